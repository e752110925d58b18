"""Errors that a user can cure. The command line prints them without a traceback and exits with 2."""

from collections.abc import Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: where it is, what it is and how to cure it."""

    file: str
    problem: str
    cure: str
    row: int | None = None  # as a spreadsheet counts, from 1
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.problem}. {self.cure}."


class InputError(ValueError):
    """Bad input. `faults` lists every fault found, where they belong to files."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            self.faults: tuple[Fault, ...] = ()
            super().__init__(faults)
        else:
            self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
            super().__init__("\n".join(map(str, self.faults)))


class ConstraintWarning(UserWarning):
    """Never issued, since constraints bind every decision of a plan. Scripts may still filter it."""


class InfeasibleError(InputError):
    """No policy satisfies the constraints that were added to the model."""


@dataclass
class Findings:
    """What readers have met so far, gathered so that one fault does not hide the next."""

    faults: list[Fault] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # repairs and assumptions

    def raise_faults(self) -> None:
        """Raise every fault at once, file by file and row by row."""
        if self.faults:
            files = list(dict.fromkeys(fault.file for fault in self.faults))
            distinct = dict.fromkeys(self.faults)
            raise InputError(sorted(distinct, key=lambda fault: (files.index(fault.file), fault.row or 0)))
