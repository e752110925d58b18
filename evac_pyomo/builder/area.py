"""Which zones a recipe's `[region]` takes."""

import numpy as np

from evac_pyomo.arrays import Bools
from evac_pyomo.builder.recipe_tables import COUNTY_DIGITS, Area
from evac_pyomo.builder.sources import Rows
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.text import listing

MOST_UNCHOSEN_ZONES = 20_000  # more than this can only be a whole country's


def zones_within(area: Area, rows: Rows) -> Bools:
    """[row] whether it is in one of the counties, or its centre in the box."""
    file = rows.table.file
    if area.counties:
        codes = county_codes(rows)
        if unknown := sorted(set(area.counties) - set(codes)):
            states = listing(sorted({code[:2] for code in codes}), 30)
            problem = f"{file} has no zone in county {listing(unknown)}"
            cure = f"Give each county's five-digit FIPS code, state first. The file's states are {states}"
            raise InputError(Fault("[region]", problem, cure))
        return np.isin(codes, area.counties)
    if area.box:
        west, south, east, north = area.box
        lon, lat = rows.table["lon"], rows.table["lat"]
        inside = ((lon - west) % 360 <= east - west) & (lat >= south) & (lat <= north)
        if not inside.any():
            cure = "Give [west, south, east, north] in degrees; longitudes in the United States are negative"
            raise InputError(Fault("[region]", f"no zone of {file} lies in the box", cure))
        return inside
    if len(rows.ids) > MOST_UNCHOSEN_ZONES:
        problem = f"it takes all {len(rows.ids):,} zones of {file}"
        cure = 'Give counties = ["12071", ...] or box = [west, south, east, north]'
        raise InputError(Fault("[region]", problem, cure))
    return np.ones(len(rows.ids), dtype=bool)


def county_codes(rows: Rows) -> list[str]:
    """A census tract's id begins with its county's."""
    return [zone_id[:COUNTY_DIGITS] for zone_id in rows.ids]
