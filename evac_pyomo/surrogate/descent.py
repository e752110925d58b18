"""The best orders for each storm, were it known from the start: damped steps on the fitted queues.

Prices say which units would gain by a change, but not that all can at once: they may share a bridge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.model.induction import best_schedules
from evac_pyomo.solve.search import HELD_BACK
from evac_pyomo.surrogate.kernels import Queues
from evac_pyomo.surrogate.sample import Sample

WORTH_A_STEP = 0.005  # of the saving so far
FIRST_SHARE = 0.2  # of the units that would gain, in the first step
LEAST_SHARE, MOST_SHARE = 0.25, 3.0  # of one step's units, in the next
KEPT_PROMISE = 0.15  # a step of several units that keeps less of its promise is too long
LEAST_CREDIT = 0.5  # the least factor on predicted gain after a rejected step
FEWEST_STEPS, MOST_STEPS, BUDGET = (
    12,
    60,
    4_000_000,
)  # steps are what the budget buys, in zones × 1,000 storms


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
    """[storm, unit] the entries that a choice takes."""
    return np.take_along_axis(table, choice[:, None].astype(np.intp), axis=1)[:, 0]


def affordable_steps(sample: Sample) -> int:
    """The same for any number of storms, so that time grows with them and no faster."""
    problem = sample.problem
    most = min(FEWEST_STEPS + len(problem.unit_ids), MOST_STEPS) if problem.rules.chains else MOST_STEPS
    return int(np.clip(BUDGET // (200 * len(sample.people.unit)), FEWEST_STEPS, most))


def perfect_information(surrogate: Surrogate, starts: Sequence[Ints]) -> Ints:
    """[storm, unit]. Each storm starts from the orders that suit it best."""
    starts = [surrogate.sample.problem.rules.obeyed(start) for start in starts]
    best = np.argmin([surrogate.value(start) for start in starts], axis=0)
    choice = np.array(starts)[best, np.arange(len(best))]
    table = surrogate.table(choice)
    # At long range most storms miss, and no order could do better in them.
    hopeful = np.flatnonzero((table.min(axis=1) < taken(table, choice)).any(axis=1))
    del table
    if len(hopeful):
        choice[hopeful] = _descend(surrogate.only(hopeful), choice[hopeful])
    return choice


def _descend(surrogate: Surrogate, choice: Ints) -> Ints:
    """Those with most to gain for each person move first, and fewer of them after each step that fails."""

    def moved(movers: Bools | bool) -> Ints:
        return rules.delayed(np.where(movers, target, choice).astype(np.int16))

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
        hoped = gain * credit
        if hoped.sum() <= WORTH_A_STEP * abs(unordered - value).sum():
            break
        trust_region = np.where(np.isinf(trust_region), FIRST_SHARE * (hoped > 0).sum(axis=1), trust_region)
        foremost = _foremost(hoped / people, trust_region)
        trial = moved(foremost)
        if rules.chains:
            is_held = gain_of(trial).sum(axis=1) < HELD_BACK * (gain * foremost).sum(axis=1)
            trial = moved(np.where(is_held[:, None], rules.with_their_chains(foremost), foremost))
        change = surrogate.value(trial) - value
        promised = np.maximum(gain_of(trial).sum(axis=1), 1e-30)
        is_better = change < -KEPT_PROMISE * promised * (foremost.sum(axis=1) > 1)
        # A parabola that starts down by the promise, and ends at the change, is least at this share of it.
        share = np.clip(promised / (2 * np.maximum(promised + change, 1e-30)), LEAST_SHARE, MOST_SHARE)
        trust_region = foremost.sum(axis=1) * share
        # Some units always seem to gain, for they flee the queue that they make themselves.
        credit = np.where(
            foremost, credit * np.clip(-2 * change / promised, LEAST_CREDIT, 1)[:, None], credit
        )
        has_moved = bool(is_better.any())
        choice, value = (
            np.where(is_better[:, None], trial, choice),
            np.where(is_better, value + change, value),
        )
    return choice


def _foremost(hoped: Floats, trust_region: Floats) -> Bools:
    """[problem, unit] those that hope for most, as many as the trust region holds."""
    rank = np.empty(hoped.shape, dtype=np.intp)
    np.put_along_axis(rank, np.argsort(-hoped, axis=1, kind="stable"), np.arange(hoped.shape[1]), axis=1)
    return (rank < np.maximum(trust_region, 1)[:, None]) & (hoped > 0)
