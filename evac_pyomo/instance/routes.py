"""Checking that roads lead from every zone to where its people go."""

import numpy as np

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.instance.data import EXIT, SHELTER, Destinations, Zones
from evac_pyomo.network.gmns import DraftNetwork
from evac_pyomo.network.reach import reaches
from evac_pyomo.tables.ids import UNKNOWN
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.text import listing

MEND = "Add the missing link, or check the links' directions, allowed_uses and centroids"


def check_routes(
    roads: DraftNetwork,
    zones: Zones,
    zone_table: Table,
    places: Destinations,
    place_table: Table,
    demand: Floats | None,
) -> None:
    """Report each zone with people that cannot reach every exit in use and some shelter."""
    if not roads.connected or roads.node_ids is None:
        return
    needs = _needs(zones, places, demand)
    goals = {
        f"exit {places.ids[place]!r}": (EXIT, [place])
        for place in np.flatnonzero((places.share > 0) & (places.node != UNKNOWN)).tolist()
    }
    shelters = np.flatnonzero(places.is_shelter)
    if len(shelters) and (places.node[shelters] != UNKNOWN).all() and not place_table.faulty["kind"].any():
        goals["any shelter"] = SHELTER, shelters.tolist()
    stranded: dict[str, Bools] = {}
    for goal, (kind, members) in goals.items():
        rows = np.flatnonzero(needs[:, kind])
        stranded[goal] = needs[:, kind] & ~reaches(roads.network, places.node[members])[zones.node]
        if len(rows) > 1 and stranded[goal][rows].all():  # then the destination is what is cut off
            names = listing([zones.ids[row] for row in rows])
            first = np.arange(len(place_table)) == members[0]
            place_table.refuse(first, "node_id", f"the zones ({names}) all cannot reach {goal}", MEND)
            del stranded[goal]

    def problem(row: int) -> str:
        missed = listing([goal for goal, where in stranded.items() if where[row]])
        return f"zone {zones.ids[row]!r} cannot reach {missed} from node {zone_table['node_id'][row]!r}"

    if stranded:
        zone_table.refuse(np.logical_or.reduce(list(stranded.values())), "node_id", problem, MEND)


def _needs(zones: Zones, places: Destinations, demand: Floats | None) -> Bools:
    """[zone, kind] whether a way there is needed. Given demand may show that one kind is enough."""
    needs = np.ones((len(zones.ids), 2), dtype=bool)
    if demand is not None and places.is_shelter.any() and not places.is_shelter.all():
        needs[:] = demand.any(axis=(0, 2, 3))
        needs[:, EXIT] |= ~needs[:, SHELTER]
    return needs & ((zones.people != 0) & (zones.node != UNKNOWN))[:, None]
