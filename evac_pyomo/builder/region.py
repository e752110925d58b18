"""All of an instance that does not depend on the storm."""

from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.builder.cutting import cut, gathered, roads_in_reach
from evac_pyomo.builder.destinations import read_destinations
from evac_pyomo.builder.exits import find_exits, named_exits
from evac_pyomo.builder.facilities import with_facilities
from evac_pyomo.builder.land import Outline, guess_land, read_land
from evac_pyomo.builder.order_groups import with_official_groups
from evac_pyomo.builder.recipe_tables import Area, Recipe
from evac_pyomo.builder.roads import RoadMap, read_roads
from evac_pyomo.builder.terrain import note_doubtful_ground, survey
from evac_pyomo.builder.zones import Towns, make_zones, read_towns, read_zone_rows
from evac_pyomo.errors import Findings, InputError
from evac_pyomo.hazard.peaks import Terrain
from evac_pyomo.instance.data import Destinations, RoadChanges, Zones
from evac_pyomo.instance.road_changes import read_road_changes
from evac_pyomo.instance.settings import Settings
from evac_pyomo.network.graph import Network
from evac_pyomo.tables.text import listing
from evac_pyomo.tables.toml_file import validate


@dataclass(frozen=True, eq=False)
class Region:
    recipe: Recipe
    zones: Zones
    network: Network
    destinations: Destinations
    land: Outline  # `land.covers(lon, lat)` tells land from sea
    terrain: Terrain
    notes: tuple[str, ...]
    road_changes: RoadChanges | None = None


def build_region(recipe: Recipe, data: str | Path) -> Region:
    """Read the recipe's files, whose paths start at `data`."""
    data, findings = Path(data), Findings(notes=list(recipe.notes))
    notes = findings.notes
    if not data.is_dir():
        raise InputError(
            f"The data folder {data} does not exist. Give the folder where the recipe's paths start."
        )
    rows = read_zone_rows(recipe.zones, recipe.region, data, findings)
    towns = read_towns(recipe.towns, data, findings) if recipe.towns else None
    roads, joined = read_roads(recipe.roads, data, findings).joining(rows.table["lon"], rows.table["lat"])
    _note_pieces("Scraps of road are joined to the rest by an assumed link", joined, roads, towns, notes)
    zones = make_zones(recipe.zones, rows, towns, roads, data)
    findings.raise_faults()

    if recipe.exits:
        exits = named_exits(recipe.exits, roads, findings)
    if recipe.land:
        land = read_land(recipe.land, data, zones.lon, zones.lat, notes)
    else:
        land = guess_land(zones, roads.network, exits.node, notes)
    if recipe.order_groups:
        zones = with_official_groups(
            zones, recipe.order_groups, ~land.covers(zones.lon, zones.lat), data, notes
        )
    if not recipe.exits:
        exits = find_exits(recipe.region or Area(), roads.network, zones.node, land, towns)
        shares = (
            f"{name} ({weight / exits.weight.sum():.0%})"
            for name, weight in zip(exits.names, exits.weight, strict=True)
        )
        notes.append(
            f"The exits are the main roads that lead inland, shared by capacity: {'; '.join(shares)}."
        )

    network = roads.network
    if recipe.region:
        kept = roads_in_reach(network, zones.node, exits.node, recipe.region.roads_km)
        roads = roads.within(kept, zones.node)
    else:
        _note_pieces(
            "Roads cut off from the rest carry no traffic", roads.detached_pieces(), roads, towns, notes
        )
    destinations = read_destinations(recipe, zones, roads, exits, data, findings)
    zones, host = with_facilities(zones, recipe.facilities, roads, data, findings)
    findings.raise_faults()
    if recipe.region:
        network, zones, destinations = _cut(network, kept, zones, destinations)

    terrain = survey(
        recipe,
        data,
        land,
        np.array([zones.lon, zones.lat, zones.elevation_m]),
        rows.table["levee_m"][host],
        notes,
    )
    zones = replace(zones, coast_km=terrain.coast_km.round(1))
    names = [f"{name} ({id_})" for name, id_ in zip(zones.names, zones.ids, strict=True)]
    if afloat := [*compress(names, ~land.covers(zones.lon, zones.lat))]:
        notes.append(
            f"Zones centred in water are taken to be on the shore ({len(afloat):,}): {listing(afloat, 10)}."
        )
    note_doubtful_ground(terrain, names, zones.people, notes)
    recipe = _with_timezone(recipe, towns.timezone_of(zones) if towns else "")
    changes = None
    if recipe.road_changes:
        changes = read_road_changes(data / recipe.road_changes, network.link_ids, (), None, findings)
        findings.raise_faults()
    return Region(recipe, zones, network, destinations, land, terrain, tuple(dict.fromkeys(notes)), changes)


def _cut(
    network: Network, kept: Bools, zones: Zones, places: Destinations
) -> tuple[Network, Zones, Destinations]:
    moved = gathered(network, kept, np.append(zones.node, places.node[places.is_shelter]))
    homes, ends = moved[: len(zones.node)], places.node.copy()
    ends[places.is_shelter] = moved[len(homes) :]
    network, number = cut(network, kept, np.append(homes, ends))
    return network, replace(zones, node=number[homes]), replace(places, node=number[ends])


def _with_timezone(recipe: Recipe, timezone: str) -> Recipe:
    if not timezone or "timezone" in recipe.instance.model_fields_set:
        return recipe
    findings, given = Findings(), recipe.instance.model_dump(exclude_unset=True)
    settings = validate(Settings, given | {"timezone": timezone}, "[towns]", findings)
    findings.raise_faults()
    return recipe.model_copy(update={"instance": settings})


def _note_pieces(
    what: str, pieces: list[Ints], roads: RoadMap, towns: Towns | None, notes: list[str]
) -> None:
    places = []
    for piece in sorted(pieces, key=len, reverse=True):
        lon, lat = roads.network.lon[piece], roads.network.lat[piece]
        town = f" near {towns.near(lon, lat)[len(piece) // 2]}" if towns else ""
        places.append(f"{len(piece):,} nodes{town} at ({np.median(lon):.2f}, {np.median(lat):.2f})")
    if places:
        notes.append(f"{what} ({len(places):,}): {listing(places)}.")
