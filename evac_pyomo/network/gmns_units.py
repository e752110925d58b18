"""What the numbers of a GMNS network mean: `config.csv`, held against the coordinates."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import Findings
from evac_pyomo.network import lengths, schema
from evac_pyomo.network.graph import Weighting
from evac_pyomo.network.lengths import KM_PER, KPH_PER
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.workbook import table_file

# EPSG numbers its geographic systems from 4000 to 4999, but for a few recent ones.
DEGREES = re.compile(r"\b(4\d{3}|6318|6668|7844|crs\W?84)\b|wgs|nad|degree|lon|lat", re.IGNORECASE)


@dataclass(frozen=True)
class Config:
    """`config.csv`. A unit that is not given, or is faulty, is None."""

    table: Table
    length: str | None = None
    speed: str | None = None
    short_length: str | None = None
    crs: str = ""

    @property
    def may_be_degrees(self) -> bool:
        return not self.crs or bool(DEGREES.search(self.crs))


def read_config(path: Path, findings: Findings) -> Config:
    if not table_file(path).exists():
        return Config(Table(path.name, findings))
    table = read_table(path, schema.CONFIG, findings, empty=True)
    if not len(table):
        return Config(table)
    table.refuse(np.arange(len(table)) == 1, None, "there is more than one row of values", "Keep one")
    length, speed = _unit(table, "long_length", KM_PER), _unit(table, "speed", KPH_PER)
    return Config(table, length, speed, lengths.unit_named(table["short_length"][0], KM_PER), table["crs"][0])


def _unit(table: Table, column: str, units: dict[str, float]) -> str | None:
    text = table[column][0]
    unit = lengths.unit_named(text, units)
    if text and not unit:
        first = np.arange(len(table)) == 0
        table.refuse(first, column, f"{text!r} is not a known unit", f"Write one of {', '.join(units)}")
    return unit


def settle_units(
    config: Config, length: Floats, straight_km: Floats, projected: Floats, weighting: Weighting | None
) -> tuple[str, str]:
    """The units of length and speed: as chosen, as declared, or else as the coordinates show.

    `projected` is each link's straight line in the unit of a map projection; NaN where there is none.
    """
    overrule = ", or pass --length-unit {}" if weighting else ""
    unit = weighting.length_unit if weighting else None
    if not unit and config.length:
        unit = _checked_unit(config, config.length, length, straight_km, projected, overrule)
    elif not unit:
        unit = _inferred_unit(config.table, length, straight_km, overrule)
    if unit is None:
        return "km", "kph"  # a fault has been reported
    if not 0.5 < (detour := lengths.median_detour(length * KM_PER[unit], straight_km)) < 3:
        config.table.note(
            f"read in {unit}, links are typically {detour:.3g} times as long as the straight lines between "
            "their nodes; check the unit, unless the coordinates are only a sketch"
        )
    speed = config.speed or ("kph" if (config.length or unit) in ("km", "m") else "mph")
    if not config.speed:
        config.table.note(f"no unit of speed is given, so free_speed is taken in {speed}")
    return unit, speed


def _checked_unit(
    config: Config, declared: str, length: Floats, straight_km: Floats, projected: Floats, overrule: str
) -> str | None:
    """`declared`, unless the coordinates contradict it.

    Where `--length-unit` can overrule it and only one unit can be meant, that is used. Else it is a fault.
    """
    if declared in ("km", "mile") and "km" in lengths.units_fitting(length, projected):
        # Projected coordinates are in metres or feet, so lengths that equal their distances are too.
        likely = [config.short_length] if config.short_length in ("m", "foot") else ["foot", "m"]
    else:
        likely = [lengths.contradicting_unit(length, straight_km, declared) or declared]
    if likely == [declared]:
        return declared
    named = " or ".join(likely)
    problem = f"link.csv's lengths are declared in {declared}, but the coordinates show them to be in {named}"
    certain = len(likely) == 1 and lengths.far_apart(declared, named) and len(set(length[length > 0])) >= 10
    if overrule and certain:
        insist = f"Correct long_length, or insist with --length-unit {declared}"
        config.table.note(f"{problem}, so they are read in {named}. {insist}")
        return named
    cure = f"Set long_length to {named}{overrule.format(likely[0])}"
    config.table.refuse(np.arange(len(config.table)) == 0, "long_length", problem, cure)
    return None


def _inferred_unit(table: Table, length: Floats, straight_km: Floats, overrule: str) -> str | None:
    if np.isnan(length).all():
        return "km"  # every length will come from the coordinates
    if fitting := lengths.units_fitting(length, straight_km):
        table.note(f"no unit of length is given; the coordinates show that it is {fitting[0]}")
        return fitting[0]
    if not any(fault.file == table.file for fault in table.findings.faults):
        cure = (
            "Write config.csv with the header long_length,speed and a row such as km,kph"
            + overrule.format("km")
        )
        table.fault("the unit of length is not given, and the coordinates do not show it", cure)
    return None
