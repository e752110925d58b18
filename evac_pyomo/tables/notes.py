"""What a reader should know, as data. Decide by a note's code and severity, never by its sentence."""

import re
from collections.abc import Iterable, Mapping
from enum import StrEnum
from types import MappingProxyType
from typing import Any, Self

import numpy as np


class Severity(StrEnum):
    REMARK = "remark"  # a source, a repair or an assumption
    WARNING = "warning"  # a figure is in doubt
    CAUTION = "caution"  # it could change the order, so every reader must see it


class Note(str):
    """As a string it is its text, after "Warning: " unless it is a remark."""

    code: str
    text: str
    severity: Severity
    figures: Mapping[str, Any]

    def __new__(cls, code: str, text: str, severity: str = Severity.REMARK, **figures: Any) -> Self:
        note = super().__new__(cls, text if severity == Severity.REMARK else f"Warning: {text}")
        plain = MappingProxyType({name: np.asarray(value).tolist() for name, value in figures.items()})
        vars(note).update(code=code, text=text, severity=Severity(severity), figures=plain)
        return note

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a note cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return from_record, (self.record,)

    @property
    def is_warning(self) -> bool:
        """Every caution is a warning too."""
        return self.severity != Severity.REMARK

    @property
    def must_be_seen(self) -> bool:
        return self.severity == Severity.CAUTION

    @property
    def sentence(self) -> str:
        return self.text[:1].upper() + self.text[1:]

    @property
    def record(self) -> dict[str, Any]:
        """For JSON."""
        figures = dict(self.figures)
        return {"code": self.code, "severity": self.severity.value, "text": self.text, "figures": figures}


# Each gives a list of one, so that a maker of notes writes `notes += caution(...)`.
def remark(code: str, text: str, **figures: Any) -> list[Note]:
    return [Note(code, text, Severity.REMARK, **figures)]


def warning(code: str, text: str, **figures: Any) -> list[Note]:
    return [Note(code, text, Severity.WARNING, **figures)]


def caution(code: str, text: str, **figures: Any) -> list[Note]:
    return [Note(code, text, Severity.CAUTION, **figures)]


def from_record(record: Mapping[str, Any]) -> Note:
    return Note(record["code"], record["text"], record["severity"], **record["figures"])


def as_notes(texts: Iterable[str]) -> list[Note]:
    return [text if isinstance(text, Note) else _from_plain_text(text) for text in texts]


def has_note(texts: Iterable[str], code: str) -> bool:
    return any(note.code == code for note in as_notes(texts))


# As releases up to 0.2 stored them. These patterns describe old files, so they do not follow a rewording.
PLAIN_TEXTS = (
    (r"Warning: .*levels of (?P<counties>.*) are derived", "derived_levels", Severity.CAUTION),
    (r"Warning: this is a what-if", "what_if", Severity.CAUTION),
    (r"Warning: .*no levee in the data", "no_levee", Severity.CAUTION),
    (r"Warning: .*neighbouring counties' traffic is left out", "no_neighbours", Severity.CAUTION),
    (r"Warning: .*\[\[ferries\]\]", "island", Severity.CAUTION),
    (r"Warning: .", "plain_text", Severity.WARNING),
    (r"Synthetic", "synthetic", Severity.REMARK),
    (r"The instance's hazards\.csv and demand\.csv are not used", "hazards_unused", Severity.REMARK),
)


def _from_plain_text(text: str) -> Note:
    """For an earlier release's note, or a user's. Nothing else may read a sentence."""
    for pattern, code, severity in PLAIN_TEXTS:
        if found := re.match(pattern, text, re.DOTALL):
            return Note(code, text.removeprefix("Warning: "), severity, **found.groupdict())
    return Note("plain_text", text)
