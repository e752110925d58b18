"""Directed links from a list of roads."""

from collections.abc import Sequence

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.network.graph import Network

BPR_ALPHA, BPR_BETA = 0.15, 4.0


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
