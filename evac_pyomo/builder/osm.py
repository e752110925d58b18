"""Roads, ferries and villages from OpenStreetMap, as XML or PBF."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.links import two_way_network
from evac_pyomo.builder.recipe_tables import Ferry
from evac_pyomo.builder.road_classes import OSM_CLASSES, RoadClass
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import Box, box_around, distance_km
from evac_pyomo.network.graph import Network

# Assumed. How far beyond the zones each class is kept: small roads serve homes, and large ones lead away.
REACH_KM = {"tertiary": 15, "secondary": 45, "primary": 90, "trunk": 150, "motorway": 150}
FERRY_KM = PLACE_KM = 90
PLACES = ("city", "town", "village", "hamlet")
RAMP_SPEED, RAMP_CAPACITY = 0.6, 1500.0  # assumed: a share of its road's speed; vehicles a lane an hour
LONG_BRIDGE_KM = 0.3  # assumed: a shorter one crosses a ditch or a road, unless the land says otherwise
PIECE_KM = 3.0  # a way with no junctions is cut this often, so that zones and exits have nodes to be at
KMH_PER_MPH = 1.609344
FOR_CARS = ("motorcar", "motor_vehicle", "vehicle", "access")  # the first that a way has decides
TAGS = (
    "highway", "route", "ferry", "name", "ref", "oneway", "junction", "lanes", "lanes:forward",
    "lanes:backward", "maxspeed", "bridge", "tunnel", "duration", "area", *FOR_CARS,
)  # fmt: skip


class Way(NamedTuple):
    tags: dict[str, str]
    nodes: Ints
    lon: Floats
    lat: Floats


class Place(NamedTuple):
    tags: dict[str, str]
    lon: float
    lat: float


@dataclass(eq=False)
class Extract:
    """By their ids."""

    ways: dict[int, Way] = field(default_factory=dict)
    places: dict[int, Place] = field(default_factory=dict)


def boxes_around(lon: Floats, lat: Floats) -> dict[str, Box]:
    """What is wanted of each class of road, of "ferry" and of "place"."""
    reach = REACH_KM | {"ferry": FERRY_KM, "place": PLACE_KM}
    return {kind: box_around(lon, lat, km) for kind, km in reach.items()}


def read_extract(paths: Iterable[Path], boxes: Mapping[str, Box]) -> Extract:
    """All that the files have within the boxes."""
    extract = Extract()
    for path in paths:
        try:
            _read_file(path, boxes, extract)
        except (RuntimeError, ValueError, OSError) as error:
            cure = "Give the whole of an .osm or .osm.pbf file, such as one from download.geofabrik.de"
            raise InputError(
                Fault(path.name, f"it cannot be read as OpenStreetMap data ({str(error)[:200]})", cure)
            ) from None
    return extract


def _read_file(path: Path, boxes: Mapping[str, Box], extract: Extract) -> None:
    import osmium

    with path.open("rb") as opened:
        start = opened.read(32)
    packed = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}
    file = osmium.io.File(str(path), "pbf" if b"OSMHeader" in start else packed.get(start[:2], "osm"))
    # Two passes, for some exports put the ways before their nodes.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    is_place = osmium.filter.TagFilter(*(("place", kind) for kind in PLACES))
    for node in osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locations).with_filter(is_place):
        if "name" in node.tags and boxes["place"].meets(node.lon, node.lat):
            tags = {key: node.tags[key] for key in ("place", "name", "population") if key in node.tags}
            extract.places[node.id] = Place(tags, node.lon, node.lat)

    roads = (("highway", kind + ramp) for kind in REACH_KM for ramp in ("", "_link"))
    is_wanted = osmium.filter.TagFilter(("route", "ferry"), *roads)
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(is_wanted).with_filter(locations):
        points = [(node.ref, node.lon, node.lat) for node in way.nodes if node.location.valid()]
        if len(points) > 1:  # an extract may cut a way at its edge
            tags = {tag.k: tag.v for tag in way.tags if tag.k in TAGS}
            nodes, lon, lat = map(np.array, zip(*points, strict=True))
            if _takes_cars(tags) and boxes[_kind(tags)].meets(lon, lat):
                extract.ways[way.id] = Way(tags, nodes, lon, lat)


def write_extract(extract: Extract, path: Path) -> None:
    import osmium

    nodes = {id_: (place.lon, place.lat) for id_, place in extract.places.items()}
    for way in extract.ways.values():
        nodes.update(zip(way.nodes.tolist(), map(tuple, np.c_[way.lon, way.lat].tolist()), strict=True))
    with osmium.SimpleWriter(str(path)) as writer:
        for id_, location in sorted(nodes.items()):
            tags = extract.places[id_].tags if id_ in extract.places else {}
            writer.add_node(osmium.osm.mutable.Node(id=id_, location=location, tags=tags))
        for id_, way in sorted(extract.ways.items()):
            writer.add_way(osmium.osm.mutable.Way(id=id_, nodes=way.nodes.tolist(), tags=way.tags))


def _kind(tags: Mapping[str, str]) -> str:
    return "ferry" if tags.get("route") == "ferry" else tags["highway"].removesuffix("_link")


def _takes_cars(tags: Mapping[str, str]) -> bool:
    said = next((tags[key] for key in FOR_CARS if key in tags), "")
    if _kind(tags) != "ferry":
        return said not in ("no", "agricultural", "forestry", "emergency") and tags.get("area") != "yes"
    # Most ferries take only people, so one that carries cars must say so.
    carries = any(key in tags for key in FOR_CARS[:-1]) or tags.get("ferry") in OSM_CLASSES
    return carries and said != "no"


def road_network(extract: Extract, classes: Mapping[str, RoadClass], file: str) -> tuple[Network, Bools]:
    """A link each way between a way's junctions, and [link] whether it is on a long bridge or tunnel."""
    ways = {id_: way for id_, way in sorted(extract.ways.items()) if _kind(way.tags) != "ferry"}
    if not ways:
        cure = "Give an extract of the region, and of the roads that lead out of it"
        raise InputError(Fault(file, "it has no road, from motorway to tertiary, near the zones", cure))
    ids, first, uses = np.unique(
        np.concatenate([way.nodes for way in ways.values()]), return_index=True, return_counts=True
    )
    junctions, classes, links = set(ids[uses > 1].tolist()), OSM_CLASSES | {**classes}, []
    for id_, way in ways.items():
        nodes, name = way.nodes.tolist(), _name(way.tags)
        km = np.append(0, np.cumsum(distance_km(way.lon[:-1], way.lat[:-1], way.lon[1:], way.lat[1:])))
        speed, capacities = _speed_and_capacities(way.tags, classes[_kind(way.tags)])
        spans = "causeway" in name.lower() or any(
            way.tags.get(key, "no") != "no" for key in ("bridge", "tunnel")
        )
        is_crossing = spans and km[-1] >= LONG_BRIDGE_KM and not way.tags["highway"].endswith("_link")
        is_far_on = np.diff(km // PIECE_KM, prepend=0) > 0
        inner = (at for at in range(1, len(nodes) - 1) if nodes[at] in junctions or is_far_on[at])
        cuts = [0, *inner, len(nodes) - 1]
        for number, (start, end) in enumerate(pairwise(cuts)):
            directions = ("", nodes[start], nodes[end]), ("-back", nodes[end], nodes[start])
            length = km[end] - km[start]
            links += [
                (f"{id_}-{number}{suffix}", name, tail, head, length, speed, capacity, is_crossing)
                for (suffix, tail, head), capacity in zip(directions, capacities, strict=True)
                if capacity and tail != head
            ]
    link_ids, names, *numbers = zip(*links, strict=True)
    tails, heads, length_km, speed_kmh, capacity, crossings = map(np.array, numbers)
    used, ends = np.unique(np.column_stack([tails, heads]), return_inverse=True)
    at = first[np.searchsorted(ids, used)]
    network = two_way_network(
        node_ids=[*map(str, used)],
        lon=np.concatenate([way.lon for way in ways.values()])[at],
        lat=np.concatenate([way.lat for way in ways.values()])[at],
        road_ids=link_ids,
        names=names,
        ends=ends.reshape(-1, 2),
        length_km=np.maximum(length_km.round(4), 1e-4),
        speed_kmh=speed_kmh,
        capacity=capacity,
        one_way=np.ones(len(links), dtype=bool),
    )
    return network, crossings


def _name(tags: Mapping[str, str]) -> str:
    """As in "I-75; Alligator Alley"."""
    number = re.sub(r"^I ", "I-", tags.get("ref", "").split(";")[0].strip())
    return "; ".join(filter(None, (number, tags.get("name"))))


def _speed_and_capacities(tags: Mapping[str, str], usual: RoadClass) -> tuple[float, tuple[float, float]]:
    """The capacities are forwards and backwards, and 0 against a one-way street."""
    is_ramp = tags["highway"].endswith("_link")
    implied = _kind(tags) == "motorway" or tags.get("junction") in ("roundabout", "circular")
    one_way = tags.get("oneway", "yes" if implied else "no")
    is_open = one_way not in ("-1", "reverse"), one_way not in ("yes", "true", "1")
    limit = _least(tags.get("maxspeed", ""), 5, 140) * (
        KMH_PER_MPH if "mph" in tags.get("maxspeed", "") else 1
    )
    speed = limit or usual.speed_kmh * (RAMP_SPEED if is_ramp else 1)

    total = _least(tags.get("lanes", ""), 1, 12)
    # An odd lane of a two-way road is for turning.
    each_way = (max(total // 2, 1) if all(is_open) else total) if total else 1 if is_ramp else usual.lanes
    lanes = (_least(tags.get(f"lanes:{way}", ""), 1, 12) or each_way for way in ("forward", "backward"))
    per_lane = min(usual.capacity, RAMP_CAPACITY) if is_ramp else usual.capacity
    forward, backward = (per_lane * count * allowed for count, allowed in zip(lanes, is_open, strict=True))
    return speed, (forward, backward)


def _least(text: str, lowest: float, highest: float) -> float:
    """The least plausible number in a tag such as "2;3" or "45 mph"; 0 if there is none."""
    return min(
        (number for number in map(float, re.findall(r"\d+\.?\d*", text)) if lowest <= number <= highest),
        default=0,
    )


def ferries_of(extract: Extract) -> list[Ferry]:
    """Ways that meet end to end are one crossing."""
    ways = [way for _, way in sorted(extract.ways.items()) if _kind(way.tags) == "ferry"]
    lines = np.array([shapely.LineString(np.column_stack([way.lon, way.lat])) for way in ways], dtype=object)
    ferries = []
    for line in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines))) if ways else ():
        tags = ways[int((shapely.covers(line, lines) * shapely.length(lines)).argmax())].tags
        between = line.coords[0], line.coords[-1]
        ferries.append(Ferry(name=tags.get("name") or "Ferry", between=between, minutes=_minutes(tags)))
    return ferries


def _minutes(tags: Mapping[str, str]) -> float | None:
    """A duration is minutes, or hours and minutes with or without seconds."""
    if not (parts := re.fullmatch(r"(\d{1,3})(?::(\d\d))?(?::\d\d)?", tags.get("duration", "").strip())):
        return None
    return (60 * int(parts[1]) + int(parts[2]) if parts[2] else int(parts[1])) or None
