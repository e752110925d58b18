"""Loading a forecast cycle: its members rescaled, or else members simulated around the official forecast."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.instance.data import Track
from evac_pyomo.limits import LIMITS
from evac_pyomo.storm.ensemble import ISSUE_HOURS, Ensemble
from evac_pyomo.storm.fixes import CYCLE_FORMAT, KNOT_MS, Fix, Forecast, choose_cycle, cycle_name, to_track
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.storm.forecasts import Cycles, open_forecasts
from evac_pyomo.storm.landfall import Official, OverLand, resampled
from evac_pyomo.storm.nhc import local_forecast
from evac_pyomo.storm.rescale import rescale
from evac_pyomo.storm.simulate import Antithetic, simulate
from evac_pyomo.storm.size import with_likely_size, with_official_size
from evac_pyomo.tables.notes import Note, caution, remark
from evac_pyomo.tables.text import listing

SHORTEST_FORECAST_HOURS, FIRST_LEAD_HOURS = 6.0, 12.0
OFFICIAL_AGE_HOURS = (0, 6, 12)  # a cycle with no official forecast may borrow one this old


def list_cycles(path: str | Path, *, storm: str | None = None, having: str | None = None) -> list[str]:
    """One storm's cycles with members or an official forecast, as YYYYMMDDHH, earliest first."""
    return sorted(open_forecasts(local_forecast(path), storm, having))


def load_ensemble(
    path: str | Path,
    cycle: str | None,
    *,
    members: int = 20,
    seed: int = 0,
    model: str | None = None,
    over_land: OverLand | None = None,
    storm: str | None = None,
) -> Ensemble:
    """A cycle's members rescaled to the official forecast, or else `members` seeded ones around it.

    `path` is a file or a folder of them. `model` is "official", or an ensemble such as "gefs"; by default
    the largest ensemble. `over_land(lon, lat)` adds a region's coast to the rough outline of the world on
    which storms decay. `storm` picks one of several in a file. Nothing from a later cycle is used.
    """
    path = local_forecast(path)
    return cycle_ensemble(
        open_forecasts(path, storm, cycle), cycle, path.name, members, seed, model, over_land
    )


def cycle_ensemble(
    cycles: Cycles,
    cycle: str | None,
    file: str,
    members: int = 20,
    seed: int = 0,
    model: str | None = None,
    over_land: OverLand | None = None,
) -> Ensemble:
    """As `load_ensemble`, from a file that is open already."""
    cycle = choose_cycle(file, cycle, cycles)
    forecast = cycles[cycle]()
    model = _choose_model(forecast, model, file)
    notes = _forecast_notes(forecast, model)
    official = _latest_official(forecast, cycles, over_land, notes)
    centre = with_official_size(official.track, with_likely_size(official)) if official else None
    ensemble = Ensemble(forecast.start, forecast.name, (), (), centre, (), official, watches=forecast.watches)
    ensemble = replace(ensemble, issued_hour=_issued_hour(forecast))
    if model == "official":
        return _around_official(ensemble, members, seed, over_land, notes)

    ids = tuple(forecast.ensembles[model])
    text = f"The scenarios are the {len(ids)} {model.upper()} members of cycle {cycle}."
    tracks, repairs = _member_tracks(forecast.ensembles[model], forecast.start)
    notes = [*remark("members", text, members=len(ids)), *repairs, *notes]
    tracks = _with_winds(tracks, official, file, notes)
    if official is None:
        notes += caution(
            "not_rescaled",
            "There is no official forecast to rescale to, so the members keep their own wind. Global "
            "models often make hurricanes far too weak, which gives too few orders. To rescale, give a "
            "folder that also holds the official a-deck or advisory.",
        )
    else:
        tracks, factor = rescale(tracks, official, over_land)
        sized = with_likely_size(official)
        tracks = [with_official_size(track, sized) for track in tracks]
        notes += remark(
            "rescaled",
            f"Members' winds are multiplied by {factor.min():.2f} to {factor.max():.2f}, so that their "
            "median follows the official forecast at sea. Once that is ashore or ends (hour "
            f"{official.track.hour[-1]:g}), the factor settles at {factor[-1]:.2f}.",
        )
    notes += _note_on_size([official.given] if official else tracks)
    return replace(ensemble, ids=ids, tracks=tuple(tracks), notes=tuple(notes))


