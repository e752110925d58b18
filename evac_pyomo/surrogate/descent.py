"""Damped steps from any orders towards better ones of the same kind, on the fitted queues.

Prices say which units would gain by a change, but not that all can at once: they may share a bridge.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.model.aversion import Aversion
from evac_pyomo.surrogate.kernels import Queues
from evac_pyomo.surrogate.sample import Sample

# Assumed: an order must save this share of the cost of having all its people in danger, or of an hour's
# driving for them if that is more. So none is given that nobody would answer.
LEAST_SAVING_IN_DANGER, LEAST_SAVING_HOURS = 5e-5, 0.005
WORTH_A_STEP = 0.005  # of the saving so far
FIRST_SHARE = 0.2  # of the units that would gain, in the first step
LEAST_SHARE, MOST_SHARE = 0.25, 3.0  # of one step's units, in the next
KEPT_PROMISE = 0.15  # a step of several units that keeps less of its promise is too long
LEAST_CREDIT = 0.5  # what a step that fails leaves of the hope in its units
FEWEST_STEPS, MOST_STEPS, BUDGET = (
    12,
    60,
    4_000_000,
)  # steps are what the budget buys, in zones × 1,000 storms

# From a table, the best choice of its kind, and what to call with the units that take it.
Respond = Callable[[Floats], tuple[Ints, Callable[[Ints], None]]]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The objective on a sample of storms, with fitted point queues in place of the equilibrium."""

    sample: Sample
    queues: Queues
    weights: Floats  # [objective]
    fees: Floats | float = 0.0  # [option, unit] a user's own terms
    aversion: Aversion = field(default_factory=Aversion)

    def table(self, choice: Ints) -> Floats:
        """[storm, option, unit] marginal costs: private cost plus congestion externality."""
        scores, aversion = self.sample.score(self.queues, choice, self.weights), self.aversion
        table, equal = scores.table, np.full(len(choice), 1 / len(choice))
        if aversion:
            table *= (aversion.mean_weight + aversion.tail(scores.objectives @ self.weights, equal))[
                :, None, None
            ]
        table += self._all_fees()
        return table

    def value(self, choice: Ints) -> Floats:
        """[storm] costs whose mean is the objective."""
        fees = self._all_fees()[choice, np.arange(choice.shape[1])].sum(axis=1, dtype=float)
        costs = self.sample.score(self.queues, choice).objectives @ self.weights
        return self.aversion.charged(costs, np.full(len(costs), 1 / len(costs))) + fees

    def _all_fees(self) -> Floats:
        problem = self.sample.problem
        each = max(LEAST_SAVING_IN_DANGER * self.weights[3], LEAST_SAVING_HOURS * self.weights[0])
        is_order = np.arange(problem.order_periods + 1)[:, None] < problem.order_periods
        return (is_order * each * (problem.members @ self.sample.people.at_home) + self.fees).astype(
            np.float32
        )


def taken(table: Floats, choice: Ints) -> Floats:
    """[storm, unit] the entries that a choice takes."""
    return np.take_along_axis(table, choice[:, None].astype(np.intp), axis=1)[:, 0]


def affordable_steps(sample: Sample) -> int:
    """The same for any number of storms, so that time grows with them and no faster."""
    return int(np.clip(BUDGET // (200 * len(sample.people.unit)), FEWEST_STEPS, MOST_STEPS))


def descend(surrogate: Surrogate, choice: Ints, respond: Respond, steps: int, apart: bool = False) -> Ints:
    """Those with most to gain for each person move first, and fewer of them after each step that fails.

    With `apart` every storm is a problem of its own, as it is to one who knows the future.
    """

    def by_problem(values: Floats) -> Floats:
        return values.astype(float) if apart else values.mean(axis=0, keepdims=True, dtype=float)

    value, unordered = (by_problem(surrogate.value(own)) for own in (choice, surrogate.sample.no_orders()))
    trust_region, credit, has_moved = (
        np.full(len(value), np.inf),
        np.ones((len(value), choice.shape[1])),
        True,
    )
    people = surrogate.sample.problem.members @ surrogate.sample.people.at_home + 1e-9
    for _ in range(steps):
        if has_moved:
            table = surrogate.table(choice)
            target, adopt = respond(table)
            gain = np.maximum(by_problem(taken(table, choice) - taken(table, target)), 0)
        hoped = gain * credit
        if hoped.sum() <= WORTH_A_STEP * abs(unordered - value).sum():
            break
        trust_region = np.where(np.isinf(trust_region), FIRST_SHARE * (hoped > 0).sum(axis=1), trust_region)
        movers = _foremost(hoped / people, trust_region)
        trial = np.where(movers, target, choice)
        change, promised = by_problem(surrogate.value(trial)) - value, (gain * movers).sum(axis=1) + 1e-30
        is_better = change < -KEPT_PROMISE * promised * (movers.sum(axis=1) > 1)
        # A parabola that starts down by the promise, and ends at the change, is least at this share of it.
        share = np.clip(promised / (2 * np.maximum(promised + change, 1e-30)), LEAST_SHARE, MOST_SHARE)
        trust_region = movers.sum(axis=1) * share
        # Some units always seem to gain, for they flee the queue that they make themselves.
        credit = np.where(movers, credit * np.clip(-2 * change / promised, LEAST_CREDIT, 1)[:, None], credit)
        if has_moved := bool(is_better.any()):
            adopt(np.flatnonzero(movers[0]))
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
