"""The best orders for each storm under perfect information, by trust-region steps on the fitted queues.

Marginal costs predict each unit's gain from moving alone. Units may share a bridge, so only some move at
once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.kernels import Queues
from evac_pyomo.costs.sample import Sample
from evac_pyomo.model.induction import best_schedules
from evac_pyomo.solve.search import HELD_BACK

LEAST_GAIN = 0.005  # stop when the predicted gain is below this share of the saving so far
FIRST_SHARE = 0.2  # the first step moves this share of the units that would gain
LEAST_SHARE, MOST_SHARE = 0.25, 3.0  # limits on the factor by which a step resizes the trust region
ACCEPTANCE_RATIO = 0.15  # the least ratio of actual to predicted gain, for a step of several units
LEAST_CREDIT = 0.5  # the least factor on predicted gain after a rejected step
FEWEST_STEPS, MOST_STEPS = 12, 60
BUDGET = 4_000_000  # divided by 200 × zones, it gives the number of steps


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The objective on a sample of storms, with fitted point queues in place of the equilibrium."""

    sample: Sample
    queues: Queues
    weights: Floats  # [objective]
    fees: Floats  # [storm, option, unit] the terms that depend on no traffic

    def only(self, chosen: Ints) -> "Surrogate":
        return replace(self, sample=self.sample.only(chosen), fees=self.fees[chosen])

    def table(self, choice: Ints) -> Floats:
        """[storm, option, unit] marginal costs: private cost plus congestion externality."""
        return self.sample.table(self.queues, choice, self.weights) + self.fees

    def value(self, choice: Ints) -> Floats:
        """[storm]"""
        costs = self.sample.score(self.queues, choice).objectives @ self.weights
        return costs + taken(self.fees, choice).sum(axis=1, dtype=float)


def taken(table: Floats, choice: Ints) -> Floats:
    """[storm, unit] the entries of a [storm, option, unit] table that a choice takes."""
    return np.take_along_axis(table, choice[:, None].astype(np.intp), axis=1)[:, 0]


def affordable_steps(sample: Sample) -> int:
    """The step limit. It does not depend on the number of storms, so that time is linear in them."""
    problem = sample.problem
    most = min(FEWEST_STEPS + len(problem.unit_ids), MOST_STEPS) if problem.rules.chains else MOST_STEPS
    return int(np.clip(BUDGET // (200 * len(sample.people.unit)), FEWEST_STEPS, most))


def perfect_information(surrogate: Surrogate, starts: Sequence[Ints]) -> Ints:
    """[storm, unit] the best orders found for each storm, from the best of `starts` for it."""
    starts = [surrogate.sample.problem.rules.repair_earlier(start) for start in starts]
    best = np.argmin([surrogate.value(start) for start in starts], axis=0)
    choice = np.array(starts)[best, np.arange(len(best))]
    table = surrogate.table(choice)
    # At long range most storms miss, so search only those in which some unit could gain.
    improvable = np.flatnonzero((table.min(axis=1) < taken(table, choice)).any(axis=1))
    del table
    if len(improvable):
        choice[improvable] = _descend(surrogate.only(improvable), choice[improvable])
    return choice


def _descend(surrogate: Surrogate, choice: Ints) -> Ints:
    """Move the units with most predicted gain per person, as many as the trust region holds."""

    def moved(movers: Bools | bool) -> Ints:
        return rules.repair_later(np.where(movers, target, choice).astype(np.int16))

    def gain_of(trial: Ints) -> Floats:
        return (taken(table, choice) - taken(table, trial)).astype(float)

    problem = surrogate.sample.problem
    rules, value, unordered = (
        problem.rules,
        surrogate.value(choice),
        surrogate.value(surrogate.sample.no_orders()),
    )
    trust_region, credit = np.full(len(value), np.inf), np.ones(choice.shape)
    people, has_moved = problem.members @ surrogate.sample.people.at_home + 1e-9, True
    for _ in range(2 * affordable_steps(surrogate.sample)):
        if has_moved:
            table = surrogate.table(choice)
            target = best_schedules(table.swapaxes(1, 2), rules) if rules else table.argmin(axis=1)
            gain = np.maximum(gain_of(moved(True)), 0)
        expected_gain = gain * credit
        if expected_gain.sum() <= LEAST_GAIN * abs(unordered - value).sum():
            break
        trust_region = np.where(
            np.isinf(trust_region), FIRST_SHARE * (expected_gain > 0).sum(axis=1), trust_region
        )
        selected = _top_units(expected_gain / people, trust_region)
        trial = moved(selected)
        if rules.chains:
            is_held = gain_of(trial).sum(axis=1) < HELD_BACK * (gain * selected).sum(axis=1)
            trial = moved(np.where(is_held[:, None], rules.with_their_chains(selected), selected))
        change = surrogate.value(trial) - value
        predicted = np.maximum(gain_of(trial).sum(axis=1), 1e-30)
        is_better = change < -ACCEPTANCE_RATIO * predicted * (selected.sum(axis=1) > 1)
        # The minimiser of the parabola with slope −predicted at 0 and the value `change` at 1.
        share = np.clip(predicted / (2 * np.maximum(predicted + change, 1e-30)), LEAST_SHARE, MOST_SHARE)
        trust_region = selected.sum(axis=1) * share
        # Discount units whose predicted gain fails: they move away from a queue that they cause themselves.
        credit = np.where(
            selected, credit * np.clip(-2 * change / predicted, LEAST_CREDIT, 1)[:, None], credit
        )
        has_moved = bool(is_better.any())
        choice, value = (
            np.where(is_better[:, None], trial, choice),
            np.where(is_better, value + change, value),
        )
    return choice


def _top_units(gain: Floats, trust_region: Floats) -> Bools:
    """[storm, unit] the units with the largest positive gain, as many as the trust region holds."""
    rank = np.empty(gain.shape, dtype=np.intp)
    np.put_along_axis(rank, np.argsort(-gain, axis=1, kind="stable"), np.arange(gain.shape[1]), axis=1)
    return (rank < np.maximum(trust_region, 1)[:, None]) & (gain > 0)
