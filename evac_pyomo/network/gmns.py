"""Reading a road network in the General Modeling Network Specification (GMNS)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.errors import Findings
from evac_pyomo.geography import distance_km
from evac_pyomo.network import schema
from evac_pyomo.network.gmns_units import Config, read_config, settle_units
from evac_pyomo.network.graph import UNLIMITED, Network, Weighting
from evac_pyomo.network.lengths import KM_PER, KPH_PER, doubt_on_speeds
from evac_pyomo.tables.coordinates import check_degrees
from evac_pyomo.tables.ids import define_ids, match_ids
from evac_pyomo.tables.numerals import MISSING
from evac_pyomo.tables.rows import MOST_FAULTS_OF_A_KIND, Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing
from evac_pyomo.tables.workbook import table_file

CAR_USES = frozenset({
    "all", "auto", "autos", "automobile", "car", "cars", "sov", "drive", "motor_vehicle", "motorcar",
    "passenger_car", "vehicle", "vehicles",
})  # fmt: skip
PROJECTED_SIZE = 10_000  # map projections give numbers above this; a drawing's are smaller
MOST_PER_LANE = 2500  # vehicles an hour; no lane carries more
OSM_CURE = "; osm2gmns fills them in with fillLinkAttributesWithDefaultValues"


@dataclass(frozen=True, eq=False)
class DraftNetwork:
    """A network that may hold faults: NaN for a number, UNKNOWN for a link's end."""

    network: Network
    nodes: Table
    node_ids: tuple[str, ...] | None  # None if node.csv could not be read
    connected: bool  # False if link.csv could not be read


def read_gmns(
    node_file: Path, link_file: Path, findings: Findings, weighting: Weighting | None = None
) -> DraftNetwork:
    """The links open to cars. An instance has no `weighting`, and needs its nodes in degrees."""
    config = read_config(link_file.with_name("config.csv"), findings)
    nodes = read_table(node_file, schema.NODES, findings, limit="nodes")
    # A toll may be anything, such as OpenStreetMap's `yes`, so long as it does not count.
    tolled = bool(weighting and weighting.minutes_per_toll)
    link_columns = [column for column in schema.LINKS if tolled or column.name != "toll"]
    links = read_table(link_file, link_columns, findings, limit="links")
    for table, what in ((nodes, "node"), (links, "link")):
        if table.present and not len(table):
            table.fault(f"there are no {what}s", f"Add a row for each {what}")
    node_ids = define_ids(nodes, "node_id") or None
    _name_ways_back(links)
    define_ids(links, "link_id")
    tail, head = (match_ids(links, end, node_ids, nodes.file) for end in ("from_node_id", "to_node_id"))
    lon, lat = _degrees(nodes, config, needed=weighting is None)
    is_open = _open_to_cars(links, link_file.with_name("use_group.csv"))

    straight_km = distance_km(_at(lon, tail), _at(lat, tail), _at(lon, head), _at(lat, head))
    unit, speed_unit = settle_units(
        config, links["length"], straight_km, _projected_distance(nodes, tail, head), weighting
    )
    length_km = _length_km(links, is_open, KM_PER[unit], straight_km)
    free_hours = _free_hours(links, is_open, length_km, KPH_PER[speed_unit])
    _refuse_blank_or_zero(links, is_open & (free_hours != 0), "capacity", "vehicles an hour for each lane")
    length_km = np.nan_to_num(length_km)  # a link whose time is given needs no length
    if doubt := doubt_on_speeds(length_km[is_open], free_hours[is_open]):
        links.note(f"{doubt}; check the units of length, free_speed and vdf_fftt")
    toll = links["toll"] if tolled else np.zeros(len(links))
    toll_hours = links["toll_hours"] + (weighting or Weighting()).toll_hours(length_km / KM_PER[unit], toll)

    row, backward = _directions(links, is_open)
    network = Network(
        node_ids=tuple(nodes["node_id"]),
        lon=lon,
        lat=lat,
        through=np.array([kind.casefold() != "centroid" for kind in nodes["node_type"]], dtype=bool),
        link_ids=_link_ids(links, row, backward),
        link_names=tuple(links["name"][row]),
        tail=np.where(backward, head[row], tail[row]),
        head=np.where(backward, tail[row], head[row]),
        length_km=length_km[row],
        free_hours=free_hours[row],
        capacity=_capacity(links)[row],
        alpha=links["vdf_alpha"][row],
        beta=links["vdf_beta"][row],
        toll_hours=toll_hours[row],
        closing_wind_ms=links["closing_wind_ms"][row],
        node_zones=tuple(nodes["zone_id"]) if any(nodes["zone_id"]) else (),
    )
    return DraftNetwork(
        network, nodes, node_ids, len(links) > 0 and {"from_node_id", "to_node_id"} <= links.present
    )


