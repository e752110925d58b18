from dataclasses import replace

import numpy as np
import pytest

from evac_pyomo.instance.data import Track
from evac_pyomo.instance.response_settings import Clustering
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.storm.clustering import cluster_tracks
from evac_pyomo.storm.follow import follow_tree
from tests.storm.made_up import DEGREE_KM, another_future, line, wandering

HORIZON = Horizon(periods=20)
FORK = [line(east=east) for east in (-0.05, -0.051, 0.05, 0.051)]


def follow(tracks, observed, until_hour=None):
    tree = cluster_tracks(tracks, HORIZON, Clustering())
    return follow_tree(tree, tracks, observed, HORIZON, Clustering(), until_hour), tree


def test_every_member_follows_its_own_path():
    tracks = wandering(np.random.default_rng(0), 15)
    for member, track in enumerate(tracks):
        path, tree = follow(tracks, track, HORIZON.hours)
        assert np.array_equal(path.node, tree.node[member])
        assert not path.left_branch.any()
    assert len(set(tree.node[:, -1])) > 1


def test_a_storm_beside_a_member_takes_its_branch_up_to_the_last_fix():
    path, tree = follow(FORK, line(lat=20.2, east=0.05, wind_ms=43, hours=48))
    assert path.node.tolist() == tree.node[2, :9].tolist() != tree.node[0, :9].tolist()
    assert (path.distance_km[-1], path.wind_excess_ms[-1]) == pytest.approx((0.2 * DEGREE_KM, 3), rel=1e-3)
    assert not path.left_ensemble.any()


def test_a_storm_unlike_every_member_has_left_the_ensemble():
    # It gains 0.1 degrees an hour on them all, so it is 4 × 35 km away after hour 12.
    path, _ = follow([line(), line()], line(north=0.2, hours=30))
    assert path.left_ensemble.tolist() == [False] * 3 + [True] * 3


def test_a_storm_that_crosses_over_leaves_its_branch_but_never_changes_it():
    west, east = FORK[0], FORK[2]
    path, tree = follow(FORK, replace(west, lon=np.where(west.hour <= 48, west.lon, east.lon)))
    assert np.array_equal(path.node, tree.node[0])
    assert path.left_branch[-1] and not path.left_ensemble[-1]


@pytest.mark.parametrize("seed", range(6))
def test_later_fixes_do_not_change_the_path_so_far(seed):
    random = np.random.default_rng(seed)
    observed, *tracks = wandering(random, 20)
    one, other = (follow(tracks, track)[0] for track in (observed, another_future(random, observed, 48)))
    shared = min(len(one.node), len(other.node), 9)
    assert shared >= 7 and np.array_equal(one.scenario[:shared], other.scenario[:shared])


def test_a_fix_after_the_hour_asked_for_is_not_used_even_across_a_long_gap():
    def ending_at(lon):
        return Track(np.array([0.0, 72]), np.array([-60, lon]), np.array([20, 27.2]), np.full(2, 40.0))

    west, east = (follow(FORK, ending_at(lon), 18)[0] for lon in (-63.6, -56.4))
    assert np.array_equal(west.node, east.node)
    west, east = (follow(FORK, ending_at(lon))[0] for lon in (-63.6, -56.4))
    assert west.node[-1] != east.node[-1]


def test_one_late_fix_is_enough_to_find_the_branch():
    fix = Track(*np.array([[48.0], [-57.6], [24.8], [40.0]]))
    path, tree = follow(FORK, fix)
    assert path.node[-1] == tree.node[2, 8] != tree.node[0, 8]
    assert not path.left_ensemble.any()


def test_a_record_that_ends_before_the_horizon_stays_at_the_root():
    path, _ = follow(FORK, replace(line(hours=12), hour=np.array([-18.0, -12, -6])))
    assert path.node.tolist() == [0]
