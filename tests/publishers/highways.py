"""The folder's numbered highways, drawn as OpenStreetMap's ways. Lanes and speeds are synthetic."""

import re
from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from tests.publishers import folder

NODES, LINKS = "us-coast/highway_nodes.csv.gz", "us-coast/highway_links.csv.gz"
CLASSES = {"interstate": "motorway", "freeway": "motorway", "us": "trunk", "state": "primary"}
LEAST_BRIDGE_KM, HALF_MEDIAN_KM, MOST_LINKS_IN_A_WAY = 0.1, 0.015, 10
# The first id of each kind of node or way, so that none depends on what was asked for before.
CARRIAGEWAYS, MEXICO, STOPS, CAUSEWAYS, FERRIES, PLACES, OTHERS, COUNTY_ROADS = range(10**6, 9 * 10**6, 10**6)
MEXICAN_ROADS = {  # synthetic; each starts at the highway node nearest to its first point
    "MEX 101": [(-97.4975, 25.8987), (-97.52, 25.84), (-97.80, 25.40), (-98.15, 24.85), (-98.30, 24.70)],
    "MEX 2": [(-97.4764, 25.8832), (-97.52, 25.84), (-97.85, 25.95), (-98.30, 25.98), (-99.00, 25.85)],
}
# Ocracoke, Nantucket, Martha's Vineyard, Block Island and Vinalhaven, however narrow the gap.
FERRY_ISLANDS = [(-75.98, 35.112), (-70.1, 41.27), (-70.6, 41.4), (-71.57, 41.17), (-68.84, 44.06)]


class Node(NamedTuple):
    id: int
    lon: float
    lat: float
    tags: tuple = ()


class Way(NamedTuple):
    id: int
    nodes: list[Node]
    tags: dict


def places_of(nodes):
    return np.array([node[1:3] for node in nodes]).reshape(-1, 2)


def lines_of(ways):
    owners = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways])
    return shapely.linestrings(places_of([node for way in ways for node in way.nodes]), indices=owners)


def km_over_water(data, starts, ends):
    wet = ~shapely.contains_properly(folder.land(data), shapely.linestrings(np.stack([starts, ends], axis=1)))
    samples, km = np.linspace(starts[wet], ends[wet], 40), np.zeros(len(starts))
    km[wet] = 1 - shapely.contains_xy(folder.land(data), samples[..., 0], samples[..., 1]).mean(axis=0)
    return km * folder.km_between(starts, ends)


@cache
def highway_nodes(data):
    """`joinable` ones are those where another road may end: on a motorway, only the interchanges."""
    rows, links = folder.table(data, NODES).set_index("node_id"), folder.table(data, LINKS)
    rows = rows.rename(columns={"x_coord": "longitude", "y_coord": "latitude"})
    ordinary = links.loc[links["class"].map(CLASSES) != "motorway", ["from_node_id", "to_node_id"]]
    rows["joinable"] = rows.name.notna() | rows.index.isin(ordinary.to_numpy().ravel())
    rows["mass"] = folder.mass_under(data, folder.positions(rows))
    rows["by_ferry"] = rows.mass.isin(folder.mass_under(data, FERRY_ISLANDS))
    rows["node"] = [Node(*place) for place in rows[["longitude", "latitude"]].itertuples(name=None)]
    return rows


@cache
def main_network(data):
    rows = highway_nodes(data).query("joinable and component == 0")
    return KDTree(folder.in_space(folder.positions(rows))), rows.node.tolist()


def nearest_highway_node(data, place):
    tree, nodes = main_network(data)
    return nodes[tree.query(folder.in_space(place))[1]]


@cache
def reference(routes):
    numbered = (re.fullmatch(r"([A-Z]+)-?(\d+[A-Z]?)(Bus|Alt)?", route) for route in routes.split(";"))
    suffixes = {None: "", "Bus": " Business", "Alt": " Alternate"}
    return ";".join(f"{route[1]} {route[2]}{suffixes[route[3]]}" for route in numbered if route)


def links(data):
    """Each as its two nodes, its class and its routes, with a synthetic one to join each detached scrap."""
    nodes, rows = highway_nodes(data), folder.table(data, LINKS)
    ends = (nodes.node[rows[end]].tolist() for end in ("from_node_id", "to_node_id"))
    kinds, routes = rows["class"].map(CLASSES).fillna("secondary").tolist(), rows.routes.fillna("").tolist()
    yield from zip(*ends, kinds, map(reference, routes), strict=True)
    for _, scrap in nodes.query("joinable and component > 0 and not by_ferry").groupby("component"):
        pairs = [(node, nearest_highway_node(data, node[1:3])) for node in scrap.node]
        yield *min(pairs, key=lambda pair: folder.km_between(*places_of(pair))), "secondary", ""


