"""Levels for a county that has drawn none, from its exposure to surge.

As in NHC's maximum-of-maximums maps, each category's water is the highest that any of a fixed family of
storms brings. No forecast and no seed plays a part.
"""

from dataclasses import replace
from string import ascii_uppercase

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.land import LandMasses
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.hazard.peaks import ensemble_hazards
from evac_pyomo.hazard.terrain import Terrain
from evac_pyomo.instance.data import Track, Zones
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.storm.fixes import KNOT_MS
from evac_pyomo.storm.landfall import ceiling_ms
from evac_pyomo.tables.notes import caution, remark
from evac_pyomo.tables.text import listing

# All assumed.
CATEGORIES, WINDS_KT = np.array([1, 3, 5]), (82, 112, 150)  # top winds; 2 and 4 are interpolated
HEADINGS = (270, 315, 0, 45, 90)  # degrees from north
SPACING_KM, SPEED_KMH, CORE_KM = 40.0, 22.0, 55.0
HOURS, PASSING_HOUR = 30.0, 22.0
APPROACH_KM, AT_SEA = np.arange(-300.0, -90, 10), 0.8  # a track is kept if this share of them is at sea
ISLAND_KM2, ISLAND_PEOPLE = 300.0, 150_000  # a larger island, such as Manhattan, may be divided
ISLAND_CATEGORIES = 2.0  # islands flood this much sooner: waves reach them, and their roads flood first
WET_SHARE = 0.3  # of a zone's homes. With CORE_KM, calibrated to eight Florida counties' official zones
LEAST_SHARE = 0.02  # of the people in a county's levels. One with fewer joins its neighbour
FEWEST_LEVELS, COASTAL_KM = 3, 5.0


def with_surge_levels(zones: Zones, terrain: Terrain, land: LandMasses, notes: list[str]) -> Zones:
    """For the homes of each county in which no zone has a level or an order group yet."""
    county, levels = np.array(zones.counties), np.array(zones.levels or [""] * len(zones.ids), dtype=object)
    is_home = np.array(zones.facilities or [""] * len(county)) == ""
    is_assigned = (levels != "") | (np.array(zones.order_groups) != "")
    wanted = is_home & ~np.isin(county, county[is_assigned])
    if not wanted.any():
        return zones
    piece = _pieces(zones, land)
    exposure = flooding_category(terrain, land) - ISLAND_CATEGORIES * (piece < 0)
    for name in np.unique(county[wanted]):
        members = np.flatnonzero(wanted & (county == name))
        _, part = np.unique(piece[members], return_inverse=True)
        worst = np.full(part.max() + 1, np.inf)
        np.minimum.at(worst, part, exposure[members])
        rank = _ranks(
            worst, 1.0 * np.bincount(part, zones.people[members]), zones.coast_km[members].min() <= COASTAL_KM
        )
        levels[members] = np.array([*ascii_uppercase, ""], dtype=object)[rank[part]]

    if not any(levels):
        levels[wanted] = "A"
        notes += remark(
            "no_surge",
            "Surge reaches no zone, so each county is a single level, which only wind can threaten.",
        )
    elif dry := sorted(set(county[wanted]) - set(county[levels != ""])):
        notes += caution(
            "dry_counties",
            f"surge reaches no zone of {listing(dry, 20)}, so no order is advised there. To weigh "
            "one for wind alone, set outside_levels under [instance.orders].",
            counties=dry,
        )
    if derived := sorted(set(county[wanted & (levels != "")])):
        notes += caution(
            "derived_levels",
            f"the levels of {listing(derived, 20)} are derived from modelled surge, and are not the "
            "official evacuation zones. Give those under [order_groups].",
            counties=derived,
        )
    return replace(zones, levels=tuple(levels))


