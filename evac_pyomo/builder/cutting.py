"""Cutting a country's roads down to those that one region's evacuation can use."""

from dataclasses import replace
from typing import Any

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.links import OF_NODES, only_links, taken
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.network.graph import Network
from evac_pyomo.network.routing import routes_from, routes_to

DETOUR = 1.1  # assumed: outside the surroundings, keep routes to an exit within this factor of the quickest
GATHER_KM = 3.0  # assumed: about as far as a tract's people live from its centre
LONGEST_LINK_KM = 10.0  # risk is judged, and maps are drawn, by a link's ends


def road_km(network: Network, homes: Ints) -> Floats:
    """[node] from the nearest home. A ferry adds nothing, for those who land still have to get away."""
    return routes_from(network, homes, np.where(np.isnan(network.closing_wind_ms), network.length_km, 0)).cost


def roads_in_reach(network: Network, homes: Ints, exits: Ints, within_km: float) -> Bools:
    """[node] the surroundings of the `homes`, and the ways from each of them to every exit."""
    km, hours = road_km(network, homes), routes_from(network, homes).cost
    kept = km <= within_km
    for exit_ in exits:
        onward = routes_to(network, np.array([exit_]))
        kept |= (hours + onward.cost <= DETOUR * hours[exit_]) & (km <= km[exit_])
        kept[network.head[onward.load(homes, np.ones(len(homes)), len(network.head)) > 0]] = True
    return kept


def gathered(network: Network, kept: Bools, nodes: Ints, is_crossing: Bools) -> Ints:
    """Each node, moved along its road to a close junction or another of them, but never over a crossing.

    A city has a zone at every bend, and the traffic's work grows with the square of their number.
    """
    pinned = np.isin(np.arange(len(kept)), nodes)
    links = _without_dead_ends(network, np.flatnonzero(kept[network.tail] & kept[network.head]), pinned)
    anchors = np.flatnonzero(np.bincount(network.tail[links], minlength=len(kept)) > 2)
    cost = np.full(len(network.tail), np.inf)
    cost[links] = np.where(is_crossing[links], np.inf, network.length_km[links])
    cells = Plane.around(network.lon[nodes], network.lat[nodes]).km(network.lon, network.lat) // (
        2 * GATHER_KM
    )
    while True:
        routes = routes_to(network, anchors, cost) if len(anchors) else None
        far = np.unique(nodes[routes.cost[nodes] > GATHER_KM] if routes else nodes)
        if routes and not len(far):
            return routes.end[nodes]
        anchors = np.append(anchors, far[np.unique(cells[far], axis=0, return_index=True)[1]])


def cut(
    network: Network, kept: Bools, needed: Ints, is_crossing: Bools | None = None, any_capacity: bool = False
) -> tuple[Network, Ints]:
    """The kept roads, with no dead ends and fewer bends, and each old node's number in them.

    The `needed` nodes stay, as do crossings. Travel times between them are those of the kept roads. With
    `any_capacity`, a road whose width changes is merged too, and has that of its narrowest part.
    """
    pinned = np.isin(np.arange(len(kept)), needed) | ~network.through
    bridged = np.isin(np.arange(len(kept)), [] if is_crossing is None else network.head[is_crossing])
    links = _without_dead_ends(
        network, np.flatnonzero(kept[network.tail] & kept[network.head]), pinned | bridged
    )
    chains = _chains(network, links, pinned, any_capacity)
    weight = network.length_km + (0 if is_crossing is None else LONGEST_LINK_KM * is_crossing)
    namesakes = [chain[weight[chain].argmax() if any_capacity else 0] for chain in chains]
    first, last = (np.array([chain[end] for chain in chains], dtype=int) for end in (0, -1))
    nodes = np.unique(np.concatenate([network.tail[first], network.head[last], needed]))
    number = np.full(len(kept), -1)
    number[nodes] = np.arange(len(nodes))
    sums: dict[str, Any] = {
        name: np.array([getattr(network, name)[chain].sum() for chain in chains]).round(9)
        for name in ("length_km", "free_hours", "toll_hours")
    }
    return replace(
        only_links(network, first),
        **taken(network, OF_NODES, nodes),
        link_names=tuple(network.link_names[link] for link in namesakes),
        tail=number[network.tail[first]],
        head=number[network.head[last]],
        capacity=np.array([network.capacity[chain].min() for chain in chains]),
        **sums,
    ), number


def _without_dead_ends(network: Network, links: Ints, pinned: Bools) -> Ints:
    nodes = len(pinned)
    while True:
        tail, head = network.tail[links], network.head[links]
        pairs = np.unique(np.minimum(tail, head).astype(np.int64) * nodes + np.maximum(tail, head))
        neighbours = np.bincount(np.concatenate(np.divmod(pairs, nodes)), minlength=nodes)
        passed = (np.bincount(tail, minlength=nodes) > 0) & (np.bincount(head, minlength=nodes) > 0)
        useful = pinned | (passed & (neighbours > 1))
        stays = useful[tail] & useful[head] & (tail != head)
        if stays.all():
            return links
        links = links[stays]


def _chains(network: Network, links: Ints, pinned: Bools, any_capacity: bool) -> list[list[int]]:
    """The links in runs, joined at nodes where a road only bends."""
    tail, head = network.tail.tolist(), network.head.tolist()
    capacity = network.capacity * (not any_capacity)
    ferries = ~np.isnan(network.closing_wind_ms)
    pinned = pinned | np.isin(np.arange(len(pinned)), network.tail[ferries])
    leaving: dict[int, list[int]] = {}
    entering: dict[int, list[int]] = {}
    for link in links.tolist():
        leaving.setdefault(tail[link], []).append(link)
        entering.setdefault(head[link], []).append(link)

    def is_bend(node: int) -> bool:
        out, into = leaving.get(node, []), entering.get(node, [])
        ahead, behind = {head[link] for link in out}, {tail[link] for link in into}
        kinds = {(capacity[link], network.alpha[link], network.beta[link]) for link in out + into}
        plain = len(out) == len(into) == len(ahead) == len(behind) and len(ahead | behind) == 2
        return plain and len(kinds) == 1 and not pinned[node]

    bends, breaks, chains = set(filter(is_bend, leaving)), set(), []
    for link in [link for link in links.tolist() if tail[link] not in bends]:
        chain, km = [link], network.length_km[link]
        while (node := head[link]) in bends:
            (link,) = (onward for onward in leaving[node] if head[onward] != tail[link])
            if node in breaks or km + network.length_km[link] > LONGEST_LINK_KM:
                breaks.add(node)  # so that the way back has the same ends
                chains.append(chain)
                chain, km = [], 0.0
            chain.append(link)
            km += network.length_km[link]
        chains.append(chain)
    return [chain for chain in chains if tail[chain[0]] != head[chain[-1]]]
