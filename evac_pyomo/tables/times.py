"""Times, in the forms that programs and spreadsheets write."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import product

import numpy as np

from evac_pyomo.tables.rows import Table

YEARS = range(1492, 3000)
DAY_FIRST = ("%d/%m/%Y", "%d/%b/%Y", "%d/%B/%Y")
MONTH_FIRST = ("%m/%d/%Y", "%b/%d/%Y", "%B/%d/%Y")
CLOCKS = ("", "/%H:%M", "/%H:%M:%S", "/%I:%M/%p", "/%I:%M:%S/%p")
LONGEST_STORM = timedelta(days=45)
# fromisoformat takes the end of 06.30 or 06:06:00:00 for a part of a second.
FALSE_FRACTION = re.compile(r"(:\d\d){3}|[T ]\d\d(:?\d\d)?[.,]\d*[1-9]")
CURE = "Write it year first, as 2018-09-14 06:00, 2018-09-14T02:00-04:00 or 2018091406"


def iso_time(text: str) -> datetime:
    if FALSE_FRACTION.search(text):
        raise ValueError(f"{text[:40]!r} is not a date and time")
    return datetime.fromisoformat(text)


def parse_time(text: str, zone: tzinfo = UTC) -> datetime:
    """A time written year first, in `zone` unless it gives an offset. Raises ValueError."""
    plain = re.sub(r"\s*UTC$", "Z" * (":" in text and zone != UTC), text.strip().upper()).replace("/", "-")
    plain = re.sub(r"^(\d{8})(\d\d|\d{4})$", r"\1T\2Z", plain)  # as forecasts are named, always in UTC
    plain = re.sub(r"(?<=^\d{4}-\d\d-\d\d) (\d:)", r" 0\1", plain)
    with suppress(ValueError, OverflowError):
        if (time := iso_time(plain)).year in YEARS:
            return time.replace(tzinfo=time.tzinfo or zone).astimezone(UTC)
    raise ValueError(f"{text[:40]!r} is not a date and time")


def time_column(table: Table, column: str) -> list[datetime]:
    """[row] the times in a column. Those that cannot be read are left out, and are faults of the table."""
    times = read_times(table, column, set(table[column]))
    return [times[text] for text in table[column] if text in times]


def read_times(
    table: Table, column: str, texts: set[str], zone: tzinfo = UTC, near: datetime | None = None
) -> dict[str, datetime]:
    """The time that each of a column's `texts` stands for. They are all `near` a time, if one is given."""
    times, problems = {}, {}
    for text in texts:
        try:
            times[text] = parse_time(text, zone)
        except ValueError as error:
            problems[text] = str(error)
    readings = [
        read for dates in (DAY_FIRST, MONTH_FIRST) if (read := _year_last(set(problems), dates, zone, near))
    ]
    if readings and readings[0] == readings[-1]:
        times, problems = times | readings[0], {}
    elif readings:
        problems = {text: f"{text[:40]!r} may have the day or the month first" for text in problems}
    unread = np.array([text in problems for text in table[column]], dtype=bool)
    table.refuse(unread, column, lambda row: problems[table[column][row]], CURE)
    return times


def _year_last(
    texts: set[str], dates: tuple[str, ...], zone: tzinfo, near: datetime | None
) -> dict[str, datetime]:
    """Every text's time, or nothing unless all of them can be read so and lie within one storm's life."""
    times = {}
    for text in texts:
        plain = re.sub(r"[-./, ]+", "/", text.removesuffix("UTC").strip())
        for date, clock in product(dates, CLOCKS):
            with suppress(ValueError):
                if (time := datetime.strptime(plain, date + clock)).year in YEARS:
                    times[text] = time.replace(tzinfo=UTC if text.endswith("UTC") else zone).astimezone(UTC)
                    break
        else:
            return {}
    span = [*times.values(), *filter(None, [near])]
    return times if times and max(span) - min(span) <= LONGEST_STORM else {}
