"""`assign` against the best known static equilibria of three TNTP networks.

python benchmarks/traffic_equilibria.py --data data
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats
from evac_pyomo.network.graph import Network
from evac_pyomo.network.traffic_files import read_network, read_trips
from evac_pyomo.traffic.assignment import assign

DISTANCE_WEIGHTS = {"SiouxFalls": 0.0, "Anaheim": 0.0, "Chicago-Sketch": 0.04}  # published, minutes a mile
HOURS = 8


def main(data: Path) -> None:
    print("| Network | Best known | At mid-run | Difference | Flows' RMS error | Gap | Iterations | CPU s |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for name, weight in DISTANCE_WEIGHTS.items():
        folder = data / "networks" / "tntp" / name
        network, _ = read_network(folder, distance_weight=weight)
        trips = read_trips(next(folder.glob("*_trips.tntp")), network)
        published = pd.read_csv(next(folder.glob("*_flow.tntp")), sep=r"\s+")["Volume"].to_numpy()
        began = time.process_time()
        assignment = assign(network, trips, HOURS)
        seconds, summary = time.process_time() - began, assignment.summary
        middle = assignment.link_flows.query(f"hour == {HOURS / 2}").set_index("link_id")
        flow = middle["vehicles_per_hour"].reindex(network.link_ids, fill_value=0).to_numpy()
        ours, best = _beckmann(network, flow), _beckmann(network, published)
        error = np.sqrt(np.mean((flow - published) ** 2)) / published.mean()
        print(
            f"| {name} | {best:,.0f} | {ours:,.0f} | {ours / best - 1:+.3%} | {error:.1%} "
            f"| {summary['traffic_gap']:.3%} | {summary['iterations']} | {seconds:.1f} |"
        )


def _beckmann(network: Network, flow: Floats) -> float:
    """The sum over links of the integral of cost over flow, in minutes."""
    growth = network.alpha / (network.beta + 1) * (flow / network.capacity) ** network.beta
    return float(60 * flow @ (network.free_hours * (1 + growth) + network.toll_hours))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public files")
    main(parser.parse_args().data)
