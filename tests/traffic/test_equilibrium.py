"""What must hold of every equilibrium, on random streets and on jammed synthetic coasts."""

from itertools import count

import numpy as np
import pytest

from evac_pyomo.traffic.assignment import steady_equilibrium
from evac_pyomo.traffic.deadline import traffic_deadline
from tests.traffic import oracle
from tests.traffic.cases import (
    coast,
    equilibrium_of,
    network_of,
    random_grid,
    random_trips,
    rush,
    trips_of,
    with_traffic,
)

WEEK = 7 * 24
both_models = pytest.mark.parametrize("link_model", ["bpr", "queue"])


def on_streets(seed, link_model, iterations=300):
    random = np.random.default_rng(seed)
    network = random_grid(random)
    return network, steady_equilibrium(network, random_trips(random), 3, link_model, 15, 0.01, iterations)


def on_coast(seed, link_model, share, zones=None):
    instance = with_traffic(coast(seed, zones), link_model=link_model)
    return instance.network, equilibrium_of(instance, rush(instance, share))


@both_models
@pytest.mark.parametrize("seed", range(12, 28))
def test_streets_reach_the_gap_and_lose_no_vehicle(seed, link_model):
    network, equilibrium = on_streets(seed, link_model)
    assert equilibrium.cleared
    assert equilibrium.gap <= 0.01
    assert oracle.imbalance(network, equilibrium) < 1e-4


@both_models
@pytest.mark.parametrize(("seed", "share", "zones"), [(0, 1, None), (1, 2, None), (2, 4, None), (3, 1, 100)])
def test_jammed_coasts_reach_the_gap_and_lose_no_vehicle(seed, share, zones, link_model):
    network, equilibrium = on_coast(seed, link_model, share, zones)
    assert (equilibrium.load.inflow.max(axis=1) / equilibrium.graph.capacity).max() > 3
    assert equilibrium.cleared or equilibrium.load.longest_delay.max() / 4 > WEEK  # as BPR's can be
    assert equilibrium.gap <= 0.01
    assert oracle.imbalance(network, equilibrium) < 1e-4


@pytest.mark.parametrize("seed", range(60))
def test_queues_on_any_streets_converge_with_room_to_spare(seed):
    _, equilibrium = on_streets(seed, "queue")
    assert equilibrium.gap <= 0.005
    assert equilibrium.iterations <= 100


@both_models
def test_an_absurd_demand_is_followed_for_a_week_and_loses_no_vehicle(link_model):
    instance = with_traffic(coast(), link_model=link_model)
    equilibrium = equilibrium_of(instance, rush(instance, 1000))
    assert not equilibrium.cleared
    assert equilibrium.load.inflow.shape[1] / 4 == instance.settings.horizon.hours + WEEK
    assert oracle.imbalance(instance.network, equilibrium) < 1e-4


@both_models
@pytest.mark.parametrize("checks", [0, 3, 12])
def test_a_run_past_its_deadline_ends_at_once_and_reports_its_gap(link_model, checks):
    asked = count()
    with traffic_deadline(lambda: next(asked) >= checks):
        network, equilibrium = on_streets(3, link_model)
    assert next(asked) == checks + 1
    best, driven, _ = oracle.totals(network, equilibrium)
    assert equilibrium.gap >= driven / best - 1 > 0.01
    assert oracle.imbalance(network, equilibrium) < 1e-4


@both_models
@pytest.mark.parametrize("iterations", [3, 300])
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_is_that_of_independent_shortest_paths(seed, link_model, iterations):
    network, equilibrium = on_streets(seed, link_model, iterations)
    best, driven, _ = oracle.totals(network, equilibrium)
    assert equilibrium.gap == pytest.approx(driven / best - 1, rel=0.05, abs=2e-5)


@pytest.mark.parametrize(("link_model", "seed", "share"), [("queue", 1, 2), ("queue", 2, 3), ("bpr", 1, 0.5)])
def test_the_gap_follows_from_link_flows_and_times_alone(link_model, seed, share):
    network, equilibrium = on_coast(seed, link_model, share)
    best, _, on_links = oracle.totals(network, equilibrium)
    assert equilibrium.load.longest_delay.max() > 2
    assert equilibrium.gap == pytest.approx(on_links / best - 1, abs=1e-3 if link_model == "queue" else 5e-3)


def test_in_a_bpr_jam_no_sensible_route_beats_those_taken():
    """Here it would pay to drive in circles until the rush is over, so only routes without loops count."""
    network, equilibrium = on_coast(0, "bpr", 1)
    time, _ = oracle.link_costs(network, equilibrium, 0.25)
    leaving, (end,) = oracle.departures(equilibrium, 0), np.flatnonzero(equilibrium.graph.is_end[0])
    driven = (leaving * oracle.driven_costs(network, equilibrium, time, time, 0)).sum()
    origins = np.flatnonzero(leaving.any(axis=1))
    best = sum(leaving[origin] @ oracle.best_without_loops(network, time, origin, end) for origin in origins)
    assert equilibrium.load.longest_delay.max() > 24
    assert driven <= 1.01 * best


@pytest.mark.parametrize("case", [lambda: on_streets(2, "queue"), lambda: on_coast(2, "queue", 3)])
def test_queues_keep_to_capacity_and_to_their_order(case):
    _, equilibrium = case()
    graph, routes, (inflow, delay, _) = equilibrium.graph, equilibrium.routes, equilibrium.load
    assert delay.max() > 2
    assert np.diff(np.arange(delay.shape[1]) + delay).min() > -1e-4
    for link in np.flatnonzero(inflow.any(axis=1)):
        rows = routes.row[:, link]
        assert routes.outflow[rows[rows >= 0]].sum(axis=0).max() <= graph.capacity[link] * (1 + 1e-4)


def test_two_queues_in_parallel_keep_equal_times():
    """3,000 an hour, on roads of 1,000 that take 10 and 40 minutes. The second is used from minute 15."""
    network = network_of((0, 1, 10, 1000), (0, 1, 40, 1000))
    equilibrium = steady_equilibrium(network, trips_of((0, 1, 3000)), 6, "queue", 15, 0.001, 300)
    minutes = 15 * (equilibrium.graph.free[:, None] + equilibrium.load.delay[:, 4:24])
    leaving = 15 * (np.arange(4, 24) + 0.5)
    assert minutes == pytest.approx(np.tile(40 + (leaving - 15) / 2, (2, 1)), abs=1)
