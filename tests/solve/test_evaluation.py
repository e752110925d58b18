import shutil

import numpy as np
import pandas as pd
import pytest

import evac_pyomo as ev
from tests.small import Case, random_case


def table(*rows):
    return pd.DataFrame(rows, columns=["scenario_id", "zone_id", "order_period"])


def test_any_policy_gets_its_pencil_cost(two_zones):
    policy = table(
        ("hit", "island", 1), ("miss", "island", 1), ("miss", "village", 2), ("hit", "village", None)
    )
    assert ev.evaluate_policy(two_zones, policy).objective == pytest.approx(
        (3.924 + 2.124 + 0.24444 + 0.06219) / 2
    )


def test_a_policy_that_anticipates_is_refused_by_zone_scenarios_and_period(two_zones):
    with pytest.raises(
        ev.InputError,
        match=r"'island' has an order in period 1 in scenario 'hit' but no order in .*'miss'.*period 1",
    ):
        ev.evaluate_policy(two_zones, table(("hit", "island", 1)))
    with pytest.raises(ev.InputError, match="anticipates"):
        ev.evaluate_policy(two_zones, table(("hit", "island", 0), ("miss", "island", 1)))


def test_a_tables_faults_are_named(two_zones):
    with pytest.raises(ev.InputError, match=r"the policy.*'atoll'"):
        ev.evaluate_policy(two_zones, table(("hit", "atoll", 1)))


def test_an_order_group_may_not_be_split(two_zones, tmp_path):
    folder = shutil.copytree(two_zones, tmp_path / "grouped")
    pd.read_csv(folder / "zones.csv").assign(order_group="A").to_csv(folder / "zones.csv", index=False)
    with pytest.raises(ev.InputError, match="one order group, 'A'"):
        ev.evaluate_policy(folder, table(("hit", "island", 2)))


def test_leavers_bear_the_risk_met_before_they_left_unless_exposure_is_peak(tmp_path):
    flood = np.array([[[0.2, 0.5, 0.9, 0.0]]])
    demand = np.zeros((1, 1, 4, 4))
    demand[0, 0, 2, 2] = 60
    Case(np.array([100.0]), np.ones(1), np.zeros((1, 4), int), flood, 0 * flood, demand).write(tmp_path)
    policy = table(("s0", "z0", 3))
    assert ev.evaluate_policy(tmp_path, policy).objectives["home_risk"].item() == pytest.approx(
        40 * 0.9 + 60 * 0.5
    )
    settings = tmp_path / "instance.toml"
    settings.write_text(settings.read_text().replace("[risk.home]", '[risk]\nexposure = "peak"\n[risk.home]'))
    assert ev.evaluate_policy(tmp_path, policy).objectives["home_risk"].item() == pytest.approx(40 * 0.9)


def test_clearance_behind_a_queue_has_its_closed_form(tmp_path):
    flood, demand = np.array([[[0.0, 0, 0, 1]]]), np.zeros((1, 1, 2, 4))
    demand[0, 0, 0, 0] = 12000  # 6,000 vehicles, at 500 an hour
    Case(
        np.array([12000.0]), np.ones(1), np.zeros((1, 4), int), flood, 0 * flood, demand, 500, "queue"
    ).write(tmp_path)
    result = ev.evaluate_policy(tmp_path, table(("s0", "z0", 1)))
    assert result.clearance["to_hour"].item() == pytest.approx(2 + 0.99 * 12, abs=0.25)
    assert result.clearance["from_hour"].item() == pytest.approx(0.06)
    worst = result.bottlenecks.iloc[0]
    assert worst["link_id"] == "bridge" and worst["vehicle_hours_lost"] == pytest.approx(6000 * 3, rel=0.02)


@pytest.mark.parametrize(("order_period", "hours", "caught"), [(2, 2 + 0.99 * 12, 2000), (None, np.nan, 0)])
def test_clearance_counts_from_the_order_and_those_still_queuing_are_caught(
    tmp_path, order_period, hours, caught
):
    """An order at hour 6 puts 12,000 people behind a bridge for 1,000 an hour. The storm comes at hour 18."""
    storm, demand = np.array([[[0.0, 0, 0, 1]]]), np.zeros((1, 1, 3, 4))
    demand[0, 0, :, 0], demand[0, 0, 1, 1] = 300, 12000
    tree = np.zeros((1, 4), int)
    Case(np.array([12300.0]), np.ones(1), tree, storm, 50 * storm, demand, 500, "queue").write(
        tmp_path / "in"
    )
    ev.write_result(ev.evaluate_policy(tmp_path / "in", table(("s0", "z0", order_period))), tmp_path / "out")
    result = ev.read_result(tmp_path / "out")
    assert result.clearance["order_clearance_hours"].item() == pytest.approx(hours, abs=0.25, nan_ok=True)
    assert result.clearance["people_caught"].item() == pytest.approx(caught, rel=0.07)
    assert result.objectives["travel_risk"].item() == pytest.approx(0.5 * caught, rel=0.07)
    assert ("cannot get out in time" in (tmp_path / "out/report.html").read_text()) == bool(caught)


def test_people_are_conserved_from_zones_to_shelters(two_zones):
    result = ev.solve_policy(two_zones)
    demand = pd.read_csv(two_zones / "demand.csv").merge(result.policy.astype({"order_period": float}))
    assert result.outcome.departures.sum() == pytest.approx(demand["people"].sum())
    assert result.shelters["people"].sum() == pytest.approx(
        demand.query("kind == 'shelter'")["people"].sum(), rel=1e-5
    )


def test_each_zones_reasons_are_its_costs_with_and_without_the_order(tmp_path):
    case = random_case(0).write(tmp_path)
    result = ev.solve_policy(tmp_path, baselines=False)
    cost, plans, details = case.free_flow_costs(), case.plans(result), result.zone_details
    tried = np.where(plans < case.order_periods, plans, details.trial_period - 1)
    assert details.without_order @ result.weights == pytest.approx(cost[..., -1])
    assert details.with_order @ result.weights == pytest.approx(
        np.take_along_axis(cost, tried[..., None], 2)[..., 0]
    )
