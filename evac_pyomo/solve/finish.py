"""The last step of every solve and evaluation: run the policy's traffic, and assemble the `Result`."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.equilibrium import TrafficRun, traffic_runs
from evac_pyomo.costs.protocol import Score
from evac_pyomo.costs.road_details import RoadDetails, road_details
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.errors import InfeasibleError, InputError
from evac_pyomo.hedging.extension import Hedging
from evac_pyomo.instance.data import CARRIED, NO_ORDER
from evac_pyomo.model.changes.user_models import UserModels
from evac_pyomo.model.objectives import would_drive
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.result import MORE_BUSES, Outcome, Result, SolveRecord, Status, ZoneDetails
from evac_pyomo.solve.search import Search
from evac_pyomo.solve.workspace import Workspace
from evac_pyomo.traffic.deadline import traffic_deadline
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from evac_pyomo.traffic.free_flow import FreeFlow
from evac_pyomo.traffic.protocol import Evaluator, PathCosts

ROUNDING = 1e-10  # the bound is lowered by this share, since it is summed in another order than the objective
SOLVER_TOLERANCE = 1e-6


@dataclass(eq=False)
class SolveState:
    """The state of a solve. If it is stopped at any point, the result is made from this."""

    search: Search  # holds the best policy
    bound: float
    baselines: dict[str, Score]
    stages: dict[str, float] = field(default_factory=dict)  # the objective after each
    hedging: Hedging | None = None
    rule_threshold: float | None = None
    has_searched: bool = False
    is_complete: bool = False

    @property
    def has_gap(self) -> bool:
        return self.bound == -math.inf or self.search.best.value - self.bound > 1e-9 * abs(self.bound)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        try:
            yield
        finally:
            self.stages[name] = self.search.best.value


def finish(space: Workspace, options: Options, state: SolveState, user_models: UserModels | None) -> Result:
    """The result for the best policy, which has already been scored on its own traffic."""
    best = accept(state, user_models)
    space.progress("Inspecting the traffic of the final policy")
    baselines = {name: outcome_of(space, score) for name, score in state.baselines.items()}
    result = inspect(space, space.problem.orders(best.choice), baselines, traffic_runs(best))
    return replace(result, record=record_of(space, options, state, result.objective))


def accept(state: SolveState, user_models: UserModels | None) -> Score:
    """The best policy, also loaded into the user's models. Raises if none was feasible."""
    best = state.search.best
    if best.value == math.inf and not state.has_searched:
        raise InputError(
            "The solve was stopped before it found a policy that obeys the changes. Allow more time."
        )
    if best.value == math.inf:
        raise InfeasibleError(
            "No policy was found that satisfies the added constraints once its own traffic is run, so they "
            "may be infeasible. Relax those on travel time or travel risk."
        )
    if user_models:
        user_models.load_solution(best.choice, best.costs, best.by_scenario, best.added_values)
    return best


def record_of(
    space: Workspace, options: Options, state: SolveState, unchanged_objective: float
) -> SolveRecord:
    best, hedging = state.search.best, state.hedging
    is_changed = state.search.optimiser.changes is not None
    added_terms = best.value - unchanged_objective if is_changed else 0.0
    objective, bound = unchanged_objective + added_terms, state.bound - ROUNDING * abs(state.bound)
    status: Status = "complete" if state.is_complete else "time_limit"
    return SolveRecord(
        method=options.method,
        solver=options.solver.name,
        status="interrupted" if space.workers.any(space.clock.interrupted) else status,
        lower_bound=_checked(bound, objective, SOLVER_TOLERANCE * is_changed, space.evaluator),
        history=tuple(hedging.history) if hedging else (),
        stopped_by=hedging.stopped_by if hedging else None,
        seconds=space.clock.seconds,
        customised=is_changed,
        added_terms=added_terms,
        rule_threshold=state.rule_threshold,
        has_advice=state.has_searched or bool((best.choice < space.problem.order_periods).any()),
        stages={name: objective if value == best.value else value for name, value in state.stages.items()},
    )


def _checked(bound: float, objective: float, tolerance: float, evaluator: Evaluator) -> float:
    """Withdraw a bound above the objective: -inf with a user's evaluator, else NaN, since it is a bug."""
    if bound <= objective + tolerance * abs(objective):
        return min(bound, objective)
    if type(evaluator) not in (DynamicEquilibrium, FreeFlow):
        return -math.inf  # its runs cost less than its `least_costs`
    text = f"The lower bound {bound:.9g} is above the objective {objective:.9g}. That is a bug in evac_pyomo."
    warnings.warn(text, RuntimeWarning, stacklevel=2)
    return math.nan


