"""How readily wind piles water against each shore, worked out once from the outline of the land.

The water is a grid whose depth h grows with distance from land, so sounds and estuaries are shallow. Under a
uniform stress τ it flows at K (τ / ρgh − ∇η), with K = gh² / friction, and fills each cell over the length of
a blow. The level η is linear in τ, so one sparse solve gives each shore's rise for every wind direction.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.hazard.wind import Vectors
from evac_pyomo.tables.section import Section, setting

GRAVITY = 9.81
WATER_WEIGHT = 1025 * GRAVITY  # pascals per metre of sea water
MARGIN_KM = 120.0  # the grid reaches this far beyond the places; its rim stays at sea level
MOST_CELLS = 600_000  # a larger region gets larger cells
SMALLEST_WATER_KM2 = 20.0  # less than this is a pond, or a creek too narrow for the grid
CREEK_KM = 25.0  # how far surge runs up a river that is too narrow for the grid
WATERSIDE_KM = 0.75  # a place this near the water is on it: outlines are rough, and zones are not points
SECTORS = 8  # a place may flood from its nearest shore in each direction: an island has sea and sound


class Sea(Section):
    shore_depth_m: float = setting(3.0, "Depth of the water beside land", "assumed", gt=0)
    slope_m_per_km: float = setting(0.5, "Deepening with distance from land", "assumed", ge=0)
    friction_ms: float = setting(0.002, "Linear friction of the sea bed", "assumed", gt=0)
    blow_hours: float = setting(12.0, "How long the wind has to move water about", "assumed", gt=0)
    # Twice this size breaks up narrow sounds, and the level beside one then depends on where the grid falls.
    cell_km: float = setting(0.75, "Side of a cell of water", "assumed", gt=0)


@dataclass(frozen=True)
class Plane:
    """A flat map in km east and north of a centre, good for a few hundred km."""

    lon: float
    lat: float

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "Plane":
        return cls(float(np.angle(np.exp(1j * np.radians(lon)).sum(), deg=True)), float(np.mean(lat)))

    @property
    def scale(self) -> Floats:
        return KM_PER_DEGREE * np.array([np.cos(np.radians(self.lat)), 1.0])

    def km(self, lon: Floats, lat: Floats) -> Floats:
        """[point, 2]"""
        return np.column_stack([(lon - self.lon + 180) % 360 - 180, lat - self.lat]) * self.scale

    def degrees(self, km: Floats) -> Floats:
        """Longitude and latitude, [point, 2]."""
        return km / self.scale + (self.lon, self.lat)

    def flatten(self, outline: shapely.Geometry, bounds_km: Floats) -> shapely.Geometry:
        """The part of an outline within the bounds, from both sides of the date line."""
        pieces = (
            shapely.transform(outline, lambda at, west=west: (at - (west, self.lat)) * self.scale)
            for west in (self.lon - 360, self.lon, self.lon + 360)
        )
        box = shapely.box(*bounds_km)
        return shapely.union_all([shapely.make_valid(piece).intersection(box) for piece in pieces])


@dataclass(frozen=True, eq=False)
class Shores:
    """The waters that may flood each place."""

    coast_km: Floats  # [place] to the nearest water; 0 in it
    water_km: Floats  # [place, sector] infinite where there is none
    rise: Vectors  # [place, sector] metres per pascal, pointing the way the worst wind blows


def find_shores(land: shapely.Geometry, lon: Floats, lat: Floats, sea: Sea) -> Shores:
    """The shores of the given places. All that is not `land`, in degrees, is taken as tidal water."""
    plane = Plane.around(lon, lat)
    places = plane.km(lon, lat)
    low, high = places.min(axis=0) - MARGIN_KM, places.max(axis=0) + MARGIN_KM
    ground = plane.flatten(land, np.concatenate([low - MARGIN_KM, high + MARGIN_KM]))
    shapely.prepare(ground)
    cell_km = max(sea.cell_km, float(np.sqrt(np.prod(high - low) / MOST_CELLS)))
    cells, rise = _shore_cells(ground, low, high, cell_km, sea)
    cells, rise = _with_creeks(ground, shapely.box(*low, *high), cells, rise, cell_km)

    water_km = np.full((len(places), SECTORS), np.inf)
    rise_by_sector = np.zeros(water_km.shape, dtype=complex)
    for place, (east, north) in enumerate(places):
        offset = cells - complex(east, north)
        by_distance = np.argsort(np.abs(offset))
        sector = np.floor(np.angle(offset[by_distance]) / (2 * np.pi) * SECTORS).astype(int) % SECTORS
        found, first = np.unique(sector, return_index=True)
        water_km[place, found] = np.maximum(np.abs(offset[by_distance[first]]) - WATERSIDE_KM, 0.0)
        rise_by_sector[place, found] = rise[by_distance[first]]
    inland_km = KDTree(_edge_points(ground, 0.25)).query(places)[0]
    return Shores(np.where(shapely.contains_xy(ground, *places.T), inland_km, 0.0), water_km, rise_by_sector)


def _edge_points(ground: shapely.Geometry, spacing_km: float) -> Floats:
    return shapely.get_coordinates(shapely.segmentize(ground, spacing_km))


def _with_creeks(
    ground: shapely.Geometry, frame: shapely.Geometry, cells: Vectors, rise: Vectors, cell_km: float
) -> tuple[Vectors, Vectors]:
    """Add the banks of tidal rivers too narrow for the grid. Each rises as the nearest cell of its water."""
    at = np.column_stack([cells.real, cells.imag])
    positions, rises = [cells], [rise]
    for water in shapely.get_parts(frame.difference(ground)):
        inside = np.flatnonzero(shapely.contains_xy(water, *at.T))
        banks = _edge_points(water, cell_km)
        km, cell = KDTree(at[inside]).query(banks, distance_upper_bound=CREEK_KM)
        narrow = np.isfinite(km) & (km > 2 * cell_km)
        narrow[narrow] = shapely.dwithin(ground, shapely.points(banks[narrow]), cell_km / 100)
        positions.append(banks[narrow] @ np.array([1, 1j]))
        rises.append(rise[inside[cell[narrow]]])
    return np.concatenate(positions), np.concatenate(rises)


def _shore_cells(
    ground: shapely.Geometry, low: Floats, high: Floats, cell_km: float, sea: Sea
) -> tuple[Vectors, Vectors]:
    """For every cell of water beside land, a point just off its shore and the rise there."""
    axes = (np.arange(start, end, cell_km) for start, end in zip(low, high, strict=True))
    east, north = np.meshgrid(*axes, indexing="ij")
    wet = ~shapely.contains_xy(ground, east, north)
    position, edge = (east + 1j * north)[wet], _edge_points(ground, cell_km / 3)
    if not len(position) or not len(edge):
        return np.empty(0, dtype=complex), np.empty(0, dtype=complex)
    offshore_km, shore = KDTree(edge, compact_nodes=False).query(np.column_stack([east[wet], north[wet]]))
    beside_land = offshore_km <= 1.5 * cell_km
    rim = np.pad(np.zeros(np.subtract(wet.shape, 2), dtype=bool), 1, constant_values=True)[wet]

    faces = _open_faces(ground, wet, position, beside_land)
    rise = _rise(position, faces, sea.shore_depth_m + sea.slope_m_per_km * offshore_km, rim, sea)
    # The water goes on rising from a cell's centre to the shore, or the result would depend on the grid.
    ashore_m = 1000 * (edge[shore] @ np.array([1, 1j]) - position)
    rise += ashore_m / (WATER_WEIGHT * (sea.shore_depth_m + sea.slope_m_per_km * offshore_km / 2))
    joined = sparse.coo_array((np.ones(len(faces)), tuple(faces.T)), shape=(len(position),) * 2)
    body = connected_components(joined, directed=False)[1]
    keep = beside_land & (np.bincount(body)[body] * cell_km**2 >= SMALLEST_WATER_KM2)
    return (position + 0.99 * ashore_m / 1000)[keep], rise[keep]


def _open_faces(ground: shapely.Geometry, wet: Bools, position: Vectors, beside_land: Bools) -> Ints:
    """Pairs of neighbouring wet cells, [face, 2]. An island thinner than a cell still parts them."""
    cell = np.where(wet, np.cumsum(wet).reshape(wet.shape) - 1, -1)
    faces = np.concatenate(
        [np.column_stack([grid[:-1].ravel(), grid[1:].ravel()]) for grid in (cell, cell.T)]
    )
    faces = faces[(faces >= 0).all(axis=1)]
    doubtful = np.flatnonzero(beside_land[faces].any(axis=1))
    ends = position[faces[doubtful]]
    blocked = shapely.intersects(ground, shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1)))
    return np.delete(faces, doubtful[blocked], axis=0)


def _rise(position: Vectors, faces: Ints, depth_m: Floats, rim: Bools, sea: Sea) -> Vectors:
    """Each cell's level under one pascal eastward (real part) and northward (imaginary part)."""
    rise = np.zeros(len(position), dtype=complex)
    if not len(faces) or rim.all():
        return rise
    span_m = 1000 * (position[faces[:, 1]] - position[faces[:, 0]])
    face_depth = depth_m[faces].mean(axis=1)
    conductance = GRAVITY * face_depth**2 / sea.friction_ms
    signs, rows = np.tile([-1.0, 1.0], len(faces)), np.repeat(np.arange(len(faces)), 2)
    difference = sparse.csc_array((signs, (rows, faces.ravel())), shape=(len(faces), len(position)))[:, ~rim]
    storage = abs(span_m[0]) ** 2 / (3600 * sea.blow_hours) * sparse.eye_array(difference.shape[1])
    balance = splu((difference.T @ sparse.diags_array(conductance) @ difference + storage).tocsc())
    inflow = difference.T @ (conductance * span_m / (WATER_WEIGHT * face_depth))
    rise[~rim] = balance.solve(inflow.real) + 1j * balance.solve(inflow.imag)
    return rise
