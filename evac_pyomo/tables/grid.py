"""Cutting a table's text into cells: finding its delimiter and its header."""

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.limits import LINES_ABOVE_ROWS
from evac_pyomo.tables.columns import Column, plain_heading

DELIMITERS = ",;\t|"
CENSUS_LABELS = ("Geography", "id")  # under GEO_ID, in the second header that data.census.gov writes
SAMPLE_ROWS = 10_000
MOST_CHECKED_CHARACTERS = 20_000_000  # for short rows; nobody edits a larger table by hand
MOST_CELLS = 300_000_000  # rows × the longest row, which one runaway row can inflate


@dataclass(frozen=True, eq=False)
class Cells:
    """One column's cells as codes into its texts, so that a repeated text is interpreted once."""

    code: Ints  # [row]
    texts: NDArray[np.object_]  # trimmed

    @classmethod
    def of(cls, cells: NDArray[np.object_]) -> "Cells":
        seldom_repeated = len(set(cells[:SAMPLE_ROWS])) > 0.99 * SAMPLE_ROWS  # factorizing would save nothing
        code, distinct = (np.arange(len(cells)), cells) if seldom_repeated else pd.factorize(cells)
        return cls(code, np.fromiter(map(str.strip, distinct.tolist()), dtype=object, count=len(distinct)))

    def select(self, rows: Ints) -> "Cells":
        code, used = pd.factorize(self.code[rows])
        return Cells(code, self.texts[used])


@dataclass(frozen=True, eq=False)
class Grid:
    """The rows below the header that hold anything."""

    delimiter: str
    header: list[str]
    header_row: int
    rows: Ints  # as a spreadsheet counts, from 1
    cells: list[Cells]  # by position; those past the header's end belong to no column
    short_rows: tuple[int, ...] = ()  # with fewer cells than most, so that one may have been lost


def split(text: str, columns: Sequence[Column], file: str) -> Grid:
    """Cut `text` at the delimiter, and below the line, that show most of `columns`."""
    lines = _first_lines(text)
    delimiter, line, header = _find_header(lines, columns)
    while header and not header[-1]:
        header.pop()
    body = text[sum(map(len, lines[:line])) :]
    frame = _parse(body, delimiter, len(header), file, line)
    cells = [Cells.of(frame[position].to_numpy()[1:]) for position in frame]
    filled = np.logical_or.reduce([(column.texts != "")[column.code] for column in cells])
    if len(header) > 1:
        filled &= ~_comments(cells)
    # Files joined end to end repeat their header.
    repeats = [(column.texts == name)[column.code] for column, name in zip(cells, header, strict=False)]
    if "GEO_ID" in header and len(filled):
        labels = cells[header.index("GEO_ID")]
        filled[0] &= labels.texts[labels.code[0]] not in CENSUS_LABELS
    kept = np.flatnonzero(filled & ~np.logical_and.reduce(repeats or [False]))
    if len(kept) < len(filled):
        cells = [column.select(kept) for column in cells]
    short = np.intersect1d(_short_records(body, delimiter, len(header)), kept) + line + 2
    return Grid(delimiter, header, line + 1, kept + line + 2, cells, tuple(short.tolist()))


def _short_records(body: str, delimiter: str, width: int) -> Ints:
    """Counted from 0 below the header. None where most are short, as when blanks at the end are left off."""
    if len(body) > MOST_CHECKED_CHARACTERS:
        return np.zeros(0, dtype=int)
    cells = np.array(_record_widths(body, delimiter)[1:], dtype=int)
    short = np.flatnonzero((cells > 0) & (cells < width))
    return short if len(short) <= (cells >= width).sum() else np.zeros(0, dtype=int)


def _record_widths(body: str, delimiter: str) -> list[int]:
    """[record] how many cells it has; 0 if its line is empty."""
    if '"' not in body:
        return [line.count(delimiter) + 1 if line else 0 for line in body.split("\n")]
    csv.field_size_limit(max(csv.field_size_limit(), len(body)))  # an unclosed quotation is one long cell
    records = csv.reader(io.StringIO(body, newline=""), delimiter=delimiter, skipinitialspace=True)
    return [*map(len, records)]


def columns_shown(text: str, columns: Sequence[Column]) -> int:
    """How many of `columns` its header has."""
    headings = [plain_heading(cell) for cell in _find_header(_first_lines(text), columns)[2]]
    return sum(bool(column.positions(headings)) for column in columns)


def _first_lines(text: str) -> list[str]:
    return list(islice(io.StringIO(text[:1_000_000]), LINES_ABOVE_ROWS))


def _comments(cells: list[Cells]) -> Bools:
    """Rows that hold nothing but a first cell like `# remark`, or the code fence of a pasted table."""
    first, *others = cells
    marked = [text.startswith(("# ", "```")) for text in first.texts.tolist()]
    comment = np.array(marked, dtype=bool)[first.code]
    for column in others if comment.any() else ():
        comment &= (column.texts == "")[column.code]
    return comment


def _find_header(lines: list[str], columns: Sequence[Column]) -> tuple[str, int, list[str]]:
    declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE) if lines else None
    delimiters = declared[1] if declared and declared[1].isascii() else DELIMITERS
    best: tuple[str, int, list[str]] = (delimiters[0], 0, [])
    best_score = (0, 0, 0)
    for number, line in enumerate(lines):
        if not line.strip() or (declared and number == 0):
            continue
        for delimiter in delimiters:
            record = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            headings = [plain_heading(cell) for cell in record]
            found = [column for column in columns if column.positions(headings)]
            score = (len(found), -number, len(record))
            if not best[2] or score > best_score:
                best, best_score = (delimiter, number, [cell.strip() for cell in record]), score
        if best_score[0] > 1 and best_score[0] >= sum(column.required for column in columns):
            break
    return best


def _parse(body: str, delimiter: str, width: int, file: str, lines_above: int) -> pd.DataFrame:
    """Every record from the header on, blank ones too, padded to the longest."""
    width = max(width, body.partition("\n")[0].count(delimiter) + 1)
    with suppress(pd.errors.ParserError):
        return _read_csv(body, delimiter, width, file)
    # Either a record is longer than the header, or an unclosed quotation swallows the empty line added here.
    widths = _record_widths(body + "\n\n", delimiter)
    cure = "Close or remove stray quotation marks"
    if widths[-1]:
        raise InputError(Fault(file, "a quotation mark is never closed", cure, lines_above + len(widths)))
    try:
        return _read_csv(body, delimiter, max(width, max(widths)), file)
    except pd.errors.ParserError as error:
        raise InputError(Fault(file, f"it is not a table ({error})", cure)) from None


def _read_csv(body: str, delimiter: str, width: int, file: str) -> pd.DataFrame:
    if (lines := body.count("\n") + 1) * width > MOST_CELLS:
        problem = f"{lines:,} rows of up to {width:,} cells are beyond the limit of {MOST_CELLS:,} cells"
        raise InputError(Fault(file, problem, "Remove the columns that are not needed"))
    return pd.read_csv(
        io.BytesIO((body or "\n").encode()), sep=delimiter, header=None, names=range(width),
        dtype=object, na_filter=False, skip_blank_lines=False, skipinitialspace=True,
    )  # fmt: skip
