from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks import errors as fitting
from benchmarks.archive import HOURS
from evac_pyomo.geography import distance_km
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.forecast_errors import LEAD_HOURS, TYPICAL_MS, ForecastErrors, Series
from evac_pyomo.storm.landfall import Official, resampled
from evac_pyomo.storm.loading import load_ensemble
from evac_pyomo.storm.simulate import simulate
from tests.storm.made_up import DEGREE_KM, KT, deck, line, same_tracks

AT_SEA = line(lon=-50, lat=12, east=-0.02, north=0.08, wind_ms=TYPICAL_MS)


def simulated(year=2020, storms=1500, members=(), seed=0):
    official = Official.judged(AT_SEA, np.zeros(len(AT_SEA.hour), dtype=bool), None)
    ensemble = Ensemble(
        datetime(year, 9, 1, tzinfo=UTC), "", (), tuple(members), None, (), official, not members
    )
    return simulate(ensemble, storms, np.random.default_rng(seed)).tracks


def errors_at(tracks, hour):
    """In km, in km east, and in m/s."""
    centre, fixes = resampled(AT_SEA, np.array(hour)), [resampled(track, np.array(hour)) for track in tracks]
    lon, lat, wind_ms = np.array([(fix.lon, fix.lat, fix.wind_ms) for fix in fixes]).T
    return (
        distance_km(lon, lat, centre.lon, centre.lat),
        (lon - centre.lon) * DEGREE_KM,
        wind_ms - centre.wind_ms,
    )


@pytest.mark.parametrize("hour", [24.0, 72.0])
def test_the_spread_is_that_of_the_season(hour):
    for year in (2004, 2020):
        known, (km, _, wind_ms) = ForecastErrors.of(year), errors_at(simulated(year), hour)
        expected = np.hypot(known.along_km.spread_at(hour), known.across_km.spread_at(hour))
        assert np.sqrt(np.mean(km**2)) == pytest.approx(expected, rel=0.08)
        assert np.sqrt(np.mean(wind_ms**2)) == pytest.approx(known.wind_ms.spread_at(hour), rel=0.1)
    assert ForecastErrors.of(2004).across_km.spread_at(hour) > 1.3 * ForecastErrors.of(
        2020
    ).across_km.spread_at(hour)


def test_a_day_does_not_give_the_future_away_and_storms_strengthen_more_than_they_weaken():
    tracks = simulated()
    (_, soon, _), (_, later, wind_ms) = errors_at(tracks, 24.0), errors_at(tracks, 72.0)
    assert 0.2 < np.corrcoef(soon, later)[0, 1] < 0.6
    assert np.mean(wind_ms > 35 * KT) > 2 * np.mean(wind_ms < -35 * KT) > 0


def test_a_series_has_the_correlations_that_it_is_given():
    count = len(LEAD_HOURS)
    scores = Series([1.0] * count, [0.8] * count, [-0.5] * count).draw(np.random.default_rng(0), 40_000, 8)
    correlation = np.corrcoef(scores.T)
    assert scores.std(axis=0) == pytest.approx(1, abs=0.02)
    assert (correlation[7, 6], correlation[7, 5]) == pytest.approx(
        (0.8, 0.8**2 - 0.5 * (1 - 0.8**2)), abs=0.02
    )


def test_members_that_fork_make_storms_that_fork_and_go_on_after_the_members_end():
    forked = [replace(AT_SEA, lon=AT_SEA.lon + side * AT_SEA.hour / 12) for side in (-1, 1) * 5]
    ending = [resampled(track, track.hour[track.hour <= 72]) for track in forked]
    tracks = simulated(members=ending, storms=400)
    for hour in (72.0, 96.0):
        _, east, _ = errors_at(tracks, hour)
        assert np.mean(np.abs(east) < 200) < 0.1
        assert 0.4 < np.mean(east > 0) < 0.6


def test_equal_seeds_give_equal_storms():
    assert same_tracks(simulated(storms=5), simulated(storms=5))
    assert not same_tracks(simulated(storms=5), simulated(storms=5, seed=1))


@pytest.mark.parametrize(("first", "issued"), [(0, 3), (3, 3), (5, 5), (7, 7)])
def test_a_forecast_is_issued_three_hours_after_its_cycle_or_when_its_advisory_says(saved, first, issued):
    track = resampled(AT_SEA, np.array([first, 12.0, 24, 48]))
    assert load_ensemble(saved(deck("OFCL", track)), None, members=2).issued_hour == issued


def test_the_fit_finds_known_errors_and_reads_no_later_season():
    random, count = np.random.default_rng(0), len(LEAD_HOURS)
    series, cases = Series([1.0] * count, [0.9] * count, [-0.3] * count), 6000
    season = np.repeat([2001, 2002], cases // 2)
    table = {
        name: series.draw(random, cases, len(HOURS))
        * (1 + HOURS)
        * scale
        * np.where(season == 2002, 50, 1)[:, None]
        for name, scale in (("along_km", 3), ("across_km", 2), ("wind_ms", 0.1), ("log_size", 0.01))
    }
    table["along_km"] *= (tail := np.exp(0.3 * random.standard_normal((cases, 1)) - 0.3**2))
    table["across_km"] *= tail
    table["advisory"] = np.arange(cases)
    table |= {"season": season, "forecast_ms": random.uniform(20, 70, (cases, 1)) + 0 * HOURS}
    table["lat"] = random.choice([15.0, 35.0], (cases, 1)) + 0 * HOURS
    table["wind_ms"] -= 0.5 * (table["lat"] > 30) * 0.1 * (1 + HOURS)
    found = fitting.fit(2002, table, {"season": season[:0]}, [])
    assert found.along_km.spread == pytest.approx(3 * (1 + LEAD_HOURS), rel=0.06)
    assert (found.wind_ms.persistence[3], found.wind_ms.momentum[3]) == pytest.approx((0.9, -0.3), abs=0.03)
    assert (found.track_tail, found.track_per_ms) == pytest.approx((0.3, 0), abs=0.06)
    assert [*found.wind_drift, *found.wind_scale] == pytest.approx([0, -0.5, 0, 0, 0, 0], abs=0.15)


def test_the_fit_finds_a_known_carryover():
    random, errors = np.random.default_rng(0), [np.zeros(len(HOURS))]
    for _ in range(4000):
        news = random.standard_normal(len(HOURS))
        errors.append(np.append(0.8 * errors[-1][1:] + 0.6 * news[:-1], news[-1]))
    assert fitting._carryover(np.arange(len(errors)), np.array(errors)) == pytest.approx([0.8] * 7, abs=0.03)
