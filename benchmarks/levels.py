"""Derived levels beside the official evacuation zones, which play no part in deriving them."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.solving import Bench
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.levels import from_the_shore

FLORIDA = ("12071", "12005", "12031", "12033", "12081", "12091", "12099", "12109", "12115", "12127", "12131")
REGIONS = (*([county] for county in FLORIDA), ["36005", "36047", "36061", "36081", "36085"])
TRACT_DIGITS = 11
LAST = 5  # no zone counts as the letter after E


def ranks(letters: list[str]) -> list[tuple[int, int]]:
    """The first and last letter that each spans, as Volusia's "BC" does two. Any after E counts as E."""

    def rank(letter: str) -> int:
        return min(int(letter) - 1 if letter.isdecimal() else ord(letter) - ord("A"), LAST - 1)

    return [(rank(letter[0]), rank(letter[-1])) if letter else (LAST, LAST) for letter in letters]


def compare(counties: list[str], data: Path) -> dict:
    recipe = load_recipe(None, counties)
    assert recipe.region
    without = recipe.model_copy(update={"region": recipe.region.model_copy(update={"official_zones": False})})
    official, derived = (build_region(variant, data).zones for variant in (recipe, without))
    # Each may have split a tract differently, so a part takes the letter of the nearest part of its tract.
    tract, our_tract = (
        np.array([zone[:TRACT_DIGITS] for zone in zones.ids]) for zones in (official, derived)
    )
    km = distance_km(official.lon[:, None], official.lat[:, None], derived.lon, derived.lat)
    letters = np.array(derived.levels)[np.where(tract[:, None] == our_tract, km, np.inf).argmin(axis=1)]
    (first, last), (rank, _) = (np.array(ranks([*given])).T for given in (official.levels, letters))
    apart, people = np.maximum(np.maximum(first - rank, rank - last), 0), official.population
    zoned = (first < LAST) | (rank < LAST)
    return {
        "region": "New York City" if counties[1:] else official.counties[0],
        "people": people.sum(),
        "derived": "".join(sorted(set(derived.levels), key=from_the_shore)),
        "same": np.average(apart == 0, weights=people),
        "within_one": np.average(apart <= 1, weights=people),
        "within_one_of_zoned": np.average(apart[zoned] <= 1, weights=people[zoned]),
        "zoned_official": np.average(first < LAST, weights=people),
        "zoned_derived": np.average(rank < LAST, weights=people),
    }


def main(bench: Bench) -> None:
    table = pd.DataFrame([compare(counties, bench.data) for counties in REGIONS])
    print(table.round(2).to_string(index=False))
    print(f"Within one letter, of all people: {np.average(table['within_one'], weights=table['people']):.0%}")
