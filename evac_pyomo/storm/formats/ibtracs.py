"""IBTrACS version 4, NOAA's worldwide archive of best tracks, as CSV."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from functools import partial

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import (
    NAUTICAL_MILE_KM,
    Fix,
    Storm,
    in_order,
    parse_degrees,
    parse_measure,
    parse_radii_km,
    parse_time,
    parse_wind_ms,
    split_fields,
)

ROW = re.compile(r'[ "]*(\d{7}[NS]\d{5})[ "]*[,;\t]')
# Positions of the fields. Winds are the US agencies', which alone are one-minute means everywhere.
NAME, TIME, LAT, LON = 5, 6, 8, 9
ATCF_ID, WIND, PRESSURE, RADII, MAX_WIND_RADIUS = 18, 23, 24, 26, 40
CURE = "Keep every column of the published file, or save a CSV track with time, lon, lat and wind_kt alone"


def is_ibtracs(text: str) -> bool:
    return any(
        ROW.match(line) and len(split_fields(line)) > MAX_WIND_RADIUS for line in text[:20_000].splitlines()
    )


def read_ibtracs(text: str, file: str) -> list[Storm]:
    """Every storm in the file, which needs no header. A storm's id is its ATCF id where it has one."""
    lines: dict[str, dict[int, str]] = defaultdict(dict)
    for number, line in enumerate(text.splitlines(), start=1):
        if match := ROW.match(line):
            lines[match[1]][number] = line
    storms = []
    for serial, own in lines.items():
        rows = (split_fields(line) + [""] * ATCF_ID for line in own.values())
        fields = next((row for row in rows if row[ATCF_ID]), None)
        storm_id, name = (fields[ATCF_ID], fields[NAME].title()) if fields else (serial, "")
        storms.append(Storm(storm_id, name, partial(_fixes, own, file)))
    return storms


def _fixes(lines: Mapping[int, str], file: str) -> list[Fix]:
    fixes: dict[datetime, Fix] = {}
    for number, line in lines.items():
        try:
            fix = _fix(split_fields(line))
        except ValueError as error:
            raise InputError(Fault(file, str(error), CURE, number)) from None
        fixes.setdefault(fix.time, fix)
    return in_order(fixes)


def _fix(fields: list[str]) -> Fix:
    if len(fields) <= MAX_WIND_RADIUS:
        raise ValueError(f"the row has only {len(fields)} fields")
    return Fix(
        time=parse_time(fields[TIME]),
        lon=parse_degrees(fields[LON], "EW"),
        lat=parse_degrees(fields[LAT], "NS"),
        wind_ms=parse_wind_ms(fields[WIND]),
        pressure_hpa=parse_measure(fields[PRESSURE], "pressure") or math.nan,
        max_wind_radius_km=(parse_measure(fields[MAX_WIND_RADIUS], "radius") or math.nan) * NAUTICAL_MILE_KM,
        radii_km=parse_radii_km(fields[RADII : RADII + 12]),
    )
