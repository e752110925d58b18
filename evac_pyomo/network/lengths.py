"""Units of length and speed, and checking a network's lengths against its coordinates."""

import re

import numpy as np

from evac_pyomo.arrays import Floats

KM_PER = {"km": 1.0, "m": 0.001, "mile": 1.609344, "foot": 0.0003048}
KPH_PER = {"kph": 1.0, "mph": 1.609344, "m/s": 3.6, "knot": 1.852}
HOURS_PER = {"hour": 1.0, "minute": 1 / 60, "second": 1 / 3600}
USUAL_KPH = 3.0, 300.0  # no network's median link is slower or faster
SPELLINGS = {
    "hour": r"h|hrs?|hours?",
    "minute": r"mins?|minutes?",
    "second": r"s|secs?|seconds?",
    "km": r"kms?|kilomet(er|re)s?",
    "m": r"m|met(er|re)s?",
    "mile": r"mi|miles?",
    "foot": r"ft|(us)?(survey)?(foot|feet)|usft|ftus",
    "kph": r"kph|km(p|per)?(h|hr|hour)|kilomet(er|re)s?(per)?hour",
    "mph": r"mph|mi(les?)?(per)?(h|hr|hour)",
    "m/s": r"mp?s|met(er|re)s?(per)?sec(ond)?",
    "knot": r"kn|kts?|knots?",
}
ENOUGH_LINKS = 30  # to tell units that differ less than tenfold; a few suffice for the rest
LONGEST_USUAL_KM = 1000  # no network's median link is longer


def unit_named(text: str, units: dict[str, float]) -> str | None:
    """Which of `units` is meant by a spelling such as `Metres` or `km/h`."""
    word = re.sub(r"[\W_]+", "", text.casefold())
    return next((unit for unit in units if re.fullmatch(SPELLINGS[unit], word)), None)


def units_fitting(length: Floats, straight_km: Floats) -> list[str]:
    """The units in which links are about as long as the straight lines between their ends."""
    length, straight_km = _measured(length, straight_km)
    if not len(length):
        return []
    low, high = np.percentile(length / straight_km, [25, 75])
    return [unit for unit, km in KM_PER.items() if low * km >= 0.95 and low * km <= 1.5 and high * km <= 2.5]


def contradicting_unit(length: Floats, straight_km: Floats, declared: str) -> str | None:
    """The unit that lengths are evidently in, if it is not `declared`.

    A drawn network's lengths may be any multiple of its coordinates, so the evidence must be links of
    many sizes that are all as long as their straight lines in one other unit.
    """
    length, straight_km = _measured(length, straight_km)
    if not len(length):
        return None
    low, middle = np.percentile(length / straight_km, [25, 50])
    if np.median(length) * KM_PER[declared] > LONGEST_USUAL_KM and middle * KM_PER[declared] > 100:
        return min(KM_PER, key=lambda unit: abs(np.log(middle * KM_PER[unit] / 1.2)))
    sizes = len(np.unique(np.round(np.log(length), 2)))
    for unit in units_fitting(length, straight_km):
        straight = low * KM_PER[unit] < 1.1 and middle * KM_PER[unit] < 1.25
        tight = len(length) >= ENOUGH_LINKS and sizes >= 10 and straight
        if unit != declared and (tight or (far_apart(unit, declared) and sizes >= 3)):
            return unit
    return None


def far_apart(unit: str, other: str) -> bool:
    """Whether two units of length differ by more than any winding of a road could explain."""
    return bool(abs(np.log10(KM_PER[unit] / KM_PER[other])) > 1)


def median_detour(length_km: Floats, straight_km: Floats) -> float:
    """How many times longer than its straight line the middle link is; 1 if that cannot be told."""
    length_km, straight_km = _measured(length_km, straight_km)
    return float(np.median(length_km / straight_km)) if len(length_km) else 1.0


def doubt_on_speeds(length_km: Floats, hours: Floats) -> str:
    """Words for a note, if the typical link's speed betrays a wrong unit."""
    length_km, hours = _measured(length_km, hours)
    if not len(hours) or USUAL_KPH[0] <= (kph := np.median(length_km / hours)) <= USUAL_KPH[1]:
        return ""
    return (
        f"the typical link's speed is an impossible {kph:,.{int(kph < 100)}f} km/h "
        f"({kph / KPH_PER['mph']:,.{int(kph < 100)}f} mph)"
    )


def _measured(length: Floats, straight: Floats) -> tuple[Floats, Floats]:
    both = (length > 0) & (straight > 0)
    return length[both], straight[both]
