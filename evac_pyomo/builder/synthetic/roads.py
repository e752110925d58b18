"""A made-up road hierarchy: freeways between cities, highways to the coast, one bridge to each island."""

from itertools import pairwise

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree
from scipy.spatial import Delaunay

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.links import two_way_network
from evac_pyomo.builder.synthetic.landscape import MAINLAND, Landscape, Places, degrees, pairs, scatter
from evac_pyomo.hazard.wind import Vectors
from evac_pyomo.network.graph import Network

ROADS_PER_NODE = 1.42  # a mean of 2.8 roads at a junction, as on real highway maps
LOCAL, HIGHWAY, FREEWAY = (60.0, 900.0), (85.0, 2400.0), (110.0, 4400.0)  # km/h, vehicles an hour each way
ISLAND_ROAD, BRIDGE_KMH = (60.0, 1800.0), 70.0
WATER_PENALTY = 20.0  # a km over water counts as this many on land

Roads = dict[tuple[int, int], tuple[str, float, float]]  # by its two nodes: name, speed and capacity


def draw_roads(
    landscape: Landscape, zones: Places, island_names: list[str], random: np.random.Generator
) -> tuple[Network, Ints]:
    """The network, whose first nodes are the zones, and the nodes of its exits."""
    size, count = landscape.size, len(zones.position)
    nodes = max(round(size.nodes_per_zone * count), size.least_nodes, count + size.exits + 8)
    junctions = scatter(landscape, nodes - count - size.exits, random, clear_of_shore_km=1)
    position = np.concatenate([zones.position, junctions, _exit_positions(landscape)])
    island = np.append(zones.island, np.full(nodes - count, MAINLAND))
    mainland, exits = np.flatnonzero(island == MAINLAND), np.arange(nodes - size.exits, nodes)

    def nearest(point: complex, among: Ints = mainland) -> int:
        return int(among[np.abs(position[among] - point).argmin()])

    candidates = _candidate_roads(landscape, position, mainland)
    roads = _local_roads(candidates, len(mainland), random)
    cities = np.array([nearest(city) for city in landscape.cities])
    for number in np.unique(zones.island[zones.island != MAINLAND]):
        resorts, name = np.flatnonzero(island == number), island_names[number]
        roads |= dict.fromkeys(pairwise(resorts.tolist()), (f"{name} Road", *ISLAND_ROAD))
        foot = int(resorts[len(resorts) // 2])
        head = nearest(position[foot])
        roads[foot, head] = (f"{name} Bridge", BRIDGE_KMH, size.bridge_capacity)
        route = _route(candidates, head, nearest(position[head], cities))
        roads |= dict.fromkeys(route, (f"Highway {10 + number}", *HIGHWAY))
    freeways = [*pairwise(cities), *((node, nearest(position[node], cities)) for node in exits)]
    for number, (start, end) in enumerate(freeways, 1):
        roads |= dict.fromkeys(_route(candidates, int(start), int(end)), (f"Freeway {number}", *FREEWAY))
    return _network(roads, position, random), exits


def _exit_positions(landscape: Landscape) -> Vectors:
    """Spread round the region's inland edge."""
    length, depth = landscape.size.length_km, landscape.size.depth_km
    corners = np.array([0.4j * depth, 1j * depth, length + 1j * depth, length + 0.4j * depth])
    round_km = np.append(0, np.cumsum(np.abs(np.diff(corners))))
    return np.interp(np.linspace(0.06, 0.94, landscape.size.exits) * round_km[-1], round_km, corners)


def _candidate_roads(landscape: Landscape, position: Vectors, mainland: Ints) -> sparse.csr_array:
    """The cost of joining neighbouring nodes, [lower node, higher node]."""
    triangles = mainland[Delaunay(pairs(position[mainland])).simplices]
    ends = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    shapely.prepare(landscape.mainland)
    dry = shapely.contains(landscape.mainland, shapely.linestrings(pairs(position[ends])))
    km = np.abs(np.diff(position[ends])).ravel()
    # The power makes a route call at the places on its way.
    cost = km**1.2 * np.where(dry, 1.0, WATER_PENALTY)
    return sparse.csr_array((cost, tuple(ends.T.astype(np.int32))), shape=(len(position),) * 2)


def _local_roads(candidates: sparse.csr_array, nodes: int, random: np.random.Generator) -> Roads:
    """A spanning tree, and loops closed by roads that are short for their neighbourhood."""
    every, tree = candidates.tocoo(), minimum_spanning_tree(candidates).tocoo()
    longest_needed = (tree + tree.T).max(axis=1).toarray().ravel()
    merit = every.data / (longest_needed[every.row] + longest_needed[every.col])
    chosen = dict.fromkeys(map(_ends, tree.row, tree.col))
    for index in np.argsort(merit * random.uniform(1, 2, len(merit))):
        if len(chosen) >= ROADS_PER_NODE * nodes:
            break
        chosen[_ends(every.row[index], every.col[index])] = None
    return dict.fromkeys(chosen, ("", *LOCAL))


def _route(candidates: sparse.csr_array, start: int, end: int) -> list[tuple[int, int]]:
    previous = dijkstra(candidates, directed=False, indices=start, return_predecessors=True)[1]
    route = []
    while end != start:
        route.append(_ends(end, previous[end]))
        end = previous[end]
    return route


def _ends(node: int, other: int) -> tuple[int, int]:
    return int(min(node, other)), int(max(node, other))


def _network(roads: Roads, position: Vectors, random: np.random.Generator) -> Network:
    ends = np.array(list(roads))
    names, speed_kmh, capacity = zip(*roads.values(), strict=True)
    winding = random.uniform(1.02, 1.2, len(ends))
    length_km: Floats = np.maximum(np.abs(np.diff(position[ends])).ravel() * winding, 0.05).round(2)
    lon, lat = degrees(position)
    return two_way_network(
        node_ids=[str(node + 1) for node in range(len(position))],
        lon=lon,
        lat=lat,
        road_ids=[str(road + 1) for road in range(len(ends))],
        names=names,
        ends=ends,
        length_km=length_km,
        speed_kmh=np.array(speed_kmh),
        capacity=np.array(capacity),
    )
