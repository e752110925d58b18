"""One solve, from the first traffic run to the result."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import pyomo.environ as pyo

from evac_pyomo.errors import InfeasibleError
from evac_pyomo.solve.baselines import perfect_information, two_stage, two_stage_may_win
from evac_pyomo.solve.changed import Extensive
from evac_pyomo.solve.clearance_rule import clearance_rule
from evac_pyomo.solve.clock import Stopped
from evac_pyomo.solve.consensus import StoppingRules
from evac_pyomo.solve.extension import Hedging
from evac_pyomo.solve.hub import Create, hedge
from evac_pyomo.solve.inspection import inspect, outcome_of
from evac_pyomo.solve.optimisers import Induction, Optimiser
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.polish import polish
from evac_pyomo.solve.procedures import Dissertation, Guided
from evac_pyomo.solve.result import Result, SolveRecord, Status
from evac_pyomo.solve.scoring import Score
from evac_pyomo.solve.search import Search
from evac_pyomo.solve.workspace import Workspace

# Budgets count work, not seconds, so that every machine finds the same policy.
HEDGING_BUDGET, MODEL_EFFORT, FEWEST_ITERATIONS = 300_000, 200, 2  # in order variables, over all iterations
SMALL = 100_000_000  # of `Scorer.effort`, over all scenarios


class Planner:
    """`whole` builds the extensive form if the user has changed the model.

    `create` builds a scenario's model. Without it there is no progressive hedging.
    """

    def __init__(
        self,
        space: Workspace,
        options: Options,
        whole: Callable[[], pyo.ConcreteModel] | None = None,
        create: Create | None = None,
    ) -> None:
        self.space, self.options, problem = space, options, space.problem
        self.customised = whole is not None
        self._create = create if problem.unit_ids else None
        self.optimiser: Optimiser = Induction(problem, problem.tree)
        if whole and problem.unit_ids:
            self.optimiser = Extensive(problem, whole, options.solver, space.team)
        self._threshold: float | None = None

        space.progress("Finding the lower bound")
        self.lower_bound = self.optimiser.bound(space.least_costs, space.bounding_costs)
        space.progress("Running the traffic with no orders")
        self.baselines = {"no_orders": space.scorer.score(problem.no_orders())}
        self.search = Search(space.scorer, self.optimiser, self.baselines["no_orders"])
        self._has_searched = not problem.unit_ids
        space.scorer.may_stop = True
        if options.method == "dissertation":
            self.hedging = self._dissertation()
        else:
            with suppress(Stopped):
                self._first_candidates()
            self.hedging = Hedging(space, Guided(self.search, options.penalty), self._affordable_rules())
        if options.method == "default" and self.optimiser.separable and not space.team.any(space.clock.is_up):
            self.search.next_move()  # its traffic then runs while the models are built

    def run(self) -> Result:
        if self._create and not self.space.team.any(self.space.clock.is_up):
            with suppress(Stopped):  # `finish` sees the clock too
                hedge(self.hedging, self.options.solver, self._create)
        return self.finish()

    def finish(self) -> Result:
        """Everything that follows the hedging."""
        space = self.space
        status: Status = "complete"
        if self.options.method == "dissertation":
            space.scorer.may_stop = False
            rounded = space.scorer.score(self.hedging.rounded(self.optimiser))
            self.search = Search(space.scorer, self.optimiser, rounded)
            space.scorer.may_stop = True
        try:
            space.scorer.check_clock()
            if self.options.method == "default":
                self._improve()
            self._has_searched = True
            if self.options.baselines:
                self._other_baselines()
        except Stopped:
            status = "time_limit"
        return self.result(status)

    def result(self, status: Status) -> Result:
        space, best = self.space, self.search.best
        if not math.isfinite(best.value):
            raise InfeasibleError(
                "No policy was found that satisfies the added constraints once its own traffic is run. "
                "Relax those on travel time or travel risk."
            )
        space.progress("Inspecting the traffic of the final policy")
        baselines = {name: outcome_of(space, score) for name, score in self.baselines.items()}
        result = inspect(space, space.problem.orders(best.choice), baselines, best.runs)
        if space.team.any(space.clock.interrupted):  # also during that run, so that a calling loop can stop
            status = "interrupted"
        record = SolveRecord(
            method=self.options.method,
            solver=self.options.solver.name,
            status=status,
            lower_bound=self.lower_bound,
            history=tuple(self.hedging.history),
            stopped_by=self.hedging.stopped_by,
            seconds=space.clock.seconds,
            customised=self.customised,
            added_terms=best.value - space.scorer.combine(best.choice, best.runs).value,
            rule_threshold=self._threshold,
            has_advice=self._has_searched or bool((best.choice < space.problem.order_periods).any()),
        )
        objective = result.objective + record.added_terms
        if math.isclose(record.lower_bound, objective, rel_tol=1e-9):  # equal, but for the order of the sums
            record = replace(record, lower_bound=min(record.lower_bound, objective))
        return replace(result, record=record)

    def _dissertation(self) -> Hedging:
        return Hedging(self.space, Dissertation(self.space.scorer, self.options.penalty), self._rules)

    def _first_candidates(self) -> None:
        self.space.progress("Running the traffic of the first policy")
        self.search.offer(self.optimiser.best(self.baselines["no_orders"].costs))
        if self._is_small or not math.isfinite(self.search.best.value):
            self.search.offer(self.optimiser.best(self.space.least_costs))

    def _affordable_rules(self) -> StoppingRules:
        """Induction supplies the default's policy, so hedging is cut short where its models are large."""
        if self.options.max_iterations or self.options.thorough:
            return self._rules
        problem = self.space.problem
        each = len(problem.probability) * (len(problem.unit_ids) * problem.order_periods + MODEL_EFFORT)
        return StoppingRules(min(self._rules.max_iterations, max(HEDGING_BUDGET // each, FEWEST_ITERATIONS)))

    @property
    def _rules(self) -> StoppingRules:
        return StoppingRules(self.options.max_iterations or StoppingRules.max_iterations)

    @property
    def _is_small(self) -> bool:
        return self.options.thorough or self.space.scorer.effort * len(self.space.problem.probability) < SMALL

    @property
    def _is_optimal(self) -> bool:
        return self.search.best.value - self.lower_bound <= 1e-9 * abs(self.lower_bound)

    def _improve(self) -> None:
        space, search = self.space, self.search
        space.progress("Searching on the true objective")
        if self.hedging.history and (self._is_small or self.hedging.stopped_by != "max_iterations"):
            search.offer(self.hedging.rounded(self.optimiser))
        search.descend()
        if self._is_small and self._create and not self._is_optimal and not self.optimiser.is_dear:
            space.progress("Trying the dissertation's procedure")
            published = self._dissertation()
            hedge(published, self.options.solver, self._create)
            space.scorer.check_clock()
            search.offer(published.rounded(self.optimiser))
        if self.options.baselines or self._is_small or two_stage_may_win(space, search.best):
            search.offer(self._two_stage().choice)
        search.descend()
        if not self.customised and not self._is_optimal:
            polish(search)

    def _two_stage(self) -> Score:
        score = two_stage(self.space, self.baselines["no_orders"], self.search.best)
        if self.options.baselines:
            self.baselines["two_stage"] = score
        return score

    def _other_baselines(self) -> None:
        space, baselines = self.space, self.baselines
        if "two_stage" not in baselines:
            self._two_stage()
        space.progress("Following the practitioners' rule")
        baselines["clearance_rule"], self._threshold = clearance_rule(space.scorer, baselines["no_orders"])
        baselines["perfect_information"] = perfect_information(space, [self.search.best, *baselines.values()])
