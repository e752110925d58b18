"""Damped steps on the true objective.

Frozen marginal costs say which units would gain by changing, but not that all can at once: they may share
a bridge. So the units with most to gain move first, and fewer of them after each step that fails.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.protocol import SEARCH_BUDGET, Score, Scorer
from evac_pyomo.model.order_costs import Costs
from evac_pyomo.solve.optimisers import Induction, at

# The least gain, as a share of F, that frozen costs must promise. Where runs are slow, it is about the
# noise that the equilibrium's own gap puts on F.
WORTH_A_RUN, WORTH_A_SLOW_RUN = 1e-5, 1e-4
FEWEST_STEPS, MOST_STEPS = 12, 150
HELD_BACK = 0.25  # levels that can keep less of their promise alone move with the rest of their county
MOST_FAILURES, PATIENCE = 4, 3  # of one unit alone, and in a row
LEAST_CUT, MOST_CUT = 0.5, 0.1  # what is left of a failed step's promise, in the next

# Given frozen costs, the best choice so far and the units that may leave it, a choice to try.
Proposal = Callable[[Costs, Ints, Bools | None], Ints | None]


def affordable_steps(scorer: Scorer) -> int:
    return min(
        max(SEARCH_BUDGET // (scorer.effort * len(scorer.problem.probability)), FEWEST_STEPS), MOST_STEPS
    )


class Search:
    """The best policy so far, and how far the next step from it may go."""

    def __init__(
        self, scorer: Scorer, optimiser: Induction, start: Score, penalty: Floats | float = 0.0
    ) -> None:
        """`start` has been judged by the optimiser. A [unit, option] `penalty` keeps it off some options."""
        self.scorer, self.optimiser, self.best, self._penalty = scorer, optimiser, start, penalty
        self._trust_region = math.inf  # how many units the next step may change
        # [scenario, unit, option] what steps of one unit alone cost beyond their promise: its own cars' jam.
        self._surprise = np.zeros((*start.choice.shape, scorer.problem.order_periods + 1))
        self._failed = np.zeros(start.choice.shape[1], dtype=int)  # [unit] how often, alone
        self._has_stepped = False
        # A few large levels leave little to find once several steps in a row have failed.
        is_brief = optimiser.rules.chains and not optimiser.changes and affordable_steps(scorer) < MOST_STEPS
        self._patience, self._failures = PATIENCE if is_brief else math.inf, 0

    def externality(self, knows_aversion: bool = False) -> Floats:
        """[scenario, unit, option] what steers the next step, and is no part of the objective."""
        return self.optimiser.externality(self.best.costs, knows_aversion) + self._surprise + self._penalty

    def marginal(self) -> Floats:
        """[scenario, unit, option] the cost with that."""
        return self.optimiser.marginal(self.best.costs) + self._surprise + self._penalty

    def offer(self, choice: Ints | None) -> bool:
        """Score a choice, and keep it if it is better."""
        if choice is None or np.array_equal(choice, self.best.choice):
            return False
        return self.keep_if_better(self.optimiser.judge(self.scorer.score(choice)))

    def keep_if_better(self, score: Score) -> bool:
        best, root = self.best, self.optimiser.tree.node[:, 0]
        if root.any() and not self.optimiser.changes and math.isfinite(score.value + best.value):
            # Scenarios that differ from the start are problems apart: each keeps its better orders.
            change = np.bincount(
                root, self.scorer.problem.probability * (score.by_scenario - best.by_scenario)
            )
            better = (change < 0)[root]
            runs = [(score if new else best).runs[scenario] for scenario, new in enumerate(better)]
            score = self.scorer.combine(np.where(better[:, None], score.choice, best.choice), runs)
        # While nothing obeys the user's constraints, the newest traffic is the best guide.
        if best.value == math.inf or (
            score.value < best.value and not math.isclose(score.value, best.value, rel_tol=1e-12)
        ):
            self._surprise[:, (score.choice != best.choice).any(axis=0)] = 0
            self.best = score
        return self.best is score

    def step(self, propose: Proposal) -> bool:
        """Try the part of a proposal that promises most. False if none of it is worth a run."""
        if self._failures >= self._patience:
            return False
        best, table, probability = self.best, self.marginal(), self.scorer.problem.probability
        target = propose(best.costs, best.choice, None)
        if target is None or np.array_equal(target, best.choice):
            return False
        if best.value == math.inf:
            return self.offer(target)
        gain = probability @ (at(table, best.choice) - at(table, target))
        differs = (target != best.choice).any(axis=0)
        # Under a user's changes a unit may have to lose for another to gain.
        movers = np.flatnonzero(
            (differs if self.optimiser.changes else gain > 0) & (self._failed < MOST_FAILURES)
        )
        movers = movers[np.argsort(-gain[movers], kind="stable")][: int(min(self._trust_region, len(movers)))]
        if len(movers) < differs.sum():
            free, chains = np.isin(np.arange(len(gain)), movers), self.optimiser.rules
            target = propose(best.costs, best.choice, free)
            if chains.chains and (
                target is None
                or probability @ (at(table, best.choice) - at(table, target)).sum(axis=1)
                < HELD_BACK * gain[movers].sum()
            ):
                target = propose(best.costs, best.choice, chains.with_their_chains(free))
        if target is None or np.array_equal(target, best.choice):
            return False
        promised = (at(table, best.choice) - at(table, target)).sum(axis=1)
        if not self._is_worth_a_run(probability @ promised):
            return False

        tried = self.optimiser.judge(self.scorer.score(target))
        self._has_stepped = True
        self._failures = 0 if tried.value < best.value else self._failures + 1
        if self.keep_if_better(tried):
            self._trust_region = math.ceil(1.5 * len(movers))
        elif len(movers) > 1:
            self._trust_region = self._shorter(np.maximum(gain[movers], 0), tried.value - best.value)
        else:
            moved = np.flatnonzero(target[:, movers[0]] != best.choice[:, movers[0]])
            surprise = np.maximum(tried.by_scenario - best.by_scenario + promised, 0)
            self._surprise[moved, movers[0], target[moved, movers[0]]] += surprise[moved]
            self._failed[movers] += 1 if math.isfinite(tried.value) else MOST_FAILURES
        return True

    def descend(self, steps: int) -> None:
        """Step towards the optimiser's own best choice."""
        self._has_stepped = False
        for _ in range(steps):
            if not self.step(partial(self.optimiser.best, self.externality())):
                return

    def _shorter(self, gains: Floats, rise: float) -> int:
        """The next trust region, by quadratic interpolation from the predicted `gains` and true `rise`."""
        promised = gains.sum()
        share = promised / (2 * (promised + rise)) if promised > 0 and math.isfinite(rise) else LEAST_CUT
        radius = np.searchsorted(np.cumsum(gains), min(max(share, MOST_CUT), LEAST_CUT) * promised) + 1
        return int(min(radius, len(gains) - 1))

    def _is_worth_a_run(self, promised: float) -> bool:
        changes = self.optimiser.changes
        if not self._has_stepped or (changes and (changes.variables or not changes.is_linear)):
            return True  # and a user's own terms may gain where the units do not
        slowness = min(FEWEST_STEPS * self.scorer.effort * len(self.best.choice) / SEARCH_BUDGET, 1)
        return promised >= max(WORTH_A_SLOW_RUN * slowness, WORTH_A_RUN) * abs(self.best.value)
