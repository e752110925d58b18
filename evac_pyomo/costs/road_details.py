"""What one scenario's traffic shows a planner: busy roads, clearance times, and who is caught on the way."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.instance.data import EXIT, NO_ORDER, SHELTER, Instance
from evac_pyomo.traffic.road_use import RoadUse

FIRST, LAST = 0.01, 0.99  # assumed: clearance times ignore the few who leave very early or very late
LEAST_LOAD = 0.05


@dataclass(frozen=True, eq=False)
class RoadDetails:
    """In a `Result`, each array has a leading axis for the scenario."""

    load: Floats  # [link, period] the highest inflow over capacity; 0 if under 0.05
    delay_hours: Floats  # [link] vehicle-hours lost
    longest_delay_hours: Floats  # [link] of one vehicle
    backlog_hours: Floats  # [link] the longest queue, were capacity a hard limit
    # [area, 2] the hours by which 1% have set off and 99% have arrived; NaN if nobody leaves.
    # The areas are the whole region and then `counties(instance)`.
    clearance: Floats
    sheltered: Floats  # [destination] people
    cleared: Bools  # False if the run had to stop with vehicles on the road
    # The next two are None in results that were stored without them.
    # [area] hours from an order until 99% of those it moves have arrived.
    order_clearance: Floats | None = None
    # [zone] people who set off before the storm, and are on the road when it comes.
    caught: Floats | None = None
    # [destination, period] people refused at their first choice, if capacity is enforced.
    turned_away: Floats | None = None

    @classmethod
    def stacked(cls, scenarios: Sequence["RoadDetails"]) -> "RoadDetails":
        given = [part.name for part in fields(cls) if getattr(scenarios[0], part.name) is not None]
        return cls(**{name: np.array([getattr(details, name) for details in scenarios]) for name in given})


def counties(instance: Instance) -> list[str]:
    return sorted(set(instance.zones.counties) - {""})


def road_details(costs: ScenarioCosts, order_period: Ints, leaving: Floats, use: RoadUse) -> RoadDetails:
    instance = costs.problem.instance
    horizon, county = instance.settings.horizon, np.array(instance.zones.counties)
    step_hours = horizon.step_minutes / 60
    areas = [np.ones(len(county), dtype=bool), *(county == name for name in counties(instance))]
    arrivals, answers = use.arrivals_of(_by_road(leaving)), _answers(costs, order_period, leaving, use)
    clearance = [
        (
            _hour_of(FIRST, leaving[area].sum(axis=(0, 2)), horizon.period_hours),
            _hour_of(LAST, arrivals[area].sum(axis=0), step_hours),
        )
        for area in areas
    ]
    return RoadDetails(
        load=np.where(use.load < LEAST_LOAD, 0, np.minimum(use.load, 1e4)).astype(np.float16),
        delay_hours=use.delay_hours.astype(np.float32),
        longest_delay_hours=use.longest_delay_hours.astype(np.float32),
        backlog_hours=use.backlog_hours.astype(np.float32),
        clearance=np.array(clearance),
        sheltered=use.sheltered * instance.settings.traffic.persons_per_vehicle,
        cleared=np.array(use.cleared),
        order_clearance=np.array([_hour_of(LAST, answers[area].sum(axis=0), step_hours) for area in areas]),
        caught=_caught(costs, leaving, arrivals).astype(np.float32),
        turned_away=None
        if use.turned_away is None
        else (use.turned_away * instance.settings.traffic.persons_per_vehicle).astype(np.float32),
    )


def _by_road(leaving: Floats) -> Floats:
    """[zone, period, kind] with the riders counted among those bound for the exits."""
    return np.dstack([leaving[..., SHELTER], leaving[..., EXIT:].sum(axis=2)])


def _answers(costs: ScenarioCosts, order_period: Ints, leaving: Floats, use: RoadUse) -> Floats:
    """[zone, step since its order] the arrivals of those who set off because of the order."""
    ordered = np.flatnonzero(order_period != NO_ORDER)
    if not len(ordered):
        return np.zeros((len(order_period), 1))
    unprompted = costs.departures(np.full(len(order_period), NO_ORDER))
    since = np.arange(1, leaving.shape[1] + 1) >= order_period[:, None]
    more = np.maximum((leaving - unprompted).sum(axis=2), 0) * since
    arrivals = use.arrivals_of(_by_road(leaving) * (more / np.maximum(leaving.sum(axis=2), 1e-12))[..., None])
    width = costs.problem.instance.settings.horizon.steps_per_period
    start = (order_period[ordered] - 1) * width
    answers = np.zeros((len(order_period), arrivals.shape[1] - min(start.min(), 0)))
    for zone, first in zip(ordered, start, strict=True):
        later = arrivals[zone, max(first, 0) :]
        answers[zone, max(-first, 0) :][: len(later)] = later
    return answers


def _caught(costs: ScenarioCosts, leaving: Floats, arrivals: Floats) -> Floats:
    """[zone] people still driving at the storm's onset: the first period with any risk on its roads."""
    risky = costs.problem.travel_risk[costs.scenario] > 0
    onset = np.where(risky.any(axis=1), risky.argmax(axis=1), 0)[:, None]
    width = costs.problem.instance.settings.horizon.steps_per_period
    gone = (leaving.sum(axis=2) * (np.arange(leaving.shape[1]) < onset)).sum(axis=1)
    arrived = (arrivals * (np.arange(arrivals.shape[1]) < onset * width)).sum(axis=1)
    return np.maximum(gone - arrived, 0).round(3)


def _hour_of(share: float, counts: Floats, width: float) -> float:
    """When a running total of counts, each spread over `width` hours, reaches a share of its end."""
    total = np.cumsum(counts)
    if total[-1] <= 1e-9:
        return np.nan
    last = int(np.searchsorted(total, share * total[-1]))
    return float(width * (last + 1 - (total[last] - share * total[-1]) / counts[last]))
