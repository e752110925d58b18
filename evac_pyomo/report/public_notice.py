"""A draft of the notice that a county would publish."""

from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Bools
from evac_pyomo.instance.data import NO_ORDER, Zones
from evac_pyomo.planning.plan import Decision
from evac_pyomo.report import words
from evac_pyomo.report.level_words import LevelWords

MOST_TOWNS = 24  # in each list


def public_notices(decision: Decision) -> list[tuple[str, str]]:
    """A heading and a text for each county that has something to announce."""
    zones, said, notices = decision.instance.zones, LevelWords(decision), []
    for county in sorted(set(zones.counties)):
        within = np.array(zones.counties) == county
        rows = [row for row in said.rows if row.county == county]
        if text := " ".join(_sentences(decision, within, rows)):
            fips = zones.county_fips[within.argmax()] if zones.county_fips else ""
            notices.append((words.county_title(county, fips), text))
    return notices


def _sentences(decision: Decision, county: Bools, rows: list[Any]) -> list[str]:
    zones, settings, said = decision.instance.zones, decision.instance.settings, []
    start, notices = words.spoken(settings, 0), [getattr(row, "notice", "") for row in rows]
    if (now := decision.now & county).any():
        who = _lettered([row for row in rows if row.status == "now"]) or "the areas on the map"
        said += [f"Everyone in {who} must leave, starting at {start}.", _towns(zones, now)]
        if earlier := _lettered([row for row in rows if row.status == "issued"]):
            said.append(f"The order for {earlier} remains in force.")
    is_first = now.any() and not (decision.standing[county] != NO_ORDER).any()
    if "mobile_homes" in notices or (is_first and rows and settings.behaviour.follow_first_order):
        said.append("All visitors, and everyone in a mobile home, must leave now.")
    if advised := [row for row, kind in zip(rows, notices, strict=True) if kind == "voluntary"]:
        within = county & np.isin(zones.levels, [row.level for row in advised])
        said += [f"People in {_lettered(advised)} are urged to leave.", _towns(zones, within)]
    gales = min((row.gale_hour for row in rows if row.gale_hour > 0), default=0)
    if said and gales:
        said.append(f"Dangerous winds may begin as early as {words.spoken(settings, gales)}, so do not wait.")
    if planned := LevelWords(decision).next_planned(rows):
        within, is_only_news = county & np.isin(zones.levels, [row.level for row in planned]), not said
        when = words.spoken(settings, planned[0].watch_hour)
        said.append(f"Get ready: an order to leave {_lettered(planned)} is expected at {when}")
        if is_only_news:
            said.append(_towns(zones, within))
    if (late := decision.too_late & county).any():
        said += ["If you cannot get out before the wind rises, take refuge high in a strong building."]
        if not now.any():
            said.append(_towns(zones, late))
    return [words.sentence(text) for text in said if text]


def _lettered(rows: list[Any]) -> str:
    letters = [row.level for row in rows]
    if "" in letters:
        return "the county"
    if not letters:
        return ""
    return f"evacuation zone{'s' if len(letters) > 1 else ''} {words.listed(letters, len(letters))}"


def _towns(zones: Zones, chosen: Bools) -> str:
    """A sentence on the towns in the chosen zones, those with most people in them first."""
    held = pd.Series([text.split("; ") for text in zones.towns] or [[name] for name in zones.names]).explode()
    table = pd.DataFrame(
        {"town": held, "is_in": chosen[held.index], "people": (zones.people * chosen)[held.index]}
    )
    towns = (
        table[table["town"] != ""]
        .groupby("town")
        .agg(whole=("is_in", "all"), part=("is_in", "any"), people=("people", "sum"))
    )
    towns = towns[towns["part"]].sort_values("people", ascending=False, kind="stable")
    lists = [
        f"{share} {words.listed(names, MOST_TOWNS)}"
        for share, is_whole in (("all of", True), ("parts of", False))
        if (names := towns.index[towns["whole"] == is_whole].tolist())
    ]
    return f"This covers {'; and '.join(lists)}" if lists else ""
