"""Closures, contraflow, uninformed drivers and full shelters, against closed forms."""

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.instance.write import write_instance
from evac_pyomo.traffic.search import can_reach
from tests.town import WIDE, town, unordered
from tests.traffic.cases import network_of

QUEUE = 'link_model = "queue"\n'
MODELS = pytest.mark.parametrize("model", ["", QUEUE], ids=["bpr", "queue"])
BYPASS = [("home", "out", 1, WIDE), ("home", "bend", 1, WIDE), ("bend", "out", 2, WIDE)]
STEADY = [(period, "exit", 1000) for period in (1, 2, 3)]
ENFORCED = "[shelters]\nenforce_capacity = true\n"


@MODELS
@pytest.mark.parametrize("informed", [1, 0.5, 0])
@pytest.mark.parametrize("evaluator", [None, ev.FreeFlow])
def test_all_drive_round_a_closure_unless_it_is_about_to_end(tmp_path, model, informed, evaluator):
    settings = f"{model}informed_share = {informed}\n"
    _, cost = unordered(
        town(tmp_path, BYPASS, STEADY, settings=settings, changes=[("home-out", 2, 2, 0)]),
        evaluator=evaluator,
    )
    # In period 2 the bypass takes 2 hours more. In its last 2 hours waiting is quicker: 1 on average.
    assert cost["travel_time"] == pytest.approx(3000 + 1000 * (4 * 2 + 2 * 1) / 6, rel=0.01)


@MODELS
def test_those_cut_off_stay_in_danger_and_are_reported(tmp_path, model):
    closing = f"{model}closing_depth_m = 0.5\n"
    result, cost = unordered(town(tmp_path, BYPASS, STEADY, settings=closing, floods=[(3, 0.6), (4, 0.8)]))
    assert (cost["travel_time"], cost["home_risk"]) == pytest.approx((2000, 98_000 * 0.8), rel=0.03)
    assert cost["home_risk"] == pytest.approx(98_000 * 0.8)
    assert result.stranded.to_dict("records") == [{"scenario_id": "only", "zone_id": "town", "cut_off": 1000}]


def test_a_closure_cuts_off_those_whose_only_other_way_is_through_a_centroid():
    network = network_of((0, 3, 5), (0, 1, 5), (1, 3, 5), (2, 0, 5), (3, 4, 5), centroids=(1, 3))
    is_open = np.ones((5, 3), dtype=bool)
    is_open[0, 1] = False
    reached = can_reach(network, is_open, np.array([3]), np.arange(5))
    assert reached.T.tolist() == [[1, 1, 1, 1, 0], [0, 1, 0, 1, 0], [1, 1, 1, 1, 0]]


def test_trips_to_an_exit_that_is_cut_off_go_to_the_other(tmp_path):
    links, exits = (
        [("home", "out", 1, WIDE), ("home", "far", 5, WIDE)],
        [("exit", "out", ""), ("exit", "far", "")],
    )
    folder = town(tmp_path, links, STEADY[:1], exits, changes=[("home-far", 1, 4, 0)])
    result = ev.solve_policy(folder)
    assert result.objectives["travel_time"].item() == pytest.approx(1000)
    assert result.lower_bound == pytest.approx(result.objective)


@MODELS
def test_contraflow_throughout_is_a_wider_road_and_the_bound_still_holds(tmp_path, model):
    rush = [(period, "exit", 30_000) for period in (1, 4)]
    wider = town(tmp_path / "wider", [("home", "out", 1, 2000)], rush, settings=model)
    changed = town(
        tmp_path / "changed",
        [("home", "out", 1, 1000)],
        rush,
        settings=model,
        changes=[("home-out", 1, 4, 2)],
    )
    result = ev.solve_policy(changed)
    assert result.objectives["travel_time"].item() == pytest.approx(
        unordered(wider)[1]["travel_time"], rel=1e-4
    )
    assert result.lower_bound <= result.objective


def waited(arrivals, capacities):
    """Vehicle-hours in a point queue, minute by minute, from rates by period."""
    queue = total = 0.0
    for arriving, capacity in zip(np.repeat(arrivals, 360), np.repeat(capacities, 360), strict=True):
        queue = max(queue + (arriving - capacity) / 60, 0)
        total += queue / 60
    return total


@pytest.mark.parametrize("second_road", [False, True])
@pytest.mark.parametrize("factor", [3, 0.25, 0])
def test_a_queue_moves_at_the_capacity_of_the_hour(tmp_path, factor, second_road):
    """Two like roads are one of twice the capacity, and a long queue on them takes the other algorithm."""
    roads = [("home", "out", 1, 1000)]
    roads += [("home", "bend", 0.5, 1000), ("bend", "out", 0.5, WIDE)] * second_road
    changes = [(f"home-{head}", 2, 2, factor) for _, head, *_ in roads[:2]]
    times = 1 + second_road
    _, cost = unordered(
        town(tmp_path, roads, [(1, "exit", 15_000 * times)], settings=QUEUE, changes=changes, periods=6)
    )
    expected = waited([2500, 0, 0, 0, 0, 0], [1000, 1000 * factor, 1000, 1000, 1000, 1000])
    assert cost["travel_time"] / times - 15_000 == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("informed", [0, 0.2, 0.9])
