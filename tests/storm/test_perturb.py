import numpy as np
import pytest
from evac_pyomo.storm.perturb import perturb, track_error_km

from evac_pyomo.geography import distance_km
from evac_pyomo.storm.landfall import Official, resampled
from tests.storm.made_up import KT, NM, line, same_tracks

CENTRE = line(lon=-50, lat=12, east=-0.05, north=0.08, wind_ms=45)


def around(centre, members, year=2018, seed=0, over_land=None):
    official = Official.judged(centre, np.zeros(len(centre.hour), dtype=bool), over_land)
    return perturb(official, year, members, seed, over_land)


def at(tracks, hour):
    """Longitudes, latitudes and winds, each [track]."""
    fixes = [resampled(track, np.array(float(hour))) for track in tracks]
    return np.array([(fix.lon, fix.lat, fix.wind_ms) for fix in fixes]).T


@pytest.fixture(scope="module")
def crowd():
    return around(CENTRE, 1000)


@pytest.mark.parametrize(("hour", "cone_nm"), [(24, 43), (48, 74), (72, 103), (120, 198)])
def test_two_thirds_of_members_stay_in_the_published_cone_of_2018(crowd, hour, cone_nm):
    error = distance_km(*at(crowd, hour)[:2], *at([CENTRE], hour)[:2])
    assert np.mean(error < cone_nm * NM) == pytest.approx(2 / 3, abs=0.05)


@pytest.mark.parametrize(("year", "cone_nm"), [(2011, (98, 239)), (2016, (84, 237)), (2021, (69, 200))])
def test_years_between_those_listed_are_close_to_their_published_cones(year, cone_nm):
    radius = track_error_km(np.array([48.0, 120.0]), year) * np.sqrt(-2 * np.log(1 / 3))
    assert radius / NM == pytest.approx(cone_nm, rel=0.12)


def test_mean_errors_of_2003_are_those_that_its_advisories_state():
    mean_nm = track_error_km(np.array([96.0, 120.0]), 2003) * np.sqrt(np.pi / 2) / NM
    assert mean_nm == pytest.approx([275, 375], rel=0.03)


def test_the_mean_wind_error_on_day_four_is_15_knots(crowd):
    assert np.abs(at(crowd, 96)[2] - 45).mean() / KT == pytest.approx(15, rel=0.1)


def test_members_start_on_the_forecast_stay_centred_on_it_and_keep_their_errors(crowd):
    assert np.ptp(at(crowd, 0), axis=1) == pytest.approx(0)
    assert at(crowd, 72).mean(axis=1) == pytest.approx(at([CENTRE], 72)[:, 0], abs=0.1)
    for today, tomorrow in zip(at(crowd, 48), at(crowd, 72), strict=True):
        assert 0.8 < np.corrcoef(today, tomorrow)[0, 1] < 0.99


def test_the_seed_decides_the_members():
    assert same_tracks(around(CENTRE, 4, seed=1), around(CENTRE, 4, seed=1))
    assert not same_tracks(around(CENTRE, 4, seed=1), around(CENTRE, 4, seed=2))


def test_one_member_is_the_forecast_carried_on_for_two_days():
    (track,) = around(CENTRE, 1)
    assert at([track], 168)[:, 0] == pytest.approx([-50 - 0.05 * 168, 12 + 0.08 * 168, 45])


def test_each_member_weakens_over_the_land_that_it_meets_itself():
    tracks = around(line(lon=-50, lat=12, wind_ms=45), 40, over_land=lambda lon, lat: lon < -50.3)
    inland = np.all([at(tracks, hour)[0] < -50.3 for hour in range(72, 121, 6)], axis=0)
    at_sea = np.all([at(tracks, hour)[0] > -50.3 for hour in range(0, 121, 3)], axis=0)
    wind_kt = at(tracks, 120)[2] / KT
    assert min(inland.sum(), at_sea.sum()) >= 5
    assert wind_kt[inland].max() < 30 and wind_kt[at_sea].mean() > 75
