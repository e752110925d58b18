"""What an equilibrium shows a planner: busy roads, arrivals and full shelters."""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import Instance
from evac_pyomo.traffic.equilibrium import Equilibrium

MATERIAL_BACKLOG_HOURS = 0.5  # assumed: a hidden queue this long is worth a warning


@dataclass(frozen=True, eq=False)
class RoadUse:
    load: Floats  # [link, period] the highest inflow of any step, over the capacity
    delay_hours: Floats  # [link] vehicle-hours lost
    longest_delay_hours: Floats  # [link] of one vehicle
    backlog_hours: Floats  # [link] the longest queue that its inflow would form, were capacity a hard limit
    sheltered: Floats  # [destination] vehicles; 0 at an exit
    cleared: bool  # False if the run had to stop with vehicles on the road
    trip_steps: Floats  # [target, zone, step of departure]
    split: Floats  # [kind, target] where each kind of trip goes
    steps_per_period: int

    def arrivals_of(self, leaving: Floats) -> Floats:
        """[zone, step] when any who leave in [zone, period, kind] reach their destination."""
        (_, zones, steps), width = self.trip_steps.shape, self.steps_per_period
        zone, period = np.nonzero(leaving.any(axis=2))
        start = period[:, None] * width + np.arange(width)
        arrivals = np.zeros(zones * steps)
        for trips, each in zip(self.trip_steps, (leaving[zone, period] @ self.split / width).T, strict=True):
            step = np.minimum(start + 0.5 + trips[zone[:, None], start], steps - 1).astype(np.int64)
            arrivals += np.bincount(
                (step + steps * zone[:, None]).ravel(), np.repeat(each, width), len(arrivals)
            )
        return arrivals.reshape(zones, steps)


def road_use(
    instance: Instance, equilibrium: Equilibrium, vehicles: Floats, split: Floats, trip_steps: Floats
) -> RoadUse:
    """`vehicles` is [zone, period, kind]."""
    graph, (inflow, delay, longest) = equilibrium.graph, equilibrium.load
    horizon = instance.settings.horizon
    step_hours, width = horizon.step_minutes / 60, horizon.steps_per_period
    peak = np.maximum.reduceat(inflow, np.arange(horizon.periods) * width, axis=1)
    return RoadUse(
        load=peak / graph.capacity[:, None],
        delay_hours=np.einsum("lk,lk->l", inflow, delay) * step_hours,
        longest_delay_hours=longest * step_hours,
        backlog_hours=backlog_steps(equilibrium) * step_hours,
        sheltered=_sheltered(instance, equilibrium, vehicles @ split[:, -1]),
        cleared=equilibrium.cleared,
        trip_steps=trip_steps,
        split=split,
        steps_per_period=width,
    )


def backlog_steps(equilibrium: Equilibrium) -> Floats:
    """[link] the longest wait that its inflow would meet in a point queue."""
    inflow, capacity = equilibrium.load.inflow, equilibrium.graph.capacity
    over = np.flatnonzero(inflow.max(axis=1) > capacity)
    excess = np.cumsum(inflow[over] / capacity[over, None] - 1, axis=1)
    backlog = np.zeros(len(capacity))
    backlog[over] = (excess - np.minimum.accumulate(np.minimum(excess, 0), axis=1)).max(axis=1, initial=0)
    return backlog


def _sheltered(instance: Instance, equilibrium: Equilibrium, leaving: Floats) -> Floats:
    """The shelters are the last target. Those at one node share its arrivals, by capacity if all have one."""
    graph, routes, places = equilibrium.graph, equilibrium.routes, instance.destinations
    sheltered = np.zeros(len(places.ids))
    if not places.is_shelter.any():
        return sheltered
    is_end, nodes = graph.is_end[-1], len(graph.through)
    last_links = np.flatnonzero((routes.row[-1] >= 0) & is_end[graph.head])
    driven = routes.outflow[routes.row[-1, last_links]].sum(axis=1, dtype=float)
    at_node = np.bincount(graph.head[last_links], driven, nodes)
    at_node = at_node + np.bincount(instance.zones.node, leaving.sum(axis=1), nodes) * is_end
    node, capacity = places.node[places.is_shelter], places.capacity[places.is_shelter]
    size = np.where(np.bincount(node, capacity)[node] > 0, capacity, 1.0)
    sheltered[places.is_shelter] = at_node[node] * size / np.bincount(node, size)[node]
    return sheltered
