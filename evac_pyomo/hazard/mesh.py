"""The sea round some places as cells and the faces between them: small in nearby shallows, large elsewhere.

A cell is the connected sea, or marsh, within one square block of the relief's pixels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.geography import EARTH_SPIN, KM_PER_DEGREE
from evac_pyomo.hazard.coast import GRAVITY, Plane
from evac_pyomo.hazard.relief import PIXELS_PER_DEGREE, ReliefGrid, neighbours

MARGIN_KM = 350.0  # the sea is solved this far beyond the places
STEP_SECONDS = 225.0
# Blocks of 4, 8 and 16 pixels begin at these depths, which is about what a step allows, or distances.
SIZES, FROM_DEPTH_M, FROM_KM = (2, 4, 8, 16), (6, 22, 80), (40, 100, 200)
OPEN_PIXELS = 3  # shallows this far from land need no small cells
MARSH_WITHIN_KM = 100.0  # of a place; further off it is a wall
# The wind loses a part of the share of land within some pixels: of high land afar, and of any close by.
LAND_SLOWING, SHELTER_PIXELS = 0.3, 8  # assumed
SHORE_SLOWING, SHORE_PIXELS = 0.4, 1.5  # calibrated: the best of a few values
MUD = -96.0, 27.5, -88.5, 31.0  # assumed: west, south, east and north of the Mississippi's sediment
# Assumed. The ocean is this deep, and this many pixels from shallower water. Surf fades over these km.
OCEAN_M, OCEAN_PIXELS, SURF_KM = 8.0, 12, 12.0
STEEP_M, STEEP_PIXELS = 20.0, 15  # calibrated: with less depth in this square, the shelf wears waves down
SEA_SOURCES, REACH_KM = 3, 40.0  # a place may flood from so many cells of sea, this near
MARSH_SOURCE, MOUTH_SOURCE, CREEK_SOURCE = SEA_SOURCES + np.arange(3)  # the positions of its other sources
# Calibrated. Water amid this share of high land is a river, whose channel the grid is too coarse to show. It
# takes the level at its mouth, which falls over each km by this share of what it would over land.
RIVER_SHARE, RIVER_LOSS = 0.6, 0.05
COURANT = 1.6  # waves are stable below 2


class Mesh(NamedTuple):
    """Single precision. A face's flow runs from its `first` cell to its `second`."""

    lon: Floats  # [cell]
    lat: Floats
    bed_m: Floats
    per_area: Floats  # 1 / m²
    exposure: Floats  # the share of the wind that reaches its water
    rim: Ints  # the cells on the open boundary
    first: Ints  # [face]
    second: Ints
    east: Floats  # the unit vector from centre to centre
    north: Floats
    length_m: Floats
    width_m: Floats
    sill_m: Floats  # the height of its bed
    drag: Floats  # of its bed
    deepest_m: Floats  # deeper water is given more inertia, so that waves cross no more than a cell a step
    coriolis: Floats


@dataclass(frozen=True, eq=False)
class FloodSources:
    """Where each place's water may come from."""

    cell: Ints  # [place, source]
    km: Floats  # [place, source] from its nearest pixel; infinite for none
    coast_km: Floats  # [place] to the sea
    surf: Floats  # [place, east or north] landward: 1 long on a steep ocean beach, and 0 far from one


def build_mesh(relief: ReliefGrid, lon: Floats, lat: Floats, creeks: Bools) -> tuple[Mesh, FloodSources]:
    """The mesh has no friction until it is `with_friction`."""
    depth, marsh_m = relief.sea_and_marsh
    sea, marsh, no_place = depth > 0, marsh_m > 0, np.ones(depth.shape, dtype=bool)
    high_land = ndimage.gaussian_filter((~sea & ~marsh).astype(float), SHELTER_PIXELS)
    shore = ndimage.gaussian_filter((~sea).astype(float), SHORE_PIXELS)
    exposure = (1 - SHORE_SLOWING * shore) * (1 - LAND_SLOWING * high_land)
    no_place[relief.pixels(lon, lat)] = False
    place_km = ndimage.distance_transform_edt(no_place, sampling=relief.pixel_km)
    marsh &= place_km <= MARSH_WITHIN_KM
    sea &= place_km <= MARGIN_KM
    rim = sea & ~ndimage.binary_erosion(relief.is_given & (place_km <= MARGIN_KM))

    level = np.maximum(np.searchsorted(FROM_DEPTH_M, depth), np.searchsorted(FROM_KM, place_km))
    is_open = ndimage.distance_transform_edt(depth > 0) > OPEN_PIXELS
    level = np.where(sea | marsh, np.maximum(level, is_open | marsh), len(SIZES))
    cell, size = _cells(level, sea, marsh)
    mesh = _mesh(relief, cell, size, marsh_m - depth, exposure, rim)
    river = sea & (high_land > RIVER_SHARE)
    surf = _surf(relief, depth)[relief.pixels(lon, lat)]
    return mesh, FloodSources(*_sources(relief, cell, sea, river, creeks, lon, lat), surf)


