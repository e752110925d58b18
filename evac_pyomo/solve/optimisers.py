"""The best nonanticipative choice for frozen costs: by induction, or under a user's changes by a MIP."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.clock import Stopped
from evac_pyomo.costs.protocol import Score, Scorer
from evac_pyomo.errors import InfeasibleError
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.changes.mip import TRAVEL, Decisions, Mip, MipColumns, MipSolution
from evac_pyomo.model.changes.reading import Changes, Key, PathCost
from evac_pyomo.model.changes.user_models import has_our_objective
from evac_pyomo.model.induction import best_joint_orders, best_orders
from evac_pyomo.model.order_costs import Costs
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.rules import DEADLINE
from evac_pyomo.model.solvers import Solver, Unsolved
from evac_pyomo.solve.bound import lower_bound, weighted

BOUND_SHARE = 1 / 3  # of the time left


def at(table: np.ndarray, choice: Ints) -> Floats:
    """[scenario, unit] the entries of a [scenario, unit, option] table that a choice takes."""
    return np.take_along_axis(table, choice[..., None], axis=2)[..., 0]


class Induction:
    """For the unchanged model, in which nothing but the traffic and the rules couple the units."""

    changes: Changes | None = None
    least_costs_give_bounds = True

    def __init__(self, problem: Problem, tree: Tree) -> None:
        self.problem, self.tree, self.rules = problem, tree, problem.rules
        # [scenario, objective]
        self.weights = np.tile(problem.aversion.mean_weight * problem.weights, (len(problem.probability), 1))
        self.fees: Floats | float = 0.0  # [scenario, unit, option]
        self.in_time = problem.in_time

    def externality(self, costs: Costs, knows_aversion: bool = False) -> Floats:
        """[scenario, unit, option] the cost of the delay and the lack of seats that it imposes on others.

        It guides the search, and is no part of F. Under CVaR it also holds the tail scenarios' extra weight
        on private costs, unless the model being solved has the CVaR term itself.
        """
        problem, tail = self.problem, self._tail(costs)[:, None, None]
        per_hour = np.maximum(self.weights[:, 0, None, None], 0) + tail * problem.weights[0]
        externality = per_hour * np.array([run_costs.imposed for run_costs in costs])
        if np.ndim(costs[0].displaced):
            externality += (problem.aversion.mean_weight + tail) * np.array(
                [run_costs.displaced for run_costs in costs]
            )
        if tail.any() and not (knows_aversion or self.changes):
            externality += tail * weighted(problem, costs)
        return externality

    def _tail(self, costs: Costs) -> Floats:
        if not self.problem.aversion.weight:
            return np.zeros(len(costs))
        unordered = (
            run_costs.undecided + np.array([cost[:, -1].sum() for cost in run_costs.by_objective])
            for run_costs in costs
        )
        spent = [
            none if run_costs.spent is None else run_costs.spent
            for run_costs, none in zip(costs, unordered, strict=True)
        ]
        return self.problem.aversion.tail(np.array(spent) @ self.problem.weights, self.problem.probability)

    def marginal(self, costs: Costs) -> Floats:
        return self.private(costs) + self.externality(costs)

    def private(self, costs: Costs) -> Floats:
        """[scenario, unit, option] the option's direct contribution to the objective."""
        weighted = [
            np.tensordot(w, run_costs.by_objective, axes=1)
            for w, run_costs in zip(self.weights, costs, strict=True)
        ]
        return np.array(weighted) + self.fees

    def best(
        self, externality: Floats, costs: Costs, start: Ints | None = None, free: Bools | None = None
    ) -> Ints | None:
        """The cheapest choice with the externality, if any. Units that are not `free` keep to `start`."""
        return self.nearest(self.private(costs) + externality, costs, start, free)

    def nearest(
        self, distance: Floats, costs: Costs, start: Ints | None = None, free: Bools | None = None
    ) -> Ints | None:
        """As `best`, but minimising the expected `distance[scenario, unit, option]`."""
        allowed = self.in_time
        if self.rules.chains and free is not None and start is not None:
            allowed = np.where(free[:, None], allowed, np.arange(distance.shape[2]) == start[..., None])
        choice, _ = best_orders(self.tree, self.problem.probability, distance, self.rules, allowed)
        return choice if free is None or start is None else np.where(free, choice, start)

    def best_response(
        self, score: Score, block: Sequence[int], schedules: Ints, objectives: Floats
    ) -> Ints | None:
        """The best of `schedules[scenario, n, unit]`, by their true `objectives[scenario, n, objective]`.

        They are every joint option of the units in `block`. Those not tried have NaN.
        """
        cost = np.nan_to_num(objectives @ self.problem.weights, nan=np.inf)
        choice, shape = score.choice.copy(), [self.problem.order_periods + 1] * len(block)
        aversion, probability = self.problem.aversion, self.problem.probability

        def best_for(cost: Floats) -> Ints:
            return best_joint_orders(self.tree, probability, cost.reshape(-1, *shape))

        def value(joint: Ints) -> float:
            return aversion.value(
                cost[np.arange(len(cost)), np.ravel_multi_index(tuple(joint.T), shape)], probability
            )

        if not aversion.weight:
            choice[:, block] = best_for(cost)
            return choice
        # For a fixed CVaR threshold the objective is an expectation, and the best one is a scenario's cost.
        least = aversion.threshold(cost.min(axis=1), probability)
        most = (score.value - aversion.mean_weight * probability @ cost.min(axis=1)) / aversion.weight
        thresholds = np.unique(np.append(cost[(cost >= least) & (cost <= most)], least))
        finite = np.minimum(cost, 1e100)
        choice[:, block] = min(
            (best_for(aversion.charged_above(finite, threshold)) for threshold in thresholds), key=value
        )
        return choice

    def judge(self, score: Score) -> Score:
        """The score with its value under this model's objective; infinite if it breaks a constraint."""
        is_allowed = self.rules.are_kept(score.choice).all() and at(self.in_time, score.choice).all()
        return score if is_allowed else replace(score, value=math.inf)

    def bound(self, scorer: Scorer) -> float:
        """A lower bound on the objective of any policy."""
        return lower_bound(scorer, self.tree, self.rules)


