"""Reading OpenStreetMap, and simplifying it without changing what an evacuation meets."""

import gzip
from dataclasses import replace
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from evac_pyomo import InputError
from evac_pyomo.builder import osm, simplifying
from evac_pyomo.builder.links import two_way_network
from evac_pyomo.builder.road_classes import OSM_CLASSES
from evac_pyomo.builder.roads import RoadMap
from evac_pyomo.instance.data import Destinations

HERE = osm.boxes_around(np.array([-82.0]), np.array([26.0]))
NODES = "".join(f'<node id="{n}" lat="26" lon="{-82 + n / 100}"/>' for n in range(1, 10))


def way(id_, nodes, **tags):
    members = "".join(f'<nd ref="{node}"/>' for node in nodes)
    listed = "".join(f'<tag k="{key.replace("__", ":")}" v="{value}"/>' for key, value in tags.items())
    return f'<way id="{id_}">{members}{listed}</way>'


@pytest.fixture
def extract(saved):
    # The ways come first, as in what Overpass Turbo exports.
    return lambda *ways: osm.read_extract(
        [saved(f'<osm version="0.6">{"".join(ways)}{NODES}</osm>', "a.osm")], HERE
    )


@pytest.mark.parametrize(
    ("tags", "east", "west", "kmh"),
    [
        ({"highway": "tertiary"}, 1000, 1000, 55),
        ({"highway": "motorway", "lanes": "3", "maxspeed": "70 mph"}, 6000, 0, 112.65),
        ({"highway": "motorway", "oneway": "no", "maxspeed": "none"}, 4000, 4000, 110),
        ({"highway": "primary", "lanes": "5", "maxspeed": "60"}, 2800, 2800, 60),
        ({"highway": "primary", "lanes": "3", "lanes__forward": "2", "lanes__backward": "1"}, 2800, 1400, 80),
        ({"highway": "secondary", "oneway": "-1", "lanes": "3;2"}, 0, 2400, 70),
        ({"highway": "secondary", "junction": "roundabout", "lanes": "0"}, 1200, 0, 70),
        ({"highway": "motorway_link"}, 1500, 0, 66),
        ({"highway": "trunk", "access": "no", "motor_vehicle": "yes"}, 1700, 1700, 90),
    ],
)
def test_tags_give_directions_capacities_and_speeds(extract, tags, east, west, kmh):
    network, _ = osm.road_network(extract(way(1, [1, 2], **tags)), {}, "a.osm")
    is_eastward = network.lon[network.head] > network.lon[network.tail]
    assert (network.capacity[is_eastward].sum(), network.capacity[~is_eastward].sum()) == (east, west)
    assert network.length_km / network.free_hours == pytest.approx(kmh, rel=1e-3)
    assert network.length_km == pytest.approx(1.0, rel=0.01)


def test_ways_are_cut_at_junctions_and_only_roads_for_cars_are_kept(extract):
    network, is_crossing = osm.road_network(
        extract(
            way(1, [1, 2, 3], highway="trunk", oneway="yes", ref="I 75;SR 93", name="Alley"),
            way(2, [2, 4, 99], highway="tertiary", oneway="yes", bridge="yes"),  # the extract lacks a node
            way(3, [3, 5], highway="footway"),
            way(4, [3, 6], highway="primary", motor_vehicle="no"),
        ),
        {},
        "a.osm",
    )
    ends = [
        (network.node_ids[tail], network.node_ids[head])
        for tail, head in zip(network.tail, network.head, strict=True)
    ]
    assert ends == [("1", "2"), ("2", "3"), ("2", "4")]
    assert (network.link_names[0], is_crossing.tolist()) == ("I-75; Alley", [False, False, True])


def test_only_ferries_that_carry_cars_count(extract):
    first, second = osm.ferries_of(
        extract(
            way(1, [1, 3], route="ferry", motorcar="yes", name="Sound", duration="01:10"),
            way(2, [3, 4], route="ferry", motor_vehicle="yes"),
            way(3, [5, 6], route="ferry", foot="yes"),
            way(4, [7, 8], route="ferry", ferry="primary", duration="25"),
            way(5, [8, 9], route="ferry", motor_vehicle="no"),
        )
    )
    assert (first.name, first.minutes, first.between, second.minutes) == (
        "Sound",
        70,
        ((-81.99, 26), (-81.96, 26)),
        25,
    )


@pytest.mark.parametrize(
    "content",
    [b"", b"<osm version='0.6'><node id=", b"a,b\n1,2\n", gzip.compress(b"<osm>" * 99, mtime=0)[:20]],
)
def test_a_damaged_file_is_named(saved, content):
    with pytest.raises(InputError, match=r"a\.osm: it cannot be read as OpenStreetMap"):
        osm.read_extract([saved(content, "a.osm")], HERE)


