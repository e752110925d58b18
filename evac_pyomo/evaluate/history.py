"""What a replay steps through: a storm's forecast cycles, and what the storm then did."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.builder.build import build_instance, forecast_path, region_ensemble
from evac_pyomo.builder.region import Region
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.data import NO_ORDER, Instance
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.fixes import CYCLE_FORMAT, choose_cycle
from evac_pyomo.storm.leaps import SAME_STORM_KM
from evac_pyomo.storm.loading import list_cycles
from evac_pyomo.storm.observed import Observed
from evac_pyomo.tables.text import listing

LATEST_FIRST_FIX_HOURS = 24.0  # a best track may begin this long after the first forecast


@dataclass(frozen=True, eq=False)
class Cycle:
    name: str  # YYYYMMDDHH
    elapsed: int  # periods since the first cycle
    ensemble: Ensemble


@dataclass(frozen=True, eq=False)
class History:
    region: Region
    observed: Observed
    outcome: Instance
    cycles: list[Cycle]
    notes: list[str]

    @property
    def ends(self) -> list[int]:
        """[cycle] the last period that its plan governs."""
        return [*(cycle.elapsed for cycle in self.cycles[1:]), self.outcome.settings.horizon.periods]


def read_history(
    region: Region,
    observed: Observed,
    data: Path,
    forecast: str | Path | None,
    first: str | None,
    last: str | None,
) -> History:
    """The cycles that begin a period before the storm has passed. A later one that is unusable is skipped."""
    storm = region.recipe.storm
    path = forecast_path(storm, data, forecast)
    names = list_cycles(path, storm=storm.storm, having=first or storm.cycle)
    first = choose_cycle(
        path.name, first or (storm.cycle if storm.cycle in names else min(names, default=None)), names
    )
    last = choose_cycle(path.name, last or names[-1], names)
    if last < first:
        raise InputError(f"The last cycle, {last}, comes before the first, {first}. Give an earlier --first.")

    cycles = [Cycle(first, 0, region_ensemble(region, path, first))]
    outcome = _outcome(region, observed, cycles[0].ensemble)
    horizon, notes, between = outcome.settings.horizon, [], []
    for name in names[names.index(first) + 1 : names.index(last) + 1]:
        since = datetime.strptime(name, CYCLE_FORMAT).replace(tzinfo=UTC) - cycles[0].ensemble.start
        elapsed = since.total_seconds() / 3600 / horizon.period_hours
        if elapsed >= horizon.periods:
            break
        if not np.isclose(elapsed, round(elapsed)):
            between.append(name)
            continue
        try:
            cycles.append(Cycle(name, round(elapsed), region_ensemble(region, path, name)))
        except InputError as error:
            notes.append(f"Cycle {name} is skipped, and the plan before it stands. {error}")
    if between:
        notes.append(f"Cycles that fall within a period are skipped: {listing(between)}.")
    if storm.adcirc:
        notes.append("The recipe's ADCIRC files are not used: plans and the outcome have the built-in surge.")
    notes += [note for note in outcome.notes if note.startswith(("No member", "The horizon"))]
    return History(region, observed, outcome, cycles, notes)


def _outcome(region: Region, observed: Observed, first: Ensemble) -> Instance:
    cure = "Give the best track of the storm that was forecast"
    if not observed.times:
        raise InputError(Fault(observed.name, "the track has no dates", "Give it a `time` column"))
    track, member = observed.track(first.start), first.tracks[0]
    if track.hour[0] > LATEST_FIRST_FIX_HOURS or track.hour[-1] <= 0:
        span = " to ".join(f"{time:{CYCLE_FORMAT}}" for time in (observed.times[0], observed.times[-1]))
        problem = f"the track runs from {span}, and misses the first cycle, {first.start:{CYCLE_FORMAT}}"
        raise InputError(Fault(observed.name, problem, f"{cure}, or another --first"))
    hour = max(track.hour[0], 0.0)
    places = [np.interp(hour, path.hour, axis) for path in (track, member) for axis in (path.lon, path.lat)]
    if (apart := float(distance_km(*places))) > SAME_STORM_KM:
        raise InputError(Fault(observed.name, f"it is {apart:,.0f} km from the first forecast's storm", cure))

    return outcome_from(region, observed, first.start)


def outcome_from(region: Region, observed: Observed, start: datetime, fewest_periods: int = 1) -> Instance:
    """The region facing the best track alone. A recipe's own number of periods stands."""
    best = Ensemble(start, observed.name, ("best track",), (observed.track(start),), None, ())
    instance = build_instance(region, best)
    is_fixed = "periods" in region.recipe.instance.horizon.model_fields_set
    if not is_fixed and instance.settings.horizon.periods < fewest_periods:
        instance = build_instance(region, best, periods=fewest_periods)
    name = f"{observed.name}, replayed from {start:%Y-%m-%d %H} UTC"
    return open_to_orders(replace(instance, settings=instance.settings.model_copy(update={"name": name})))


def open_to_orders(instance: Instance) -> Instance:
    """With orders allowed in every period."""
    horizon = instance.settings.horizon
    horizon = horizon.model_copy(update={"order_periods": horizon.periods})
    return replace(instance, settings=instance.settings.model_copy(update={"horizon": horizon}))


def shifted(order_period: Ints, periods: int) -> Ints:
    return np.where(order_period == NO_ORDER, NO_ORDER, order_period + periods)
