"""The rolling horizon: every strategy plans anew on each forecast of one storm, and its orders then stand."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.build import build_instance
from evac_pyomo.builder.region import Region
from evac_pyomo.costs.congestion import PilotRun
from evac_pyomo.evaluate.backtest.timeliness import outlook_records
from evac_pyomo.evaluate.history import open_to_orders, shifted
from evac_pyomo.instance.data import NO_ORDER, Issued, Track
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.model.deadlines import flood_chances
from evac_pyomo.model.objectives import departures
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.solvers import Solver
from evac_pyomo.planning.notices import with_notices
from evac_pyomo.planning.program import Parts, Program
from evac_pyomo.planning.run import decision_of
from evac_pyomo.planning.sampler import StormSampler
from evac_pyomo.planning.solution import search_only, solve_program
from evac_pyomo.policies.baselines import RULE_SETTINGS, ClearanceRule
from evac_pyomo.policies.branches import BranchPolicy
from evac_pyomo.solve.options import Options
from evac_pyomo.storm.advisories import carried_on, from_hour
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.forecast_errors import STEP_HOURS
from evac_pyomo.storm.observed import Observed
from evac_pyomo.workers import Workers

Strategy = tuple[str, float, float]
"""Its name; then for the plan its factor on risk, and for the rule its threshold and clearance hours."""
PLAN: Strategy = "triggers", 1.0, 0.0


@dataclass(frozen=True)
class Method:
    storms: int  # simulated at each cycle
    factors: tuple[float, ...]  # on risk, at which the plan is also solved
    real_orders: Path | None
    parts: Parts
    seed: int
    has_tree: bool
    stress_test: bool = False


class RollingHorizon:
    """Periods and hours count from the first forecast. The best track is seen only as far as it has run."""

    def __init__(
        self, region: Region, ensembles: dict[int, Ensemble], observed: Observed, method: Method
    ) -> None:
        """`ensembles` are by the periods gone since the first."""
        self._region, self._ensembles, self._observed, self._method = region, ensembles, observed, method
        self._period_hours = region.recipe.instance.horizon.period_hours
        self._planners = [("triggers", factor, 0.0) for factor in (1.0, *method.factors)]
        self._planners += [(name, 1.0, 0.0) for name in ("two_stage", *method.parts.policies)]
        self._rules = [("clearance_rule", *setting) for setting in RULE_SETTINGS]
        self._runs: list[PilotRun] = []  # what the roads have shown serves later forecasts too
        self._last_plan: tuple[Problem, BranchPolicy, int] | None = None  # and when it was made

        self.orders: dict[Strategy, Ints] = dict.fromkeys(
            self._planners + self._rules, np.full(len(region.zones.ids), NO_ORDER)
        )
        self.periods = 0  # that the plans have spanned
        self.notices: dict[str, Floats] = {}  # that the plan has given
        self.chances: dict[int, Floats] = {}  # by the periods gone at each forecast, [level] of a flood
        self.outlooks: list[dict[str, Any]] = []  # what each plan said of the levels that waited

    def run(self) -> None:
        for elapsed, following in zip(self._ensembles, [*list(self._ensembles)[1:], None], strict=True):
            self._step(elapsed, following)

    def _step(self, elapsed: int, following: int | None) -> None:
        """Give the orders that fall due from one forecast until the next."""
        ensemble, method = self._ensembles[elapsed], self._method
        sampler = StormSampler.of_region(self._region, ensemble)
        program = Program.of(sampler, method.storms, method.seed, method.parts, Workers(1), runs=self._runs)
        if levels_of(program.coast):
            self.chances[elapsed] = flood_chances(program.coast, program.sample.storms)
        periods = program.coast.settings.horizon.periods
        self.periods = max(self.periods, elapsed + periods)
        periods = min(periods, (following or sampler.periods or self.periods) - elapsed)
        track, decisions = self._observed.track(ensemble.issued), np.arange(periods) * self._period_hours
        newest = partial(_newest, sampler.advisory, track)

        past, due = _so_far(self._region, self._observed, self._ensembles[0], elapsed, method.parts), {}
        for strategy in self._planners:
            name, standing = strategy[0], program.under(self._issued(strategy, past, elapsed))
            if name in method.parts.policies:
                users = standing.users_policy(name, method.parts.policies[name])
                given = users.orders(partial(_known, sampler.advisory, track), periods, elapsed)
                due[strategy] = standing.sample.problem.repair_orders(given)
            else:
                policy = self._policy(strategy, standing, elapsed)
                due[strategy] = standing.sample.problem.orders(policy.on_advisories(newest, decisions))
        passages = np.array([[sampler.landmark.passage(newest(hour), hour) for hour in decisions]])
        by_rule = program.sample.problem.orders(ClearanceRule(program.sample).follow(passages)[:, 0])
        for strategy, new in (due | dict(zip(self._rules, by_rule, strict=True))).items():
            new = np.where((new >= 1) & (new <= periods), new + elapsed, NO_ORDER)
            self.orders[strategy] = np.minimum(self.orders[strategy], new)

    def _issued(self, strategy: Strategy, past: Problem | None, elapsed: int) -> Issued:
        orders, notices = self.orders[strategy], self.notices if strategy == PLAN else {}
        gone = departures(under_notices(past, notices), 0, orders).sum(axis=(1, 2)) if past else 0.0 * orders
        since = {kind: hours - elapsed * self._period_hours for kind, hours in notices.items()}
        return Issued(shifted(orders, -elapsed), gone, notices=since)

    def _policy(self, strategy: Strategy, program: Program, elapsed: int) -> BranchPolicy:
        (name, factor, _), parts = strategy, self._method.parts
        if name == "two_stage":
            return search_only(replace(program, most_leaves=1), Solver())
        if strategy != PLAN:
            return search_only(replace(program, risk_factor=factor), parts.solver, parts.customise)

        if self._last_plan:
            problem, policy, made = self._last_plan
            hours = np.arange(elapsed - made + 1) * self._period_hours
            advisory = program.sampler.advisory.since(-hours[-1])
            expected = problem.orders(policy.on_advisories(lambda _: advisory, hours)) != NO_ORDER
            program = replace(program, expected=expected)
        solution = solve_program(program, Options(solver=parts.solver), parts.customise)
        levels, now = decision_of(program, solution).levels, elapsed * self._period_hours
        advised = with_notices(program.sample.problem.issued.notices, program.coast, levels["notice"])
        self.notices = {kind: hours + now for kind, hours in advised.items()}
        self.outlooks += outlook_records(levels, now)
        self._last_plan = program.sample.problem, solution.policy, elapsed
        return solution.policy


def under_notices(problem: Problem, notices: dict[str, Floats]) -> Problem:
    issued = replace(problem.issued, gone=problem.gone * np.nan, notices=notices)
    return Problem.of(problem.instance, issued, problem.behaviour) if notices else problem


def _newest(advisory: Track, track: Track, hour: float) -> Track:
    """Where no forecast followed in time, the fixes so far stand in for one."""
    return advisory if hour < STEP_HOURS else carried_on(advisory, track, hour)


def _known(advisory: Track, track: Track, hour: float) -> tuple[Track, Track]:
    return track.until(hour), from_hour(_newest(advisory, track, hour), hour)


def _so_far(
    region: Region, observed: Observed, first: Ensemble, periods: int, parts: Parts
) -> Problem | None:
    """The periods that have passed, as the fixes made by their end show them."""
    hours = periods * region.recipe.instance.horizon.period_hours
    track = observed.track(first.issued).until(hours)
    if not periods or len(track.hour) < 2:
        return None
    past = Ensemble(first.issued, observed.name, ("so far",), (track,), None, ())
    return Problem.of(
        open_to_orders(build_instance(region, past, periods=periods)), behaviour=parts.behaviour
    )
