"""A storm as it was observed: from a b-deck, a HURDAT2 or IBTrACS file, or a CSV track."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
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
from evac_pyomo.storm.formats.dates import time_column
from evac_pyomo.storm.formats.hurdat import is_hurdat, read_hurdat
from evac_pyomo.storm.formats.ibtracs import is_ibtracs, read_ibtracs
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.table import Table, read_table
from evac_pyomo.tables.text import listing, read_text

POLAR_LAT = 55.0  # no tropical storm spends its whole life beyond this
STRONGEST_MS = 110.0  # beyond any storm yet measured
COLUMNS = (
    Column("time", "text", required=False, aliases=("time_utc", "iso_time", "datetime")),
    Column("hour", "number", required=False, least=-1e5, most=1e5),
    Column("lon", "number", unit="degrees", least=-360, most=360, aliases=("longitude",)),
    Column("lat", "number", unit="degrees", least=-90, most=90, aliases=("latitude",)),
    Column("wind_ms", "number", unit="m/s", required=False, least=0, most=STRONGEST_MS),
    Column("wind_kt", "number", unit="kt", required=False, least=0, most=STRONGEST_KT),
    *schema.SIZES,
)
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
        sizes = (None if np.isnan(own := getattr(self, name)).all() else own for name in SIZES)
        return Track(hour, self.lon, self.lat, fill_gaps(hour, self.wind_ms[last_known]), *sizes)


def read_observed(path: str | Path, storm: str | None = None) -> Observed:
    """The format is told from the content. `storm` picks one of several, by id (AL132003) or by name."""
    path = Path(path)
    if (storms := best_tracks(path)) is None:
        return observed_of(*_read_csv(path), path.name)
    return observed_of(_choose(storms, storm, path.name), True, path.name)


def best_tracks(path: Path) -> Sequence[Storm] | None:
    """Every storm in an archive or a b-deck; None for a file of another format."""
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


def _choose(storms: Sequence[Storm], wanted: str | None, file: str) -> Storm:
    """The one storm whose id, name and year include every word of `wanted`."""
    words = set((wanted or "").upper().split())
    fitting = [storm for storm in storms if words <= {storm.id, storm.name.upper(), storm.id[-4:]}]
    if len(fitting) == 1:
        return fitting[0]
    problem = f"it holds {len(fitting) or 'no'} storms" + (f" called {wanted!r}" if wanted else "")
    present = [f"{storm.id} {storm.name}" for storm in reversed(fitting or storms)]
    raise InputError(Fault(file, problem, f"Name one of these by its id: {listing(present, 20)}"))


def _read_csv(path: Path) -> tuple[Storm, bool]:
    """The storm, and whether its fixes have dates."""
    table = read_table(path, COLUMNS, Findings())
    if not table.present:
        cure = "Give a b-deck, a HURDAT2 or IBTrACS file, or a CSV headed time, lon, lat, wind_kt"
        raise InputError(Fault(path.name, "it is not an observed track in a known format", cure))
    for either in (("time", "hour"), ("wind_ms", "wind_kt")):
        if table.present.isdisjoint(either):
            table.fault(f"it has no column {either[0]} or {either[1]}", "Add one of them")
    if len(table) and (np.abs(table["lat"]) > POLAR_LAT).all() and (np.abs(table["lon"]) < POLAR_LAT).all():
        table.fault("every fix is polar, so lon and lat seem to be swapped", "Exchange the headings", "lat")
    table.findings.raise_faults()

    dated = "time" in table.present
    times = time_column(table, "time") if dated else _hours(table)
    table.findings.raise_faults()
    wind_ms = np.where(np.isnan(table["wind_ms"]), table["wind_kt"] * KNOT_MS, table["wind_ms"])
    fixes: dict[datetime, Fix] = {}
    pressure, core, radii = read_sizes(table)
    clashes = np.zeros(len(table), dtype=bool)
    for row, (time, lon, lat) in enumerate(zip(times, table["lon"], table["lat"], strict=True)):
        if lon or lat:  # as in a deck, a position of 0, 0 and a wind of 0 are missing
            first = fixes.setdefault(
                time,
                Fix(
                    time,
                    lon,
                    lat,
                    wind_ms[row] or np.nan,
                    pressure[row],
                    core[row],
                    tuple(map(tuple, radii[row])),
                ),
            )
            clashes[row] = (first.lon, first.lat) != (lon, lat)
    problem = "an earlier row has the same time and another position"
    table.refuse(clashes, "time" if dated else "hour", problem, "Keep one track, with one row for each time")
    table.findings.raise_faults()
    return Storm("", path.stem, lambda: in_order(fixes)), dated


def _hours(table: Table) -> list[datetime]:
    table.refuse(np.isnan(table["hour"]), "hour", "the value is missing", "Fill it in, or remove the row")
    return [UNDATED + timedelta(hours=hour) for hour in np.nan_to_num(table["hour"])]
