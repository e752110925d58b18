"""Stand-alone traffic assignment of an hourly trip table that is held for some hours."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.errors import InputError
from evac_pyomo.limits import LIMITS
from evac_pyomo.network.graph import Network, Trips
from evac_pyomo.traffic.equilibrium import MOST_CELLS, Equilibrium, find_equilibrium
from evac_pyomo.traffic.graph import lay_out
from evac_pyomo.traffic.memory import Memory
from evac_pyomo.traffic.road_use import MATERIAL_BACKLOG_HOURS, backlog_steps
from evac_pyomo.traffic.skims import trip_steps
from evac_pyomo.traffic.state import Demand

GAPS = {"bpr": 0.0002, "queue": 0.01}  # calibrated: the first holds the Beckmann objective to 0.1%
MIN_FLOW = 1e-6  # vehicles an hour that count as no flow


@dataclass(frozen=True, eq=False)
class Assignment:
    link_flows: pd.DataFrame
    summary: dict[str, Any]


def assign(
    network: Network,
    trips: Trips,
    hours: float,
    *,
    link_model: str = "bpr",
    step_minutes: float = 15.0,
    gap: float | None = None,
    max_iterations: int = 300,
) -> Assignment:
    gap = gap or GAPS[link_model]
    equilibrium = steady_equilibrium(network, trips, hours, link_model, step_minutes, gap, max_iterations)
    graph, (inflow, delay, _) = equilibrium.graph, equilibrium.load
    step_hours = step_minutes / 60
    link, step = np.nonzero(inflow > MIN_FLOW * step_hours)
    vehicles = inflow[link, step].astype(float)
    minutes = (graph.free[link] + delay[link, step]) * step_minutes
    node_ids = np.array(network.node_ids, dtype=object)
    link_flows = pd.DataFrame(
        {
            "from_node_id": node_ids[graph.tail[link]],
            "to_node_id": node_ids[graph.head[link]],
            "hour": (step * step_hours).round(9),
            "vehicles_per_hour": (vehicles / step_hours).round(6),
            "minutes": minutes.round(6),
            "link_id": np.array(network.link_ids, dtype=object)[link],
        }
    )
    travelling = hours * trips.vehicles_per_hour[trips.origin != trips.destination].sum()
    vehicle_hours = vehicles @ minutes / 60
    summary = {
        "link_model": link_model,
        "hours": hours,
        "vehicles": float(travelling),
        "vehicles_within_one_node": float(hours * trips.vehicles_per_hour.sum() - travelling),
        "vehicle_hours": float(vehicle_hours),
        "mean_trip_minutes": float(60 * vehicle_hours / travelling) if travelling else 0.0,
        "clearance_hours": _clearance_steps(equilibrium, hours / step_hours) * step_hours,
        "traffic_gap": equilibrium.gap,
        "iterations": equilibrium.iterations,
        "warnings": _warnings(equilibrium, gap, step_hours),
    }
    return Assignment(link_flows, summary)


def steady_equilibrium(
    network: Network,
    trips: Trips,
    hours: float,
    link_model: str,
    step_minutes: float,
    gap: float,
    iterations: int,
) -> Equilibrium:
    moving = (trips.origin != trips.destination) & (trips.vehicles_per_hour > 0)
    ends, target = np.unique(trips.destination[moving], return_inverse=True)
    span = hours * 60 / step_minutes
    if span > LIMITS["traffic steps"]:
        raise InputError(
            f"{span:,.0f} steps is beyond the limit of {LIMITS['traffic steps']:,}. "
            "Give fewer --hours or longer --step-minutes."
        )
    if span * len(ends) * len(network.tail) > 5 * MOST_CELLS:
        raise InputError(
            f"{span:,.0f} steps for {len(ends):,} destinations on {len(network.tail):,} links is beyond the "
            f"limit of {5 * MOST_CELLS:,} for their product. Give fewer --hours or longer --step-minutes."
        )
    graph = lay_out(network, list(ends[:, None]), step_minutes / 60, link_model == "queue")
    pair = np.full(graph.is_end.shape, -1, dtype=np.int64)
    pair[target, trips.origin[moving]] = np.arange(len(target))
    whole = math.isclose(span, round(span))
    # One long period if the steps fit the hours; else one for each step, the last of them partly used.
    profile = np.ones(1) if whole else np.minimum(span - np.arange(math.ceil(span)), 1)
    rate = np.outer(trips.vehicles_per_hour[moving] * step_minutes / 60, profile).astype(np.float32)
    demand = Demand(pair, rate, round(span) if whole else 1)
    return find_equilibrium(graph, demand, gap, iterations, Memory())


def _clearance_steps(equilibrium: Equilibrium, span: float) -> float:
    """The latest arrival, from mean trip times, since numerical diffusion gives the flows a long tail."""
    latest, memory = 0.0, Memory()
    steps = np.arange(equilibrium.demand.rate.shape[1] * equilibrium.demand.steps_per_period)
    for target, pair in enumerate(equilibrium.demand.pair):
        trips = trip_steps(equilibrium, target, np.flatnonzero(pair >= 0), memory)
        # While trips grow longer, a step's last vehicle takes longer than its mean.
        longest = trips[:, steps] + np.maximum(trips[:, steps] - trips[:, np.maximum(steps - 1, 0)], 0) / 2
        latest = max(latest, float((np.minimum(steps + 1, span) + longest).max()))
    return latest


def _warnings(equilibrium: Equilibrium, gap: float, step_hours: float) -> list[str]:
    warnings = []
    if equilibrium.gap > gap:
        warnings.append(f"The gap is {equilibrium.gap:.2g}, above the {gap:g} asked. Raise --max-iterations.")
    if not equilibrium.cleared:
        warnings.append(
            "Demand is so far beyond capacity that the last vehicles were not followed to the end."
        )
    backlog = backlog_steps(equilibrium) * step_hours
    overloaded = int((backlog > MATERIAL_BACKLOG_HOURS).sum())
    if overloaded and not equilibrium.graph.queueing:
        warnings.append(
            f"BPR lets flow exceed capacity: on {overloaded:,} of the links a real queue would form, "
            f"of up to {backlog.max():.1f} hours. For clearance times, use --link-model queue."
        )
    return warnings
