"""Growing the tree: a node is split wherever reading the advisory would change an order for the better.

That is judged against what waiting is worth, which comes from a stopping rule that may read every later
advisory. Only the tree is chosen here. Its orders come from the stochastic program.
A *path* is one storm with one run of its advisories.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.policies.branches import AdvisoryTree, Condition, Split
from evac_pyomo.storm.advisories import HOUR, KNOTS, MILES, Landmark

# All assumed.
MOST_LEAVES = 24
LEAST_SHARE, FEWEST_STORMS = 0.01, 3  # in a leaf
LEAST_GAIN = 0.2  # of what perfect information saves in the mean storm; raised if the tree is too large
PER_LIMIT = 0.03  # of its gain, what a condition forgoes for each limit that it names
MOST_UNITS = 48  # those with most at stake speak for the rest
MILE_STEP, KNOT_STEP = 10, 5  # limits are round numbers
MILE_LIMITS, KNOT_LIMITS, HOUR_LIMITS = 11, 4, 2  # tried at each decision


def grow_tree(
    landmark: Landmark, passages: Floats, table: Floats, allowed: Bools, most_leaves: int = MOST_LEAVES
) -> AdvisoryTree:
    """The arrays are [storm, repeat, period, 3], [storm, option, unit] costs, and [unit, option]."""
    excess = (table - table[:, -1:]) * allowed.T
    at_stake = -excess.min(axis=1).sum(axis=0)
    units = np.argsort(-at_stake, kind="stable")[: min(MOST_UNITS, (at_stake > 0).sum())]
    if not len(units):
        return AdvisoryTree(landmark)
    repeats, paths = passages.shape[1], passages.reshape(-1, *passages.shape[2:])
    growth = _Growth(paths, excess[..., units].repeat(repeats, axis=0), allowed[units], repeats)
    least_gain = LEAST_GAIN * growth.saving.sum() / len(table)
    while (splits := growth.splits(least_gain, most_leaves)) is None:
        least_gain *= 1.5
    return AdvisoryTree(landmark, splits)


class _Growth:
    """Units are taken one by one. Costs are [path, option, unit], over those of no order."""

    def __init__(self, passages: Floats, costs: Floats, allowed: Bools, repeats: int) -> None:
        self.passages, self.costs, self.allowed = passages, costs, allowed
        self.saving = -costs.min(axis=1).sum(axis=1)  # [path] with perfect information
        self.fewest = max(LEAST_SHARE * len(costs), FEWEST_STORMS * repeats)

    @cached_property
    def regret(self) -> dict[int, Floats]:
        """By decision after the first, [path, unit] the cost of an order then, less that of waiting.

        From the last decision back, each unit takes the condition on which an order would save it most.
        """
        waiting, regret = np.zeros_like(self.costs[:, 0]), {}
        for period in np.flatnonzero(self.allowed[:, 1:-1].any(axis=0))[::-1] + 1:
            change = (self.costs[:, period] - waiting) * self.allowed[:, period]
            if change.min() < 0:
                regret[int(period)], conditions = change, _Conditions(self.passages, self.saving, int(period))
                totals = conditions.sums(change) * (conditions.size >= self.fewest)[:, None]
                for unit in np.flatnonzero(totals.min(axis=0) < 0):
                    holds = conditions[totals[:, unit].argmin()].holds(self.passages)
                    waiting[holds, unit] += change[holds, unit]
        return dict(reversed(regret.items()))

    def splits(self, least_gain: float, most_leaves: int) -> tuple[Split, ...] | None:
        """Decision by decision; None if that makes too many leaves."""
        splits: list[Split] = []

        def divided(
            branch: int, paths: Ints, is_open: Bools, within: Condition
        ) -> Iterator[tuple[int, Ints]]:
            """The more threatening part may be narrowed further at the same decision."""
            while condition := self._best(paths, is_open, within, least_gain):
                splits.append(Split(branch, condition))
                holds = condition.holds(self.passages[paths])
                yield 2 * len(splits), paths[~holds]
                branch, paths, within = 2 * len(splits) - 1, paths[holds], condition
            yield branch, paths

        # Every unit is still open after the first decision, so that the program can weigh waiting fairly.
        nodes: list[tuple[int, Ints, Bools]] = [
            (0, np.arange(len(self.costs)), np.ones(self.costs.shape[2], dtype=bool))
        ]
        for period, regret in self.regret.items():
            nodes = [
                (child, part, is_open & (regret[part].sum(axis=0) >= 0))
                for branch, paths, is_open in nodes
                for child, part in divided(branch, paths, is_open, Condition(period))
            ]
            if len(nodes) > most_leaves:
                return None
        return tuple(splits)

    def _best(self, paths: Ints, is_open: Bools, within: Condition, least_gain: float) -> Condition | None:
        regret = self.regret[within.period][paths] * is_open
        total = regret.sum(axis=0)
        unsplit = np.minimum(total, 0).sum()
        if len(paths) < 2 * self.fewest or unsplit - np.minimum(regret, 0).sum() < least_gain:
            return None
        conditions = _Conditions(self.passages[paths], self.saving[paths], within.period)
        inside = conditions.sums(regret)
        gain = unsplit - (np.minimum(inside, 0) + np.minimum(total - inside, 0)).sum(axis=1)
        is_fit = np.minimum(conditions.size, len(paths) - conditions.size) >= self.fewest
        is_fit &= (
            np.minimum(inside, 0).sum(axis=1) * len(paths) < conditions.size * unsplit
        )  # more threatening
        merit = is_fit * gain * (1 - PER_LIMIT * conditions.limits_named)
        return _narrowed(conditions[merit.argmax()], within) if merit.max() >= least_gain else None


class _Conditions:
    """Every condition that is tried on some paths at one decision, numbered."""

    def __init__(self, passages: Floats, saving: Floats, period: int) -> None:
        said, weights = passages[:, period], saving + 0.3 * saving.mean() + 1e-30
        miles = _limits(said[:, MILES], weights, MILE_LIMITS, MILE_STEP)
        knots = _limits(said[:, KNOTS], weights, KNOT_LIMITS, KNOT_STEP)[::-1]
        hours = _limits(said[:, HOUR], weights, HOUR_LIMITS, 1)
        # A pass exactly at a limit has a bin to itself, for it lies within the ranges on both sides.
        bins = (
            np.searchsorted(miles, said[:, MILES]) + np.searchsorted(miles, said[:, MILES], "right"),
            np.searchsorted(-knots, -said[:, KNOTS]),
            np.searchsorted(hours, said[:, HOUR]),
        )
        self._period, self._shape = period, (2 * len(miles) + 1, len(knots) + 1, len(hours) + 1)
        places = np.ravel_multi_index(bins, self._shape), np.arange(len(said))
        self._members = coo_array((np.ones(len(said)), places), (math.prod(self._shape), len(said)))
        ends = np.array([-math.inf, *miles, math.inf])
        # Every range holds a direct hit. Few advisories may forecast one, and it must not count as a miss.
        self._first, self._last = np.nonzero(np.triu(np.outer(ends <= 0, ends >= 0), 1))
        span, strength, time = np.indices((len(self._first), *self._shape[1:])).reshape(3, -1)
        self._limits = np.column_stack(
            [
                ends[self._first[span]],
                ends[self._last[span]],
                np.append(knots, -math.inf)[strength],
                np.append(hours, math.inf)[time],
            ]
        )
        self.limits_named = np.isfinite(self._limits) @ [1, 1, 1, 2]  # a time is the hardest to check
        self.size = self.sums(np.ones((len(said), 1)))[:, 0]

    def __getitem__(self, number: np.intp) -> Condition:
        return Condition(self._period, *self._limits[number].tolist())

    def sums(self, by_path: Floats) -> Floats:
        """[condition, column] over the paths on which it holds, from [path, column]."""
        sums = (self._members @ by_path).reshape(*self._shape, -1).cumsum(axis=1).cumsum(axis=2)
        sums = np.concatenate([0 * sums[:1], sums.cumsum(axis=0)])
        within = sums[np.minimum(2 * self._last, self._shape[0])] - sums[np.maximum(2 * self._first - 1, 0)]
        return within.reshape(-1, by_path.shape[1])


def _limits(values: Floats, weights: Floats, count: int, step: int) -> Floats:
    """Round numbers at even steps of the weights."""
    ranked = np.argsort(values)
    total = weights[ranked].cumsum(dtype=float)
    limits = values[ranked[np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])]]
    return np.unique(step * np.round(limits / step)).astype(float)


def _narrowed(condition: Condition, outer: Condition) -> Condition:
    return Condition(
        condition.period,
        max(condition.least_miles, outer.least_miles),
        min(condition.most_miles, outer.most_miles),
        max(condition.least_knots, outer.least_knots),
        min(condition.last_hour, outer.last_hour),
    )
