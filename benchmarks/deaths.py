"""Fit the curve of drowning to the deaths that were counted, leaving each storm out in turn."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from benchmarks.floods import IAN, KATRINA, facing, standing_orders
from benchmarks.solving import Bench
from evac_pyomo.hazard.ground import is_sunken
from evac_pyomo.model.objectives import departures
from evac_pyomo.model.problem import Problem, weights_of
from evac_pyomo.response.risk import USUAL_MOBILE_SHARE, Drowning, mortality
from evac_pyomo.response.toll import FLOOR_M

SANDY, HELENE, QUIET = "AL182012", "AL092024", "2017 to 2021"
# By storm and place: those who drowned, and the counties that the model runs for each storm.
# The counts are from observed/deaths_reported.csv, with two exceptions that are assumed. Three quarters of
# Mississippi's 238 are put down to the surge, and Pinellas's count is the later one that the press gave.
DROWNED = {
    ("Katrina", "Mississippi"): (180, {KATRINA: "28045 28047 28059"}),
    ("Ike", "Galveston Bay"): (10, {"AL092008": "48167 48039 48071"}),
    ("Sandy", "Staten Island"): (22, {SANDY: "36085"}),
    ("Sandy", "Queens and Brooklyn"): (11, {SANDY: "36081 36047"}),
    ("Ian", "Lee"): (36, {IAN: "12071"}),
    ("Ian", "Collier and Charlotte"): (5, {IAN: "12021 12015"}),
    ("Helene", "Pinellas"): (12, {HELENE: "12103"}),
    (QUIET, "five coasts"): (
        3,
        {
            "AL092017": "48007",
            "AL112017": "12021 12015",
            "AL062018": "37019 37129 37141 37133 37031",
            "AL192020": "01003 01097",
            "AL282020": "28045 28047 28059",
        },
    ),
}
RESCUED_IN_IAN = 2500  # Florida's Division of Emergency Management, as the press gave it on 3 October 2022
# All assumed. The counts say little of mobile homes, and only Katrina's of the depth at which houses fail.
# So the fit is drawn to a guess for each. The errors are in logs.
MODEL_ERROR, GUESS, DOUBT = 0.6, np.log([1e-4, 4.0, 1.5]), np.array([np.inf, 0.25, 0.3])


def at_home(data: Path, counties: str, storm: str) -> pd.DataFrame:
    """A row for each zone on an open coast, with those who are at home when its water is deepest."""
    region, instance, level_m = facing(data, counties, storm)
    problem = Problem.of(instance, standing_orders(data, instance, storm))
    zones, wind_ms, flood_m = instance.zones, instance.scenarios.wind_ms[0], instance.scenarios.flood_m[0]
    leaving = departures(problem, 0, problem.standing).sum(axis=2)
    is_before = np.arange(leaving.shape[1]) < flood_m.argmax(axis=1, keepdims=True)
    columns = {
        "people": zones.people - problem.gone - (leaving * is_before).sum(axis=1),
        "flood_m": flood_m.max(axis=1),
        "mobile": zones.mobile_share(USUAL_MOBILE_SHARE),
        "flooded": region.terrain.homes.share_flooded(level_m, FLOOR_M),
        "by_wind": mortality(instance, wind_ms, flood_m)[0].max(axis=1),
        "in_danger": problem.home_risk[0].max(axis=1),
    }
    # What the weights say that one in danger at home is worth, by the value of an hour's driving.
    weights, values = weights_of(instance), instance.settings.valuation
    columns["dollars"] = columns["in_danger"] * values.dollars_per_hour * weights[3] / weights[0]
    return pd.DataFrame(columns)[~is_sunken(zones.elevation_m, zones.coast_km)]


def drowned(curve: Drowning, zones: pd.DataFrame) -> float:
    return zones["people"].to_numpy() @ curve.chance(zones["flood_m"].to_numpy(), zones["mobile"].to_numpy())


def fitted(cases: dict[tuple[str, str], pd.DataFrame]) -> Drowning:
    """By least squares on the logs, in which a small count has the wider error of a Poisson draw."""
    counts = np.array([DROWNED[case][0] for case in cases])

    def misses(logs: np.ndarray) -> np.ndarray:
        modelled = [drowned(Drowning(*np.exp(logs)), zones) for zones in cases.values()]
        by_case = np.log(modelled / counts) / np.sqrt(MODEL_ERROR**2 + 1 / counts)
        return np.append(by_case, (logs - GUESS) / DOUBT)

    return Drowning(*np.exp(least_squares(misses, GUESS).x).tolist())


def report(cases: dict[tuple[str, str], pd.DataFrame]) -> None:
    print(f"Fitted to all: {fitted(cases)}\n")
    print("| Storm | Place | At home in a flood | Drowned | Left out of the fit | As shipped |")
    for (storm, place), zones in cases.items():
        others = fitted({case: rows for case, rows in cases.items() if case[0] != storm})
        print(
            f"| {storm} | {place} | {zones.people @ zones.flooded:,.0f} | {DROWNED[storm, place][0]} | "
            f"{drowned(others, zones):.1f} | {drowned(Drowning(), zones):.1f} |"
        )
    ian = pd.concat(zones for (storm, _), zones in cases.items() if storm == "Ian")
    print(f"Ian: {RESCUED_IN_IAN / (ian.people @ ian.flooded):.3f} of those at home in a flood were rescued")
    print(f"Ian: {ian.people @ ian.by_wind:.1f} die of wind in those counties, against 4 in all")
    for case, zones in (cases | {("All", "places"): pd.concat(cases.values())}).items():
        deaths = drowned(Drowning(), zones) + zones.people @ zones.by_wind
        print(
            f"{case}: `practice` values a life at ${zones.people @ zones.dollars / deaths / 1e6:.1f} million"
        )


def main(bench: Bench) -> None:
    report(
        {
            case: pd.concat(at_home(bench.data, counties, storm) for storm, counties in runs.items())
            for case, (_, runs) in DROWNED.items()
        }
    )
