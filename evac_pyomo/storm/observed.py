"""A storm as it was observed: from a b-deck, a HURDAT2 or IBTrACS file, or a CSV track."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.instance import schema
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.scenario_files import read_sizes
from evac_pyomo.storm.fixes import (
    KNOT_MS,
    SIZES,
    STRONGEST_KT,
    Fix,
    Storm,
    fill_gaps,
    in_order,
    to_track,
)
from evac_pyomo.storm.formats.atcf import Deck, is_deck
from evac_pyomo.storm.formats.dates import TIME_COLUMNS, is_dated, track_times
from evac_pyomo.storm.formats.hurdat import is_hurdat, read_hurdat
from evac_pyomo.storm.formats.ibtracs import is_ibtracs, read_ibtracs
from evac_pyomo.storm.identity import Identity, choose_storm
from evac_pyomo.storm.leaps import refuse_leaps, strays
from evac_pyomo.storm.nhc import local_track
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.table import Table, read_table
from evac_pyomo.tables.text import read_text
from evac_pyomo.tables.workbook import is_workbook

POLAR_LAT = 55.0  # no tropical storm spends its whole life beyond this
STRONGEST_MS = 110.0  # beyond any storm yet measured
COLUMNS = (
    *TIME_COLUMNS,
    Column("storm_id", "id", required=False, aliases=("atcf_id", "usa_atcf_id", "sid", "track_id")),
    Column("name", "text", required=False, aliases=("storm", "storm_name")),
    Column("lon", "number", unit="degrees", least=-360, most=360, aliases=("longitude",)),
    Column("lat", "number", unit="degrees", least=-90, most=90, aliases=("latitude",)),
    Column("wind_ms", "number", unit="m/s", required=False, least=0, most=STRONGEST_MS),
    Column("wind_kt", "number", unit="kt", required=False, least=0, most=STRONGEST_KT),
    *schema.SIZES,
)
UNBROKEN = timedelta(hours=24)
UNDATED = datetime(2000, 1, 1, tzinfo=UTC)  # stands in for the start of a track that counts hours


@dataclass(frozen=True, eq=False)
class Observed:
    """Fixes in order of time. Every array is [fix] unless it says otherwise; NaN is missing."""

    name: str
    times: tuple[datetime, ...]  # UTC; empty for a CSV that counts hours
    hour: Floats  # since the first fix, or as the CSV counts them
    lon: Floats
    lat: Floats
    wind_ms: Floats
    pressure_hpa: Floats
    max_wind_radius_km: Floats
    radii_km: Floats  # [fix, threshold, quadrant] how far 34, 50 and 64 kt reach to the NE, SE, SW and NW

    def track(self, start: datetime | None = None) -> Track:
        """The track in hours from `start` (UTC if naive), or else as in `hour`. Earlier fixes are kept."""
        hour = self.hour
        if start is not None and self.times:
            hour = hour + (self.times[0] - start.replace(tzinfo=start.tzinfo or UTC)).total_seconds() / 3600
        # A missing wind repeats the last one known, for the next would not have been known yet.
        last_known = np.maximum.accumulate(np.where(np.isnan(self.wind_ms), 0, np.arange(len(hour))))
        sizes = (None if np.isnan(values := getattr(self, name)).all() else values for name in SIZES)
        return Track(hour, self.lon, self.lat, fill_gaps(hour, self.wind_ms[last_known]), *sizes)


def read_observed(path: str | Path, storm: str | None = None) -> Observed:
    """The format is told from the content. `storm` picks one of several, by id (AL132003) or by name."""
    path = local_track(path)
    if (storms := best_tracks(path)) is None:
        return observed_of(*_read_csv(path, storm), path.name)
    identities = {archived: [archived.identity] for archived in storms if storm or not archived.is_spur}
    return observed_of(choose_storm(path.name, storm, identities), True, path.name)


def best_tracks(path: Path) -> Sequence[Storm] | None:
    """Every storm in an archive or a b-deck; None for a file of another format."""
    if is_workbook(path):
        return None
    text = read_text(path)
    if is_hurdat(text):
        return read_hurdat(text, path.name)
    if is_ibtracs(text):
        return read_ibtracs(text, path.name)
    return Deck(text, path.name).best_tracks() if is_deck(text) else None


def observed_of(storm: Storm, dated: bool, file: str) -> Observed:
    fixes = storm.read()
    wind_ms = np.array([fix.wind_ms for fix in fixes])
    if np.isnan(wind_ms).all():
        raise InputError(Fault(file, "it has no fix with a position and a wind", "Add at least one"))
    track = to_track(fixes, fixes[0].time if dated else UNDATED)
    return Observed(
        name=storm.name,
        times=tuple(fix.time for fix in fixes if dated),
        hour=track.hour,
        lon=track.lon,
        lat=track.lat,
        wind_ms=wind_ms,
        pressure_hpa=np.array([fix.pressure_hpa for fix in fixes]),
        max_wind_radius_km=np.array([fix.max_wind_radius_km for fix in fixes]),
        radii_km=np.array([fix.radii_km for fix in fixes]),
    )


def _read_csv(path: Path, wanted: str | None) -> tuple[Storm, bool]:
    """The storm, and whether its fixes have dates."""
    table = read_table(path, COLUMNS, Findings())
    if not table.present & {"lon", "lat"}:
        cure = "Give a b-deck, a HURDAT2 or IBTrACS file, or a CSV headed time, lon, lat, wind_kt"
        raise InputError(Fault(path.name, "it is not an observed track in a known format", cure))
    if not (is_dated(table) or "hour" in table.present):
        table.fault("it has no column time or hour", "Add one of them")
    if table.present.isdisjoint(("wind_ms", "wind_kt")):
        table.fault("it has no column wind_ms or wind_kt", "Add one of them")
    if len(table) and (np.abs(table["lat"]) > POLAR_LAT).all() and (np.abs(table["lon"]) < POLAR_LAT).all():
        table.fault("every fix is polar, so lon and lat seem to be swapped", "Exchange the headings", "lat")
    table.findings.raise_faults()

    dated = is_dated(table)
    times = track_times(table) if dated else _hours(table)
    table.findings.raise_faults()
    wind_ms = np.where(np.isnan(table["wind_ms"]), table["wind_kt"] * KNOT_MS, table["wind_ms"])
    pressure, core, radii = read_sizes(table)
    rows = {  # as in a deck, a position of 0, 0 and a wind of 0 are missing
        row: Fix(
            time, lon, lat, wind_ms[row] or np.nan, pressure[row], core[row], tuple(map(tuple, radii[row]))
        )
        for row, (time, lon, lat) in enumerate(zip(times, table["lon"], table["lat"], strict=True))
        if lon or lat
    }
    fixes: dict[datetime, Fix] = {}
    clashes = np.zeros(len(table), dtype=bool)
    chosen = _rows_of_storm(table, rows, wanted)
    for row in chosen:
        first = fixes.setdefault(rows[row].time, rows[row])
        clashes[row] = (first.lon, first.lat) != (rows[row].lon, rows[row].lat)
    problem = "an earlier row has the same time and another position"
    table.refuse(clashes, "time" if dated else "hour", problem, "Keep one track, with one row for each time")
    table.findings.raise_faults()
    refuse_leaps(((int(table.rows[row]), rows[row]) for row in chosen), path.name)
    return Storm(Identity(name=path.stem), lambda: in_order(fixes)), dated


def _rows_of_storm(table: Table, fixes: Mapping[int, Fix], wanted: str | None) -> list[int]:
    """A storm changes its name as it grows, so several names on one unbroken track are one storm."""
    storms: dict[str, list[int]] = defaultdict(list)
    for row in fixes:
        storms[table["storm_id"][row] or table["name"][row].casefold()].append(row)
    by_time = sorted(fixes.values(), key=lambda fix: fix.time)
    is_unbroken = all(
        timedelta(0) < b.time - a.time <= UNBROKEN for a, b in pairwise(by_time)
    ) and not strays(by_time)
    if not any(table["storm_id"]) and (len(storms) <= 1 or is_unbroken):
        return list(fixes)
    identities = {
        key: list(
            {Identity.of(table["storm_id"][row], table["name"][row], fixes[row].time.year) for row in rows}
        )
        for key, rows in storms.items()
    }
    is_comparable = len(storms) > 1 or all(Identity.of(id_).number for id_ in (wanted or "", *storms))
    return storms[choose_storm(table.file, wanted if is_comparable else None, identities)]


def _hours(table: Table) -> list[datetime]:
    table.refuse(np.isnan(table["hour"]), "hour", "the value is missing", "Fill it in, or remove the row")
    return [UNDATED + timedelta(hours=hour) for hour in np.nan_to_num(table["hour"])]
