"""Descent on the true objective.

Frozen marginal costs say which units would gain by changing, but not that all can at once: they may share
a bridge. So the units with most to gain move first, and fewer of them after each move that fails.
"""

import math
from dataclasses import replace

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.solve.optimisers import Optimiser, at, totals
from evac_pyomo.solve.scoring import Score, Scorer

# The least gain, as a share of F, that frozen costs must promise. Where runs are dear, it is about the
# noise that the equilibrium's own gap puts on F.
WORTH_A_RUN, WORTH_A_DEAR_RUN = 1e-5, 5e-4
BUDGET, FEWEST_MOVES, MOST_MOVES = 6_000_000_000, 12, 150  # moves are what the budget of effort buys
DEAR_MOVES = 2  # where each takes a large MIP


class Search:
    def __init__(
        self, scorer: Scorer, optimiser: Optimiser, start: Score, fewest: int = FEWEST_MOVES
    ) -> None:
        self.scorer, self.optimiser = scorer, optimiser
        self.best = self._judged(start)
        self._reach = math.inf  # how many units the next move may change
        self._failed = np.zeros(start.choice.shape[1], dtype=bool)  # units whose lone move did not help
        affordable = BUDGET // (scorer.effort * len(start.choice))
        self._moves_left = DEAR_MOVES if optimiser.is_dear else min(max(affordable, fewest), MOST_MOVES)
        self._worth = min(
            max(WORTH_A_DEAR_RUN * FEWEST_MOVES / (affordable + 1), WORTH_A_RUN), WORTH_A_DEAR_RUN
        )
        self._moving = np.zeros(0, dtype=int)
        self._has_moved = False
        self._target: tuple[Score, Ints] | None = None

    def offer(self, choice: Ints) -> bool:
        """Score a choice, and keep it if it is better."""
        if np.array_equal(choice, self.best.choice):
            return False
        return self.keep_if_better(self.scorer.score(choice))

    def keep_if_better(self, score: Score) -> bool:
        score, best = self._judged(score), self.best
        root = self.optimiser.tree.node[:, 0]
        if root.any() and self.optimiser.separable:
            # Scenarios that differ from the start are problems apart: each keeps its better plan.
            change = np.bincount(
                root, self.scorer.problem.probability * (score.by_scenario - best.by_scenario)
            )
            better = (change < 0)[root]
            runs = [(score if new else best).runs[scenario] for scenario, new in enumerate(better)]
            score = self.scorer.combine(np.where(better[:, None], score.choice, best.choice), runs)
        if score.value < best.value and not math.isclose(score.value, best.value, rel_tol=1e-12):
            self.best = score
        return self.best is score

    def next_move(self) -> Ints | None:
        """The next choice to try, with its traffic already started; None once nothing is worth trying."""
        best = self.best
        if self._moves_left <= 0:
            return None
        if self._target is None or self._target[0] is not best:
            self._target = best, self.optimiser.best(best.costs, best.choice)
        target = self._target[1]
        if np.array_equal(target, best.choice):
            return None
        gain = self._gain(target)
        if not self.optimiser.separable:
            # A unit may have to lose for another to gain, or may gain by the user's own terms.
            movers = np.flatnonzero((target != best.choice).any(axis=0) & ~self._failed)
        else:
            movers = np.flatnonzero((gain > 0) & ~self._failed)
        self._moving = movers[np.argsort(-gain[movers], kind="stable")][: int(min(self._reach, len(movers)))]
        if not len(self._moving):
            return None
        if len(self._moving) < (target != best.choice).any(axis=0).sum():
            target = self.optimiser.best(best.costs, best.choice, np.isin(np.arange(len(gain)), self._moving))
        if (
            self.optimiser.separable
            and self._has_moved
            and self._gain(target).sum() < self._worth * abs(best.value)
        ):
            return None
        self.scorer.start(target)
        return target

    def make_move(self, choice: Ints) -> None:
        self._moves_left -= 1
        self._has_moved = True
        improved, moved = self.offer(choice), len(self._moving)
        if improved:
            self._reach = math.ceil(1.5 * moved)
        elif moved == 1:
            self._failed[self._moving] = True
        else:
            self._reach = max(moved // 3, 1)

    def descend(self) -> None:
        while (choice := self.next_move()) is not None:
            self.make_move(choice)

    def _gain(self, choice: Ints) -> Floats:
        """[unit] by the best choice's frozen costs."""
        table = totals(self.best.costs)
        return self.scorer.problem.probability @ (at(table, self.best.choice) - at(table, choice))

    def _judged(self, score: Score) -> Score:
        return replace(score, value=score.value + self.optimiser.added(score.choice, score.costs))
