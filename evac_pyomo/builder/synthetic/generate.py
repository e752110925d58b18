"""A whole synthetic instance."""

from dataclasses import replace
from datetime import datetime
from itertools import product
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import shapely

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.land import LandMasses, Outline
from evac_pyomo.builder.outlines import as_geojson
from evac_pyomo.builder.surge_levels import highest_water_m, with_surge_levels
from evac_pyomo.builder.synthetic.landscape import (
    MAINLAND,
    Landscape,
    Places,
    degrees,
    draw_landscape,
    in_degrees,
    pairs,
    place_zones,
)
from evac_pyomo.builder.synthetic.roads import draw_roads
from evac_pyomo.builder.synthetic.sizes import SIZES
from evac_pyomo.builder.synthetic.storms import draw_tracks
from evac_pyomo.errors import InputError
from evac_pyomo.hazard.coast import Sea
from evac_pyomo.hazard.peaks import equally_likely, track_hazards
from evac_pyomo.hazard.terrain import HazardSettings, Terrain
from evac_pyomo.instance.behaviour_settings import Behaviour
from evac_pyomo.instance.data import Destinations, Instance, Zones
from evac_pyomo.instance.levels import deciding
from evac_pyomo.instance.settings import Horizon, Orders, Settings, Weights
from evac_pyomo.tables.notes import Note

TIMEZONE = "America/New_York"
START = datetime(2030, 9, 9, 12, tzinfo=ZoneInfo(TIMEZONE))
MOST_ZONES, MOST_SCENARIOS, MOST_PAIRS = 20_000, 2_000, 2_500_000
MAP_MARGIN_DEGREES = 0.8
HAZARDS = HazardSettings(sea=Sea(cell_km=1.5))  # these sounds are wide, so a coarse grid will do
LATENESS: dict[str, Any] = {"lateness": 0.5}  # a cautious coast, so that the demo has an order to show
ISLANDS = ("Tern", "Pelican", "Sandpiper", "Osprey", "Plover", "Skimmer", "Curlew")
CITIES = ("Highfield", "Oakridge", "Millbrook", "Fairmount", "Stonegate", "Redhill")
PLANTS = (
    "Cedar", "Laurel", "Juniper", "Willow", "Myrtle", "Holly", "Cypress", "Alder", "Hazel", "Maple", "Birch",
)  # fmt: skip
BEACHES = ("Beach", "Dunes", "Sands", "Shores")
HARBOURS = ("Harbour", "Landing", "Point", "Marsh")
VILLAGES = ("Grove", "Mills", "Crossing", "Springs", "Hill")


def generate(
    size: str = "small", zones: int | None = None, scenarios: int | None = None, seed: int = 0
) -> Instance:
    """A made-up coast and ensemble. `zones` and `scenarios` replace the size's numbers."""
    if size not in SIZES:
        raise InputError(f"There is no size {size!r}. Choose one of {', '.join(SIZES)}.")
    kind = SIZES[size]
    zones = kind.zones if zones is None else zones
    scenarios = kind.scenarios if scenarios is None else scenarios
    _check_counts(zones, scenarios, seed)
    # Separate streams: the coast stays the same when the number of zones or scenarios changes.
    for_land, for_people, for_storms = np.random.default_rng(seed).spawn(3)
    landscape = draw_landscape(kind, for_land)
    places = place_zones(landscape, zones, for_people)
    network, exits = draw_roads(landscape, places, [f"{name} Island" for name in ISLANDS], for_people)
    land, (lon, lat) = in_degrees(landscape.land), degrees(places.position)
    terrain = Terrain.from_outline(land, lon, lat, _elevation_m(landscape, places, for_people), HAZARDS)
    homes = _zones(landscape, places, terrain, for_people)
    if kind.by_level:
        masses = LandMasses.around(Outline(land, land), lon, lat)
        homes = _in_counties(homes, landscape, places)
        homes = with_surge_levels(homes, terrain, masses, highest_water_m(terrain, masses), [])
    horizon = Horizon(periods=kind.periods, order_periods=kind.periods - 4)
    tracks = draw_tracks(landscape, scenarios, horizon.hours, for_storms)
    hazards = [track_hazards(terrain, track, horizon) for track in tracks]
    frame = shapely.MultiPoint(np.column_stack([lon, lat])).envelope.buffer(MAP_MARGIN_DEGREES).envelope
    instance = Instance(
        settings=Settings(
            name=f"Synthetic coast ({size})",
            description="A made-up coast of barrier islands and inland cities, facing a made-up hurricane.",
            start=START,
            timezone=TIMEZONE,
            units="us" if kind.by_level else "metric",
            horizon=horizon,
            orders=Orders(
                by_level=kind.by_level, daylight=kind.by_level, **LATENESS if kind.by_level else {}
            ),
            behaviour=Behaviour(preset="surveys" if kind.by_level else "rates"),
            weights=Weights(preset="practice" if kind.by_level else "dissertation"),
        ),
        zones=homes,
        network=network,
        destinations=_destinations(homes, exits, round(zones / kind.zones_per_shelter), for_people),
        scenarios=equally_likely(_numbered("S", scenarios), tracks, hazards),
        land=as_geojson(land.intersection(frame)),
        notes=(
            Note(
                "synthetic",
                f"Synthetic data (size {size}, seed {seed}): no place, road or storm in it is real.",
            ),
        ),
    )
    return deciding(instance)


