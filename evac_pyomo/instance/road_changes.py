"""Reading planned closures and contraflow."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.errors import Findings
from evac_pyomo.instance import schema
from evac_pyomo.instance.data import EVERY_SCENARIO, RoadChanges
from evac_pyomo.tables.ids import UNKNOWN, match_ids
from evac_pyomo.tables.table import read_table

WAY_BACK = re.compile(r"(.*?)( reversed)+")


def read_road_changes(
    path: Path,
    link_ids: Sequence[str] | None,
    scenario_ids: Sequence[str] | None,
    periods: int | None,
    findings: Findings,
) -> RoadChanges:
    """A two-way link's id stands for both ways, unless the table also names its way back."""
    table = read_table(path, schema.ROAD_CHANGES, findings, empty=True)
    link = match_ids(table, "link_id", link_ids, "the links")
    scenario = match_ids(table, "scenario_id", scenario_ids, "the scenarios")
    first, last, factor = table["first_period"], table["last_period"], table["capacity_factor"]
    table.refuse(
        last < first,
        "last_period",
        lambda row: f"{last[row]:g} is before the first, {first[row]:g}",
        "Exchange them",
    )
    table.refuse(
        (factor > 0) & (factor < 1e-3), "capacity_factor", "it is all but closed", "Give 0, or 0.001 or more"
    )
    if periods and (first > periods).any():
        table.note(f"rows that begin after the last period, {periods}, change nothing")

    sound = np.flatnonzero((link != UNKNOWN) & (last >= first) & (factor >= 0))
    rows, link = _both_ways(sound, link[sound], link_ids or ())
    scenario = np.where(scenario == UNKNOWN, EVERY_SCENARIO, scenario)
    changes = RoadChanges(link, scenario[rows], first[rows].astype(int), last[rows].astype(int), factor[rows])
    earlier = _contradicted(changes, rows, len(table))
    table.refuse(
        earlier != UNKNOWN,
        "capacity_factor",
        lambda row: f"row {table.rows[earlier[row]]} gives this link another factor in some of these periods",
        "Give each period one",
    )
    return changes


def _both_ways(rows: Ints, link: Ints, link_ids: Sequence[str]) -> tuple[Ints, Ints]:
    named = set(link.tolist())
    back = {
        way[1]: index
        for index, id_ in enumerate(link_ids)
        if (way := WAY_BACK.fullmatch(id_)) and index not in named
    }
    added = [
        (row, back[link_ids[index]]) for row, index in zip(rows, link, strict=True) if link_ids[index] in back
    ]
    more_rows, more_links = np.array(added, dtype=int).reshape(-1, 2).T
    return np.append(rows, more_rows), np.append(link, more_links)


def _contradicted(changes: RoadChanges, rows: Ints, count: int) -> Ints:
    """[row of the table] an earlier row of the same scenarios that overlaps it, or UNKNOWN."""
    earlier, seen = np.full(count, UNKNOWN), dict[tuple[int, int], list[int]]()
    for change, key in enumerate(zip(changes.link.tolist(), changes.scenario.tolist(), strict=True)):
        for other in seen.setdefault(key, []):
            overlaps = (
                changes.first[change] <= changes.last[other] and changes.first[other] <= changes.last[change]
            )
            if overlaps and changes.factor[change] != changes.factor[other]:
                earlier[rows[change]] = rows[other]
        seen[key].append(change)
    return earlier
