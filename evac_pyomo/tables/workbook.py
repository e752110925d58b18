"""An Excel workbook's sheets as CSV text, so that they are read like any other table.

python-calamine cannot stand in for openpyxl. It reads #DIV/0! and an uncalculated formula as blanks, and it
gives no number formats, which hold an id's leading zeros and a time's zone.
"""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.notes import remark
from evac_pyomo.tables.text import in_any_case, listing, member_path

SUFFIXES = (".xlsx", ".xlsm")
MOST_BYTES, MOST_CELLS = 200_000_000, 10_000_000  # unzipped; and rows × columns of a sheet
HEADER_ROWS = 50
UNCALCULATED = "#UNCALCULATED"  # stands in a formula's cell if no spreadsheet has saved its value
STRICT = {  # the namespaces of Strict Open XML, and those that openpyxl reads
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
AS_CSV = "save the sheet as CSV UTF-8"


def table_file(path: Path) -> Path:
    """`path` in any case, or else the workbook that has its name."""
    if path.suffix != ".csv" or in_any_case(path).exists():
        return in_any_case(path)
    return next(filter(is_workbook, (in_any_case(path.with_suffix(suffix)) for suffix in SUFFIXES)), path)


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(in_any_case(path)) as archive:
            return "xl/workbook.xml" in map(member_path, archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def read_sheets(path: Path, is_amount: Callable[[str], bool], notes: list[str]) -> dict[str, str]:
    """Each sheet that is not hidden, by name, with its rows where Excel shows them.

    A cell that is merged down several rows belongs to each, unless its heading `is_amount`, which would be
    counted several times.
    """
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > MOST_BYTES:
            problem = f"it unpacks to {size:,} bytes, beyond the limit of {MOST_BYTES:,} for a workbook"
            raise InputError(Fault(path.name, problem, AS_CSV.capitalize()))

    def load(data_only: bool) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):  # openpyxl warns of the styles that it drops
                return openpyxl.load_workbook(_transitional(path), data_only=data_only, keep_links=False)
        except Exception as error:  # a damaged part raises whatever its parser does
            problem = f"the workbook is damaged ({str(error)[:100]})"
            raise InputError(Fault(path.name, problem, f"Open it in Excel and {AS_CSV}")) from None

    written = [sheet for sheet in load(False).worksheets if sheet.sheet_state == "visible"]
    if not written:
        raise InputError(
            Fault(path.name, "it shows no sheet that can be read", f"Open it in Excel and {AS_CSV}")
        )
    for sheet in written:
        if sheet.max_row * sheet.max_column > MOST_CELLS:
            problem = f"sheet {sheet.title!r} reaches cell {sheet.dimensions.rpartition(':')[2]}"
            raise InputError(Fault(path.name, problem, f"Delete the unused rows and columns, or {AS_CSV}"))
    has_formulas = any(
        cell.data_type == "f" for sheet in written for row in sheet.iter_rows() for cell in row
    )
    values = load(True) if has_formulas else None
    sheets = {}
    for sheet in written:
        shown = values[sheet.title] if values else sheet
        merged, amounts = _merged(shown, is_amount)
        sheets[sheet.title] = _as_csv(_rows(sheet, shown, merged))
        if amounts:
            notes += remark(
                "merged_cells",
                f"{path.name}: a merged amount counts in its first row alone, in {listing(amounts)}.",
            )
    return sheets


def _transitional(path: Path) -> io.BytesIO:
    """A copy that openpyxl can open. It cannot read Strict Open XML, which Excel offers under Save As."""
    with zipfile.ZipFile(path) as given, zipfile.ZipFile(packed := io.BytesIO(), "w") as usual:
        for name, member in {member_path(member): member for member in given.namelist()}.items():
            part = given.read(member)
            for strict, transitional in STRICT.items():
                part = part.replace(strict, transitional)
            usual.writestr(name, part.replace(b' conformance="strict"', b""))
    return packed


def _merged(sheet: Any, is_amount: Callable[[str], bool]) -> tuple[dict[tuple[int, int], Any], list[str]]:
    """For each place in a merged range, the cell whose value it takes; and the ranges of merged amounts."""
    merged, amounts = dict[tuple[int, int], Any](), []
    for span in sorted(sheet.merged_cells.ranges, key=lambda span: span.bounds):
        first = sheet.cell(span.min_row, span.min_col)
        above = (sheet.cell(row, span.min_col).value for row in range(1, min(span.min_row, HEADER_ROWS)))
        if span.min_row == span.max_row or (span.min_col < span.max_col and isinstance(first.value, str)):
            continue
        headings = (value for value in above if isinstance(value, str))
        if type(first.value) in (int, float) and any(map(is_amount, headings)):
            amounts.append(span.coord)
        else:
            merged |= {(row, span.min_col): first for row in range(span.min_row, span.max_row + 1)}
    return merged, amounts


def _rows(written: Any, values: Any, merged: dict[tuple[int, int], Any]) -> Iterator[list[str]]:
    for row in written.iter_rows():
        shown = [merged.get((cell.row, cell.column)) or values.cell(cell.row, cell.column) for cell in row]
        yield [
            UNCALCULATED
            if cell.data_type == "f" and saved.value is None and saved.data_type == "n"
            else _text(saved)
            for cell, saved in zip(row, shown, strict=True)
        ]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta) and value < timedelta(days=1):  # a clock in the format [h]:mm
        value = (datetime.min + value).time()
    if isinstance(value, time):
        return _to_the_second(datetime.combine(date.min, value)).time().isoformat()
    if isinstance(value, datetime):
        # A format may show a zone's name, or no clock at all.
        literals = " ".join(re.findall(r'"([^"]*)"', cell.number_format))
        zone = " ".join(re.findall(r"\b(?:[A-Z]{1,2}[DS]?T|UTC|Z)\b", literals))
        has_clock = (value := _to_the_second(value)).time() != time() or re.search(
            "(?i)h", cell.number_format
        )
        return f"{value if has_clock else value.date()} {zone}".strip()
    if isinstance(value, date):
        return value.isoformat().replace("T", " ")
    if type(value) in (int, float):
        digits = cell.number_format  # a format such as 00000 pads an id with leading zeros
        return repr(value).removesuffix(".0").zfill(0 if digits.strip("0") else len(digits))
    return "" if value is None else " ".join(str(value).split())


def _to_the_second(value: datetime) -> datetime:
    """A sum of fractions of a day falls just short of the time that its cell shows."""
    return (value + timedelta(seconds=0.5)).replace(microsecond=0)


def _as_csv(rows: Iterator[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
