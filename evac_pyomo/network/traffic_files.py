"""Reading a network and a trip table for traffic alone, from TNTP or GMNS files."""

import math
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.errors import Findings, InputError
from evac_pyomo.network import schema
from evac_pyomo.network.gmns import read_gmns
from evac_pyomo.network.graph import Network, Trips, Weighting
from evac_pyomo.network.lengths import HOURS_PER, KM_PER, unit_named
from evac_pyomo.network.reach import reaches
from evac_pyomo.network.tntp import looks_like_tntp, read_tntp_network, read_tntp_trips
from evac_pyomo.tables.columns import plain_heading
from evac_pyomo.tables.ids import UNKNOWN, find_ids, match_ids
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing, read_text
from evac_pyomo.tables.workbook import is_workbook, table_file

ENDS = ("origin", "destination")


def read_network(
    path: str | Path,
    *,
    distance_weight: float | None = None,
    toll_weight: float | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
) -> tuple[Network, tuple[str, ...]]:
    """The network in a TNTP net file, or a GMNS folder or one of its files, with notes on how it was read.

    The weights are minutes for each of the file's units of length and of toll. `length_unit`, and for TNTP
    `time_unit`, overrule the declared ones.
    """
    path, findings = Path(path), Findings()
    weighting = _weighting(distance_weight, toll_weight, length_unit)
    if path.is_dir():
        nets = sorted(path.glob("*_net.tntp"))
        path = nets[0] if len(nets) == 1 and not (path / "link.csv").exists() else path / "link.csv"
    if ".tntp" in path.suffixes or looks_like_tntp(_text_of(path)):
        network = read_tntp_network(path, weighting, findings, _unit(time_unit, HOURS_PER, "time"))
    elif time_unit:
        raise InputError(
            "--time-unit is for TNTP files. GMNS gives vdf_fftt in minutes, or in its heading's unit."
        )
    else:
        network = read_gmns(*_gmns_files(path), findings, weighting).network
    findings.raise_faults()
    if not len(network.tail):
        raise InputError(f"{path} has no link that is open to cars. Check allowed_uses and lanes.")
    return network, tuple(findings.notes)


def _weighting(
    distance_weight: float | None, toll_weight: float | None, length_unit: str | None
) -> Weighting:
    for name, weight in (("distance", distance_weight), ("toll", toll_weight)):
        if weight is not None and not 0 <= weight < math.inf:
            raise InputError(f"The {name} weight is {weight}. Give minutes, 0 or more.")
    return Weighting(distance_weight, toll_weight, _unit(length_unit, KM_PER, "length"))


def _unit(given: str | None, units: dict[str, float], what: str) -> str | None:
    unit = unit_named(given, units) if given else None
    if given and not unit:
        raise InputError(f"{given!r} is not a known unit of {what}. Give one of {', '.join(units)}.")
    return unit


def _text_of(path: Path) -> str:
    return "" if is_workbook(table_file(path)) else read_text(path)


def _gmns_files(path: Path) -> tuple[Path, Path]:
    """The node and link files that go together, such as `city_node.csv` and `city_link.csv`."""
    if "node" in path.name and "link" not in path.name:
        return path, path.with_name(path.name.replace("node", "link"))
    link_file = path.with_name("link.csv") if path.name == "config.csv" else path
    node_file = link_file.with_name(link_file.name.replace("link", "node"))
    if node_file == link_file or not node_file.exists():
        node_file = path.with_name("node.csv")
    return node_file, link_file


