"""Making a network from a list of roads, and taking from or adding to one."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.network.graph import Network

BPR_ALPHA, BPR_BETA = 0.15, 4.0
OF_NODES = ("node_ids", "node_zones", "lon", "lat", "through")
OF_LINKS = tuple(field.name for field in fields(Network) if field.name not in OF_NODES)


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


def taken(record: object, names: Iterable[str], rows: Ints) -> dict[str, Any]:
    """These rows of its arrays and tuples. An empty tuple, which means that nothing is known, stays so."""
    columns = ((name, getattr(record, name)) for name in names)
    return {
        name: column and tuple(column[row] for row in rows.tolist())
        if isinstance(column, tuple)
        else column[rows]
        for name, column in columns
    }


def only_links(network: Network, links: Ints) -> Network:
    """The network with only these links, and all its nodes."""
    return replace(network, **taken(network, OF_LINKS, links))


def with_nodes(network: Network, ids: Sequence[str], lon: Floats, lat: Floats) -> Network:
    return replace(
        network,
        node_ids=(*network.node_ids, *ids),
        node_zones=network.node_zones and network.node_zones + ("",) * len(ids),
        lon=np.append(network.lon, lon),
        lat=np.append(network.lat, lat),
        through=np.append(network.through, np.ones(len(ids), dtype=bool)),
    )


def with_road(network: Network, id_: str, name: str, start: int, end: int, **numbers: float) -> Network:
    """With a link each way between two of its nodes. `numbers` are named as the network's are."""
    usual = {"alpha": BPR_ALPHA, "beta": BPR_BETA, "toll_hours": 0.0, "closing_wind_ms": np.nan}
    added = {key: (value, value) for key, value in (usual | numbers).items()} | {
        "tail": (start, end),
        "head": (end, start),
    }
    changes: dict[str, Any] = {key: np.append(getattr(network, key), pair) for key, pair in added.items()}
    ids, names = (*network.link_ids, id_, f"{id_}-back"), (*network.link_names, name, name)
    return replace(network, link_ids=ids, link_names=names, **changes)