def _name_ways_back(links: Table) -> None:
    """Some networks give both directions of a road one id."""
    ids, seen, renamed = links["link_id"], set(), []
    if len(taken := set(ids)) == len(ids):
        return
    for row, (id_, tail, head) in enumerate(
        zip(ids, links["from_node_id"], links["to_node_id"], strict=True)
    ):
        is_way_back = id_ and tail != head and links["directed"][row] and (id_, head, tail) in seen
        if is_way_back and f"{id_} reversed" not in taken:
            ids[row] += " reversed"
            taken.add(ids[row])
            renamed.append(repr(ids[row]))
        elif links["directed"][row]:
            seen.add((id_, tail, head))
    if renamed:
        links.note(
            f"{len(renamed):,} links have the id of their opposite direction, and are renamed: "
            f"{listing(renamed)}"
        )


def _at(values: Floats, node: Ints) -> Floats:
    return np.append(values, np.nan)[node]  # UNKNOWN is -1


def _degrees(nodes: Table, config: Config, needed: bool) -> tuple[Floats, Floats]:
    x, y = nodes["x_coord"], nodes["y_coord"]
    nowhere = np.full(len(nodes), np.nan)
    placed = ~np.isnan(x + y)
    too_large = placed.any() and np.median(np.maximum(np.abs(x), np.abs(y))[placed]) > 360
    if not needed:
        usable = config.may_be_degrees and not too_large and not (np.abs(y) > 90).any()
        return (x, y) if usable else (nowhere, nowhere)
    for name in ("x_coord", "y_coord"):
        nodes.refuse(np.isnan(nodes[name]), name, "the value is missing", "Give the node's place in degrees")
    if too_large:
        cure = "Reproject them to longitude and latitude (EPSG:4326)"
        nodes.fault("an instance's coordinates must be degrees, and these are not", cure, "x_coord")
        return nowhere, nowhere
    nodes.refuse(np.abs(x) > 360, "x_coord", lambda row: f"{x[row]:g} is not a longitude", "Give degrees")
    check_degrees(nodes, "x_coord", "y_coord")
    return x, y


def _projected_distance(nodes: Table, tail: Ints, head: Ints) -> Floats:
    """[link] in the coordinates' unit; NaN if they are too small to come from a map projection."""
    x, y = nodes["x_coord"], nodes["y_coord"]
    if not (np.hypot(x, y) > PROJECTED_SIZE).any():
        return np.full(len(tail), np.nan)
    return np.hypot(_at(x, tail) - _at(x, head), _at(y, tail) - _at(y, head))


def _open_to_cars(links: Table, group_file: Path) -> Bools:
    car_uses = set(CAR_USES)
    if table_file(group_file).exists():
        groups = read_table(group_file, schema.USE_GROUPS, links.findings, empty=True)
        for _ in range(len(groups)):  # groups may hold groups
            pairs = zip(groups["use_group"], groups["uses"], strict=True)
            car_uses |= {group.casefold() for group, uses in pairs if _words(uses) & car_uses}
    unsaid = MISSING - {"none"}
    stated = {uses for uses in links["allowed_uses"] if uses.casefold() not in unsaid}
    barred = sorted(uses for uses in stated if not _words(uses) & car_uses)
    allowed = ~np.isin(links["allowed_uses"], barred)
    if barred:
        links.note(
            f"{np.sum(~allowed):,} links are closed to cars, allowing only {listing([*map(repr, barred)])}"
        )
    if (laneless := allowed & (links["lanes"] == 0)).any():
        links.note(
            f"{laneless.sum():,} links have 0 lanes and are closed: {listing(links['link_id'][laneless])}"
        )
    if (uncounted := allowed & links.blank["lanes"]).any():
        links.note(f"{uncounted.sum():,} links give no lanes, and are taken to have one", "no_lanes")
    return allowed & ~laneless


