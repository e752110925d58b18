"""Cyclone XML, in which the TIGGE archive keeps the tracks of ECMWF's and other centres' ensembles."""

import math
from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime
from functools import partial
from xml.etree import ElementTree

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import (
    KNOT_MS,
    Entry,
    Fix,
    Forecast,
    checked_wind_ms,
    in_order,
    parse_degrees,
    parse_measure,
)
from evac_pyomo.storm.identity import Identity
from evac_pyomo.tables.times import parse_time

Runs = Mapping[tuple[str, str], ElementTree.Element]  # one storm's disturbances, by model and member

MODELS = {"ecmf": "ecmwf", "ecmwf": "ecmwf", "kwbc": "gefs", "ncep": "gefs", "gefs": "gefs"}
BASINS = {
    "north atlantic": "AL",
    "northeast pacific": "EP",
    "central pacific": "CP",
    "northwest pacific": "WP",
}
SPEED_UNITS_MS = {
    "m/s": 1.0,
    "kt": KNOT_MS,
    "kts": KNOT_MS,
    "knots": KNOT_MS,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
}
CURE = "Give the whole file as its centre published it"


def is_cxml(text: str) -> bool:
    return "<cxml" in text[:2_000]


def read_cxml(text: str, file: str) -> list[Entry]:
    """Each storm's members. The analysis and the deterministic run are left out."""
    try:
        root = ElementTree.fromstring(text.lstrip())
        start = parse_time(root.findtext("header/baseTime", ""))
    except ElementTree.ParseError as error:
        raise InputError(Fault(file, f"the XML is damaged ({error})", CURE)) from None
    except ValueError as error:
        raise InputError(Fault(file, f"in baseTime, {error}", CURE)) from None
    storms: dict[str, dict[tuple[str, str], ElementTree.Element]] = defaultdict(dict)
    for position, run in enumerate(root.iterfind("data[@type='ensembleForecast']")):
        centre = run.get("origin", root.findtext("header/productionCenter", "")).strip().lower()
        member = MODELS.get(centre, centre), f"M{run.get('member', str(position)).zfill(2)}"
        for disturbance in run.iterfind("disturbance"):
            name = disturbance.findtext("cycloneName", "").strip().title()
            storms[name or disturbance.get("ID", "")].setdefault(member, disturbance)
    if not storms:
        raise InputError(Fault(file, "it holds no ensemble members", "Give an ensemble's file"))
    identities = {name: _identity(next(iter(runs.values())), start) for name, runs in storms.items()}
    return [
        Entry.of_one_cycle(
            file, identity, start, partial(_forecast, storms[name], name, start, file), not identity.name
        )
        for name, identity in identities.items()
    ]


def _identity(disturbance: ElementTree.Element, start: datetime) -> Identity:
    basin, number, name = (
        disturbance.findtext(tag, "").strip() for tag in ("basin", "cycloneNumber", "cycloneName")
    )
    given = BASINS[basin.lower()] + number.zfill(2) if number and basin.lower() in BASINS else ""
    return Identity.of(given, name, start.year, disturbance.get("ID", ""))


def _forecast(runs: Runs, name: str, start: datetime, file: str) -> Forecast:
    ensembles: dict[str, dict[str, list[Fix]]] = defaultdict(dict)
    for (model, member), disturbance in sorted(runs.items(), key=lambda run: run[0]):
        try:
            fixes = [_fix(element, start) for element in disturbance.iterfind("fix")]
        except ValueError as error:
            raise InputError(Fault(file, f"in member {member}, {error}", CURE)) from None
        ensembles[model][member] = in_order({fix.time: fix for fix in fixes if fix})
    return Forecast(start, name, [], dict(ensembles))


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
