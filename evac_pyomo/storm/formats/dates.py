"""A table's column of times, in the forms that programs and spreadsheets write."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import product

import numpy as np

from evac_pyomo.storm.fixes import parse_time
from evac_pyomo.tables.rows import Table

DAY_FIRST = ("%d/%m/%Y", "%d/%b/%Y", "%d/%B/%Y")
MONTH_FIRST = ("%m/%d/%Y", "%b/%d/%Y", "%B/%d/%Y")
CLOCKS = ("", "/%H:%M", "/%H:%M:%S", "/%I:%M/%p", "/%I:%M:%S/%p")
LONGEST_STORM = timedelta(days=45)
CURE = "Write it year first, as 2018-09-14 06:00, 2018-09-14T02:00-04:00 or 2018091406"


def time_column(table: Table, column: str) -> list[datetime]:
    """[row] the times in a column. Those that cannot be read are left out, and are faults of the table."""
    times, problems = {}, {}
    for text in set(table[column]):
        try:
            times[text] = parse_time(text)
        except ValueError as error:
            problems[text] = str(error)
    readings = [read for dates in (DAY_FIRST, MONTH_FIRST) if (read := _year_last(set(problems), dates))]
    if readings and readings[0] == readings[-1]:
        times, problems = times | readings[0], {}
    elif readings:
        problems = {text: f"{text[:40]!r} may have the day or the month first" for text in problems}
    unread = np.array([text in problems for text in table[column]], dtype=bool)
    table.refuse(unread, column, lambda row: problems[table[column][row]], CURE)
    return [times[text] for text in table[column] if text in times]


def _year_last(texts: set[str], dates: tuple[str, ...]) -> dict[str, datetime]:
    """Every text's time, or nothing unless all of them can be read so and lie within one storm's life."""
    times = {}
    for text in texts:
        plain = re.sub(r"[-./, ]+", "/", text.removesuffix("UTC").strip())
        for date, clock in product(dates, CLOCKS):
            with suppress(ValueError):
                times[text] = datetime.strptime(plain, date + clock).replace(tzinfo=UTC)
                break
        else:
            return {}
    return times if times and max(times.values()) - min(times.values()) <= LONGEST_STORM else {}