def runs(pairs):
    """Links, joined end to end."""
    beside = defaultdict(list)
    for start, end in pairs:
        beside[start].append(end)
        beside[end].append(start)
    for start in sorted(beside, key=lambda node: len(beside[node]) == 2):
        while beside[start]:
            run = [start]
            while beside[run[-1]] and len(run) <= MOST_LINKS_IN_A_WAY:
                run.append(beside[run[-1]].pop())
                beside[run[-1]].remove(run[-2])
            yield run


def carriageway_nodes(pairs):
    """By node and neighbour, the node passed when arriving from that neighbour and when leaving for it.

    Where a motorway ends or forks, its carriageways meet in the highway's own node.
    """
    beside, arriving, leaving = defaultdict(list), {}, {}
    for start, end in pairs:
        beside[start].append(end)
        beside[end].append(start)
    through = [(node, *others) for node, others in beside.items() if len(others) == 2]
    here, behind, ahead = (places_of(nodes) for nodes in zip(*through, strict=True))
    scale = folder.km_per_degree(here[:, 1])
    east, north = ((ahead - behind) * scale).T
    shifts = np.c_[north, -east] / np.hypot(east, north)[:, None] * HALF_MEDIAN_KM / scale
    for (node, last, following), (dx, dy) in zip(through, shifts.tolist(), strict=True):
        right = Node(CARRIAGEWAYS + 2 * node.id, node.lon + dx, node.lat + dy)
        left = Node(CARRIAGEWAYS + 2 * node.id + 1, node.lon - dx, node.lat - dy)
        arriving[node, last] = leaving[node, following] = right
        arriving[node, following] = leaving[node, last] = left
    return arriving, leaving


def drawn(data):
    every = list(links(data))
    starts, ends = (places_of([link[end] for link in every]) for end in (0, 1))
    bridges = (km_over_water(data, starts, ends) > LEAST_BRIDGE_KM).tolist()
    tracts = KDTree(folder.in_space(folder.positions(folder.tracts(data))))
    urban = np.isfinite(tracts.query(folder.in_space((starts + ends) / 2), [3], distance_upper_bound=4)[0])
    alike = defaultdict(list)
    for (start, end, kind, ref), bridge, (in_town,) in zip(every, bridges, urban.tolist(), strict=True):
        alike[kind, ref, bridge, in_town and kind in ("motorway", "trunk")].append((start, end))
    arriving, leaving = carriageway_nodes(link[:2] for link in every if link[2] == "motorway")
    for (kind, ref, bridge, in_town), pairs in alike.items():
        tags = {"highway": kind} | ({"ref": ref} if ref else {}) | ({"bridge": "yes"} if bridge else {})
        for run in runs(pairs):
            surveyed = run[0].id % 8 == 0
            if kind != "motorway":
                yield (
                    run,
                    tags | ({"lanes": "4"} if in_town else {}) | ({"maxspeed": "45 mph"} if surveyed else {}),
                )
                continue
            detail = {} if surveyed else {"lanes": "3" if in_town else "2", "maxspeed": "70 mph"}
            for way in run, run[::-1]:
                onward = [arriving.get((node, last), node) for last, node in pairwise(way)]
                yield [leaving.get((way[0], way[1]), way[0]), *onward], tags | detail | {"oneway": "yes"}
    interchanges = set(highway_nodes(data).query("joinable").index.tolist())
    ramp = {"highway": "motorway_link", "oneway": "yes"}
    for (node, _), passed in arriving.items():
        if node.id in interchanges:
            yield from (([passed, node], ramp), ([node, passed], ramp))
    abroad = {}
    for ref, (border, *places) in MEXICAN_ROADS.items():
        nodes = [abroad.setdefault(place, Node(MEXICO + len(abroad), *place)) for place in places]
        for pair in pairwise([nearest_highway_node(data, border), *nodes]):
            yield list(pair), {"highway": "trunk", "ref": ref}


@cache
def highways(data):
    ways = [Way(number, nodes, tags) for number, (nodes, tags) in enumerate(drawn(data), 1)]
    return ways, shapely.STRtree(lines_of(ways))
