"""One storm: each strategy's orders, cycle by cycle, and what they cost on the best track."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.builder.region import Region
from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued, Track
from evac_pyomo.model.costs import ScenarioCosts
from evac_pyomo.model.objectives import departures
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.solve.arguments import make_evaluator
from evac_pyomo.solve.optimisers import Induction
from evac_pyomo.solve.search import Search
from evac_pyomo.solve.workspace import Workspace
from evac_pyomo.storm.ensemble import Ensemble, cycle_ensemble
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.observed import Observed
from evac_pyomo.study.backtest.threats import Threatening
from evac_pyomo.study.history import outcome_from, shifted
from evac_pyomo.study.real_orders import read_real_orders, seasons_covered, with_low_ground
from evac_pyomo.traffic.protocol import Evaluator
from evac_pyomo.triggers.congestion import Roads, Run
from evac_pyomo.triggers.descent import Prices
from evac_pyomo.triggers.fitting import Fit, settle
from evac_pyomo.triggers.rivals import RULE_SETTINGS, ClearanceRule, OnTree, fixed_plan
from evac_pyomo.triggers.sample import Sample
from evac_pyomo.triggers.signs import Bumps, signs_of
from evac_pyomo.triggers.storms import Storms, Threat
from evac_pyomo.workers import Threads

HINDSIGHT_STEPS = 25

Strategy = tuple[str, float, float]
"""Its name; then for triggers the factor on risk, and for the rule its threshold and clearance hours."""
TREE, TWO_STAGE = ("tree", 1.0, 0.0), ("two_stage", 1.0, 0.0)


@dataclass(frozen=True)
class Method:
    storms: int  # simulated at each cycle
    factors: tuple[float, ...]  # on risk, at which triggers are also fitted
    real_orders: Path | None
    evaluator: Any
    seed: int


def replay_threat(region: Region, threat: Threatening, observed: Observed, method: Method) -> dict[str, Any]:
    """A row for each strategy, and notes."""
    notes: list[str] = []
    ensembles = _by_period(region, threat, notes)
    first = ensembles[0]
    outcome = outcome_from(region, observed, first.issued)
    happened, runs = Problem.of(outcome), list[Run]()  # what the roads have shown serves later cycles too
    strategies = [*(("triggers", factor, 0.0) for factor in (1.0, *method.factors)), TREE, TWO_STAGE]
    strategies += [("clearance_rule", *setting) for setting in RULE_SETTINGS]
    none = np.full(len(outcome.zones.ids), NO_ORDER)
    orders = dict.fromkeys(strategies, none)

    periods = outcome.settings.horizon.periods
    starts = [elapsed for elapsed in ensembles if elapsed < periods]
    for elapsed, until in zip(starts, [*starts[1:], periods], strict=True):
        issued = {
            own: Issued(
                shifted(given, -elapsed), departures(happened, 0, given)[:, :elapsed].sum(axis=(1, 2))
            )
            for own, given in orders.items()
            if own[0] != "clearance_rule"
        }
        ensemble = ensembles[elapsed]
        due = _orders_due(
            Threat.of_region(region, ensemble),
            runs,
            issued,
            observed.track(ensemble.issued),
            until - elapsed,
            method,
        )
        orders = {own: np.minimum(given, shifted(due[own], elapsed)) for own, given in orders.items()}

    orders["no_orders", 1.0, 0.0] = none
    if method.real_orders and first.start.year in seasons_covered(method.real_orders):
        real = with_low_ground(read_real_orders(method.real_orders, outcome, []), outcome.zones)
        orders |= {(name, 1.0, 0.0): own for name, own in real.items()}
    return {
        "cycles": len(starts),
        "notes": notes,
        "rows": _scored(happened, make_evaluator(outcome, method.evaluator), orders),
    }


def _by_period(region: Region, threat: Threatening, notes: list[str]) -> dict[int, Ensemble]:
    """By the periods since the first: the newest forecast that had been issued when each began."""
    cycles, storm, ensembles = open_forecasts(threat.path, None), region.recipe.storm, dict[int, Ensemble]()
    period_hours = region.recipe.instance.horizon.period_hours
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
        ensembles[elapsed] = replace(own, issued_hour=own.issued_hour + elapsed * period_hours - hours)
    if not ensembles:
        raise InputError(notes[0])
    return ensembles


def _orders_due(
    threat: Threat, runs: list[Run], issued: dict[Strategy, Issued], best: Track, periods: int, method: Method
) -> dict[Strategy, Ints]:
    """[zone] in the `periods` before the next forecast. The best track is seen only as far as it has run."""
    threads, random = Threads(1), np.random.default_rng(method.seed)
    storms = threat.draw(method.storms, random, threads)
    coast = threat.coast_for(storms)
    storms = storms.until(coast.settings.horizon.periods)
    worst, roads = storms.worst_on(coast), Roads(make_evaluator(coast, method.evaluator), runs)
    unordered = Sample.of(Problem.of(worst), storms, threads)
    signs = signs_of(storms.tracks, coast, (ForecastErrors.of(threat.ensemble.start.year), random))
    bumps, seen = Bumps.over(signs, coast), signs_of([best], coast)[:, :periods]
    smoothers, queues = bumps.smoothers(signs), roads.queues(unordered)

    due = {}
    for strategy, standing in issued.items():
        problem, (name, factor, _) = Problem.of(worst, standing), strategy
        prices = Prices(unordered.under(problem), queues, problem.weights * [1, factor, 1, factor])
        if name == "tree":
            members = Sample.of(problem, Storms.of(coast.scenarios), threads)
            choice = OnTree.of(coast, replace(prices, sample=members)).follow([best])[0]
        elif name == "two_stage":
            choice = fixed_plan(prices)
        else:
            start = Fit.unordered(replace(prices, aversion=problem.aversion), bumps, smoothers)
            fit = settle(start, roads) if factor == 1 else start.improved()
            queues, choice = fit.prices.queues, fit.triggers.follow(seen)[0]
        due[strategy] = problem.orders(choice)
    rule = ClearanceRule.of(unordered, bumps, smoothers[:periods]).follow(seen)[:, 0]
    due |= {
        ("clearance_rule", *setting): own
        for setting, own in zip(RULE_SETTINGS, unordered.problem.orders(rule), strict=True)
    }
    return {strategy: np.where((own >= 1) & (own <= periods), own, NO_ORDER) for strategy, own in due.items()}


def _scored(happened: Problem, evaluator: Evaluator, orders: dict[Strategy, Ints]) -> list[dict[str, Any]]:
    costs = ScenarioCosts(happened, evaluator, 0)
    score = cache(lambda key: costs.score(np.frombuffer(key, dtype=np.int64)))

    def value(order_period: Ints) -> float:
        return float(score(order_period.astype(np.int64).tobytes()) @ happened.weights)

    best = min(orders.values(), key=value)
    orders = orders | {
        ("perfect_information", 1.0, 0.0): min(_in_hindsight(happened, evaluator, best), best, key=value)
    }
    return [
        {
            "strategy": strategy,
            "objective": value(own),
            **dict(zip(OBJECTIVES, score(own.astype(np.int64).tobytes()).tolist(), strict=True)),
            "people_ordered": float(happened.instance.zones.people[own != NO_ORDER].sum()),
            "counties": _shares_ordered(happened.instance, own),
        }
        for strategy, own in orders.items()
    ]


def _in_hindsight(happened: Problem, evaluator: Evaluator, best: Ints) -> Ints:
    """The search of `solve`, on real traffic, from no orders and from the best that any strategy gave."""
    space, units = Workspace(happened, evaluator, threads=1), happened.unit_of_zone
    start, found = happened.no_orders(), []
    start[0, units[units >= 0]] = np.minimum(best[units >= 0] - 1, happened.order_periods)
    for choice in (happened.no_orders(), start):
        search = Search(space.scorer, Induction(happened, happened.tree), space.scorer.score(choice))
        search.descend(HINDSIGHT_STEPS)
        found.append(search.best)
    return happened.orders(min(found, key=lambda own: own.value).choice[0])


def _shares_ordered(instance: Instance, order_period: Ints) -> dict[str, float]:
    """Of each county's people, where any are."""
    zones = instance.zones
    names, county = np.unique(zones.counties, return_inverse=True)
    ordered, everyone = (np.bincount(county, zones.people * own) for own in (order_period != NO_ORDER, 1))
    return {str(names[own]): round(ordered[own] / everyone[own], 3) for own in np.flatnonzero(ordered)}