def flooding_category(terrain: Terrain, land: LandMasses) -> Floats:
    """[zone] the category at which water reaches `WET_SHARE` of its homes. It may be under 1, or over 5."""
    homes, horizon = terrain.homes, Horizon(periods=1, period_hours=HOURS)
    ground = np.fmax(homes.lowest_m + homes.spread_m * WET_SHARE, homes.levee_m)
    paths, water = _paths(terrain, land), []
    for knots in WINDS_KT:
        tracks = [
            replace(path, wind_ms=np.minimum(knots * KNOT_MS, ceiling_ms(terrain.lat.mean())) + path.wind_ms)
            for path in paths
        ]
        levels = (hazards.level_m[:, 0] for hazards in ensemble_hazards(terrain, tracks, horizon))
        water.append(np.max([0 * ground, *levels], axis=0))
    low, middle, high = np.maximum.accumulate(water) + 1e-3 * CATEGORIES[:, None]
    rise = np.where(ground <= middle, middle - low, high - middle) / 2
    return CATEGORIES[1] + (ground - middle) / rise


def _paths(terrain: Terrain, land: LandMasses) -> list[Track]:
    """Parallel tracks that come in from the sea, with no wind yet."""
    lon, lat = np.round([np.median(terrain.lon), np.median(terrain.lat)])  # much the same for any region
    east_km = KM_PER_DEGREE * np.cos(np.radians(lat))
    homes = (terrain.lon - lon) * east_km + 1j * (terrain.lat - lat) * KM_PER_DEGREE
    hours, paths = np.arange(0, HOURS + 1, 3), []

    def degrees(km: np.ndarray) -> tuple[Floats, Floats]:
        return lon + km.real / east_km, lat + km.imag / KM_PER_DEGREE

    for heading in np.exp(1j * np.radians(90 - np.array(HEADINGS))):
        ahead, aside = (homes / heading).real, (homes / heading).imag
        for lane in range(int(aside.min() // SPACING_KM) - 1, int(aside.max() // SPACING_KM) + 3):
            off = np.abs(aside - lane * SPACING_KM)
            if off.min() > 2 * SPACING_KM:
                continue
            first = ahead[off <= off.min() + SPACING_KM].min() + 1j * lane * SPACING_KM
            if (~land.covers(*degrees((first + APPROACH_KM) * heading))).mean() >= AT_SEA:
                place = degrees((first + (hours - PASSING_HOUR) * SPEED_KMH) * heading)
                paths.append(Track(hours, *place, 0 * hours, max_wind_radius_km=CORE_KM + 0 * hours))
    return paths


def _pieces(zones: Zones, land: LandMasses) -> Ints:
    """[zone] a label. The zones of a small island share a negative one; no other label is shared."""
    piece, mass = np.arange(len(zones.ids)), land.at(zones.lon, zones.lat)
    for island in np.unique(mass) if len(land.polygons) else ():
        on_island, km2 = mass == island, land.polygons[island].area * KM_PER_DEGREE**2
        if (
            km2 * np.cos(np.radians(zones.lat[on_island].mean())) <= ISLAND_KM2
            and zones.population[on_island].sum() <= ISLAND_PEOPLE
        ):
            piece[on_island] = -1 - on_island.argmax()
    return piece


def _ranks(category: Floats, people: Floats, is_coastal: bool) -> Ints:
    """[piece] its level from 0, or -1 for none. Too few levels are divided, the most populous first."""
    order = np.argsort(category, kind="stable")
    count = max(int((category <= CATEGORIES[-1]).sum()), FEWEST_LEVELS if is_coastal else 0)
    reached = order[:count]
    whole = np.clip(np.ceil(category[reached]), CATEGORIES[0], CATEGORIES[-1])
    levels = np.split(reached, np.flatnonzero(np.diff(whole)) + 1)
    least = LEAST_SHARE * people[reached].sum()
    for at in range(len(levels) - 1, 0, -1):
        if min(people[level].sum() for level in (levels[at], np.concatenate(levels[:at]))) < least:
            levels[at - 1 : at + 1] = [np.concatenate(levels[at - 1 : at + 1])]
    while len(levels) < min(FEWEST_LEVELS, len(reached)):
        at = max(range(len(levels)), key=lambda index: (len(levels[index]) > 1, people[levels[index]].sum()))
        total = np.cumsum(people[levels[at]])
        levels[at : at + 1] = np.split(levels[at], [np.abs(total[:-1] - total[-1] / 2).argmin() + 1])
    rank = np.full(len(category), -1)
    for number, pieces in enumerate(levels):
        rank[pieces] = number
    return rank
