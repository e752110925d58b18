"""A recipe's GMNS network, whose blank speeds, lanes and capacities are filled in by road class.

OpenStreetMap gives few roads a speed or lanes and none a capacity, so osm2gmns leaves most of them blank.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.builder.road_classes import OSM_CLASSES, RoadClass, class_values
from evac_pyomo.errors import Findings
from evac_pyomo.network.gmns import read_gmns
from evac_pyomo.network.graph import Network
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.notes import as_notes
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing

COLUMNS = (
    Column("link_id", "id"),
    Column("facility_type", "text", required=False, aliases=("link_type_name", "link_type")),
    Column("lanes", "number", required=False),
    Column("capacity", "number", required=False),
)


def read_gmns_roads(folder: Path, classes: Mapping[str, RoadClass], findings: Findings) -> Network:
    """The network in `folder`. `classes` add to those of OpenStreetMap, or replace them by name."""
    met = Findings()
    network = read_gmns(folder / "node.csv", folder / "link.csv", met).network
    findings.faults += [
        fault
        for fault in met.faults
        if not (fault.column in ("free_speed", "capacity") and "is missing" in fault.problem)
    ]
    findings.notes += [note for note in as_notes(met.notes) if note.code != "no_lanes"]
    findings.raise_faults()

    links = read_table(folder / "link.csv", COLUMNS, findings)
    row = _rows(network, links)
    names, lanes = links["facility_type"][row], links["lanes"][row]
    untimed, uncounted = np.isnan(network.free_hours), np.isnan(lanes)
    unrated = np.isnan(links["capacity"][row]) & (network.free_hours != 0)
    speed_kmh, class_lanes, per_lane = class_values(
        names, untimed | unrated, OSM_CLASSES | {**classes}, links
    )
    findings.raise_faults()

    for blank, what in ((untimed, "speed"), (unrated, "capacity"), (unrated & uncounted, "lanes")):
        if blank.any():
            kinds = listing([f"{name} {count:,}" for name, count in Counter(names[blank]).most_common()], 10)
            links.note(f"links with no {what} take the one assumed for their class ({kinds})")
    if (single := uncounted & ~np.isnan(links["capacity"][row])).any():
        links.note(f"{single.sum():,} links give a capacity but no lanes, and are taken to have one")
    return replace(
        network,
        free_hours=np.where(untimed, network.length_km / speed_kmh, network.free_hours),
        capacity=np.where(unrated, np.where(uncounted, class_lanes, lanes) * per_lane, network.capacity),
    )


def _rows(network: Network, links: Table) -> Ints:
    """[link] its row in the file. A two-way road's reverse link has a new id, and follows the forward one."""
    row_of = {link_id: row for row, link_id in enumerate(links["link_id"])}
    return np.maximum.accumulate(
        np.array([row_of.get(link_id, 0) for link_id in network.link_ids], dtype=int)
    )
