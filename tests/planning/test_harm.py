"""Deaths, dollars and depths of water: in a plan's objective, its tables and its words."""

from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.hazard.ground import Homes
from evac_pyomo.instance.response_settings import Valuation
from evac_pyomo.instance.settings import Settings
from evac_pyomo.planning.outlook import low_water_m
from evac_pyomo.report.page.briefing import Briefing
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.report.worth import Worth
from evac_pyomo.response.risk import home_risk, mortality
from evac_pyomo.response.toll import road_deaths


@pytest.fixture(scope="module")
def plan():
    return ev.plan("demo", storms=40, weights=10, evaluator=ev.FreeFlow, threads=1)


def with_figures(plan, none, ours):
    strategies = plan.strategies.copy()
    for name, figures in (("no_orders", none), ("triggers", ours)):
        strategies.loc[name, [*figures]] = [*figures.values()]
    return replace(plan, strategies=strategies)


def test_the_lives_objective_is_the_dollars_deaths_and_injuries_that_are_shown():
    program = ev.plan_program("demo", storms=20, weights="lives", evaluator=ev.FreeFlow, threads=1)
    costs = program.costs(np.full(len(program.coast.zones.ids), 2))
    spent = 130 / 24 * costs["time_away"] + 27 * costs["travel_time"]
    # Those who leave during the storm have borne some of its risk, and are not among its dead.
    assert 1000 * costs["objective"].mean() == pytest.approx(
        (spent + 14.2e6 * (1 + 3 / 10) * costs["deaths"]).mean(), rel=0.01
    )
    assert costs["storm_deaths"].mean() > 0 and costs["evacuation_deaths"].mean() > 0


def test_leaving_is_deadlier_in_a_jam_and_in_the_weather():
    def deaths(hours, in_danger=0):
        terms = {"people_leaving": 1e6, "travel_time": 1e6 * hours, "travel_risk": in_danger}
        return road_deaths(Settings(), terms)

    assert (deaths(2), deaths(36), deaths(2, 1e4)) == pytest.approx((2, 36, 4))


def test_stored_flat_rates_do_not_gain_those_by_time():
    stored = Valuation(deaths_per_evacuee=1e-5, dollars_per_evacuee=150)
    assert (stored.deaths_per_hour, stored.dollars_per_day) == (0, 0)


def test_the_curves_of_us_coasts_give_the_deaths_that_are_reported():
    demo, settings = ev.read_instance("demo"), load_recipe(None, ["12071"]).instance
    depth_m = np.tile([0.5, 1, 1.8, 2.5], (1, len(demo.zones.ids), 1))
    scenarios = replace(demo.scenarios, wind_ms=0 * depth_m, flood_m=depth_m)
    zones = replace(demo.zones, mobile_home_share=None)
    coast = replace(demo, settings=settings, scenarios=scenarios, zones=zones)
    assert home_risk(coast) / 1000 == pytest.approx(mortality(coast, 0 * depth_m, depth_m)[1], rel=0.1)


def test_the_water_quoted_is_that_which_a_tenth_of_the_people_have_deeper():
    """Homes stand evenly from 1 to 3 m in the first level, and from 2 to 12 m in the second."""
    homes = Homes(np.array([0, 1.0]), np.array([[1.0, 2, 0], [3, 12, 1]]), np.full(3, np.nan))
    level_m = np.array([[0.0] * 3, [2.5] * 3, [5] * 3])
    depths = low_water_m(homes, level_m, np.array([10, 99, 5]), np.array([0, 1, -1]))
    assert depths == pytest.approx(np.array([[0, 0], [1.3, 0], [3.8, 2]]), abs=0.02)


def test_the_bad_case_is_worse_than_the_mean_and_so_is_its_water(plan):
    none, levels = plan.strategies.loc["no_orders"], plan.levels
    assert none.bad_case_deaths > none.deaths > 0 and none.bad_case_people_exposed > none.people_exposed
    assert (levels.worst_water_m >= levels.likely_water_m).all() and levels.worst_water_m.max() > 0.5


def test_what_orders_do_is_said_as_differences(plan):
    names = "people_exposed", "storm_deaths", "evacuation_deaths", "evacuation_dollars"
    names += "bad_case_people_exposed", "bad_case_deaths", "bad_case_dollars"
    none, ours = (5000, 10.5, 0.5, 30e6, 40_000, 60, 50e6), (3800, 10, 0.75, 57e6, 21_000, 35, 90e6)
    plan = with_figures(plan, *(dict(zip(names, row, strict=True)) for row in (none, ours)))
    mean, bad, _ = Worth(plan).sentences
    assert (
        "no orders, this plan spares 1,200 people a flood at home, saves 0.25 lives and costs $27 m" in mean
    )
    assert "spares 19,000 people a flood at home, saves 25 lives and costs $40 million more" in bad
    assert not Worth(plan).cautions


def test_an_order_that_costs_lives_says_so_before_anything_else(plan):
    none, ours = (
        {"storm_deaths": 1.0, "evacuation_deaths": 1.0},
        {"storm_deaths": 0.8, "evacuation_deaths": 1.5},
    )
    plan = with_figures(plan, none, ours)
    (said,) = Briefing(PolicyView(plan.examples, plan)).foremost
    assert "cost more lives than they save" in said and "0.5 more deaths, and prevents 0.2" in said
    assert "loses 0.3 lives" in Worth(plan).sentences[0]