def baltimore(data):
    boxes = osm.boxes_around(np.array([-76.6]), np.array([39.28]))
    return osm.road_network(osm.read_extract([data / "samples/baltimore.osm.pbf"], boxes), {}, "")


def norfolk(data):
    links, nodes = (
        pd.read_csv(data / f"samples/norfolk_gmns_{table}.csv.gz", low_memory=False)
        for table in ("link", "node")
    )
    links, nodes = links[links.link_type_name != "connector"], nodes.set_index("node_id")
    used, ends = np.unique(links[["from_node_id", "to_node_id"]].to_numpy(), return_inverse=True)
    kinds = [OSM_CLASSES[kind] for kind in links.link_type_name]
    network = two_way_network(
        node_ids=[*map(str, used)],
        lon=nodes.x_coord[used].to_numpy(),
        lat=nodes.y_coord[used].to_numpy(),
        road_ids=[*map(str, links.link_id)],
        names=[""] * len(links),
        ends=ends.reshape(-1, 2),
        length_km=links.length.to_numpy() / 1000,
        speed_kmh=np.array([kind.speed_kmh for kind in kinds]),
        capacity=links.lanes.fillna(1).to_numpy() * [kind.capacity for kind in kinds],
        one_way=np.ones(len(links), dtype=bool),
    )
    return network, np.zeros(len(links), dtype=bool)


def minutes_and_most_flow(network, homes, exits, vehicles_an_hour):
    graph = nx.DiGraph()
    for tail, head, hours, capacity in zip(
        network.tail, network.head, network.free_hours, network.capacity, strict=True
    ):
        known = graph.get_edge_data(tail, head, {"weight": np.inf, "capacity": 0})
        graph.add_edge(
            tail, head, weight=min(known["weight"], hours), capacity=known["capacity"] + int(capacity)
        )
    hours = [nx.single_source_dijkstra_path_length(graph.reverse(copy=False), end) for end in exits]
    for home, count in zip(*np.unique(homes, return_counts=True), strict=True):
        graph.add_edge("homes", home, capacity=int(count * vehicles_an_hour))
    graph.add_edges_from((end, "away") for end in exits)
    return 60 * np.array([[to_exit[home] for home in homes] for to_exit in hours]), nx.maximum_flow_value(
        graph, "homes", "away"
    )


@pytest.mark.parametrize("width_km", [0.5, 3.0])
@pytest.mark.parametrize("streets", [baltimore, norfolk])
def test_real_streets_keep_their_times_their_bottlenecks_and_their_bridges(
    data, monkeypatch, streets, width_km
):
    network, is_crossing = streets(data)
    roads = replace(RoadMap.of(network), is_crossing=is_crossing)
    core = np.flatnonzero(roads.core)
    homes, wide = (
        np.random.default_rng(0).choice(core, 80),
        np.intersect1d(core, network.head[network.capacity >= 2800]),
    )
    exits = np.unique(
        [wide[far(side[wide])] for far in (np.argmin, np.argmax) for side in (network.lon, network.lat)]
    )
    places = Destinations((), (), exits < 0, exits, np.full(len(exits), 1 / len(exits)), exits * np.nan)
    monkeypatch.setattr(simplifying, "WIDTHS_KM", (width_km,))
    zones = SimpleNamespace(node=homes, people=np.full(80, 3000.0))
    smaller, new_homes, new_exits, _ = simplifying.simplified(roads, roads.core, zones, places)

    before, most = minutes_and_most_flow(network, homes, exits, 250)
    after, most_after = minutes_and_most_flow(smaller, new_homes, new_exits, 250)
    assert len(smaller.tail) < len(network.tail) / 5
    assert np.sqrt(np.mean((after - before) ** 2)) < 3  # minutes
    assert 0.85 * most <= most_after <= most < 80 * 250
    bridges = is_crossing & roads.core[network.tail] & roads.core[network.head]
    names = {network.link_names[link] for link in np.flatnonzero(bridges)} - {""}
    assert names <= {*smaller.link_names} and (names or streets is norfolk)


def test_a_real_overpass_answer_is_read(data):
    boxes = osm.boxes_around(np.array([-82.45]), np.array([27.95]))
    text = gzip.decompress((data / "samples/tampa.osm.gz").read_bytes()).decode()
    wanted = sum(
        text.count(f'k="highway" v="{kind}{ramp}"') for kind in osm.REACH_KM for ramp in ("", "_link")
    )
    assert len(osm.read_extract([data / "samples/tampa.osm.gz"], boxes).ways) == wanted > 0
