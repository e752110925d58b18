"""3DEP's ground, which is synthetic, and ERDDAP's ETOPO, which is the folder's coarser relief."""

import io
import re
from functools import cache
from urllib.parse import unquote

import netCDF4
import numpy as np
import rasterio.features
import shapely
from scipy.io import netcdf_file
from scipy.ndimage import distance_transform_edt
from scipy.spatial import KDTree

from tests.publishers import folder
from tests.publishers.addresses import BINARY, Refusal, at

PIXELS, OVERLAP, PIXELS_PER_CELL, NO_DATA = 3612, 6, 12, -999999
SHORE_KM, LEAST_SHORE_HEIGHT, SUNKEN, FLATTENED_WATER = 2, 1.2, -1, -0.3
ETOPO_CELLS_PER_DEGREE = 240


def mean_heights(data, places):
    tracts = folder.tracts(data).query("POPULATION > 0").dropna(subset="height")
    km, nearest = KDTree(folder.in_space(folder.positions(tracts))).query(folder.in_space(places), 3)
    return np.average(tracts.height.to_numpy()[nearest], axis=1, weights=(km + 0.01) ** -3).round(1)


def enlarged(cells):
    return cells.reshape(PIXELS // PIXELS_PER_CELL, -1).repeat(PIXELS_PER_CELL, 0).repeat(PIXELS_PER_CELL, 1)


@at(
    r"/prd-tnm\.s3\.amazonaws\.com/StagedProducts/Elevation/1/TIFF/current/(n(\d\d)w(\d{3}))/USGS_1_\1\.tif",
    "image/tiff",
)
def ground(request, _tile, north, west):
    north, west = int(north), -int(west)
    square = shapely.box(west, north - 1, west + 1, north)
    if not shapely.intersects(folder.states(request.data)["shape"].to_numpy(), square).any():
        raise Refusal
    transform = rasterio.Affine(1 / 3600, 0, west - OVERLAP / 3600, 0, -1 / 3600, north + OVERLAP / 3600)
    middles = (np.arange(PIXELS_PER_CELL / 2, PIXELS, PIXELS_PER_CELL) - OVERLAP) / 3600
    places = np.stack(np.meshgrid(west + middles, north - middles), axis=-1).reshape(-1, 2)
    land, shore = (
        folder.land_within(request.data, square.buffer(0.01).envelope),
        folder.shore(request.data)[0],
    )
    by_shore = np.isfinite(shore.query(folder.in_space(places), distance_upper_bound=SHORE_KM + 0.3)[0])
    # A tract's mean takes in its water, so is too low for its land.
    heights = mean_heights(request.data, places)
    heights = np.where(by_shore & (heights > SUNKEN), heights.clip(LEAST_SHORE_HEIGHT), heights)
    pixels = enlarged(np.where(by_shore, FLATTENED_WATER, NO_DATA).astype("float32"))
    if not land.is_empty:
        dry = rasterio.features.geometry_mask([land], pixels.shape, transform, invert=True)
        np.copyto(pixels, enlarged(heights.astype("float32")), where=dry)
    layout = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate", "zlevel": 1}
    with rasterio.MemoryFile() as file:
        with file.open(
            "GTiff", PIXELS, PIXELS, 1, "EPSG:4269", transform, "float32", NO_DATA, **layout
        ) as tiff:
            tiff.write(pixels, 1)
        return file.read()


@cache
def filled_relief(data):
    with netCDF4.Dataset(data / "surge/relief_1min.nc") as file:
        heights, south, west = file["elevation"][:], float(file["lat"][0]), float(file["lon"][0])
    nearest = distance_transform_edt(np.ma.getmaskarray(heights), return_distances=False, return_indices=True)
    return heights.data[tuple(nearest)], south, west


def cell_centres(start, stride, stop, least, most):
    if not least <= float(start) <= float(stop) <= most:
        raise Refusal(404, "Your query produced no matching results.")
    first, last = (int((float(degrees) - least) * ETOPO_CELLS_PER_DEGREE) for degrees in (start, stop))
    return least + (np.arange(first, last + 1, int(stride or 1)) + 0.5) / ETOPO_CELLS_PER_DEGREE


@at(r"/(coastwatch\.pfeg|oceanwatch\.pifsc)\.noaa\.gov/erddap/griddap/ETOPO_2022_v1_15s\.nc", BINARY)
def depths(request, host):
    axis = r"\[\((-?\d+\.?\d*)\):(?:([1-9]\d*):)?\((-?\d+\.?\d*)\)\]"
    if not (asked := re.fullmatch(f"z{axis}{axis}", unquote(request.query))):
        raise Refusal(400, "Query error")
    lat = cell_centres(*asked.groups()[:3], -90, 90)
    lon = cell_centres(*asked.groups()[3:], *((0, 360) if host.startswith("ocean") else (-180, 180)))
    heights, south, west = filled_relief(request.data)
    rows = np.rint((lat - south) * 60).astype(int).clip(0, heights.shape[0] - 1)
    columns = np.rint(((lon + 180) % 360 - 180 - west) * 60).astype(int).clip(0, heights.shape[1] - 1)
    with netcdf_file(packed := io.BytesIO(), "w") as file:
        for name, values, units in ("latitude", lat, "degrees_north"), ("longitude", lon, "degrees_east"):
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "d", (name,))
            variable[:], variable.units = values, units
        z = file.createVariable("z", "f", ("latitude", "longitude"))
        z[:], z.units, z.positive = heights[np.ix_(rows, columns)], "meters", "up"
        file.flush()
        return packed.getvalue()
