"""Reading `demand.csv`."""

from pathlib import Path

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import Findings
from evac_pyomo.instance import schema
from evac_pyomo.instance.axes import Axes
from evac_pyomo.instance.data import EXIT, SHELTER, Zones
from evac_pyomo.limits import size_faults
from evac_pyomo.tables.ids import UNKNOWN, refuse_repeats
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table

ROUNDING_PEOPLE = 0.01  # by which rounded departures may exceed a zone's people


def read_demand(folder: Path, axes: Axes, zones: Zones, findings: Findings) -> Floats | None:
    """[scenario, zone, option, period, kind]; None if a fault leaves its shape unknown."""
    shape, options = axes.shape, axes.horizon.last_order_period + 1 if axes.horizon else 0
    limit = "scenarios × zones × order options × periods in demand.csv"
    if shape and (too_large := size_faults("demand.csv", limit, int(np.prod(shape)) * options)):
        findings.faults += too_large
        return None
    table = read_table(
        folder / "demand.csv",
        schema.DEMAND,
        findings,
        distinct_rows=2 * options * int(np.prod(shape)) if shape else None,
    )
    ordered = axes.period(table, "order_period", "order_periods")
    no_order = np.isnan(table["order_period"]) & ~table.faulty["order_period"]
    keys = {
        "scenario_id": axes.scenario(table),
        "zone_id": axes.zone(table),
        "order_period": np.where(no_order, options - 1 if options else len(table), ordered),
        "period": axes.period(table),
        "kind": np.select([table["kind"] == "shelter", table["kind"] == "exit"], [SHELTER, EXIT], UNKNOWN),
    }
    usable = refuse_repeats(table, keys) & ~np.isnan(table["people"])
    if shape is None:
        return None
    demand = np.zeros((*shape[:2], options, shape[2], 2))
    place = tuple(key[usable] for key in keys.values())
    demand[place] = table["people"][usable]
    _refuse_excess(table, np.flatnonzero(usable), place[:3], demand.sum(axis=(3, 4)), zones)
    return demand


def zones_with_foresight(demand: Floats) -> Ints:
    """The zones whose departures, in some scenario, respond to an order before it is given."""
    early = np.zeros(demand.shape[1], dtype=bool)
    for option in range(1, demand.shape[2] - 1):
        change = np.abs(demand[:, :, option, :option] - demand[:, :, -1, :option])
        early |= (change > ROUNDING_PEOPLE).any(axis=(0, 2, 3))
    return np.flatnonzero(early)


def _refuse_excess(table: Table, rows: Ints, choice: tuple[Ints, ...], leavers: Floats, zones: Zones) -> None:
    """Report each (scenario, zone, option) in which more leave than are there, at its largest row."""
    leaving, people = np.zeros((2, len(table)))
    leaving[rows], people[rows] = leavers[choice], zones.people[choice[1]]
    excess = (leaving > people * (1 + 1e-6) + ROUNDING_PEOPLE)[rows]
    group = np.ravel_multi_index([part[excess] for part in choice], leavers.shape)
    largest = np.zeros(len(table), dtype=bool)
    by_row = pd.Series(table["people"][rows[excess]], index=rows[excess])
    largest[by_row.groupby(group).idxmax().to_numpy(int)] = True

    def problem(row: int) -> str:
        order = table["order_period"][row]
        return (
            f"more leavers than people: {leaving[row]:,.10g} leave zone {table['zone_id'][row]!r}, which has "
            f"{people[row]:,.10g}, in scenario {table['scenario_id'][row]!r} with "
            + ("no order" if np.isnan(order) else f"an order in period {order:g}")
        )

    table.refuse(largest, "people", problem, "Lower those rows, or raise the population in zones.csv")
