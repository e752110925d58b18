"""The spread of a zone's homes in height, shore villages, and the caution for a shore that stays dry."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyogrio.raw import write
from shapely.geometry import shape

import evac_pyomo as ev
from benchmarks.shores import surveyed
from evac_pyomo.builder.published import terrain
from evac_pyomo.builder.published.site import Site
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.recipe_tables import Area
from evac_pyomo.builder.region import build_region
from evac_pyomo.download.sources import Downloads, load_sources
from evac_pyomo.hazard.ground import Clusters, Ground, Homes
from evac_pyomo.tables.notes import has_note
from tests.builder.made_up import SHORE_LAT, ZONE_IDS
from tests.builder.test_gis import save

RURAL, LON = ZONE_IDS[4], -88.55  # its mean is 12 m, and its centre 23 km inland
GROUPS = '[block_groups]\nfile = "groups.csv"\nzone = "zone"\npopulation = "people"\nlon = "x"\nlat = "y"'
HEIGHTS = 'elevation_m = { column = "m", optional = true }\nspread_m = { column = "range", optional = true }'


def with_groups(coast, *rows, header="zone,people,x,y"):
    coast.write("groups.csv", header, *rows)
    coast.append("alabama.toml", GROUPS, HEIGHTS)
    return build_region(load_recipe(coast.folder / "alabama.toml"), coast.folder)


def test_a_zones_homes_are_those_of_its_clusters():
    # A tenth stand from 1 to 3 m. The rest stand from 2.5 to 9.5 m, where the water is half a metre lower.
    clusters = Clusters(np.array([0, 0]), *np.array([(10, 90), (2, 6), (2, 7), (0, 0.5)]))
    homes = Homes.of(np.array([6, 4.0]), np.full(2, np.nan), np.nan, np.full(2, -np.inf), Ground(), clusters)
    heights = np.append(np.linspace(1, 3, 1000), np.linspace(3, 10, 9000))
    levels = np.linspace(0, 12, 25)[:, None]
    assert homes.flood_m(levels)[:, 0] == pytest.approx(np.maximum(levels - heights, 0).mean(1), abs=1e-3)
    assert homes.share_flooded(levels, 0.5)[:, 0] == pytest.approx((levels - 0.5 > heights).mean(1), abs=1e-3)
    assert homes.height_m(np.array([[0], [0.05], [0.55], [1]])) == pytest.approx(
        np.array([(1, 0.8), (2, 1.12), (6.5, 4.32), (10, 7.2)])
    )


def test_a_shore_village_is_split_from_a_high_zone_with_its_people_and_its_shore(coast):
    outline = shapely.box(LON - 0.1, SHORE_LAT, LON + 0.1, 30.6)
    save(coast.folder / "outlines.gpkg", [outline], GEOID=[RURAL])
    coast.write("towns.csv", "name,x,y,people", f"Cove,{LON + 0.08},30.245,251", f"Ridge,{LON},30.5,5000")
    coast.append(
        "alabama.toml",
        '[zones.outlines]\nfile = "outlines.gpkg"\nid = "GEOID"',
        '[towns]\nfile = "towns.csv"\nname = "name"\nlon = "x"\nlat = "y"\npopulation = "people"',
    )
    region = with_groups(coast, f"{RURAL},502,{LON + 0.08},30.3", f"{RURAL},502,{LON},30.5")
    zones, homes = region.zones, region.terrain.homes
    assert zones.ids == (*ZONE_IDS, f"{RURAL}b")
    assert zones.names[-1].startswith("Cove") and zones.population[[4, -1]].tolist() == [753, 251]
    assert zones.elevation_m[-1] < 3 and zones.elevation_m[4] > 10
    assert (
        homes.share_flooded(np.array(4.0), 0.3)[-1] > 0.7 > 0.2 > homes.share_flooded(np.array(4.0), 0.3)[4]
    )
    rest, village = (shape(zones.outlines[zones.ids[zone]]) for zone in (4, -1))
    assert rest.area + village.area == pytest.approx(outline.area, rel=1e-3)
    assert village.contains(shapely.Point(zones.lon[-1], zones.lat[-1])) and village.bounds[3] < 30.3


def test_measured_heights_are_kept_and_a_changed_one_is_not_taken_from_the_cache(coast):
    header = "zone,people,x,y,m,range"
    region = with_groups(coast, f"{RURAL},9,{LON},30.45,5,2", header=header)
    assert region.terrain.homes.height_m(np.array([[0], [1]]))[:, 4] == pytest.approx([4, 6])
    coast.write("groups.csv", header, f"{RURAL},9,{LON},30.45,5,4")
    assert build_region(region.recipe, coast.folder).terrain.homes.lowest_m[4] == pytest.approx(3)
    coast.write("groups.csv", header, f"{RURAL},9,{LON},30.45,5,-999")
    with pytest.raises(ev.InputError, match=r"groups\.csv, row 2, column spread_m: -999 is out of range"):
        build_region(region.recipe, coast.folder)


def test_a_county_with_a_shore_and_no_ground_that_floods_gets_a_caution(coast):
    coast.append("alabama.toml", "[instance.orders]", "by_level = true")
    for zone in ZONE_IDS[:2]:
        coast.replace("elevation.csv", f"{int(zone)},1.5", f"{int(zone)},60")
    coast.replace("elevation.csv", ",12.0", ",60")
    (note,) = (note for note in coast.build().notes if note.code == "dry_shore")
    assert note.must_be_seen and note.figures["counties"] == ["West"]


def test_blocks_are_gathered_by_the_height_of_their_dry_ground(tmp_path, monkeypatch):
    # Columns of 0.01°, from -81: water, then ground at 1.2 and 1.8 m, and then at 8 m.
    heights = np.tile(np.repeat([-0.3, 1.2, 1.8, 8.0], 25), (100, 1)).astype("float32")
    grid = rasterio.Affine(0.0004, 0, -81, 0, -0.0004, 30)
    with rasterio.open(tmp_path / "ground", "w", "GTiff", 100, 100, 1, "EPSG:4269", grid, "float32") as tile:
        tile.write(heights, 1)
    lon = np.array([-80.9905, -80.975, -80.965, -80.965])  # the first is just off the shore
    blocks = {"POP20": [10, 10, 80, 0], "ALAND20": [10**6] * 4, "INTPTLON20": lon, "INTPTLAT20": [29.98] * 4}
    blocks["GEOID20"] = np.array([f"12001000100100{block}" for block in range(4)], dtype=object)
    points = shapely.to_wkb(shapely.points(lon, 29.98))
    write(
        tmp_path / "blocks.shp",
        points,
        [*map(np.array, blocks.values())],
        [*blocks],
        geometry_type="Point",
        crs="EPSG:4269",
    )

    site = Site(Area(), load_sources(), Downloads())
    group = {"STATEFP": "12", "COUNTYFP": "001", "TRACTCE": "000100", "POPULATION": 100}
    site.states = ["12"]
    site.block_groups = pd.DataFrame(group | {"LONGITUDE": -80.965, "LATITUDE": 29.98}, ["120010001001"])
    site.file = lambda name, **_: tmp_path / name.replace("blocks", "blocks.shp")
    monkeypatch.setattr(terrain, "waters", lambda _: (np.array([shapely.box(-81, 29, -80.99, 30)]), None))
    homes = terrain.homes(site)[["POPULATION", "ELEVATION", "SPREAD"]].to_numpy()
    assert homes == pytest.approx(np.array([(20, 1.5, 0.3 * 12**0.5), (80, 8, 0)]), abs=0.01)
    assert terrain.mean_height_m(site, 11).to_dict() == {"12001000100": 6.7}


def test_taylors_shore_villages_flood_and_its_county_seat_does_not(data):
    zones, ground, _, notes = surveyed(["12123"], data)
    villages = [zones.ids.index(zone) for zone in ("12123950401b", "12123950402b")]
    assert zones.population.sum() == 21_796  # the census's
    assert zones.population[villages].tolist() == [1460, 1197]  # the block groups of Keaton and Steinhatchee
    assert (ground.homes.share_flooded(np.array(4.5), 0.3)[villages] > 0.5).all()
    assert {zones.levels[zone] for zone in villages} <= {"A", "B"}
    assert not zones.levels[zones.ids.index("12123950302")] and not has_note(notes, "dry_shore")


def test_miami_dades_first_level_is_its_shore(data):
    zones = surveyed(["12086"], data)[0]
    first = np.array(zones.levels) == "A"
    assert 50_000 < zones.population[first].sum() <= 250_000 and zones.coast_km[first].max() < 5
