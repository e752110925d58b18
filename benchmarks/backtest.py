"""Twenty years of storms on four coasts. It takes an hour; run it again to resume."""

import sys
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.solving import ROOT, Bench
from evac_pyomo import backtest
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.evaluate.backtest.results import (
    SETTING,
    Backtest,
    shares_of_saving,
    stressed_shares,
    worst_storms,
)
from evac_pyomo.evaluate.backtest.timeliness import FORESEEN, foresight, timeliness
from evac_pyomo.report.plots.trade_off import danger_against_orders
from evac_pyomo.report.words import percent

COASTS = {
    "Galveston Bay": ("48167", "48039", "48071"),
    "Mississippi": ("28045", "28047", "28059"),
    "Collier and Charlotte": ("12021", "12015"),
    "Cape Fear to Cape Lookout": ("37019", "37129", "37141", "37133", "37031"),
}
SEASONS, LAST_SETTLED_ON = range(2003, 2025), 2012
STORMS = 100  # simulated at each cycle
ORDERS = "storms/orders/HEvOD_2014-2022.csv"
FOLDER, PICTURE = ROOT / "build" / "backtest", ROOT / "docs" / "images" / "backtest.png"


def replayed(data: Path, coast: str) -> Backtest:
    folder = FOLDER / coast.lower().replace(" ", "-")
    (tracks,) = (data / "archive").glob("hurdat2*")
    return backtest(
        load_recipe(None, COASTS[coast]),
        data,
        "archive/forecasts",
        tracks,
        out=folder,
        storms=STORMS,
        seasons=SEASONS,
        real_orders=ORDERS,
        risk_factors=(),
        tree=False,
        stress_test=True,
        progress=partial(print, file=sys.stderr),
    )


def table(title: str, strategies: pd.DataFrame) -> None:
    print(f"\n{title}: {strategies['storm_id'].nunique()} storms\n")
    print("| Strategy | Pairs | People ordered | In danger | Share of the saving | Lead on the rule |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, row in shares_of_saving(strategies).iterrows():
        shares = (
            f"{percent(row[key])} ({percent(row[f'{key}_low'])} to {percent(row[f'{key}_high'])}) |"
            for key in ("share", "lead")
        )
        print(
            f"| {name} | {row.storms:.0f} | {row.people_ordered:,.0f} | {row.people_in_danger:,.0f} |",
            *shares,
        )


def main(bench: Bench) -> None:
    studies = {coast: replayed(bench.data, coast) for coast in COASTS}
    every = pd.concat(study.strategies.assign(coast=coast) for coast, study in studies.items())
    is_later = every["season"] > LAST_SETTLED_ON
    table(f"Up to {LAST_SETTLED_ON}", every[~is_later])
    table(f"After {LAST_SETTLED_ON}", every[is_later])
    table("All", every)
    table(
        "With real orders",
        every[every["storm_id"].isin(every["storm_id"][every["strategy"] == "real_orders"])],
    )
    for coast, study in studies.items():
        shares = study.shares["share"].map(percent)
        cycles = sum(record["cycles"] for record in study.storms)
        print(
            f"| {coast} | {len(study.storms)} | {cycles} | {shares.triggers} | {shares.clearance_rule} | "
            f"{study.rule_setting} |"
        )
    levels = pd.concat(study.levels.assign(coast=coast) for coast, study in studies.items())
    print(timeliness(levels).to_string())
    print(foresight([storm for study in studies.values() for storm in study.storms]))
    with_real = levels["storm_id"].isin(levels["storm_id"][levels["strategy"] == "real_orders"])
    print(timeliness(levels[with_real]).to_string())
    late = (
        f"strategy == 'triggers' and flooded and chance_in_time >= {FORESEEN} and ~(order_hour <= last_hour)"
    )
    print(levels.query(late).to_string(index=False))
    print(stressed_shares(every).map(percent).to_string())
    print(worst_storms(every, 8).round().to_string(index=False))
    costs = every.pivot_table("objective", ["coast", "storm_id"], "strategy")
    print((costs.sub(costs["no_orders"], axis=0) > 0).sum().rename("Pairs worse than no orders").to_string())
    curve = (
        pd.concat(study.curve for study in studies.values()).groupby(SETTING, sort=False).sum().reset_index()
    )
    danger_against_orders(curve).savefig(PICTURE, metadata={"Software": None})
