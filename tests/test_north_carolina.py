"""The real case, end to end, gives a policy that makes sense on a map."""

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.builder.build import build
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.evaluate.real_evacuation import around_the_storm
from evac_pyomo.model.objectives import departures
from evac_pyomo.model.problem import Problem
from evac_pyomo.storm.observed import read_observed
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def irene(data):
    instance = build(ROOT / "instances" / "north-carolina-irene", data, None, None)
    return ev.solve_policy(instance, baselines=False, max_iterations=1)


def test_the_policy_beats_no_orders_within_the_gaps_that_we_promise(irene):
    assert irene.lower_bound < irene.objective < irene.baselines["no_orders"]
    assert irene.gap < 0.05 and irene.traffic_gap <= 0.01


def test_orders_go_to_the_coast_for_flood_or_hurricane_winds_and_not_in_the_small_hours(irene):
    member, zone = np.nonzero(ordered := irene.outcome.order_period != ev.NO_ORDER)
    zones, settings = irene.instance.zones, irene.instance.settings
    wind_ms = irene.instance.scenarios.wind_ms.max(axis=2)[member, zone]
    assert np.mean(((zones.elevation_m[zone] < 5) | (wind_ms >= 33)) & (zones.coast_km[zone] < 10)) > 0.85
    hours = [settings.local_time(6.0 * (period - 1)).hour for period in irene.outcome.order_period[ordered]]
    assert np.mean([hour < 6 for hour in hours]) < 0.05


def test_no_order_comes_after_the_storm(irene):
    member, zone = np.nonzero(ordered := irene.outcome.order_period != ev.NO_ORDER)
    is_windy = irene.instance.scenarios.wind_ms[member, zone] > 0
    last_period = is_windy.shape[1] - is_windy[:, ::-1].argmax(axis=1)
    assert ordered.any() and is_windy.any(axis=1).all()
    assert (irene.outcome.order_period[ordered] <= last_period).all()


def test_members_that_strike_get_more_orders_than_those_that_miss(irene):
    orders = (irene.outcome.order_period != ev.NO_ORDER).sum(axis=1)
    strikes = irene.instance.scenarios.wind_ms.max(axis=(1, 2)) >= 33
    assert orders[strikes].mean() > 3 * orders[~strikes].mean()


def test_raleigh_does_not_empty(irene):
    """In Florence, 3 to 9% left the surveyed counties around it."""
    wake = np.char.startswith(irene.instance.zones.ids, "37183")
    leaving = irene.zone_details.departures[:, wake].sum(axis=(1, 2))
    shares = leaving / irene.instance.zones.people[wake].sum()
    # Members have no forecasts, and the stand-in for those about doubles the share in a direct hit.
    assert np.median(shares) < 0.1 and shares.max() < 0.25


def test_with_florences_forecasts_as_few_leave_raleigh_as_were_surveyed(data):
    region = build_region(load_recipe(ROOT / "instances" / "north-carolina-irene"), data)
    florence = read_observed(data / "storms" / "best_tracks" / "bal062018.dat", None)
    problem = Problem.of(around_the_storm(region, florence, data / "archive/forecasts/aal062018.dat.gz"))
    zones, leaving = problem.instance.zones, departures(problem, 0, problem.standing)
    wake = np.char.startswith(zones.ids, "37183")
    assert 0.03 < leaving[wake].sum() / zones.people[wake].sum() < 0.1
