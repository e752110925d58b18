"""Small made-up networks and evacuations."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from evac_pyomo.builder.synthetic.generate import generate
from evac_pyomo.instance.data import Destinations
from evac_pyomo.instance.settings import Horizon, Traffic
from evac_pyomo.network.graph import UNLIMITED, Network, Trips
from evac_pyomo.traffic.evacuation import DynamicEquilibrium


class Road(NamedTuple):
    tail: int
    head: int
    minutes: float
    capacity: float = UNLIMITED
    alpha: float = 0.15
    beta: float = 4
    toll_minutes: float = 0


def network_of(*roads, centroids=()):
    tail, head, minutes, capacity, alpha, beta, toll = np.array([Road(*road) for road in roads], float).T
    nodes = int(max(tail.max(), head.max())) + 1
    return Network(
        node_ids=tuple(map(str, range(nodes))),
        lon=np.zeros(nodes),
        lat=np.zeros(nodes),
        through=~np.isin(np.arange(nodes), centroids),
        link_ids=tuple(map(str, range(len(roads)))),
        link_names=("",) * len(roads),
        tail=tail.astype(int),
        head=head.astype(int),
        length_km=minutes,
        free_hours=minutes / 60,
        capacity=capacity,
        alpha=alpha,
        beta=beta,
        toll_hours=toll / 60,
    )


def trips_of(*pairs):
    """From (origin, destination, vehicles an hour)."""
    origin, destination, rate = np.array(pairs, dtype=float).reshape(-1, 3).T
    return Trips(origin.astype(int), destination.astype(int), rate)


def random_grid(random, side=5):
    """Two-way streets of every kind: instant, longer than a step, parallel, and with odd BPR parameters."""
    node = np.arange(side * side).reshape(side, side)
    pairs = [
        *zip(node[:, :-1].flat, node[:, 1:].flat, strict=True),
        *zip(node[:-1].flat, node[1:].flat, strict=True),
    ]
    pairs += [pairs[twin] for twin in random.integers(len(pairs), size=3)]
    return network_of(
        *(
            Road(
                *ends,
                minutes=random.choice([0, 2, 5, 11, 15, 40]),
                capacity=random.uniform(500, 2000),
                alpha=random.choice([0, 0.15, 0.15, 0.5]),
                beta=random.choice([0, 1, 2.5, 4, 4]),
            )
            for pair in pairs
            for ends in (pair, pair[::-1])
        )
    )


@cache
def coast(seed=0, zones=None):
    return generate("congested", zones, 2, seed)


def with_traffic(instance, **traffic):
    return replace(instance, settings=instance.settings.model_copy(update={"traffic": Traffic(**traffic)}))


def evacuation(network, origins, exits, shelters=(), periods=4, **traffic):
    """An instance with only what traffic reads: one zone at each origin, and periods of six hours."""
    instance, places = with_traffic(coast(), **traffic), [*exits, *shelters]
    is_shelter = np.arange(len(places)) >= len(exits)
    ids = tuple(map(str, range(len(places))))
    return replace(
        instance,
        settings=instance.settings.model_copy(update={"horizon": Horizon(periods=periods)}),
        network=network,
        zones=replace(instance.zones, node=np.array(origins)),
        destinations=Destinations(
            ids,
            ids,
            is_shelter,
            np.array(places),
            ~is_shelter / max(len(exits), 1),
            np.full(len(places), np.nan),
        ),
    )


def rush(instance, share=1.0):
    """[zone, period, kind] vehicles: that share of the people, two to a car, over 18 hours."""
    by_period = np.zeros(instance.settings.horizon.periods)
    by_period[2:5] = 0.3, 0.5, 0.2
    return share * instance.zones.people[:, None, None] / 2 * by_period[:, None] * np.array([0.2, 0.8])


def calm(instance):
    """[node, period] no risk."""
    return np.zeros((len(instance.network.node_ids), instance.settings.horizon.periods))


def random_trips(random, nodes=25):
    """Six origins for each of three destinations."""
    return trips_of(
        *(
            (origin, end, random.uniform(100, 900))
            for end in (0, nodes - 1, nodes // 2)
            for origin in random.choice(np.delete(np.arange(nodes), end), 6, replace=False)
        )
    )


def equilibrium_of(instance, vehicles):
    with DynamicEquilibrium(instance)._assigned(vehicles, None, calm(instance)) as (equilibrium, _):
        return equilibrium
