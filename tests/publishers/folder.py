"""The files of the data folder that several publishers draw on, each read once."""

import gzip
import json
from functools import cache

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

KM_PER_DEGREE = 111.2
COUNTIES, TRACTS = "us-coast/CenPop2020_Mean_CO.csv", "us-coast/CenPop2020_Mean_TR.csv"
BLOCK_GROUPS, TOWNS = "samples/CenPop2020_Mean_BG.csv.gz", "us-coast/geonames_places.csv"
CODES = ["STATEFP", "COUNTYFP", "TRACTCE", "BLKGRPCE", "FIPS", "STCNTY", "ST", "Tract ID", "station", "ccn"]


@cache
def table(data, name):
    return pd.read_csv(data / name, dtype=dict.fromkeys([*CODES, "ID", "ZIP", "zip"], str))


@cache
def features(data, name):
    """A GeoJSON file, as a table with a `shape` column."""
    text = (data / name).read_bytes()
    rows = json.loads(gzip.decompress(text) if name.endswith(".gz") else text)["features"]
    shapes = [row["geometry"] and shapely.from_geojson(json.dumps(row["geometry"])) for row in rows]
    return pd.DataFrame([row["properties"] for row in rows]).assign(shape=shapes)


@cache
def states(data):
    return features(data, "us-coast/states.geojson").set_index("STATEFP", drop=False).sort_index()


@cache
def tracts(data):
    rows = table(data, TRACTS).merge(table(data, COUNTIES)[["STATEFP", "COUNTYFP", "COUNAME"]])
    rows["GEOID"] = rows.STATEFP + rows.COUNTYFP + rows.TRACTCE
    rows["NAME"] = [f"{int(code) / 100:.2f}".removesuffix(".00") for code in rows.TRACTCE]
    heights = table(data, "us-coast/tract2020_mean_elevation.csv").set_index("Tract ID")["Average Elevation"]
    return rows.assign(height=rows.GEOID.map(heights))


def county_title(state, name):
    return f"{name} {'Parish' if state == '22' else 'County'}"


def positions(rows):
    return rows.rename(columns=str.lower)[["longitude", "latitude"]].to_numpy()


@cache
def land(data):
    shape = features(data, "us-coast/land_gshhg.geojson")["shape"][0]
    shapely.prepare(shape)
    return shape


@cache
def land_masses(data):
    masses = shapely.get_parts(land(data))
    shapely.prepare(masses)
    return shapely.STRtree(masses)


@cache
def shore(data):
    """Points along every shore: a tree of them, their positions and their land masses."""
    masses = shapely.segmentize(land_masses(data).geometries, 0.004)
    places, numbers = shapely.get_coordinates(masses, return_index=True)
    return KDTree(in_space(places), balanced_tree=False), places, numbers


def mass_under(data, places):
    """The number of the land mass that each position stands on, or else of the nearest."""
    masses, points = land_masses(data), shapely.points(places)
    numbers = np.full(len(points), -1)
    mass, point = shapely.STRtree(points).query(masses.geometries, "intersects")
    numbers[point] = mass
    tree, _, shore_masses = shore(data)
    numbers[numbers < 0] = shore_masses[tree.query(in_space(places)[numbers < 0])[1]]
    return numbers


def land_within(data, box):
    near = land_masses(data).geometries[np.sort(land_masses(data).query(box))]
    return polygons(shapely.union_all(shapely.intersection(near, box)))


def polygons(shape):
    """Without the stray lines, points and slivers that an overlay can leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 1e-12])


def km_per_degree(latitude):
    """Eastwards and northwards."""
    return KM_PER_DEGREE * np.stack(np.broadcast_arrays(np.cos(np.radians(latitude)), 1.0), axis=-1)


def km_between(starts, ends):
    starts, ends = np.asarray(starts), np.asarray(ends)
    return np.linalg.norm((ends - starts) * km_per_degree((starts + ends)[..., 1] / 2), axis=-1)


def in_space(places):
    """Kilometres from the Earth's centre, in which nearness holds at every latitude."""
    lon, lat = np.radians(np.asarray(places)).T
    return 6371 * np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
