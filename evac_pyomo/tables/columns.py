"""The description of a table's column, which drives both its checks and the manual."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from evac_pyomo.arrays import Bools, Floats

# By a column's unit, the others that a heading may declare, and how many of the column's each is.
CONVERSIONS = {
    "m": {"ft": 0.3048, "feet": 0.3048, "cm": 0.01},
    "km": {"mi": 1.609344, "miles": 1.609344, "nm": 1.852, "nmi": 1.852, "m": 0.001},
    "m/s": {
        "kt": 1852 / 3600,
        "kts": 1852 / 3600,
        "knots": 1852 / 3600,
        "mph": 0.44704,
        "kmh": 1 / 3.6,
        "kph": 1 / 3.6,
    },
    "min": {"h": 60.0, "hours": 60.0, "s": 1 / 60, "seconds": 1 / 60},
    "hPa": {"mb": 1.0, "pa": 0.01},
}


@dataclass(frozen=True)
class Column:
    """One column. Ids and text are read as `str`, numbers and integers as floats, booleans as bools."""

    name: str
    type: Literal["id", "text", "number", "integer", "boolean"]
    meaning: str = ""
    unit: str = ""  # a "share" may also be written as a percentage
    required: bool = True  # the header must have it; cells of other columns may always be blank
    blank: bool = False  # cells may be blank though the column is required
    default: float = math.nan  # of a blank number or boolean; blank text is ""
    least: float = -math.inf
    most: float = math.inf
    choices: tuple[str, ...] = ()  # in lower case
    aliases: tuple[str, ...] = ()  # other headings, used in this order where `name` is absent

    @property
    def numeric(self) -> bool:
        return self.type in ("number", "integer")

    @property
    def limits(self) -> str:
        """The values it takes, in words."""
        if self.choices:
            return " or ".join(self.choices)
        if math.isfinite(self.least) and math.isfinite(self.most):
            return f"{self.least:,.10g} to {self.most:,.10g}"
        if math.isfinite(self.least):
            return f"{self.least:,.10g} or more"
        return f"{self.most:,.10g} or less" if math.isfinite(self.most) else ""

    def outside(self, values: Floats) -> Bools:
        return (values < self.least) | (values > self.most)

    def positions(self, headings: list[str]) -> list[int]:
        """Where it stands among `headings`, which have been through `plain_heading`."""
        for name in (self.name, *self.aliases):
            forms = {plain_heading(name), plain_heading(name + self.unit)}
            if found := [position for position, heading in enumerate(headings) if heading in forms]:
                return found
        return []

    def in_other_units(self) -> Iterator[tuple["Column", float]]:
        """As `elevation_ft` is `elevation_m`: each such column, and the factor that converts its values."""
        stem = plain_heading(self.name).removesuffix(plain_heading(self.unit))
        for unit, factor in CONVERSIONS.get(self.unit, {}).items():
            limits = self.least / factor, self.most / factor
            yield replace(self, unit=unit, least=limits[0], most=limits[1], aliases=(stem + unit,)), factor


def plain_heading(heading: str) -> str:
    """A heading without its case, spaces and punctuation: `Zone ID` and `zone_id` are the same."""
    return re.sub(r"[\W_]+", "", heading.casefold())
