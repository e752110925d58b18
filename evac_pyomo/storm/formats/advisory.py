"""The text of the National Hurricane Center's forecast advisories."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import (
    RADII_KT,
    Entry,
    Fix,
    Forecast,
    in_order,
    parse_degrees,
    parse_pressure_hpa,
    parse_radii_km,
    parse_wind_ms,
)
from evac_pyomo.storm.identity import Identity
from evac_pyomo.storm.watches import read_watches
from evac_pyomo.tables.notes import Note, Severity
from evac_pyomo.tables.times import parse_time

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
WHEN = r"(?P<day>\d\d)/(?P<hour>\d\d)(?P<minute>\d\d)Z"
WHERE = r"(?P<lat>[\d.]+[NS]) +(?P<lon>[\d.]+[EW])"
TITLE = re.compile(
    r"(?:([\w-]+)\s+)??(?:(?:SPECIAL|CORRECTED|RESENT)\s+)*(?:FORECAST\s*/\s*|MARINE\s+)ADVISORY\s+NUMBER"
)
AMENDED = re.compile(r"\bK[A-Z]{3} +\d{6} +CC([A-Z])\b")  # in the bulletin's heading, just above the title
CORRECTED = re.compile(r"\b(?:COR|CORRECTED|CORRECTION)\b")
HEADING_LETTERS = 160
STORM_ID = re.compile(r"\b(?:AL|EP|CP)\d{4}(?:\d\d)?\b")
ISSUED = re.compile(rf"(\d\d)(\d\d) ?(?:Z|UTC) +[A-Z]{{3}} +({'|'.join(MONTHS)}) +(\d\d?) +(\d{{4}})")
CENTRE = re.compile(rf"CENTER LOCATED NEAR +{WHERE} +AT +{WHEN}")
EARLIER_CENTRE = re.compile(rf"AT +{WHEN} +CENTER WAS LOCATED NEAR +{WHERE}")
WIND = re.compile(r"MAX SUSTAINED WINDS +(\d+) *KT")
VALID = re.compile(r"(?:FORECAST|OUTLOOK) VALID[^\n]*")
POINT = re.compile(rf"\w+ VALID +{WHEN} +{WHERE}(?P<remark>[^\n]*)\s+MAX WIND +(?P<wind>\d+) *KT")
ENDING = re.compile(rf"\w+ VALID +{WHEN}[ .]*(?:[A-Z]|$)|.*DISSIPAT")
PRESSURE = re.compile(r"CENTRAL PRESSURE +(\d{3,4}) *MB")
RADII = re.compile(r"^ *(\d\d) KT\.+ *(\d+)NE +(\d+)SE +(\d+)SW +(\d+)NW", re.MULTILINE)
CYCLE_HOURS = 6
CURE = "Give the whole text of one NHC forecast advisory (not the public advisory or the discussion)"


def is_advisory(text: str) -> bool:
    return TITLE.search(text.upper()) is not None


@dataclass(frozen=True, eq=False)
class _Advisory:
    file: str
    text: str
    correction: int  # 0 for the first copy
    forecast: Forecast

    @property
    def issued(self) -> datetime:
        return self.forecast.issued or self.forecast.start

    @property
    def identity(self) -> Identity:
        return Identity.of("".join(STORM_ID.findall(self.text)[:1]), self.forecast.name, self.issued.year)


def read_advisories(texts: Mapping[str, str], source: str) -> list[Entry]:
    """One forecast for each storm and cycle, from the texts of the files in `source`, by their names."""
    by_cycle: dict[tuple[datetime, str], list[_Advisory]] = defaultdict(list)
    for file, text in texts.items():
        for heading, body in _bodies(text.upper()):
            try:
                advisory = _Advisory(file, body, _correction(heading, body), _advisory(body))
            except ValueError as error:
                raise InputError(Fault(file, str(error), CURE)) from None
            by_cycle[advisory.forecast.start, advisory.identity.id or advisory.identity.name].append(advisory)
    standing = (_standing(by_cycle[key]) for key in sorted(by_cycle))
    return [
        Entry.of_one_cycle(source, identity, forecast.start, partial(replace, forecast))
        for identity, forecast in standing
    ]


def _standing(advisories: list[_Advisory]) -> tuple[Identity, Forecast]:
    """A special advisory has later data than its cycle, so take the earliest issued, as last corrected."""
    first, *others = sorted(
        advisories, key=lambda advisory: (advisory.issued, -advisory.correction, advisory.text)
    )
    notes = [
        Note(
            "newer_advisory",
            f"{other.file} holds a newer advisory on this cycle, of {other.issued:%H:%M} UTC, "
            "which is not used. To plan on it, give that advisory alone.",
            Severity.CAUTION,
            file=other.file,
        )
        for other in others
        if other.issued > first.issued
    ]
    notes += [
        Note(
            "conflicting_advisories",
            f"{first.file} and {other.file} give different forecasts for the advisory of "
            f"{other.issued:%H:%M} UTC, and neither is marked as the later correction. The first is used.",
            Severity.CAUTION,
            files=[first.file, other.file],
        )
        for other in others
        if (other.issued, other.correction) == (first.issued, first.correction)
        and repr(other.forecast) != repr(first.forecast)
    ]
    return first.identity, replace(first.forecast, notes=tuple(dict.fromkeys(notes)))


def _correction(heading: str, body: str) -> int:
    if amended := AMENDED.findall(heading):
        return ord(amended[-1]) - ord("A") + 1
    return int(bool(CORRECTED.search(re.split(r"CENTER LOCATED|WATCH|WARNING", body)[0])))


def _bodies(text: str) -> list[tuple[str, str]]:
    """What is just above each advisory, and its text. A bare title is a headline or a link."""
    starts = [title.start() for title in TITLE.finditer(text)]
    parts = [
        (text[max(start - HEADING_LETTERS, 0) : start], text[start:end])
        for start, end in zip(starts, [*starts[1:], None], strict=True)
    ]
    return [
        part for part in parts if any(pattern.search(part[1]) for pattern in (CENTRE, WIND, VALID))
    ] or parts


def _advisory(text: str) -> Forecast:
    """The advisory's forecast, which starts at the synoptic time before its issue."""
    title = _find(TITLE, text, "title")
    hour, minute, month, day, year = _find(ISSUED, text, "time of issue").groups()
    issued = parse_time(f"{year}{MONTHS.index(month) + 1:02d}{int(day):02d}{hour}{minute}")
    start = issued.replace(hour=issued.hour - issued.hour % CYCLE_HOURS, minute=0)
    if len(set(CENTRE.findall(text))) > 1 and len(WIND.findall(text)) > 1:
        raise ValueError("another advisory follows it, whose title cannot be read")
    wind = _find(WIND, text, "MAX SUSTAINED WINDS")[1]
    lines = list(VALID.finditer(text))
    if not lines:
        raise ValueError("it has no FORECAST VALID line")
    present = text[: lines[0].start()]
    fixes = [_fix(_find(CENTRE, text, "CENTER LOCATED NEAR"), wind, issued, present)]
    if earlier := EARLIER_CENTRE.search(text):
        fixes.append(_fix(earlier, wind, issued, present))
        start = fixes[-1].time
    for line, end in zip(lines, [*(later.start() for later in lines[1:]), None], strict=True):
        if point := POINT.match(text, line.start()):
            fixes.append(_fix(point, point["wind"], issued, text[line.start() : end]))
        elif not ENDING.match(line[0]):
            raise ValueError(f"{line[0].strip()[:60]!r} lacks its position or its MAX WIND line")
    official = in_order({fix.time: fix for fix in fixes})
    name = (title[1] or "").title()  # some corrections leave it out
    return Forecast(start, name, official, {}, watches=read_watches(text), issued=issued)


def _find(pattern: re.Pattern[str], text: str, what: str) -> re.Match[str]:
    if match := pattern.search(text):
        return match
    raise ValueError(f"it has no {what} line that can be read")


def _fix(match: re.Match[str], knots: str, issued: datetime, paragraph: str) -> Fix:
    radii = {int(knots): miles for knots, *miles in RADII.findall(paragraph)}
    pressure = PRESSURE.search(paragraph)
    # Only the day of the month is given, and the month may turn within a forecast.
    for days in range(-1, 15):
        if (date := issued + timedelta(days=days)).day == int(match["day"]):
            return Fix(
                time=date.replace(hour=int(match["hour"]), minute=int(match["minute"])),
                lon=parse_degrees(match["lon"], "EW"),
                lat=parse_degrees(match["lat"], "NS"),
                wind_ms=parse_wind_ms(knots),
                pressure_hpa=parse_pressure_hpa(pressure[1] if pressure else ""),
                radii_km=parse_radii_km(
                    [miles for knots in RADII_KT for miles in radii.get(knots, [""] * 4)]
                ),
                inland="INLAND" in match.groupdict().get("remark", ""),
            )
    raise ValueError(f"day {match['day']} is not within two weeks of its issue on {issued:%Y-%m-%d}")