def outcome_of(space: Workspace, score: Score) -> Outcome:
    return Outcome(
        space.problem.orders(score.choice),
        np.array([run.objectives for run in score.runs]),
        np.array([run.departures for run in traffic_runs(score)]),
    )


def inspect(
    space: Workspace,
    order_period: Ints,
    baselines: Mapping[str, Outcome],
    runs: Sequence[TrafficRun] | None = None,
) -> Result:
    """`runs` are the policy's, if it has been scored already."""
    problem, trial = space.problem, _trial_periods(space)
    found, roads = zip(
        *space.workers.each(
            lambda scenario: _details(
                space, scenario, order_period[scenario], trial, runs[scenario] if runs else None
            )
        ),
        strict=True,
    )
    stacked = {name: np.array([details[name] for details in found]) for name in found[0]}
    departures = stacked["departures"]
    return Result(
        problem.instance,
        problem.tree,
        Outcome(order_period, stacked["objectives"], departures.sum(axis=1)),
        ZoneDetails(
            problem.standing,
            problem.gone,
            departures,
            trial,
            stacked["with"],
            stacked["without"],
            **{name: stacked.get(name) for name in ("cut_off", "carried", "left_behind", "with_more_buses")},
            delay=problem.delay if problem.delay.any() else None,
        ),
        RoadDetails.stacked(roads) if all(roads) else None,
        stacked["gap"],
        dict(baselines),
        {"evaluator": type(space.evaluator).__name__, "behaviour": type(problem.behaviour).__name__},
    )


def _trial_periods(space: Workspace) -> Ints:
    at_home = np.array(
        space.workers.each(lambda scenario: space.equilibrium.scenarios[scenario].options()[2][:, :-1])
    )
    expected = np.tensordot(space.problem.probability, at_home, axes=1)
    return expected.shape[1] - expected[:, ::-1].argmin(axis=1)  # ties go to the latest period


def _details(
    space: Workspace, scenario: int, order_period: Ints, trial: Ints, run: TrafficRun | None
) -> tuple[dict[str, np.ndarray], RoadDetails | None]:
    costs = space.equilibrium.scenarios[scenario]
    leaving = costs.departures(order_period)
    paths, roads = (run.paths, run.roads) if run else (None, None)
    if paths is None or (roads is None and costs.shows_roads):
        with traffic_deadline(lambda: space.clock.is_overdue):
            again, use = costs.inspect(leaving)
        paths = paths or again
        if use and again.gap == paths.gap:  # else one of the two runs was hurried
            roads = road_details(costs, order_period, leaving, use)
    with_order = costs.departures(np.where(order_period == NO_ORDER, trial, order_period))
    without = costs.departures(np.where(order_period < 1, order_period, NO_ORDER))
    found = {
        "objectives": costs.by_zone(leaving, paths).sum(axis=0),
        "gap": np.array(paths.gap, dtype=float),
        "departures": leaving.sum(axis=2),
        "with": costs.by_zone(with_order, paths),
        "without": costs.by_zone(without, paths),
    }
    return found | _stranded(costs, order_period, leaving, paths), roads


def _stranded(
    costs: ScenarioCosts, order_period: Ints, leaving: Floats, paths: PathCosts
) -> dict[str, Floats]:
    problem, found = costs.problem, {}
    instance, traffic = problem.instance, problem.instance.settings.traffic
    if instance.road_changes or traffic.closing_wind_ms or traffic.closing_depth_m:
        found["cut_off"] = (would_drive(problem, costs.scenario, order_period) - leaving[..., :CARRIED]).sum(
            axis=(1, 2)
        )
    if fleets := problem.fleets:
        found["carried"] = leaving[..., CARRIED].sum(axis=1)
        found["left_behind"] = np.maximum(fleets.riders * (order_period != NO_ORDER) - found["carried"], 0)
    if fleets and instance.settings.buses.fleet is not None:
        more = leaving.copy()
        more[..., CARRIED], _ = fleets.with_more_buses(instance, MORE_BUSES).dispatch(
            order_period, problem.fleets_run(costs.scenario)
        )
        change = (costs.by_zone(more, paths) - costs.by_zone(leaving, paths)).sum(axis=0)
        found["with_more_buses"] = np.append(change, (more - leaving).sum())
    return found
