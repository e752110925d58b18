"""Heights and depths from a netCDF grid, and which of them are sea."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.tables.netcdf import metres_in_unit, open_netcdf

PIXELS_PER_DEGREE = 60  # any grid is brought to one arc-minute
ALIGNMENT = 16  # pixels, so that cells fall in the same places whatever the region
LON_NAMES, LAT_NAMES = ("lon", "longitude", "x"), ("lat", "latitude", "y")
HEIGHT_NAMES = ("z", "elevation", "band1", "topo", "altitude", "rose")
MISSING_M = 100.0  # a point with no value is high land
CURE = "Give heights in metres over longitude and latitude, as NOAA publishes ETOPO"

# All assumed. They mend what a grid of whole metres gets wrong on any low coast.
SEA_M = 5.0  # water this deep that reaches the grid's edge is the sea
SHELF_M = 30.0  # water this deep is the open ocean
INLET_PIXELS, INLET_M = 4, 3.0  # water within INLET_PIXELS of the sea gets an inlet INLET_M deep
SHOAL_M, SOUND_M, SOUND_PIXELS = 1.0, 3.0, 3  # the least depth of narrow and of wide shallows
CREEK_PIXELS = 100  # the furthest that a tide station lies up a river that the grid lacks
LOW_LAND_M, LOW_LAND_KM = 2.0, 50.0  # lower land this near the sea is marsh, over which surge flows
MARSH_M, BARRIER_M = 0.2, 0.5  # above still water: the marsh, and an island that the grid has lost


@dataclass(frozen=True, eq=False)
class ReliefGrid:
    lon: Floats  # [column]
    lat: Floats  # [row], from the south
    height_m: Floats  # [row, column] above mean sea level
    is_given: Bools

    @property
    def pixel_km(self) -> tuple[float, float]:
        """North, and east in the middle row."""
        north = KM_PER_DEGREE / PIXELS_PER_DEGREE
        return north, north * math.cos(math.radians(self.lat.mean()))

    def pixels(self, lon: Floats, lat: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each place."""
        row, column = (
            np.round(degrees * PIXELS_PER_DEGREE).astype(int)
            for degrees in (lat - self.lat[0], (lon - self.lon[0]) % 360)
        )
        return row.clip(0, len(self.lat) - 1), column.clip(0, len(self.lon) - 1)

    @cached_property
    def sea_and_marsh(self) -> tuple[Floats, Floats]:
        """[row, column] the depth of tidal water, and the height of low land beside it; 0 elsewhere."""
        water = self.height_m <= 0
        depth = np.where(water, -self.height_m, 0.0)
        bodies = ndimage.label(water)[0]
        rim = ~ndimage.binary_erosion(self.is_given)
        sea = np.isin(bodies, bodies[rim & (depth >= SEA_M)])
        while sea.any() and (inlets := _inlets(sea, bodies)).any():
            depth[inlets] = np.maximum(depth[inlets], INLET_M)
            sea |= inlets | np.isin(bodies, bodies[ndimage.binary_dilation(inlets) & water])
        # A narrow shoal may be a barrier island that the grid missed, whereas a wide one is a sound.
        width = ndimage.distance_transform_edt(sea & (depth <= SHOAL_M))
        least = SHOAL_M + (SOUND_M - SHOAL_M) * np.clip((width - 1) / (SOUND_PIXELS - 1), 0, 1)
        low = ~sea & (self.height_m <= LOW_LAND_M)
        low &= ndimage.distance_transform_edt(~sea, sampling=self.pixel_km) <= LOW_LAND_KM
        pieces = ndimage.label(low | sea)[0]
        depth = np.where(sea, np.maximum(depth, least), 0.0)
        barrier = sea & (self.height_m >= -SHOAL_M) & _beside_ocean(depth)
        marsh = np.where(barrier, BARRIER_M, MARSH_M * (low & np.isin(pieces, pieces[sea])))
        return np.where(barrier, 0.0, depth), marsh

    def creeks(self, lon: Floats, lat: Floats) -> Bools:
        """[row, column] tidal rivers that the grid lacks: the lowest way from a tide station to the sea."""
        creeks, sea = np.zeros(self.height_m.size, dtype=bool), self.sea_and_marsh[0] > 0
        is_inside = (
            ((lon - self.lon[0]) % 360 < np.ptp(self.lon)) & (self.lat[0] < lat) & (lat < self.lat[-1])
        )
        stations = np.ravel_multi_index(self.pixels(lon[is_inside], lat[is_inside]), sea.shape)
        inland = ndimage.distance_transform_edt(~sea).ravel()
        stations = stations[(inland[stations] > INLET_PIXELS) & (inland[stations] <= CREEK_PIXELS)]
        if sea.any() and len(stations):
            (first, second), climb = neighbours(sea.shape), 1 + np.maximum(self.height_m, 0).ravel()
            ashore = (inland[first] + inland[second] > 0) & (inland[first] <= CREEK_PIXELS)
            first, second = first[ashore], second[ashore]
            graph = sparse.csr_matrix((climb[first] + climb[second], (first, second)), shape=(sea.size,) * 2)
            shore = np.intersect1d(np.flatnonzero(sea), np.append(first, second))
            seaward = dijkstra(graph, False, shore, return_predecessors=True, min_only=True)[1]
            while len(stations):
                creeks[stations] = True
                stations = seaward[stations][seaward[stations] >= 0]
        return creeks.reshape(sea.shape)


