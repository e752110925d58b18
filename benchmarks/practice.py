"""The factor on risk at which levels get orders as often, and as early, as they first got one of any kind."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtest import COASTS, FOLDER, ORDERS, STORMS
from benchmarks.solving import Bench
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import Region, build_region
from evac_pyomo.evaluate.backtest.one_storm import ensembles_by_period
from evac_pyomo.evaluate.backtest.threats import threatening
from evac_pyomo.evaluate.backtest.timeliness import level_records
from evac_pyomo.evaluate.real_orders import read_real_orders
from evac_pyomo.evaluate.rolling import Cycle, History, rolling_horizon
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.instance.settings import Weights
from evac_pyomo.model.solvers import Solver
from evac_pyomo.planning.program import Parts, Program
from evac_pyomo.planning.sampler import StormSampler
from evac_pyomo.planning.solution import search_only
from evac_pyomo.storm.observed import read_observed
from evac_pyomo.workers import Workers

FITTED, CHECKED = (*range(2014, 2019), 2024), range(2019, 2023)
FACTORS = 4, 8, 16, 32, 64  # on the dissertation's weights
DAY = 24  # assumed: being so many hours off counts as much as ordering e times too often
# The orders of 2024 were transcribed for some counties only, so only those are compared.
IN_2024 = {
    "AL092024": (("12053", "12017"), ("12081",), ("12103",)),
    "AL142024": (("12053",), ("12081",), ("12021", "12015")),
}
UNDATED = {"AL092024": "2024-09-25", "AL142024": "2024-10-07"}  # such an order counts, but not its time


def orders_of_2024(data: Path) -> tuple[Path, pd.DataFrame]:
    """In the layout of the database; and as they were transcribed."""
    given = pd.read_csv(data / "observed" / "orders_2024_reported.csv", dtype=str)
    table = {
        "county": given["county"],
        "county_fips": given["fips"],
        "order_type_code": np.where(given["type"] == "mandatory", 1, 2),
        "evacuation_area": given["zones"]
        .fillna("mobile homes")
        .str.replace(r"^(?=[A-E]\b)", "Zones ", regex=True),
        "effective_date": given["effective_date"].fillna(given["storm_id"].map(UNDATED)),
        "effective_time": given["effective_time_edt"],
    }
    FOLDER.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(table).to_csv(path := FOLDER / "orders_2024.csv", index=False)
    return path, given


def order_hours(data: Path, counties: tuple[str, ...], storm: str, orders: Path) -> pd.DataFrame:
    """A row for each level, and a column for each factor and the real orders. Empty if it was no threat."""
    region, runs = build_region(load_recipe(None, counties), data), []
    if not (
        threat := threatening(data / f"archive/forecasts/a{storm.lower()}.dat.gz", region.zones, range(9999))
    ):
        return pd.DataFrame()
    region, ensembles = _on_risk_alone(region), ensembles_by_period(region, threat, [])
    observed = read_observed(next((data / "archive").glob("hurdat2*")), storm)
    history = History(region, observed, ensembles[0].issued, ensembles)

    def decide(cycle: Cycle[int]) -> dict[int, np.ndarray]:
        sampler, due = StormSampler.of_region(region, cycle.ensemble), {}
        program = Program.of(sampler, STORMS, 0, Parts(), Workers(1), runs=runs)
        for factor in FACTORS:
            standing = replace(program.under(cycle.issued(factor)), risk_factor=factor / FACTORS[2])
            now = standing.sample.problem.orders(search_only(standing, Solver()).choice[0]) == 1
            due[factor] = np.where(now, 1, NO_ORDER)
        return due

    given = rolling_horizon(history, decide)
    outcome = history.outcome(max(ensembles) + 1)
    given["real"] = read_real_orders(orders, outcome, []).first_period
    rows = ({"level": level["level"], **level["order_hours"]} for level in level_records(outcome, {}, given))
    return pd.DataFrame(rows).assign(storm=storm)


def _on_risk_alone(region: Region) -> Region:
    """A price on lateness would hide what the weights do. The queues are fitted at the middle factor."""
    settings = region.recipe.instance
    orders = settings.orders.model_copy(update={"lateness": 0.0, "disruption": 0.0})
    settings = settings.model_copy(
        update={"orders": orders, "weights": Weights().with_risk_times(FACTORS[2])}
    )
    return replace(region, recipe=region.recipe.model_copy(update={"instance": settings}))


def cases(data: Path) -> list[tuple[Path, tuple[str, ...], str, Path]]:
    index, recent = pd.read_csv(data / "archive" / "index.csv").iloc[:, 0], orders_of_2024(data)[0]
    recorded = [storm for storm in index if storm[:2] == "AL" and 2014 <= int(storm[-4:]) <= 2022]
    recorded = [storm for storm in recorded if (data / f"archive/forecasts/a{storm.lower()}.dat.gz").exists()]
    return [(data, coast, storm, recent) for storm, coasts in IN_2024.items() for coast in coasts] + [
        (data, coast, storm, data / ORDERS) for coast in COASTS.values() for storm in recorded
    ]


def report(data: Path, hours: pd.DataFrame) -> None:
    undated = orders_of_2024(data)[1].query("effective_date.isna()")
    county = hours["level"].str.partition(",")[0]
    is_timed = ~(hours["storm"] + county).isin(undated["storm_id"] + undated["county"])
    for name, seasons in (("Fitted", FITTED), ("Checked", CHECKED)):
        rows = hours["storm"].str[-4:].astype(int).isin(seasons)
        real, ours = hours.loc[rows, "real"].astype(float), hours.loc[rows, [*FACTORS]].astype(float)
        table = pd.DataFrame(
            {
                "ordered": ours.count(),
                "both": ours[real.notna()].count(),
                "hours_later": ours.sub(real.where(is_timed[rows]), axis=0).mean(),
            }
        )
        table["misfit"] = np.hypot(np.log(table["ordered"] / real.count()), table["hours_later"] / DAY)
        print(f"\n{name}: {real.count()} of {len(real)} levels had a real order")
        print(table.round(2).to_string())


def main(bench: Bench) -> None:
    report(bench.data, pd.concat(Workers().in_processes(order_hours, cases(bench.data)), ignore_index=True))