def _check_counts(zones: int, scenarios: int, seed: int) -> None:
    if not 1 <= zones <= MOST_ZONES:
        raise InputError(f"Cannot make {zones:,} zones. Ask for 1 to {MOST_ZONES:,}.")
    most = min(MOST_SCENARIOS, MOST_PAIRS // zones)
    if not 1 <= scenarios <= most:
        raise InputError(f"Cannot make {scenarios:,} scenarios for {zones:,} zones. Ask for 1 to {most:,}.")
    if seed < 0:
        raise InputError(f"The seed {seed} is negative. Give 0 or more.")


def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    return tuple(f"{prefix}{number:0{len(str(count))}}" for number in range(1, count + 1))


def _elevation_m(landscape: Landscape, places: Places, random: np.random.Generator) -> Floats:
    """Dunes on the islands, and a plain that rises slowly from the shore."""
    inland_km = shapely.distance(landscape.mainland.boundary, shapely.points(pairs(places.position)))
    plain = 1.2 + 0.15 * inland_km + 0.004 * inland_km**2
    return (np.where(places.island == MAINLAND, plain, 1.5) * random.uniform(0.8, 1.7, len(plain))).round(1)


def _zones(landscape: Landscape, places: Places, terrain: Terrain, random: np.random.Generator) -> Zones:
    count, on_island = len(places.position), places.island != MAINLAND
    to_cities = np.abs(places.position[:, None] - landscape.cities)
    city = np.where(to_cities.min(axis=1) < 13, to_cities.argmin(axis=1), -1)
    weight = random.lognormal(0, 0.35, count) * np.where(city >= 0, 1.8, 1.0)
    population = np.ceil(weight / weight.mean() * landscape.size.people_per_zone)
    ids = _numbered("Z", count)
    counties = [
        f"{ISLANDS[island]} Island"
        if island != MAINLAND
        else f"{CITIES[nearest]} {'Coast' if low else 'County'}"
        for island, nearest, low in zip(
            places.island, to_cities.argmin(axis=1), terrain.coast_km < 10, strict=True
        )
    ]
    return Zones(
        ids=ids,
        names=_names(places, city, terrain.coast_km),
        counties=tuple(counties),
        order_groups=("",) * count,
        node=np.arange(count),
        population=population,
        visitors=np.where(on_island, np.round(landscape.size.visitors_per_islander * population), 0.0),
        lon=terrain.lon,
        lat=terrain.lat,
        elevation_m=terrain.elevation_m,
        coast_km=terrain.coast_km.round(1),
        low_income_share=random.beta(6, 17, count).round(2),
        working_share=random.beta(24, 26, count).round(2),
        white_share=random.beta(7, 4, count).round(2),
        outlines=dict(zip(ids, map(as_geojson, _outlines(landscape, places)), strict=True)),
    )


def _in_counties(zones: Zones, landscape: Landscape, places: Places) -> Zones:
    """Each city's county runs down to the sea, and takes its islands whole. No real state has the code 99."""
    position = places.position.copy()
    for island in set(places.island) - {MAINLAND}:
        position[places.island == island] = position[places.island == island].mean()
    city = np.abs(position[:, None] - landscape.cities).argmin(axis=1)
    return replace(
        zones,
        counties=tuple(CITIES[number] for number in city),
        county_fips=tuple(f"99{number + 1:03}" for number in city),
    )


def _names(places: Places, city: Ints, coast_km: Floats) -> tuple[str, ...]:
    """Made-up names that say what kind of place each is, numbered once they run out."""
    used: dict[tuple[str, ...], int] = {}
    names = []
    for island, its_city, km in zip(places.island, city, coast_km, strict=True):
        if island != MAINLAND:
            choices = tuple(f"{ISLANDS[island]} {ending}" for ending in BEACHES)
        elif its_city >= 0:
            choices = tuple(f"{CITIES[its_city]}{part}" for part in ("", " Park", " Heights", " Green"))
        else:
            words = list(product(PLANTS, HARBOURS if km < 10 else VILLAGES))
            choices = tuple(" ".join(words[7 * index % len(words)]) for index in range(len(words)))
        used[choices] = used.get(choices, -1) + 1
        lap, index = divmod(used[choices], len(choices))
        names.append(f"{choices[index]} {lap + 1}" if lap else choices[index])
    return tuple(names)


def _outlines(landscape: Landscape, places: Places) -> list[shapely.Geometry]:
    """Each zone takes the part of its land mass that is nearer to it than to any other zone."""
    points = shapely.points(pairs(places.position))
    outlines = np.empty(len(points), dtype=object)
    for island in np.unique(places.island):
        land = landscape.region if island == MAINLAND else landscape.islands[island]
        on_island = places.island == island
        cells = shapely.voronoi_polygons(shapely.multipoints(points[on_island]), extend_to=land, ordered=True)
        outlines[on_island] = (
            shapely.intersection(shapely.get_parts(cells), land) if on_island.sum() > 1 else land
        )
    return [in_degrees(outline) for outline in outlines]


def _destinations(zones: Zones, exits: Ints, shelters: int, random: np.random.Generator) -> Destinations:
    """Shelters in the higher half of the zones."""
    high = np.argsort(-zones.elevation_m, kind="stable")[: max(1, len(zones.ids) // 2)]
    hosts = np.sort(random.choice(high, max(1, shelters), replace=False))
    is_shelter = np.arange(len(hosts) + len(exits)) < len(hosts)
    return Destinations(
        ids=_numbered("shelter-", len(hosts)) + _numbered("exit-", len(exits)),
        names=tuple(f"{zones.names[host]} School" for host in hosts) + _numbered("Inland exit ", len(exits)),
        is_shelter=is_shelter,
        node=np.append(zones.node[hosts], exits),
        share=np.where(is_shelter, 0.0, 1 / len(exits)),
        capacity=np.append(100.0 * random.integers(4, 20, len(hosts)), np.full(len(exits), np.nan)),
    )