def neighbours(shape: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Each pixel with the one to its east, and then with the one to its north."""
    pixel = np.arange(math.prod(shape)).reshape(shape)
    return np.append(pixel[:, :-1], pixel[:-1]), np.append(pixel[:, 1:], pixel[1:])


def _beside_ocean(depth: Floats) -> Bools:
    """Within two pixels of wide water that deepens out to the shelf."""
    wide = ndimage.binary_opening(depth >= SEA_M, np.ones((4, 4)))
    bodies = ndimage.label(wide)[0]
    ocean = wide & np.isin(bodies, bodies[depth > SHELF_M])
    return ndimage.binary_dilation(ocean, np.ones((3, 3)), iterations=2)


def _inlets(sea: Bools, bodies: np.ndarray) -> Bools:
    """The pixels of a channel from each nearby body of water to the sea."""
    gap, nearest = ndimage.distance_transform_edt(~sea, return_indices=True)
    row, column = np.nonzero((bodies > 0) & ~sea & (gap <= INLET_PIXELS))
    by_gap = np.argsort(gap[row, column], kind="stable")
    channels = np.zeros_like(sea)
    for pixel in by_gap[np.unique(bodies[row, column][by_gap], return_index=True)[1]]:
        start, end = (row[pixel], column[pixel]), nearest[:, row[pixel], column[pixel]]
        channels[min(start[0], end[0]) : max(start[0], end[0]) + 1, start[1]] = True
        channels[end[0], min(start[1], end[1]) : max(start[1], end[1]) + 1] = True
    return channels & ~sea


def read_relief(path: Path, lon: Floats, lat: Floats, margin_km: float) -> ReliefGrid:
    """The part of a grid that lies round some places."""
    middle = Plane.around(lon, lat).lon
    east = (lon - middle + 180) % 360 - 180 + middle
    margin = margin_km / KM_PER_DEGREE
    lons = _lattice(east, margin / math.cos(math.radians(min(np.abs(lat).max(), 70))))
    lats = _lattice(lat, margin)
    with open_netcdf(path, CURE) as file:
        heights = _sample(file, path.name, lons, lats)
    relief = ReliefGrid(lons, lats, np.nan_to_num(heights, nan=MISSING_M), ~np.isnan(heights))
    if not relief.is_given[relief.pixels(lon, lat)].any():
        cure = f"Give a grid that reaches {margin_km:.0f} km beyond them on the seaward side"
        raise InputError(Fault(path.name, "it does not cover any of the places", cure))
    return relief


def _lattice(degrees: Floats, margin: float) -> Floats:
    blocks = np.array([degrees.min() - margin, degrees.max() + margin]) * PIXELS_PER_DEGREE / ALIGNMENT
    return np.arange(math.floor(blocks[0]) * ALIGNMENT, math.ceil(blocks[1]) * ALIGNMENT) / PIXELS_PER_DEGREE


def _sample(file: Any, name: str, lons: Floats, lats: Floats) -> Floats:
    """[row, column] by the nearest of the file's points; NaN beyond it."""
    variables = {key.lower(): variable for key, variable in file.variables.items()}
    lon, lat = _axis(variables, LON_NAMES, "east"), _axis(variables, LAT_NAMES, "north")
    if lon is None or lat is None:
        raise InputError(
            Fault(name, "it has no coordinates named lon and lat, or in degrees_east and degrees_north", CURE)
        )
    axes = {lon.dimensions[0], lat.dimensions[0]}
    grids = {
        key: variable
        for key, variable in variables.items()
        if variable.ndim == 2 and set(variable.dimensions) == axes
    }
    named = [grids[key] for key in HEIGHT_NAMES if key in grids] or list(grids.values())
    if not named or (len(named) > 1 and not grids.keys() & HEIGHT_NAMES):
        raise InputError(Fault(name, "it has no single grid of heights, such as z or elevation", CURE))
    grid = named[0]
    given_lon, given_lat = (np.ma.filled(axis[:].astype(float), np.nan) for axis in (lon, lat))
    if not (
        min(map(len, (given_lon, given_lat))) > 1
        and np.abs(given_lon).max() <= 361
        and np.abs(given_lat).max() <= 91
    ):
        raise InputError(Fault(name, "its coordinates are not degrees", CURE))
    if (metres := metres_in_unit(grid)) is None:
        raise InputError(Fault(name, f"its heights are in {grid.units!r}", CURE))

    west = given_lon.min() - 0.5 / PIXELS_PER_DEGREE
    rows, columns = _nearest(given_lat, lats), _nearest(given_lon, (lons - west) % 360 + west)
    heights = np.full((len(lats), len(lons)), np.nan)
    wanted = np.flatnonzero(columns >= 0)
    if len(wanted):
        span = slice(columns[wanted].min(), columns[wanted].max() + 1)
        lat_first = grid.dimensions[0] == lat.dimensions[0]
        for row in np.flatnonzero(rows >= 0):  # a fine grid of the world would not fit in memory
            line = grid[rows[row], span] if lat_first else grid[span, rows[row]]
            heights[row, wanted] = np.ma.filled(line.astype(float), np.nan)[columns[wanted] - span.start]
    heights[np.abs(heights) > 12_000 / metres] = np.nan  # a mark for no value
    return heights * metres * (-1 if _is_depth(grid) else 1)


def _axis(variables: dict[str, Any], names: tuple[str, ...], way: str) -> Any:
    """Known by its name, or else by units such as degrees_east."""
    lines = {key: variable for key, variable in variables.items() if variable.ndim == 1}
    units = re.compile(rf"degrees?[_ ]?(?:{way}|{way[0]})")
    by_units = [
        variable
        for variable in lines.values()
        if units.fullmatch(str(getattr(variable, "units", "")).lower().strip())
    ]
    return next(iter([lines[key] for key in names if key in lines] or by_units), None)


def _is_depth(grid: Any) -> bool:
    """Whether it counts downwards, by its `positive`, or else by what it is called."""
    if positive := str(getattr(grid, "positive", "")).strip().lower():
        return positive == "down"
    called = str(
        getattr(grid, "standard_name", "") or f"{grid.name} {getattr(grid, 'long_name', '')}"
    ).lower()
    return "depth" in called and not re.search("height|elevation|altitude|topo|relief|negative", called)


def _nearest(given: Floats, wanted: Floats) -> np.ndarray:
    """-1 where it is outside."""
    order = np.argsort(given)
    position = np.interp(wanted, given[order], np.arange(len(given)))
    step = np.abs(np.diff(given[order])).max()
    inside = (wanted >= given.min() - step / 2) & (wanted <= given.max() + step / 2)
    return np.where(inside, order[np.floor(position + 0.5).astype(int)], -1)
