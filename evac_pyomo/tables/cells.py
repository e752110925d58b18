"""From the text of cells to ids, numbers and booleans."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.tables import numerals
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.grid import Cells, Grid
from evac_pyomo.tables.rows import Table

TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "vrai", "verdadero"), True)
TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso"), False)
LARGEST = 1e100  # so that no product or ratio of a few cells can overflow
FORMULA = re.compile(r"'*[=+\-@\t\r]")
FAILED_FORMULA = re.compile(r"#(REF!|VALUE!|NAME\?|DIV/0!|NUM!|UNCALCULATED)")
FORCED_TEXT = re.compile(r'="(.*)"')  # how people stop a spreadsheet from dropping leading zeros


def interpret(table: Table, columns: Sequence[Column], cells: dict[str, Cells], grid: Grid) -> None:
    """Give `table` the values of `columns`. `cells` holds those of them that `grid` has."""
    overlong = _refuse_overlong(table, grid) if cells else np.zeros(len(table), dtype=bool)
    decimals = _decimal_marks(
        grid, [(column, cells[column.name]) for column in columns if column.name in cells]
    )
    for column in columns:
        absent = column.name not in cells
        given = cells.get(column.name) or Cells(np.zeros(len(table), dtype=int), np.array([""], dtype=object))
        table.faulty[column.name] = overlong | (absent and column.required)
        if column.numeric:
            values = _numbers(table, column, given, decimals.get(column.name, "."))
            table.values[column.name] = np.where(table.faulty[column.name], np.nan, values)
        elif column.type == "boolean":
            table.values[column.name] = _booleans(table, column, given)
        else:
            table.values[column.name] = _texts(table, column, given)


def _refuse_overlong(table: Table, grid: Grid) -> Bools:
    """Rows with a cell past the header's end, as an unquoted `1,000` makes: their values have shifted."""
    overlong = np.zeros(len(table), dtype=bool)
    for cells in grid.cells[len(grid.header) :]:
        overlong |= (cells.texts != "")[cells.code]
    cure = f"Put quotation marks around any value that contains {grid.delimiter!r}, or name the column"
    table.refuse(overlong, None, f"it has more cells than the header's {len(grid.header)}", cure)
    return overlong


def _decimal_marks(grid: Grid, located: list[tuple[Column, Cells]]) -> dict[str, str | None]:
    """For each column of numbers, the mark that settles its doubtful cells."""
    numeric = [(column, cells) for column, cells in located if column.numeric]
    if grid.delimiter != ";" and not any("," in "".join(cells.texts.tolist()) for _, cells in numeric):
        return {}
    marks = {column.name: numerals.marks_shown(cells.texts, column) for column, cells in numeric}
    in_file = set().union(*marks.values())
    if not in_file:
        unused = [cells for cells in grid.cells if all(cells is not used for _, used in located)]
        in_file = set().union(*(numerals.marks_shown(cells.texts) for cells in unused))
    return {
        column.name: numerals.decimal_mark(marks[column.name], in_file, cells.texts.tolist(), grid.delimiter)
        for column, cells in numeric
    }


def _numbers(table: Table, column: Column, cells: Cells, decimal: str | None) -> Floats:
    name, code = column.name, cells.code
    distinct = numerals.plain_numbers(cells.texts) if decimal == "." else None
    if distinct is None:
        parsed = [numerals.parse_number(text, column, decimal) for text in cells.texts]
        distinct = np.array([value for value, _ in parsed], dtype=float)
        faults = {index: fault for index, (_, fault) in enumerate(parsed) if fault}
        unread = np.isin(code, list(faults))
        table.refuse(unread, name, lambda row: faults[code[row]][0], lambda row: faults[code[row]][1])

    def refuse(wrong: Bools, problem: str, cure: str) -> None:
        table.refuse(wrong[code], name, lambda row: f"{cells.texts[code[row]][:60]} is {problem}", cure)

    refuse(np.abs(distinct) > LARGEST, "too large", "Give a finite number of a usual size")
    distinct = np.where(np.abs(distinct) < 1 / LARGEST, 0.0, distinct)
    cure = f"Give {column.limits}" + (f" ({column.unit})" if column.unit else "")
    refuse((distinct < 0) & (column.least >= 0), "negative", cure)
    refuse(column.outside(distinct), "out of range", cure)
    if column.type == "integer":
        refuse(np.floor(distinct) < distinct, "not a whole number", "Give a whole number")
    _refuse_blanks(table, column, np.isnan(distinct)[code])
    return np.where(np.isnan(distinct), column.default, distinct)[code]


def _booleans(table: Table, column: Column, cells: Cells) -> Bools:
    words = [text.casefold() for text in cells.texts]
    blank = np.array([word in numerals.MISSING for word in words], dtype=bool)[cells.code]
    known = np.array([word in TRUTH for word in words], dtype=bool)[cells.code]
    texts = cells.texts[cells.code]
    table.refuse(
        ~known & ~blank, column.name, lambda row: f"{texts[row]!r} is unclear", "Write true or false"
    )
    _refuse_blanks(table, column, blank)
    default = not math.isnan(column.default) and bool(column.default)
    return np.array([TRUTH.get(word, default) for word in words], dtype=bool)[cells.code]


def _texts(table: Table, column: Column, cells: Cells) -> NDArray[np.object_]:
    texts = np.array([_unguarded(text) for text in cells.texts.tolist()], dtype=object)
    _refuse_blanks(table, column, (texts == "")[cells.code])
    wrong, problem, cure = np.zeros(len(texts), dtype=bool), "", ""
    failed = np.array(
        [column.type == "id" and bool(FAILED_FORMULA.fullmatch(text)) for text in texts], dtype=bool
    )
    table.refuse(
        failed[cells.code],
        column.name,
        lambda row: f"{texts[cells.code[row]]} is a formula's error",
        "Mend it, and save again",
    )
    if column.choices:
        texts = np.array([text.casefold() for text in texts], dtype=object)
        wrong, problem, cure = ~np.isin(texts, ["", *column.choices]), "is unknown", f"Write {column.limits}"
    elif column.type == "id":
        wrong = np.array(["\n" in text for text in texts], dtype=bool)
        problem, cure = "runs over several lines", "Remove the line break or the stray quotation mark"
    table.refuse(
        wrong[cells.code], column.name, lambda row: f"{texts[cells.code[row]][:60]!r} {problem}", cure
    )
    return np.where(wrong, "", texts)[cells.code]


def _refuse_blanks(table: Table, column: Column, blank: Bools) -> None:
    table.blank[column.name] = blank & ~table.faulty[column.name]
    if column.required and not column.blank:
        table.refuse(blank, column.name, "the value is missing", "Fill it in, or remove the row")


def _unguarded(text: str) -> str:
    if text.startswith("'") and FORMULA.match(text):
        return text[1:]
    forced = FORCED_TEXT.fullmatch(text)
    return forced[1] if forced else text
