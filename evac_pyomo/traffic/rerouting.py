"""Route swapping: at every node and step, move flow from dearer links to the cheapest."""

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.compiled import inner, kernel
from evac_pyomo.traffic.deadline import check_deadline
from evac_pyomo.traffic.graph import Adjacency, Graph
from evac_pyomo.traffic.loading import add_arrivals, departures
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.series import ONE, ZERO, fill
from evac_pyomo.traffic.shortest import Labels, cost_via, shortest_paths
from evac_pyomo.traffic.state import Demand, Load, RouteShares, with_room

# Each share has an adaptive step size, which grows while it moves one way and shrinks when it overshoots. The
# figures are calibrated, for the fewest iterations on the TNTP networks and on congested evacuations.
LEAST_STEP_SIZE, FIRST_STEP_SIZE, MOST_STEP_SIZE = np.float32(1e-4), np.float32(0.6), np.float32(40)
GROWTH, SHRINKAGE = np.float32(1.2), np.float32(0.7)
LARGEST_MOVE = np.float32(0.3)
DELAY_FLOOR = np.float32(0.02)  # a share of the free-flow cost; bounds moves where delay is near 0
# A cycle of links with almost no time has almost no excess cost, so it would trap vehicles. So no flow is
# moved to a node that would return it, and the returning link gets at least this relative excess cost.
TIGHT_LOOP, UPHILL_EXCESS = 0.02, np.float32(0.05)  # steps; a share
MIN_VEHICLES = np.float32(1e-4)  # vehicles


def propose_routes(
    graph: Graph, demand: Demand, routes: RouteShares, load: Load, window: range, memory: Memory
) -> tuple[RouteShares, float, float]:
    """The routes with `proposed` filled for the steps of `window`, and two totals over those steps.

    The first is the excess cost over the shortest paths. The second is the cost of the shortest paths beyond
    their free-flow cost.
    """
    totals, scratch = np.zeros(2), np.empty((4, len(window)), dtype=np.float32)
    for target in np.flatnonzero(graph.informed).tolist() if window else ():
        check_deadline()
        labels = shortest_paths(graph, load, target, window, memory)
        routes = _with_best_links(graph, routes, target, labels)
        _propose(graph.roads, demand, routes, load, target, labels, graph.free_cost[target], scratch, totals)
    return routes, float(totals[0]), float(totals[1])


def avoid_closures(
    graph: Graph, demand: Demand, routes: RouteShares, load: Load, lead: int, memory: Memory
) -> RouteShares:
    """The shortest routes on empty roads, allowing for closures. Call it before any flow is loaded."""
    if not (closed := graph.closed_steps):
        return routes
    window = range(max(closed.start - lead, 0), min(closed.stop + lead, load.delay.shape[1]))
    everyone, nobody = graph._replace(informed=graph.informed | True), demand._replace(rate=0 * demand.rate)
    routes, _, _ = propose_routes(everyone, nobody, routes, load, window, memory)
    routes.share[: routes.rows_used[0]] = routes.proposed[: routes.rows_used[0]]
    return routes


def _with_best_links(graph: Graph, routes: RouteShares, target: int, labels: Labels) -> RouteShares:
    """Column generation: add each link that is, in any step, the best from a node that the routes reach.

    New links start with a share of 0. A node's first link is always its free-flow one, with a share of 1.
    """
    routes = with_room(routes, len(graph.tail))
    unused = routes.out_degree[target] == 0
    waiting, in_use = np.argsort(unused, kind="stable"), int((~unused).sum())
    _add_links(graph.roads, routes, target, labels, graph.free_link[target], waiting, in_use)
    return routes


@kernel
def _add_links(
    roads: Adjacency,
    routes: RouteShares,
    target: int,
    labels: Labels,
    free_link: Ints,
    waiting: Ints,
    count: int,
) -> None:
    """`waiting` is a stack of the `count` nodes still to scan."""
    row, out_degree = routes.row[target], routes.out_degree[target]
    while count > 0:
        count -= 1
        node = waiting[count]
        best = labels.link[node]
        for link in roads.out_links[roads.out_start[node] : roads.out_start[node + 1]]:
            if row[link] >= 0 or not labels.has_won[link]:
                continue
            ever_best, sought = False, np.int32(link)
            for step in range(len(best)):
                ever_best |= best[step] == sought
            if not ever_best:
                continue
            onward = link
            while onward >= 0:  # also add the free-flow route from its head, up to a node in use
                tail, head = roads.links[onward].tail, roads.links[onward].head
                row[onward] = routes.rows_used[0]
                routes.rows_used[0] += 1
                fill(routes.outflow[row[onward]], ZERO)
                out_degree[tail] += 1
                onward = free_link[head] if out_degree[head] == 0 else -1
                if onward >= 0:
                    waiting[count] = head
                    count += 1
            _fill_shares(routes.share, routes.proposed, routes.step_sizes, row[link], ZERO)
            if out_degree[node] == 2:
                _fill_shares(routes.share, routes.proposed, routes.step_sizes, row[free_link[node]], ONE)


