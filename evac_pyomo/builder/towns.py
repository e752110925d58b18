"""The towns of a region: which one a zone is named after, and all those that it holds or overlaps."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from evac_pyomo.arrays import Floats
from evac_pyomo.builder.block_groups import BlockGroups
from evac_pyomo.builder.gis import property_of, read_polygons
from evac_pyomo.builder.land import LandMasses
from evac_pyomo.builder.recipe_tables import TownSource
from evac_pyomo.builder.sources import read_source, require, require_position
from evac_pyomo.errors import Findings
from evac_pyomo.geography import KM_PER_DEGREE, distance_km, nearest
from evac_pyomo.instance.data import Zones
from evac_pyomo.tables.ids import UNKNOWN

# All assumed. A town that is only a point reaches out in proportion to this power of its people.
REACH_POWER, UNCOUNTED_PEOPLE = 0.45, 500.0
ACROSS_WATER = 3.0  # a town on other land counts as this many times as far
FURTHEST_KM = 40.0  # not even a city names a zone further off, unless no town is nearer
HELD_KM, HELD_BY_OUTLINE_KM = 15.0, 0.5  # from a zone's people, where it has no outline; and from an outline
LEAST_OVERLAP = 0.02  # of the smaller of a town and a zone. Less is two drawings of one border


@dataclass(frozen=True, eq=False)
class Towns:
    names: tuple[str, ...]
    lon: Floats
    lat: Floats
    people: Floats
    timezones: tuple[str, ...] = ()
    limits: tuple[tuple[str, shapely.Geometry], ...] = ()  # by name, where they are known

    def near(self, lon: Floats, lat: Floats) -> list[str]:
        return [self.names[town] for town in nearest(lon, lat, self.lon, self.lat)]

    def timezone_of(self, zones: Zones) -> str:
        """That of most of the people, by their nearest towns; "" if none is known."""
        people: Counter[str] = Counter()
        for town, count in zip(nearest(zones.lon, zones.lat, self.lon, self.lat), zones.people, strict=True):
            if self.timezones and self.timezones[town]:
                people[self.timezones[town]] += count
        return people.most_common(1)[0][0] if people else ""


def read_towns(source: TownSource, data: Path, findings: Findings) -> Towns:
    table = read_source(source, data, findings).table
    people = require(table, "population", 0, blank=True)
    lon, lat = require_position(table)
    findings.raise_faults()
    limits = []
    if source.limits:
        features = read_polygons(source.limits, data)
        names = property_of(features, source.limits.name, "`name` of the towns' limits", source.limits.file)
        limits = [(name, shape) for name, (_, shape) in zip(names, features, strict=True) if name]
    people = np.where(people > 0, people, UNCOUNTED_PEOPLE)
    return Towns(
        tuple(table["name"]), lon, lat, people, tuple(table.values.get("timezone", ())), tuple(limits)
    )


def towns_of_zones(
    towns: Towns, groups: BlockGroups, outlines: list[shapely.Geometry | None], land: LandMasses
) -> tuple[list[str], list[str]]:
    """[zone] the town of most of its people; and all its towns, in order of their people there."""
    homes = np.flatnonzero(groups.zone != UNKNOWN)
    limited = {name for name, _ in towns.limits}
    people = [Counter[str]() for _ in outlines]
    within = _within_limits(towns, groups.lon[homes], groups.lat[homes])
    for home, town, drawn in zip(homes, within, _drawn_to(towns, groups, homes, land), strict=True):
        people[groups.zone[home]][town or f"{'Near ' * (drawn in limited)}{drawn}"] += groups.people[home]

    lists = [[name for name, _ in own.most_common() if name.removeprefix("Near ") == name] for own in people]
    for zone, name in (*_overlapped(towns, outlines), *_held(towns, groups, outlines, limited)):
        lists[zone].append(name)
    return [own.most_common(1)[0][0] for own in people], ["; ".join(dict.fromkeys(own)) for own in lists]


def _within_limits(towns: Towns, lon: Floats, lat: Floats) -> list[str]:
    found = [""] * len(lon)
    if towns.limits:
        shapes = [shape for _, shape in towns.limits]
        for town, point in shapely.STRtree(shapely.points(lon, lat)).query(shapes, "contains").T:
            found[point] = towns.limits[town][0]
    return found


def _drawn_to(towns: Towns, groups: BlockGroups, homes: np.ndarray, land: LandMasses) -> list[str]:
    """A weighted Voronoi diagram, so that a village does not name the suburbs of the city beside it."""
    lon, lat = groups.lon[homes], groups.lat[homes]
    home = nearest(towns.lon, towns.lat, lon, lat)
    is_near = distance_km(towns.lon, towns.lat, lon[home], lat[home]) <= FURTHEST_KM
    near = np.union1d(np.flatnonzero(is_near), nearest(lon, lat, towns.lon, towns.lat))
    town_mass, reach = land.at(towns.lon[near], towns.lat[near]), towns.people[near] ** REACH_POWER
    names = []
    for x, y, mass in zip(lon, lat, land.at(lon, lat), strict=True):
        km = distance_km(x, y, towns.lon[near], towns.lat[near]) * np.where(
            town_mass == mass, 1, ACROSS_WATER
        )
        names.append(
            towns.names[near[np.where(km <= max(FURTHEST_KM, km.min()), km / reach, np.inf).argmin()]]
        )
    return names


def _overlapped(towns: Towns, outlines: list[shapely.Geometry | None]) -> list[tuple[int, str]]:
    if not towns.limits:
        return []
    zones, limits = np.array(outlines, dtype=object), np.array([shape for _, shape in towns.limits])
    zone, town = shapely.STRtree(limits).query(zones, "intersects")
    shared = shapely.area(shapely.intersection(zones[zone], limits[town]))
    is_real = shared >= LEAST_OVERLAP * np.minimum(shapely.area(zones[zone]), shapely.area(limits[town]))
    return [(zone[at], towns.limits[town[at]][0]) for at in np.argsort(-shared, kind="stable") if is_real[at]]


def _held(
    towns: Towns, groups: BlockGroups, outlines: list[shapely.Geometry | None], limited: set[str]
) -> list[tuple[int, str]]:
    """The zone that each town's own point lies in. Towns that have limits are placed by those."""
    group = nearest(towns.lon, towns.lat, groups.lon, groups.lat)
    is_near = distance_km(towns.lon, towns.lat, groups.lon[group], groups.lat[group]) <= HELD_KM
    has_none = np.append([outline is None for outline in outlines], False)  # UNKNOWN is the last
    zone = np.where(is_near & has_none[groups.zone[group]], groups.zone[group], UNKNOWN)
    by_outline = np.zeros(len(zone), dtype=bool)
    if not has_none[:-1].all():
        points, tree = shapely.points(towns.lon, towns.lat), shapely.STRtree(outlines)
        town, found = tree.query_nearest(points, HELD_BY_OUTLINE_KM / KM_PER_DEGREE)
        zone[town], by_outline[town] = found, True
    return [
        (zone[town], towns.names[town])
        for town in np.flatnonzero(zone != UNKNOWN)
        if not (by_outline[town] and towns.names[town] in limited)
    ]
