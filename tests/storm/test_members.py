"""The members that are drawn round an official forecast that has no ensemble."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from evac_pyomo.geography import distance_km
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.landfall import Official, resampled
from evac_pyomo.storm.simulate import Antithetic, simulate
from tests.storm.made_up import KT, NM, line, same_tracks

CENTRE = line(lon=-50, lat=12, east=-0.05, north=0.08, wind_ms=45)


def around(centre, members, year=2018, seed=0, over_land=None):
    official = Official.judged(centre, np.zeros(len(centre.hour), dtype=bool), over_land)
    ensemble = Ensemble(datetime(year, 9, 1, tzinfo=UTC), "Made-up", (), (), centre, (), official, True)
    return simulate(ensemble, members, Antithetic(np.random.default_rng(seed)), over_land).tracks


def at(tracks, hour):
    """Longitudes, latitudes and winds, each [track]."""
    fixes = [resampled(track, np.array(float(hour))) for track in tracks]
    return np.array([(fix.lon, fix.lat, fix.wind_ms) for fix in fixes]).T


@pytest.fixture(scope="module")
def crowd():
    return around(
        replace(CENTRE, wind_ms=0 * CENTRE.wind_ms + 33), 1000
    )  # a stronger storm is forecast better


@pytest.mark.parametrize(("hour", "cone_nm"), [(24, 43), (48, 74), (72, 103), (120, 198)])
def test_two_thirds_of_members_stay_in_the_published_cone_of_2018(crowd, hour, cone_nm):
    error = distance_km(*at(crowd, hour)[:2], *at([CENTRE], hour)[:2])
    assert np.mean(error < cone_nm * NM) == pytest.approx(2 / 3, abs=0.1)


def test_even_a_few_members_are_centred_on_the_forecast():
    centred = at(around(CENTRE, 6), 72).mean(axis=1)[:2] - at([CENTRE], 72)[:2, 0]
    assert np.abs(centred).max() < 0.3 * at(around(CENTRE, 6), 72)[:2].std(axis=1).min()


def test_the_seed_decides_the_members():
    assert same_tracks(around(CENTRE, 4, seed=1), around(CENTRE, 4, seed=1))
    assert not same_tracks(around(CENTRE, 4, seed=1), around(CENTRE, 4, seed=2))


def test_one_member_is_the_forecast_carried_on_for_two_days():
    (track,) = around(CENTRE, 1)
    assert at([track], 168)[:2, 0] == pytest.approx([-50 - 0.05 * 168, 12 + 0.08 * 168])


def test_each_member_weakens_over_the_land_that_it_meets_itself():
    tracks = around(line(lon=-50, lat=12, wind_ms=45), 40, over_land=lambda lon, lat: lon < -50.3)
    inland = np.all([at(tracks, hour)[0] < -50.3 for hour in range(72, 121, 6)], axis=0)
    at_sea = np.all([at(tracks, hour)[0] > -50.3 for hour in range(0, 121, 3)], axis=0)
    wind_kt = at(tracks, 120)[2] / KT
    assert min(inland.sum(), at_sea.sum()) >= 5
    assert wind_kt[inland].max() < 30 and wind_kt[at_sea].mean() > 75
