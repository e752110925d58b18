"""Which exits each place's trips go to."""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.data import Instance
from evac_pyomo.network.graph import Network
from evac_pyomo.network.routing import routes_to

BALANCING_ROUNDS, BALANCED = 500, 1e-9
FURTHEST = 30.0  # in units of the scale. An exit that is further still can be given its share


def exit_shares(instance: Instance, nodes: Ints) -> Floats:
    """[node, exit in use] of the exit trips that start at each of the `nodes`.

    With `exit_choice_hours` it is a doubly constrained gravity model (Wilson 1967), balanced by Furness's
    method so that each exit would get its `share` if everyone left.
    """
    places, zones, scale = instance.destinations, instance.zones, instance.settings.traffic.exit_choice_hours
    in_use = places.share > 0
    share = places.share[in_use]
    if scale is None or len(share) < 2 or not zones.people.any():
        return np.tile(share, (len(nodes), 1))
    hours, attraction = hours_to(instance.network, places.node[in_use]), share
    for _ in range(BALANCING_ROUNDS):
        drawn = zones.people @ gravity(hours[zones.node], attraction, scale) / zones.people.sum()
        if np.abs(drawn - share).max() < BALANCED:
            break
        attraction = attraction * share / drawn
    return gravity(hours[nodes], attraction, scale)


def hours_to(network: Network, ends: Ints) -> Floats:
    """[node, end] on empty roads."""
    return np.column_stack([routes_to(network, np.array([end])).cost for end in ends])


def gravity(hours: Floats, attraction: Floats, scale_hours: float) -> Floats:
    """[origin, exit] shares in proportion to attraction × exp(−hours / scale)."""
    hours = np.where(np.isfinite(hours).any(axis=1, keepdims=True), hours, 0)  # a node with no road out
    further = (hours - hours.min(axis=1, keepdims=True)) / scale_hours
    weight = attraction * np.exp(-np.minimum(further, FURTHEST))
    return weight / weight.sum(axis=1, keepdims=True)
