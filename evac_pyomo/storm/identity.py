"""Which storm is which. Every format names them in its own way, and any of those names picks one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.tables.text import listing

Choice = TypeVar("Choice")

ATCF_ID = re.compile(r"([A-Z]{2})(\d\d)(\d{4}|\d\d)?")
SHORT_ID = re.compile(r"(\d\d)([A-Z])")  # as in 09L
BASINS = {"L": "AL", "E": "EP", "C": "CP", "W": "WP", "A": "IO", "B": "IO", "S": "SH", "P": "SH"}
FIRST_PASSING_NUMBER = 50  # higher ones go to tests, invests and models' own lows, and are used again


@dataclass(frozen=True)
class Identity:
    """Any part may be unknown."""

    number: str = ""  # with the basin, as in AL09
    year: str = ""
    name: str = ""
    serial: str = ""  # any other id, such as IBTrACS's

    @classmethod
    def of(cls, given_id: str, name: str = "", year: int | str = "", serial: str = "") -> "Identity":
        """`year` stands in where the id has none."""
        text = given_id.strip().upper()
        if short := SHORT_ID.fullmatch(text):
            text = BASINS.get(short[2], "") + short[1]
        if parts := ATCF_ID.fullmatch(text):
            storm_year = parts[3] if len(parts[3] or "") == len("YYYY") else str(year)
            return cls(parts[1] + parts[2], storm_year, name.strip().title(), serial)
        return cls("", str(year), name.strip().title(), serial or given_id.strip())

    @property
    def id(self) -> str:
        return self.number + self.year if self.number else self.serial

    @property
    def has_lasting_number(self) -> bool:
        return bool(self.number) and int(self.number[2:]) < FIRST_PASSING_NUMBER

    def __str__(self) -> str:
        return " ".join(dict.fromkeys(filter(None, (self.id, self.name))))


def answers_to(identities: Sequence[Identity], wanted: str | None) -> bool:
    """Whether each word of `wanted` is an id, a name or the year of the storm that has these identities."""
    known = {
        word
        for identity in identities
        for word in f"{identity.number} {identity.year} {identity.name} {identity.serial}".upper().split()
    }
    years = {identity.year[2:] for identity in identities}

    def is_known(word: str) -> bool:
        asked, parts = Identity.of(word), ATCF_ID.fullmatch(word)
        is_that_year = not (parts and parts[3]) or parts[3] in known | years
        return word in known or (asked.number in known and is_that_year)

    return all(map(is_known, (wanted or "").upper().split()))


def choose_storm(
    file: str, wanted: str | None, storms: Mapping[Choice, Sequence[Identity]], option: str = "--storm"
) -> Choice:
    """The one of `storms` that answers to `wanted`."""
    fitting = [storm for storm, identities in storms.items() if answers_to(identities, wanted)]
    if len(fitting) == 1:
        return fitting[0]
    problem = f"it holds {len(fitting) or 'no'} storms" + (f" called {wanted!r}" if wanted else "")
    named = [max(storms[storm], key=lambda identity: len(str(identity))) for storm in fitting or storms]
    names = sorted(
        named, key=lambda identity: (-int(identity.year) if identity.year.isdecimal() else 0, identity.id)
    )
    cure = f"Name one of these by its id, with {option}: {listing(names, 20)}"
    raise InputError(Fault(file, problem, cure if names else "Give a file with rows"))
