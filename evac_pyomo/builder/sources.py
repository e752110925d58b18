"""The values that a recipe draws from a public table, and from those joined to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.builder.recipe_tables import Columns, Filter, Join, Number, TableSource, Text
from evac_pyomo.builder.sheet import Sheet, exists
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.ids import UNKNOWN, define_ids, find_ids
from evac_pyomo.tables.notes import remark
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.text import closest, listing

Texts = NDArray[np.object_]
MOST_NAMED = 20
OTHERWISE = " otherwise"  # the suffix on the key of a value's fallback


@dataclass(frozen=True, eq=False)
class Rows:
    """A source's chosen rows. `table` holds each value under the recipe's name for it."""

    table: Table
    ids: tuple[str, ...]
    filtered_out: tuple[str, ...] = ()  # the ids of the file's other rows

    def only(self, wanted: Bools) -> "Rows":
        return self.repeated(np.flatnonzero(wanted), [*compress(self.ids, wanted)])

    def repeated(self, rows: Ints, ids: Sequence[str]) -> "Rows":
        """These rows, of which any may come twice, under new ids."""
        values = {key: values[rows] for key, values in self.table.values.items()}
        return Rows(replace(self.table, rows=self.table.rows[rows], values=values), tuple(ids))

    def labels(self) -> list[str]:
        """How to speak of each row in a note."""
        names = self.table.values.get("name", [""] * len(self.ids))
        return [
            f"{name} ({id_})" if name not in ("", id_) else id_
            for name, id_ in zip(names, self.ids, strict=True)
        ]

    def report(self, where: Bools, what: str) -> None:
        """Note the marked rows, if there are any."""
        if where.any():
            self.table.note(
                f"{what} ({where.sum():,}): {listing([*compress(self.labels(), where)], MOST_NAMED)}"
            )


def read_source(source: TableSource, data: Path, findings: Findings) -> Rows:
    """Every Text and Number of the source; missing values are "" and NaN. Raises any fault found."""
    wanted = {key: value for key, value in source if isinstance(value, Columns)}
    for key, value in [*wanted.items()]:
        while isinstance(value, Number) and value.otherwise:
            wanted[key := key + OTHERWISE] = value = value.otherwise
    flags = {key: value for key, value in source if isinstance(value, Filter)}
    keys = {name: join.on or source.id for name, join in source.join.items()}
    _check_joins(source, wanted, keys)
    unjoined = [value for value in (*wanted.values(), *keys.values()) if value and not value.table]
    primary = Sheet.read(source, data, [*unjoined, *flags.values()], findings)
    sheets: dict[str, tuple[Sheet, Ints]] = {"": (primary, np.arange(len(primary.kept)))}
    for name, join in source.join.items():
        if join.optional and not (join.file and exists(data / join.file)):
            lacking = [key for key, value in wanted.items() if value.table == name]
            if join.file and (unknown := [key for key in lacking if OTHERWISE not in key]):
                findings.notes += remark(
                    "optional_file_absent",
                    f"The optional {join.file} is absent, so these are unknown: {listing(unknown)}.",
                )
            wanted = {key: value for key, value in wanted.items() if key not in lacking}
            continue
        sheet = Sheet.read(join, data, [join.key, *(v for v in wanted.values() if v.table == name)], findings)
        sheets[name] = sheet, _matches(primary.values(keys[name]), sheet, join)

    table = Table(primary.table.file, findings, rows=primary.table.rows[primary.kept], present=set(wanted))
    for key, value in wanted.items():
        sheet, row = sheets[value.table]
        blank = np.nan if isinstance(value, Number) else ""
        table.values[key] = np.append(sheet.values(value), blank)[row]  # UNKNOWN is the last
    for key in sorted((key for key in wanted if OTHERWISE in key), key=len):
        first, values = key.partition(OTHERWISE)[0], table.values.pop(key)
        table.values[first] = np.where(
            np.isnan(table.values.get(first, np.nan)), values, table.values.get(first, 0)
        )
        table.present = table.present - {key} | {first}
    for key, value in wanted.items():
        if isinstance(value, Number) and value.default is not None and key in table.values:
            if not np.isnan(values := table[key]).any():
                continue
            table.note(
                f"{key} is taken as {value.default:g} in {np.isnan(values).sum():,} rows that have none"
            )
            table.values[key] = np.where(np.isnan(values), value.default, values)
    table.values |= {key: primary.passes(flag)[primary.kept] for key, flag in flags.items()}
    if "id" in wanted:
        table.refuse(table["id"] == "", "id", "the id is missing", "Fill it in, or filter the row out")
    ids = define_ids(table, "id") or tuple(map(str, table.rows))
    findings.raise_faults()
    others = np.setdiff1d(np.arange(len(primary.table)), primary.kept)
    return Rows(
        table, ids, tuple(primary.values(source.id, others)) if source.id and not source.id.table else ()
    )


def require(table: Table, key: str, least: float, most: float = np.inf, *, blank: bool = False) -> Floats:
    """The values under `key`, with a fault for each that is out of range or, unless `blank`, missing."""
    values = table.values.get(key, np.full(len(table), np.nan))
    limits = Column(key, "number", least=least, most=most)
    cure = f"Give {limits.limits}: check the recipe's column, scale and missing-value marks"
    table.refuse(limits.outside(values), key, lambda row: f"{values[row]:g} is out of range", cure)
    if not blank:
        table.refuse(
            np.isnan(values), key, "the value is missing", "Fill it in, or give the recipe a default"
        )
    return values


def require_position(table: Table) -> tuple[Floats, Floats]:
    lon = require(table, "lon", -180, 360)
    return np.where(lon > 180, np.round(lon - 360, 10), lon), require(table, "lat", -90, 90)


def _check_joins(source: TableSource, wanted: dict[str, Columns], keys: dict[str, Text | None]) -> None:
    for key, value in wanted.items():
        if value.table and value.table not in source.join:
            near = closest(value.table, source.join)
            cure = f"Did you mean {near!r}? Otherwise add the join" if near else "Add it under `join`"
            raise InputError(
                Fault(source.file, f"{key} is to come from the unknown join {value.table!r}", cure)
            )
    for name, on in keys.items():
        if on is None or on.table:
            problem = f"the join {name!r} has nothing in this file to match"
            raise InputError(Fault(source.file, problem, "Give it `on`, naming columns of this file"))


def _matches(wanted: Texts, sheet: Sheet, join: Join) -> Ints:
    """For each wanted key, its position among the sheet's kept rows, or UNKNOWN."""
    keys = sheet.values(join.key)
    keyed = Table(sheet.table.file, sheet.table.findings, rows=sheet.table.rows[sheet.kept], present={"key"})
    keyed.values["key"] = keys
    define_ids(keyed, "key")
    found, _ = find_ids(wanted.tolist(), keys.tolist())
    if (found == UNKNOWN).all() and not join.optional:
        problem = f"none of its keys ({listing(keys.tolist(), 2)}) matches ({listing(wanted.tolist(), 2)})"
        keyed.fault(problem, "Check the join's `key` and `on`, and their widths")
    return found


def placed_within(
    rows: Rows, km_from: Callable[[Floats, Floats], Floats], most_km: float, what: str
) -> tuple[Bools, Floats, Floats]:
    """[row] whether it lies so near, and its longitude and latitude. Notes name rows mended or left out."""
    given_lon, given_lat = rows.table["lon"], rows.table["lat"]
    placed = ~np.isnan(given_lon + given_lat) & ((given_lon != 0) | (given_lat != 0))
    lon, lat = np.nan_to_num(given_lon), np.nan_to_num(given_lat)
    kept = placed & (km_from(lon, lat) <= most_km)
    for mended, how in (
        ((lat, lon), "exchanging their swapped latitude and longitude"),
        ((-lon, lat), "mending their longitude's sign"),
    ):
        fits = placed & ~kept & (km_from(*mended) <= most_km)
        rows.report(fits, f"{what} kept after {how}")
        (lon, lat), kept = np.where(fits, mended, (lon, lat)), kept | fits
    rows.report(~placed, f"{what} left out for having no coordinates")
    rows.report(placed & ~kept, f"{what} left out as outside the region, by over {most_km:g} km")
    return kept, lon, lat
