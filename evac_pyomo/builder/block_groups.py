"""Where within each zone its people live, and the splitting of a zone that open water divides."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.land import LandMasses
from evac_pyomo.builder.recipe_tables import BlockGroupSource
from evac_pyomo.builder.sources import Rows, read_source, require, require_position
from evac_pyomo.errors import Findings
from evac_pyomo.geography import distance_km, nearest
from evac_pyomo.tables.ids import UNKNOWN, find_ids

AROUND_KM = 50.0  # the neighbours' block groups are kept this far, to tell where the region ends
DIVIDING_KM = 5.0  # assumed: people who live across this much water do not leave by the same road


@dataclass(frozen=True, eq=False)
class BlockGroups:
    """Every array is [block group]. A zone that is given none is one by itself."""

    zone: Ints  # UNKNOWN outside the region
    people: Floats
    lon: Floats
    lat: Floats
    elevation_m: Floats  # NaN is unknown

    def of(self, zone: int) -> Ints:
        return np.flatnonzero(self.zone == zone)

    def mean(self, values: Floats, chosen: Ints) -> float:
        return float(np.average(values[chosen], weights=self.people[chosen]))


def read_block_groups(
    source: BlockGroupSource | None, zones: Rows, data: Path, findings: Findings
) -> BlockGroups:
    lon, lat = zones.table["lon"], zones.table["lat"]
    given = [np.zeros(0, dtype=int), *np.zeros((4, 0))]
    if source:
        table = read_source(source, data, findings).table
        people, (x, y) = require(table, "population", 0), require_position(table)
        height = require(table, "elevation_m", -np.inf, blank=True)
        findings.raise_faults()
        codes, closest = table["zone"], nearest(x, y, lon, lat)
        kept = (distance_km(x, y, lon[closest], lat[closest]) <= AROUND_KM) | pd.Index(codes).isin(zones.ids)
        kept &= people > 0
        given = [find_ids(codes[kept].tolist(), zones.ids)[0], *(own[kept] for own in (people, x, y, height))]
        if (given[0] == UNKNOWN).all():  # they are parts of some other zones
            given = [own[:0] for own in given]
    bare = np.setdiff1d(np.arange(len(lon)), given[0])
    whole = bare, np.fmax(zones.table["population"][bare], 1), lon[bare], lat[bare], lon[bare] * np.nan
    return BlockGroups(*(np.append(*pair) for pair in zip(given, whole, strict=True)))


def split_by_water(
    rows: Rows, groups: BlockGroups, outlines: dict[str, shapely.Geometry], land: LandMasses
) -> tuple[Rows, BlockGroups, dict[str, shapely.Geometry]]:
    """A far island becomes a zone of its own. The largest part keeps the id, and the others add a letter."""
    mass, zone, outlines = land.at(groups.lon, groups.lat), groups.zone.copy(), dict(outlines)
    parents, ids, pieces = [*range(len(rows.ids))], [*rows.ids], dict[int, Ints]()
    for parent, id_ in enumerate(rows.ids):
        own = groups.of(parent)
        if len(parts := _parts(own, mass, groups, land)) == 1:
            continue
        numbers = [parent, *range(len(ids), len(ids) + len(parts) - 1)]
        parents += [parent] * (len(parts) - 1)
        ids += [f"{id_}{chr(ord('b') + n)}" for n in range(len(parts) - 1)]
        for number, part in zip(numbers, parts, strict=True):
            zone[part], pieces[number] = number, part
        if id_ in outlines:
            polygons = shapely.get_parts(outlines.pop(id_))
            homes = shapely.points(groups.lon[own], groups.lat[own])
            whose = zone[own[shapely.distance(polygons[:, None], homes).argmin(axis=1)]]
            outlines |= {ids[number]: shapely.union_all(polygons[whose == number]) for number in set(whose)}

    split = rows.repeated(np.array(parents), ids)
    values = split.table.values
    for number, part in pieces.items():
        share = groups.people[part].sum() / groups.people[groups.of(parents[number])].sum()
        for key in values.keys() & {"population", "visitors"}:
            values[key][number] = np.round(values[key][number] * share)
        values["lon"][number], values["lat"][number] = (
            round(groups.mean(own, part), 6) for own in (groups.lon, groups.lat)
        )
        if not np.isnan(height := groups.mean(groups.elevation_m, part)):
            values["elevation_m"][number] = height
    split.report(np.arange(len(ids)) >= len(rows.ids), "islands that are split from the rest of their zone")
    return split, replace(groups, zone=zone), outlines


def _parts(own: Ints, mass: Ints, groups: BlockGroups, land: LandMasses) -> list[Ints]:
    """The block groups by land mass, largest first. Masses with little water between them stay together."""
    parts: list[Ints] = []
    by_mass = [own[mass[own] == each] for each in np.unique(mass[own])]
    for part in sorted(by_mass, key=lambda part: -groups.people[part].sum()):
        for at, other in enumerate(parts):
            here, there = (pair.ravel() for pair in np.meshgrid(part, other))
            water = land.water_km(groups.lon[here], groups.lat[here], groups.lon[there], groups.lat[there])
            if water.min() <= DIVIDING_KM:
                parts[at] = np.append(other, part)
                break
        else:
            parts.append(part)
    return parts
