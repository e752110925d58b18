"""One storm: each strategy's orders, cycle by cycle, and what they cost on the best track."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.build import build_instance
from evac_pyomo.builder.region import Region
from evac_pyomo.errors import InputError
from evac_pyomo.hazard.peaks import track_hazards
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued, Track
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.instance.response_settings import Behaviour
from evac_pyomo.model.costs import ScenarioCosts
from evac_pyomo.model.objectives import departures
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.model.solvers import Solver
from evac_pyomo.planning.notices import with_notices
from evac_pyomo.planning.program import Parts, Program
from evac_pyomo.planning.run import decision_of
from evac_pyomo.planning.solution import search_only, solve_program
from evac_pyomo.policies.baselines import RULE_SETTINGS, ClearanceRule
from evac_pyomo.policies.branches import BranchPolicy
from evac_pyomo.policies.deadlines import flood_chances
from evac_pyomo.solve.arguments import make_evaluator
from evac_pyomo.solve.optimisers import Induction
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.search import Search
from evac_pyomo.solve.workspace import Workspace
from evac_pyomo.storm.advisories import carried_on, from_hour
from evac_pyomo.storm.ensemble import Ensemble, cycle_ensemble
from evac_pyomo.storm.forecast_errors import STEP_HOURS
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.observed import Observed
from evac_pyomo.study.backtest.threats import Threatening
from evac_pyomo.study.backtest.timeliness import level_records, outlook_records
from evac_pyomo.study.history import open_to_orders, outcome_from, shifted
from evac_pyomo.study.real_orders import read_real_orders, seasons_covered, with_low_ground
from evac_pyomo.surrogate.congestion import Run
from evac_pyomo.surrogate.storms import Threat
from evac_pyomo.traffic.protocol import Evaluator
from evac_pyomo.workers import Workers

HINDSIGHT_STEPS = 25
READINESS, STRESS = 1.0, 1.3  # assumed: how far the stress test moves the log odds of leaving, and the surge
UNTIMED = "no_orders", "clearance_rule"  # whose setting is chosen only when all storms are done

Strategy = tuple[str, float, float]
"""Its name; then for triggers the factor on risk, and for the rule its threshold and clearance hours."""
PLAN: Strategy = "triggers", 1.0, 0.0


@dataclass(frozen=True)
class Method:
    storms: int  # simulated at each cycle
    factors: tuple[float, ...]  # on risk, at which triggers are also fitted
    real_orders: Path | None
    parts: Parts
    seed: int
    has_tree: bool
    stress_test: bool = False


def replay_threat(region: Region, threat: Threatening, observed: Observed, method: Method) -> dict[str, Any]:
    """A row for each strategy, and notes."""
    notes: list[str] = []
    ensembles = _by_period(region, threat, notes)
    first = ensembles[0]
    orders, periods, notices, chances, outlooks = rolling_horizon(region, ensembles, observed, method)

    outcome = outcome_from(region, observed, first.issued, periods)
    orders["no_orders", 1.0, 0.0] = np.full(len(outcome.zones.ids), NO_ORDER)
    timed = {name: own for (name, factor, _), own in orders.items() if factor == 1 and name not in UNTIMED}
    timed |= {f"triggers_at_{factor:.3g}": orders["triggers", factor, 0.0] for factor in method.factors}
    if method.real_orders and first.start.year in seasons_covered(method.real_orders):
        given = read_real_orders(method.real_orders, outcome, [])
        real = with_low_ground(given.order_period, outcome.zones)
        orders |= {(name, 1.0, 0.0): order_period for name, order_period in real.items()}
        timed |= {"real_orders": given.issued.order_period, "real_orders_or_voluntary": given.first_period}
    happened = Problem.of(outcome, behaviour=method.parts.behaviour)
    evaluator = make_evaluator(outcome, method.parts.evaluator)
    score = _scorer(happened, evaluator)

    def value(order_period: Ints) -> float:
        return float(score(order_period) @ happened.weights)

    best = min((own for own in orders.values() if _is_by_level(happened, own)), key=value)
    orders["perfect_information", 1.0, 0.0] = min(_in_hindsight(happened, evaluator, best), best, key=value)
    objectives = _score_each(happened, score, evaluator, orders, notices)
    rows = [_row(happened, strategy, orders[strategy], objectives[strategy]) for strategy in orders]
    for name, other in _other_worlds(region, outcome, method) if method.stress_test else ():
        roads = make_evaluator(other.instance, method.parts.evaluator)
        there = _score_each(other, _scorer(other, roads), roads, orders, notices)
        for row in rows:
            row.setdefault("stressed", {})[name] = float(there[row["strategy"]] @ other.weights)
    if method.has_tree:
        rows.append(rows[0] | {"strategy": ("tree", 1.0, 0.0)})
    return {
        "cycles": len(ensembles),
        "notes": notes,
        "rows": rows,
        "levels": level_records(outcome, chances, timed),
        "outlooks": outlooks,
    }


def _score_each(
    world: Problem,
    score: Callable[[Ints], Floats],
    evaluator: Evaluator,
    orders: dict[Strategy, Ints],
    notices: dict[str, Floats],
) -> dict[Strategy, Floats]:
    """The plan alone gives notices."""
    noticed = _scorer(_with_notices(world, notices), evaluator) if notices else score
    return {strategy: (noticed if strategy == PLAN else score)(given) for strategy, given in orders.items()}


def _other_worlds(region: Region, outcome: Instance, method: Method) -> Iterator[tuple[str, Problem]]:
    """With households and water that are not those that the strategies planned for."""
    settings, terrain, worlds = outcome.settings, region.terrain, {}
    for name, sign in (("fewer_leave", -1), ("more_leave", 1)):
        worlds[name] = replace(
            outcome, scenarios=replace(outcome.scenarios, readiness=np.array([sign * READINESS]))
        )
    other = Behaviour(preset="rates" if settings.behaviour.preset == "surveys" else "surveys")
    worlds["other_logit"] = replace(outcome, settings=settings.model_copy(update={"behaviour": other}))
    assert outcome.scenarios.tracks
    for name, factor in (("lower_surge", 1 / STRESS), ("higher_surge", STRESS)):
        flood_m = track_hazards(
            terrain.with_stress_times(factor), outcome.scenarios.tracks[0], settings.horizon
        ).flood_m
        worlds[name] = replace(outcome, scenarios=replace(outcome.scenarios, flood_m=flood_m[None]))
    return ((name, Problem.of(own, behaviour=method.parts.behaviour)) for name, own in worlds.items())


class Record(NamedTuple):
    """What was done through one storm. Periods and hours count from its first forecast."""

    orders: dict[Strategy, Ints]  # [zone]
    periods: int  # that the plans spanned
    notices: dict[str, Floats]  # those that the plan gave
    chances: dict[int, Floats]  # by the periods gone at each forecast, [level] of a flood
    outlooks: list[dict[str, Any]]  # what each plan said of the levels that waited


def rolling_horizon(
    region: Region, ensembles: dict[int, Ensemble], observed: Observed, method: Method
) -> Record:
    """Each strategy plans anew on each forecast. The best track is seen only as far as it has run."""
    strategies = [("triggers", factor, 0.0) for factor in (1.0, *method.factors)]
    strategies += [(name, 1.0, 0.0) for name in ("two_stage", *method.parts.policies)]
    rules = [("clearance_rule", *setting) for setting in RULE_SETTINGS]
    orders = dict.fromkeys(strategies + rules, np.full(len(region.zones.ids), NO_ORDER))
    runs, spanned, parts = list[Run](), 0, method.parts  # what the roads have shown serves later cycles too
    record = Record(orders, 0, {}, {}, [])
    last_plan: tuple[Problem, BranchPolicy, int] | None = None
    period_hours = region.recipe.instance.horizon.period_hours
    for elapsed, following in zip(ensembles, [*list(ensembles)[1:], None], strict=True):
        threat, hours = Threat.of_region(region, ensembles[elapsed]), elapsed * period_hours
        program = Program.of(threat, method.storms, method.seed, parts, Workers(1), runs=runs)
        periods = program.coast.settings.horizon.periods
        if levels_of(program.coast):
            record.chances[elapsed] = flood_chances(program.coast, program.sample.storms)
        spanned = max(spanned, elapsed + periods)
        periods = min(periods, (following or threat.periods or spanned) - elapsed)
        track, decisions = observed.track(ensembles[elapsed].issued), np.arange(periods) * period_hours
        newest = partial(_newest, threat.advisory, track)

        past, due = _so_far(region, observed, ensembles[0], elapsed, parts), {}
        for strategy in strategies:
            name, factor, _ = strategy
            notices = record.notices if strategy == PLAN else {}
            gone = _gone(past, orders[strategy], notices) if past else 0.0 * region.zones.people
            since = {kind: given - hours for kind, given in notices.items()}
            issued = Issued(shifted(orders[strategy], -elapsed), gone, notices=since)
            if strategy == PLAN:
                expected = (
                    _foreseen(*last_plan, threat.advisory, elapsed, period_hours) if last_plan else None
                )
                standing = program.under(issued, expected)
                solution = solve_program(standing, Options(solver=parts.solver), parts.customise)
                levels, policy = decision_of(standing, solution).levels, solution.policy
                advised = with_notices(since, standing.coast, levels["notice"])
                record.notices.update({kind: given + hours for kind, given in advised.items()})
                record.outlooks.extend(outlook_records(levels, hours))
                last_plan = standing.sample.problem, policy, elapsed
            elif name in parts.policies:
                standing = program.under(issued)
                users = standing.users_policy(name, parts.policies[name])
                given = users.orders(partial(_known, threat.advisory, track), periods, elapsed)
                due[strategy] = standing.sample.problem.obeyed(given)
                continue
            elif name == "two_stage":
                standing = replace(program.under(issued), most_leaves=1)
                policy = search_only(standing, Solver())
            else:
                standing = replace(program.under(issued), risk_factor=factor)
                policy = search_only(standing, parts.solver, parts.customise)
            due[strategy] = standing.sample.problem.orders(policy.on_advisories(newest, decisions))
        passages = np.array([[threat.landmark.passage(newest(hour), hour) for hour in decisions]])
        by_rule = program.sample.problem.orders(ClearanceRule(program.sample).follow(passages)[:, 0])
        for strategy, new in (due | dict(zip(rules, by_rule, strict=True))).items():
            new = np.where((new >= 1) & (new <= periods), new + elapsed, NO_ORDER)
            orders[strategy] = np.minimum(orders[strategy], new)
    return record._replace(periods=spanned)


def _newest(advisory: Track, track: Track, hour: float) -> Track:
    """Where no forecast followed in time, the fixes so far stand in for one."""
    return advisory if hour < STEP_HOURS else carried_on(advisory, track, hour)


def _known(advisory: Track, track: Track, hour: float) -> tuple[Track, Track]:
    return track.until(hour), from_hour(_newest(advisory, track, hour), hour)


def _foreseen(
    problem: Problem, policy: BranchPolicy, made: int, advisory: Track, elapsed: int, period_hours: float
) -> Bools:
    """[zone] what the plan that was `made` at an earlier period says to order by now, on this advisory."""
    hours = np.arange(elapsed - made + 1) * period_hours
    return problem.orders(policy.on_advisories(lambda _: advisory.since(-hours[-1]), hours)) != NO_ORDER


def _with_notices(problem: Problem, notices: dict[str, Floats]) -> Problem:
    issued = replace(problem.issued, gone=problem.gone * np.nan, notices=notices)
    return Problem.of(problem.instance, issued, problem.behaviour) if notices else problem


def _gone(past: Problem, order_period: Ints, notices: dict[str, Floats]) -> Floats:
    return departures(_with_notices(past, notices), 0, order_period).sum(axis=(1, 2))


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


def _by_period(region: Region, threat: Threatening, notes: list[str]) -> dict[int, Ensemble]:
    """By the periods since the first: the newest forecast that had been issued when each began."""
    cycles, storm, ensembles = open_forecasts(threat.path, None), region.recipe.storm, dict[int, Ensemble]()
    horizon = region.recipe.instance.horizon
    period_hours, fixed = horizon.period_hours, "periods" in horizon.model_fields_set
    for cycle in threat.cycles:
        try:
            own = cycle_ensemble(
                cycles, cycle, threat.path.name, storm.members, storm.seed, None, region.land.covers
            )
        except InputError as error:
            notes.append(f"Cycle {cycle} is skipped, and the plan before it stands. {error}")
            continue
        hours = (own.issued - ensembles.get(0, own).issued).total_seconds() / 3600
        elapsed = max(math.ceil(hours / period_hours - 1e-9), 0)
        if fixed and elapsed >= horizon.periods:
            break
        ensembles[elapsed] = replace(own, issued_hour=own.issued_hour + elapsed * period_hours - hours)
    if not ensembles:
        raise InputError(notes[0])
    return ensembles


def _scorer(happened: Problem, evaluator: Evaluator) -> Callable[[Ints], Floats]:
    """[objective] of [zone] orders. Many strategies give the same."""
    costs = ScenarioCosts(happened, evaluator, 0)
    score = cache(lambda key: costs.score(np.frombuffer(key, dtype=np.int64)))
    return lambda order_period: score(order_period.astype(np.int64).tobytes())


def _row(happened: Problem, strategy: Strategy, order_period: Ints, objectives: Floats) -> dict[str, Any]:
    return {
        "strategy": strategy,
        "objective": float(objectives @ happened.weights),
        **dict(zip(OBJECTIVES, objectives.tolist(), strict=True)),
        "people_ordered": float(happened.instance.zones.people[order_period != NO_ORDER].sum()),
        "counties": _shares_ordered(happened.instance, order_period),
    }


def _is_by_level(happened: Problem, order_period: Ints) -> bool:
    """Perfect information keeps to the levels, as the real orders may not."""
    levels = levels_of(happened.instance) if happened.instance.settings.orders.by_level else []
    return all(np.ptp(order_period[level.zones]) == 0 for level in levels)


def _in_hindsight(happened: Problem, evaluator: Evaluator, best: Ints) -> Ints:
    """The search of `solve`, on real traffic, from no orders and from the best that any strategy gave."""
    space, found = Workspace(happened, evaluator, threads=1), []
    for choice in (happened.no_orders(), happened.options(best[None]).astype(int)):
        start = space.scorer.score(happened.rules.obeyed(choice))
        search = Search(space.scorer, Induction(happened, happened.tree), start)
        search.descend(HINDSIGHT_STEPS)
        found.append(search.best)
    return happened.orders(min(found, key=lambda own: own.value).choice[0])


def _shares_ordered(instance: Instance, order_period: Ints) -> dict[str, float]:
    """Of each county's people, where any are."""
    zones = instance.zones
    names, county = np.unique(zones.counties, return_inverse=True)
    ordered, everyone = (np.bincount(county, zones.people * own) for own in (order_period != NO_ORDER, 1))
    return {str(names[own]): round(ordered[own] / everyone[own], 3) for own in np.flatnonzero(ordered)}
