"""IBTrACS version 4, NOAA's worldwide archive of best tracks, as CSV."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import partial

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import (
    Fix,
    Storm,
    parse_core_km,
    parse_degrees,
    parse_pressure_hpa,
    parse_radii_km,
    parse_wind_ms,
)
from evac_pyomo.storm.formats.rows import read_fixes, split_fields
from evac_pyomo.storm.identity import Identity
from evac_pyomo.tables.times import parse_time

ROW = re.compile(r'[ "]*(\d{7}[NS]\d{5})[ "]*[,;\t]')
# Positions of the fields. Winds are the US agencies', which alone are one-minute means everywhere.
SEASON, NAME, TIME, LAT, LON, TRACK_TYPE = 1, 5, 6, 8, 9, 13
ATCF_ID, WIND, PRESSURE, RADII, MAX_WIND_RADIUS = 18, 23, 24, 26, 40
HEADINGS = {TIME: "ISO_TIME", LAT: "LAT", LON: "LON", WIND: "USA_WIND", MAX_WIND_RADIUS: "USA_RMW"}
CURE = "Keep every column of the published file, or save a CSV track with time, lon, lat and wind_kt alone"


def is_ibtracs(text: str) -> bool:
    return any(
        ROW.match(line) and len(split_fields(line)) > MAX_WIND_RADIUS for line in text[:20_000].splitlines()
    )


def read_ibtracs(text: str, file: str) -> list[Storm]:
    """Every storm in the file, which needs no header. Only its serial id picks a spur of another's track."""
    _check_header(text.partition("\n")[0], file)
    lines: dict[str, dict[int, str]] = defaultdict(dict)
    for number, line in enumerate(text.splitlines(), start=1):
        if match := ROW.match(line):
            lines[match[1]][number] = line
    storms, spurs = [], []
    for serial, storm_lines in lines.items():
        rows = (split_fields(line) + [""] * ATCF_ID for line in storm_lines.values())
        first = next(rows)
        fields = first if first[ATCF_ID] else next((row for row in rows if row[ATCF_ID]), first)
        storms.append(
            Storm(
                Identity.of(fields[ATCF_ID], fields[NAME], first[SEASON], serial),
                partial(_fixes, storm_lines, file),
            )
        )
        spurs.append("spur" in first[TRACK_TYPE].lower())
    main = {storm.id for storm, is_spur in zip(storms, spurs, strict=True) if not is_spur}
    return [
        Storm(Identity(serial=storm.identity.serial), storm.read, is_spur=True)
        if is_spur and storm.id in main
        else storm
        for storm, is_spur in zip(storms, spurs, strict=True)
    ]


def _check_header(line: str, file: str) -> None:
    """With a column added or removed, another agency's wind would be taken for the one that is meant."""
    header = split_fields(line.upper()) + [""] * MAX_WIND_RADIUS
    for position, heading in HEADINGS.items() if header[0] == "SID" else ():
        if header[position] != heading:
            raise InputError(
                Fault(file, f"column {position + 1} is {header[position]!r}, not {heading}", CURE, 1)
            )


def _fixes(lines: Mapping[int, str], file: str) -> list[Fix]:
    return read_fixes({number: split_fields(line) for number, line in lines.items()}, _fix, file, CURE)


def _fix(fields: list[str]) -> Fix:
    if len(fields) <= MAX_WIND_RADIUS:
        raise ValueError(f"the row has only {len(fields)} fields")
    return Fix(
        time=parse_time(fields[TIME]),
        lon=parse_degrees(fields[LON], "EW"),
        lat=parse_degrees(fields[LAT], "NS"),
        wind_ms=parse_wind_ms(fields[WIND]),
        pressure_hpa=parse_pressure_hpa(fields[PRESSURE]),
        max_wind_radius_km=parse_core_km(fields[MAX_WIND_RADIUS]),
        radii_km=parse_radii_km(fields[RADII : RADII + 12]),
    )
