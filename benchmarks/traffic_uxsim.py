"""One congested synthetic evacuation, under both link models and in UXsim.

python benchmarks/traffic_uxsim.py
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.builder.synthetic.generate import generate
from evac_pyomo.instance.data import EXIT, Instance
from evac_pyomo.instance.settings import Traffic
from evac_pyomo.traffic.evacuation import DynamicEquilibrium

LEAVING = 0.6  # of the people, all for the exits: UXsim has no trip to whichever shelter is quickest
BY_PERIOD = (0.3, 0.5, 0.2)
CLEAR = (0.95, 0.999)  # shares of the vehicles


def main(data: Path) -> None:
    """The coast is synthetic, so `data` is not read."""
    instance = generate("congested")
    vehicles = np.zeros((len(instance.zones.ids), instance.settings.horizon.periods, 2))
    cars = LEAVING * instance.zones.people / instance.settings.traffic.persons_per_vehicle
    vehicles[:, : len(BY_PERIOD), EXIT] = np.outer(cars, BY_PERIOD)
    results = {f"`{model}`": _ours(instance, vehicles, model) for model in ("bpr", "queue")}
    results["UXsim"] = peer = _uxsim(instance, vehicles)
    cleared = " | ".join(f"{share:.1%} arrived, h" for share in CLEAR)
    print(f"| {cars.sum():,.0f} vehicles | Mean trip, h | {cleared} |")
    print("| --- | ---: | ---: | ---: |")
    for name, hours in results.items():
        cells = (
            f"{ours:.2f}" + ("" if hours is peer else f" ({ours / theirs - 1:+.1%})")
            for ours, theirs in zip(hours, peer, strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")


def _ours(instance: Instance, vehicles: Floats, link_model: str) -> list[float]:
    settings = instance.settings.model_copy(update={"traffic": Traffic(link_model=link_model)})
    no_risk = np.zeros((len(instance.network.node_ids), vehicles.shape[1]))
    costs, use = DynamicEquilibrium(replace(instance, settings=settings)).inspect(vehicles, no_risk)
    arrived = np.cumsum(use.arrivals_of(vehicles).sum(axis=0)) / vehicles.sum()
    steps = np.searchsorted(arrived, CLEAR) + 1
    return [(vehicles * costs.hours).sum() / vehicles.sum(), *steps * settings.horizon.step_minutes / 60]


def _uxsim(instance: Instance, vehicles: Floats) -> list[float]:
    sys.path.insert(0, str(Path(__file__).parent))
    from traffic_peer import platoons, simulate

    places, horizon = instance.destinations, instance.settings.horizon
    by_place = vehicles[:, None, :, EXIT] * places.share[:, None]
    zone, place, second = platoons(by_place, horizon.period_hours)
    trip = simulate(instance.network, instance.zones.node[zone], places.node[place], second, horizon.hours)
    if np.isnan(trip).any():
        raise RuntimeError(f"In UXsim, {np.isnan(trip).mean():.1%} of the vehicles never arrived.")
    return [trip.mean() / 3600, *np.quantile(second + trip, CLEAR) / 3600]


if __name__ == "__main__":
    main(Path())