@inner
def _fill_shares(share: Floats, proposed: Floats, step_sizes: Floats, row: int, value: np.float32) -> None:
    fill(share[row], value)
    fill(proposed[row], value)
    fill(step_sizes[row], FIRST_STEP_SIZE)


@kernel
def _propose(
    roads: Adjacency,
    demand: Demand,
    routes: RouteShares,
    load: Load,
    target: int,
    labels: Labels,
    free_costs: Floats,
    scratch: Floats,
    totals: Floats,
) -> None:
    node_flow, moved, via, returned = scratch[0], scratch[1], scratch[2], scratch[3]
    row, first = routes.row[target], labels.first
    for node in range(len(free_costs)):
        if demand.pair[target, node] < 0 and routes.out_degree[target, node] < 2:
            continue
        cost, best, free_cost = labels.cost[node], labels.link[node], np.float32(free_costs[node])
        departures(demand, target, node, first, node_flow)
        least_extra_cost = ZERO
        for step in range(len(node_flow)):
            least_extra_cost += node_flow[step] * (cost[step] - free_cost)
        totals[1] += least_extra_cost
        if routes.out_degree[target, node] < 2:
            continue
        feeding = roads.in_links[roads.in_start[node] : roads.in_start[node + 1]]
        add_arrivals(feeding, row, routes.outflow, first, node_flow)
        fill(moved, ZERO)
        links = roads.out_links[roads.out_start[node] : roads.out_start[node + 1]]
        _returned_share(
            roads.links, links, feeding, row, routes.out_degree[target], routes.share, first, best, returned
        )
        for number in links:
            link, link_row = roads.links[number], row[number]
            if link_row >= 0:
                delay = load.delay[number][first:]
                cost_via(link, delay, load.longest_delay[number], labels.cost[link.head], via)
                share, proposed = routes.share[link_row], routes.proposed[link_row]
                step_sizes = routes.step_sizes[link_row]
                rank = labels.rank[node]
                next_rank = labels.rank[link.head] if link.free < TIGHT_LOOP else rank
                totals[0] += _swap_from_link(
                    np.int32(number), via, cost, best, rank, next_rank, free_cost, node_flow, returned,
                    share[first:], proposed[first:], step_sizes[first:], moved,
                )  # fmt: skip
        for number in links:
            if row[number] >= 0:
                proposed, sought = routes.proposed[row[number]][first:], np.int32(number)
                for step in range(len(moved)):
                    proposed[step] += moved[step] if best[step] == sought else ZERO


@inner
def _returned_share(
    links: np.ndarray,
    leaving: Ints,
    feeding: Ints,
    row: Ints,
    out_degree: Ints,
    shares: Floats,
    first: int,
    best: Ints,
    returned: Floats,
) -> None:
    """The share that the head of a node's best link would send straight back, round a very short cycle."""
    fill(returned, ZERO)
    for out in leaving:
        head = links[out].head
        if links[out].free >= TIGHT_LOOP or out_degree[head] < 2:
            continue
        for back in feeding:
            if links[back].tail == head and row[back] >= 0 and links[back].free < TIGHT_LOOP:
                returning, sought = shares[row[back]][first:], np.int32(out)
                for step in range(len(returned)):
                    returned[step] += returning[step] if best[step] == sought else ZERO


@inner
def _swap_from_link(
    link: np.int32,
    via: Floats,
    cost: Floats,
    best: Ints,
    rank: Floats,
    next_rank: Floats,
    free_cost: np.float32,
    node_flow: Floats,
    returned: Floats,
    share: Floats,
    proposed: Floats,
    step_sizes: Floats,
    moved: Floats,
) -> float:
    """Reduce a link's share in the steps where it is not the best, and return its users' excess cost."""
    excess_cost = ZERO
    for step in range(len(via)):
        is_best, was_best, used = best[step] == link, step_sizes[step] < 0, share[step] > 0
        excess = ZERO if is_best else abs(via[step] - cost[step])
        excess_cost += node_flow[step] * share[step] * excess
        step_size = abs(step_sizes[step])
        grown = step_size * GROWTH if (not is_best) & used else step_size
        step_size = min(
            max(step_size * SHRINKAGE if (is_best != was_best) & used else grown, LEAST_STEP_SIZE),
            MOST_STEP_SIZE,
        )
        step_sizes[step] = -step_size if is_best else step_size
        delay = excess + cost[step] - free_cost + DELAY_FLOOR * free_cost + np.float32(1e-3)
        relative_excess = max(
            excess / delay, UPHILL_EXCESS if (next_rank[step] > rank[step]) & (not is_best) else ZERO
        )
        move = (
            ZERO if returned[step] > 0 else min(min(step_size * relative_excess, LARGEST_MOVE), share[step])
        )
        move = share[step] if node_flow[step] < MIN_VEHICLES else move
        proposed[step] = share[step] - move
        moved[step] += move
    return float(excess_cost)
