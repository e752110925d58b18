"""Growing the tree: each split is put where telling storms apart would save most.

Only the tree is chosen here. Its orders come from the stochastic program.
"""

import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.policies.branches import AdvisoryTree, Condition, Split
from evac_pyomo.storm.advisories import HOUR, KNOTS, MILES, Landmark

# All assumed.
MOST_LEAVES = 24
LEAST_SHARE, FEWEST_STORMS = 0.01, 4  # in a leaf
LEAST_GAIN = 0.002  # of what perfect information would save
SOON_ENOUGH = 0.5  # an earlier split is preferred if it gains this share of what the best would
PER_LIMIT = 0.03  # of its gain, what a condition forgoes for each limit that it names
UPSTREAM = 0.25  # what a gain counts for in a unit that would by then have its order
MOST_UNITS = 24  # those with most at stake speak for the rest
MILE_STEP, KNOT_STEP = 10, 5  # limits are round numbers
MILE_LIMITS, KNOT_LIMITS, HOUR_LIMITS = 11, 4, 2  # tried at each decision


def grow_tree(
    landmark: Landmark, passages: Floats, table: Floats, allowed: Bools, most_leaves: int = MOST_LEAVES
) -> AdvisoryTree:
    """From `passages[storm, repeat, period, 3]`, the costs `table[storm, option, unit]`, and the options that
    the rules leave, `allowed[unit, option]`. A *path* is one storm with one repeat of its advisories.
    """
    excess = (table - table[:, -1:]) * allowed.T
    at_stake = -excess.min(axis=1).sum(axis=0)
    units = np.argsort(-at_stake, kind="stable")[: min(MOST_UNITS, (at_stake > 0).sum())]
    if not len(units) or most_leaves < 2:
        return AdvisoryTree(landmark)
    search = _SplitSearch(
        passages, np.ascontiguousarray(excess[..., units]), allowed[units, :-1].sum(axis=0) > 0
    )
    splits, waiting = list[Split](), list[tuple[float, int, _Node, _Candidate]]()

    def consider(branch: int, node: _Node) -> None:
        if best := search.best_split(node):
            heapq.heappush(waiting, (-best.gain, branch, node, best))

    consider(0, _Node(np.arange(search.paths), Condition(0), False, np.ones(len(units))))
    while waiting and len(splits) + 1 < most_leaves:
        _, branch, node, best = heapq.heappop(waiting)
        splits.append(Split(branch, best.condition))
        holds = best.condition.holds(search.passages[node.paths])
        stake = np.where(best.earlier < best.condition.period, UPSTREAM, node.stake)
        consider(2 * len(splits) - 1, _Node(node.paths[holds], best.condition, True, stake))
        consider(2 * len(splits), _Node(node.paths[~holds], best.condition, False, stake))
    return AdvisoryTree(landmark, tuple(splits))


@dataclass(frozen=True, eq=False)
class _Node:
    paths: Ints
    condition: Condition  # that led to it
    holds: bool
    stake: Floats  # [unit] what its gains count for


class _Candidate(NamedTuple):
    gain: float
    condition: Condition
    earlier: Ints  # [unit] the option that it would take before the split; else one beyond all


