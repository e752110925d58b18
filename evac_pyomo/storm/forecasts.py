"""One storm's forecast cycles in a file or a folder. Each file's format is told from its content."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import combinations, product
from pathlib import Path

import numpy as np

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.storm.fixes import Entry, Fix, Forecast, cycle_time
from evac_pyomo.storm.formats.advisory import is_advisory, read_advisories
from evac_pyomo.storm.formats.atcf import Deck, is_deck
from evac_pyomo.storm.formats.bufr import is_bufr, read_bufr
from evac_pyomo.storm.formats.cxml import is_cxml, read_cxml
from evac_pyomo.storm.formats.weatherlab import is_weatherlab, read_weatherlab
from evac_pyomo.storm.identity import choose_storm
from evac_pyomo.storm.leaps import LONGEST_GAP, SAME_STORM_KM, can_follow, refuse_leaps, strays
from evac_pyomo.tables.notes import remark
from evac_pyomo.tables.text import decode, listing, read_bytes

Cycles = Mapping[str, Callable[[], Forecast]]  # by YYYYMMDDHH; only the one asked for is parsed
Entries = tuple[Entry, ...]  # of one storm

TRACK_SUFFIXES = {".dat", ".gz", ".csv", ".xml", ".txt", ".bufr", ".bufr4", ".bin"}
PICTURE_SUFFIXES = {".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".md"}
SAME_STORM_GAP = timedelta(hours=12)  # between cycles whose positions can show two entries to be one storm
ANOTHER_STORM_KM = 1500.0  # assumed: a member that starts this far from the rest
ADVISORY_DELAY = timedelta(hours=3)
FORMATS = (
    "Give an ATCF a-deck, an NHC forecast advisory, ECMWF's BUFR, Cyclone XML, a Weather Lab CSV "
    "or a folder of them"
)


def open_forecasts(path: Path, storm: str | None, cycle: str | None = None) -> Cycles:
    """A folder's files are joined cycle by cycle, so members in one meet the official forecast in another.

    Of several storms, the one is taken that is named; or with no name, the only one that has `cycle`.
    """
    entries, unread = _entries(path)
    storms = _by_storm(entries)
    if not storm:  # trackers also list every low that a member spins up
        storms = [candidate for candidate in storms if not all(entry.is_low for entry in candidate)] or storms
        storms = [
            candidate
            for candidate in storms
            if any(str(cycle).strip() in entry.cycles for entry in candidate)
        ] or storms
    chosen = choose_storm(
        path.name,
        storm,
        {candidate: [entry.identity for entry in candidate] for candidate in storms},
        "`storm` under the recipe's [storm]",
    )
    notes = remark(
        "file_unused",
        f"These in {path.name} hold no forecast that can be read, and are not used: {listing(unread, 20)}.",
    )
    return {
        cycle: cache(partial(_joined, chosen, cycle, path.name, notes if unread else []))
        for cycle in sorted({cycle for entry in chosen for cycle in entry.cycles})
    }


def _entries(path: Path) -> tuple[list[Entry], list[str]]:
    """The entries, and the names of the files passed over. A track file that cannot be read is a fault."""
    entries: list[Entry] = []
    advisories, unread = {}, []
    files = (
        [child for child in sorted(path.iterdir()) if not child.name.startswith(".")]
        if path.is_dir()
        else [path]
    )
    for file in files:
        try:
            raw = read_bytes(file)
            text = "" if is_bufr(raw) else decode(raw, file.name)
        except InputError:
            if file == path or (file.suffix.lower() in TRACK_SUFFIXES and file.is_file()):
                raise
            raw, text = b"", ""
        if is_bufr(raw):
            entries += (found := read_bufr(raw, file.name))
            unread += [] if found else [f"{file.name} (only the deterministic run)"]
        elif is_deck(text):
            deck = Deck(text, file.name)
            entries += (found := deck.forecasts())
            unread += [] if found else [f"{file.name} (only {listing(deck.aids(), 12)})"]
        elif is_cxml(text):
            entries += read_cxml(text, file.name)
        elif is_weatherlab(text):
            entries += read_weatherlab(file)
        elif is_advisory(text):
            advisories[file.name] = text
        elif file.suffix.lower() not in PICTURE_SUFFIXES and file != path:
            unread.append(file.name)
    entries += read_advisories(advisories, path.name)
    if not entries:
        problem = "it holds no forecast in a known format"
        if unread:
            problem = f"there is no official forecast and no ensemble members in {listing(unread)}"
        raise InputError(Fault(path.name, problem, FORMATS))
    return entries, unread


def _by_storm(entries: Sequence[Entry]) -> list[Entries]:
    """Entries are joined by their ids and names, and those that are left by where they are."""
    storms: list[Entries] = [(entry,) for entry in entries]
    for are_alike in (_share_a_name, _share_a_place):
        joined: list[Entries] = []
        for storm in storms:
            for other in list(joined):
                if _may_be_one(other, storm) and any(are_alike(*pair) for pair in product(other, storm)):
                    joined.remove(other)
                    storm = other + storm
            joined.append(storm)
        storms = joined
    return [tuple(sorted(storm, key=entries.index)) for storm in storms]


def _may_be_one(one: Entries, other: Entries) -> bool:
    """False if they have different storm numbers, or if one file lists both in one cycle."""
    numbers = [
        {entry.identity.number for entry in storm if entry.identity.has_lasting_number}
        for storm in (one, other)
    ]
    return not (all(numbers) and numbers[0] != numbers[1]) and not any(
        first.file == second.file
        and first.identity != second.identity
        and first.cycles.keys() & second.cycles.keys()
        for first, second in product(one, other)
    )


def _share_a_name(one: Entry, other: Entry) -> bool:
    first, second = one.identity, other.identity
    is_named = first.name == second.name and first.name not in ("", "Invest")
    return (is_named or (first.has_lasting_number and first.number == second.number)) and (
        _closest_cycles(one, other)[0] <= LONGEST_GAP
    )


def _share_a_place(one: Entry, other: Entry) -> bool:
    gap, *cycles = _closest_cycles(one, other)
    if gap > SAME_STORM_GAP:
        return False
    try:
        first, second = (
            _origin(entry.cycles[cycle]()) for entry, cycle in zip((one, other), cycles, strict=True)
        )
    except InputError:  # it matters only if that storm is chosen
        return False
    return bool(first and second and can_follow([first], [second], SAME_STORM_KM)[0])


def _closest_cycles(one: Entry, other: Entry) -> tuple[timedelta, str, str]:
    return min((abs(cycle_time(a) - cycle_time(b)), a, b) for a, b in product(one.cycles, other.cycles))


def _joined(entries: Entries, cycle: str, source: str, general: Sequence[str]) -> Forecast:
    parts = [(entry.file, entry.cycles[cycle]()) for entry in entries if cycle in entry.cycles]
    origins = [fix for _, part in parts if (fix := _origin(part))]
    if not all(can_follow([first], [second], SAME_STORM_KM)[0] for first, second in combinations(origins, 2)):
        problem = f"its files ({listing([file for file, _ in parts])}) hold different storms in cycle {cycle}"
        raise InputError(Fault(source, problem, "Keep those of one"))
    file, official = max(parts, key=lambda part: len(part[1].official))
    refuse_leaps(((None, fix) for fix in official.official), file)
    notes = [*general, *(note for _, part in parts for note in part.notes)]
    return Forecast(
        official.start,
        official.name,
        _from_its_start(official.official, official.start, notes),
        {
            model: sound
            for model, members in _all_members(parts, notes).items()
            if (sound := _without_strays(members, _origin(official), model, notes))
        },
        tuple(notes),
        max((part.watches for _, part in parts), key=len),
        official.issued,
    )


def _all_members(
    parts: Sequence[tuple[str, Forecast]], notes: list[str]
) -> dict[str, dict[str, Sequence[Fix]]]:
    ensembles: dict[str, dict[str, Sequence[Fix]]] = defaultdict(dict)
    for file, part in parts:
        for model, members in part.ensembles.items():
            earlier = ensembles[model]
            if twice := [
                key for key in members if key in earlier and _places(earlier[key]) != _places(members[key])
            ]:
                notes += remark(
                    "members_twice",
                    f"{file} has other tracks for {model.upper()} members that an earlier file gave, and the "
                    f"longer of each pair is used: {listing(twice, 8)}.",
                )
            earlier |= {key: max(track, earlier.get(key, ()), key=len) for key, track in members.items()}
    return ensembles


def _places(fixes: Sequence[Fix]) -> list[tuple[datetime, float, float]]:
    return [(fix.time, fix.lon, fix.lat) for fix in fixes]


def _without_strays(
    members: Mapping[str, Sequence[Fix]], origin: Fix | None, model: str, notes: list[str]
) -> dict[str, Sequence[Fix]]:
    """Trackers do leap to other lows, so a member's stray fixes are no reason to refuse a forecast."""
    sound: dict[str, Sequence[Fix]] = {}
    mended = []
    for member, fixes in members.items():
        wrong = strays(fixes)
        kept = [fix for position, fix in enumerate(fixes) if position not in wrong]
        if kept and (origin is None or can_follow([origin], kept[:1], ANOTHER_STORM_KM)[0]):
            sound[member] = kept
        if wrong and member in sound:
            first = fixes[wrong[0]]
            mended.append(f"{member} ({first.lon:g}, {first.lat:g} at {first.time:%d %b %H} UTC)")
    if mended:
        notes += remark(
            "fixes_dropped",
            f"Fixes that no storm could reach are dropped from {model.upper()} members: "
            f"{listing(mended, 8)}.",
        )
    if lost := [member for member in members if member not in sound]:
        notes += remark(
            "members_left_out",
            f"{model.upper()} members with no position near the storm are left out: {listing(lost, 8)}.",
        )
    return sound


