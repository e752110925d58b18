"""A synthetic coast at 30° N, with the sea to its south."""

import netCDF4
import numpy as np

from evac_pyomo.instance.data import Track

LON, LAT = np.arange(-63 * 60, -57 * 60 + 1) / 60, np.arange(27 * 60, 32 * 60 + 1) / 60


def shelf(metres_per_degree=30):
    """[lat, lon]"""
    height = np.where(LAT < 30, -3 - metres_per_degree * (30 - LAT), 3 + 100 * (LAT - 30))
    return height[:, None].repeat(len(LON), axis=1)


def write_relief(path, height, lon=LON, lat=LAT, axes=("lat", "lon"), **attributes):
    with netCDF4.Dataset(path, "w") as file:
        for name, values in (("lon", lon), ("lat", lat)):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        grid = file.createVariable("z", "f4", axes)
        grid[:] = height
        grid.setncatts(attributes)
    return path


def northward(lon=-60.3, wind_ms=55.0, **size):
    hour = np.arange(0.0, 49, 6)
    sizes = {key: np.array([value] * len(hour), dtype=float) for key, value in size.items()}
    return Track(hour, np.full(len(hour), lon), 30 + 0.2 * (hour - 30), np.full(len(hour), wind_ms), **sizes)
