import json

import numpy as np
import pandas as pd
import pytest

from evac_pyomo import InputError, read_instance
from evac_pyomo.builder.build import build
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.cli.main import main
from evac_pyomo.evaluate.hindcast import hindcast
from evac_pyomo.evaluate.real_evacuation import around_the_storm
from evac_pyomo.instance.write import write_instance
from evac_pyomo.model.clearance import modelled_hours
from evac_pyomo.storm.observed import read_observed
from tests.builder.made_up import INLAND, SHORE, SHORE_LAT, ZONE_IDS, Coast
from tests.conftest import ROOT
from tests.hazard.made_up import write_relief

HURDAT = "archive/hurdat2_atlantic_1851_2024.txt.gz"


@pytest.fixture
def coast(tmp_path):
    coast = Coast(tmp_path)
    lon, lat = np.arange(-93, -83, 1 / 30), np.arange(26, 33, 1 / 30)
    height = np.where(lat < SHORE_LAT, -3 + 25 * (lat - SHORE_LAT), 2 + 70 * (lat - SHORE_LAT))
    write_relief(tmp_path / "relief.nc", height[:, None].repeat(len(lon), axis=1), lon, lat)
    coast.append("alabama.toml", "[relief]", 'file = "relief.nc"')
    fixes = (f"2020-09-{day} 00:00,-88.6,{lat},110" for day, lat in ((13, 24), (14, 28), (15, 32)))
    coast.write("track.csv", "time,lon,lat,wind_kt", *fixes)
    return coast


def peaks(coast, **more):
    return hindcast(coast.folder / "alabama.toml", coast.folder, "track.csv", **more).peaks


def ring(coast, **properties):
    corners = [[-88.3, 30.2], [-88.2, 30.2], [-88.2, 30.3], [-88.3, 30.3], [-88.3, 30.2]]
    geometry = {"type": "Polygon", "coordinates": [corners]}
    features = [{"type": "Feature", "properties": properties, "geometry": geometry}]
    coast.write("levees.geojson", json.dumps({"type": "FeatureCollection", "features": features}))


def test_the_command_writes_peaks_and_a_map(coast):
    folder, out = coast.folder, coast.folder / "out"
    flags = "--data", folder, "--track", folder / "track.csv", "--out", out
    assert main(["hazards", *map(str, (folder / "alabama.toml", *flags))]) == 0
    table = pd.read_csv(out / "peaks.csv", dtype={"id": str})
    assert list(table) == ["id", "lon", "lat", "wind_ms", "level_m", "flood_m"]
    assert table.id.tolist() == ZONE_IDS
    assert (table.level_m[SHORE] > 1.5).all() and table.level_m[INLAND].isna().all()
    assert (out / "peaks.png").read_bytes().startswith(b"\x89PNG")


def test_the_evacuation_is_set_beside_what_was_observed(coast, capsys):
    folder, out = coast.folder, coast.folder / "out"
    coast.write("real.csv", "county,effective date,effective time", "East County,2020-09-13,08:00")
    coast.write("seen.csv", "time,people", "2020-09-13 06:00,1", "2020-09-13 09:00,5", "9/14 9 AM,1", ",7")
    flags = "--track", "track.csv", "--real-orders", "real.csv", "--observed", "seen.csv", "--out", out
    assert main(["hindcast", *map(str, (folder / "alabama.toml", "--data", folder, *flags))]) == 0
    counties, departures = (pd.read_csv(out / f"{name}.csv") for name in ("counties", "departures"))
    east, west = counties.sort_values("county").itertuples()
    assert east.people_ordered == east.people and west.people_ordered == 0
    assert east.share_left > west.share_left + 0.1
    assert departures["people"].sum() == pytest.approx(counties["people"] @ counties["share_left"], rel=1e-3)
    assert (counties["deaths"] < counties["people_exposed"]).all()
    assert (counties["people_exposed"] < counties["people_flooded"]).all()
    assert pd.read_csv(out / "comparison.csv")["observed"].tolist() == ["2020-09-13T09:00-05:00"]
    said = " ".join(capsys.readouterr().out.split())
    assert "The median departure is" in said and "are not compared (1): 5." in said
    coast.write("other.csv", "storm,fips,share_left", "Ian 2022,12071,0.5")
    with pytest.raises(InputError, match=r"other.csv: it has no observation"):
        hindcast(folder / "alabama.toml", folder, "track.csv", observations=["other.csv"])


