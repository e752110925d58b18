"""The times of a track in a table, whether they are in one column or parted into several."""

import re
from datetime import datetime

import numpy as np

from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.times import CURE, time_column

TIME_COLUMNS = (
    Column("time", "text", required=False, aliases=("time_utc", "iso_time", "datetime", "timestamp")),
    Column("date", "text", required=False, aliases=("date_utc",)),
    Column("year", "text", required=False),
    Column("month", "text", required=False),
    Column("day", "text", required=False),
    Column("hour", "number", required=False, least=-1e5, most=1e5, aliases=("hour_utc",)),
    Column("minute", "number", required=False, default=0, least=0, most=59),
)
# A clock, and then any AM, PM or zone.
CLOCK = re.compile(r"(\d\d?:\d\d(?::\d\d)?|\d{1,4})( *[A-Z][A-Z. ]*| *[-+]\d\d:?\d\d)?", re.IGNORECASE)
MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")  # a workbook's date cell may end in this


def is_dated(table: Table) -> bool:
    return "time" in table.present or _has_dates(table)


def _has_dates(table: Table) -> bool:
    return "date" in table.present or {"month", "day"} <= table.present


def track_times(table: Table) -> list[datetime]:
    """[row]; those that cannot be read are left out, and are faults of the table."""
    if "time" in table.present and not (_has_dates(table) and all(map(CLOCK.fullmatch, table["time"]))):
        return time_column(table, "time")
    if "date" in table.present:
        column, dates = "date", [MIDNIGHT.sub("", date) for date in table["date"]]
    elif "year" in table.present:
        parts = zip(table["year"], table["month"], table["day"], strict=True)
        column, dates = "day", [f"{year}-{month.zfill(2)}-{day.zfill(2)}" for year, month, day in parts]
    else:
        table.fault("it has a month and a day, but no year", f"Give one `time` column. {CURE}", "day")
        return []
    has_clocks = any(":" in date or re.fullmatch(r"\d{10,12}", date) for date in dates)
    if not has_clocks and not table.present.isdisjoint(("time", "hour")):
        table.values[column] = np.array(
            [*map(" ".join, zip(dates, _clocks(table), strict=True))], dtype=object
        )
    elif column == "day":
        table.values[column] = np.array(dates, dtype=object)
    return time_column(table, column)


def _clocks(table: Table) -> list[str]:
    """[row] as 06:00. Among clocks like 1800, 600 is six o'clock and 30 is half past midnight."""
    if "time" in table.present:
        parts = [
            found.groups("") if (found := CLOCK.fullmatch(text)) else (text, "") for text in table["time"]
        ]
    else:
        parts = [(f"{hour:g}", "") for hour in table["hour"]]
    has_minutes = any(clock.isdigit() and len(clock) > len("HH") for clock, _ in parts)

    def written(clock: str, after: str, minute: float) -> str:
        if ":" in clock or re.match(r"(?i) *[AP]\.? ?M", after):
            return clock + after
        if has_minutes:
            return f"{clock.zfill(4)[:-2]}:{clock.zfill(4)[-2:]}{after}"
        return f"{clock.zfill(2)}:{minute:02.0f}{after}"

    return [written(part[0], part[1], minute) for part, minute in zip(parts, table["minute"], strict=True)]
