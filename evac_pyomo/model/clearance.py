"""Clearance times as an evacuation study defines them: from the first car out until the last is safe.

Everyone in a level and in those before it leaves, in all counties at once, on dry roads.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.instance.data import Instance
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.network.graph import Network
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from evac_pyomo.workers import Workers

# All assumed.
RESPONSE = np.array([0.15, 0.35, 0.35, 0.15])  # of the leavers, in each quarter of the response
RESPONSE_HOURS = 12.0
SHADOW = 0.2  # of the people who are not ordered out, the share who leave all the same
LAST = 0.99  # of a county's evacuees, the share whose arrival ends it
GAP = 0.05  # of the equilibrium

_known: WeakKeyDictionary[Network, dict[tuple, Floats]] = WeakKeyDictionary()


def clearance_hours(instance: Instance) -> Floats:
    """[zone] that of its level, or its county's own figure for that. With no level, everyone leaves."""
    zones, settings, levels = instance.zones, instance.settings, levels_of(instance)
    rank = np.full(len(zones.ids), outside := max((level.rank + 1 for level in levels), default=0))
    for level in levels:
        rank[level.zones] = level.rank
    is_ordered = (rank < outside) | (not (levels and settings.orders.by_level))
    known = _known.setdefault(instance.network, {})
    parts = rank, is_ordered, zones.people, zones.node, instance.destinations.node
    key = *(own.tobytes() for own in parts), zones.counties, settings.traffic, settings.shelters
    if key not in known:
        known[key] = _modelled(instance, rank, is_ordered)
    hours = known[key].copy()
    for level in levels:
        own = settings.orders.of_county(level.county, level.county_fips).clearance_hours
        hours[level.zones] = own.get(level.letter, hours[level.zones])
    return hours


def _modelled(instance: Instance, rank: np.ndarray, is_ordered: Bools) -> Floats:
    settings, zones = instance.settings, instance.zones
    horizon = Horizon(periods=len(RESPONSE), period_hours=RESPONSE_HOURS / len(RESPONSE), step_minutes=30)
    # BPR would let any flow through.
    traffic = settings.traffic.model_copy(update={"link_model": "queue", "gap": GAP})
    roads = DynamicEquilibrium(
        replace(instance, settings=settings.model_copy(update={"horizon": horizon, "traffic": traffic}))
    )
    sheltering = 1 / (1 + np.exp(-settings.behaviour.shelter_constant))
    each = np.outer(RESPONSE, [sheltering, 1 - sheltering]) / traffic.persons_per_vehicle
    calm, county = np.zeros((len(instance.network.node_ids), len(RESPONSE))), np.array(zones.counties)

    def clear(last: int) -> Floats:
        vehicles = (zones.people * np.where(rank <= last, 1, SHADOW))[:, None, None] * each
        use = roads.inspect(vehicles, calm)[1]
        assert use
        arrivals, hours = use.arrivals_of(vehicles), np.zeros(len(rank))
        for name in set(zones.counties):
            arrived = np.cumsum(arrivals[(county == name) & (rank <= last)].sum(axis=0))
            hours[county == name] = (
                (np.searchsorted(arrived, LAST * arrived[-1]) + 1) * horizon.step_minutes / 60
            )
        return hours

    by_rank = np.maximum.accumulate(Workers().threaded(clear, range(rank[is_ordered].max() + 1)))
    return np.ceil(by_rank[np.minimum(rank, len(by_rank) - 1), np.arange(len(rank))])
