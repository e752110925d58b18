"""Fixes and forecasts as the readers of track files return them, whatever the format."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.instance.data import Track
from evac_pyomo.tables.text import listing

NAUTICAL_MILE_KM = 1.852
KNOT_MS = NAUTICAL_MILE_KM / 3.6
GALE_MS, HURRICANE_MS = 34 * KNOT_MS, 64 * KNOT_MS
AMBIENT_HPA = 1012.0  # assumed: the pressure round a storm
STRONGEST_KT = 300  # the ATCF format's own limit
RADII_KT = (34, 50, 64)
NO_RADII = (math.nan,) * 4
SIZES = ("pressure_hpa", "max_wind_radius_km", "radii_km")  # what a fix and a track may also give
CYCLE_FORMAT = "%Y%m%d%H"
SEPARATOR = re.compile("[,;\t]")
COORDINATE = re.compile(r"([-+]?\d+(?:\.\d*)?)\s*([A-Z]?)")


@dataclass(frozen=True)
class Fix:
    """The storm at one moment. NaN is missing."""

    time: datetime  # UTC
    lon: float
    lat: float
    wind_ms: float
    pressure_hpa: float = math.nan
    max_wind_radius_km: float = math.nan
    radii_km: tuple[tuple[float, ...], ...] = (NO_RADII,) * 3  # [34, 50, 64 kt][NE, SE, SW, NW]
    inland: bool = False  # the forecaster says so


@dataclass(frozen=True)
class Forecast:
    """What one cycle holds. Every list of fixes is in order of time."""

    start: datetime
    name: str
    official: Sequence[Fix]  # empty where there is none
    ensembles: Mapping[str, Mapping[str, Sequence[Fix]]]  # by model, then by member


@dataclass(frozen=True)
class Storm:
    """One storm in an archive of best tracks. It is parsed only if wanted, so faults in others do no harm."""

    id: str
    name: str
    read: Callable[[], Sequence[Fix]]


def in_order(by_time: Mapping[datetime, Fix]) -> list[Fix]:
    return [by_time[time] for time in sorted(by_time)]


def to_track(fixes: Sequence[Fix], start: datetime) -> Track:
    """Missing winds are interpolated, and stay NaN only where every one is missing."""
    hour = np.array([(fix.time - start).total_seconds() / 3600 for fix in fixes])
    lon, lat, wind_ms = np.array([(fix.lon, fix.lat, fix.wind_ms) for fix in fixes]).T
    sizes = (np.array([getattr(fix, name) for fix in fixes]) for name in SIZES)
    known = (None if np.isnan(values).all() else values for values in sizes)
    return Track(hour, np.unwrap(lon, period=360), lat, fill_gaps(hour, wind_ms), *known)


def fill_gaps(hour: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.interp(hour, hour[known], values[known]) if known.any() else values


def parse_degrees(text: str, letters: str) -> float:
    """A coordinate such as `76.4W` or `-76.4`; `letters` is "NS" or "EW". Raises ValueError."""
    what, most = ("latitude", 90) if letters == "NS" else ("longitude", 360)
    match = COORDINATE.fullmatch(text.upper())
    if not match or match[2] not in letters or not (0 if match[2] else -most) <= float(match[1]) <= most:
        raise ValueError(f"{text[:20]!r} is not a {what}")
    return -float(match[1]) if match[2] == letters[1] else float(match[1])


def parse_measure(text: str, what: str) -> float:
    """A number, or NaN for a blank and for the negative marks such as -99 and -999. Raises ValueError."""
    if not text:
        return math.nan
    if not re.fullmatch(r"[-+]?\d{1,6}(\.\d*)?", text):
        raise ValueError(f"the {what} {text[:20]!r} is not a number")
    return float(text) if float(text) >= 0 else math.nan


def parse_wind_ms(knots: str) -> float:
    return checked_wind_ms(parse_measure(knots, "wind") * KNOT_MS)


def checked_wind_ms(wind_ms: float) -> float:
    """NaN where it is missing, which the formats also write as 0. Raises ValueError."""
    if wind_ms > STRONGEST_KT * KNOT_MS:
        raise ValueError(f"a wind of {wind_ms / KNOT_MS:g} kt is beyond any storm")
    return wind_ms or math.nan


def parse_radii_km(nautical_miles: Sequence[str]) -> tuple[tuple[float, ...], ...]:
    """Twelve fields in the order of `Fix.radii_km`. Raises ValueError."""
    radii = [parse_measure(text, "radius") * NAUTICAL_MILE_KM for text in nautical_miles]
    return tuple(radii[0:4]), tuple(radii[4:8]), tuple(radii[8:12])


def parse_time(text: str) -> datetime:
    """A time written year first, in UTC unless it gives an offset. Raises ValueError."""
    plain = re.sub(r"\s*UTC$", "", text.strip().upper()).replace("/", "-")
    plain = re.sub(r"^(\d{8})(\d\d|\d{4})$", r"\1T\2", plain)
    plain = re.sub(r"(?<=^\d{4}-\d\d-\d\d) (\d:)", r" 0\1", plain)
    try:
        time = datetime.fromisoformat(plain)
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(f"{text[:40]!r} is not a date and time") from None


def split_fields(line: str) -> list[str]:
    """The fields of a row, which a spreadsheet may have quoted or parted by tabs or semicolons."""
    first = SEPARATOR.search(line)
    if first is None or first[0] == ",":
        return [field.strip(' \t";') for field in line.split(",")]
    return [field.strip(' \t",').replace(",", ".") for field in line.split(first[0])]


def choose_storm(file: str, storm: str | None, present: Iterable[str]) -> str:
    """The name that is `storm` in any case, or the only one that the file has."""
    names = sorted(present)
    fitting = [name for name in names if storm is None or name.casefold() == storm.strip().casefold()]
    if len(fitting) == 1:
        return fitting[0]
    problem = f"it holds {len(fitting) or 'no'} storms" + (f" called {storm!r}" if storm else "")
    cure = f"Keep one storm in the file, or name one of these as `storm`: {listing(names, 20)}"
    raise InputError(Fault(file, problem, cure if names else "Give a file with rows"))


def choose_cycle(file: str, cycle: str | None, present: Iterable[str]) -> str:
    """`cycle` if the file has it, or the only one it has."""
    cycles = sorted(present)
    wanted = None if cycle is None else str(cycle).strip()
    if wanted in cycles:
        return str(wanted)
    if wanted is None and len(cycles) == 1:
        return cycles[0]
    if not cycles:
        cure = "Give an a-deck with OFCL, GEFS or ECMWF rows, or an NHC forecast advisory"
        raise InputError(Fault(file, "it holds no official forecast and no ensemble members", cure))
    problem = f"it holds {len(cycles)} cycles" if wanted is None else f"it has no forecast for cycle {wanted}"
    raise InputError(Fault(file, problem, f"Choose one of these cycles: {listing(cycles, 200)}"))
