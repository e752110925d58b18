"""Damped steps from any orders towards better ones of the same kind, on the fitted queues.

Prices say which units would gain by a change, but not that all can at once: they may share a bridge.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.model.aversion import Aversion
from evac_pyomo.model.rules import Rules
from evac_pyomo.solve.search import HELD_BACK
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


class Response(Protocol):
    """The best choice of some kind at given marginal costs."""

    def taken_by(self, movers: Bools, choice: Ints) -> Ints:
        """[storm, unit] if only the [problem, unit] movers leave `choice` for it."""

    def adopt(self, movers: Bools) -> None:
        """They have done so."""


@dataclass(frozen=True, eq=False)
class Target:
    """A response that is no more than its [storm, unit] choice."""

    choice: Ints
    rules: Rules

    def taken_by(self, movers: Bools, choice: Ints) -> Ints:
        return self.rules.delayed(np.where(movers, self.choice, choice).astype(np.int16))

    def adopt(self, movers: Bools) -> None:
        return None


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
        scores = self.sample.score(self.queues, choice, self.weights)
        table = scores.table
        if self.aversion:
            table *= self.stress(scores.objectives)[:, None, None]
        table += self._all_fees()
        return table

    def stress(self, objectives: Floats) -> Floats:
        """[storm] what each counts for, from [storm, objective]."""
        equal = np.full(len(objectives), 1 / len(objectives))
        return self.aversion.mean_weight + self.aversion.tail(objectives @ self.weights, equal)

    def value(self, choice: Ints) -> Floats:
        """[storm] costs whose mean is the objective."""
        fees = self._all_fees()[choice, np.arange(choice.shape[1])].sum(axis=1, dtype=float)
        costs = self.sample.score(self.queues, choice).objectives @ self.weights
        return self.aversion.charged(costs, np.full(len(costs), 1 / len(costs))) + fees

    @property
    def least_savings(self) -> Floats:
        """[option, unit] that an order must make."""
        problem = self.sample.problem
        each = max(LEAST_SAVING_IN_DANGER * self.weights[3], LEAST_SAVING_HOURS * self.weights[0])
        is_order = np.arange(problem.order_periods + 1)[:, None] < problem.order_periods
        return is_order * each * (problem.members @ self.sample.people.at_home)

    def _all_fees(self) -> Floats:
        return (self.least_savings + self.fees).astype(np.float32)


def taken(table: Floats, choice: Ints) -> Floats:
    """[storm, unit] the entries that a choice takes."""
    return np.take_along_axis(table, choice[:, None].astype(np.intp), axis=1)[:, 0]


def affordable_steps(sample: Sample) -> int:
    """The same for any number of storms, so that time grows with them and no faster."""
    problem = sample.problem
    most = min(FEWEST_STEPS + len(problem.unit_ids), MOST_STEPS) if problem.rules.chains else MOST_STEPS
    return int(np.clip(BUDGET // (200 * len(sample.people.unit)), FEWEST_STEPS, most))


def descend(
    surrogate: Surrogate, choice: Ints, respond: Callable[[Floats], Response], steps: int, apart: bool = False
) -> Ints:
    """Those with most to gain for each person move first, and fewer of them after each step that fails.

    With `apart` every storm is a problem of its own, as it is to one who knows the future.
    """

    def by_problem(values: Floats) -> Floats:
        return values.astype(float) if apart else values.mean(axis=0, keepdims=True, dtype=float)

    def gain_of(trial: Ints) -> Floats:
        return by_problem(taken(table, choice) - taken(table, trial))

    problem = surrogate.sample.problem
    value, unordered = (by_problem(surrogate.value(own)) for own in (choice, surrogate.sample.no_orders()))
    trust_region, credit = np.full(len(value), np.inf), np.ones((len(value), choice.shape[1]))
    people, table = problem.members @ surrogate.sample.people.at_home + 1e-9, surrogate.table(choice)
    response: Response | None = None
    for _ in range(steps):
        if response is None:
            response = respond(table)
            gain = np.maximum(gain_of(response.taken_by(np.ones(credit.shape, dtype=bool), choice)), 0)
        hoped = gain * credit
        if hoped.sum() <= WORTH_A_STEP * abs(unordered - value).sum():
            break
        trust_region = np.where(np.isinf(trust_region), FIRST_SHARE * (hoped > 0).sum(axis=1), trust_region)
        foremost = movers = _foremost(hoped / people, trust_region)
        trial = response.taken_by(movers, choice)
        if problem.rules.chains:
            is_held = gain_of(trial).sum(axis=1) < HELD_BACK * (gain * movers).sum(axis=1)
            movers = np.where(is_held[:, None], problem.rules.with_their_chains(movers), movers)
            trial = response.taken_by(movers, choice)
        change = by_problem(surrogate.value(trial)) - value
        promised = np.maximum(gain_of(trial).sum(axis=1), 1e-30)
        is_better = change < -KEPT_PROMISE * promised * (foremost.sum(axis=1) > 1)
        # A parabola that starts down by the promise, and ends at the change, is least at this share of it.
        share = np.clip(promised / (2 * np.maximum(promised + change, 1e-30)), LEAST_SHARE, MOST_SHARE)
        trust_region = foremost.sum(axis=1) * share
        # Some units always seem to gain, for they flee the queue that they make themselves.
        credit = np.where(
            foremost, credit * np.clip(-2 * change / promised, LEAST_CREDIT, 1)[:, None], credit
        )
        if is_better.any():
            response.adopt(movers)
            choice = np.where(is_better[:, None], trial, choice)
            value, table, response = np.where(is_better, value + change, value), surrogate.table(choice), None
    return choice


def _foremost(hoped: Floats, trust_region: Floats) -> Bools:
    """[problem, unit] those that hope for most, as many as the trust region holds."""
    rank = np.empty(hoped.shape, dtype=np.intp)
    np.put_along_axis(rank, np.argsort(-hoped, axis=1, kind="stable"), np.arange(hoped.shape[1]), axis=1)
    return (rank < np.maximum(trust_region, 1)[:, None]) & (hoped > 0)
