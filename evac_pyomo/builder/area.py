"""Which zones a recipe's `[region]` takes."""

from collections.abc import Collection, Sequence

import numpy as np

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.builder.counties import PLANNING_REGIONS
from evac_pyomo.builder.recipe_tables import COUNTY_DIGITS, Area
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.tables.notes import warning
from evac_pyomo.tables.text import listing

MOST_UNCHOSEN_ZONES = 20_000  # more than this can only be a whole country's
APART_KM = 150.0  # assumed: people this far from all the others share neither their roads nor their storm
CELL_KM = 10.0


def zones_within(
    area: Area, ids: Sequence[str], lon: Floats, lat: Floats, file: str, notes: list[str]
) -> Bools:
    """[zone] whether it is in one of the counties, or its centre in the box."""
    if area.counties:
        codes = counties_of(ids)
        wanted = as_in_2020(area.counties, set(codes), notes)
        if unknown := sorted(set(wanted) - set(codes)):
            states = listing(sorted({code[:2] for code in codes}), 30)
            problem = f"{file} has no zone in county {listing(unknown)}"
            cure = f"Give each county's five-digit FIPS code, state first. The file's states are {states}"
            raise InputError(Fault("[region]", problem, cure))
        return np.isin(codes, wanted)
    if area.box:
        west, south, east, north = area.box
        inside = ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)
        if not inside.any():
            cure = "Give [west, south, east, north] in degrees; longitudes in the United States are negative"
            raise InputError(Fault("[region]", f"no zone of {file} lies in the box", cure))
        return inside
    if len(ids) > MOST_UNCHOSEN_ZONES:
        problem = f"it takes all {len(ids):,} zones of {file}"
        cure = 'Give counties = ["12071", ...] or box = [west, south, east, north]'
        raise InputError(Fault("[region]", problem, cure))
    return np.ones(len(ids), dtype=bool)


def as_in_2020(counties: Sequence[str], present: Collection[str], notes: list[str]) -> list[str]:
    """A planning region of Connecticut that is not `present` gives way to the counties that it overlaps."""
    codes = []
    for code in counties:
        if code in present or code not in PLANNING_REGIONS:
            codes.append(code)
            continue
        name, *overlapped = PLANNING_REGIONS[code]
        codes += overlapped
        notes += warning(
            "planning_region",
            f"the census of 2020 has no {name} planning region ({code}), so this takes the whole of "
            f"each old county that it overlaps: {listing(overlapped)}. To take fewer, name them.",
            county=code,
        )
    return codes


def counties_of(ids: Sequence[str]) -> list[str]:
    """The county code that begins each census tract's id."""
    return [zone_id[:COUNTY_DIGITS] for zone_id in ids]


def refuse_several_coasts(ids: Sequence[str], lon: Floats, lat: Floats) -> None:
    from scipy.cluster.hierarchy import fcluster, single

    cells, cell = np.unique(Plane.around(lon, lat).km(lon, lat) // CELL_KM, axis=0, return_inverse=True)
    if len(cells) < 2:
        return
    coast = fcluster(single(cells * CELL_KM), APART_KM, "distance")[cell.ravel()]
    codes = np.array(counties_of(ids))
    parts = sorted({tuple(np.unique(codes[coast == label]).tolist()) for label in np.unique(coast)})
    if len(parts) > 1 and sum(map(len, parts)) == len(set(codes)):  # one county's outliers stay with it
        told = "; ".join(listing(part, 10) for part in parts)
        problem = (
            f"these groups of counties are over {APART_KM:g} km apart, so they are not one coast: {told}"
        )
        raise InputError(
            Fault("[region]", problem, "Plan for each group by itself, or add the counties between")
        )
