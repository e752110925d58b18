"""A plan from start to finish: simulate, fit, decide, and score out of sample."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.build import newest_ensemble
from evac_pyomo.builder.recipe import FILE as RECIPE_FILE
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.errors import ConstraintWarning, InputError
from evac_pyomo.instance.data import Instance, Issued
from evac_pyomo.instance.orders import read_issued
from evac_pyomo.instance.read import read_instance
from evac_pyomo.instance.settings import Weights
from evac_pyomo.instance.settings_file import FILE as INSTANCE_FILE
from evac_pyomo.instance.tree import Tree
from evac_pyomo.launcher import world
from evac_pyomo.limits import LIMITS
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.solvers import ENUMERATION, Solver
from evac_pyomo.planning.out_of_sample import ControlVariate, compare
from evac_pyomo.planning.outlook import county_outlook, order_chances, zone_chances
from evac_pyomo.planning.plan import Plan, PlanRecord
from evac_pyomo.planning.sequel import as_previous, carried_forward, hours_since
from evac_pyomo.policies.baselines import perfect_information
from evac_pyomo.policies.features import state_features
from evac_pyomo.policies.protocol import RISK_FACTORS, Observations
from evac_pyomo.policies.training import Parts, Training
from evac_pyomo.solve.finish import inspect
from evac_pyomo.solve.result import Outcome, Result
from evac_pyomo.solve.workspace import Customise, Report, Workspace
from evac_pyomo.storm.fixes import CYCLE_FORMAT
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.surrogate.congestion import TrafficRuns
from evac_pyomo.surrogate.sample import Sample
from evac_pyomo.surrogate.storms import Threat
from evac_pyomo.workers import Workers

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
    behaviour: Any = None,
    policies: Mapping[str, Any] | None = None,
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
        behaviour: Your own `BehaviourModel`, likewise.
        policies: By name, your own functions of `Seen`, to be scored beside the others.
        threads: By default one for each core.
        progress: Called with a line of text at each step.
    """
    check_counts(storms, seed)
    parts = Parts.of(evaluator, behaviour, customise, Solver(solver, solver_options or {}), policies)
    workers = Workers(threads, world())
    progress = progress if workers.rank == 0 else lambda _: None
    progress("Reading the region and the forecast")
    threat = workers.on_leader(lambda: _threat(recipe, counties, data, forecast, cycle, weights, progress))
    if isinstance(issued, str | Path):  # a fault in the file should not wait for the storms
        read_issued(issued, _at_its_longest(threat.instance))
    before = None
    if previous:
        before = as_previous(previous, hours_since(previous, threat.instance), is_carried=issued is None)
        if before.is_carried:
            issued = carried_forward(previous, threat.instance, before.hours_earlier, parts.behaviour)
    for_fitting, for_scoring = np.random.default_rng(seed).spawn(2)

    progress(f"Simulating {storms:,} storms")
    training = Training.of(threat, storms, for_fitting, parts, workers, issued)
    problem, coast = training.problem, training.coast
    progress("Fitting the triggers")
    settled = training.settled_triggers(progress)
    progress("Solving for the orders due now")
    fit = training.model.decide(settled)

    progress("Simulating storms to score on")
    unseen = threat.draw(max(storms // 2, FEWEST_STORMS), for_scoring, workers)
    unseen = unseen.until(coast.settings.horizon.periods)
    out_of_sample = replace(training.surrogate, sample=Sample.of(problem, unseen, workers))
    errors = ForecastErrors.of(threat.ensemble.start.year)
    observed = Observations(unseen.tracks, state_features(unseen.tracks, coast, (errors, for_scoring)))
    users = {name: training.users_policy(name)(observed) for name in parts.policies}
    orders = {"triggers": fit(observed), "no_orders": problem.orders(out_of_sample.sample.no_orders())}
    progress("Fitting again with other weights on risk")
    for name, factor in RISK_FACTORS.items():
        orders[name] = training.reweighted_triggers(factor, settled)(observed)

    progress("Solving the tree of the forecast's members, to compare with")
    orders["tree"] = training.tree()(observed)
    progress("Fitting the other baselines")
    orders["two_stage"] = training.two_stage()(observed)
    rule = training.clearance_rule()
    setting = rule.best_setting(training.surrogate, training.features)
    orders["clearance_rule"] = problem.orders(rule.follow(observed.features, [setting])[0])
    starts = [problem.options(order_period) for order_period in orders.values()]
    orders["perfect_information"] = problem.orders(perfect_information(out_of_sample, starts))
    orders |= users

    progress("Checking with real traffic")
    choice = problem.options(orders["triggers"])
    checked = ControlVariate.drawn(
        out_of_sample.sample.score(out_of_sample.queues, choice).leaving, for_scoring
    )
    notes = _on_breaches(training.model.breaches(choice))
    examples, real = _with_real_traffic(out_of_sample.sample, training.traffic, checked, orders, notes)
    about = f"{threat.ensemble.start:{CYCLE_FORMAT}}", threat.ensemble.issued_hour, storms, len(unseen), seed
    return Plan(
        PlanRecord(
            *about,
            fit.rounds,
            fit.has_settled,
            solver,
            training.model.is_changed,
            *setting,
            threat.approach(),
        ),
        fit.triggers,
        problem.unit_of_zone,
        compare(out_of_sample, checked, orders, real),
        county_outlook(out_of_sample, choice, for_scoring),
        zone_chances(unseen),
        order_chances(orders["triggers"], problem.order_periods),
        examples,
        before,
    )


def simulate_storms(
    recipe: str | Path | Instance | None = None,
    data: str | Path | None = None,
    *,
    counties: Sequence[str] = (),
    forecast: str | Path | None = None,
    cycle: str | None = None,
    storms: int = 100,
    seed: int = 0,
    threads: int | None = None,
) -> Instance:
    """An instance whose scenarios are independent draws of the storms that `plan` simulates.

    The arguments are as for `plan`. With the same `storms` and `seed`, these are the storms that it fits to.
    """
    check_counts(storms, seed, fewest=1)
    workers = Workers(threads, world())
    threat = workers.on_leader(lambda: _threat(recipe, counties, data, forecast, cycle, None, lambda _: None))
    drawn = threat.draw(storms, np.random.default_rng(seed).spawn(1)[0], workers)
    coast = threat.coast_for(drawn)
    return drawn.until(coast.settings.horizon.periods).as_instance(coast)


def _on_breaches(breaches: Mapping[str, Floats | None]) -> tuple[str, ...]:
    """Each zone's trigger fires by itself, so a constraint that ties zones binds only the orders due now."""
    texts = [
        f"The later orders were not checked against `{name}`, which holds more than orders."
        if excess is None
        else f"The later orders break `{name}` in {(excess > 0).sum():,} of {len(excess):,} storms, by up to "
        f"{excess.max():,.6g}, and are scored as they are. Plan again at each decision to keep to it."
        for name, excess in breaches.items()
        if excess is None or excess.any()
    ]
    for text in texts:
        warnings.warn(text, ConstraintWarning, stacklevel=3)
    return tuple(f"Warning: {text}" for text in texts)


def check_counts(storms: int, seed: int, fewest: int = FEWEST_STORMS) -> None:
    if not fewest <= storms <= LIMITS["scenarios"] or seed < 0:
        raise InputError(f"Ask for {fewest} to {LIMITS['scenarios']:,} storms, and a seed of 0 or more.")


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
    sample: Sample,
    traffic: TrafficRuns,
    checked: ControlVariate,
    orders: Mapping[str, Ints],
    notes: tuple[str, ...],
) -> tuple[Result, dict[str, Floats]]:
    """The checked storms as a result under the triggers, and by strategy their [storm, objective]."""
    storms, others = checked.storms.ravel().tolist(), [name for name in orders if name != "triggers"]
    runs = iter(
        traffic.run(sample, storms * len(others), np.vstack([orders[name][storms] for name in others]))
    )
    outcomes = {}
    for name in others:
        objectives, leaving = zip(
            *((run.objectives, run.departures) for run in islice(runs, len(storms))), strict=True
        )
        outcomes[name] = Outcome(orders[name][storms], np.array(objectives), np.array(leaving))

    given, instance = orders["triggers"][storms], sample.storms.on(sample.problem.instance, storms)
    # Storms share a branch for as long as they have had the same orders.
    choice, periods = sample.problem.options(given), range(1, instance.settings.horizon.periods + 1)
    labels = [
        np.unique(np.minimum(choice, period), axis=0, return_inverse=True)[1].ravel() for period in periods
    ]
    instance = replace(
        instance,
        scenarios=replace(instance.scenarios, probability=checked.probability),
        given_tree=Tree.from_labels(np.column_stack(labels)),
        notes=instance.notes + notes,
    )
    problem = Problem.of(
        instance, sample.problem.issued, sample.problem.behaviour
    )
    space = Workspace(problem, traffic.evaluator, sample.workers.comm, threads=sample.workers.threads)
    with space.running():
        shown = "no_orders", "clearance_rule", "two_stage", "perfect_information"
        examples = inspect(space, given, {name: outcomes[name] for name in shown})
    outcomes["triggers"] = examples.outcome
    return examples, {name: outcome.objectives for name, outcome in outcomes.items()}
