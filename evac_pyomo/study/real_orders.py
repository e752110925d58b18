"""The orders that counties really gave, from a table laid out as the Hurricane Evacuation Order Database."""

import re
from collections import Counter
from datetime import datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.instance.data import NO_ORDER, Instance, Zones
from evac_pyomo.instance.settings import Settings
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing
from evac_pyomo.tables.times import time_column

MANDATORY = 1
LOW_GROUND_M = 5.0  # assumed: the mean elevation under which a zone is taken for a county's "low-lying areas"
EARLIEST_HOURS = -7 * 24  # an order older than this at the first cycle was for another storm
UTC_OFFSETS = {"UTC": 0, "AST": -4, "EDT": -4, "EST": -5, "CDT": -5, "CST": -6, "HST": -10}
MOMENTS = ("announcement", "effective")
COLUMNS = (
    Column("county", "text", blank=True),
    Column("county_fips", "text", required=False),
    Column("state", "text", required=False),
    Column("order_type_code", "integer", required=False, default=MANDATORY),
    Column("time_zone", "text", required=False),
    *(Column(f"{moment}_{part}", "text", required=False) for moment in MOMENTS for part in ("date", "time")),
)


def read_real_orders(path: Path, instance: Instance, notes: list[str]) -> Ints:
    """[zone] the period in which the first mandatory order for any part of its county took effect."""
    table, zones, horizon = read_table(path, COLUMNS), instance.zones, instance.settings.horizon
    covers = _covered_zones(table, zones)
    wanted = covers.any(axis=1) & (table["order_type_code"] == MANDATORY)
    hour = np.fmax(*(_hours(table, moment, wanted, instance.settings) for moment in MOMENTS))
    table.refuse(
        wanted & np.isnan(hour), "effective_date", "the order has no date", "Give one, as 2018-09-11"
    )
    table.findings.raise_faults()

    rows = np.flatnonzero(wanted & (hour >= EARLIEST_HOURS) & (hour < horizon.hours))
    period = np.maximum(hour[rows] // horizon.period_hours, 0).astype(int) + 1
    order_period = np.where(covers[rows], period[:, None], NO_ORDER).min(axis=0, initial=NO_ORDER)
    if not len(rows):
        notes.append(f"{table.file} has no mandatory order for these counties during this storm.")
        return order_period
    counties = sorted(
        {zones.counties[zone] or zones.ids[zone][:5] for zone in np.flatnonzero(order_period != NO_ORDER)}
    )
    notes.append(
        f"The real orders are approximate. Each of {len(rows)} mandatory orders is taken to cover its whole "
        f"county, or else the county's zones under {LOW_GROUND_M:g} m: {listing(counties, 30)}."
    )
    if early := int((hour[rows] < 0).sum()):
        notes.append(
            f"Real orders from before the first cycle ({early}) are moved to it. Give an earlier --first."
        )
    return order_period


def seasons_covered(path: Path) -> range:
    """The years from the table's first order to its last. In others, no row does not mean no order."""
    table = read_table(path, COLUMNS)
    dates = (text for moment in MOMENTS for text in table[f"{moment}_date"])
    years = [int(year[0]) for text in dates if (year := re.search(r"(?:19|20)\d\d", text))]
    return range(min(years, default=0), max(years, default=-1) + 1)


def with_low_ground(by_county: Ints, zones: Zones) -> dict[str, Ints]:
    """By strategy: most real orders cover part of a county, so there are two readings."""
    low = np.where(zones.elevation_m < LOW_GROUND_M, by_county, NO_ORDER)
    return {"real_orders": by_county, "real_orders_low_ground": low}


def _covered_zones(table: Table, zones: Zones) -> Bools:
    """[row, zone] by the county code that begins a census id, or else by the county's name."""
    shape = len(table), len(zones.ids)
    codes = np.array([code.zfill(5) if code else "-" for code in table["county_fips"]], dtype=str)
    by_code = codes[:, None] == np.array([id_[:5] if id_.isdecimal() else "" for id_ in zones.ids])
    own = np.array([_plain(county) for county in zones.counties])
    lists = [{_plain(name) for name in re.split(r",|;| and ", text)} - {""} for text in table["county"]]
    by_name = np.array([np.isin(own, list(names)) for names in lists], dtype=bool).reshape(shape)
    if not (by_code.any() or by_name.any()):
        cure = "Give the zones a `county`, or census ids, that the table's counties match"
        raise InputError(Fault(table.file, "none of its counties is the region's", cure))
    # States share county names, so a name counts only in the region's own.
    state = table["state"]
    named = Counter({one: len(set(own[by_name[state == one].any(axis=0)])) for one in dict.fromkeys(state)})
    states = set(state[by_code.any(axis=1)]) or {named.most_common(1)[0][0]}
    by_name &= (np.isin(state, list(states)) & ~by_code.any(axis=1))[:, None]
    return by_code | by_name


def _plain(county: str) -> str:
    return re.sub(r"\b(county|counties|parish|parishes)\b|\W", "", county.casefold())


def _hours(table: Table, moment: str, wanted: Bools, settings: Settings) -> Floats:
    """[row] since the horizon began; NaN where not wanted or not dated. A date with no time means noon."""
    column, hours = f"{moment}_date", np.full(len(table), np.nan)
    rows = np.flatnonzero(wanted & (table[column] != ""))
    texts = [
        f"{date} {time or ('' if ':' in date else '12:00')}".strip()
        for date, time in zip(table[column][rows], table[f"{moment}_time"][rows], strict=True)
    ]
    clock = np.array([name.upper() for name in table["time_zone"][rows]], dtype=object)
    dated = Table(
        table.file, table.findings, rows=table.rows[rows], values={column: np.array(texts, dtype=object)}
    )
    cure = f"Give one of {', '.join(UTC_OFFSETS)}, or leave it blank for the region's own"
    dated.refuse(~np.isin(clock, ["", *UTC_OFFSETS]), "time_zone", "the time zone is not known", cure)
    offsets = np.array([bool(re.search(r":\d\d ?([-+]\d|Z$|UTC$)", text)) for text in texts], dtype=bool)
    times = time_column(dated, column)
    table.findings.raise_faults()
    assert settings.start is not None
    for row, time, name, has_offset in zip(rows, times, clock, offsets, strict=True):
        local = time if has_offset else _on_clock(time, name, settings)
        hours[row] = (local - settings.start).total_seconds() / 3600
    return hours


def _on_clock(time: datetime, name: str, settings: Settings) -> datetime:
    return time.replace(
        tzinfo=timezone(timedelta(hours=UTC_OFFSETS[name])) if name else ZoneInfo(settings.timezone)
    )
