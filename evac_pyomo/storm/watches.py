"""NHC's watches and warnings, from an advisory's text, and the places that they cover.

A stretch of coast runs between two *breakpoints*. Those of breakpoints.csv are in order along the US coast.
Their positions are recalled, not copied from NHC's list, and may be some km off.
"""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.geography import distance_km, nearest

KINDS = tuple(
    f"{hazard} {degree}"
    for hazard in ("storm surge", "hurricane", "tropical storm")
    for degree in ("warning", "watch")
)
GRAVE = KINDS[:4]
KIND = re.compile("|".join(KINDS).upper())
LISTED = re.compile(rf"({KIND.pattern}) IS IN EFFECT FOR *\.*\s*((?:\*(?:.+\n?)+))")
IN_FORCE = re.compile(
    r"(?:(?:IS|ARE|REMAINS?) (?:NOW |ALSO )?IN EFFECT|(?:IS|ARE|BEEN) (?:ISSUED|EXTENDED)) (.+)"
)
NOT_IN_FORCE = re.compile(r"DISCONTINUED|MEANS|\b(?:MAY|WILL|COULD)\b")
INLAND_KM, STEPS = 60.0, 20  # assumed: how far in a stretch reaches; and the points between two breakpoints


class Watch(NamedTuple):
    """A watch or a warning."""

    kind: str  # one of KINDS
    area: str  # in NHC's words


def read_watches(text: str) -> tuple[Watch, ...]:
    """From the list that advisories of 2010 to 2022 have, or from the sentences of older ones."""
    text = "\n".join(line.strip() for line in text.split("CENTER LOCATED NEAR")[0].splitlines())
    if listed := LISTED.findall(text.rpartition("SUMMARY OF WATCHES")[2]):
        return tuple(
            Watch(kind.lower(), " ".join(area.split()))
            for kind, areas in listed
            for area in areas.split("*")[1:]
        )
    found = []
    for sentence in re.split(r"(?<!\bST)(?<!\bU\.S)(?<!\.)\.\s", " ".join(text.split())):
        if (said := IN_FORCE.search(sentence)) and not NOT_IN_FORCE.search(sentence):
            area = re.sub(r"^FOR ", "", said[1]).replace("...", ", ").strip(" .")
            found += [Watch(kind.lower(), area) for kind in KIND.findall(sentence[: said.start()])]
    return tuple(dict.fromkeys(found))


def covers(area: str, lon: Floats, lat: Floats) -> Bools:
    """[place]. An area whose breakpoints are not known covers nothing."""
    table, words = _breakpoints(), _plain(area)
    named = pd.Series(
        {
            row: found.start()
            for row, pattern in table["pattern"].items()
            if (found := re.search(pattern, words))
        },
        dtype=int,
    )
    named = table.loc[named.sort_values().index]
    covered = np.zeros(len(lon), dtype=bool)
    for water in named[named["coast"].isna()].itertuples():
        covered |= distance_km(lon, lat, water.lon, water.lat) <= water.radius_km
    coast, along = _along_the_coast(lon, lat)
    keys, ends = named.index[named["coast"] == "keys"], named.index[named["coast"] == "mainland"].tolist()
    if len(keys) > 1:
        covered |= (coast == "keys") & (keys.min() <= along) & (along <= keys.max())
    elif "KEYS" in words.split():
        covered |= coast == "keys"
    elif len(keys) and len(ends) % 2:  # Ocean Reef also ends the mainland's east coast
        ends.append(table.index[table["name"].str.startswith("Card Sound")][0])
    for first, last in zip(ends[::2], ends[1::2], strict=False):
        covered |= (coast == "mainland") & (min(first, last) < along) & (along < max(first, last))
    return covered


def _along_the_coast(lon: Floats, lat: Floats) -> tuple[np.ndarray, Floats]:
    """[place] its coast, or "" if far inland; and where it lies along that, in rows of the table."""
    table = _breakpoints().dropna(subset="coast")
    rows = np.concatenate(
        [
            np.linspace(coast_rows.min(), coast_rows.max(), STEPS * len(coast_rows))
            for coast_rows in table.groupby("coast").groups.values()
        ]
    )
    line_lon, line_lat = (np.interp(rows, table.index, table[axis]) for axis in ("lon", "lat"))
    point = nearest(lon, lat, line_lon, line_lat)
    is_near = distance_km(lon, lat, line_lon[point], line_lat[point]) <= INLAND_KM
    return np.where(is_near, table["coast"].to_numpy()[rows[point].round().astype(int)], ""), rows[point]


@cache
def _breakpoints() -> pd.DataFrame:
    table = pd.read_csv(Path(__file__).with_name("breakpoints.csv"))
    return table.assign(pattern=[rf"\b(?:{_plain(name)})\b" for name in table["name"]])


def _plain(text: str) -> str:
    return " ".join(re.sub(r"[^A-Z0-9|']", " ", text.upper()).split())
