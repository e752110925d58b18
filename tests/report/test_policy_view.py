"""The tree's branches, the map's geometry and the wording of numbers."""

import numpy as np
import pytest
import shapely

from evac_pyomo.instance.tree import Tree
from evac_pyomo.report import words
from evac_pyomo.report.atlas import Atlas
from evac_pyomo.report.branches import trunk_of
from evac_pyomo.report.policy_view import PolicyView
from tests.report import cases


@pytest.mark.parametrize("seed", range(20))
def test_branches_hold_every_node_of_a_random_tree_once(seed):
    random = np.random.default_rng(seed)
    labels = np.cumsum((random.random((9, 6)) < 0.2) * 2 ** np.arange(6), axis=1)
    branches = trunk_of(Tree.from_labels(labels), random.random(9)).walk()
    nodes = [
        (period, tuple(branch.members))
        for branch in branches
        for period in range(branch.first, branch.last + 1)
    ]
    assert sorted(nodes) == sorted(
        (column + 1, tuple(np.flatnonzero(labels[:, column] == label)))
        for column in range(6)
        for label in set(labels[:, column])
    )
    assert [branch.row for branch in branches if not branch.children] == list(range(len(set(labels[:, -1]))))


def test_running_totals_count_issued_orders_and_those_already_gone():
    result = cases.issued()
    progress = PolicyView(result).progress(np.array([cases.HIT]))
    assert progress.zones.tolist() == [1, 2, 2, 2]
    assert progress.ordered.tolist() == [9, 1009, 1009, 1009]
    assert progress.gone[-1] == pytest.approx(6 + result.zone_details.departures[cases.HIT].sum())


def test_the_map_is_unbroken_across_the_date_line():
    atlas, degree = Atlas(cases.date_line().instance), 111.195
    assert atlas.zones[:, 0] == pytest.approx([-0.1 * degree, 0.1 * degree], rel=1e-4)
    assert atlas.tracks[cases.HIT][:, 0] / degree == pytest.approx([2, -0.1, -2, -4], rel=1e-4)
    assert atlas.tracks[cases.MISS][:, 0] / degree == pytest.approx([2, 1.9, 1, -1], rel=1e-4)
    assert atlas.land.bounds == pytest.approx([-degree, -degree, degree, degree], rel=1e-4)


@pytest.mark.parametrize("lon", [[-76.0, -76.1], [-76.0, -76.0]])
def test_a_zone_with_no_outline_shades_its_own_place(lon):
    atlas = Atlas(cases.changed(cases.two_zones(), "zones", lon=np.array(lon), lat=np.full(2, 35.0)))
    inside = [shapely.contains_xy(area, *atlas.zones.T).tolist() for area in atlas.areas]
    assert inside == np.equal.outer(lon, lon).tolist()


def test_days_are_marked_at_local_midnight_through_a_change_of_clocks():
    horizon = {"periods": 10}
    settings = cases.with_settings(cases.clocks_change().instance, horizon=horizon).settings
    assert words.day_marks(settings) == [(2, "Sun 7"), (27, "Mon 8"), (51, "Tue 9")]


def test_numbers_are_worded():
    assert [words.about(number) for number in (30395.3, 61.35, -0.004, 100, -2.5, np.nan)] == [
        *("30,400", "61.4", "0", "100", "−2.5", "–")
    ]
    assert [words.chance(share) for share in (0, 0.004, 0.5, 0.996, 1 - 1e-15)] == [
        *("0%", "under 1%", "50%", "over 99%", "100%")
    ]
    assert [words.sampled_chance(share) for share in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]
    assert words.listed(list("abcde"), 3) == "a, b and 3 more"
    assert [words.category(knots * cases.KNOT) for knots in (33, 34, 63, 64, 136, 137)] == [0, 1, 1, 2, 5, 6]
