"""What a policy is compared with: one schedule for all storms, perfect information and the clearance rule."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.protocol import Score, Scorer
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.lateness import EARLIEST, cannot_wait, last_safe_hours, onset_hours
from evac_pyomo.model.problem import Problem
from evac_pyomo.solve.optimisers import Induction, at
from evac_pyomo.solve.polish import polish
from evac_pyomo.solve.search import FEWEST_STEPS, Search, affordable_steps

THRESHOLDS = (0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7)  # of expected home risk ahead
TREES = {"two_stage": Tree.bundled, "perfect_information": Tree.clairvoyant}  # what each may know

Belief = Callable[[int], Floats | csr_array]  # given a period, each storm's chance in each [case, storm]


def best_knowing(name: str, scorer: Scorer, starts: Sequence[Score], is_polished: bool = True) -> Score:
    """The best policy found on one of the `TREES`. It ignores a user's changes, so starts are revalued."""
    induction = Induction(scorer.problem, TREES[name](*scorer.problem.tree.node.shape))
    first, *others = (induction.judge(scorer.combine(start.choice, start.runs)) for start in starts)
    search = Search(scorer, induction, first)
    for start in others:
        search.keep_if_better(start)
    search.descend(affordable_steps(scorer) - FEWEST_STEPS // 2)  # fewer steps, since nobody acts on it
    if is_polished and search.best.value > induction.bound(scorer) * (1 + 1e-9):
        polish(search)
    return search.best


@dataclass(frozen=True, eq=False)
class ClearanceRule:
    """The practitioners' rule: order a unit whose expected risk passes a threshold, once it cannot wait."""

    problem: Problem
    risk_ahead: Floats  # [storm, unit, order period] of its average resident at home
    is_urgent: Bools  # [storm, unit, order period] whether it cannot wait
    is_struck: Bools  # [storm, unit]

    @classmethod
    def of(cls, problem: Problem, wind_ms: Floats, home_risk: Floats) -> "ClearanceRule":
        """From [storm, zone, period] hazards. Where danger comes before the gales, its onset counts."""
        instance, members, people = problem.instance, problem.members, problem.instance.zones.people
        ahead = np.maximum.accumulate(home_risk[..., ::-1], axis=2)[..., ::-1][..., : problem.order_periods]
        share = members.multiply(people / np.maximum(members.T @ (members @ people), 1e-12)).tocsr()
        by_zone = last_safe_hours(instance, onset_hours(instance, wind_ms, home_risk > 0))
        last_hour = np.full((len(problem.unit_ids) + 1, len(wind_ms)), np.inf)
        np.minimum.at(last_hour, problem.unit_of_zone, by_zone.T)
        is_urgent = cannot_wait(instance.settings, last_hour[:-1].T)
        return cls(problem, np.array([share @ risk for risk in ahead]), is_urgent, is_urgent[..., -1])

    def follow(self, belief: Belief, periods: int, thresholds: Sequence[float] = THRESHOLDS) -> Ints:
        """[threshold, case, unit] the options that it takes in the first so many periods."""
        none, due = self.problem.order_periods, []
        for period in range(min(periods, none)):
            chances = belief(period)
            # Given that the storm strikes, waiting has at least the EARLIEST chance of being too late.
            is_urgent = chances @ (self.is_urgent[..., period] - EARLIEST * self.is_struck) >= -1e-12
            due.append(
                is_urgent & (chances @ self.risk_ahead[..., period] >= np.reshape(thresholds, (-1, 1, 1)))
            )
        return self.problem.rules.repair_earlier(np.where(np.any(due, axis=0), np.argmax(due, axis=0), none))

    def best_threshold(self, choices: Ints, costs: Sequence[float]) -> int:
        """Its place among the thresholds. One that never orders anybody out would only repeat "no orders"."""
        acting = np.flatnonzero((choices < self.problem.order_periods).any(axis=(1, 2))).tolist()
        return min(acting or [0], key=costs.__getitem__)


def clearance_rule(scorer: Scorer, no_orders: Score) -> tuple[Score, float]:
    """The rule on the problem's tree, at its best threshold, and that threshold."""
    problem, scores = scorer.problem, [(no_orders, 0.0)]
    rule = ClearanceRule.of(problem, problem.instance.scenarios.wind_ms, problem.home_risk)

    def at_the_node(period: int) -> Floats:
        node = problem.tree.node[:, period]
        together = (node[:, None] == node) * problem.probability
        return together / together.sum(axis=1, keepdims=True)

    choices = rule.follow(at_the_node, problem.order_periods)
    # A traffic run for each threshold would be slow. They are ranked at the marginal costs of no orders, and
    # then at those of the best one's traffic.
    for _ in range(2):
        table = Induction(problem, problem.tree).marginal(scores[-1][0].costs)
        best = rule.best_threshold(
            choices, [problem.probability @ at(table, choice).sum(axis=1) for choice in choices]
        )
        scores.append((scorer.score(choices[best]), THRESHOLDS[best]))
    return min(scores[1:], key=lambda pair: pair[0].value)
