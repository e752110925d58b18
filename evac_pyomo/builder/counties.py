"""A county's FIPS code, from its name as people type it."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

import us

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.text import listing

_STATES = (*us.STATES, us.states.DC, us.states.PR)
STATES = {state.fips: (state.abbr, state.name.replace(" ", "")) for state in _STATES}
STATE_CALLED = {"tex": us.states.TX.fips} | {
    re.sub(r"\W", "", name.lower()): state.fips
    for state in _STATES
    for name in (state.abbr, state.name, state.ap_abbr)
    if name
}
CONNECTICUT, LOUISIANA, WITH_CITIES = "09", "22", ("24", "29", "32", "51")
# These replaced Connecticut's counties in 2022. Each lists the counties of 2020 that hold any of its towns.
PLANNING_REGIONS = {
    "09110": ("Capitol", "09003", "09013"),
    "09120": ("Greater Bridgeport", "09001"),
    "09130": ("Lower Connecticut River Valley", "09007", "09011"),
    "09140": ("Naugatuck Valley", "09001", "09003", "09005", "09009"),
    "09150": ("Northeastern Connecticut", "09011", "09013", "09015"),
    "09160": ("Northwest Hills", "09003", "09005"),
    "09170": ("South Central Connecticut", "09009"),
    "09180": ("Southeastern Connecticut", "09011", "09015"),
    "09190": ("Western Connecticut", "09001", "09005"),
}
OTHER_NAMES = {"dade": "12086", "brooklyn": "36047", "manhattan": "36061", "statenisland": "36085"}
KINDS = {"county": "county", "co": "county", "parish": "parish", "city": "city", "region": "region"}


class County(NamedTuple):
    code: str
    name: str

    @property
    def kind(self) -> str:
        if self.code in PLANNING_REGIONS:
            return "region"
        is_city = self.code[:2] in WITH_CITIES and self.code[2:] >= "510"
        return "parish" if self.code[:2] == LOUISIANA else "city" if is_city else "county"

    def __str__(self) -> str:
        state = STATES.get(self.code[:2], ["?"])[0]
        name = f"{self.name} city" if self.kind == "city" else self.name
        return f'"{name}, {state}" ({self.code})'


def county_codes(given: Sequence[str], counties: Sequence[County]) -> tuple[str, ...]:
    """Codes are passed on as they are. Raises a fault for each name that is not that of just one county."""
    known = [*counties, *(County(code, name) for code, (name, *_) in PLANNING_REGIONS.items())]
    codes, faults = [], []
    for text in given:
        found = [County(text, "")] if text.isdecimal() else _called(text, known)
        codes += [county.code for county in found]
        if len(found) > 1:
            problem = f"it may be any of {len(found)}: {listing(found, 40)}"
            faults.append(
                Fault(f"County {text!r}", problem, "Give one of those, or its five-digit FIPS code")
            )
        elif not found:
            faults.append(Fault(f"County {text!r}", "there is none of that name", _suggestion(text, known)))
    if faults:
        raise InputError(faults)
    return tuple(dict.fromkeys(codes))


def states_in(given: Sequence[str]) -> list[str]:
    """The codes of the states that the names or codes give outright, with no need for a list of counties."""
    named = ([text[:2]] if text.isdecimal() else [state for _, _, state in _readings(text)] for text in given)
    return sorted({state for states in named for state in states if state})


def _called(text: str, counties: Sequence[County]) -> list[County]:
    matches = [
        (county, kind)
        for name, kind, state in _readings(text)
        for county in counties
        if county.code.startswith(state)
        and (_key(county.name) == name or OTHER_NAMES.get(name) == county.code)
    ]
    # The kind settles a shared name, as in "Cameron County". "Orleans County, LA" still finds the parish.
    exact = [county for county, kind in matches if kind in ("", county.kind)]
    return sorted(set(exact or [county for county, kind in matches if kind != "parish"]))


def _readings(text: str) -> list[tuple[str, str, str]]:
    """Each way to cut it into a name, a kind and a state's code, of which the last two may be blank."""
    plain = re.sub(r" (usa?|u s a?|united states)$", "", " ".join(_words(text)))
    words, readings = re.sub(r"^the |\bplanning (?=region)", "", plain).split(), []
    for end in range(len(words), 0, -1):
        name, rest = words[:end], "".join(words[end:])
        if (state := STATE_CALLED.get(rest) if rest else "") is None:
            continue
        readings.append(("".join(name), "", state))
        if len(name) > 1 and name[-1] in KINDS:
            readings.append(("".join(name[:-1]), KINDS[name[-1]], state))
        if name[0] in KINDS and name[1:2] == ["of"]:
            readings.append(("".join(name[2:]), KINDS[name[0]], state))
    return readings


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower().replace("'", "")
    return ["st" if word == "saint" else word for word in re.findall(r"[a-z0-9]+", plain)]


def _key(name: str) -> str:
    return "".join(_words(name))


def _suggestion(text: str, counties: Sequence[County]) -> str:
    name, _, state = (_readings(text) or [("", "", "")])[-1]
    in_state = [county for county in counties if county.code.startswith(state)]
    near = get_close_matches(name, {_key(county.name) for county in in_state}, n=2, cutoff=0.7)
    meant = [county for county in in_state if _key(county.name) in near] or [
        county for county in counties if _key(county.name) == name
    ]
    how = 'Write it as "Lee, FL", or give its five-digit FIPS code'
    return f"The nearest are {listing(meant)}. {how}" if meant else how
