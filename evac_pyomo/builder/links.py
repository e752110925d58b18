"""Making a network from a list of roads, and taking from or adding to one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.network.graph import Network

BPR_ALPHA, BPR_BETA = 0.15, 4.0
LINK_TEXTS = ("link_ids", "link_names")
LINK_NUMBERS = (
    "tail", "head", "length_km", "free_hours", "capacity", "alpha", "beta", "toll_hours", "closing_wind_ms",
)  # fmt: skip


def two_way_network(
    *,
    node_ids: Sequence[str],
    lon: Floats,
    lat: Floats,
    road_ids: Sequence[str],
    names: Sequence[str],
    ends: Ints,
    length_km: Floats,
    speed_kmh: Floats,
    capacity: Floats,
    one_way: Bools | None = None,
) -> Network:
    """A link along each road and, unless it is one-way, a link back. `ends` is [road, 2]."""
    along = np.arange(len(ends))
    back = along if one_way is None else along[~one_way]
    road = np.append(along, back)
    return Network(
        node_ids=tuple(node_ids),
        lon=lon,
        lat=lat,
        through=np.ones(len(lon), dtype=bool),
        link_ids=(*road_ids, *(f"{road_ids[index]}-back" for index in back)),
        link_names=tuple(names[index] for index in road.tolist()),
        tail=np.append(ends[:, 0], ends[back, 1]),
        head=np.append(ends[:, 1], ends[back, 0]),
        length_km=length_km[road],
        free_hours=(length_km / speed_kmh)[road],
        capacity=capacity[road],
        alpha=np.full(len(road), BPR_ALPHA),
        beta=np.full(len(road), BPR_BETA),
        toll_hours=np.zeros(len(road)),
    )


def only_links(network: Network, links: Ints) -> Network:
    """The network with only these links, and all its nodes."""
    changes: dict[str, Any] = {name: getattr(network, name)[links] for name in LINK_NUMBERS}
    changes |= {name: tuple(getattr(network, name)[link] for link in links.tolist()) for name in LINK_TEXTS}
    return replace(network, **changes)


def with_nodes(network: Network, ids: Sequence[str], lon: Floats, lat: Floats) -> Network:
    return replace(
        network,
        node_ids=(*network.node_ids, *ids),
        node_zones=network.node_zones and network.node_zones + ("",) * len(ids),
        lon=np.append(network.lon, lon),
        lat=np.append(network.lat, lat),
        through=np.append(network.through, np.ones(len(ids), dtype=bool)),
    )


def with_road(
    network: Network,
    id_: str,
    name: str,
    start: int,
    end: int,
    km: float,
    hours: float,
    capacity: float,
    closing_wind_ms: float,
) -> Network:
    """With a link each way between two of its nodes."""
    numbers: tuple[Any, ...] = (
        (start, end),
        (end, start),
        km,
        hours,
        capacity,
        BPR_ALPHA,
        BPR_BETA,
        0.0,
        closing_wind_ms,
    )
    changes: dict[str, Any] = {
        key: np.append(getattr(network, key), np.broadcast_to(value, 2))
        for key, value in zip(LINK_NUMBERS, numbers, strict=True)
    }
    changes["link_ids"] = *network.link_ids, id_, f"{id_}-back"
    changes["link_names"] = *network.link_names, name, name
    return replace(network, **changes)
