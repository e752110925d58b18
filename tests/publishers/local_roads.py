"""Synthetic county roads, causeways and ferries, which join every block group to the highways."""

from functools import cache
from itertools import combinations, product

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from tests.publishers import folder, highways
from tests.publishers.highways import Node, Way, lines_of, nearest_highway_node, places_of

BOCA_GRANDE = {"name": "Boca Grande", "longitude": -82.262, "latitude": 26.749}
PASSENGER_FERRY = "Key West Express", (-81.80, 24.56), (-81.95, 26.46)
LONGEST_CAUSEWAY_KM, FERRY_KMH, SLIP_KM = 5, 22, 0.2
MARGIN_DEGREES, IDS_PER_SQUARE = 0.4, 100_000


@cache
def towns(data):
    return pd.concat([folder.table(data, folder.TOWNS), pd.DataFrame([BOCA_GRANDE])], ignore_index=True)


@cache
def homes(data):
    """Where the inhabited block groups are, brought ashore if need be, and their land masses."""
    places = folder.positions(folder.table(data, folder.BLOCK_GROUPS).query("POPULATION > 0"))
    places = np.vstack([places, folder.positions(towns(data).tail(1))])
    masses, afloat = folder.mass_under(data, places), ~shapely.contains_xy(folder.land(data), places)
    tree, shore, _ = folder.shore(data)
    places[afloat] = shore[tree.query(folder.in_space(places[afloat]))[1]]
    distinct = ~pd.DataFrame(places).duplicated().to_numpy()
    return places[distinct], masses[distinct]


@cache
def crossings(data):
    """The causeways, the ferries' names and ends, and the land mass of each node where either lands."""
    shapes, roads = folder.land_masses(data).geometries, highways.highway_nodes(data).query("joinable")
    ferry_only = set(folder.mass_under(data, highways.FERRY_ISLANDS).tolist())
    served = set(roads.mass.tolist()) - ferry_only
    islands = sorted(set(homes(data)[1].tolist()) - served)
    causeways, ferries, landings = [], [], {}
    town_masses = folder.mass_under(data, folder.positions(towns(data)))
    town_tree = KDTree(folder.in_space(folder.positions(towns(data))))

    def landing(place, mass):
        landings[node := Node(highways.CAUSEWAYS + len(landings), *place.tolist())] = mass
        return node

    def name(island):
        if len(on_island := towns(data)[town_masses == island]):
            return on_island.sort_values(["population", "name"], ascending=False).name.iloc[0]
        middle = homes(data)[0][homes(data)[1] == island].mean(axis=0)
        return towns(data).name[town_tree.query(folder.in_space(middle))[1]]

    def shortest_gap(island):
        reach = shapes[island].envelope.buffer(0.07).envelope
        for mass in served.intersection(folder.land_masses(data).query(reach).tolist()):
            if not (shore := shapely.clip_by_rect(shapes[mass].boundary, *reach.bounds)).is_empty:
                ends = shapely.get_coordinates(shapely.shortest_line(shapes[island], shore))
                yield folder.km_between(*ends), mass, ends

    # In rounds, so that an island is reached by way of another only if no highway's shore is near enough.
    while True:
        gaps = {
            island: min(shortest_gap(island), default=[np.inf])
            for island in islands
            if island not in ferry_only
        }
        gaps = {island: gap for island, gap in gaps.items() if gap[0] < LONGEST_CAUSEWAY_KM}
        if not gaps:
            break
        for island, (_, mass, (near, far)) in gaps.items():
            tags = {"highway": "secondary", "bridge": "yes", "name": f"{name(island)} Causeway"}
            nodes = [landing(near, island), landing(far, mass)]
            causeways.append(Way(highways.CAUSEWAYS + len(causeways), nodes, tags))
        served, islands = served | set(gaps), [island for island in islands if island not in gaps]
    for island in islands:
        shore = shapely.get_coordinates(shapes[island])
        quay = shore[highways.main_network(data)[0].query(folder.in_space(shore))[0].argmin()]
        ferries.append(
            (f"{name(island)} Ferry", "yes", landing(quay, island), nearest_highway_node(data, quay))
        )
    title, *ports = PASSENGER_FERRY
    ferries.append((title, "no", *(nearest_highway_node(data, port) for port in ports)))
    return causeways, ferries, landings


@cache
def stops(data):
    """All that a county road may join: their ids, positions and land masses. The highways' come first."""
    roads, (places, masses), landings = (
        highways.highway_nodes(data).query("joinable"),
        homes(data),
        crossings(data)[2],
    )
    ids = np.r_[roads.index, highways.STOPS + np.arange(len(places)), [node.id for node in landings]]
    places = np.vstack([folder.positions(roads), places, places_of(landings)])
    return ids, places, np.r_[roads.mass, masses, list(landings.values())]


def neighbours(km):
    if len(km) < 5:
        return np.array(list(combinations(range(len(km)), 2)), int).reshape(-1, 2)
    sides = Delaunay(km, qhull_options="QJ").simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    return np.c_[np.divmod(np.unique(np.sort(sides, axis=1) @ [len(km), 1]), len(km))]


