"""The exits of a region: those that a recipe names, or else the main roads that lead inland."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.land import Outline
from evac_pyomo.builder.recipe_tables import Area, Exit
from evac_pyomo.builder.roads import RoadMap
from evac_pyomo.builder.zones import Towns
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.network.graph import Network
from evac_pyomo.network.routing import Routes, routes_from, routes_to
from evac_pyomo.tables.ids import UNKNOWN, find_ids

EXIT_WITHIN_KM = 10.0
# Assumed. The interior is this far from the sea, which no part of the Florida peninsula is, and this much
# further from it than any zone.
INTERIOR_KM, BEYOND_ZONES_KM = 150.0, 100.0
# Assumed. Of each kilometre to an exit, the part that must near the interior, or else leave the sea.
LEAST_PROGRESS, LEAST_RISE = 0.4, 0.25
MINOR_ROAD = 1.5  # assumed: an hour on one counts as this many, so that exits keep to main roads
FURTHEST_KM = 200.0  # assumed: a road that gets inland this much later than the first is no exit
MEETING_KM = 20.0  # assumed: an exit that leads into another this soon is part of it
DIRECTIONS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


@dataclass(frozen=True, eq=False)
class Exits:
    names: tuple[str, ...]
    node: Ints
    weight: Floats  # exit trips split in proportion to it


def named_exits(exits: Sequence[Exit], roads: RoadMap, findings: Findings) -> Exits:
    # A freeway's last node leads nowhere, so an exit need only be reachable.
    reachable = np.isfinite(routes_from(roads.network, np.flatnonzero(roads.core)).cost)
    nodes = [_node_of(exit_, roads, reachable, findings) for exit_ in exits]
    findings.raise_faults()
    names, shares = zip(*((exit_.name, exit_.share) for exit_ in exits), strict=True)
    return Exits(names, np.array(nodes), np.array(shares))


def find_exits(area: Area, network: Network, homes: Ints, land: Outline, towns: Towns | None) -> Exits:
    """Each main road that leaves the surroundings of the `homes` for the interior, followed until inland."""
    sea_km = land.shore_km(network.lon, network.lat)
    outward = routes_from(network, homes, network.length_km)
    km, is_main = outward.cost, network.capacity >= area.main_road_capacity
    reached = np.isfinite(km)
    depth = min(max(INTERIOR_KM, sea_km[homes].max() + BEYOND_ZONES_KM), np.quantile(sea_km[reached], 0.9))
    interior, inland = np.flatnonzero(reached & (sea_km >= depth)), sea_km >= min(area.inland_km, depth)
    to_go = routes_to(network, interior, network.length_km).cost
    inward = routes_to(network, interior, network.free_hours * np.where(is_main, 1, MINOR_ROAD))

    # Where the roads end sooner than `roads_km`, the exits are as far out as they go.
    edge = min(area.roads_km, 0.99 * km[interior].max())
    leaving = np.flatnonzero((km[network.tail] <= edge) & ((km > edge) & np.isfinite(to_go))[network.head])
    past = network.head[leaving]
    start = outward.end[past]
    progress, rise = (to_go[start] - to_go[past]) / km[past], (sea_km[past] - sea_km[start]) / km[past]
    away = (progress >= LEAST_PROGRESS) | (inland[past] & (rise >= LEAST_RISE)) | (to_go[past] == 0)
    for chosen in (away & is_main[leaving], away, progress >= progress.max(initial=-np.inf)):
        if arriving := _followed_inland(network, leaving[chosen], inward, inland, km <= edge):
            found = np.array(sorted(arriving, key=lambda link: -network.capacity[link]))
            found = found[km[network.head[found]] <= km[network.head[found]].min() + FURTHEST_KM]
            names = _names(network, found, homes, towns)
            # A road that winds across the edge leaves only once.
            once = [n for n, name in enumerate(names) if not (towns and name in names[:n])]
            links = found[once]
            return Exits(tuple(names[n] for n in once), network.head[links], network.capacity[links])
    cure = "Give roads that reach further inland, or name the exits under [[exits]]"
    raise InputError(Fault("[roads]", "no road leads from the zones away from the coast", cure))


def _followed_inland(network: Network, links: Ints, inward: Routes, inland: Bools, near: Bools) -> list[int]:
    """The link on which each road gets inland. Roads that meet are one, and those that turn back are none."""
    arriving: dict[int, int] = {}  # by the exit's node
    for link in sorted(links.tolist(), key=lambda link: -network.capacity[link]):
        route = [link, *inward.links(network.head[link])]
        nodes = network.head[route]
        last = int(inland[nodes].argmax())
        if not near[nodes[: last + 1]].any():
            arriving.setdefault(int(nodes[last]), route[last])

    def feeds_another(link: int) -> bool:
        onward = inward.links(network.head[link])
        soon = network.head[onward][np.cumsum(network.length_km[onward]) <= MEETING_KM]
        return any(
            network.capacity[arriving[node]] >= network.capacity[link] for node in arriving.keys() & soon
        )

    return [link for link in arriving.values() if not feeds_another(link)]


def _names(network: Network, links: Ints, homes: Ints, towns: Towns | None) -> tuple[str, ...]:
    lon, lat = network.lon[network.head[links]], network.lat[network.head[links]]
    offset = Plane.around(network.lon[homes], network.lat[homes]).km(lon, lat)
    turns = np.arctan2(offset[:, 1], offset[:, 0]) / (2 * np.pi)
    heading = np.round(turns * len(DIRECTIONS)).astype(int) % len(DIRECTIONS)
    places = [f", near {town}" for town in towns.near(lon, lat)] if towns else [""] * len(links)
    return tuple(
        f"{network.link_names[link].split(';')[0] or 'Road'} {DIRECTIONS[way]}{place}"
        for link, way, place in zip(links, heading, places, strict=True)
    )


def _node_of(exit_: Exit, roads: RoadMap, reachable: Bools, findings: Findings) -> int:
    if exit_.at:
        (node,), (km,) = roads.closest(np.array(exit_.at[:1]), np.array(exit_.at[1:]), among=reachable)
        problem = f"is {km:,.0f} km from the nearest road" if km > EXIT_WITHIN_KM else ""
    else:
        (node,), _ = find_ids([exit_.node or ""], roads.network.node_ids)
        trouble = (
            "is not in the network" if node == UNKNOWN else "" if reachable[node] else "cannot be reached"
        )
        problem = trouble and f"is at node {exit_.node}, which {trouble}"
    if problem:
        cure = "Give the node, or at = [lon, lat], where an outbound road leaves the region"
        findings.faults.append(Fault("[[exits]]", f"{exit_.name!r} {problem}", cure))
    return int(node)
