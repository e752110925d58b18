"""What a reader must be told before trusting a result."""

import math

import numpy as np
import pandas as pd

from evac_pyomo.costs.road_details import RoadDetails
from evac_pyomo.instance.data import Instance
from evac_pyomo.planning.plan import Plan, PlanRecord
from evac_pyomo.policies.protocol import STRATEGIES
from evac_pyomo.report.level_words import LevelWords
from evac_pyomo.report.words import STRATEGY_NAMES
from evac_pyomo.solve.result import Result
from evac_pyomo.tables.text import counted, listing
from evac_pyomo.traffic.road_use import MATERIAL_BACKLOG_HOURS

ENOUGH_STORMS = 100
ENDINGS = {"time_limit": "reached its time limit", "interrupted": "was interrupted"}
STAGES = {
    "no_orders": "with no orders",
    "hedging": "after hedging",
    "extensive_form": "by the extensive form",
    "local_search": "after the search",
}
MANY_CAUGHT = 0.05  # assumed: of a scenario's leavers. A few always set off too late


def warnings_of(result: Result) -> list[str]:
    record, wanted, warnings = result.record, result.instance.settings.traffic.gap, []
    if not result.has_advice:
        warnings.append(f"No advice. {why_no_advice(result)}")
    elif record and record.status != "complete":
        warnings.append(f"The solve {ENDINGS[record.status]}. This is the best policy it had found so far.")
    warnings += search_warnings(result)
    if record and record.customised:
        warnings.append("The model was changed. The policy obeys the changes; the baselines ignore them.")
    if result.traffic_gap > wanted:
        is_whole = record is None or record.status == "complete"
        warnings.append(
            f"The traffic stopped at a gap of {result.traffic_gap:.2%}, above the {wanted:.2%} asked for. "
            + ("Raise max_iterations under [traffic]." if is_whole else "Allow the solve more time.")
        )
    warnings += input_warnings(result.instance) + _stranded_warnings(result)
    if result.road_details:
        warnings += _caught_warning(result, result.road_details) + _road_warnings(
            result.instance, result.road_details
        )
    return warnings


def search_warnings(result: Result) -> list[str]:
    """On a solve that ran to its end, but found a poor policy or did not converge."""
    record, warnings = result.record, []
    if record is None:
        return []
    unordered = (
        record.stages.get("no_orders", math.inf) if record.customised else result.baselines["no_orders"]
    )
    if result.objective > unordered + 1e-9 * abs(unordered):
        warnings.append(
            f"This policy is worse than giving no orders: F is {result.objective:,.6g} against "
            f"{unordered:,.6g}. Its method ignores the congestion externality. Use the default method."
        )
    if record.stopped_by == "max_iterations" and "local_search" not in record.stages:
        warnings.append(
            f"Hedging had not converged at its limit of {counted(len(record.history), 'iteration')}, when "
            f"the scenarios disagreed on {counted(record.history[-1].violations, 'zone')}. Raise "
            "--max-iterations, or use the default method."
        )
    return warnings


def input_warnings(instance: Instance) -> list[str]:
    """On what the instance itself assumes."""
    marked = (note.removeprefix("Warning: ") for note in instance.notes if note.startswith("Warning: "))
    return [text[0].upper() + text[1:] for text in marked if text]


def island_warnings(instance: Instance) -> list[str]:
    """Advice for an island means little without these, so they stand beside the headline."""
    return [text for text in input_warnings(instance) if "[[ferries]]" in text]


def plan_warnings(plan: Plan) -> list[str]:
    said = LevelWords(plan.decision)
    record, table, warnings = (
        plan.record,
        plan.strategies,
        said.refuge + said.against_nhc + said.timing + said.close_calls,
    )
    if record.fitted_storms < ENOUGH_STORMS:
        warnings.append(
            f"{record.fitted_storms} storms are too few to grow a tree on. Use {ENOUGH_STORMS} or more."
        )
    if not record.has_settled:
        warnings.append(
            f"The orders and the congestion had not settled after {record.rounds} rounds of real traffic."
        )
    if plan.previous and plan.previous.is_carried and (between := plan.previous.decisions_between):
        warnings.append(
            f"The last plan had {counted(between, 'later decision')} before this forecast, "
            "and no order is taken to have "
            "been given then. If one was, list all the orders so far with --issued."
        )
    baselines = table.loc[list(STRATEGIES[1:-1])]
    baselines = baselines[: 0 if plan.instance.settings.risk.cvar_weight or record.customised else None]
    for name in baselines.index[baselines["above_triggers"] < -2 * baselines["above_triggers_error"]]:
        warnings.append(
            f"On fresh storms the plan does worse than this simpler one: {STRATEGY_NAMES[name].lower()}."
            + (" Its constraints require orders that its weights would not give." if said.constrained else "")
        )
    if plan.instance.settings.risk.cvar_weight:
        warnings.append("Aversion to disaster governs the plan. The scores shown are plain means.")
    if record.customised:
        warnings.append(
            "The model was changed. The plan obeys the changes, and the baselines ignore them."
            if record.leaves
            else "The model was changed. The later orders may not obey it, so plan again at each decision."
        )
    warnings += [
        text.replace("of the scenarios", "of the example storms").replace("scenario storm", "storm")
        for text in warnings_of(plan.examples)
    ]
    return [*dict.fromkeys(island_warnings(plan.instance) + warnings)]


