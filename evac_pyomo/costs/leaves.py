"""The costs of a plan's scenarios, which are the leaves of its tree. Each is a mean over simulated storms.

On empty roads the costs are a table, and are averaged over every storm. What the queues add to them depends
on all the orders at once, and is averaged over a systematic sample of each leaf's storms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.clock import Clock
from evac_pyomo.costs.kernels import EXTERNALITY, HOME_RISK, Queues
from evac_pyomo.costs.protocol import SEARCH_BUDGET, Score, Scorer
from evac_pyomo.costs.sample import Sample
from evac_pyomo.model.order_costs import Costs, OrderCosts
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.response.toll import move_mortality
from evac_pyomo.workers import Workers

FURTHER_TERMS = ("lateness", "people_leaving", "storm_deaths", "fees")
OBJECTIVE_COUNT, FEES = len(OBJECTIVES), -1  # places among the terms
QUEUED_STORMS, FEWEST_QUEUED = 500, 12  # assumed: over all leaves, and in each
STEPS = 40  # that a search on the leaves can afford


@dataclass(frozen=True, eq=False)
class Tables:
    """Costs that are a sum over the units."""

    by_option: Floats  # [row, term, option, unit]
    undecided: Floats  # [row, term] of the zones that have nothing to decide

    @classmethod
    def on_empty_roads(cls, sample: Sample, queues: Queues) -> "Tables":
        """[storm, ...] the four objectives, the people who leave, and the deaths at home or of being moved.

        No queue or shortage of seats can beat the objectives, for riders are saved at no cost.
        """
        empty, none = queues._replace(hours_per_person=0 * queues.hours_per_person), sample.no_orders()

        def tabulated(source: Sample, objectives: list[int]) -> tuple[Floats, Floats]:
            scores = source.score(empty, none, np.eye(EXTERNALITY + 1)[objectives])
            return scores.tables, scores.objectives[:, objectives] - scores.tables[:, :, -1].sum(axis=2)

        problem, at_home = sample.problem, sample.people.at_home
        riders = problem.fleets.riders if problem.fleets else 0
        drivers = sample.people._replace(at_home=(at_home - riders).astype(np.float32))
        by_car = replace(sample, problem=replace(problem, fleets=None), people=drivers)
        staying, staying_undecided = tabulated(sample.counting(1.0), [HOME_RISK])
        moving = move_mortality(problem.instance)
        deaths, deaths_undecided = tabulated(sample.counting(sample.mortality - moving), [HOME_RISK])
        parts = (
            tabulated(by_car, [*range(OBJECTIVE_COUNT)]),
            (problem.members @ at_home - staying, at_home @ (problem.unit_of_zone < 0) - staying_undecided),
            (deaths, deaths_undecided + at_home @ moving),
        )
        by_option, undecided = (
            np.concatenate(part, axis=1, dtype=np.float32) for part in zip(*parts, strict=True)
        )
        return cls(by_option, undecided)

    def mean(self, weights: Floats) -> "Tables":
        """With a row for each row of `weights[new row, row]`."""
        by_option = np.tensordot(weights.astype(np.float32), self.by_option, axes=1)
        return Tables(by_option.astype(float), weights @ self.undecided)

    def of(self, rows: Ints | int, schedule: Ints) -> Floats:
        """[..., term]"""
        return self.undecided[rows] + self.by_option[rows][..., schedule, np.arange(len(schedule))].sum(
            axis=-1
        )


@dataclass(frozen=True, eq=False)
class Leaves:
    sample: Sample
    queues: Queues
    by_storm: Tables  # on empty roads
    share: Floats  # [leaf, storm] of each leaf's probability
    empty: Tables  # by leaf and on empty roads, with all the terms
    tail: Floats  # [storm] the weight that aversion to disaster adds to its costs, which count as fees
    weights: Floats  # [objective] within those costs
    probability: Floats  # [leaf]

    @cached_property
    def queued(self) -> list[tuple[Ints, Floats]]:
        """[leaf] storms spread evenly from its mildest to its worst, and their weights."""
        ranked = np.argsort(self.by_storm.by_option[:, HOME_RISK, -1].sum(axis=1), kind="stable")
        counts = np.maximum(self.probability * min(QUEUED_STORMS, len(ranked)), FEWEST_QUEUED).astype(int)
        found = []
        for share, count in zip(self.share, counts, strict=True):
            picked = ranked[np.searchsorted(share[ranked].cumsum(), (np.arange(count) + 0.5) / count)]
            storms, times = np.unique(picked, return_counts=True)
            is_small = np.count_nonzero(share) <= count
            found.append((np.flatnonzero(share), share[share > 0]) if is_small else (storms, times / count))
        return found

    def added(self, leaf: int, by_queues: Floats) -> Floats:
        """[term, ...] the mean of what the queues add to the [queued storm, objective, ...] costs."""
        storms, weights = self.queued[leaf]
        added = np.zeros((self.empty.undecided.shape[1], *by_queues.shape[2:]))
        added[:OBJECTIVE_COUNT] = np.tensordot(weights, by_queues, axes=1)
        added[FEES] = np.tensordot(np.outer(weights * self.tail[storms], self.weights), by_queues, axes=2)
        return added


@dataclass(frozen=True, eq=False)
class LeafRun:
    """One schedule in one leaf. Most are turned down before their costs are asked for."""

    leaves: Leaves
    leaf: int
    schedule: Ints
    objectives: Floats  # [term]

    @cached_property
    def costs(self) -> OrderCosts:
        leaves, (storms, weights) = self.leaves, self.leaves.queued[self.leaf]
        choice, sample = np.tile(self.schedule, (len(storms), 1)), leaves.sample
        tables = sample.score(leaves.queues, choice, np.eye(EXTERNALITY + 1), leaves.weights, storms).tables
        added = leaves.added(
            self.leaf, tables[:, :OBJECTIVE_COUNT] - leaves.by_storm.by_option[storms, :OBJECTIVE_COUNT]
        )
        by_term = (leaves.empty.by_option[self.leaf] + added).swapaxes(1, 2)
        undecided = self.objectives - by_term[:, np.arange(len(self.schedule)), self.schedule].sum(axis=1)
        mean_weight = sample.problem.aversion.mean_weight
        externality = np.tensordot(weights * (mean_weight + leaves.tail[storms]), tables[:, EXTERNALITY], 1).T
        per_hour = mean_weight * leaves.weights[0]  # as hours, it follows a user's weight on travel time
        imposed = externality / per_hour if per_hour else 0 * externality
        displaced = externality - imposed * per_hour if _is_coupled(leaves) else 0.0
        return OrderCosts(tuple(by_term), undecided, imposed, displaced, self.objectives)


class LeafScorer(Scorer):
    """Every rank prices every leaf, which takes less time than sharing the prices would."""

    def __init__(self, problem: Problem, leaves: Leaves, workers: Workers, clock: Clock) -> None:
        super().__init__(problem, workers, clock, SEARCH_BUDGET // (STEPS * len(leaves.share)))
        self.leaves = leaves
        self._known: dict[tuple[int, bytes], LeafRun] = {}

    def score(self, choice: Ints, essential: bool = False) -> Score:
        leaves = self.leaves
        keys = [(leaf, schedule.astype(int).tobytes()) for leaf, schedule in enumerate(choice)]
        if new := [leaf for leaf, key in enumerate(keys) if key not in self._known]:
            storms = [leaves.queued[leaf][0] for leaf in new]
            sizes = [*map(len, storms)]
            scores = leaves.sample.score(
                leaves.queues, choice[new].repeat(sizes, axis=0), storms=np.concatenate(storms)
            )
            for leaf, rows, spent in zip(
                new, storms, np.split(scores.objectives, np.cumsum(sizes)[:-1]), strict=True
            ):
                schedule = choice[leaf].astype(int)
                added = leaves.added(
                    leaf, np.subtract(spent, leaves.by_storm.of(rows, schedule)[:, :OBJECTIVE_COUNT])
                )
                self._known[keys[leaf]] = LeafRun(
                    leaves, leaf, schedule, leaves.empty.of(leaf, schedule) + added
                )
        return self.combine(choice, [self._known[key] for key in keys])

    @cached_property
    def least_costs(self) -> Costs:
        return [least_costs(self.leaves, leaf) for leaf in range(len(self.leaves.share))]


def least_costs(leaves: Leaves, leaf: int) -> OrderCosts:
    by_term = leaves.empty.by_option[leaf].swapaxes(1, 2)
    displaced = 0 * by_term[0] if _is_coupled(leaves) else 0.0
    return OrderCosts(tuple(by_term), leaves.empty.undecided[leaf], 0 * by_term[0], displaced)


def _is_coupled(leaves: Leaves) -> bool:
    """Whether other units' orders change more than the two terms of travel."""
    return bool(leaves.sample.problem.fleets or leaves.tail.any() or not leaves.weights[0])
