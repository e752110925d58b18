"""HURDAT2, the National Hurricane Center's archive of best tracks."""

import re
from collections.abc import Mapping
from functools import partial

from evac_pyomo.storm.fixes import (
    Fix,
    Storm,
    parse_core_km,
    parse_degrees,
    parse_pressure_hpa,
    parse_radii_km,
    parse_wind_ms,
)
from evac_pyomo.storm.formats.rows import read_fixes, refuse_cut_row, split_fields
from evac_pyomo.storm.identity import Identity
from evac_pyomo.tables.times import parse_time

HEADER = re.compile(r'[ "]*[A-Z]{2}\d{6}[ "]*[,;\t]', re.IGNORECASE)
DATED = re.compile(r'[ "]*\d[\d/-]*[ "]*[,;\t]')  # meant as a row, even if it is a faulty one
ROW = re.compile(
    r'[ "]*\d{8}[ "]*[,;\t][ "]*\d{1,4}[ "]*[,;\t][ "]*[A-Z]?[ "]*[,;\t][ "]*[A-Z]{2}', re.IGNORECASE
)
DATE, CLOCK, _RECORD, _KIND, LAT, LON, WIND, PRESSURE, RADII = range(9)
MAX_WIND_RADIUS = 20  # added in 2022; older files end in a comma here
CURE = "Mend or remove the row; HURDAT2 rows begin like 20030918, 1700, L, HU, 34.9N, 76.2W, 90"


def is_hurdat(text: str) -> bool:
    return any(ROW.match(line) for line in text[:20_000].splitlines())


def read_hurdat(text: str, file: str) -> list[Storm]:
    """Every storm in the file. Rows above the first storm's header count as a storm with no name."""
    storms: dict[tuple[str, str], dict[int, str]] = {}
    storm = ("", "")
    refuse_cut_row(text, file)
    for number, line in enumerate(text.splitlines(), start=1):
        if HEADER.match(line):
            storm_id, name, *_ = split_fields(line)
            storm = (storm_id.upper(), name.title())
        elif DATED.match(line):
            storms.setdefault(storm, {})[number] = line.strip()
    return [Storm(Identity.of(*storm), partial(_fixes, lines, file)) for storm, lines in storms.items()]


def _fixes(lines: Mapping[int, str], file: str) -> list[Fix]:
    rows = {number: split_fields(line.upper()) + [""] * MAX_WIND_RADIUS for number, line in lines.items()}
    letters = {number: fields[LON][-1] for number, fields in rows.items() if fields[LON].endswith(("E", "W"))}
    for number, fields in rows.items():
        if letters and number not in letters and fields[LON][:1].isdigit():
            fields[LON] += letters[min(letters, key=lambda other: abs(other - number))]
    return read_fixes(rows, _fix, file, CURE)


def _fix(fields: list[str]) -> Fix:
    if not fields[LON].endswith(("E", "W")) and not fields[LON].startswith("-"):
        raise ValueError(f"the longitude {fields[LON][:20]!r} has no E or W")
    return Fix(
        time=parse_time(fields[DATE] + fields[CLOCK].zfill(4)),
        lon=parse_degrees(fields[LON], "EW"),
        lat=parse_degrees(fields[LAT], "NS"),
        wind_ms=parse_wind_ms(fields[WIND]),
        pressure_hpa=parse_pressure_hpa(fields[PRESSURE]),
        max_wind_radius_km=parse_core_km(fields[MAX_WIND_RADIUS]),
        radii_km=parse_radii_km(fields[RADII:MAX_WIND_RADIUS]),
    )