def with_friction(mesh: Mesh, sand: float, mud: float, marsh_drag: float) -> Mesh:
    """`sand` and `mud` are Manning's n."""
    lon, lat = (mesh.lon[mesh.first] + 180) % 360 - 180, mesh.lat[mesh.first]
    manning = np.where(shapely.contains_xy(shapely.box(*MUD), lon, lat), mud, sand)
    bed_drag = GRAVITY * manning**2 / np.maximum(1 - mesh.sill_m, 1) ** (1 / 3)
    return mesh._replace(drag=np.where(mesh.sill_m > 0, marsh_drag, bed_drag).astype(np.float32))


def _surf(relief: ReliefGrid, depth: Floats) -> Floats:
    """[row, column, east or north]"""
    offshore = ndimage.distance_transform_cdt(depth >= OCEAN_M, "taxicab") > OCEAN_PIXELS
    if not offshore.any():
        return np.zeros((*depth.shape, 2))
    ocean = ndimage.binary_dilation(offshore, iterations=OCEAN_PIXELS + 4, mask=depth > 0)
    steep = np.minimum(ndimage.maximum_filter(depth, STEEP_PIXELS) / STEEP_M, 1) ** 2
    near = np.exp(-ndimage.distance_transform_edt(~ocean, sampling=relief.pixel_km) / SURF_KM)
    north, east = np.gradient(ndimage.gaussian_filter(1.0 * (depth == 0), 3))  # 0.13 on a straight coast
    return np.dstack([east, north]) * (steep * near / np.maximum(np.hypot(east, north), 0.04))[..., None]


