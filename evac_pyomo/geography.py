"""Distances on the sphere."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from evac_pyomo.arrays import Floats, Ints

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = float(np.radians(EARTH_RADIUS_KM))
EARTH_SPIN = 7.292e-5  # radians a second


def distance_km(lon: ArrayLike, lat: ArrayLike, other_lon: ArrayLike, other_lat: ArrayLike) -> Floats:
    """Great-circle distance between points in degrees. The arguments broadcast."""
    x, y, other_x, other_y = (np.radians(degrees) for degrees in (lon, lat, other_lon, other_lat))
    haversine = np.sin((other_y - y) / 2) ** 2 + np.cos(y) * np.cos(other_y) * np.sin((other_x - x) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1.0)))


def nearest(lon: Floats, lat: Floats, among_lon: Floats, among_lat: Floats) -> Ints:
    """For each point, the index of the nearest of the `among` points."""
    return KDTree(_on_unit_sphere(among_lon, among_lat)).query(_on_unit_sphere(lon, lat))[1]


def _on_unit_sphere(lon: Floats, lat: Floats) -> Floats:
    x, y = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
