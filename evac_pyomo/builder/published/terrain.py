"""The land, the height of the ground where people live, the depth of the sea, and the tides."""

import json
import math
import shutil
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from evac_pyomo.arrays import Floats
from evac_pyomo.builder.published.site import Site, write_features
from evac_pyomo.download.sources import Unavailable
from evac_pyomo.geography import KM_PER_DEGREE, nearest
from evac_pyomo.hazard.mesh import MARGIN_KM
from evac_pyomo.storm.landfall import continents

# All assumed.
# How far from the region land is drawn: at all, in fine detail, and with its bays.
LAND_KM, FINE_KM, WATER_KM = 1000.0, 120.0, 15.0
FINE_DEGREES, ROUGH_DEGREES = 0.0003, 0.01
OVERSHOOT_DEGREES = 0.4  # how far the rough outline of the continents may stand out to sea
CREEK_DEGREES, LAGOON_KM2 = 0.0005, 20.0  # half the width of the least water; a lake this large is drawn too
TIDAL = ("H2051", "H2053")  # the Census Bureau's bays, and its ocean
HOME_KM = (0.3, 1.5)  # the radius sampled round a block group's centre; the second if the first is all water
MOST_STATIONS = 40
METRES_PER = {"meters": 1.0, "feet": 0.3048}


@lru_cache(maxsize=1)
def countries(site: Site) -> tuple[shapely.Geometry, shapely.Geometry]:
    """The United States round the region, and roughly the land beyond its borders."""
    frame = shapely.box(*site.box(LAND_KM))
    shapes = np.array([*site.county_outlines.values()], dtype=object)
    home = shapely.union_all(shapes[shapely.intersects(shapes, frame)]).intersection(frame)
    rest = continents().intersection(frame).difference(home.simplify(ROUGH_DEGREES))
    inner = rest.buffer(-OVERSHOOT_DEGREES, quad_segs=2)
    return home, rest.intersection(inner.buffer(2 * OVERSHOOT_DEGREES, quad_segs=2))


@lru_cache(maxsize=1)
def waters(site: Site) -> tuple[np.ndarray, np.ndarray]:
    """The polygons of water in and beside the region, and whether each is marked as tidal."""
    codes, outlines = np.array([*site.county_outlines]), [*site.county_outlines.values()]
    homes = shapely.STRtree(shapely.points(*site.homes))
    beside = set(codes[homes.query(outlines, "dwithin", distance=WATER_KM / KM_PER_DEGREE)[0]].tolist())
    kinds, shapes = list[str](), list[shapely.Geometry]()
    for county in sorted(beside.union(site.counties)):
        with site.or_else(
            "some bays and rivers are drawn as land, and may lower the ground of zones beside them"
        ):
            county_kinds, county_shapes = site.shapes("water", county=county)
            kinds += county_kinds
            shapes += [*county_shapes]
    return np.array(shapes, dtype=object), np.isin(kinds, TIDAL)


def land(site: Site, path: Path) -> None:
    """The Census Bureau's outlines draw many bays as land, so its own polygons of water are taken out."""
    (home, abroad), (water, is_tidal) = countries(site), waters(site)
    near = shapely.box(*site.box(FINE_KM))
    far = shapely.union_all([home.simplify(ROUGH_DEGREES), abroad.buffer(2 * ROUGH_DEGREES, quad_segs=1)])
    far = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(far))))
    ashore = shapely.union_all([home, abroad.buffer(2 * ROUGH_DEGREES, quad_segs=1)]).intersection(near)

    bodies = shapely.get_parts(shapely.union_all(shapely.simplify(water, FINE_DEGREES / 3)))
    bodies = shapely.get_parts(shapely.buffer(bodies, -CREEK_DEGREES, quad_segs=1))
    bodies = shapely.buffer(bodies, CREEK_DEGREES, join_style="mitre", mitre_limit=2)
    shapely.prepare(ashore)
    is_open = ~shapely.contains_properly(ashore, bodies) | (
        shapely.area(bodies) * KM_PER_DEGREE**2 > LAGOON_KM2
    )
    is_open[shapely.STRtree(bodies).query(water[is_tidal], "intersects")[1]] = True
    ashore = ashore.difference(shapely.union_all(bodies[is_open])).simplify(FINE_DEGREES)
    whole = shapely.union_all([ashore, far.difference(near.buffer(-FINE_DEGREES, join_style="mitre"))])
    whole = whole.intersection(shapely.box(*site.box(LAND_KM)))
    polygons = [polygon for polygon in shapely.get_parts(whole) if polygon.area > FINE_DEGREES**2 * 10]
    write_features(path, [({}, shapely.MultiPolygon(polygons))])


