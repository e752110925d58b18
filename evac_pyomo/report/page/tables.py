"""The rows of the page's tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.report import words
from evac_pyomo.report.comparison import COMPARED, objective_changes
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.solve.result import Outcome
from evac_pyomo.tables.section import Described, describe

MOST_ROWS = 10
Row = dict[str, Any]


def policy_rows(view: PolicyView) -> list[Row]:
    """Expected values under the policy and each baseline, with the policy first."""
    result = view.result
    probability, people = result.instance.scenarios.probability, result.instance.zones.people

    def row(key: str, name: str, outcome: Outcome) -> Row:
        objectives = probability @ outcome.objectives
        return {
            "key": key,
            "name": name,
            "ordered": probability @ ((outcome.order_period != NO_ORDER) @ people),
            "objectives": objectives,
            "in_danger": objectives[1] + objectives[3],
            "value": result.value_of(outcome),
        }

    return [
        row("policy", "This policy", result.outcome),
        *(
            row(key, name, result.baseline_outcomes[key])
            for key, name in words.BASELINE_NAMES.items()
            if key in result.baseline_outcomes
        ),
    ]


def change_rows(view: PolicyView) -> Row:
    result, table = view.result, objective_changes(view.result)
    ordered = (result.outcome.order_period != NO_ORDER).sum(axis=1)[view.by_intensity]
    return {
        "against": [words.BASELINE_NAMES[key].lower() for key in COMPARED if key in result.baseline_outcomes],
        "rows": [
            {"scenario": name, "intensity": values[0], "zones": zones, "changes": values[1:]}
            for name, values, zones in zip(table.index, table.to_numpy(), ordered, strict=True)
        ],
    }


def clearance_by_scenario(view: PolicyView) -> list[Row]:
    """The whole region's; none for a scenario in which nobody leaves."""
    roads, ids = view.result.road_details, view.result.instance.scenarios.ids
    if roads is None:
        return []
    spans = [(ids[scenario], *roads.clearance[scenario, 0]) for scenario in view.by_intensity]
    return [
        {"name": name, "start": start, "end": end} for name, start, end in spans if np.isfinite(end - start)
    ]


def county_rows(view: PolicyView) -> list[Row]:
    """Each figure's mean over the scenarios that have it, and its highest. The slowest county is first."""
    table, rows = view.result.clearance, []
    for name, county in table.groupby("county", sort=False):
        row: Row = {"name": name}
        for column in ("order_clearance_hours", "clearance_hours", "people_caught"):
            values = county[column].to_numpy()
            known = np.flatnonzero(np.isfinite(values))
            row[column] = (view.given(known) @ values[known], values[known].max()) if len(known) else None
        if row["clearance_hours"]:
            rows.append(row)
    return sorted(rows, key=lambda row: (row["name"] != "", -(row["order_clearance_hours"] or (0,))[0]))


def caught_rows(view: PolicyView) -> list[Row]:
    """The zones with most people on the road when the storm comes."""
    roads, instance = view.result.road_details, view.result.instance
    if roads is None or roads.caught is None:
        return []
    expected, most = instance.scenarios.probability @ roads.caught, roads.caught.max(axis=0)
    return [
        {"name": instance.zones.names[zone], "expected": expected[zone], "most": float(most[zone])}
        for zone in np.argsort(-expected, kind="stable")[:MOST_ROWS]
        if most[zone] >= 1
    ]


def shelter_rows(view: PolicyView) -> list[Row]:
    """The most overfilled, and then the busiest."""
    roads, instance = view.result.road_details, view.result.instance
    if roads is None:
        return []
    places, most = instance.destinations, roads.sheltered.max(axis=0)
    expected = instance.scenarios.probability @ roads.sheltered
    over = np.fmax(most - places.capacity, 0)
    return [
        {
            "name": places.names[place],
            "expected": expected[place],
            "most": most[place],
            "capacity": places.capacity[place],
            "over": over[place],
        }
        for place in np.lexsort((-most, -over))
        if places.is_shelter[place]
    ][:MOST_ROWS]


def setting_rows(view: PolicyView) -> Iterator[tuple[Described, str]]:
    """Each setting, with its value as text."""
    for setting in describe(view.result.instance.settings):
        yield setting, "automatic" if setting.value is None else _as_text(setting.value)


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(
            f"({_as_text(part)})" if isinstance(part, tuple) else _as_text(part) for part in value
        )
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)
