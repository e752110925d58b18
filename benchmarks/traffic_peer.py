"""Loading one of our networks in UXsim, for the two traffic benchmarks."""

import math

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.network.graph import Network

PLATOON = 5  # vehicles, and so also seconds in one of UXsim's steps
LANE_CAPACITY = 2000  # vehicles an hour; sets the lanes, and with them the room for a queue
SHORTEST_M = 200  # a shorter link could hardly hold a platoon


def platoons(vehicles: Floats, period_hours: float) -> tuple[Ints, Ints, Floats]:
    """Each platoon's origin, destination and second, for `vehicles[origin, destination, period]`.

    Each pair's remainder is carried to the next, so that the total is kept.
    """
    periods = vehicles.shape[2]
    so_far = np.concatenate([[0], np.cumsum(vehicles)])
    middles = np.arange(PLATOON / 2, so_far[-1], PLATOON)
    cell = np.searchsorted(so_far, middles) - 1
    within = (middles - so_far[cell]) / vehicles.ravel()[cell]
    origin, destination = np.divmod(cell // periods, vehicles.shape[1])
    return origin, destination, (cell % periods + within) * period_hours * 3600


def simulate(network: Network, origin: Ints, destination: Ints, second: Floats, hours: float) -> Floats:
    """[platoon] seconds from its planned departure to its arrival; NaN if that is beyond `hours`."""
    import uxsim

    roads = uxsim.World(
        deltan=PLATOON,
        tmax=hours * 3600,
        print_mode=0,
        save_mode=0,
        random_seed=0,
        cpp=True,
        vehicle_logging_timestep_interval=-1,
    )
    for node in range(len(network.node_ids)):
        roads.addNode(str(node), 0, 0)
    for link, (tail, head) in enumerate(zip(network.tail, network.head, strict=True)):
        metres, capacity = max(network.length_km[link] * 1000, SHORTEST_M), network.capacity[link]
        roads.addLink(
            str(link),
            str(tail),
            str(head),
            length=metres,
            free_flow_speed=metres / max(network.free_hours[link] * 3600, PLATOON),
            number_of_lanes=math.ceil(capacity / LANE_CAPACITY),
            capacity_out=capacity / 3600,
        )
    for start, end, when in zip(origin, destination, second, strict=True):
        roads.addVehicle(str(start), str(end), when)
    roads.exec_simulation()
    return np.array(
        [vehicle.travel_time if vehicle.state == "end" else np.nan for vehicle in roads.VEHICLES.values()]
    )
