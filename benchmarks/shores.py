"""Every coastal county's low ground and derived levels, with no roads and no plans."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.solving import Bench
from evac_pyomo.builder.land import LandMasses, read_land
from evac_pyomo.builder.locating import locate
from evac_pyomo.builder.low_ground import zones_with_shore
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import read_census, with_water
from evac_pyomo.builder.towns import read_towns
from evac_pyomo.builder.zones import make_zones, name_zones, read_zone_rows
from evac_pyomo.errors import Findings
from evac_pyomo.tables.notes import as_notes

NEAR_KM = 50  # a county is tried if a tract's centre is this near the shore
STRETCH_DEGREES = 3  # counties in a square of this side share one model of the sea


def surveyed(counties: list[str], data: Path, official: bool = False) -> tuple:
    """The zones with their levels, their terrain, those of them on a shore, and the notes."""
    recipe = load_recipe(None, counties)
    assert recipe.region
    area = recipe.region.model_copy(update={"official_zones": official})
    recipe, findings = locate(recipe.model_copy(update={"region": area}), data).recipe, Findings()
    assert recipe.land and recipe.towns
    rows = read_zone_rows(recipe.zones, recipe.region, data, findings)
    land = read_land(recipe.land, data, rows.table["lon"], rows.table["lat"], [])
    masses = LandMasses.around(land, rows.table["lon"], rows.table["lat"])
    census = read_census(recipe, rows, masses, read_towns(recipe.towns, data, findings), data, findings)
    name_zones(census.rows, [])
    each = np.arange(len(census.rows.ids))
    zones, terrain = with_water(
        recipe, data, make_zones(census.rows, each, [], {}), census, each, land, findings.notes
    )
    return zones, terrain, zones_with_shore(census, masses), as_notes(findings.notes)


def stretches(data: Path) -> list[list[str]]:
    tracts = pd.read_csv(data / "us-coast/CenPop2020_Mean_TR.csv", dtype={"STATEFP": str, "COUNTYFP": str})
    tracts = tracts[tracts["POPULATION"] > 0]
    lon, lat, source = (
        tracts["LONGITUDE"].to_numpy(),
        tracts["LATITUDE"].to_numpy(),
        load_recipe(None, "12071").land,
    )
    assert source
    near = tracts[read_land(source, data, lon, lat, []).shore_km(lon, lat) <= NEAR_KM]
    squares = (
        near.groupby(near["STATEFP"] + near["COUNTYFP"])[["LONGITUDE", "LATITUDE"]].mean() // STRETCH_DEGREES
    )
    return [[*square.index] for _, square in squares.groupby(["LONGITUDE", "LATITUDE"])]


def by_county(counties: list[str], data: Path) -> pd.DataFrame:
    zones, terrain, on_shore, notes = surveyed(counties, data)
    table = pd.DataFrame({"fips": zones.county_fips, "county": zones.counties, "people": zones.population})
    for letter in "ABCDE":
        table[letter] = zones.population * (np.array(zones.levels) == letter)
    table["under_3_m"] = zones.population * terrain.homes.share_flooded(np.array(3.0), 0)
    table["parts"] = [not zone.isdecimal() for zone in zones.ids]
    table["on_shore"] = np.isin(np.arange(len(table)), on_shore)
    table = table.groupby(["fips", "county"]).sum().round().astype(int).reset_index()
    dry = [name for note in notes if note.code == "dry_shore" for name in note.figures["counties"]]
    return table.assign(cautioned=table["county"].isin(dry))


def main(bench: Bench) -> None:
    table = pd.concat(by_county(counties, bench.data) for counties in stretches(bench.data))
    table = table[table.pop("on_shore") > 0].sort_values("fips")
    print(table.to_string(index=False))
    print(f"{len(table)} counties have a shore, and {table['cautioned'].sum()} of them get the caution.")
    print(f"{(~table['cautioned'] & (table['A'] == 0)).sum()} have neither the caution nor a level.")
    print(f"{table['parts'].sum()} zones are split from tracts. The largest first levels:")
    print(table.nlargest(5, "A")[["county", "people", "A"]].to_string(index=False))
