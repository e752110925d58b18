"""The land of a region: what is drawn on maps, and what tells coast from border."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.gis import read_polygons
from evac_pyomo.builder.outlines import as_geojson
from evac_pyomo.builder.recipe_tables import Land
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import KM_PER_DEGREE, box_around, distance_km, nearest
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.instance.data import Zones
from evac_pyomo.network.graph import Network
from evac_pyomo.tables.notes import remark

MAP_TOLERANCE_DEGREES = 0.003
SEAM_DEGREES = 0.0002  # neighbouring polygons seldom meet exactly; a gap this thin is not water
MAP_MARGIN_DEGREES = 2.5
SHORE_SPACING_DEGREES = 0.02
GAP_KM, SHORE_KM, HINTERLAND_KM = 15.0, 1.0, 300.0
INTERIOR_KM = 150.0  # assumed: the interior is this far from the sea, so none of the Florida peninsula counts
INTERIOR_SEARCH_KM, PIXEL_KM = 1000.0, 10.0
ISLANDS_KM = 100.0  # land masses are told apart this far beyond the zones
ISLET_KM2 = 0.3  # assumed: smaller land is not lived on
STRAIT_KM, QUAYSIDE_KM = 70.0, 12.0  # a strait is looked for this far off, from this much of the shore
SOUNDING_KM = 0.1  # between the samples of a line


@dataclass(frozen=True, eq=False)
class Outline:
    drawn: shapely.Geometry
    whole: shapely.Geometry  # with the land beyond the region; all else is sea

    @cached_property
    def geojson(self) -> dict[str, Any]:
        return as_geojson(self.drawn)

    def covers(self, lon: ArrayLike, lat: ArrayLike) -> Bools:
        """Whether each point is over land. The arguments broadcast."""
        shapely.prepare(self.whole)
        east = np.mod(lon, 360)
        return np.logical_or.reduce([shapely.contains_xy(self.whole, east - turn, lat) for turn in (0, 360)])

    def shore_km(self, lon: Floats, lat: Floats) -> Floats:
        """The distance to the shore. A straight edge at the land's very bounds is where its file was cut."""
        points = shapely.get_coordinates(shapely.segmentize(self.whole, SHORE_SPACING_DEGREES))
        on_bounds = np.isclose(np.tile(points, 2), self.whole.bounds, rtol=0, atol=2 * SEAM_DEGREES)
        shore = points[~on_bounds.any(axis=1)]
        if not len(shore):  # the land is a plain box, and its coast is the side nearest the points
            sides = [points[side] for side in on_bounds.T]
            shore = min(sides, key=lambda side: np.median(nearest_km(lon, lat, *side.T)[1]))
        return nearest_km(lon, lat, *shore.T)[1]

    def interior_km(self, lon: Floats, lat: Floats) -> Floats:
        """The distance to the interior, or to the deepest land that there is."""
        plane, side = Plane.around(lon, lat), np.arange(-INTERIOR_SEARCH_KM, INTERIOR_SEARCH_KM, PIXEL_KM)
        pixels = plane.degrees(np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2))
        is_land = self.covers(*pixels.T).reshape(len(side), -1)
        depth = PIXEL_KM * distance_transform_edt(np.pad(is_land, 1))[1:-1, 1:-1].ravel()
        interior = pixels[depth >= min(INTERIOR_KM, 0.8 * depth.max())]
        return np.maximum(nearest_km(lon, lat, *interior.T)[1] - PIXEL_KM, 0)


@dataclass(frozen=True, eq=False)
class LandMasses:
    """The mainland and the islands round a region. With no outline, all is one dry land."""

    outline: Outline | None
    bounds: shapely.Geometry

    @classmethod
    def around(cls, outline: Outline | None, lon: Floats, lat: Floats) -> "LandMasses":
        return cls(outline, shapely.box(*box_around(lon, lat, ISLANDS_KM)))

    @cached_property
    def polygons(self) -> np.ndarray:
        parts = shapely.get_parts(self.outline.whole.intersection(self.bounds) if self.outline else [])
        return parts[shapely.area(parts) * KM_PER_DEGREE**2 >= ISLET_KM2]

    @cached_property
    def largest(self) -> int:
        return int(shapely.area(self.polygons).argmax()) if len(self.polygons) else 0

    @cached_property
    def shores(self) -> tuple[Floats, Ints]:
        """Points along them, and the mass of each."""
        return shapely.get_coordinates(shapely.segmentize(self.polygons, 0.003), return_index=True)

    def shore_km(self, lon: Floats, lat: Floats) -> Floats:
        """To the nearest shore; 0 in the water."""
        return nearest_km(lon, lat, *self.shores[0].T)[1] * self.covers(lon, lat)

    def covers(self, lon: Floats, lat: Floats) -> Bools:
        return self.outline.covers(lon, lat) if self.outline else np.ones(np.shape(lon), dtype=bool)

    def at(self, lon: Floats, lat: Floats) -> Ints:
        """The mass that each point is on, or nearest to; -1 far from the region."""
        if not len(self.polygons):
            return np.zeros(len(lon), dtype=int)
        mass, near = np.full(len(lon), -1), np.flatnonzero(shapely.contains_xy(self.bounds, lon, lat))
        polygon, point = shapely.STRtree(shapely.points(lon[near], lat[near])).query(
            self.polygons, "contains"
        )
        mass[near[point]] = polygon
        afloat, (shore, whose) = near[mass[near] < 0], self.shores
        if len(afloat):
            mass[afloat] = whose[nearest(lon[afloat], lat[afloat], *shore.T)]
        return mass

    def water_km(self, lon: Floats, lat: Floats, to_lon: Floats, to_lat: Floats) -> Floats:
        """How much of each straight line is over water."""
        km = distance_km(lon, lat, to_lon, to_lat)
        samples = min(int(km.max() / SOUNDING_KM) + 1, 500)
        along = (np.arange(samples)[:, None] + 0.5) / samples
        return km * (~self.covers(lon + along * (to_lon - lon), lat + along * (to_lat - lat))).mean(axis=0)

    def strait(self, lon: Floats, lat: Floats, other: int) -> tuple[float, tuple[float, float]] | None:
        """The narrowest water from the land round some points to another mass: its km, and its far end."""
        if other < 0 or not len(self.polygons):
            return None
        shore, whose = self.shores
        here, there = shore[np.isin(whose, self.at(lon, lat))], shore[whose == other]
        there = there[shapely.contains_xy(shapely.box(*box_around(lon, lat, STRAIT_KM)), there)]
        if not (len(here) and len(there)):
            return None
        inland_km = nearest_km(here[:, 0], here[:, 1], lon, lat)[1]
        km = nearest_km(*there.T, *here[inland_km <= inland_km.min() + QUAYSIDE_KM].T)[1]
        return float(km.min()), (float(there[km.argmin(), 0]), float(there[km.argmin(), 1]))


