"""A network laid out for the kernels, with its free-flow routes to each target."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.network.graph import Network
from evac_pyomo.network.routing import routes_to
from evac_pyomo.traffic.capacity import FACTOR, UNCHANGING, timetables

# Kernels compile and call each other far sooner with one array of records than with an array for each field.
LINK = np.dtype(
    [
        ("tail", np.int64),
        ("head", np.int64),
        ("free", np.float64),  # steps
        ("toll", np.float64),  # steps
        ("capacity", np.float64),  # vehicles a step
        ("alpha", np.float64),
        ("beta", np.float64),
        ("queueing", np.bool_),  # the link model: a point queue, or else BPR
        ("timetable", np.int64),  # a row of `Adjacency.timetables`
        ("closes", np.bool_),  # at some time
    ],
    align=True,
)
Link = Any  # one record


class Adjacency(NamedTuple):
    links: np.ndarray  # [link] of LINK
    out_start: Ints  # [node + 1] into out_links
    out_links: Ints
    in_start: Ints
    in_links: Ints
    timetables: Floats = UNCHANGING


class Graph(NamedTuple):
    roads: Adjacency
    queueing: bool
    step_hours: float
    tail: Ints  # [link] as in `roads.links`
    head: Ints
    free: Floats
    capacity: Floats
    turns: Ints  # [2, turn] every link, in order, with each link that leaves its head
    through: Bools  # [node]
    is_end: Bools  # [target, node]
    free_cost: Floats  # [target, node] time and tolls on empty roads; -1 where it cannot be reached
    free_time: Floats  # [target, node] the least time alone
    free_link: Ints  # [target, node] the first link of the route of `free_cost`; -1 where there is none
    nearest_first: Ints  # [target, node] the nodes in order of `free_cost`
    informed: Bools  # [target] False if its drivers know of closures, but not of delays

    @property
    def closed_steps(self) -> range:
        """From the first step in which any link is closed to the last such step."""
        steps = np.flatnonzero((self.roads.timetables[:, FACTOR] == 0).any(axis=0))
        return range(steps[0], steps[-1] + 1) if len(steps) else range(0)

    def with_capacity(self, factors: Floats, steps_per_period: int) -> "Graph":
        """`factors` is [link, period]."""
        links = self.roads.links.copy()
        tables, links["timetable"] = timetables(factors, steps_per_period)
        links["closes"] = (factors == 0).any(axis=1)
        return self._replace(roads=self.roads._replace(links=links, timetables=tables))

    def with_drivers(self, kinds: Sequence[bool]) -> "Graph":
        """The graph with its targets repeated for each class of driver: informed or not."""
        by_target = "is_end", "free_cost", "free_time", "free_link", "nearest_first"
        repeated: dict[str, Any] = {name: np.tile(getattr(self, name), (len(kinds), 1)) for name in by_target}
        return self._replace(informed=np.repeat(kinds, len(self.is_end)), **repeated)


def lay_out(network: Network, targets: Sequence[Ints], step_hours: float, queueing: bool) -> Graph:
    nodes = len(network.node_ids)
    # With a power of zero, BPR's term is a constant part of the time.
    constant = (network.beta == 0) & (not queueing)
    free = network.free_hours * np.where(constant, 1 + network.alpha, 1.0) / step_hours
    toll = network.toll_hours / step_hours
    is_end = np.zeros((len(targets), nodes), dtype=bool)
    for target, ends in enumerate(targets):
        is_end[target, ends] = True
    free_cost, free_link = _cheapest_routes(network, free + toll, targets)
    free_time = _cheapest_routes(network, free, targets)[0] if toll.any() else free_cost
    tail, head = network.tail.astype(np.int64), network.head.astype(np.int64)
    capacity, alpha = network.capacity * step_hours, np.where(constant, 0.0, network.alpha)
    links = np.zeros(len(tail), dtype=LINK)
    for name, values in zip(
        LINK.names or (), (tail, head, free, toll, capacity, alpha, network.beta, queueing), strict=False
    ):
        links[name] = values
    roads = Adjacency(links, *_links_by_node(tail, nodes), *_links_by_node(head, nodes))
    return Graph(
        roads,
        bool(queueing),
        step_hours,
        tail,
        head,
        free,
        capacity,
        _turns(roads, head),
        network.through,
        is_end,
        free_cost,
        free_time,
        free_link,
        np.argsort(free_cost, axis=1, kind="stable"),
        np.ones(len(targets), dtype=bool),
    )


def _links_by_node(node_of_link: Ints, nodes: int) -> tuple[Ints, Ints]:
    start = np.concatenate([[0], np.cumsum(np.bincount(node_of_link, minlength=nodes))])
    return start, np.argsort(node_of_link, kind="stable")


def _turns(roads: Adjacency, head: Ints) -> Ints:
    onward = np.diff(roads.out_start)[head]
    link = np.repeat(np.arange(len(head)), onward)
    nth = np.arange(len(link)) - (np.cumsum(onward) - onward)[link]
    return np.stack([link, roads.out_links[roads.out_start[head[link]] + nth]])


def _cheapest_routes(network: Network, cost: Floats, targets: Sequence[Ints]) -> tuple[Floats, Ints]:
    """[target, node] the least cost, and the link to take."""
    least, link = np.empty(shape := (len(targets), len(network.node_ids))), np.empty(shape, dtype=np.int64)
    for target, ends in enumerate(targets):
        routes = routes_to(network, ends, cost)
        least[target], link[target] = routes.cost, routes.link
    return np.where(np.isfinite(least), least, -1.0), link
