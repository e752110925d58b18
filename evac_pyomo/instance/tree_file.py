"""Reading `tree.csv`."""

from pathlib import Path

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.errors import Findings
from evac_pyomo.instance import schema
from evac_pyomo.instance.axes import Axes
from evac_pyomo.instance.tree import Tree
from evac_pyomo.tables.ids import UNKNOWN, refuse_repeats
from evac_pyomo.tables.rows import MOST_FAULTS_OF_A_KIND, Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing


def read_tree(folder: Path, axes: Axes, findings: Findings) -> Tree | None:
    most = axes.shape[0] * axes.shape[2] if axes.shape else None
    table = read_table(folder / "tree.csv", schema.TREE, findings, distinct_rows=most)
    scenario, period = axes.scenario(table), axes.period(table)
    rows = np.flatnonzero(refuse_repeats(table, {"scenario_id": scenario, "period": period}))
    if not (axes.scenario_ids and axes.horizon and len(table.present) == len(schema.TREE)):
        return None
    row_at = np.full((len(axes.scenario_ids), axes.horizon.periods), UNKNOWN)
    row_at[scenario[rows], period[rows]] = rows
    labels = np.where(table["node"] == "", UNKNOWN, pd.factorize(table["node"])[0])
    node = np.append(labels, UNKNOWN)[row_at]
    # The file may stop once nothing is left to decide, or to learn.
    given, needed = period[rows].max(initial=0) + 1, axes.horizon.last_order_period
    all_apart = len(set(node[:, given - 1])) == len(axes.scenario_ids)
    if len(rows) == len(table):  # else a faulty row may be the missing one
        _refuse_gaps(table, axes, row_at[:, :given] == UNKNOWN)
        if len(rows) and given < needed and not all_apart:
            cure = "Add the rest, or lower periods or order_periods under [horizon] in instance.toml"
            table.fault(f"it stops at period {given}, but orders may be issued until period {needed}", cure)
    _refuse_rejoining(table, node[:, :given], row_at)
    node[:, given:] = node[:, given - 1 : given]
    return Tree.from_labels(node)


def _refuse_gaps(table: Table, axes: Axes, missing: Bools) -> None:
    ids = axes.scenario_ids or ()
    lacking = [scenario for scenario in axes.distinct_scenarios() if missing[scenario].any()]
    for scenario in lacking[:MOST_FAULTS_OF_A_KIND]:
        periods = listing(np.flatnonzero(missing[scenario]) + 1)
        table.fault(f"scenario {ids[scenario]!r} has no row for period {periods}", "Add it")


def _refuse_rejoining(table: Table, node: Ints, row_at: Ints) -> None:
    partner = np.full(len(table), UNKNOWN)  # a row of the same node, whose scenario was apart before
    for column in range(1, node.shape[1]):
        known = np.flatnonzero((node[:, column - 1 : column + 1] != UNKNOWN).all(axis=1))
        _, first, bundle = np.unique(node[known, column], return_index=True, return_inverse=True)
        leader = known[first[bundle]]
        apart = node[known, column - 1] != node[leader, column - 1]
        partner[row_at[known[apart], column]] = row_at[leader[apart], column]

    def problem(row: int) -> str:
        one = table["scenario_id"][row]
        other = table["scenario_id"][partner[row]]
        period = table["period"][row]
        return f"the tree rejoins: {one!r} and {other!r} share a node in period {period:g}, after parting"

    table.refuse(
        partner != UNKNOWN, "node", problem, "Once scenarios are told apart, keep their nodes different"
    )
