"""A scenario tree that splits on what an advisory says, and the orders that a plan gives on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.tree import Tree
from evac_pyomo.storm.advisories import HOUR, KNOTS, MILES, Landmark


class Condition(NamedTuple):
    """On the advisory at one decision. Every limit is included, and an infinite one is none."""

    period: int  # from 0
    least_miles: float = -math.inf
    most_miles: float = math.inf
    least_knots: float = -math.inf
    last_hour: float = math.inf

    def holds(self, passages: Floats) -> Bools:
        """[...] from [..., period, 3]. It holds at no decision that has not come."""
        if self.period >= passages.shape[-2]:
            return np.zeros(passages.shape[:-2], dtype=bool)
        miles, knots, hour = (passages[..., self.period, part] for part in (MILES, KNOTS, HOUR))
        is_near = (self.least_miles <= miles) & (miles <= self.most_miles)
        return is_near & (knots >= self.least_knots) & (hour <= self.last_hour)


class Split(NamedTuple):
    branch: int
    condition: Condition


@dataclass(frozen=True, eq=False)
class AdvisoryTree:
    """The root is branch 0. Split n divides a branch into 2n + 1, where its condition holds, and 2n + 2."""

    landmark: Landmark
    splits: tuple[Split, ...] = ()

    def route(self, branch: int) -> list[int]:
        """The branches that lead to one, from a child of the root to itself."""
        return [*self.route(self.splits[(branch - 1) // 2].branch), branch] if branch else []

    def condition(self, branch: int) -> tuple[Condition, bool]:
        """That which leads to it from its parent, and whether it holds there."""
        return self.splits[(branch - 1) // 2].condition, branch % 2 == 1

    @cached_property
    def leaves(self) -> list[int]:
        """Their branches, with those of every node side by side and the more threatening first."""
        divided = {split.branch for split in self.splits}
        return sorted(set(range(2 * len(self.splits) + 1)) - divided, key=self.route)

    def under(self, branch: int) -> Bools:
        """[leaf]"""
        return np.array([branch in (0, *self.route(leaf)) for leaf in self.leaves])

    def branches(self, periods: int) -> Ints:
        """[leaf, period] the branch that it is known to be on."""
        known = np.zeros((len(self.leaves), periods), dtype=int)
        for row, leaf in zip(known, self.leaves, strict=True):
            for branch in self.route(leaf):
                row[self.condition(branch)[0].period :] = branch
        return known

    def as_scenario_tree(self, periods: int) -> Tree:
        return Tree.from_labels(self.branches(periods))

    def leaf_of(self, passages: Floats) -> Ints:
        """[...] its place among the leaves, from [..., period, 3]."""
        branch = np.zeros(passages.shape[:-2], dtype=int)
        for number, (parent, condition) in enumerate(self.splits):
            branch = np.where(branch == parent, 2 * number + 2 - condition.holds(passages), branch)
        place = np.zeros(2 * len(self.splits) + 1, dtype=int)
        place[self.leaves] = np.arange(len(self.leaves))
        return place[branch]


@dataclass(frozen=True, eq=False)
class BranchPolicy:
    """A plan's answer: a schedule for each leaf."""

    tree: AdvisoryTree
    probability: Floats  # [leaf]
    choice: Ints  # [leaf, unit]
    periods: int  # in which orders may be given, which is also the option "no order"

    @property
    def now(self) -> Bools:
        """[unit]"""
        return self.choice[0] == 0

    def follow(self, passages: Floats) -> Ints:
        """[..., unit] the options taken in the periods that [..., period, 3] passages cover."""
        choice = self.choice[self.tree.leaf_of(passages)]
        return np.where(choice < passages.shape[-2], choice, self.periods)

    def on_advisories(self, newest: Callable[[float], Track | None], hours: Floats) -> Ints:
        """[unit] the options taken by the decisions at these hours, given the `newest` forecast at each."""
        passages = np.full((len(hours), 3), np.nan)
        for period in {
            condition.period for _, condition in self.tree.splits if condition.period < len(hours)
        }:
            if forecast := newest(hours[period]):
                passages[period] = self.tree.landmark.passage(forecast, hours[period])
        return self.follow(passages)
