"""The CSV files in which Google DeepMind's Weather Lab publishes its ensembles' tracks."""

from collections import defaultdict
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from evac_pyomo.storm.fixes import (
    KNOT_MS,
    STRONGEST_KT,
    Entry,
    Fix,
    Forecast,
    checked_wind_ms,
    in_order,
)
from evac_pyomo.storm.identity import Identity
from evac_pyomo.tables.columns import Column, plain_heading
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.times import time_column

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


def read_weatherlab(path: Path) -> list[Entry]:
    """Each storm's members, in each cycle that the file holds."""
    table = read_table(path, COLUMNS)
    starts, times = time_column(table, "init_time"), time_column(table, "valid_time")
    table.findings.raise_faults()
    runs: dict[tuple[str, datetime], dict[str, dict[datetime, Fix]]] = defaultdict(lambda: defaultdict(dict))
    clashes = np.zeros(len(table), dtype=bool)
    for row in np.flatnonzero(table["sample"] >= 0):
        fixes = runs[table["track_id"][row], starts[row]][f"M{table['sample'][row]:02.0f}"]
        lon, lat = table["lon"][row], table["lat"][row]
        if not np.isnan(lon + lat) and times[row] >= starts[row]:
            first = fixes.setdefault(
                times[row], Fix(times[row], lon, lat, checked_wind_ms(table[WIND][row] * KNOT_MS))
            )
            clashes[row] = (first.lon, first.lat) != (lon, lat)
    problem = "an earlier row has this member at the same time in another place"
    table.refuse(clashes, "sample", problem, "Keep one model's members in the file")
    table.findings.raise_faults()
    return [
        Entry.of_one_cycle(
            table.file,
            Identity.of(name, year=start.year),
            start,
            partial(
                Forecast,
                start,
                name,
                [],
                {"weatherlab": {key: in_order(members[key]) for key in sorted(members)}},
            ),
        )
        for (name, start), members in runs.items()
    ]
