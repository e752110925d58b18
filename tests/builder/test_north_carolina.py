"""The project's recipes on the public data. The expected figures are those of the data's own description."""

from pathlib import Path

import numpy as np
import pytest

from evac_pyomo.builder.build import build_instance, region_ensemble
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.hazard.peaks import track_hazards
from evac_pyomo.hazard.terrain import Terrain
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Horizon

INSTANCES = Path(__file__).parents[2] / "instances"


@pytest.fixture(scope="module")
def region(data):
    return build_region(load_recipe(INSTANCES / "north-carolina-irene"), data)


def facing(region, data, storm):
    recipe = load_recipe(INSTANCES / f"north-carolina-{storm}")
    assert recipe.zones == region.recipe.zones
    return build_instance(region, region_ensemble(region, data / recipe.storm.forecast, recipe.storm.cycle))


def test_the_region_and_its_known_defects(region):
    zones, notes = region.zones, "\n".join(region.notes)
    assert (len(zones.ids), round(zones.population.sum(), -4)) == (724, 2_730_000)
    assert {len(id_) for id_ in zones.ids} == {11}
    # Knotts Island is joined on, and Harkers Island gets a node and a bridge.
    assert (len(region.network.node_ids), len(region.network.link_ids)) == (3079 + 1, 2 * (3716 + 2))
    assert (region.destinations.is_shelter.sum(), (~region.destinations.is_shelter).sum()) == (77 + 1, 6)
    for defect in (
        "11 nodes near Ocracoke",
        "Harkers Island",
        "(355268)",
        "no coordinates (2)",
        "(37095920101)",
    ):
        assert defect in notes


@pytest.mark.parametrize(
    ("storm", "landfall_hour"), [("irene", 190), ("isabel", 101), ("florence", 107), ("arthur", 75)]
)
def test_flood_is_in_low_coastal_tracts_and_never_in_raleigh(region, data, storm, landfall_hour):
    instance = facing(region, data, storm)
    zones, scenarios = instance.zones, instance.scenarios
    assert len(scenarios.ids) == 20
    assert instance.settings.horizon.hours > landfall_hour
    assert scenarios.wind_ms.max() > 25
    assert scenarios.flood_m[:, np.array(zones.counties) == "Wake"].max() == 0
    flood = scenarios.flood_m.max(axis=2).mean(axis=0)
    worst = np.argsort(-flood)[:10]
    assert flood[worst].min() > 0
    assert zones.elevation_m[worst].max() < 6
    assert zones.coast_km[worst].max() < 10


def test_the_surge_behind_the_barrier_islands_does_not_depend_on_where_the_grid_falls(region):
    """A place added to the south-west shifts the grid. Carteret County's sounds are 1 to 4 km wide."""
    zones, hour = region.zones, np.arange(0.0, 49, 6)
    in_carteret = np.array(zones.counties) == "Carteret"
    track = Track(hour, -77.4 + 0.1 * hour / 6, 31 + 0.9 * hour / 6, np.full(len(hour), 50.0))
    levels = []
    for shift in (0, 0.004, 0.009):
        lon, lat = (
            np.append(zones.lon[in_carteret], -77.2 - shift),
            np.append(zones.lat[in_carteret], 34.6 - shift),
        )
        terrain = Terrain.from_outline(region.land.whole, lon, lat, np.zeros(len(lon)), region.recipe.hazards)
        levels.append(track_hazards(terrain, track, Horizon(periods=8)).level_m[:-1].max(axis=1))
    assert np.max(levels) > 2
    assert np.ptp(levels, axis=0).mean() < 0.2


def test_sandy_from_a_gzipped_deck_passes_offshore(region, data):
    ensemble = region_ensemble(region, data / "storms/ensembles/aal182012.dat.gz", "2012102700")
    wind = build_instance(region, ensemble).scenarios.wind_ms
    assert wind.shape[:2] == (21, 724)
    assert 10 < wind.max() < 33
    assert region.zones.counties[wind.max(axis=(0, 2)).argmax()] in ("Dare", "Carteret", "Currituck", "Hyde")