class ChangedModel(Induction):
    """Backward induction where its answer satisfies the user's changes, and else a MIP on the first rank."""

    changes: Changes

    def __init__(self, scorer: Scorer, changes: Changes, solver: Solver) -> None:
        problem = scorer.problem
        super().__init__(problem, problem.tree)
        self.changes, self._scorer, self._solver = changes, scorer, solver
        self.rules = problem.rules.without(changes.lifted, problem.unit_ids)
        waived = [zone for name, zone, _ in changes.lifted if name == DEADLINE]
        self.in_time = problem.in_time | np.isin(problem.unit_ids, waived)[:, None]
        self._columns = columns = MipColumns.of(problem)
        self._mip = Mip(changes, columns)
        self._is_plain = changes.is_linear and not changes.variables  # a choice can be checked with no solver
        travel = set[Key](columns.objective[:, :TRAVEL].ravel().tolist())
        self.least_costs_give_bounds = not changes.rewards_dearer_travel(travel)
        if not changes.objective.rest:
            self.weights = self._mip.prices[columns.objective] / problem.probability[:, None]
            self.fees = self._mip.prices[columns.order] / problem.probability[:, None, None]

    def best(
        self, externality: Floats, costs: Costs, start: Ints | None = None, free: Bools | None = None
    ) -> Ints | None:
        choice = super().nearest(self.private(costs) + externality, costs, start, free)
        if self._is_plain and self._allows(choice, costs):
            return choice
        return self.by_solver(externality, costs, start, free)

    def by_solver(
        self, externality: Floats, costs: Costs, start: Ints | None = None, free: Bools | None = None
    ) -> Ints | None:
        """As `best`, but always by the MIP."""
        return self._choose(costs, start, free, externality, only_steering=False)

    def nearest(
        self, distance: Floats, costs: Costs, start: Ints | None = None, free: Bools | None = None
    ) -> Ints | None:
        choice = super().nearest(distance, costs, start, free)
        return choice if self._allows(choice, costs) else self._choose(costs, start, free, distance, True)

    def best_response(
        self, score: Score, block: Sequence[int], schedules: Ints, objectives: Floats
    ) -> Ints | None:
        untried = np.isnan(objectives[..., :1])
        current = np.array([run.objectives for run in score.runs])[:, None]
        schedules = np.where(untried, score.choice[:, None], schedules)
        decisions = self._columns.by_schedule(
            self.tree, schedules, np.where(untried, current, objectives), block
        )
        solution = self._solve(decisions, score.costs)
        return solution.choice if solution else None

    def judge(self, score: Score) -> Score:
        solution = self._solve(self._columns.fixed(score.choice, score.costs), score.costs)
        return replace(
            score,
            value=solution.value if solution else math.inf,
            added_values=solution.added_values if solution else {},
        )

    def bound(self, scorer: Scorer) -> float:
        """A MIP at the least path costs, with slack on the travel terms so that any added row stays valid."""
        bound = super().bound(scorer) if has_our_objective(self.problem, self.changes) else -math.inf
        formulas = (self.changes.objective, *(row.formula for row in self.changes.rows))
        if self.problem.fleets or any(
            isinstance(key, PathCost) for formula in formulas for _, keys in formula.rest for _, key in keys
        ):
            return bound
        costs, none = scorer.least_costs, self.problem.no_orders()
        decisions = self._columns.by_node(self.tree, costs, none, np.ones(none.shape[1], dtype=bool))
        try:
            solution = self._solve(self._columns.with_travel_slack(decisions), costs, share=BOUND_SHARE)
        except (Stopped, Unsolved):
            return bound
        if solution is None:
            raise InfeasibleError(
                "The changed model is infeasible: no nonanticipative policy satisfies the added constraints "
                "in every scenario. Relax or remove one of them."
            )
        # A solver of nonlinear models may have found only a local optimum.
        return max(bound, solution.bound) if not any(formula.rest for formula in formulas) else bound

    def broken_by(self, score: Score, added_values: dict[tuple, float]) -> list[str]:
        """The names of the added constraints that a policy breaks, with the user's variables as given."""
        return self._mip.broken(self._columns.fixed(score.choice, score.costs), added_values)

    def _allows(self, choice: Ints | None, costs: Costs) -> bool:
        assert choice is not None
        return self._solve(self._columns.fixed(choice, costs), costs, only_steering=True) is not None

    def _choose(
        self, costs: Costs, start: Ints | None, free: Bools | None, table: Floats, only_steering: bool
    ) -> Ints | None:
        start = self.problem.no_orders() if start is None else start
        free = np.ones(start.shape[1], dtype=bool) if free is None else free
        steering = self._columns.of_table(table * self.problem.probability[:, None, None])
        solution = self._solve(
            self._columns.by_node(self.tree, costs, start, free), costs, steering, only_steering
        )
        return solution.choice if solution else None

    def _solve(
        self,
        decisions: Decisions,
        costs: Costs,
        steering: Floats | None = None,
        only_steering: bool = False,
        share: float = 1.0,
    ) -> MipSolution | None:
        run_solver = partial(self._solver.minimise, clock=self._scorer.clock, share=share)
        return self._scorer.workers.on_leader(
            lambda: self._mip.solve(decisions, costs, run_solver, steering, only_steering)
        )
