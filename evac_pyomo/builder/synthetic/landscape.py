"""A made-up coast and the places on it.

Positions are complex numbers in km: along the coast + i inland. The sea lies to the south-east.
"""

from dataclasses import dataclass

import numpy as np
import shapely

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.synthetic.sizes import Size
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.hazard.wind import Vectors

PLANE = Plane(lon=-70.0, lat=32.0)  # open ocean, so that nobody takes it for a real place
BEARING = np.exp(1j * np.radians(35))  # the coast runs this far north of east
FAR_KM = 1500.0  # the mainland goes on this far beyond the region
MAINLAND = -1  # in place of an island's number


@dataclass(frozen=True, eq=False)
class Landscape:
    size: Size
    mainland: shapely.Geometry
    spines: tuple[Vectors, ...]  # the middle line of each barrier island
    islands: tuple[shapely.Geometry, ...]
    cities: Vectors

    @property
    def land(self) -> shapely.Geometry:
        return shapely.union_all([self.mainland, *self.islands])

    @property
    def region(self) -> shapely.Geometry:
        """The part of the mainland that the zones cover."""
        return self.mainland.intersection(shapely.box(0, -100, self.size.length_km, self.size.depth_km))


@dataclass(frozen=True, eq=False)
class Places:
    position: Vectors
    island: Ints  # MAINLAND or the island's number; on each island, places run along the coast


def pairs(position: Vectors) -> Floats:
    return np.stack([position.real, position.imag], axis=-1)


def degrees(position: Vectors) -> Floats:
    """Longitude and latitude, [2, point]."""
    return PLANE.degrees(pairs(position * BEARING)).round(4).T


def in_degrees(shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.transform(shape, lambda km: PLANE.degrees(pairs(km @ np.array([1, 1j]) * BEARING)))


def draw_landscape(size: Size, random: np.random.Generator) -> Landscape:
    """A mainland cut by estuaries, and a bow of barrier islands that shelters a sound."""
    length = size.length_km
    along = np.concatenate([[-FAR_KM], np.arange(-150, length + 150, 2.0), [FAR_KM]])
    waves = sum(km / 32 * np.sin(2 * np.pi * (along / km + random.random())) for km in (110, 47, 21, 11))
    bay = np.sin(np.pi * np.clip(along / length, 0, 1)) ** 0.6
    cape = 2.2 * np.logaddexp(0, (along - length - 4) / 5) * 5  # past the region the coast turns away
    shore = along + 1j * (waves * (0.4 + 0.6 * bay) + 6 * bay + cape)
    mainland = shapely.Polygon(pairs(np.append(shore, FAR_KM * (-1 + 2j))))
    rivers = max(1, size.islands // 2)
    for mouth in (np.arange(rivers) + random.uniform(0.4, 0.6, rivers)) / rivers * length:
        mainland = mainland.difference(_estuary(mouth, 0.38 * size.depth_km, random))

    ends = (
        np.linspace(0.04, 0.96, size.islands + 1) + random.uniform(-0.1, 0.1, size.islands + 1) / size.islands
    )
    spines = []
    for start, end in zip(ends[:-1] * length + 3, ends[1:] * length - 3, strict=True):
        run = np.linspace(start, end, 25)
        bow = 7 + 14 * np.sin(np.pi * run / length) + 1.5 * np.sin(np.linspace(0, np.pi, 25))
        spines.append(run - 1j * bow)
    islands = tuple(shapely.LineString(pairs(spine)).buffer(1.7, quad_segs=3) for spine in spines)
    cities = (np.arange(size.cities) + random.uniform(0.3, 0.7, size.cities)) / size.cities * length
    inland = np.resize([0.8, 0.6], size.cities) * size.depth_km
    return Landscape(size, shapely.make_valid(mainland), tuple(spines), islands, cities + 1j * inland)


def place_zones(landscape: Landscape, zones: int, random: np.random.Generator) -> Places:
    """Island resorts, then shore towns, then cities and the country between them."""
    size = landscape.size
    on_islands = max(1, round(size.island_share * zones))
    on_shore = min(max(1, round(size.shore_share * zones)), max(zones - on_islands - 1, 0))
    island = np.sort((np.arange(on_islands) + size.islands // 2) % size.islands)
    resorts = [
        np.interp(
            (np.arange(count) + random.uniform(0.35, 0.65, count)) / count, np.linspace(0, 1, 25), spine
        )
        for spine, count in zip(landscape.spines, np.bincount(island, minlength=size.islands), strict=True)
    ]
    strip = landscape.region.intersection(landscape.mainland.boundary.buffer(4))
    shore = _spaced(strip, on_shore, random)
    inland = scatter(landscape, zones - on_islands - on_shore, random, clear_of_shore_km=12)
    position = np.concatenate([*resorts, shore, inland])
    return Places(position, np.append(island, np.full(zones - on_islands, MAINLAND)))


def scatter(
    landscape: Landscape, count: int, random: np.random.Generator, clear_of_shore_km: float
) -> Vectors:
    """Points on the mainland, two in five of them in cities."""
    area = landscape.region.intersection(landscape.mainland.buffer(-clear_of_shore_km))
    urban = 2 * count // 5
    tries = 4 * urban + 40
    near = np.resize(landscape.cities, tries) + random.normal(0, 6, (tries, 2)) @ np.array([1, 1j])
    in_cities = near[_within(area, near)][:urban]
    return np.append(in_cities, _spaced(area, count - len(in_cities), random))


def _estuary(mouth_km: float, reach_km: float, random: np.random.Generator) -> shapely.Geometry:
    upstream = np.linspace(0, 1, 22)
    bends = random.uniform(-14, 14) * upstream + 3 * np.sin(7 * upstream + random.uniform(0, 6))
    middle = mouth_km + bends + 1j * (upstream * (reach_km + 4) - 4)
    half_width = 8 * (1 - upstream) ** 1.5 + 0.5
    return shapely.Polygon(pairs(np.append(middle - half_width, (middle + half_width)[::-1])))


def _within(area: shapely.Geometry, position: Vectors) -> Bools:
    shapely.prepare(area)
    return shapely.contains_xy(area, position.real, position.imag)


def _spaced(area: shapely.Geometry, count: int, random: np.random.Generator) -> Vectors:
    """Points spread over an area, irregular but seldom close: the best of three candidates each."""
    west, south, east, north = area.bounds
    tries = int(6 * (count + 10) * (east - west) * (north - south) / area.area)
    candidates = random.uniform(west, east, tries) + 1j * random.uniform(south, north, tries)
    candidates = candidates[_within(area, candidates)][: 3 * count].reshape(count, 3)
    points = candidates[:, 0].copy()
    for index in range(1, count):
        gap = np.abs(candidates[index, :, None] - points[max(0, index - 2000) : index]).min(axis=1)
        points[index] = candidates[index, gap.argmax()]
    return points
