"""The low ground that a zone's mean height hides, and the shore villages that stand on it."""

from dataclasses import replace

import numpy as np
import shapely

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.block_groups import AROUND_KM, BlockGroups, Census, split
from evac_pyomo.builder.land import LandMasses, nearest_km
from evac_pyomo.builder.towns import HELD_BY_OUTLINE_KM, HELD_KM, Towns
from evac_pyomo.builder.zones import elevation_m
from evac_pyomo.geography import KM_PER_DEGREE, box_around
from evac_pyomo.hazard.ground import Ground
from evac_pyomo.tables.ids import UNKNOWN

# All assumed.
SAMPLE_DEGREES, REACH_KM = 0.005, 25.0  # a block group's land is that nearest to it, up to this far off
NEAREST_KM, FURTHEST_KM = 0.3, 30.0  # a shore is drawn no better than this; and the ground rises no further
MOST_RAISED = 2.0  # no block group stands more than this many times as high as its zone
ROUGHNESS = 0.5  # far inland, homes stand within this share of their height above the lowest ground
SETTLED = 0.5  # of a block group's radius, the part that its homes spread over
VILLAGE_KM, VILLAGE_M, VILLAGE_PEOPLE = 3.0, 6.0, 100  # a shore village is this near, this low and this large
APART_KM, APART_M = 3.0, 4.0  # it is split from people who live this much further inland, or higher
IN_TOWN = 0.9  # the most of a block group's people that a village takes


def with_villages(census: Census, towns: Towns, land: LandMasses) -> Census:
    """A village on the shore takes its people from the block group whose centre lies inland of it."""
    groups = census.groups
    group, km = nearest_km(towns.lon, towns.lat, groups.lon, groups.lat)
    town = np.flatnonzero((km <= HELD_KM) & (groups.zone[group] != UNKNOWN))
    group, people, lon, lat = group[town], towns.people[town], towns.lon[town], towns.lat[town]
    outlines = np.array([*map(census.outlines.get, census.rows.ids)])[groups.zone[group]]
    is_outside = shapely.distance(outlines, shapely.points(lon, lat)) * KM_PER_DEGREE > HELD_BY_OUTLINE_KM
    village_km, group_km = land.shore_km(lon, lat), land.shore_km(groups.lon[group], groups.lat[group])
    is_village = (village_km <= np.minimum(VILLAGE_KM, group_km - 1)) & (people <= groups.people[group])
    found = np.flatnonzero(is_village & ~is_outside & np.isnan(groups.elevation_m[group]))
    found = found[np.unique(group[found], return_index=True)[1]]
    moved = np.minimum(people[found], IN_TOWN * groups.people[group[found]])
    rest = replace(groups, people=groups.people - np.bincount(group[found], moved, len(groups.zone)))
    villages = BlockGroups.at(groups.zone[group[found]], moved, lon[found], lat[found])
    return replace(census, groups=rest.joined(villages))


def with_heights(census: Census, land: LandMasses, ground: Ground) -> Census:
    """Where a block group's height is not given, its zone's ground is taken to rise from the shore.

    The zone's land keeps its mean height. The zone's elevation becomes that of its homes.
    """
    groups, rows = census.groups, census.rows
    zone, zones, km = groups.zone, len(rows.ids), land.shore_km(groups.lon, groups.lat)
    nearest_group, sample_km = _samples(groups, land)
    of_zone = zone[nearest_group]
    here, there = (np.clip(to, NEAREST_KM, FURTHEST_KM) ** ground.rise_power for to in (km, sample_km))
    rise = np.minimum(here / (np.bincount(of_zone, there) / np.bincount(of_zone))[zone], MOST_RAISED)
    mean = elevation_m(rows)[zone]
    estimate = mean + np.maximum(mean - ground.least_mean_m, 0) * (rise - 1)
    height = np.where(np.isnan(groups.elevation_m), estimate, groups.elevation_m)

    km2 = np.bincount(nearest_group, minlength=len(zone)) * (SAMPLE_DEGREES * KM_PER_DEGREE) ** 2
    reach = np.minimum(ROUGHNESS + SETTLED * np.sqrt(km2 / np.pi) / np.maximum(km, NEAREST_KM), 1)
    spread = 2 * reach * (np.maximum(height, ground.least_mean_m) - ground.lowest_m)
    spread = np.where(np.isnan(groups.spread_m), spread, groups.spread_m)
    groups = replace(groups, elevation_m=height, spread_m=spread, shore_km=km)
    rows.table.values["elevation_m"] = np.array([groups.mean(height, groups.of(at)) for at in range(zones)])
    return replace(census, groups=groups)


def _samples(groups: BlockGroups, land: LandMasses) -> tuple[Ints, Floats]:
    """For points all over the region's land: the nearest block group, and the km to the shore."""
    is_inside = groups.zone != UNKNOWN
    box = box_around(groups.lon[is_inside], groups.lat[is_inside], REACH_KM)
    lon, lat = np.mgrid[box.west : box.east : SAMPLE_DEGREES, box.south : box.north : SAMPLE_DEGREES]
    is_land = land.covers(lon, lat)
    lon, lat = np.append(lon[is_land], groups.lon), np.append(lat[is_land], groups.lat)
    group, km = nearest_km(lon, lat, groups.lon, groups.lat)
    group[-len(groups.lon) :] = np.arange(len(groups.lon))  # even where two share a centre
    kept = is_inside[group] & (km <= REACH_KM)
    return group[kept], land.shore_km(lon[kept], lat[kept])


def split_by_shore(census: Census) -> Census:
    """People on low ground by the shore become a zone, if the rest of theirs live far inland or high up."""
    groups, parts = census.groups, {}
    is_low = (groups.shore_km <= VILLAGE_KM) & (groups.elevation_m <= VILLAGE_M)
    for zone in np.setdiff1d(groups.zone[is_low], UNKNOWN).tolist():
        members = groups.of(zone)
        rest, village = members[~is_low[members]], members[is_low[members]]
        if min(groups.people[rest].sum(), groups.people[village].sum()) >= VILLAGE_PEOPLE and any(
            groups.mean(values, rest) - groups.mean(values, village) >= apart
            for values, apart in ((groups.shore_km, APART_KM), (groups.elevation_m, APART_M))
        ):
            parts[zone] = [rest, village]
    return split(census, parts, "shore villages that are split from the rest of their zone")[0]


def zones_with_shore(census: Census, land: LandMasses) -> Ints:
    """Those whose outline reaches the shore, or whose people are the nearest to some of it."""
    groups, (shore, _) = census.groups, land.shores
    if not len(shore):
        return groups.zone[:0]
    group, km = nearest_km(shore[:, 0], shore[:, 1], groups.lon, groups.lat)
    outlines = np.array([*map(census.outlines.get, census.rows.ids)])
    reaching = shapely.STRtree(shapely.points(shore)).query(outlines, "intersects")[0]
    return np.setdiff1d(np.append(groups.zone[group[km <= AROUND_KM]], reaching), UNKNOWN)
