from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.stats import skew

from evac_pyomo.geography import distance_km
from evac_pyomo.instance.data import Track, Zones
from evac_pyomo.storm.advisories import Landmark, carried_on, simulate_advisories
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.landfall import Official, resampled
from evac_pyomo.storm.simulate import simulate
from tests.storm.made_up import DEGREE_KM, KT
from tests.storm.test_simulate import AT_SEA

HOURS = np.arange(0, 121, 12.0)
NORTHWARD = Track(HOURS, 0 * HOURS - 60, 20 + HOURS / 12, (60 + HOURS / 2) * KT)


@pytest.fixture(scope="module")
def errors():
    """By the hours waited and the hour forecast for, each storm's error in km and in m/s."""
    official = Official.judged(AT_SEA, np.zeros(len(AT_SEA.hour), dtype=bool), None)
    ensemble = Ensemble(datetime(2020, 9, 1, tzinfo=UTC), "", (), (), None, (), official, True)
    simulation = simulate(ensemble, 3000, random := np.random.default_rng(0))
    truth = np.array([(track.lon, track.lat, track.wind_ms) for track in simulation.tracks]).swapaxes(0, 1)
    first = resampled(simulation.centre, simulation.tracks[0].hour)
    issued = [
        np.array([first.lon, first.lat, first.wind_ms])[:, None],
        *simulate_advisories(simulation, random),
    ]

    def at(waited, hour):
        said, real = issued[waited // 6][..., hour // 3], truth[..., hour // 3]
        return distance_km(*said[:2], *real[:2]), real[2] - said[2]

    return at


@pytest.mark.parametrize(("waited", "lead"), [(12, 24), (24, 48), (48, 24), (48, 0)])
def test_a_later_advisory_errs_as_a_first_one_does_at_the_same_lead(errors, waited, lead):
    first, later = (
        np.sqrt(np.mean(np.square(errors(*when)), axis=1)) for when in ((0, lead), (waited, waited + lead))
    )
    assert later == pytest.approx(first, rel=0.08)


def test_waiting_does_not_thin_the_tail_of_storms_that_strengthen_fast(errors):
    first, later = errors(0, 24)[1], errors(48, 72)[1]
    assert skew(later) > 0.3 and np.quantile(later, 0.99) == pytest.approx(np.quantile(first, 0.99), rel=0.15)


def test_one_advisorys_error_carries_over_to_the_next_and_then_fades(errors):
    soon, late = (np.corrcoef(errors(0, 72)[1], errors(waited, 72)[1])[0, 1] for waited in (6, 60))
    assert soon > 0.85 and 0 < late < 0.5


@pytest.mark.parametrize(("lon", "side"), [(-59, -1), (-61, 1)])
def test_a_passage_is_the_nearest_point_of_the_track(lon, side):
    miles = DEGREE_KM * np.cos(np.radians(25)) / 1.609344
    assert Landmark("", lon, 25, 90).passage(NORTHWARD, 3) == pytest.approx([side * miles, 90, 60], abs=1)


def test_a_storm_that_has_passed_is_as_far_off_as_it_now_is():
    assert Landmark("", -60.01, 25, 90).passage(NORTHWARD, 84) == pytest.approx([138, 100, 84], abs=1)


def test_the_landmark_is_a_large_town_in_the_middle_and_its_right_is_the_storms():
    lon, people = np.array([-60.9, -60.5, -60.4, -60.0]), np.array([900.0, 500, 500, 800])
    zones = Zones.at_places("abcd", lon, 0 * lon + 25, people, towns=("West", "Mid", "Mid", "East"))
    assert Landmark.of(zones, NORTHWARD) == Landmark("Mid", -60.45, 25, 90)


def test_a_track_alone_moves_the_forecast_by_its_last_fix_so_far():
    seen = Track(
        np.array([0.0, 12, 24]),
        np.array([-60, -61, -70.0]),
        np.array([20, 21, 22.0]),
        NORTHWARD.wind_ms[:3] + 4,
    )
    moved = carried_on(NORTHWARD, seen, 18)
    assert moved.lon[[1, 4, 9]] == pytest.approx([-61, -62, -63]) and moved.wind_ms == pytest.approx(
        NORTHWARD.wind_ms + 4
    )
