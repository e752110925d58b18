"""Households answer the forecast in force, and nothing later."""

from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.behaviour_settings import LATER_TERMS, Behaviour
from evac_pyomo.instance.data import Issued, Track
from evac_pyomo.instance.write import write_instance
from evac_pyomo.model.problem import Problem
from evac_pyomo.planning.sampler import StormSampler
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.response.odds import odds_in_scenario
from evac_pyomo.response.reference import LAT, LON
from evac_pyomo.response.threat import threat
from evac_pyomo.workers import Workers
from tests.response.conftest import changed

HOURS = np.arange(0.0, 241, 6)


def northward(arrival=168.0, km_east=0.0, wind_ms=59.0):
    """At 18 km/h, as the town's first storm comes."""
    lon = LON + km_east / KM_PER_DEGREE / np.cos(np.radians(LAT))
    return Track(HOURS, lon + 0 * HOURS, LAT + (HOURS - arrival) * 18 / KM_PER_DEGREE, wind_ms + 0 * HOURS)


def told(town, forecasts, **behaviour):
    tracks = tuple(replace(track, forecasts=forecasts) for track in town.scenarios.tracks)
    return changed(town, tracks=tracks, behaviour={"preset": "surveys"} | behaviour)


def left(instance):
    return SequentialLogit().departures(instance, 0, np.array([ev.NO_ORDER])).sum()


@pytest.fixture(scope="module")
def drawn(demo):
    sampler = StormSampler.of_instance(demo)
    storms = sampler.draw(4, np.random.default_rng(0), Workers(1))
    coast = sampler.coast_for(storms)
    return sampler, storms.until(coast.settings.horizon.periods), coast


def test_the_threat_of_a_forecast_by_hand(town):
    growing = replace(northward(60, 150), wind_ms=np.interp(HOURS, [0, 48, 60, 90], [30, 50, 40, 70]))
    found = threat(replace(northward(), forecasts={6.0: growing}), town.zones, np.array([12.0]))
    # It comes within 250 km once it is 200 km to the south, 11 hours before it passes.
    assert np.ravel(found) == pytest.approx([150, 48, 50, 39], abs=0.5)


def test_fewer_leave_for_a_forecast_of_a_miss_or_of_a_weaker_storm(town):
    def leaving(**forecast):
        return left(told(town, dict.fromkeys(HOURS, northward(**forecast))))

    assert leaving() > leaving(km_east=150) > leaving(km_east=500) > 0
    assert leaving(km_east=500) < leaving() / 2 and leaving(wind_ms=30) < leaving() / 2


def test_a_watch_and_then_a_warning_raise_the_odds(town):
    forecasts = dict.fromkeys(HOURS, northward())
    warned, plain = (
        odds_in_scenario(told(town, forecasts, watch=watch, warning=2 * watch), 0).unprompted[0, 15:23]
        for watch in (1, 0)
    )
    # The storm is within 250 km from hour 156, and these periods begin at hours 90 to 132.
    assert np.log(warned / plain) == pytest.approx([0, 0, 1, 1, 3, 3, 3, 3])


@pytest.mark.parametrize("has_forecasts", [True, False])
def test_nothing_later_than_a_periods_start_is_seen(town, has_forecasts):
    def odds(later):
        forecasts = {hour + 3: northward() if hour < 120 else later for hour in HOURS}
        track = replace(northward(), lon=np.where(HOURS <= 120, LON, later.lon))
        track = replace(track, forecasts=forecasts if has_forecasts else None)
        return odds_in_scenario(changed(town, tracks=(track,) * 4, behaviour="surveys"), 0).unprompted[0]

    hit, miss = odds(northward()), odds(northward(km_east=400))
    assert hit[:21].tolist() == miss[:21].tolist() and hit[21] > miss[21]


def test_with_no_fresh_forecast_the_storm_is_half_steered_at_the_region(town):
    stale = replace(northward(), forecasts={0.0: northward(km_east=900)})
    km, lead, *_ = threat(stale, town.zones, np.array([12.0, 111.0]))
    assert km[0, 0] > 900 and (km[0, 1], lead[0, 1]) == pytest.approx((0, 57 * 18 / 19), abs=1)


def test_a_stored_instance_gains_no_terms_from_the_preset():
    stored = Behaviour(preset="surveys").model_dump(exclude=LATER_TERMS)
    assert Behaviour(**stored).miss_km is None and Behaviour(preset="surveys", constant=-4).miss_km


def test_a_simulated_storms_households_have_the_advisories_that_the_plan_reads(drawn):
    sampler, storms, _ = drawn
    for hour in (0.0, 24.0):
        theirs, ours = storms.tracks[1].forecasts[hour], sampler.known_at(storms, 1, hour)[1]
        assert theirs.lon == pytest.approx(np.interp(theirs.hour, ours.hour, ours.lon), abs=0.006)
    assert storms.tracks[0].forecasts[24.0].lon[-1] != storms.tracks[1].forecasts[24.0].lon[-1]


def test_simulated_storms_reopen_with_their_forecasts(drawn, tmp_path):
    instance = drawn[1].as_instance(drawn[2])
    write_instance(instance, tmp_path / "stored")
    before, after = (odds_in_scenario(each, 3) for each in (instance, ev.read_instance(tmp_path / "stored")))
    assert after.ordered == pytest.approx(before.ordered, rel=1e-9)

    rows = (path := tmp_path / "stored" / "forecasts.csv").read_text().splitlines()
    path.write_text("\n".join([*rows, rows[1], "nobody,0,0,-75,30,40"]))
    with pytest.raises(ev.InputError, match=r"(?s)(?=.*duplicate of row)(?=.*nobody)"):
        ev.read_instance(tmp_path / "stored")
    path.unlink()
    bare = odds_in_scenario(ev.read_instance(tmp_path / "stored"), 3)
    assert bare.ordered != pytest.approx(before.ordered, rel=0.01)


def test_an_order_before_the_plan_has_moved_as_many_in_every_storm(drawn):
    _, storms, coast = drawn
    issued = Issued.at(-3 + 0 * coast.zones.people, np.nan * coast.zones.people)
    first, last = (Problem.of(storms.on(coast, [storm]), issued).gone.sum() for storm in (0, 3))
    assert first > 100 and last == pytest.approx(first, rel=0.15)