def _forecast_notes(forecast: Forecast, model: str) -> list[str]:
    others = [f"{name} ({len(members)})" for name, members in forecast.ensembles.items() if name != model]
    unused = f"The members of {listing(others)} are not used; `model` under [storm] chooses an ensemble."
    return [*forecast.notes, Note("members_unused", unused)] if others else [*forecast.notes]


def _issued_hour(forecast: Forecast) -> float:
    """A deck does not say, but gives a special advisory's position at a time between its cycles."""
    if forecast.issued:
        return (forecast.issued - forecast.start).total_seconds() / 3600
    hours = ((fix.time - forecast.start).total_seconds() / 3600 for fix in forecast.official)
    return max([ISSUE_HOURS, *(hour for hour in hours if hour < FIRST_LEAD_HOURS and hour % 6)])


def _choose_model(forecast: Forecast, model: str | None, file: str) -> str:
    sizes = {name: float(len(members)) for name, members in forecast.ensembles.items()}
    if official_forecast(forecast.official, forecast.start, None):
        sizes["official"] = 1.5  # better than a lone member, which has no spread
    when = f"cycle {forecast.start:{CYCLE_FORMAT}}"
    if not sizes:
        problem = f"{when} has no member with a position, and no official forecast of position and wind"
        raise InputError(Fault(file, problem, "Choose another cycle"))
    if model is None:
        return max(sizes, key=sizes.__getitem__)
    if model.lower() not in sizes:
        problem = f"{when} has no model {model!r}"
        raise InputError(Fault(file, problem, f"Choose {' or '.join(sizes)}, or leave the model out"))
    return model.lower()


def official_forecast(fixes: Sequence[Fix], start: datetime, over_land: OverLand | None) -> Official | None:
    """The forecast from `start` on; None unless it has winds and looks ahead."""
    if len(fixes) < 2:
        return None
    track = to_track(fixes, start)
    if track.hour[-1] < SHORTEST_FORECAST_HOURS or np.isnan(track.wind_ms).any():
        return None
    hours = np.unique(np.append(np.maximum(track.hour, 0), 0))
    inland = np.interp(hours, track.hour, [fix.inland for fix in fixes]) == 1
    return Official.judged(resampled(track, hours), inland, over_land, track)


def _latest_official(
    forecast: Forecast, cycles: Cycles, over_land: OverLand | None, notes: list[str]
) -> Official | None:
    """With no radii, it takes an earlier one's, or else those that a member starts with."""
    recent = [cycle_name(forecast.start - timedelta(hours=age)) for age in OFFICIAL_AGE_HOURS]
    issued = ((cycle, cycles[cycle]().official) for cycle in recent if cycle in cycles)
    for cycle, fixes in issued:
        if official := official_forecast(fixes, forecast.start, over_land):
            if cycle != recent[0]:
                text = f"This cycle has no official forecast, so that of cycle {cycle} stands in."
                notes += remark("earlier_official", text, cycle=cycle)
            break
    else:
        return None
    starts = ((name, fixes[:1]) for members in forecast.ensembles.values() for name, fixes in members.items())
    with suppress(InputError):  # an earlier cycle's fault is not this one's
        for name, fixes in chain(issued, starts) if official.given.radii_km is None else ():
            donor = replace(official, given=to_track(fixes, forecast.start)) if fixes else official
            if (radii := with_official_size(official.given, donor).radii_km) is not None:
                source = f"cycle {name}" if name in recent else f"member {name}"
                notes += remark("borrowed_size", f"The forecast has no wind radii, so {source} gives them.")
                return replace(official, given=replace(official.given, radii_km=radii))
    return official


