from dataclasses import replace

import numpy as np
import pytest

from evac_pyomo.response.risk import home_risk, mortality, travel_risk
from tests.response.conftest import changed


def facing(instance, wind_ms, flood_m):
    return replace(instance, scenarios=replace(instance.scenarios, wind_ms=wind_ms, flood_m=flood_m))


@pytest.mark.parametrize(("kind", "risk"), [("home", home_risk), ("travel", travel_risk)])
def test_risk_is_the_larger_of_two_curves_each_flat_beyond_its_ends(town, kind, risk):
    instance = changed(town, risk={kind: {"wind_ms": [[20, 0], [60, 0.8]], "flood_m": [[0, 0], [2, 1]]}})
    wind_ms, flood_m = np.array([[5, 30, 30, 99, 0], [0, 0.2, 1, 0, 9]])
    assert risk(facing(instance, wind_ms, flood_m)) == pytest.approx([0, 0.2, 0.5, 0.8, 1])


def test_by_default_the_road_is_never_safer_than_home(town):
    instance = facing(town, *np.meshgrid(np.linspace(0, 90, 91), np.linspace(0, 3, 61)))
    assert (travel_risk(instance) >= home_risk(instance)).all()
    assert (travel_risk(instance)[0, 0], home_risk(instance)[-1, -1]) == (0, 1)


def chances(town, depths_m, wind_ms=0.0, **zones):
    """Of death by wind and by water, in the first zone."""
    count = len(town.zones.ids)
    known = {"elevation_m": 2.0, "mobile_home_share": 0.0} | zones
    town = replace(town, zones=replace(town.zones, **{key: np.full(count, known[key]) for key in known}))
    flood_m = np.tile(np.array(depths_m, float), (count, 1))
    return [chance[0] for chance in mortality(town, 0 * flood_m + wind_ms, flood_m)]


def test_drowning_grows_smoothly_from_nothing_and_is_worse_in_a_mobile_home(town):
    depths = np.linspace(0, 8, 801)
    in_house, in_mobile_home = (chances(town, depths, mobile_home_share=share)[1] for share in (0.0, 1.0))
    assert in_house[10] == 0 and (np.diff(in_house[10:]) > 0).all()
    assert np.diff(in_house).max() < in_house[-1] / 100 and (in_mobile_home[11:] > in_house[11:]).all()


def test_a_basin_flooded_as_deep_as_new_orleans_loses_about_one_in_a_hundred(town):
    """Most of Katrina's flood there stood 1 to 3 m deep. On an open coast the same water kills far fewer."""
    in_basin, on_coast = (chances(town, [2.0], elevation_m=height)[1].item() for height in (-2.0, 2.0))
    assert 0.01 / 3 < in_basin < 0.01 * 3 and 0 < on_coast < in_basin / 3


def test_wind_kills_fifteen_times_as_often_in_a_mobile_home(town):
    in_house, in_mobile_home = (chances(town, [0], 60, mobile_home_share=share)[0] for share in (0.0, 1.0))
    assert in_mobile_home / in_house == pytest.approx(15)
