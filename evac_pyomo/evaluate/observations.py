"""A hindcast beside what was observed: a survey, shelter counts, deaths, departures or high-water marks."""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.evaluate.real_evacuation import PERIOD_HOURS, Evacuation
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.notes import remark
from evac_pyomo.tables.rows import Table
from evac_pyomo.tables.table import read_table
from evac_pyomo.tables.text import listing
from evac_pyomo.tables.times import read_times

COUNTS = ("sheltered", "people_flooded", "deaths")
COLUMNS = (
    Column("storm", "text", required=False),
    Column("county_fips", "text", required=False, aliases=("fips",)),
    Column("id", "text", required=False),
    Column("time", "text", required=False),
    Column("share_left", "number", required=False, least=0, most=1),
    Column("respondents", "number", required=False, least=0, aliases=("households",)),
    Column("level_m", "number", required=False, least=-10, most=30),
    *(
        Column(name, "number", required=False, least=0)
        for name in ("evacuated", "people", "shelters", *COUNTS)
    ),
)
HEADER = ["file", "quantity", "place", "observed", "modelled", "respondents"]
LAYOUTS = (
    "Give county_fips with share_left, respondents and evacuated, sheltered, people_flooded or deaths; "
    "or time and people; or id and level_m"
)


def beside_observations(
    path: Path,
    storm: str,
    peaks: pd.DataFrame,
    evacuation: Evacuation | None,
    timezone: str,
    notes: list[str],
) -> pd.DataFrame:
    """A row for each observation of this storm that falls in the region."""
    table = read_table(path, COLUMNS)
    table.findings.raise_faults()
    given = pd.DataFrame({column.name: table[column.name] for column in COLUMNS})
    name = storm.split(" (")[0].casefold()
    given = given[(given["storm"] == "") | given["storm"].str.contains(rf"\b{re.escape(name)}\b", case=False)]
    rows = [*_marks(given, peaks)]
    if evacuation:
        rows += [*_counties(given, evacuation.counties), *_departures(table, given, evacuation, timezone)]
    if not rows:
        raise InputError(Fault(table.file, f"it has no observation of {storm} in this region", LAYOUTS))
    is_used = given["id"].isin(peaks["id"]) & given["level_m"].notna()
    if evacuation:
        is_counted = given[["share_left", "evacuated", "shelters", *COUNTS]].notna().any(axis=1)
        is_used |= is_counted & given["county_fips"].str.zfill(5).isin(evacuation.counties["county_fips"])
        is_used |= (given["time"] != "") & given["people"].notna()
    if len(unused := np.delete(table.rows, given.index[is_used])):
        notes += remark(
            "rows_not_compared",
            f"These rows of {table.file} are blank, or of another storm or place, and are not compared "
            f"({len(unused):,}): {listing(unused.astype(str).tolist(), 10)}.",
        )
    return pd.DataFrame([(table.file, *row) for row in rows], columns=HEADER)


def summaries(comparison: pd.DataFrame) -> Iterator[str]:
    """A sentence for each quantity."""
    for quantity, rows in comparison.groupby("quantity", sort=False):
        if quantity == "median_departure":
            late = datetime.fromisoformat(rows["modelled"].iloc[0]) - datetime.fromisoformat(
                rows["observed"].iloc[0]
            )
            hours = late.total_seconds() / 3600
            yield f"The median departure is {abs(hours):.0f} h {'late' if hours > 0 else 'early'}."
            continue
        observed, modelled = rows["observed"].astype(float), rows["modelled"].astype(float)
        if quantity == "share_left":
            error = np.average((modelled - observed).abs(), weights=rows["respondents"].fillna(1))
            yield f"The share who left is off by {100 * error:.0f} points in the mean county, of {len(rows)}."
        elif quantity == "level_m":
            error = (modelled - observed).dropna()
            yield (
                f"Water reaches {len(error)} of {len(rows)} marks, with a bias of {error.mean():+.2f} m "
                f"and an RMSE of {(error**2).mean() ** 0.5:.2f} m."
            )
        else:
            words = str(quantity).replace("_", " ").capitalize()
            yield f"{words}: {modelled.sum():,.0f} modelled, and {observed.sum():,.0f} observed."


def _marks(given: pd.DataFrame, peaks: pd.DataFrame) -> Iterator[tuple]:
    both = given.dropna(subset="level_m").merge(peaks, on="id")
    for mark, observed, modelled in both[["id", "level_m_x", "level_m_y"]].itertuples(index=False):
        yield "level_m", mark, observed, modelled, np.nan


def _counties(given: pd.DataFrame, counties: pd.DataFrame) -> Iterator[tuple]:
    given = given.assign(
        sheltered=given["sheltered"].fillna(given["people"].where(given["shelters"].notna()))
    )
    for county in counties.to_dict("records"):
        rows = given[given["county_fips"].str.zfill(5) == county["county_fips"]]
        asked = rows.dropna(subset=["respondents", "evacuated"])
        if count := asked["respondents"].sum():
            yield (
                "share_left",
                county["county"],
                round(asked["evacuated"].sum() / count, 4),
                county["share_left"],
                count,
            )
        elif rows["share_left"].notna().any():
            yield "share_left", county["county"], rows["share_left"].mean(), county["share_left"], np.nan
        for name in (name for name in COUNTS if rows[name].notna().any()):
            yield name, county["county"], rows[name].sum(), county[name], np.nan


def _departures(table: Table, given: pd.DataFrame, evacuation: Evacuation, timezone: str) -> Iterator[tuple]:
    given, zone = given[(given["time"] != "") & (given["people"] > 0)], ZoneInfo(timezone)
    if given.empty:
        return
    modelled = evacuation.departures
    times = read_times(
        table, "time", set(given["time"]), zone, datetime.fromisoformat(modelled["time"].iloc[-1])
    )
    table.findings.raise_faults()
    medians = (
        median_time(given["time"].map(times), given["people"]),
        median_time(modelled["time"].map(datetime.fromisoformat), modelled["people"], PERIOD_HOURS),
    )
    yield (
        "median_departure",
        "",
        *(median.astimezone(zone).isoformat(timespec="minutes") for median in medians),
        np.nan,
    )


def median_time(times: pd.Series, people: pd.Series, span_hours: float = 0.0) -> datetime:
    """Each count is spread over so many hours from its time."""
    seconds = np.array([time.timestamp() for time in times])
    order = np.argsort(seconds)
    total = people.to_numpy()[order].cumsum()
    at = int(np.searchsorted(total, total[-1] / 2))
    within = 1 - (total[at] - total[-1] / 2) / max(people.to_numpy()[order[at]], 1e-9)
    return datetime.fromtimestamp(seconds[order[at]] + 3600 * span_hours * within, ZoneInfo("UTC"))