def _member_tracks(members: Mapping[str, Sequence[Fix]], start: datetime) -> tuple[list[Track], list[str]]:
    """Tracks that all begin with the earliest of them, on its side of the date line."""
    first = min((fixes[0] for fixes in members.values()), key=lambda fix: fix.time)
    late = [member for member, fixes in members.items() if fixes[0].time > first.time]
    tracks = []
    for member, fixes in members.items():
        track = to_track([replace(first, wind_ms=np.nan), *fixes] if member in late else fixes, start)
        tracks.append(replace(track, lon=track.lon - 360 * round((track.lon[0] - first.lon) / 360)))
    ends = sorted(zip((track.hour[-1] for track in tracks), members, strict=True))
    notes: list[str] = []
    if early := [f"{member} (hour {end:g})" for end, member in ends if end < ends[-1][0]]:
        notes += remark(
            "members_end_early",
            f"Members that end before hour {ends[-1][0]:g} are kept, as storms that die away: "
            f"{listing(early, 8)}.",
        )
    if late:
        notes += remark(
            "members_begin_late",
            f"Members that begin late are started where the others start: {listing(late, 8)}.",
        )
    return tracks, notes


def _with_winds(tracks: list[Track], official: Official | None, file: str, notes: list[str]) -> list[Track]:
    """Rows of eight fields have no wind. A member with none at all takes the others' median."""
    windless = [np.isnan(track.wind_ms).any() for track in tracks]
    if not any(windless):
        return tracks
    donors = [track for track, lacks in zip(tracks, windless, strict=True) if not lacks]
    source = "the median of the others" if donors else "the official forecast's"
    notes += remark(
        "members_without_wind", f"Members with positions but no wind ({sum(windless)}) take {source}."
    )
    donors = donors or ([official.track] if official else [])
    if not donors:
        raise InputError(Fault(file, "no member has a wind", "Add the ninth field, or the OFCL rows"))
    return [
        replace(track, wind_ms=np.median([resampled(donor, track.hour).wind_ms for donor in donors], axis=0))
        if lacks
        else track
        for track, lacks in zip(tracks, windless, strict=True)
    ]


def _around_official(
    ensemble: Ensemble, members: int, seed: int, over_land: OverLand | None, others: list[str]
) -> Ensemble:
    if not 1 <= members <= LIMITS["scenarios"] or seed < 0:
        raise InputError(f"Ask for 1 to {LIMITS['scenarios']:,} members, and a seed of 0 or more.")
    official = ensemble.forecast
    assert official is not None  # or the model would not have been chosen
    ids = tuple(f"M{number:0{max(len(str(members)), 2)}d}" for number in range(1, members + 1))
    ensemble = replace(ensemble, ids=ids, is_seeded=True)
    tracks = simulate(ensemble, members, Antithetic(np.random.default_rng(seed)), over_land).tracks
    errors = ForecastErrors.of(ensemble.start.year)
    along_km, across_km, wind_ms = (
        series.spread_at(np.array(48.0)) for series in (errors.along_km, errors.across_km, errors.wind_ms)
    )
    notes = remark(
        "synthetic_members",
        f"The scenarios are {members} synthetic members (seed {seed}) around the official forecast of cycle "
        f"{ensemble.start:{CYCLE_FORMAT}}, with the errors of Atlantic forecasts as known in "
        f"{errors.season}: at 48 hours, standard deviations of {along_km:.0f} km along the track, "
        f"{across_km:.0f} km across it and {wind_ms / KNOT_MS:.0f} kt.",
        members=members,
    )
    if tracks[0].hour[-1] > official.track.hour[-1]:
        notes += remark(
            "forecast_carried_on",
            f"The official forecast ends at hour {official.track.hour[-1]:g} on a live storm, and is carried "
            f"on at its last motion to hour {tracks[0].hour[-1]:g}.",
        )
    return replace(ensemble, tracks=tuple(tracks), notes=(*notes, *others, *_note_on_size([official.given])))


def _note_on_size(tracks: Sequence[Track]) -> list[Note]:
    text = (
        "The forecast has no wind radii, so the storm's size is a guess, which simulated storms vary widely. "
        "If it is a large storm, its gales will come sooner and its surge will be higher than is shown."
    )
    return caution("no_radii", text) if all(track.radii_km is None for track in tracks) else []
