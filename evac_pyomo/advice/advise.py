"""What a saved plan says to do now, given the track observed so far."""

import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from evac_pyomo.advice.advisories import Advisories
from evac_pyomo.advice.cautions import cautions, plan_cautions
from evac_pyomo.advice.moments import Moment, hour_of, in_words
from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.instance.data import Issued, Scenarios, Track
from evac_pyomo.instance.orders import write_issued
from evac_pyomo.model.objectives import expected_departures
from evac_pyomo.model.problem import Problem
from evac_pyomo.planning.plan import Plan
from evac_pyomo.policies.tree import TreePolicy
from evac_pyomo.report.branch_words import passage_words
from evac_pyomo.report.level_words import LevelWords
from evac_pyomo.report.store import read_stored
from evac_pyomo.report.warnings import why_no_advice
from evac_pyomo.solve.result import Result
from evac_pyomo.storm.follow import Followed, until
from evac_pyomo.storm.observed import read_observed
from evac_pyomo.storm.sighting import ROUNDING_HOURS
from evac_pyomo.tables.notes import Note


@dataclass(frozen=True, eq=False)
class Advice:
    result: Result  # or a plan's examples
    hour: float  # now, since the horizon began
    period: int  # the one that `hour` falls in; 1 before the horizon
    path: Followed | None  # down a result's tree; None for a plan
    order_period: Ints  # [zone] every order up to and including this period's
    notes: tuple[Note, ...]
    leaving: Floats  # [zone, period] people, as modelled
    issued_hour: float = 0.0  # how long after a cycle the next plan will begin
    reading: str = ""  # what the newest advisory says, in the terms of a plan's branches

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.notes)

    @property
    def due(self) -> Bools:
        """[zone] to be ordered out now."""
        return self.order_period == self.period

    @property
    def members(self) -> Ints:
        """The scenarios of the node where the storm is."""
        assert self.path
        return self.result.tree.bundles(len(self.path.node) - 1)[self.path.node[-1]]

    @property
    def next_period(self) -> int | None:
        """None once no more orders can be given."""
        is_last = self.period >= self.result.instance.settings.horizon.last_order_period
        return None if is_last else self.period + 1

    def issued(self, start: Moment = 0.0) -> Issued:
        """The orders so far and those modelled as gone, for a plan whose horizon begins at `start`."""
        settings, details = self.result.instance.settings, self.result.zone_details
        elapsed = hour_of(start, settings) / settings.horizon.period_hours
        if not 0 <= elapsed <= self.period + ROUNDING_HOURS:
            span = (in_words(settings, period * settings.horizon.period_hours) for period in (0, self.period))
            raise InputError(
                f"The next plan must begin between {' and '.join(span)}: what is ordered later is not known "
                "yet. Give a longer track, or an earlier start."
            )
        period_hours = settings.horizon.period_hours
        return details.issued.later(self.order_period, self.leaving, elapsed * period_hours, period_hours)

    def write_issued(self, path: str | Path, start: Moment = 0.0) -> None:
        """Write `issued(start)` as a new file, so that a record of real orders is never lost."""
        path, issued = Path(path).expanduser(), self.issued(start)
        if os.path.lexists(path):
            raise InputError(f"Will not write the orders over {path}. Choose a new name, or remove it.")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(dir=path.parent) as staging:
                write_issued(whole := Path(staging) / path.name, self.result.instance, issued)
                whole.rename(path)
        except OSError as error:
            raise InputError(f"Cannot write to {path}: {error}. Choose another --out.") from None


def advise(
    made: Plan | Result | str | Path,
    track: str | Path | None = None,
    *,
    forecast: str | Path | None = None,
    storm: str | None = None,
    now: Moment | None = None,
) -> Advice:
    """Follow a plan or a result by the advisories in `forecast`, by the fixes in `track`, or by both.

    `now` is by default the time of the newest of them. A result reads only their fixes.
    """
    source = track or forecast
    if source is None:
        raise InputError("Give the newest advisory as --forecast, or the storm's fixes as --track.")
    if isinstance(made, str | Path):
        made = read_stored(made)
    result = made.examples if isinstance(made, Plan) else made
    if not result.has_advice:
        raise InputError(f"The result holds no advice. {why_no_advice(result)}")
    settings = result.instance.settings
    advisories = Advisories.read(forecast, storm, settings) if forecast else Advisories({})
    if track:
        observed = read_observed(track, storm)
        if observed.times and settings.start is None:
            cure = "Give the track an `hour` column for its times, or solve with `start` in instance.toml"
            raise InputError(Fault(Path(track).name, "the track has dates, but the plan has none", cure))
        seen = observed.track(settings.start)
    else:
        seen = advisories.fixes
    hour = max([float(seen.hour[-1]), *advisories.by_hour]) if now is None else hour_of(now, settings)
    if not track and min(advisories.by_hour) > hour + ROUNDING_HOURS:
        problem = "its advisories all come after the time asked about"
        raise InputError(Fault(Path(source).name, problem, "Give an earlier advisory, or a later --now"))
    if track and seen.hour[0] > max(min(hour, settings.horizon.hours), 0):
        problem = f"its first fix, {in_words(settings, seen.hour[0])}, comes after " + (
            "the plan's horizon" if seen.hour[0] > settings.horizon.hours else "the time asked about"
        )
        raise InputError(Fault(Path(track).name, problem, "Give this storm's track from the plan's start"))

    period = int(max(hour + ROUNDING_HOURS, 0) // settings.horizon.period_hours) + 1
    decided = min(period, settings.horizon.last_order_period)
    if isinstance(made, Plan):
        seen, advisories = until(seen, hour), advisories.until(hour)
        order_period = made.orders_for(seen, decided, advisories.of_decision)
        warnings = (*LevelWords(made.decision).too_late, *plan_cautions(made, seen, hour))
        reading = _reading(made, seen, advisories, (decided - 1) * settings.horizon.period_hours)
        leaving, issued_hour = _leaving(result, seen, order_period), made.record.issued_hour
        return Advice(result, hour, period, None, order_period, warnings, leaving, issued_hour, reading)
    policy = TreePolicy(result.instance, result.tree, result.outcome.order_period)
    path = policy.locate(seen, hour)
    warnings = tuple(cautions(policy, seen, hour, path))
    leaving = result.zone_details.departures[path.scenario[-1]]
    return Advice(result, hour, period, path, policy.orders_for(seen, decided), warnings, leaving)


def _reading(plan: Plan, seen: Track, advisories: Advisories, hour: float) -> str:
    if not (policy := plan.decision.policy):
        return ""
    advisory = advisories.of_decision(hour)
    if not (forecast := advisory or plan.judged_from(seen, hour)):
        return ""
    said = passage_words(
        plan.instance.settings, policy.tree.landmark, policy.tree.landmark.passage(forecast, hour)
    )
    return f"The advisory has the storm {said}" if advisory else f"By its track alone, the storm is {said}"


def _leaving(result: Result, seen: Track, order_period: Ints) -> Floats:
    """In answer to the storm that was seen. Its winds at each zone are not known, so none deters anyone."""
    calm, details = 0 * result.instance.scenarios.wind_ms[:1], result.zone_details
    instance = result.instance.with_scenarios(
        Scenarios(("seen",), np.ones(1), calm, calm, (seen,)), given_tree=None
    )
    return expected_departures(Problem.of(instance, details.issued), order_period)
