"""Reading the ensemble: its probabilities, hazards and tracks."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.errors import Findings
from evac_pyomo.instance import schema
from evac_pyomo.instance.axes import Axes
from evac_pyomo.instance.data import Track, Zones
from evac_pyomo.limits import size_faults
from evac_pyomo.tables.coordinates import (
    check_degrees,
    nearer_if_mirrored,
    nearer_if_swapped,
    refuse_swapped,
)
from evac_pyomo.tables.ids import define_ids, refuse_repeats
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.shares import summing_to_one
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing
from evac_pyomo.tables.workbook import table_file

FASTEST_WIND_MS = 96  # beyond any storm on record


def read_scenarios(folder: Path, findings: Findings) -> tuple[tuple[str, ...] | None, Floats, Floats | None]:
    """Their ids, probabilities and any readiness."""
    table = read_table(folder / "scenarios.csv", schema.SCENARIOS, findings, limit="scenarios")
    ids = define_ids(table, "scenario_id")
    if ids == ():
        table.fault("there are no scenarios", "Add a row for each scenario")
    repeats = table.faulty["scenario_id"].any() and np.isclose(
        table["probability"][~table.faulty["scenario_id"]].sum(), 1
    )
    if repeats:  # removing the faulty rows mends the sum too
        return ids, table["probability"], None
    probability = summing_to_one(table, "probability", table["probability"], "probabilities")
    return ids or None, probability, table["readiness"] if table["readiness"].any() else None


def read_hazards(folder: Path, axes: Axes, findings: Findings) -> Floats | None:
    """[wind or flood, scenario, zone, period]; None if a fault leaves its shape unknown."""
    shape = axes.shape
    if shape and (
        too_large := size_faults("hazards.csv", "scenarios × zones × periods", int(np.prod(shape)))
    ):
        findings.faults += too_large
        return None
    table = read_table(
        folder / "hazards.csv", schema.HAZARDS, findings, distinct_rows=math.prod(shape) if shape else None
    )
    keys = {"scenario_id": axes.scenario(table), "zone_id": axes.zone(table), "period": axes.period(table)}
    usable = refuse_repeats(table, keys)
    _note_knots(table)
    if shape is None:
        return None
    hazards = np.zeros((2, *shape))
    scenario, zone, period = (key[usable] for key in keys.values())
    hazards[:, scenario, zone, period] = table["wind_ms"][usable], table["flood_m"][usable]
    return hazards


def _note_knots(table: Table) -> None:
    if (fastest := np.nanmax(table["wind_ms"], initial=0)) > FASTEST_WIND_MS:
        table.note(f"wind_ms reaches {fastest:g}, beyond any storm on record; check that it is not in knots")


def read_tracks(
    folder: Path, axes: Axes, zones: Zones, needed: bool, findings: Findings
) -> tuple[Track, ...] | None:
    table = read_table(folder / "tracks.csv", schema.TRACKS, findings, empty=not needed)
    if not len(table) and not needed:
        return None
    _note_knots(table)
    scenario = axes.scenario(table)
    check_degrees(table, "lon", "lat")
    usable = refuse_repeats(table, {"scenario_id": scenario, "hour": pd.factorize(table["hour"])[0]})
    _check_tracks_against_zones(table, zones)
    if "scenario_id" in table.present:
        _refuse_absent(
            table, axes, np.bincount(scenario + 1, minlength=len(axes.scenario_ids or ()) + 1)[1:] == 0
        )
    tracks = _tracks_by([scenario], table, usable, *read_sizes(table))
    forecasts = _read_forecasts(table_file(folder / "forecasts.csv"), axes, findings)
    return tuple(replace(track, forecasts=forecasts.get(number)) for (number,), track in tracks)


def _read_forecasts(path: Path, axes: Axes, findings: Findings) -> dict[int, dict[float, Track]]:
    forecasts: dict[int, dict[float, Track]] = {}
    if path.exists():
        table = read_table(path, schema.FORECASTS, findings, empty=True)
        check_degrees(table, "lon", "lat")
        hours = {name: pd.factorize(table[name])[0] for name in ("issued_hour", "hour")}
        usable = refuse_repeats(table, {"scenario_id": (scenario := axes.scenario(table))} | hours)
        for (number, issued), track in _tracks_by([scenario, table["issued_hour"]], table, usable):
            forecasts.setdefault(number, {})[float(issued)] = track
    return forecasts


def _tracks_by(keys: list[Any], table: Table, usable: Bools, *sizes: Floats) -> Iterator[tuple[Any, Track]]:
    rows = np.flatnonzero(usable)[table["hour"][usable].argsort()]
    for key, fixes in pd.Series(rows).groupby([column[rows] for column in keys]):
        hour, lon, lat, wind_ms = (table[name][fixes] for name in ("hour", "lon", "lat", "wind_ms"))
        known = (None if np.isnan(values[fixes]).all() else values[fixes] for values in sizes)
        yield key, Track(hour, np.unwrap(lon, period=360), lat, wind_ms, *known)


def read_sizes(table: Table) -> tuple[Floats, Floats, Floats]:
    """The pressure, radius of maximum wind and radii of a table with the columns `schema.SIZES`."""
    radii = np.column_stack([table[name] for name in schema.RADII]).reshape(-1, 3, 4)
    return table["pressure_hpa"], table["max_wind_radius_km"], radii


def _check_tracks_against_zones(table: Table, zones: Zones) -> None:
    """A storm may really be anywhere, so only the file as a whole can show a mistake."""
    placed = np.flatnonzero(~np.isnan(zones.lon + zones.lat))[:1]
    fixed = ~np.isnan(table["lon"] + table["lat"])
    if not len(placed) or not fixed.any():
        return
    points = table["lon"][fixed], table["lat"][fixed], zones.lon[placed], zones.lat[placed]
    if nearer_if_swapped(*points).mean() > 0.3:
        refuse_swapped(table, fixed, "lon", "lat")
    elif nearer_if_mirrored(*points).mean() > 0.3:
        table.note("the tracks lie in the other hemisphere from the zones; longitudes west must be negative")


def _refuse_absent(table: Table, axes: Axes, absent: Bools) -> None:
    ids = axes.scenario_ids or ()
    if names := [repr(ids[scenario]) for scenario in axes.distinct_scenarios() if absent[scenario]]:
        table.fault(f"there are no rows for scenario {listing(names)}", "Add them", "scenario_id")