def _cells(level: Ints, sea: Bools, marsh: Bools) -> tuple[Ints, Ints]:
    """[row, column] each pixel's cell, or -1, and the side of its block."""
    rows, columns = level.shape
    size = np.full(level.shape, SIZES[0])
    for number, side in enumerate(SIZES[1:], start=1):
        allowed = level.reshape(rows // side, side, columns // side, side).min(axis=(1, 3)) >= number
        size[allowed.repeat(side, axis=0).repeat(side, axis=1)] = side
    row, column = np.indices(level.shape)
    kind = np.where(
        sea | marsh, 2 * ((row - row % size) * columns + column - column % size) + marsh, -1
    ).ravel()
    first, second = neighbours(level.shape)
    alike = (kind[first] == kind[second]) & (kind[first] >= 0)
    joined = sparse.coo_array((np.ones(alike.sum()), (first[alike], second[alike])), shape=(kind.size,) * 2)
    cell = np.full(kind.size, -1)
    cell[kind >= 0] = np.unique(
        connected_components(joined, directed=False)[1][kind >= 0], return_inverse=True
    )[1]
    return cell.reshape(level.shape), size


def _mesh(relief: ReliefGrid, cell: Ints, size: Ints, height: Floats, exposure: Floats, rim: Bools) -> Mesh:
    wet, pixel_m = cell >= 0, 1000 * KM_PER_DEGREE / PIXELS_PER_DEGREE
    pixels = np.bincount(cell[wet], minlength=0)
    row, column = np.nonzero(wet)
    lon, lat, bed_m, exposed, side = (
        np.bincount(cell[wet], values, len(pixels)) / np.maximum(pixels, 1)
        for values in (relief.lon[column], relief.lat[row], height[wet], exposure[wet], size[wet])
    )
    # A sliver would limit the time step, so a cell's area is at least a third of its block's.
    area = np.maximum(pixels, side**2 / 3) * pixel_m**2 * np.cos(np.radians(lat))

    here, there = neighbours(cell.shape)
    a, b = cell.ravel()[here], cell.ravel()[there]
    edges = np.flatnonzero((a >= 0) & (b >= 0) & (a != b))
    pairs, face = np.unique(
        np.minimum(a, b)[edges] * len(pixels) + np.maximum(a, b)[edges], return_inverse=True
    )
    first, second = np.divmod(pairs, max(len(pixels), 1))
    shrink = np.cos(np.radians((lat[first] + lat[second]) / 2))
    offset = 1000 * KM_PER_DEGREE * ((lon[second] - lon[first]) * shrink + 1j * (lat[second] - lat[first]))
    length = np.maximum(np.abs(offset), pixel_m)
    along = offset / length
    is_eastward = (there - here)[edges] == 1
    count, eastward = np.bincount(face, minlength=len(pairs)), np.bincount(face, is_eastward, len(pairs))
    width = pixel_m * np.maximum(
        eastward * np.abs(along.real) + (count - eastward) * shrink * np.abs(along.imag), 0.5
    )
    sill = (
        np.bincount(face, np.maximum(height.ravel()[here[edges]], height.ravel()[there[edges]]), len(pairs))
        / count
    )

    openness = np.bincount(np.append(first, second), np.tile(width / length, 2), len(pixels))
    deepest = COURANT * area / (GRAVITY * STEP_SECONDS**2 * np.maximum(openness, 1e-9))
    by_cell = lon, lat, bed_m, 1 / area, exposed
    by_face = (
        along.real,
        along.imag,
        length,
        width,
        sill,
        0 * sill,
        np.minimum(deepest[first], deepest[second]),
        2 * EARTH_SPIN * np.sin(np.radians(lat[first])),
    )
    numbers = np.unique(cell[rim]), first, second
    arrays = (*by_cell, *numbers, *by_face)
    return Mesh._make(array.astype(np.uint32 if array.dtype.kind == "i" else np.float32) for array in arrays)


def _sources(
    relief: ReliefGrid, cell: Ints, sea: Bools, river: Bools, creeks: Bools, lon: Floats, lat: Floats
) -> tuple[Ints, Floats, Floats]:
    """The arrays of `FloodSources`."""
    plane, shape = Plane.around(lon, lat), (len(lon), CREEK_SOURCE + 1)
    source, source_km = np.zeros(shape, dtype=np.uint32), np.full(shape, np.inf)
    coast_km = np.full(len(lon), np.inf)

    def nearest(among: Bools, most: int) -> tuple[Floats, Ints]:
        row, column = np.nonzero(among)
        tree = KDTree(plane.km(relief.lon[column], relief.lat[row]))
        km, found = tree.query(plane.km(lon, lat), np.arange(1, min(len(row), most) + 1))
        return np.maximum(km - relief.pixel_km[0] / 2, 0), np.flatnonzero(among)[found]

    if sea.any():
        km, pixel = nearest(sea, 40)
        coast_km, found = km[:, 0], cell.ravel()[pixel]
        for place in range(len(lon)):
            first = np.sort(np.unique(found[place], return_index=True)[1])[:SEA_SOURCES]
            source[place, : len(first)] = found[place, first]
            source_km[place, : len(first)] = km[place, first]
        is_creek = creeks & ~sea
        mouths = _mouths(sea | is_creek, river | is_creek)
        for kind, among in ((MOUTH_SOURCE, sea), (CREEK_SOURCE, is_creek))[: 1 + is_creek.any()]:
            km, pixel = nearest(among, 1)
            mouth, pixels = mouths[0][pixel[:, 0]], mouths[1][pixel[:, 0]]
            source[:, kind] = np.where(mouth < 0, 0, cell.ravel()[mouth])
            source_km[:, kind] = km[:, 0] + RIVER_LOSS * relief.pixel_km[0] * pixels
    if (marsh := (cell >= 0) & ~sea).any():  # it may be dry, so it is only one of the sources
        km, pixel = nearest(marsh, 1)
        source[:, MARSH_SOURCE], source_km[:, MARSH_SOURCE] = cell.ravel()[pixel[:, 0]], km[:, 0]
    return source, np.where(source_km <= REACH_KM, source_km, np.inf), coast_km


def _mouths(sea: Bools, river: Bools) -> tuple[Ints, Floats]:
    """[pixel] for a river, the nearest open water downstream and the pixels to it; else -1 and infinity."""
    first, second = neighbours(sea.shape)
    wet, is_river = sea.ravel(), river.ravel()
    along = wet[first] & wet[second] & (is_river[first] | is_river[second])
    ends = np.union1d(first[along], second[along])
    if is_river[ends].all():
        return np.full(sea.size, -1), np.full(sea.size, np.inf)
    graph = sparse.csr_matrix((np.ones(along.sum()), (first[along], second[along])), shape=(sea.size,) * 2)
    pixels, _, mouth = dijkstra(graph, False, ends[~is_river[ends]], return_predecessors=True, min_only=True)
    return np.maximum(mouth, -1), pixels
