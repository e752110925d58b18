"""Cyclone XML, in which the TIGGE archive keeps the tracks of ECMWF's and other centres' ensembles."""

import math
from collections import defaultdict
from datetime import datetime
from xml.etree import ElementTree

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import (
    KNOT_MS,
    Fix,
    Forecast,
    checked_wind_ms,
    choose_storm,
    in_order,
    parse_degrees,
    parse_measure,
    parse_time,
)

MODELS = {"ecmf": "ecmwf", "ecmwf": "ecmwf", "kwbc": "gefs", "ncep": "gefs", "gefs": "gefs"}
SPEED_UNITS_MS = {"m/s": 1.0, "kt": KNOT_MS, "kts": KNOT_MS, "knots": KNOT_MS, "km/h": 1 / 3.6}
CURE = "Give the whole file as its centre published it"


def is_cxml(text: str) -> bool:
    return "<cxml" in text[:2_000]


def read_cxml(text: str, file: str, storm: str | None) -> Forecast:
    """The members of one storm. The analysis and the deterministic run are left out."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(Fault(file, f"the XML is damaged ({error})", CURE)) from None
    storms: dict[str, dict[str, ElementTree.Element]] = defaultdict(dict)
    named: set[str] = set()
    centre = root.findtext("header/productionCenter", "")
    for run in root.iterfind("data[@type='ensembleForecast']"):
        centre = run.get("origin", centre)
        for disturbance in run.iterfind("disturbance"):
            name = disturbance.findtext("cycloneName", "").strip().title()
            named |= {name} - {""}
            storms[name or disturbance.get("ID", "")][f"M{run.get('member', '').zfill(2)}"] = disturbance
    if not storms:
        raise InputError(Fault(file, "it holds no ensemble members", "Give an ensemble's file"))
    # Trackers also list every low that a member spins up, which counts only when asked for by its id.
    name = choose_storm(file, storm, named if named and storm is None else storms)

    where = "baseTime"
    try:
        start = parse_time(root.findtext("header/baseTime", ""))
        members = {}
        for member, disturbance in sorted(storms[name].items()):
            where = f"member {member}"
            fixes = {
                fix.time: fix for element in disturbance.iterfind("fix") if (fix := _fix(element, start))
            }
            if fixes:
                members[member] = in_order(fixes)
    except ValueError as error:
        raise InputError(Fault(file, f"in {where}, {error}", CURE)) from None
    centre = centre.strip().lower()
    return Forecast(start, name, [], {MODELS.get(centre, centre): members} if members else {})


def _fix(element: ElementTree.Element, start: datetime) -> Fix | None:
    """None where the tracker had lost the storm."""
    lon, lat = _degrees(element.find("longitude"), "EW"), _degrees(element.find("latitude"), "NS")
    time = parse_time(element.findtext("validTime", ""))
    if math.isnan(lon + lat) or lon == lat == 0 or time < start:
        return None
    return Fix(time, lon, lat, _wind_ms(element.find("cycloneData/maximumWind/speed")))


def _degrees(element: ElementTree.Element | None, letters: str) -> float:
    """The hemisphere is in the units. Some centres give the sign as well, which then says the same."""
    if element is None or not (text := (element.text or "").strip()):
        return math.nan
    letter = element.get("units", "").strip().upper()[-1:]
    return parse_degrees(text + letter if letter == letters[1] and text[0] != "-" else text, letters)


def _wind_ms(element: ElementTree.Element | None) -> float:
    if element is None:
        return math.nan
    unit = element.get("units", "").strip().lower()
    if unit not in SPEED_UNITS_MS:
        raise ValueError(f"the wind's unit {unit[:20]!r} is not one of {', '.join(SPEED_UNITS_MS)}")
    return checked_wind_ms(parse_measure((element.text or "").strip(), "wind") * SPEED_UNITS_MS[unit])