@lru_cache(maxsize=1)
def ground_m(site: Site) -> Floats:
    """[block group] the median height of the dry ground round its centre of population."""
    import rasterio

    lon, lat = (site.block_groups[key].to_numpy() for key in ("LONGITUDE", "LATITUDE"))
    tiles = np.array([_tile(*point) for point in zip(lon, lat, strict=True)])
    files, failures = {}, []
    for tile in sorted(set(tiles.tolist())):
        try:
            files[tile] = site.file("ground", tile=tile)
        except Unavailable as error:
            failures.append(error)
    # A tile that is all sea does not exist.
    if failures := [error for error in failures if not (error.is_absent and files)]:
        raise ExceptionGroup("tiles", failures)

    water, heights = shapely.STRtree(waters(site)[0]), np.full(len(lon), np.nan)
    shapely.prepare(water.geometries)
    for tile, file in files.items():
        with rasterio.open(file, driver="GTiff") as raster:
            for group in np.flatnonzero(tiles == tile):
                sampled = (_dry_heights(raster, lon[group], lat[group], km, water) for km in HOME_KM)
                heights[group] = next((np.median(sample) for sample in sampled if len(sample)), np.nan)
    return heights.round(2)


def _tile(lon: float, lat: float) -> str:
    """Named by its north-west corner."""
    return f"n{math.ceil(lat):02d}w{math.ceil(-lon):03d}"


def _dry_heights(raster: Any, lon: float, lat: float, km: float, water: shapely.STRtree) -> Floats:
    from rasterio.windows import Window

    (row, column), reach = raster.index(lon, lat), max(round(km / KM_PER_DEGREE / raster.res[1]), 1)
    window = Window(column - reach, row - reach, 2 * reach + 1, 2 * reach + 1).crop(
        raster.height, raster.width
    )
    heights = raster.read(1, window=window, masked=True)
    rows, columns = np.indices(heights.shape)
    grid = raster.transform
    x, y = grid.c + grid.a * (window.col_off + columns + 0.5), grid.f + grid.e * (window.row_off + rows + 0.5)
    is_dry = ~np.ma.getmaskarray(heights) & (np.abs(heights.data) < 9000)
    for body in water.query(shapely.box(x.min(), y.min(), x.max(), y.max())) if heights.size else ():
        is_dry &= ~shapely.contains_xy(water.geometries[body], x, y)
    return heights.data[is_dry].astype(float)


def block_groups(site: Site, path: Path) -> None:
    table = site.block_groups
    table.assign(ELEVATION=ground_m(site) if "ground" in site.wanted else np.nan).to_csv(path, index=False)


def ground(site: Site, path: Path) -> None:
    """A tract's is the mean over its people."""
    heights, groups = ground_m(site), site.block_groups
    people = groups["POPULATION"].where(~np.isnan(heights))
    sums = pd.DataFrame({"people": people, "height": people * heights}).groupby(groups.index.str[:-1]).sum()
    (sums["height"] / sums["people"]).round(2).rename("Average Elevation").to_csv(
        path, index_label="Tract ID"
    )


def depths(site: Site, path: Path) -> None:
    # A little past each whole minute, where the grid has the centre of a cell. The surge model takes those.
    sides = {name: round(side + 1 / 480, 5) for name, side in site.box(MARGIN_KM + 40)._asdict().items()}
    turned = {f"{name}_360": round(sides[name] % 360, 5) for name in ("west", "east")}
    shutil.copyfile(site.file("depths", **sides, **turned), path)


def tidal_datums(site: Site, path: Path) -> None:
    """The datums of the stations nearest the zones. Many lack NAVD88, so the next nearest are asked too."""
    listed = pd.DataFrame(
        json.loads(site.file("tide_stations").read_bytes())["stations"], columns=["id", "lng", "lat"]
    )
    stations = listed.assign(**listed[["lng", "lat"]].apply(pd.to_numeric, errors="coerce")).dropna()
    stations = stations[stations["id"].astype(str).str.isalnum()].drop_duplicates("id")
    rows: dict[str, dict[str, float]] = {}
    while len(stations) and len(rows) < MOST_STATIONS:
        closest = stations.iloc[nearest(*site.homes, stations["lng"].to_numpy(), stations["lat"].to_numpy())]
        if not (new := [id_ for id_ in closest["id"].value_counts().index if id_ not in rows]):
            break
        for station in stations[stations["id"].isin(new[: MOST_STATIONS - len(rows)])].itertuples():
            rows[station.id] = {"lon": station.lng, "lat": station.lat, **_datums(site, str(station.id))}
        stations = stations[
            ~stations["id"].isin([id_ for id_, datums in rows.items() if "navd88_above_msl_m" not in datums])
        ]
    if rows:
        columns = ["lon", "lat", "mhhw_above_msl_m", "navd88_above_msl_m"]
        pd.DataFrame(rows.values(), [*rows], columns).to_csv(path, index_label="station")


def _datums(site: Site, station: str) -> dict[str, float]:
    try:
        document = json.loads(site.file("tidal_datums", station=station).read_bytes())
    except Unavailable as error:
        if error.is_absent:
            return {}
        raise
    found = {}
    for key, name, least, most in (
        ("mhhw_above_msl_m", "MHHW", 0, 10),
        ("navd88_above_msl_m", "NAVD88", -3, 3),
    ):
        with suppress(LookupError, TypeError):
            heights = {datum["name"]: datum["value"] for datum in document["datums"]}
            if least <= (metres := (heights[name] - heights["MSL"]) * METRES_PER[document["units"]]) <= most:
                found[key] = round(metres, 3)
    return found
