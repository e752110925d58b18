"""ATCF decks: the a-deck of forecasts and the b-deck of best-track fixes."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import islice

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import (
    CYCLE_FORMAT,
    NAUTICAL_MILE_KM,
    NO_RADII,
    RADII_KT,
    Fix,
    Forecast,
    Storm,
    choose_storm,
    in_order,
    parse_degrees,
    parse_measure,
    parse_wind_ms,
    split_fields,
)

# Positions of the fields. A row may stop after the longitude.
BASIN, NUMBER, TIME, MINUTES, TECH, LEAD, LAT, LON, WIND, PRESSURE, KIND, THRESHOLD, CODE, RADII = range(14)
MAX_WIND_RADIUS, NAME = 19, 27
QUADRANTS = ("NEQ", "SEQ", "SWQ", "NWQ")
ROW = re.compile(r'[ "]*[A-Za-z]{2}[ "]*[,;\t][ "]*\d{1,2}[ "]*[,;\t][ "]*(\d{6,12})[ "]*[,;\t]')
WHOLE = re.compile(r"[-+]?\d{1,4}")
# Where a basin's storms are. Those that straddle the date line leave the longitude open.
HEMISPHERES = {"AL": "NW", "EP": "NW", "CP": "N ", "WP": "NE", "IO": "NE", "SH": "S ", "SL": "SW"}
OFFICIAL = ("OFCL", "JTWC")
# ECMWF's runs come through two trackers, and mixing them would count each run twice.
MEMBERS = (
    ("gefs", re.compile(r"AC00|A[PN]\d\d")),
    ("ecmwf", re.compile(r"EC00|EE\d\d")),
    ("ecmwf", re.compile(r"EC00|E[PN]\d\d")),
)
CURE = "Mend or remove the row; ATCF rows begin like AL, 09, 2011082200, 03, OFCL, 12, 186N, 677W, 60"


@dataclass(frozen=True)
class _Row:
    line: int
    fields: Sequence[str]

    def __getitem__(self, position: int) -> str:
        return self.fields[position].upper() if position < len(self.fields) else ""

    @property
    def storm(self) -> str:
        return f"{self[BASIN]}{int(self[NUMBER]):02d}"


def is_deck(text: str) -> bool:
    return any(ROW.match(line) for line in text[:20_000].splitlines())


class Deck:
    """A deck's rows by their time. A row is parsed only when its cycle is asked for."""

    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self._lines: dict[str, list[tuple[int, str]]] = defaultdict(list)
        for number, line in enumerate(text.splitlines(), start=1):
            if match := ROW.match(line):
                self._lines[match[1]].append((number, line))
            elif re.search(r"\b\d+[NS]\W+\d+[EW]\b", line) and not line.lstrip().startswith("#"):
                raise InputError(Fault(file, "the row has a position but no storm or time", CURE, number))

    def cycles(self) -> list[str]:
        """The cycles with a member, or with an official forecast that looks ahead."""
        return [cycle for cycle, lines in sorted(self._lines.items()) if any(map(_forecasts, lines))]

    def forecast(self, cycle: str, storm: str | None = None) -> Forecast:
        """`storm`, such as AL09, matters only where the cycle holds several."""
        rows = self._rows([cycle])
        if len(storms := {row.storm for row in rows}) > 1:
            storm = choose_storm(self.file, storm, storms)
            rows = [row for row in rows if row.storm == storm]
        by_tech: dict[str, list[_Row]] = defaultdict(list)
        for row in rows:
            by_tech[row[TECH]].append(row)

        ensembles: dict[str, dict[str, list[Fix]]] = {}
        for model, pattern in MEMBERS:
            techs = sorted(filter(pattern.fullmatch, by_tech))
            members = {tech: fixes for tech in techs if (fixes := self._fixes(by_tech[tech], rows))}
            if len(members) > len(ensembles.get(model, ())):
                ensembles[model] = members
        official = self._fixes(next((by_tech[tech] for tech in OFFICIAL if tech in by_tech), []), rows)
        return Forecast(self._time(rows[0]), _name(rows), official, ensembles)

    def best_tracks(self) -> list[Storm]:
        """Each storm's BEST rows. Their fourth field is minutes, so an hour may hold several fixes."""
        by_storm: dict[str, list[_Row]] = defaultdict(list)
        for row in self._rows(sorted(self._lines)):
            if row[TECH] == "BEST":
                by_storm[row.storm].append(row)
        if not by_storm:
            cure = "Give a b-deck (its name begins with b), a HURDAT2 file or a CSV track"
            raise InputError(Fault(self.file, "it holds forecasts but no BEST rows", cure))
        return [
            Storm(storm + rows[0][TIME][:4], _name(rows), partial(self._fixes, rows, rows))
            for storm, rows in by_storm.items()
        ]

    def _rows(self, times: Iterable[str]) -> list[_Row]:
        return [_Row(number, split_fields(line)) for time in times for number, line in self._lines[time]]

    def _time(self, row: _Row) -> datetime:
        try:
            if len(row[TIME]) == len("YYYYMMDDHH"):
                return datetime.strptime(row[TIME], CYCLE_FORMAT).replace(tzinfo=UTC)
        except ValueError:
            pass
        raise InputError(Fault(self.file, f"{row[TIME]} is not a time like YYYYMMDDHH", CURE, row.line))

    def _fixes(self, rows: Sequence[_Row], neighbours: Sequence[_Row]) -> list[Fix]:
        """One fix for each time, gathered from the rows that repeat it for each wind threshold."""
        fixes: dict[datetime, Fix] = {}
        guides = {position: _guides(rows, neighbours, position) for position in (LAT, LON)}
        for row in rows:
            time = self._time(row)
            try:
                if len(row.fields) <= LON:
                    raise ValueError(f"the row has {len(row.fields)} fields, too few for a position")
                if bool(row[LAT]) != bool(row[LON]):
                    raise ValueError("the row has only half of a position")
                if _placed(row) and not row[LEAD].startswith("-"):
                    fix = _fix(row, time, guides)
                    fixes[fix.time] = _merged(fixes.get(fix.time, fix), fix)
            except ValueError as error:
                raise InputError(Fault(self.file, str(error), CURE, row.line)) from None
        return in_order(fixes)