def how_it_was_solved(record: PlanRecord) -> list[str]:
    """Nothing, for a plan of format 1."""
    if record.leaves is None:
        return []
    stages = ", ".join(
        f"{value:,.6g} {STAGES[name]}" for name, value in record.stages.items() if value is not None
    )
    bound = (
        "No lower bound was found"
        if record.lower_bound is None
        else f"No policy on it scores below {record.lower_bound:,.6g}"
    )
    return [f"On its tree of {counted(record.leaves, 'leaf', 'leaves')} the objective is {stages}. {bound}."]


def how_near_the_best(result: Result) -> str:
    """What the lower bound proves, of a solve's result."""
    if result.lower_bound is None or not math.isfinite(result.lower_bound):
        return "No lower bound was found, so a much better policy may exist."
    saving = (
        ""
        if result.gap_of_saving is None
        else f", or {result.gap_of_saving:.0%} of all that orders could save"
    )
    return (
        f"No policy scores below {result.lower_bound:,.6g}, so at most {result.gap:.2%} is left to "
        f"gain{saving}. A tree's figures hold on its own scenarios only."
    )


def why_no_advice(result: Result) -> str:
    assert result.record
    return (
        f"The solve {ENDINGS[result.record.status]} before it had found out which orders would help. That "
        "does not mean that none is needed: solve again, with more time."
    )


def _stranded_warnings(result: Result) -> list[str]:
    details, settings = result.zone_details, result.instance.settings
    warnings = [
        f"Up to {people.sum(axis=1).max():,.0f} people {what}, and stay in danger."
        for people, what in (
            (details.cut_off, "are cut off by closed roads"),
            (details.left_behind, "get no seat in a bus or an ambulance in time"),
        )
        if people is not None and people.sum(axis=1).max() >= 1
    ]
    is_built_in = result.parts["evaluator"] in ("DynamicEquilibrium", "FreeFlow")
    if not is_built_in and (
        details.cut_off is not None
        or settings.shelters.enforce_capacity
        or settings.traffic.informed_share < 1
    ):
        warnings.append(
            "Closures, full shelters and uninformed drivers change routes only if "
            f"{result.parts['evaluator']} allows for them. See docs/swapping.md."
        )
    return warnings


def _caught_warning(result: Result, roads: RoadDetails) -> list[str]:
    caught, zones = roads.caught, result.instance.zones
    if caught is None:
        return []
    totals = caught.sum(axis=1)
    many = totals >= np.maximum(MANY_CAUGHT * result.outcome.departures.sum(axis=1), 1)
    if not many.any():
        return []
    worst = int(np.where(many, totals, 0).argmax())
    homes = [county or name for county, name in zip(zones.counties, zones.names, strict=True)]
    by_home = pd.Series(caught[worst]).groupby(homes).sum().sort_values(ascending=False, kind="stable")
    named = listing([f"{home} ({people:,.0f})" for home, people in by_home[by_home >= 0.5].items()], 5)
    return [
        f"In {many.sum()} of the scenarios many people cannot get out in time: they are still on the road "
        f"when the storm comes, and bear its risk there. The most are {totals[worst]:,.0f}, in scenario "
        f"{result.instance.scenarios.ids[worst]}, from {named}."
    ]


def _road_warnings(instance: Instance, roads: RoadDetails) -> list[str]:
    warnings = []
    if unfinished := (~roads.cleared).sum():
        warnings.append(
            f"In {unfinished} of the scenarios vehicles were still on the road a week after the horizon, "
            "so their times are too short. Check the roads' capacities."
        )
    backlog = roads.backlog_hours.max(axis=0)
    overloaded = (backlog > MATERIAL_BACKLOG_HOURS).sum()
    if instance.settings.traffic.link_model == "bpr" and overloaded:
        link = int(backlog.argmax())
        name = instance.network.link_names[link] or f"link {instance.network.link_ids[link]}"
        warnings.append(
            f"Flows exceed capacity enough to matter on {overloaded} of the links. The worst, {name}, would "
            f"hold a queue of {backlog[link]:.1f} hours. BPR lets that traffic through, which flatters "
            'clearance times: try link_model = "queue" under [traffic].'
        )
    excess = np.nan_to_num(roads.sheltered.max(axis=0) - instance.destinations.capacity)
    if overfull := (excess >= 1).sum():
        place = int(excess.argmax())
        warnings.append(
            f"People exceed capacity at {overfull} of the shelters in some scenario. The worst, "
            f"{instance.destinations.names[place]}, is over by {excess[place]:,.0f}. "
            + (
                "They are taken in all the same, because no open road then leads from there to an exit."
                if instance.settings.shelters.enforce_capacity
                else "The model turns nobody away, unless enforce_capacity is set under [shelters]."
            )
        )
    return warnings