@cache
def county_roads(data, west, south):
    """Those whose middles lie in a square degree: a Gabriel graph on land, with such bridges as it needs."""
    ids, places, masses = stops(data)
    near = (np.abs(places - (west + 0.5, south + 0.5)) < 0.5 + MARGIN_DEGREES).all(axis=1)
    if near.sum() < 2:
        return []
    ids, places, masses = ids[near], places[near], masses[near]
    km, on_highway = places * folder.km_per_degree(south + 0.5), ids < highways.STOPS
    groups = [np.flatnonzero(masses == mass) for mass in np.unique(masses)]
    pairs = np.vstack([group[neighbours(km[group])] for group in groups])
    start, end = pairs[~on_highway[pairs].all(axis=1)].T
    length, wet = np.hypot(*(km[start] - km[end]).T), highways.km_over_water(data, places[start], places[end])
    gabriel = KDTree(km).query((km[start] + km[end]) / 2)[0] > length / 2 - 1e-6
    # The highways are joined already, so they are chained at no cost, and the tree adds only what is lacking.
    chain = np.flatnonzero(on_highway)
    cost = np.r_[1 + length + 20 * wet, np.full(len(chain[1:]), 1e-6)]
    ends = np.array([np.r_[start, chain[:-1]], np.r_[end, chain[1:]]], np.int32)  # as SciPy 1.14 needs
    graph = coo_array((cost, tuple(ends)), shape=(len(km),) * 2)
    tree = minimum_spanning_tree(graph).tocoo()
    needed = np.isin(start * len(km) + end, tree.row.astype(int) * len(km) + tree.col)
    inside = (np.floor((places[start] + places[end]) / 2) == (west, south)).all(axis=1)
    bridge = wet > highways.LEAST_BRIDGE_KM
    nodes = [Node(number, *place) for number, place in zip(ids.tolist(), places.tolist(), strict=True)]
    first = highways.COUNTY_ROADS + ((west + 180) * 90 + south) * IDS_PER_SQUARE
    tags = {False: {"highway": "tertiary"}, True: {"highway": "tertiary", "bridge": "yes"}}
    kept = np.flatnonzero(inside & (needed | (gabriel & ~bridge))).tolist()
    return [Way(first + n, [nodes[start[n]], nodes[end[n]]], tags[bridge[n]]) for n in kept]


def touching(ways, area):
    shapely.prepare(area)
    return [ways[n] for n in np.flatnonzero(shapely.intersects(area, lines_of(ways)))] if ways else []


def roads_in(data, area, with_county_roads=True):
    main, tree = highways.highways(data)
    local = list(crossings(data)[0])
    if with_county_roads:
        reach = area.envelope.buffer(MARGIN_DEGREES, join_style="mitre")
        squares = product(range(-107, -66), range(24, 48))  # Texas to Maine
        squares = [(w, s) for w, s in squares if reach.intersects(shapely.box(w, s, w + 1, s + 1))]
        local += [way for square in squares for way in county_roads(data, *square)]
    return [main[n] for n in tree.query(area, "intersects")] + touching(local, area)


def slip(data, node, number):
    """A ferry's end: near a road's node, but as far from any road as that allows."""
    angles, scale = np.linspace(0, 2 * np.pi, 24, endpoint=False), folder.km_per_degree(node.lat)
    around = node[1:3] + SLIP_KM * np.c_[np.cos(angles), np.sin(angles)] / scale
    roads = shapely.multilinestrings(lines_of(roads_in(data, shapely.Point(node[1:3]).buffer(0.01))))
    clearance = shapely.distance(
        shapely.points(around * scale), shapely.transform(roads, lambda at: at * scale)
    )
    return Node(number, *around[clearance.argmax()].tolist())


def ferries_in(data, area):
    ways = []
    for number, (name, cars, *ends) in enumerate(crossings(data)[1]):
        if shapely.dwithin(area, shapely.LineString(places_of(ends)), 0.01):
            nodes = [slip(data, end, highways.FERRIES + 2 * number + n) for n, end in enumerate(ends)]
            minutes = 15 * round(1 + 4 * folder.km_between(*places_of(nodes)) / FERRY_KMH)
            tags = {"route": "ferry", "name": name, "motor_vehicle": cars, "foot": "yes"}
            ways.append(
                Way(
                    highways.FERRIES + number,
                    nodes,
                    tags | {"duration": f"{minutes // 60:02}:{minutes % 60:02}"},
                )
            )
    return touching(ways, area)


def places_in(data, area):
    rows, nodes = towns(data), []
    for town in rows[shapely.intersects_xy(area, folder.positions(rows))].itertuples():
        kind = "city" if town.population >= 50_000 else "town" if town.population >= 5_000 else "village"
        counted = [("population", f"{town.population:.0f}")] if town.population > 0 else []
        tags = (("name", town.name), ("place", kind), *counted)
        nodes.append(Node(highways.PLACES + town.Index, town.longitude, town.latitude, tags))
    return nodes