def _forecasts(numbered_line: tuple[int, str]) -> bool:
    row = _Row(numbered_line[0], split_fields(numbered_line[1]))
    if row[TECH] in OFFICIAL:
        return row[LEAD].lstrip("0") not in ("", "3")  # hour 3 is the advisory's own position
    return any(pattern.fullmatch(row[TECH]) for _, pattern in MEMBERS)


def _placed(row: _Row) -> bool:
    """Whether the row has a position. Aids that forecast only intensity write `0N, 0W`."""
    return bool(row[LAT] and row[LON] and (row[LAT] + row[LON]).strip("0.NSEW "))


def _name(rows: Sequence[_Row]) -> str:
    names = [row[NAME] for row in rows if row[NAME][:1].isalpha()]
    return (names[-1].title() if names else rows[0].storm).replace("Invest", f"Invest {rows[0].storm}")


def _fix(row: _Row, time: datetime, guides: Mapping[int, Sequence[_Row]]) -> Fix:
    lead = parse_measure(row[LEAD] or ("0" if row[TECH] == "BEST" else "blank"), "forecast hour")
    minutes = parse_measure(row[MINUTES] or "0", "minute") if row[TECH] == "BEST" else 0
    if not 0 <= minutes < 60:
        raise ValueError(f"{row[MINUTES]} is not a minute of the hour")
    return Fix(
        time=time + timedelta(hours=lead, minutes=minutes),
        lon=_degrees(row, LON, guides[LON]),
        lat=_degrees(row, LAT, guides[LAT]),
        wind_ms=parse_wind_ms(row[WIND]),
        pressure_hpa=parse_measure(row[PRESSURE], "pressure") or math.nan,
        max_wind_radius_km=(parse_measure(row[MAX_WIND_RADIUS], "radius") or math.nan) * NAUTICAL_MILE_KM,
        radii_km=tuple(_radii(row) if row[THRESHOLD] == str(knots) else NO_RADII for knots in RADII_KT),
        inland=row[KIND] == "IN",
    )


def _guides(track: Sequence[_Row], neighbours: Sequence[_Row], position: int) -> list[_Row]:
    """The rows that show how to read a bare whole number: the track's own, or else one of its neighbours."""

    def clear(row: _Row) -> bool:
        return _placed(row) and not WHOLE.fullmatch(row[position])

    return list(filter(clear, track)) or list(islice(filter(clear, neighbours), 1))


def _degrees(row: _Row, position: int, guides: Sequence[_Row]) -> float:
    """Whole numbers are tenths of a degree, except among decimals, where a spreadsheet has dropped `.0`.

    Without a letter or a sign they take the nearest row's letter, or else the basin's.
    """
    text, letters = row[position], "NS" if position == LAT else "EW"
    if WHOLE.fullmatch(text):
        guide = min(guides, key=lambda other: abs(other.line - row.line))[position] if guides else ""
        if text.isdigit() and 0 < int(text) <= 1800:  # beyond that, longitudes run east to 360
            text += guide.lstrip("+-.0123456789 ") if guide else _basin_letter(row, position)
        if "." in guide:
            return parse_degrees(text, letters)
    if tenths := re.fullmatch(r"([-+]?\d{1,4})\s*([A-Z]?)", text):
        text = f"{int(tenths[1]) / 10}{tenths[2]}"
    return parse_degrees(text, letters)


def _basin_letter(row: _Row, position: int) -> str:
    if letter := HEMISPHERES.get(row[BASIN], "  ")[position - LAT].strip():
        return letter
    raise ValueError(f"{row[position]} has no hemisphere letter, and neither its basin nor a row shows which")


def _radii(row: _Row) -> tuple[float, ...]:
    """NE, SE, SW, NW. A zero is real only beside a quadrant that has a radius."""
    radii = [parse_measure(row[RADII + quadrant], "radius") * NAUTICAL_MILE_KM for quadrant in range(4)]
    if row[CODE] == "AAA":
        radii = radii[:1] * 4
    elif row[CODE] in QUADRANTS:
        first = QUADRANTS.index(row[CODE])
        radii = [radii[quadrant - first] for quadrant in range(4)]
    else:
        return NO_RADII
    return tuple(radii) if any(radius > 0 for radius in radii) else NO_RADII


def _merged(first: Fix, repeat: Fix) -> Fix:
    """The first row of a time stands; a repeat fills in only what it lacks."""

    def either(value: float, other: float) -> float:
        return other if math.isnan(value) else value

    return replace(
        first,
        wind_ms=either(first.wind_ms, repeat.wind_ms),
        pressure_hpa=either(first.pressure_hpa, repeat.pressure_hpa),
        max_wind_radius_km=either(first.max_wind_radius_km, repeat.max_wind_radius_km),
        radii_km=tuple(
            tuple(map(either, *pair)) for pair in zip(first.radii_km, repeat.radii_km, strict=True)
        ),
    )
