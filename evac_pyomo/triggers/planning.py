"""A plan from start to finish: simulate, fit, decide, and score on fresh storms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.build import newest_ensemble
from evac_pyomo.builder.recipe import FILE as RECIPE_FILE
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import Instance, Issued
from evac_pyomo.instance.orders import read_issued
from evac_pyomo.instance.read import read_instance
from evac_pyomo.instance.settings import Weights
from evac_pyomo.instance.settings_file import FILE as INSTANCE_FILE
from evac_pyomo.instance.tree import Tree
from evac_pyomo.limits import LIMITS
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.solvers import ENUMERATION, Solver
from evac_pyomo.solve.arguments import as_customise, make_evaluator, make_problem
from evac_pyomo.solve.finish import inspect
from evac_pyomo.solve.result import Outcome, Result
from evac_pyomo.solve.workspace import Customise, Report, Workspace
from evac_pyomo.storm.fixes import CYCLE_FORMAT
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.triggers.congestion import Roads
from evac_pyomo.triggers.descent import Prices
from evac_pyomo.triggers.fitting import Fit, settle
from evac_pyomo.triggers.fresh import Checked, compare
from evac_pyomo.triggers.orders_now import DecisionModel
from evac_pyomo.triggers.outlook import county_outlook, order_chances, zone_chances
from evac_pyomo.triggers.plan import RISK_FACTORS, Plan, PlanRecord
from evac_pyomo.triggers.rivals import ClearanceRule, OnTree, fixed_plan, perfect_information
from evac_pyomo.triggers.sample import Sample
from evac_pyomo.triggers.sequel import as_previous, carried_forward, hours_since
from evac_pyomo.triggers.signs import Bumps, signs_of
from evac_pyomo.triggers.storms import Storms, Threat
from evac_pyomo.workers import Threads

FEWEST_STORMS = 10


def plan(
    recipe: str | Path | Instance | None = None,
    data: str | Path | None = None,
    *,
    counties: Sequence[str] = (),
    forecast: str | Path | None = None,
    cycle: str | None = None,
    issued: Issued | str | Path | None = None,
    previous: Plan | None = None,
    storms: int = 1000,
    seed: int = 0,
    weights: str | None = None,
    customise: Customise | str | None = None,
    solver: str = ENUMERATION,
    solver_options: Mapping[str, Any] | None = None,
    evaluator: Any = None,
    threads: int | None = None,
    progress: Report = lambda _: None,
) -> Plan:
    """From a forecast to the orders due now, and triggers for later ones.

    Args:
        recipe: A recipe; or an instance such as "demo", whose tracks then stand for the forecast.
        data: Where a recipe's paths start. Without it, the public files are downloaded.
        counties: Names such as "Lee, FL", or FIPS codes. They need no recipe, or replace the recipe's own.
        forecast: A file, a folder or a name like "nhc:ian-2022", in place of the recipe's.
        cycle: YYYYMMDDHH. By default the recipe's own, or else the newest.
        issued: A table of the orders that already stand.
        previous: The last plan on this storm, to compare with. Without `issued`, its orders stand.
        storms: Simulated storms to fit to. Half as many again are drawn to score on.
        seed: Of those.
        weights: "practice" or "dissertation", in place of the recipe's.
        customise: Called with the Pyomo model of the orders due now, to add constraints or terms.
        solver: Any Pyomo solver's name, for that model.
        solver_options: Passed to it.
        evaluator: Your own traffic model, as for `solve_policy`.
        threads: By default one for each core.
        progress: Called with a line of text at each step.
    """
    check_counts(storms, seed)
    change, by_solver, workers = (
        as_customise(customise),
        Solver(solver, solver_options or {}),
        Threads(threads),
    )
    progress("Reading the region and the forecast")
    threat = _threat(recipe, counties, data, forecast, cycle, weights, progress)
    if isinstance(issued, str | Path):  # a fault in the file should not wait for the storms
        read_issued(issued, _at_its_longest(threat.instance))
    before = None
    if previous:
        before = as_previous(previous, hours_since(previous, threat.instance), is_carried=issued is None)
        if before.is_carried:
            issued = carried_forward(previous, threat.instance, before.hours_earlier)
    for_fitting, for_scoring = np.random.default_rng(seed).spawn(2)
    errors = ForecastErrors.of(threat.ensemble.start.year)

    progress(f"Simulating {storms:,} storms")
    drawn = threat.draw(storms, for_fitting, workers)
    coast = threat.coast_for(drawn)
    periods = coast.settings.horizon.periods
    drawn = drawn.until(periods)
    problem, roads = make_problem(drawn.worst_on(coast), issued), Roads(make_evaluator(coast, evaluator))
    sample, signs = Sample.of(problem, drawn, workers), signs_of(drawn.tracks, coast, (errors, for_fitting))

    progress("Fitting the triggers")
    bumps, prices = Bumps.over(signs, coast), Prices(sample, roads.queues(sample), problem.weights)
    model = DecisionModel.of(prices, roads.evaluator, by_solver, change)
    settled = settle(
        Fit.unordered(
            replace(model.priced(prices), aversion=problem.aversion),
            bumps,
            bumps.smoothers(signs),
            model.allowed(),
        ),
        roads,
        progress,
    )
    progress("Solving for the orders due now")
    fit, prices = model.decide(settled), replace(prices, queues=settled.prices.queues)

    progress("Simulating fresh storms")
    unseen = threat.draw(max(storms // 2, FEWEST_STORMS), for_scoring, workers).until(periods)
    fresh = replace(prices, sample=Sample.of(problem, unseen, workers))
    fresh_signs = signs_of(unseen.tracks, coast, (errors, for_scoring))
    choices = {"triggers": fit.triggers.follow(fresh_signs), "no_orders": fresh.sample.no_orders()}
    progress("Fitting again with other weights on risk")
    for name, factor in RISK_FACTORS.items():
        again = settled.improved(
            replace(settled.prices, weights=settled.prices.weights * [1, factor, 1, factor])
        )
        choices[name] = (model.decide(again) if model.is_changed else again).triggers.follow(fresh_signs)

    progress("Making the plans to compare with")
    members = replace(prices, sample=Sample.of(problem, Storms.of(coast.scenarios), workers))
    choices["tree"] = OnTree.of(coast, members).follow(unseen.tracks)
    choices["two_stage"] = np.tile(fixed_plan(prices), (len(unseen), 1))
    rule = ClearanceRule.of(sample, bumps, fit.smoothers)
    setting = rule.best_setting(prices, signs)
    choices["clearance_rule"] = rule.follow(fresh_signs, [setting])[0]
    choices["perfect_information"] = perfect_information(fresh, list(choices.values()))

    progress("Checking with real traffic")
    checked = Checked.drawn(fresh.sample.score(fresh.queues, choices["triggers"]).leaving, for_scoring)
    examples, real = _with_real_traffic(fresh.sample, roads, checked, choices)
    about = f"{threat.ensemble.start:{CYCLE_FORMAT}}", threat.ensemble.issued_hour, storms, len(unseen), seed
    return Plan(
        PlanRecord(
            *about, fit.rounds, fit.has_settled, solver, model.is_changed, *setting, threat.approach()
        ),
        fit.triggers,
        problem.unit_of_zone,
        compare(fresh, checked, choices, real),
        county_outlook(fresh, choices["triggers"], for_scoring),
        zone_chances(unseen),
        order_chances(problem.orders(choices["triggers"]), problem.order_periods),
        examples,
        before,
    )


def check_counts(storms: int, seed: int) -> None:
    if not FEWEST_STORMS <= storms <= LIMITS["scenarios"] or seed < 0:
        raise InputError(
            f"Ask for {FEWEST_STORMS} to {LIMITS['scenarios']:,} storms, and a seed of 0 or more."
        )


def _threat(
    recipe: str | Path | Instance | None,
    counties: Sequence[str],
    data: str | Path | None,
    forecast: str | Path | None,
    cycle: str | None,
    weights: str | None,
    progress: Report,
) -> Threat:
    if isinstance(recipe, Instance) or (recipe and _is_instance(Path(recipe))):
        if forecast or cycle or counties:
            raise InputError(
                "An instance has its own tracks and zones. To plan on a forecast or a cycle, give a recipe, "
                'or name each county as in --county "Lee, FL".'
            )
        threat = Threat.of_instance(recipe if isinstance(recipe, Instance) else read_instance(recipe))
    else:
        threat = Threat.of_region(
            *newest_ensemble(load_recipe(recipe, counties), data, forecast, cycle, progress)
        )
    if weights not in (None, "practice", "dissertation"):
        raise InputError(f'There are no weights called {weights!r}. Choose "practice" or "dissertation".')
    chosen = {"weights": Weights.model_validate(weights)} if weights else {}
    return replace(
        threat, instance=replace(threat.instance, settings=threat.instance.settings.model_copy(update=chosen))
    )


def _is_instance(path: Path) -> bool:
    """A name that is no path may be that of a shipped one."""
    if path.is_dir():
        return (path / INSTANCE_FILE).exists() and not (path / RECIPE_FILE).exists()
    return not path.exists() and not path.suffix and len(path.parts) == 1


def _at_its_longest(instance: Instance) -> Instance:
    horizon = instance.settings.horizon.model_copy(update={"order_periods": LIMITS["periods"]})
    return replace(instance, settings=instance.settings.model_copy(update={"horizon": horizon}))


def _with_real_traffic(
    sample: Sample, roads: Roads, checked: Checked, choices: Mapping[str, Ints]
) -> tuple[Result, dict[str, Floats]]:
    """The checked storms as a result under the triggers, and by strategy their [storm, objective]."""
    storms, others = checked.storms.ravel().tolist(), [name for name in choices if name != "triggers"]
    runs = iter(
        roads.run(sample, storms * len(others), np.vstack([choices[name][storms] for name in others]))
    )
    outcomes = {}
    for name in others:
        own = [next(runs) for _ in storms]
        objectives, leaving = (
            np.array([run.objectives for run in own]),
            np.array([run.departures for run in own]),
        )
        outcomes[name] = Outcome(sample.problem.orders(choices[name][storms]), objectives, leaving)

    choice, instance = choices["triggers"][storms], sample.storms.on(sample.problem.instance, storms)
    # Storms share a branch for as long as they have had the same orders.
    periods = range(1, instance.settings.horizon.periods + 1)
    labels = [
        np.unique(np.minimum(choice, period), axis=0, return_inverse=True)[1].ravel() for period in periods
    ]
    scenarios = replace(instance.scenarios, probability=checked.probability)
    instance = replace(instance, scenarios=scenarios, given_tree=Tree.from_labels(np.column_stack(labels)))
    problem = Problem.of(instance, Issued(sample.problem.standing, sample.problem.gone))
    space = Workspace(problem, roads.evaluator, threads=sample.threads.count)
    with space.running():
        shown = {
            name: outcomes[name]
            for name in ("no_orders", "clearance_rule", "two_stage", "perfect_information")
        }
        examples = inspect(space, sample.problem.orders(choice), shown)
    return examples, {
        name: own.objectives for name, own in (outcomes | {"triggers": examples.outcome}).items()
    }
