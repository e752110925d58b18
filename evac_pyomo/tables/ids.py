"""Ids: defining them, referring to them, and seeing through what spreadsheets do to them."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.text import closest

UNKNOWN = -1
CENSUS_PREFIX = re.compile(r"^\d{3}[0-9A-Z]{4}US(?=\d)")  # before the FIPS code in a GEO_ID
WHOLE_NUMBER = re.compile(r"'?0*(\d+)(?:[.,]0+)?")
SCIENTIFIC = re.compile(r"\d(?:[.,](\d+))?[eE]\+(\d{1,2})")
AS_TEXT = "Restore the ids from their source, and format the column as text before saving"
MOST_IDS_TO_SEARCH = 5_000  # for a suggestion; beyond this it takes too long


def define_ids(table: Table, column: str) -> tuple[str, ...] | None:
    """Each row's id, with repeats reported. None if the column could not be read at all."""
    if column not in table.present:
        return None
    ids = table[column]
    rounded = np.array([_lost_digits(text) for text in ids], dtype=bool)
    table.refuse(rounded, column, lambda row: _rounded(ids[row]), AS_TEXT)
    code, _ = pd.factorize(ids)
    cure = "Give each row an id of its own, or remove this one if it only repeats the other"
    refuse_repeats(table, {column: np.where(ids == "", UNKNOWN, code)}, cure)
    return tuple(ids)


def match_ids(table: Table, column: str, known: Sequence[str] | None, source: str) -> Ints:
    """Each row's position in `known`, the ids of the file `source`; UNKNOWN where there is none.

    An unknown id is reported once. With no `known`, nothing is: the fault lies in `source`.
    """
    if known is None:
        return np.full(len(table), UNKNOWN)
    code, texts = pd.factorize(table[column])
    found, repaired = find_ids(texts.tolist(), known)
    if repaired:
        text, meant = next(iter(repaired.items()))
        table.note(f"{len(repaired)} reformatted {column} matched to {source}, such as {text} to {meant}")
    unknown = (found == UNKNOWN) & (texts != "")
    if unknown.any():
        if any(map(_lost_digits, known)):  # the fault is in `source`, and is reported there
            unknown &= np.array([not text.isdigit() for text in texts])
        counts = np.bincount(code)

        def problem(row: int) -> str:
            text, count = texts[code[row]], counts[code[row]]
            what = _rounded(text) if _lost_digits(text) else f"{text!r} is not in {source}"
            return what + (f" (used in {count:,} rows)" if count > 1 else "")

        first_use = ~pd.Series(code).duplicated().to_numpy()
        table.refuse(unknown[code] & first_use, column, problem, lambda row: _cure(texts[code[row]], known))
    return found[code]


def find_ids(texts: Sequence[str], known: Sequence[str]) -> tuple[Ints, dict[str, str]]:
    """Each text's position in `known` or UNKNOWN, and the ids of those that matched only after repair."""
    if not len(known):
        return np.full(len(texts), UNKNOWN), {}
    position = {text: index for index, text in reversed(list(enumerate(known))) if text}
    repaired = {}
    if strangers := [text for text in texts if text and text not in position]:
        alike: dict[str, list[str]] = {}
        for text in position:
            alike.setdefault(_undamaged(text), []).append(text)
        repaired = {text: ids[0] for text in strangers if len(ids := alike.get(_undamaged(text), [])) == 1}
    return np.array([position.get(repaired.get(text, text), UNKNOWN) for text in texts], dtype=int), repaired


def refuse_repeats(
    table: Table, keys: dict[str, Ints], cure: str = "Remove or correct one of the two rows"
) -> Bools:
    """Report rows that repeat an earlier row's `keys`. Returns the rows that are neither that nor UNKNOWN."""
    usable = np.logical_and.reduce([key != UNKNOWN for key in keys.values()])
    combined = np.zeros(len(table), dtype=np.int64)
    for key in keys.values():
        if combined.max(initial=0) > 2**31:  # renumbered, so that it cannot overflow
            combined = pd.factorize(combined)[0]
        combined = combined * (key.max(initial=0) + 2) + key + 1
    if (np.diff(combined) > 0).all():  # keys in rising order cannot repeat
        return usable
    repeated = pd.Series(combined).duplicated().to_numpy() & usable

    def problem(row: int) -> str:
        values = ", ".join(f"{name} {_shown(table[name][row])}" for name in keys)
        return f"duplicate of row {table.rows[np.argmax(combined == combined[row])]} ({values})"

    table.refuse(repeated, list(keys)[-1], problem, cure)
    return usable & ~repeated


def _shown(value: str | float) -> str:
    return repr(value) if isinstance(value, str) else "blank" if np.isnan(value) else f"{value:g}"


def _undamaged(text: str) -> str:
    """One form for `00123`, `'123`, `123.0`, `1.23E+2` and `1400000US00123`."""
    text = CENSUS_PREFIX.sub("", text)
    if SCIENTIFIC.fullmatch(text) and not _lost_digits(text):
        text = format(Decimal(text.replace(",", ".")), "f")
    whole = WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def _lost_digits(text: str) -> bool:
    parts = SCIENTIFIC.fullmatch(text)
    return parts is not None and len(parts[1] or "") < int(parts[2])


def _rounded(text: str) -> str:
    return f"{text!r} is an id that a spreadsheet rounded to scientific notation, losing digits"


def _cure(text: str, known: Sequence[str]) -> str:
    if _lost_digits(text):
        return AS_TEXT
    if sum(_undamaged(other) == _undamaged(text) for other in known[:MOST_IDS_TO_SEARCH]) > 1:
        return f"A spreadsheet may have dropped its leading zeros, and several ids fit. {AS_TEXT}"
    near = None if text.isdigit() else closest(text, known[:MOST_IDS_TO_SEARCH])
    return f"Correct it (the nearest is {near!r}), or add it there" if near else "Correct it, or add it there"
