"""The CSV files in which Google DeepMind's Weather Lab publishes its ensembles' tracks."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np

from evac_pyomo.storm.fixes import (
    KNOT_MS,
    STRONGEST_KT,
    Fix,
    Forecast,
    checked_wind_ms,
    choose_storm,
    in_order,
)
from evac_pyomo.storm.formats.dates import time_column
from evac_pyomo.tables.columns import Column, plain_heading
from evac_pyomo.tables.table import read_table

WIND = "maximum_sustained_wind_speed_knots"
COLUMNS = (
    Column("init_time", "text"),
    Column("track_id", "id"),
    Column("sample", "integer", least=-1),  # -1 is the ensemble's mean
    Column("valid_time", "text"),
    Column("lat", "number", unit="degrees", blank=True, least=-90, most=90),
    Column("lon", "number", unit="degrees", blank=True, least=-360, most=360),
    Column(WIND, "number", blank=True, least=0, most=STRONGEST_KT),
)


def is_weatherlab(text: str) -> bool:
    return plain_heading(WIND) in plain_heading(text[:5_000])


def read_weatherlab(path: Path, storm: str | None) -> list[Forecast]:
    """One storm's members, in each cycle that the file holds."""
    table = read_table(path, COLUMNS)
    starts, times = time_column(table, "init_time"), time_column(table, "valid_time")
    table.findings.raise_faults()
    name = choose_storm(table.file, storm, set(table["track_id"]))
    cycles: dict[datetime, dict[str, dict[datetime, Fix]]] = defaultdict(lambda: defaultdict(dict))
    placed = ~np.isnan(table["lon"] + table["lat"])
    for row in np.flatnonzero((table["track_id"] == name) & (table["sample"] >= 0) & placed):
        fix = Fix(
            times[row], table["lon"][row], table["lat"][row], checked_wind_ms(table[WIND][row] * KNOT_MS)
        )
        cycles[starts[row]][f"M{table['sample'][row]:02.0f}"].setdefault(fix.time, fix)
    return [
        Forecast(start, name, [], {"weatherlab": {key: in_order(members[key]) for key in sorted(members)}})
        for start, members in cycles.items()
    ]
