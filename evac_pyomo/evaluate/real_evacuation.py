"""What the model's households and roads do in a storm that happened, under the orders that were given."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats
from evac_pyomo.builder.region import Region
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.evaluate.real_orders import read_real_orders
from evac_pyomo.evaluate.rolling import History
from evac_pyomo.geography import distance_km, nearest
from evac_pyomo.instance.data import NO_ORDER, SHELTER, Instance
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.response.risk import mortality
from evac_pyomo.response.toll import move_mortality, road_deaths, toll
from evac_pyomo.solve.arguments import make_evaluator
from evac_pyomo.storm.fixes import cycle_time
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.landfall import resampled
from evac_pyomo.storm.loading import cycle_ensemble
from evac_pyomo.storm.observed import Observed
from evac_pyomo.tables.notes import remark

PERIOD_HOURS, HOURS_BEFORE, HOURS_AFTER = 3, 144, 36  # the storm's closest approach


@dataclass(frozen=True, eq=False)
class Evacuation:
    counties: pd.DataFrame
    departures: pd.DataFrame  # time, people
    orders: pd.DataFrame  # how each real order was read


def around_the_storm(region: Region, observed: Observed, forecast: Path | None = None) -> Instance:
    """The region facing the best track, from six days before it comes closest."""
    if not observed.times:
        raise InputError(Fault(observed.name, "the track has no dates", "Give it a `time` column"))
    zones, hours = region.zones, np.arange(observed.hour[-1] + 1)
    track = resampled(observed.track(), hours)
    zone = nearest(track.lon, track.lat, zones.lon, zones.lat)
    closest = distance_km(track.lon, track.lat, zones.lon[zone], zones.lat[zone]).argmin()
    start = observed.times[0] + timedelta(hours=int(closest) - HOURS_BEFORE)
    start = start.replace(hour=start.hour - start.hour % PERIOD_HOURS, minute=0, second=0)
    periods = (HOURS_BEFORE + HOURS_AFTER) // PERIOD_HOURS
    horizon = Horizon(periods=periods, period_hours=PERIOD_HOURS, step_minutes=30)
    settings = region.recipe.instance.model_copy(update={"horizon": horizon, "start": None})
    recipe = region.recipe.model_copy(update={"instance": settings})
    history = History(replace(region, recipe=recipe), observed, start)
    for cycle in (cycles := open_forecasts(forecast, None) if forecast else {}):
        with suppress(InputError):  # a cycle with no usable forecast
            if 0 <= (elapsed := (cycle_time(cycle) - start) // timedelta(hours=PERIOD_HOURS)) < periods:
                history.ensembles[elapsed] = cycle_ensemble(cycles, cycle, "", members=1)
    if forecast and not history.ensembles:
        raise InputError(Fault(forecast.name, "it has no forecast of those days", "Give this storm's"))
    return history.outcome()


def evacuate(instance: Instance, flooded: Floats, real_orders: Path | None, notes: list[str]) -> Evacuation:
    """`flooded` is [zone] the share of its homes."""
    real = read_real_orders(real_orders, instance, notes) if real_orders else None
    if not real:
        notes += remark(
            "no_real_orders", "Nobody is ordered out. Give the orders that counties gave as --real-orders."
        )
    problem = Problem.of(instance, real.issued if real else None)
    return Evacuation(*under_standing_orders(problem, flooded), real.readings if real else pd.DataFrame())


def under_standing_orders(problem: Problem, flooded: Floats) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables of counties and departures, for a problem of one scenario."""
    instance = problem.instance
    costs, settings = ScenarioCosts(problem, make_evaluator(instance, None), 0), instance.settings
    leaving = costs.departures(problem.standing)
    paths = costs.paths(leaving)
    empty = costs.paths(0 * leaving).hours - costs.background.wait_hours[:, None] * (
        np.arange(leaving.shape[2]) != SHELTER
    )
    by_zone = _by_zone(problem, leaving, flooded)
    by_zone[[*OBJECTIVES]] = costs.by_zone(leaving, paths)
    by_zone["delay"] = (leaving * (paths.hours - empty)).sum(axis=(1, 2))
    times = [settings.local_time(period * PERIOD_HOURS) for period in range(leaving.shape[1])]
    departures = {
        "time": [time.isoformat(timespec="minutes") for time in times if time],
        "people": leaving.sum(axis=(0, 2)).round(1),
    }
    return _by_county(instance, by_zone), pd.DataFrame(departures)


def _by_zone(problem: Problem, leaving: Floats, flooded: Floats) -> pd.DataFrame:
    instance, people = problem.instance, problem.instance.zones.people
    wind_ms, flood_m = instance.scenarios.wind_ms[0], instance.scenarios.flood_m[0]
    by_wind, by_water = (chance.max(axis=1) for chance in mortality(instance, wind_ms, flood_m))
    left = problem.gone[:, None] + np.pad(leaving.sum(axis=2).cumsum(axis=1), ((0, 0), (1, 0)))
    in_water, in_wind = (
        people - left[np.arange(len(people)), hazard.argmax(axis=1)] for hazard in (flood_m, wind_ms)
    )
    return pd.DataFrame(
        {
            "people": people,
            "people_ordered": people * (problem.standing != NO_ORDER),
            "people_leaving": left[:, -1],
            "sheltered": leaving[..., SHELTER].sum(axis=1),
            "people_flooded": people * flooded,
            "people_exposed": in_water * flooded,
            "flood_deaths": in_water * by_water,
            "wind_deaths": in_wind * by_wind,
            "patients_deaths": left[:, -1] * move_mortality(instance),
        }
    )


def _by_county(instance: Instance, by_zone: pd.DataFrame) -> pd.DataFrame:
    zones, rows = instance.zones, []
    sums = by_zone.groupby(
        [np.array(zones.county_fips or [""] * len(by_zone)), np.array(zones.counties)]
    ).sum()
    for (fips, county), totals in zip(sums.index, sums.to_dict("records"), strict=True):
        deaths, left = totals["flood_deaths"] + totals["wind_deaths"], max(totals["people_leaving"], 1e-9)
        by_leaving = road_deaths(instance.settings, totals) + totals["patients_deaths"]
        figures = toll(instance.settings, totals | {"deaths": deaths + by_leaving})
        rows.append(
            {"county_fips": fips, "county": county, "people": round(totals["people"])}
            | {"share_left": round(totals["people_leaving"] / max(totals["people"], 1), 4)}
            | {
                key: round(totals[key])
                for key in ("sheltered", "people_ordered", "people_flooded", "people_exposed")
            }
            | {
                "deaths": round(deaths, 2),
                "flood_deaths": round(totals["flood_deaths"], 2),
                "evacuation_deaths": round(by_leaving, 2),
                "injuries": round(figures["injuries"]),
                "rescues": round(figures["rescues"]),
                "evacuation_dollars": round(figures["evacuation_dollars"], -3),
                "trip_hours": round(totals["travel_time"] / left, 2),
                "delay_hours": round(totals["delay"] / left, 2),
            }
        )
    return pd.DataFrame(rows)