def _from_its_start(official: Sequence[Fix], start: datetime, notes: list[str]) -> Sequence[Fix]:
    if len(official) < 2 or official[0].time - start <= ADVISORY_DELAY:
        return official
    first, second = official[:2]
    legs = (first.time - start) / (second.time - first.time)
    east = (second.lon - first.lon + 180) % 360 - 180
    lon, lat = first.lon - legs * east, float(np.clip(first.lat - legs * (second.lat - first.lat), -90, 90))
    notes += remark(
        "assumed_start",
        f"The official forecast begins at hour {(first.time - start) / timedelta(hours=1):g}, so the storm's "
        f"place at hour 0 is assumed from its first motion: {lon:.1f}, {lat:.1f}.",
    )
    return [replace(first, time=start, lon=lon, lat=lat), *official]


def _origin(forecast: Forecast) -> Fix | None:
    """The official forecast's first fix, or else the middle one of the members' earliest."""
    if len(forecast.official) > 1:
        return forecast.official[0]
    firsts = [track[0] for model in forecast.ensembles.values() for track in model.values() if track]
    if not firsts:
        return next(iter(forecast.official), None)
    earliest = sorted(
        (fix for fix in firsts if fix.time == min(first.time for first in firsts)),
        key=lambda fix: fix.lon + fix.lat,
    )
    return earliest[len(earliest) // 2]
