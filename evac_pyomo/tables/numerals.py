"""Numbers as people write them: `1234.5`, `1,234.5`, `1.234,5`, `1 234,5`."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from evac_pyomo.arrays import Floats
from evac_pyomo.tables.columns import Column

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "-", "–", "—"})
PLAIN = b"0123456789.eE+-"
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
FORMS = {
    decimal: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group} ']\d{{2,3}})*[{group} ']\d{{3}})([{decimal}]\d*)?([eE][+-]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019０１２３４５６７８９．，－", "--'0123456789.,-")


def plain_numbers(texts: NDArray[np.object_]) -> Floats | None:
    """The quick way, for a column written as programs write: None if any text needs a closer look."""
    if not "".join(texts.tolist()).encode().translate(None, delete=PLAIN):
        with suppress(ValueError):
            return np.where(texts == "", "nan", texts).astype(float)
    return None


def readings(text: str, column: Column | None = None) -> dict[str, float]:
    """`text`'s value by each decimal mark that can read it, preferring those within the column's limits."""
    text = text.translate(TYPOGRAPHY).removeprefix("'")
    scale = 1
    if column and column.unit == "share" and text.endswith("%"):
        text, scale = text[:-1].rstrip(), 100
    values = {}
    for decimal, form in FORMS.items():
        if form.fullmatch(text):
            with suppress(ValueError):
                values[decimal] = float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", ".")) / scale
    if column and len(values) > 1:
        whole = column.type == "integer"
        possible = {
            decimal: value
            for decimal, value in values.items()
            if column.least <= value <= column.most and (value.is_integer() or not whole)
        }
        return possible or values
    return values


def marks_shown(texts: Iterable[str], column: Column | None = None) -> set[str]:
    """The decimal marks that `texts` prove to be in use."""
    marks: set[str] = set()
    for text in texts:
        # A text whose only punctuation is a proven mark has nothing to add.
        unproven = [mark for mark in ".," if mark in text and mark not in marks]
        if unproven and len(values := readings(text, column)) == 1:
            marks.update(values)
    return marks


def decimal_mark(in_column: set[str], in_file: set[str], texts: Sequence[str], delimiter: str) -> str | None:
    """The mark by which to read a column's `1,234` and `1.234`; None if the file does not settle it."""
    doubtful = {text[-4] for text in texts if EITHER_WAY.fullmatch(text)}
    if len(in_file) > 1:
        return "." if in_column == {"."} and "," not in doubtful else None
    if in_file == {","}:
        # In a comma-separated file, one quoted `0,5` does not turn `1.234` into a thousand.
        return None if delimiter == "," and "." in doubtful else ","
    if in_file or delimiter == "," or (delimiter != ";" and "," not in doubtful):
        return "."
    return None


def parse_number(text: str, column: Column, decimal: str | None) -> tuple[float, tuple[str, str] | None]:
    """A cell's value, NaN if it is blank, with the problem and cure if it has no single value."""
    if text.casefold() in MISSING:
        return math.nan, None
    values = readings(text, column)
    if not values:
        unit = f" (in {column.unit})" if column.unit not in ("", "share") else ""
        return math.nan, (f"{text[:60]!r} is not a number", f"Write the number alone{unit}")
    if len(set(values.values())) == 1:
        return next(iter(values.values())), None
    if decimal:
        return values[decimal], None
    small, large = sorted(values.values(), key=abs)
    problem = f"{text!r} is ambiguous: it may be {small:g} or {large:.0f}, and the file does not show which"
    return math.nan, (problem, f"Write {text}0 or {large:.0f}")
