"""One public file's columns, cleared of missing-value marks, and the rows that a recipe's filters keep."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.builder.gis import as_table
from evac_pyomo.builder.recipe_tables import Columns, File, Filter, Number, Text
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.tables.columns import Column, plain_heading
from evac_pyomo.tables.ids import CENSUS_PREFIX, UNKNOWN, find_ids
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import in_any_case, listing
from evac_pyomo.tables.workbook import table_file

GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,.\s']\d{3})+")
USUAL_MARKS = (-99, -999, -9999, -99999)
CENSUS_MARKS = {"N", "(X)", "**", "***", "*****", *(f"-{digit * 9}" for digit in "235689")}  # for no estimate
Use = tuple[str, bool]  # a heading, and whether it is read as a number


def exists(path: Path) -> bool:
    """Under that name, in other capitals, or as a workbook."""
    return in_any_case(path).exists() or table_file(path).exists()


class Sheet:
    """`cells` are [row] of the whole file, and `kept` the positions of the rows that pass its filters."""

    def __init__(self, table: Table, cells: dict[Use, NDArray[Any]], where: tuple[Filter, ...]) -> None:
        self.table, self.cells = table, cells
        self.kept = np.flatnonzero(
            np.logical_and.reduce([np.ones(len(table), bool), *map(self.passes, where)])
        )

    @classmethod
    def read(cls, file: File, data: Path, values: list[Columns | Filter], findings: Findings) -> "Sheet":
        uses = dict.fromkeys(use for value in (*values, *file.where) for use in _uses(value))
        headings = {plain_heading(heading): heading for heading, _ in uses}  # the reader ignores case
        needed = [
            value for value in (*values, *file.where) if not (isinstance(value, Number) and value.optional)
        ]
        required = {plain_heading(heading) for value in needed for heading, _ in _uses(value)}
        as_text = [
            Column(name, "text", required=plain in required, blank=True) for plain, name in headings.items()
        ]
        path = data / file.file
        read = partial(read_table, path, sheet=file.sheet, converted=as_table(path), grids={})
        table = read(as_text, findings)
        findings.raise_faults()
        texts = {plain: table[heading] for plain, heading in headings.items()}
        marked = {
            plain: find_ids(cells.tolist(), file.missing)[0] != UNKNOWN for plain, cells in texts.items()
        }
        numeric = {plain_heading(heading) for heading, as_number in uses if as_number}
        for plain in numeric:
            marked[plain] |= np.array([text in CENSUS_MARKS for text in texts[plain]], dtype=bool)
        typed = [
            Column(name, "number" if plain in numeric else "text", required=False)
            for plain, name in headings.items()
        ]
        numbers = read(typed, Findings())
        marks = [float(mark) for mark in file.missing if mark.lstrip("-").replace(".", "", 1).isdigit()]

        cells: dict[Use, NDArray[Any]] = {}
        for heading, as_number in uses:
            plain = plain_heading(heading)
            if as_number:
                found = numbers[headings[plain]]
                cells[heading, True] = np.where(marked[plain] | np.isin(found, marks), np.nan, found)
            else:
                cells[heading, False] = np.where(marked[plain], "", texts[plain])
        sheet = cls(table, cells, file.where)
        # A cell that is not a number matters unless it is a declared mark, or its row is filtered out.
        tested = {plain_heading(rule.column) for rule in file.where}
        for plain in numeric:
            matters = ~marked[plain] & (plain in tested or np.isin(np.arange(len(table)), sheet.kept))
            rows = set(table.rows[matters].tolist())
            findings.faults += [
                f for f in numbers.findings.faults if f.column == headings[plain] and f.row in rows
            ]
        for value in values:
            if isinstance(value, Number) and (value.per or len(value.column) > 1):
                sheet._refuse_hidden_marks(value)
        findings.raise_faults()
        if not len(sheet.kept):
            raise InputError(Fault(table.file, "no row is left", "Check the file, and the recipe's `where`"))
        sheet._note_untestable(file.where)
        return sheet

    def passes(self, rule: Filter) -> Bools:
        """[row] of the whole file."""
        passed = np.ones(len(self.table), dtype=bool)
        if rule.above is not None:
            passed &= self.cells[rule.column, True] > rule.above
        if rule.below is not None:
            passed &= self.cells[rule.column, True] < rule.below
        for words, wanted in ((rule.one_of, True), (rule.none_of, False)):
            if words is not None:
                texts = [text.casefold() for text in self.cells[rule.column, False]]
                passed &= (find_ids(texts, [word.casefold() for word in words])[0] != UNKNOWN) == wanted
        return passed

    def values(self, value: Columns | None, rows: Ints | None = None) -> NDArray[Any]:
        """The values of some rows, by default the kept ones."""
        rows = self.kept if rows is None else rows
        if isinstance(value, Number):
            per = self.cells[value.per, True][rows] if value.per else 1.0
            with np.errstate(over="ignore", invalid="ignore"):
                total = sum(self.cells[heading, True][rows] for heading in value.column)
                numbers = np.round(value.offset + value.scale * total / np.where(per == 0, np.nan, per), 10)
            overflows = np.isin(np.arange(len(self.table)), rows[np.isinf(numbers)])
            cure = "Check it, and the recipe's `scale`, `offset` and `per`"
            self.table.refuse(overflows, value.column[0], "it gives a number that is too large", cure)
            return numbers
        assert isinstance(value, Text)
        widths = value.width or (0,) * len(value.column)
        joined, is_whole = np.full(len(rows), "", dtype=object), np.ones(len(rows), dtype=bool)
        for heading, width in zip(value.column, widths, strict=True):
            code, texts = pd.factorize(self.cells[heading, False][rows])
            joined += np.array([_padded(text, width) for text in texts], dtype=object)[code]
            is_whole &= (texts != "")[code]
        return np.where(is_whole, joined, "")

    def _refuse_hidden_marks(self, value: Number) -> None:
        """A sum or a ratio can turn -999 into a value that looks sound."""
        is_kept = np.isin(np.arange(len(self.table)), self.kept)
        for heading in filter(None, (*value.column, value.per)):
            cells = self.cells[heading, True]
            self.table.refuse(
                is_kept & ((cells < 0) if value.per else np.isin(cells, USUAL_MARKS)),
                heading,
                lambda row, cells=cells: f"{cells[row]:.10g} is negative, and cannot be a count",  # type: ignore[misc]
                "If it marks a missing value, list it in the recipe, as in missing = [-999]",
            )

    def _note_untestable(self, where: tuple[Filter, ...]) -> None:
        for rule in where:
            if (blank := np.isnan(self.cells.get((rule.column, True), np.zeros(0)))).any():
                rows = listing(self.table.rows[blank].tolist())
                self.table.note(f"left out for having no {rule.column} to filter on: rows {rows}")


def _padded(text: str, width: int) -> str:
    """A spreadsheet drops a code's leading zeros, and may add a decimal point or group its digits."""
    if text.isdecimal():
        return text.zfill(width)
    text = CENSUS_PREFIX.sub("", text)
    if not width:
        return text
    code = text.removesuffix(".0").removesuffix(",0")
    return (re.sub(r"\D", "", code) if GROUPED.fullmatch(code) else code).zfill(width)


def _uses(value: Columns | Filter) -> Iterator[Use]:
    if isinstance(value, Filter):
        if value.above is not None or value.below is not None:
            yield value.column, True
        if value.one_of is not None or value.none_of is not None:
            yield value.column, False
    else:
        yield from ((heading, isinstance(value, Number)) for heading in value.column)
        if isinstance(value, Number) and value.per:
            yield value.per, True