def test_a_points_depth_is_the_level_less_its_height(coast):
    coast.write("points.csv", "id,lon,lat,elevation_m", "007,-88.25,30.25,1.2", "hill,-88.25,31,")
    low, hill = peaks(coast, points=coast.folder / "points.csv").itertuples()
    assert (low.id, low.flood_m) == ("007", pytest.approx(low.level_m - 1.2))
    assert np.isnan(hill.level_m) and hill.flood_m == 0


def test_a_table_of_no_points_is_refused(coast):
    coast.write("points.csv", "id,lon,lat")
    with pytest.raises(InputError, match=r"points\.csv.*no points"):
        peaks(coast, points=coast.folder / "points.csv")


def test_the_outline_plays_no_part(coast):
    before = peaks(coast)
    coast.replace("land.geojson", str(SHORE_LAT), "29.9")
    pd.testing.assert_frame_equal(peaks(coast), before)


def test_a_levee_keeps_the_sea_from_the_zone_that_it_rings_alone(coast):
    before = peaks(coast)
    ring(coast, crest_ft=40)
    coast.append(
        "alabama.toml", "[levees]", 'file = "levees.geojson"', 'height = "crest_ft"', "scale = 0.3048"
    )
    after = peaks(coast)
    assert np.flatnonzero(after.flood_m != before.flood_m).tolist() == [1]
    assert after.flood_m[1] < 0.3 < 1 < before.flood_m[1]  # rain remains
    ring(coast, crest="high")
    with pytest.raises(InputError, match=r"levees\.geojson.*polygon 1"):
        peaks(coast)


def test_without_its_relief_a_recipe_is_refused_or_warned(coast):
    (coast.folder / "relief.nc").unlink()
    with pytest.raises(InputError, match=r"relief\.nc"):
        coast.build()
    coast.append("alabama.toml", "optional = true", "[hazards.sea]", "cell_km = 5")
    assert any(note.startswith("Warning: relief.nc is absent") for note in coast.build().notes)


def real(data, recipe, storm, **more):
    if not (data / "surge").exists():
        pytest.skip("the public data has no surge folder")
    return hindcast(ROOT / "instances" / recipe, data, HURDAT, storm, **more)


def test_ike_drowns_bolivar(data, tmp_path):
    (tmp_path / "points.csv").write_text("id,lon,lat\nCrystal Beach,-94.63,29.46\n")
    [level] = real(data, "houston-ike", "AL092008", points=tmp_path / "points.csv").peaks.level_m
    assert 12 < level / 0.3048 < 18  # feet, as reported


def test_new_orleans_is_told_that_its_levees_are_not_known(data):
    notes = real(data, "new-orleans-katrina", "AL122005").notes
    assert any(note.startswith("Warning: zones whose mean lies over 1 m below sea level") for note in notes)


def test_ian_in_lee_is_near_its_deaths_its_shelters_and_its_published_clearance(data):
    """NHC counts 36 drowned. Lee's study takes 36 hours to clear zone A."""
    recipe, orders = load_recipe(None, ["12071"]), "storms/orders/HEvOD_2014-2022.csv"
    ian = hindcast(
        recipe, data, HURDAT, "AL092022", real_orders=orders, observations=["observed/shelter_peaks.csv"]
    )
    [lee], [shelters] = ian.evacuation.counties.itertuples(), ian.comparison.itertuples()
    assert 36 / 3 < lee.deaths < 36 * 3 and 1 / 3 < shelters.modelled / shelters.observed < 3
    instance = around_the_storm(build_region(recipe, data), read_observed(data / HURDAT, "AL092022"))
    local, out_of_region = modelled_hours(instance)[:, instance.zones.levels.index("A")]
    assert 24 < local < 48 and local < out_of_region


def test_an_instance_keeps_its_members_sizes(data, tmp_path):
    built = build(ROOT / "instances/north-carolina-florence", data)
    write_instance(built, tmp_path / "florence")
    [first, *_], [again, *_] = built.scenarios.tracks, read_instance(tmp_path / "florence").scenarios.tracks
    assert np.nanmax(first.radii_km) > 150
    assert again.radii_km == pytest.approx(first.radii_km, nan_ok=True)