class _SplitSearch:
    """Units are taken one by one, and each side of a split keeps to one schedule from then on."""

    def __init__(self, passages: Floats, excess: Floats, is_decision: Bools) -> None:
        storms, repeats = passages.shape[:2]
        self.paths, self.passages = storms * repeats, passages.reshape(-1, *passages.shape[2:])
        self._storm, self._excess = np.repeat(np.arange(storms), repeats), excess
        self._saving = -excess.min(axis=1).sum(axis=1)[self._storm]  # [path] with perfect information
        self._fewest = max(LEAST_SHARE * self.paths, FEWEST_STORMS * repeats)
        self._least_gain = LEAST_GAIN * self._saving.sum()
        self._periods = np.flatnonzero(is_decision[1:]) + 1

    def best_split(self, node: _Node) -> _Candidate | None:
        if len(node.paths) < 2 * self._fewest or self._saving[node.paths].sum() < self._least_gain:
            return None
        # At the decision that made it, only a branch whose condition held is narrowed further.
        periods = self._periods[self._periods >= node.condition.period + (not node.holds)]
        trials = (self._best_at(node, period) for period in periods.tolist())
        found = [trial for trial in trials if trial and trial.gain >= self._least_gain]
        if not found:
            return None
        best = max(found, key=lambda trial: trial.gain)
        # No later order should be planned without a look at the advisory that comes just before it.
        first = next(
            trial
            for trial in found
            if trial.gain >= SOON_ENOUGH * best.gain
            or (trial.condition.period > node.condition.period and trial.condition.period in best.earlier)
        )
        return first._replace(gain=best.gain)

    def _best_at(self, node: _Node, period: int) -> _Candidate | None:
        storm, start = self._storm[node.paths], node.condition.period
        counts = np.bincount(storm, minlength=len(self._excess)).astype(np.float32)
        total, later = np.tensordot(counts, self._excess, axes=1), self._excess[:, period:]
        before, unsplit = total[start:period].min(axis=0, initial=0), total[period:].min(axis=0)
        if (unsplit - counts @ later.min(axis=1)) @ node.stake < self._least_gain:
            return None

        said, saving = self.passages[node.paths, period], self._saving[node.paths]
        miles = _limits(said[:, MILES], saving, MILE_LIMITS, MILE_STEP)
        knots = _limits(said[:, KNOTS], saving, KNOT_LIMITS, KNOT_STEP)[::-1]
        hours = _limits(said[:, HOUR], saving, HOUR_LIMITS, 1)
        # A pass exactly at a limit has a bin to itself, for it lies within the ranges on both sides.
        bins = (
            np.searchsorted(miles, said[:, MILES]) + np.searchsorted(miles, said[:, MILES], "right"),
            np.searchsorted(-knots, -said[:, KNOTS]),
            np.searchsorted(hours, said[:, HOUR]),
        )
        shape = 2 * len(miles) + 1, len(knots) + 1, len(hours) + 1
        members = coo_array(
            (np.ones(len(storm), np.float32), (np.ravel_multi_index(bins, shape), storm)),
            shape=(math.prod(shape), len(later)),
        ).tocsr()
        first, last = np.triu_indices(len(miles) + 2, 1)

        def within(by_storm: Floats) -> Floats:
            """[range of miles, knots, hours, column] sums over the paths that meet each condition."""
            sums = (members @ by_storm).reshape(*shape, -1).cumsum(axis=1).cumsum(axis=2)
            sums = np.concatenate([0 * sums[:1], sums.cumsum(axis=0)])
            return sums[np.minimum(2 * last, shape[0])] - sums[np.maximum(2 * first - 1, 0)]

        inside = within(later.reshape(len(later), -1)).reshape(len(first), *shape[1:], *later.shape[1:])
        split = inside.min(axis=-2) + (total[period:] - inside).min(axis=-2)
        # A gain too small to make a unit wait for the split counts a little: further splits may add to it.
        gain = (1 - UPSTREAM) * (np.minimum(before, unsplit) - np.minimum(before, split))
        gain = (gain + UPSTREAM * (unsplit - split)) @ node.stake
        size, threat = np.moveaxis(
            within(np.column_stack([0 * counts + 1, -later.min(axis=1).sum(axis=1)])), -1, 0
        )
        is_fit = (np.minimum(size, len(storm) - size) >= self._fewest) & (
            threat * len(storm) > size * threat.max()
        )
        named = np.add.outer(
            np.add.outer((first > 0) * 1 + (last <= len(miles)), np.arange(shape[1]) < len(knots)),
            2 * (np.arange(shape[2]) < len(hours)),
        )
        merit = np.where(is_fit, gain * (1 - PER_LIMIT * named), 0)
        at = span, strength, time = np.unravel_index(merit.argmax(), merit.shape)
        ends = [-math.inf, *miles.tolist(), math.inf]
        condition = Condition(
            period,
            ends[first[span]],
            ends[last[span]],
            [*knots.tolist(), -math.inf][strength],
            [*hours.tolist(), math.inf][time],
        )
        if period == start:
            condition = _narrowed(condition, node.condition)
        option = start + total[start : period + 1].argmin(axis=0)
        return _Candidate(float(merit[at]), condition, np.where(before < split[at], option, len(total)))


def _limits(values: Floats, saving: Floats, count: int, step: int) -> Floats:
    """Round numbers that are spread over the threatening paths, and reach a little beyond them."""
    shares, weights = (np.arange(count) + 0.5) / count, saving + 0.3 * saving.mean()
    limits = np.quantile(values, shares, weights=weights, method="inverted_cdf")
    return np.unique(step * np.round(limits / step)).astype(float)


def _narrowed(condition: Condition, outer: Condition) -> Condition:
    return Condition(
        condition.period,
        max(condition.least_miles, outer.least_miles),
        min(condition.most_miles, outer.most_miles),
        max(condition.least_knots, outer.least_knots),
        min(condition.last_hour, outer.last_hour),
    )
