"""One equilibrium on Chicago-Sketch beside one UXsim loading, each in a process of its own.

python benchmarks/traffic_speed.py --data data
"""

import argparse
import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from evac_pyomo.network.graph import Network, Trips
from evac_pyomo.network.traffic_files import read_network

ZONES, DESTINATIONS, VEHICLES, HOURS = 387, 7, 300_000, 24
CONTENDERS = {
    "bpr": "Equilibrium to 1%, `bpr`",
    "queue": "Equilibrium to 1%, `queue`",
    "crowded": "Equilibrium to 1%, `bpr`, three times the vehicles",
    "uxsim": "One UXsim loading, by its C++ engine with no logs",
}


def main(data: Path) -> None:
    _in_subprocess(data, "crowded")  # so that the kernels are compiled
    measured = {name: _in_subprocess(data, name) for name in CONTENDERS}
    print("| Work | CPU s | With start-up | Peak MB | UXsim's CPU over this | Mean trip, min | Ends at |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | --- |")
    for name, run in measured.items():
        print(
            f"| {CONTENDERS[name]} | {run['cpu']:.2f} | {run['whole_cpu']:.1f} | {run['megabytes']:,.0f} "
            f"| {measured['uxsim']['cpu'] / run['cpu']:,.0f} | {run['minutes']:.1f} | {run['ending']} |"
        )


def _in_subprocess(data: Path, name: str) -> dict:
    command = [sys.executable, __file__, "--data", str(data), "--only", name]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.splitlines()[-1])


def _measure(data: Path, name: str) -> dict:
    network, _ = read_network(data / "networks/tntp/Chicago-Sketch/ChicagoSketch_net.tntp")
    # Every zone sends the same to each of seven zones, which are spread evenly through the zones' numbers.
    ends = np.linspace(0, ZONES - 1, DESTINATIONS).round().astype(int)
    vehicles = (np.arange(ZONES)[:, None] != ends) * 1.0
    vehicles *= VEHICLES * (3 if name == "crowded" else 1) / vehicles.sum()
    result = (_uxsim if name == "uxsim" else _equilibrium)(network, ends, vehicles, name)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return result | {"whole_cpu": time.process_time(), "megabytes": peak}


def _equilibrium(network: Network, ends: np.ndarray, vehicles: np.ndarray, name: str) -> dict:
    from evac_pyomo.traffic.assignment import assign

    origin, end = np.nonzero(vehicles)
    trips, model = (
        Trips(origin, ends[end], vehicles[origin, end] / HOURS),
        "queue" if name == "queue" else "bpr",
    )
    began = time.process_time()  # loading the compiled kernels counts
    summary = assign(network, trips, HOURS, link_model=model, gap=0.01).summary
    return {
        "cpu": time.process_time() - began,
        "minutes": summary["mean_trip_minutes"],
        "ending": f"gap {summary['traffic_gap']:.2%}, iteration {summary['iterations']}",
    }


def _uxsim(network: Network, ends: np.ndarray, vehicles: np.ndarray, name: str) -> dict:
    import uxsim
    from traffic_peer import platoons, simulate

    origin, end, second = platoons(vehicles[:, :, None], HOURS)
    began = time.process_time()
    seconds = simulate(network, origin, ends[end], second, HOURS + 3)
    return {
        "cpu": time.process_time() - began,
        "minutes": float(np.nanmean(seconds) / 60),
        "ending": f"{np.isfinite(seconds).mean():.1%} arrived, version {uxsim.__version__}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public files")
    parser.add_argument("--only", choices=CONTENDERS, help="measure one in this process, and print JSON")
    arguments = parser.parse_args()
    if arguments.only:
        print(json.dumps(_measure(arguments.data, arguments.only)))
    else:
        main(arguments.data)