def read_trips(path: str | Path, network: Network, notes: list[str] | None = None) -> Trips:
    """The trips of a TNTP trips file or a table, without empty pairs. How it was read is added to `notes`.

    Trips that start where they end are kept. An origin that cannot reach its destination is a fault.
    """
    path, findings = Path(path), Findings()
    text = _text_of(path)
    if ".tntp" in path.suffixes or looks_like_tntp(text):
        table = read_tntp_trips(path.name, text, findings)
        origin, destination = (match_ids(table, end, network.node_ids, "the network") for end in ENDS)
    else:
        table = read_table(path, schema.TRIPS, findings)
        origin, destination = _nodes_or_zones(table, network)
    travels = (table["volume"] > 0) & (origin != UNKNOWN) & (destination != UNKNOWN)
    _refuse_stranded(table, network, np.where(travels, origin, UNKNOWN), destination)
    findings.raise_faults()
    if notes is not None:
        notes.extend(findings.notes)
    nodes = len(network.node_ids)
    pairs, pair = np.unique(origin[travels] * nodes + destination[travels], return_inverse=True)
    return Trips(pairs // nodes, pairs % nodes, np.bincount(pair, table["volume"][travels]).astype(float))


def _nodes_or_zones(table: Table, network: Network) -> tuple[Ints, Ints]:
    """Each row's origin and destination node, whichever kind of id the table gives."""
    names = sorted({name for end in ENDS for name in table[end]} - {""})
    by_zone, crowded = _zone_nodes(network)
    unknown_nodes = np.sum(find_ids(names, network.node_ids)[0] == UNKNOWN)
    zones_found = find_ids(names, list(by_zone))[0]
    unknown_zones = np.sum(zones_found == UNKNOWN)
    shared = [
        zone
        for zone in np.array(list(by_zone), dtype=object)[zones_found[zones_found != UNKNOWN]]
        if zone in crowded
    ]
    # A heading such as o_zone_id decides where every id is both a zone's and a node's.
    headings = [plain_heading(name) for name in table.header]
    used = "".join(headings[at] for column in schema.TRIPS[:2] for at in column.positions(headings))
    by_heading = by_zone and not unknown_zones and ("zone" in used or "taz" in used)
    if by_heading or (unknown_zones < unknown_nodes and "node" not in used):
        table.note("origins and destinations were read as the zone_id of node.csv")
        if shared:
            cure = "Set node_type to centroid on one node of each, or give the trips by node_id"
            table.fault(f"zone {listing(shared)} of node.csv has several nodes and no single centroid", cure)
        node = np.array([*by_zone.values(), UNKNOWN])
        origin, destination = (
            node[match_ids(table, end, list(by_zone), "the network's zones")] for end in ENDS
        )
    else:
        table.note("origins and destinations were read as node ids")
        origin, destination = (match_ids(table, end, network.node_ids, "the network") for end in ENDS)
    return origin, destination


def _zone_nodes(network: Network) -> tuple[dict[str, int], set[str]]:
    """Each zone's node, and the zones for which that is an arbitrary one of several."""
    members: dict[str, list[int]] = {}
    for node, zone in enumerate(network.node_zones):
        if zone:
            members.setdefault(zone, []).append(node)
    chosen = {
        zone: [node for node in nodes if not network.through[node]]
        or [node for node in nodes if network.node_ids[node] == zone]
        or nodes
        for zone, nodes in members.items()
    }
    return {zone: nodes[0] for zone, nodes in chosen.items()}, {
        zone for zone in chosen if len(chosen[zone]) > 1
    }


def _refuse_stranded(table: Table, network: Network, origin: Ints, destination: Ints) -> None:
    """Report each origin once, with every destination that it cannot reach."""
    rows = np.flatnonzero(origin != UNKNOWN)
    rows = rows[np.argsort(destination[rows], kind="stable")]
    missed: dict[int, list[int]] = {}
    for to_one_end in np.split(rows, np.flatnonzero(np.diff(destination[rows])) + 1):
        for row in to_one_end[~reaches(network, destination[to_one_end[:1]])[origin[to_one_end]]]:
            missed.setdefault(origin[row], []).append(row)

    def problem(row: int) -> str:
        names = list(dict.fromkeys(table["destination"][missed[origin[row]]]))
        return f"origin {table['origin'][row]} cannot reach destination {listing(names)}"

    first = np.isin(np.arange(len(table)), [min(origin_rows) for origin_rows in missed.values()])
    cure = "Add the missing link, check directions and centroids, or remove those trips"
    table.refuse(first, "origin", problem, cure)
