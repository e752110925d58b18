"""An Excel workbook's sheets as CSV text, so that they are read like any other table."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.text import in_any_case

SUFFIXES = (".xlsx", ".xlsm")
MOST_BYTES, MOST_CELLS = 200_000_000, 10_000_000  # unzipped; and rows × columns of a sheet
UNCALCULATED = "#UNCALCULATED"  # stands in a formula's cell if no spreadsheet has saved its value
AS_CSV = "save the sheet as CSV UTF-8"


def table_file(path: Path) -> Path:
    """`path` in any case, or else the workbook that has its name."""
    if path.suffix != ".csv" or in_any_case(path).exists():
        return in_any_case(path)
    return next(filter(is_workbook, (in_any_case(path.with_suffix(suffix)) for suffix in SUFFIXES)), path)


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(in_any_case(path)) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read_sheets(path: Path) -> dict[str, str]:
    """Each sheet that is not hidden, by name, with its rows where Excel shows them."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MOST_BYTES:
            problem = f"it unpacks to {size:,} bytes, beyond the limit of {MOST_BYTES:,} for a workbook"
            raise InputError(Fault(path.name, problem, AS_CSV.capitalize()))

    def load(data_only: bool) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and the like that it drops
                return openpyxl.load_workbook(
                    io.BytesIO(path.read_bytes()), data_only=data_only, keep_links=False
                )
        except Exception as error:  # a damaged part raises whatever its parser does
            problem = f"the workbook is damaged ({str(error)[:100]})"
            raise InputError(Fault(path.name, problem, f"Open it in Excel and {AS_CSV}")) from None

    written = [sheet for sheet in load(False).worksheets if sheet.sheet_state == "visible"]
    for sheet in written:
        if sheet.max_row * sheet.max_column > MOST_CELLS:
            problem = f"sheet {sheet.title!r} reaches cell {sheet.dimensions.rpartition(':')[2]}"
            raise InputError(Fault(path.name, problem, f"Delete the unused rows and columns, or {AS_CSV}"))
    has_formulas = any(
        cell.data_type == "f" for sheet in written for row in sheet.iter_rows() for cell in row
    )
    values = load(True) if has_formulas else None
    return {sheet.title: _as_csv(_rows(sheet, values[sheet.title] if values else sheet)) for sheet in written}


def _rows(written: Any, values: Any) -> Iterator[list[str]]:
    """A text that is merged down several rows, as a county's name often is, belongs to each."""
    merged = {
        (row, span.min_col): values.cell(span.min_row, span.min_col)
        for span in values.merged_cells.ranges
        if span.min_col == span.max_col and isinstance(values.cell(span.min_row, span.min_col).value, str)
        for row in range(span.min_row, span.max_row + 1)
    }
    for row in written.iter_rows():
        shown = [merged.get((cell.row, cell.column)) or values.cell(cell.row, cell.column) for cell in row]
        yield [
            UNCALCULATED
            if cell.data_type == "f" and own.value is None and own.data_type == "n"
            else _text(own)
            for cell, own in zip(row, shown, strict=True)
        ]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat().replace("T", " ")
    if type(value) in (int, float):
        digits = cell.number_format  # all zeros where a code is shown with its leading ones
        return repr(value).removesuffix(".0").zfill(0 if digits.strip("0") else len(digits))
    return "" if value is None else " ".join(str(value).split())


def _as_csv(rows: Iterator[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