def test_uninformed_drivers_keep_to_the_usual_road_under_bpr(tmp_path, informed):
    roads = [("home", "out", 1, 1000), *BYPASS[1:]]
    _, cost = unordered(town(tmp_path, roads, [(1, "exit", 18_000)], settings=f"informed_share = {informed}"))
    usual = max(3000 * (1 - informed), 1000 * (2 / 0.15) ** 0.25)  # at which it takes the bypass's 3 hours
    expected = usual * (1 + 0.15 * (usual / 1000) ** 4) + (3000 - usual) * 3
    assert cost["travel_time"] == pytest.approx(6 * expected, rel=0.01)


def test_uninformed_drivers_keep_to_the_usual_road_in_a_queue(tmp_path):
    roads, settings = [("home", "out", 1, 1000), *BYPASS[1:]], f"{QUEUE}informed_share = 0.25"
    _, cost = unordered(town(tmp_path, roads, [(1, "exit", 24_000)], settings=settings))
    # The wait grows by 3 hours an hour until it is the bypass's 2, and then by 2 with only the uninformed.
    first, rest = 2 / 3, 6 - 2 / 3
    expected = 4000 * first * (1 + 1) + 3000 * rest * (1 + 2 + rest) + 1000 * rest * 3
    assert cost["travel_time"] == pytest.approx(expected, rel=0.02)


LINE = [("home", "near", 1, WIDE), ("near", "next", 2, WIDE), ("next", "out", 4, WIDE)]
SHELTERS = [("shelter", "near", 300), ("shelter", "next", 500), ("exit", "out", "")]
SHELTERING = [(1, "shelter", 200), (2, "shelter", 800)]


def test_a_full_shelter_sends_people_on_and_then_to_the_exit(tmp_path):
    result, cost = unordered(town(tmp_path, LINE, SHELTERING, SHELTERS, ENFORCED))
    assert cost["travel_time"] == pytest.approx(300 * 1 + 500 * 3 + 200 * 7)
    near, other = result.shelters.to_dict("records")
    assert (near["people"], other["people"], near["turned_away"], near["full_in_period"]) == pytest.approx(
        (300, 500, 700, 2)
    )
    assert unordered(town(tmp_path, LINE, SHELTERING, SHELTERS))[1]["travel_time"] == pytest.approx(1000)


def test_those_sent_on_to_an_exit_join_its_jam(tmp_path):
    roads = [*LINE[:2], ("next", "out", 4, 20)]
    _, cost = unordered(town(tmp_path, roads, SHELTERING, SHELTERS, ENFORCED))
    assert cost["travel_time"] == pytest.approx(3200 + 200 * 4 * 0.15 * (200 / 6 / 20) ** 4, rel=0.01)


def test_with_no_road_on_from_a_shelter_people_go_from_home(tmp_path):
    spokes = [("home", "near", 1, WIDE), ("home", "next", 2, WIDE), ("home", "out", 5, WIDE)]
    assert unordered(town(tmp_path, spokes, SHELTERING, SHELTERS, ENFORCED))[1][
        "travel_time"
    ] == pytest.approx(300 + 500 * 2 + 200 * 5)


def test_with_nowhere_else_the_last_shelter_keeps_them(tmp_path):
    result, _ = unordered(town(tmp_path, LINE[:2], SHELTERING, SHELTERS[:2], ENFORCED))
    assert result.shelters["people"].tolist() == pytest.approx([300, 700])


def test_a_two_way_links_id_changes_both_ways_unless_its_way_back_is_named(tmp_path):
    both = ev.read_instance(town(tmp_path, BYPASS, STEADY, changes=[("home-out", 1, 2, 0)], two_way=True))
    apart = ev.read_instance(
        town(
            tmp_path,
            BYPASS,
            STEADY,
            changes=[("home-out", 1, 2, 2), ("home-out reversed", 1, 2, 0)],
            two_way=True,
        )
    )
    assert (both.road_changes.factor.tolist(), apart.road_changes.factor.tolist()) == ([0, 0], [2, 0])
    write_instance(apart, tmp_path / "again")
    assert ev.read_instance(tmp_path / "again").road_changes.factor.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ([("home-oot", 1, 2, 0)], "row 2.*home-oot.*'home-out'"),
        ([("home-out", 3, 2, 0)], "before the first"),
        ([("home-out", 1, 2, -1)], "capacity_factor"),
        ([("home-out", 1, 2, 0), ("home-out", 2, 3, 2)], "row 3.*row 2 gives this link another"),
    ],
)
def test_faults_in_road_changes_are_named(tmp_path, changes, said):
    with pytest.raises(ev.InputError, match=f"road_changes.csv.*{said}"):
        ev.read_instance(town(tmp_path, BYPASS, STEADY, changes=changes))
