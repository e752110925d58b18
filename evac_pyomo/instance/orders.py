"""Reading and writing policies, and the orders that have already been issued."""

from datetime import timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import Findings
from evac_pyomo.instance import schema
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued, Zones
from evac_pyomo.instance.settings import Settings
from evac_pyomo.tables.ids import UNKNOWN, match_ids, refuse_repeats
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table, write_table
from evac_pyomo.tables.times import LONGEST_STORM, read_times


def read_policy(path: str | Path, instance: Instance) -> Ints:
    """[scenario, zone] order periods: from 1, 0 or less before the horizon, NO_ORDER for none."""
    table = read_table(
        path, schema.POLICY, Findings(), distinct_rows=len(instance.scenarios.ids) * len(instance.zones.ids)
    )
    scenario = match_ids(table, "scenario_id", instance.scenarios.ids, "scenarios.csv")
    zone = match_ids(table, "zone_id", instance.zones.ids, "zones.csv")
    refuse_repeats(table, {"scenario_id": scenario, "zone_id": zone})
    periods = _order_periods(table, instance)
    table.findings.raise_faults()
    order_period = np.full((len(instance.scenarios.ids), len(instance.zones.ids)), NO_ORDER)
    order_period[scenario, zone] = periods
    return order_period


def write_policy(path: str | Path, instance: Instance, order_period: Ints) -> None:
    """Write [scenario, zone] order periods, a row for every scenario and zone."""
    scenarios, zones = instance.scenarios.ids, instance.zones.ids
    columns = {
        "scenario_id": [scenario for scenario in scenarios for _ in zones],
        "zone_id": zones * len(scenarios),
        "order_period": _blank_for_none(np.ravel(order_period)),
    }
    write_table(path, columns)


def read_issued(path: str | Path, instance: Instance) -> Issued:
    """The standing orders. One for any zone of an order group, or for the group by name, covers the group."""
    zones = instance.zones
    table = read_table(path, schema.ISSUED, Findings())
    groups = sorted(set(zones.order_groups) - {"", *zones.ids})  # a zone's id wins over a group's name
    named = match_ids(table, "zone_id", [*zones.ids, *groups], "zones.csv")
    rows = np.flatnonzero(refuse_repeats(table, {"zone_id": named}))
    _count_periods(table, instance.settings)
    periods = _order_periods(table, instance)
    group_of = np.array(zones.order_groups)
    members = {
        row: named[row : row + 1]
        if named[row] < len(zones.ids)
        else np.flatnonzero(group_of == groups[named[row] - len(zones.ids)])
        for row in rows.tolist()
    }
    issued = Issued(_spread_orders(table, periods, members, zones), _gone(table, members, zones))
    table.findings.raise_faults()
    return issued


def write_issued(path: str | Path, instance: Instance, issued: Issued) -> None:
    """Write a row for each zone that has an order or a count of people gone."""
    rows = np.flatnonzero((issued.order_period != NO_ORDER) | ~np.isnan(issued.gone))
    columns = {
        "zone_id": [instance.zones.ids[zone] for zone in rows],
        "order_period": _blank_for_none(issued.order_period[rows]),
        "gone": issued.gone[rows],
    }
    write_table(path, columns)


def _blank_for_none(order_period: Ints) -> Floats:
    return np.where(order_period == NO_ORDER, np.nan, order_period)


def _count_periods(table: Table, settings: Settings) -> None:
    """Give each row that has an `order_time` the period in which that falls."""
    if table.present and table.present.isdisjoint(("order_period", "order_time")):
        table.fault("the column is missing", "Add it, or order_time", "order_period")
    if not (texts := set(table["order_time"]) - {""}):
        return
    if settings.start is None:
        table.fault(
            "the instance has no `start` to count from", "Give it one, or give order_period", "order_time"
        )
        return
    times = read_times(table, "order_time", texts, ZoneInfo(settings.timezone), settings.start)
    hours = np.array(
        [
            (times[own] - settings.start) / timedelta(hours=1) if own in times else np.nan
            for own in table["order_time"]
        ]
    )
    periods, given = np.floor(hours / settings.horizon.period_hours + 1e-9) + 1, table["order_period"]
    table.refuse(
        np.abs(hours) > LONGEST_STORM / timedelta(hours=1),
        "order_time",
        lambda row: f"it is {abs(hours[row]) / 24:,.0f} days from the start",
        "Correct the date",
    )
    table.refuse(
        np.abs(given - periods) > 0,
        "order_time",
        lambda row: f"it falls in period {periods[row]:g}, but order_period is {given[row]:g}",
        "Keep one of the two",
    )
    table.values["order_period"] = np.where(np.isnan(periods) | table.faulty["order_time"], given, periods)


def _order_periods(table: Table, instance: Instance) -> Ints:
    given, last = table["order_period"], instance.settings.horizon.last_order_period
    cure = f"Give {last} or less, or leave it blank for no order"
    table.refuse(
        given > last,
        "order_period",
        lambda row: f"{given[row]:g} is past the last order period, {last}",
        cure,
    )
    return np.where(given <= last, given, NO_ORDER).astype(int)


def _spread_orders(table: Table, periods: Ints, members: dict[int, Ints], zones: Zones) -> Ints:
    order_period = np.full(len(zones.ids), NO_ORDER)
    first_row: dict[str, int] = {}
    contradicted = np.full(len(table), UNKNOWN)
    for row, own in members.items():
        order_period[own] = np.minimum(order_period[own], periods[row])
        if periods[row] != NO_ORDER and (group := zones.order_groups[own[0]]):
            first = first_row.setdefault(group, row)
            contradicted[row] = first if periods[first] != periods[row] else UNKNOWN

    def problem(row: int) -> str:
        first, group = contradicted[row], zones.order_groups[members[row][0]]
        return (
            f"order group {group!r} is ordered in period {periods[row]} here, "
            f"but in period {periods[first]} in row {table.rows[first]}"
        )

    table.refuse(contradicted != UNKNOWN, "order_period", problem, "Give the whole group one period")
    for zone, group in enumerate(zones.order_groups):
        if group in first_row:
            order_period[zone] = periods[first_row[group]]
    return order_period


def _gone(table: Table, members: dict[int, Ints], zones: Zones) -> Floats:
    """[zone]. A group's count, less what its zones' own rows give, is shared by the people in the others."""
    gone = np.full(len(zones.ids), np.nan)
    least, most = np.zeros(len(table)), np.full(len(table), np.inf)
    given = table["gone"]
    for row in sorted(
        (row for row in members if not np.isnan(given[row])), key=lambda row: len(members[row])
    ):
        own = members[row]
        others = own[np.isnan(gone[own])]
        people = zones.people[others]
        least[row] = np.nansum(gone[own])
        most[row] = least[row] + people.sum()
        gone[others] = np.minimum((given[row] - least[row]) * (people / (people.sum() or 1)), people)
    table.refuse(
        (given > most * (1 + 1e-9)) | (given < least * (1 - 1e-9)),
        "gone",
        lambda row: f"{given[row]:,.10g} cannot be gone from {table['zone_id'][row]!r}",
        lambda row: f"Give {least[row]:,.10g} to {most[row]:,.10g}, which is all of its people",
    )
    return gone
