"""The built-in evaluators: an evacuation's trips on empty roads, and in equilibrium."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import EXIT, SHELTER, Instance
from evac_pyomo.traffic.equilibrium import Equilibrium, find_equilibrium
from evac_pyomo.traffic.graph import lay_out
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.protocol import PathCosts
from evac_pyomo.traffic.road_use import RoadUse, road_use
from evac_pyomo.traffic.safest import least_harm
from evac_pyomo.traffic.skims import Skims, skim
from evac_pyomo.traffic.state import Demand

QUICK_CELLS = 100_000  # links × steps


class DynamicEquilibrium:
    """Every driver takes a quickest route, given all the others. Set by `[traffic]`."""

    thread_safe = True

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        places, settings = instance.destinations, instance.settings
        exits = np.flatnonzero(places.share > 0)
        targets = [places.node[[place]] for place in exits]
        # [kind, target]. Where one kind of destination is missing, its trips go to the other.
        self._split = np.tile(places.share[exits], (2, 1))
        if places.is_shelter.any():
            targets.append(places.node[places.is_shelter])
            self._split = np.column_stack([self._split, [1.0, float(not len(exits))]])
            self._split[SHELTER, :-1] = 0
        self._step_hours = settings.horizon.step_minutes / 60
        self.graph = lay_out(
            instance.network, targets, self._step_hours, settings.traffic.link_model == "queue"
        )
        self._origins, self._origin_of_zone = np.unique(instance.zones.node, return_inverse=True)
        self.weights = weights = settings.weights
        step_cost = weights.travel_time * self._step_hours
        self._risk_per_step = step_cost / max(weights.travel_risk, step_cost) if step_cost else 0.0
        self._least_harm: dict[bytes, Floats] = {}  # by the digest of a scenario's risks
        self._spare_memory: list[Memory] = []  # one for each thread that has run at once

    def run(self, vehicles: Floats, node_risk: Floats) -> PathCosts:
        with self._assigned(vehicles, node_risk) as (equilibrium, skims):
            return self._costs(equilibrium, skims, node_risk)

    def inspect(
        self, vehicles: Floats, node_risk: Floats, always: bool = True
    ) -> tuple[PathCosts, RoadUse | None]:
        """`run`, and what happened on the roads: `always`, or only if it would be slow to run again."""
        with self._assigned(vehicles, node_risk) as (equilibrium, skims):
            use, is_slow = None, equilibrium.iterations > 1 and equilibrium.load.inflow.size > QUICK_CELLS
            if always or is_slow:
                free = self.graph.free_time[:, self._origins, None].astype(np.float32)
                trip_steps = (free + skims.extra)[:, self._origin_of_zone]
                use = road_use(self.instance, equilibrium, vehicles, self._split, trip_steps)
            return self._costs(equilibrium, skims, node_risk), use

    def least_costs(self, node_risk: Floats) -> PathCosts:
        """No trip is quicker than on empty roads, nor safer than where it starts."""
        nodes = self.instance.zones.node
        hours = np.maximum(self.graph.free_time[:, nodes].T, 0) @ self._split.T * self._step_hours
        shape = (len(nodes), node_risk.shape[1], len((SHELTER, EXIT)))
        return PathCosts(
            np.broadcast_to(hours[:, None], shape), np.broadcast_to(node_risk[nodes, :, None], shape)
        )

    def least_weighted_costs(self, node_risk: Floats) -> PathCosts:
        """Costs whose sum, by the instance's weights, no traffic can beat. It is well above `least_costs`'.

        A detour or a delay can beat the risk alone, but only at a price in hours that undoes the gain.
        """
        key = hashlib.blake2b(np.asarray(node_risk, dtype=float).tobytes()).digest()
        least = self.least_costs(node_risk)
        if key not in self._least_harm:
            width = self.instance.settings.horizon.steps_per_period
            harm = least_harm(self.graph, self._origins, node_risk, width, self._risk_per_step)
            self._least_harm[key] = harm @ self._split.T
        return PathCosts(least.hours, np.maximum(self._least_harm[key][self._origin_of_zone], least.risk))

    @contextmanager
    def _assigned(self, vehicles: Floats, node_risk: Floats) -> Iterator[tuple[Equilibrium, Skims]]:
        """Both lie in memory that the next run will write over."""
        try:
            memory = self._spare_memory.pop()
        except IndexError:
            memory = Memory()
        traffic, demand = self.instance.settings.traffic, self._demand(vehicles)
        equilibrium = find_equilibrium(self.graph, demand, traffic.gap, traffic.max_iterations, memory)
        yield equilibrium, skim(equilibrium, self._origins, node_risk, memory)
        self._spare_memory.append(memory)

    def _demand(self, vehicles: Floats) -> Demand:
        graph, origins, width = self.graph, self._origins, self.instance.settings.horizon.steps_per_period
        by_origin = np.zeros((len(origins), *vehicles.shape[1:]))
        np.add.at(by_origin, self._origin_of_zone, vehicles)
        rate = np.moveaxis(by_origin @ self._split / width, 2, 0).reshape(-1, vehicles.shape[1])
        pair = np.full(graph.is_end.shape, -1, dtype=np.int64)
        pair[:, origins] = np.arange(len(rate)).reshape(len(pair), -1)
        pair[graph.is_end | (graph.free_cost < 0)] = -1  # already there, or an empty zone with no road
        return Demand(pair, np.ascontiguousarray(rate, dtype=np.float32), width)

    def _costs(self, equilibrium: Equilibrium, skims: Skims, node_risk: Floats) -> PathCosts:
        periods, width = node_risk.shape[1], equilibrium.demand.steps_per_period

        def by_zone(series: Floats) -> Floats:
            by_period = series[:, :, : periods * width].reshape(*series.shape[:2], periods, width)
            means = np.einsum("topk->opt", by_period).astype(float) / width
            return (means @ self._split.T)[self._origin_of_zone]

        extra, imposed, risk = map(by_zone, skims)
        least = self.least_costs(node_risk)
        # Both floors hold already but for rounding, which a proven bound cannot be left to.
        extra = np.maximum(extra, 0)
        floor = np.maximum(
            least.risk, self.least_weighted_costs(node_risk).risk - self._risk_per_step * extra
        )
        return PathCosts(
            hours=least.hours + extra * self._step_hours,
            risk=np.clip(risk, floor, 1.0),
            hours_to_others=np.maximum(imposed, 0) * self._step_hours,
            gap=equilibrium.gap,
        )
