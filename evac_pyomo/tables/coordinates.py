"""Catching longitudes and latitudes that have changed places or lost a sign."""

import numpy as np

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.geography import distance_km
from evac_pyomo.tables.rows import Table

ANTARCTIC = -60  # the longitudes of North America land below this when taken for latitudes
FAR_KM = 1000

Points = tuple[Floats, Floats]  # longitudes and latitudes


def check_degrees(table: Table, lon_name: str, lat_name: str) -> None:
    """Report latitudes that no coast has."""
    lon, lat = table[lon_name], table[lat_name]
    refuse_swapped(table, ((np.abs(lat) > 90) | (lat < ANTARCTIC)) & (np.abs(lon) <= 90), lon_name, lat_name)
    table.refuse(np.abs(lat) > 90, lat_name, lambda row: f"{lat[row]:g} is not a latitude", "Give -90 to 90")
    lat[table.faulty[lat_name]] = np.nan


def nearer_if_swapped(lon: Floats, lat: Floats, home_lon: Floats, home_lat: Floats) -> Bools:
    """Points that are far from where they belong, and would be near with their coordinates exchanged."""
    return _much_nearer((lon, lat), (lat, lon), (home_lon, home_lat))


def nearer_if_mirrored(lon: Floats, lat: Floats, home_lon: Floats, home_lat: Floats) -> Bools:
    """Likewise with the longitude's sign changed, as when 76° W is written 76."""
    return _much_nearer((lon, lat), (-lon, lat), (home_lon, home_lat))


def _much_nearer(given: Points, mended: Points, home: Points) -> Bools:
    given_km, mended_km = (distance_km(lon, np.clip(lat, -90, 90), *home) for lon, lat in (given, mended))
    return (given_km > FAR_KM) & (mended_km < given_km / 5)


def refuse_swapped(table: Table, where: Bools, lon_name: str, lat_name: str) -> None:
    """Report the rows in `where`, as one fault if they are all the rows, and drop their latitudes."""
    lon, lat = table[lon_name], table[lat_name]

    def problem(row: int) -> str:
        return f"latitude and longitude look swapped ({lon_name} {lon[row]:g}, {lat_name} {lat[row]:g})"

    cure = f"Put the longitude in {lon_name} and the latitude in {lat_name}"
    if where.sum() > 1 and np.all(where | np.isnan(lon + lat)):
        first = np.arange(len(table)) == np.argmax(where)
        table.refuse(first, lat_name, lambda row: f"{problem(row)}, here and in every row", cure)
        table.faulty[lat_name] |= where
    else:
        table.refuse(where, lat_name, problem, cure)
    lat[where] = np.nan