def _words(uses: str) -> set[str]:
    return set(re.findall(r"[\w+]+", uses.casefold()))


def _length_km(links: Table, is_open: Bools, km_per_unit: float, straight_km: Floats) -> Floats:
    blank = links.blank["length"]
    if (measured := blank & is_open & ~np.isnan(straight_km)).any():
        links.note(f"{measured.sum():,} links have no length, and take the straight line between their nodes")
    return np.where(blank, straight_km, links["length"] * km_per_unit)


def _free_hours(links: Table, is_open: Bools, length_km: Floats, kph_per_unit: float) -> Floats:
    speed = links["free_speed"] * kph_per_unit
    by_speed = np.where(length_km == 0, 0.0, length_km / np.where(speed > 0, speed, np.nan))
    # `free_hours` keeps a written network's last digit, and gives way when its speed is edited.
    exact = np.isclose(links["free_hours"], by_speed, rtol=1e-9, atol=0) | ~(speed > 0)
    given = np.where(exact & ~np.isnan(links["free_hours"]), links["free_hours"], links["vdf_fftt"] / 60)
    if (differ := is_open & (np.abs(given - by_speed) > 0.05 * by_speed) & (speed > 0)).any():
        links.note(f"on {differ.sum():,} links vdf_fftt differs from length over free_speed, and is used")
    untimed = is_open & np.isnan(given) & ~links.faulty["vdf_fftt"] & ~links.faulty["free_hours"]
    _refuse_blank_or_zero(
        links, untimed & (length_km != 0), "free_speed", "the speed of free-flowing traffic"
    )
    if not links.findings.faults:  # else a faulty node may be why the length could not be measured
        cure = "Fill it in, or give the nodes in degrees so that it can be measured"
        links.refuse(untimed & np.isnan(length_km), "length", "the value is missing", cure)
    return np.where(np.isnan(given), by_speed, given)


def _capacity(links: Table) -> Floats:
    """Of all lanes. GMNS gives it for each lane, but osm2gmns 1.0 writes the whole link's."""
    capacity, lanes = links["capacity"], links["lanes"]
    too_high = capacity > MOST_PER_LANE
    if (too_high & (lanes > 1)).any() and (capacity <= MOST_PER_LANE * lanes)[too_high].all():
        if "osm_way_id" in links.header:
            links.note("capacity is taken as that of all lanes together, which is how osm2gmns wrote it")
            lanes = np.ones(len(links))
        else:
            links.note(f"{too_high.sum():,} capacities look like all lanes', but are read as each lane's")
    return np.where(capacity > 0, capacity * lanes, UNLIMITED)  # only a link that takes no time may give none


def _refuse_blank_or_zero(links: Table, where: Bools, column: str, what: str) -> None:
    blank = where & links.blank[column]
    if column not in links.present and blank.any():
        links.fault("the column is missing", f"Add it, with {what}", column)
        return
    cure = f"Give {what}" + (OSM_CURE if "osm_way_id" in links.header else "")
    if blank.sum() > MOST_FAULTS_OF_A_KIND:
        links.fault(f"the value is missing in rows {listing(links.rows[blank])}", cure, column)
    else:
        links.refuse(blank, column, "the value is missing on a link open to cars", cure)
    cure = f"Give {what}, or close the link by setting its lanes to 0"
    links.refuse(where & (links[column] == 0), column, "it is 0 on a link open to cars", cure)


def _directions(links: Table, is_open: Bools) -> tuple[Ints, Bools]:
    """For each directed link its row, and whether it runs against that row."""
    one_way = links["directed"]
    if (unsaid := is_open & links.blank["directed"]).any():
        links.note(f"{unsaid.sum():,} links do not say whether they are directed, and are taken as one-way")
    if (doubtful := is_open & one_way & (links["dir_flag"] == "0")).any():
        links.note(f"{doubtful.sum():,} links with dir_flag 0 are one-way; set directed to false for two-way")
    row = np.repeat(np.arange(len(links)), is_open * np.where(one_way, 1, 2))
    return row, np.diff(row, prepend=-1) == 0


def _link_ids(links: Table, row: Ints, backward: Bools) -> tuple[str, ...]:
    ids, taken = links["link_id"][row], set(links["link_id"])
    for link in np.flatnonzero(backward):
        while ids[link] in taken:
            ids[link] += " reversed"
        taken.add(ids[link])
    return tuple(ids)
