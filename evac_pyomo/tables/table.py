"""The one reader and the one writer of tables."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.errors import Findings, InputError
from evac_pyomo.limits import refuse_too_many_rows, size_faults
from evac_pyomo.tables.cells import FORMULA, interpret
from evac_pyomo.tables.columns import Column, plain_heading
from evac_pyomo.tables.grid import Cells, Grid, split
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.text import closest, listing, read_text

NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def read_table(
    path: str | Path,
    columns: Sequence[Column],
    findings: Findings | None = None,
    *,
    empty: bool = False,
    limit: str | None = None,
) -> Table:
    """Read `columns` from a delimited text file; with `empty`, a file with nothing in it has no rows.

    Faults are added to `findings`, and the table holds whatever could be read. Without `findings` they
    are raised together, and the notes are in `table.findings`. `limit` names the limit on its rows.
    """
    path = Path(path)
    table = Table(path.name, Findings() if findings is None else findings)
    grid, cells = Grid(",", [], 0, table.rows, []), {}
    try:
        text = read_text(path, table.findings.notes)
        if limit:
            refuse_too_many_rows(table.file, limit, text)
        if text and not text.isspace():
            grid = split(text, columns, table.file)
            Findings(size_faults(table.file, limit, len(grid.rows)) if limit else []).raise_faults()
            cells = _locate(table, grid, columns)
        elif not empty:
            table.fault("the file is empty", f"Give it the header {_required(columns)} and its rows")
    except InputError as error:
        table.findings.faults.extend(error.faults)
    interpret(table, columns, cells, grid)
    if findings is None:
        table.findings.raise_faults()
    return table


def table_of_rows(
    file: str,
    rows: Sequence[int],
    records: Sequence[Sequence[str]],
    columns: Sequence[Column],
    findings: Findings,
) -> Table:
    """The table of `records` that another format's reader has cut up, with `columns` in their order."""
    table = Table(file, findings, rows=np.array(rows, dtype=int), present={column.name for column in columns})
    cells = {
        column.name: Cells.of(np.array([own[at] if at < len(own) else "" for own in records], dtype=object))
        for at, column in enumerate(columns)
    }
    interpret(table, columns, cells, Grid("\t", [], 0, table.rows, []))
    return table


def _required(columns: Sequence[Column]) -> str:
    return ",".join(column.name for column in columns if column.required)


def _locate(table: Table, grid: Grid, columns: Sequence[Column]) -> dict[str, Cells]:
    """The cells of each column that the header has."""
    headings = [plain_heading(heading) for heading in grid.header]
    positions = {column.name: found for column in columns if (found := column.positions(headings))}
    table.header = grid.header
    if not positions and _required(columns):
        problem = f"no header was found; row {grid.header_row} holds {listing(grid.header)[:200]!r}"
        table.fault(problem, f"Put {_required(columns)} above the rows")
        return {}
    table.rows, table.present = grid.rows, set(positions)
    taken = {position for found in positions.values() for position in found}
    spare = [heading for position, heading in enumerate(grid.header) if position not in taken]
    for column in columns:
        first, *others = [grid.cells[position] for position in positions.get(column.name, [0])]
        if any((other.texts[other.code] != first.texts[first.code]).any() for other in others):
            table.fault("two columns have this heading", "Remove or rename one", column.name)
        elif column.name not in positions:
            _report_absent(table, column, spare)
    return {name: grid.cells[found[0]] for name, found in positions.items()}


def _report_absent(table: Table, column: Column, spare: list[str]) -> None:
    if column.required:
        near = closest(column.name, spare)
        cure = f"Add it, or rename {near!r} if that is meant" if near else "Add it to the header"
        table.fault("the column is missing", cure, column.name)
    elif near := closest(column.name, spare, cutoff=0.88):
        table.note(f"the column {near!r} is not used; rename it if {column.name} is meant")


def write_table(path: str | Path, columns: Mapping[str, Any] | pd.DataFrame) -> None:
    """Write equally long columns as UTF-8 CSV. None and NaN are blank; `read_table` gives back the rest.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    cells = [_written(values) for _, values in columns.items()]
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([_cell(name) for name in columns])
        writer.writerows(zip(*cells, strict=True))


def _written(values: Any) -> list[str]:
    code, distinct = pd.factorize(values if hasattr(values, "dtype") else np.array(values, dtype=object))
    return np.array([*map(_cell, distinct.tolist()), ""], dtype=object)[code].tolist()  # missing is code -1


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return (
            f"'{text}" if FORMULA.match(value.lstrip(" ")) and not NEGATIVE_NUMBER.fullmatch(text) else text
        )
    return str(value)
