"""The fitted households: notices, followers of the first order, and the toll."""

from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.instance.orders import read_issued, write_issued
from evac_pyomo.instance.write import write_instance
from evac_pyomo.model.problem import Problem
from evac_pyomo.response.logit import SequentialLogit, order_pull
from tests.evaluate.made_up import write
from tests.response.conftest import changed


def left_by(instance, order_period, scenario=0):
    """[zone, period]"""
    orders = np.broadcast_to(order_period, len(instance.zones.ids))
    return SequentialLogit().departures(instance, scenario, orders).sum(axis=2).cumsum(axis=1)


def test_an_earlier_order_never_moves_fewer_people_by_any_time(demo):
    assert demo.settings.behaviour.preset == "surveys"
    for scenario in range(len(demo.scenarios.ids)):
        left = np.array([left_by(demo, period, scenario) for period in (*range(1, 12), ev.NO_ORDER)])
        assert np.diff(left, axis=0).max() <= 1e-6 and (left[0] - left[-1]).max() > 100


def test_a_pull_builds_up_as_an_exponential_delay(town):
    hours = np.linspace(0, 24, 24_001)[:-1].reshape(4, -1)
    pull = order_pull(
        changed(town, behaviour={"order_lasting": 1, "order_delay_hours": 9}), np.array([2]), np.arange(1, 6)
    )
    assert pull[0] == pytest.approx([0, *(1 - np.exp(-hours / 9)).mean(axis=1)], abs=1e-3)


def test_a_notice_moves_more_than_none_and_fewer_than_an_order(town):
    town = changed(town, behaviour="surveys")
    none, ordered = (left_by(town, period)[0, -1] for period in (ev.NO_ORDER, 21))
    voluntary, mobile = (
        left_by(changed(town, {name: np.array([120.0])}), ev.NO_ORDER)[0]
        for name in ("voluntary_hour", "mobile_homes_hour")
    )
    assert none < mobile[-1] < voluntary[-1] < ordered
    assert voluntary[19] == pytest.approx(left_by(town, ev.NO_ORDER)[0, 19])


def test_neighbours_leave_because_the_first_level_was_ordered(demo):
    first, second, *_ = levels = levels_of(demo)
    orders = np.full(len(demo.zones.ids), ev.NO_ORDER)
    orders[first.zones] = 1
    more = left_by(demo, orders)[:, -1] - left_by(demo, ev.NO_ORDER)[:, -1]
    assert (more[second.zones] > 1).all() and not more[levels[-1].zones].any()


@pytest.mark.parametrize("seed", range(5))
def test_a_scenarios_cost_is_still_a_sum_over_the_levels(demo, seed):
    problem, random = Problem.of(demo), np.random.default_rng(seed)
    scenario = ScenarioCosts(problem, ev.FreeFlow(demo), seed)
    choice = problem.rules.repair_earlier(
        random.integers(0, problem.order_periods + 1, len(problem.unit_ids))
    )
    costs = scenario.price(scenario.paths(scenario.departures(problem.standing)))
    summed = (
        np.array([each[np.arange(len(choice)), choice].sum() for each in costs.by_objective])
        + costs.undecided
    )
    assert problem.followers.nnz and summed == pytest.approx(scenario.score(problem.orders(choice)), rel=1e-6)


def test_notices_are_read_written_and_stored(demo, tmp_path):
    rows = (
        "county,level,order_period,kind",
        "Oakridge,A,1,voluntary",
        "Oakridge,A,3,",
        "Oakridge,B,0,mobile_homes",
    )
    write_issued(tmp_path / "again.csv", demo, read_issued(write(tmp_path / "given.csv", *rows), demo))
    issued = read_issued(tmp_path / "again.csv", demo)
    first, second = (
        level.zones for level in levels_of(demo) if level.name in ("Oakridge, zone A", "Oakridge, zone B")
    )
    assert set(issued.order_period[first]) == {3} and set(issued.order_period[second]) == {ev.NO_ORDER}
    assert set(issued.notices["voluntary_hour"][first]) == {0} and set(
        issued.notices["mobile_homes_hour"][second]
    ) == {-6}
    noticed = Problem.of(demo, issued).instance
    noticed = replace(noticed, scenarios=replace(noticed.scenarios, readiness=np.linspace(-1, 1, 10)))
    write_instance(noticed, tmp_path / "stored")
    assert left_by(ev.read_instance(tmp_path / "stored"), 4) == pytest.approx(left_by(noticed, 4), rel=1e-3)