def nearest_km(lon: Floats, lat: Floats, among_lon: Floats, among_lat: Floats) -> tuple[Ints, Floats]:
    """For each point, the index of the nearest of the `among` points, and the distance to it."""
    found = nearest(lon, lat, among_lon, among_lat)
    return found, distance_km(lon, lat, among_lon[found], among_lat[found])


def read_land(
    land: Land, data: Path, lon: Floats, lat: Floats, notes: list[str], on_land: bool = True
) -> Outline:
    """The union of a file's polygons. If `on_land`, some of the places at `lon` and `lat` must lie on it."""
    path = data / land.file
    merged, *others = (shape for _, shape in read_polygons(land, data))
    if others or not isinstance(merged, shapely.Polygon | shapely.MultiPolygon):
        merged = shapely.union_all([merged, *others])
        merged = merged.buffer(SEAM_DEGREES, join_style="mitre").buffer(-SEAM_DEGREES, join_style="mitre")
    beyond = [shapely.make_valid(shapely.Polygon(ring)) for ring in land.beyond]
    outline = Outline(_for_map(merged, lon, lat), shapely.union_all([merged, *beyond]) if beyond else merged)
    if on_land and not outline.covers(lon, lat).any():
        cure = "Give polygons of the land, not the water, with longitude before latitude"
        raise InputError(Fault(path.name, "no zone lies on its polygons", cure))
    known = f"{path.name} and the recipe's rough outline beyond it" if beyond else path.name
    notes.append(
        f"All outside {known} is taken as sea, for a storm's decay over land and for surge with no relief."
        + ("" if beyond else " If the file ends at an inland border, add `beyond` under [land].")
    )
    return outline


def guess_land(zones: Zones, network: Network, exits: Ints, notes: list[str]) -> Outline:
    """Land around the zones and roads with the gaps closed, carried on in the direction of the exits."""
    plane = Plane.around(zones.lon, zones.lat)
    homes, nodes = plane.km(zones.lon, zones.lat), plane.km(network.lon, network.lat)
    links = shapely.linestrings(np.stack([nodes[network.tail], nodes[network.head]], axis=1))
    along_roads = shapely.get_coordinates(shapely.segmentize(links, GAP_KM / 3))
    points = np.unique(np.vstack([homes, along_roads]).round(), axis=0)
    grown = shapely.union_all(shapely.buffer(shapely.points(points), GAP_KM, quad_segs=8))
    solid = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(grown))))
    settled = solid.buffer(SHORE_KM - GAP_KM).union(shapely.multipoints(homes).buffer(SHORE_KM, quad_segs=4))
    lowest = homes[zones.elevation_m <= np.quantile(zones.elevation_m, 0.25)]
    inland = nodes[exits].mean(axis=0) - lowest.mean(axis=0)
    whole = _swept(settled, inland * HINTERLAND_KM / max(float(np.hypot(*inland)), GAP_KM))
    notes += remark(
        "guessed_land",
        f"The recipe has no [land], so the coast is drawn {SHORE_KM:g} km outside the outermost zones and "
        "roads, on every side but that of the exits. It has no sounds or estuaries: surge is very rough.",
    )
    drawn, whole = shapely.transform([settled, whole], plane.degrees)
    return Outline(drawn.simplify(MAP_TOLERANCE_DEGREES), whole)


def _swept(shape: shapely.Geometry, shift: Floats) -> shapely.Geometry:
    """All that the shape passes over as it moves by `shift`."""
    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    edges = np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]]
    strips = shapely.convex_hull(shapely.multipoints(np.concatenate([edges, edges + shift], axis=1)))
    return shapely.union_all([shape, *strips[shapely.area(strips) > 0]]).buffer(0.01, join_style="mitre")


def _for_map(land: shapely.Geometry, lon: Floats, lat: Floats) -> shapely.Geometry:
    """The land near the zones, for the file may hold a continent."""
    centre = Plane.around(lon, lat).lon
    east = (lon - centre + 180) % 360 - 180 + centre
    low, high = np.array([east.min(), lat.min()]), np.array([east.max(), lat.max()])
    frames = [
        shapely.box(*(low - MAP_MARGIN_DEGREES + (turn, 0)), *(high + MAP_MARGIN_DEGREES + (turn, 0)))
        for turn in (-360, 0, 360)
    ]
    return land.intersection(shapely.MultiPolygon(frames)).simplify(MAP_TOLERANCE_DEGREES)
