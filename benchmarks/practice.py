"""The factor on risk at which counties get orders as often as they really did."""

import numpy as np
import pandas as pd

from benchmarks.backtest import COASTS, replayed
from benchmarks.solving import Bench
from evac_pyomo.instance.settings import Weights

FITTED, CHECKED = range(2014, 2019), range(2019, 2023)
MIDDLE, FACTORS = 3.0, np.array([0.5, 1, 2, 3, 5, 10])  # on the dissertation's weights


def trials(bench: Bench, coast: str) -> pd.DataFrame:
    weights = Weights().with_risk_times(MIDDLE)
    given = f"[instance.weights]\ntravel_risk = {weights.travel_risk}\nhome_risk = {weights.home_risk}"
    study = replayed(
        bench.data, coast, "practice", range(FITTED.start, CHECKED.stop), given, risk_factors=FACTORS / MIDDLE
    )
    real = study.trials[study.trials["strategy"] == "real_orders"].set_index("storm_id")["counties"]
    ours = study.trials[study.trials["strategy"] == "triggers"]
    rows = [
        (
            row.season,
            row.setting * MIDDLE,
            len(COASTS[coast]),
            len(row.counties),
            len(theirs),
            len({*row.counties} & {*theirs}),
        )
        for row, theirs in zip(ours.itertuples(), real[ours["storm_id"]], strict=True)
    ]
    return pd.DataFrame(rows, columns=["season", "factor", "threatened", "ours", "real", "both"])


def main(bench: Bench) -> None:
    table = pd.concat(trials(bench, coast) for coast in COASTS)
    for seasons in (FITTED, CHECKED):
        counts = table[table["season"].isin(seasons)].drop(columns="season").groupby("factor").sum()
        factor = np.exp(np.interp(counts["real"].iloc[0], counts["ours"].cummax(), np.log(counts.index)))
        print(
            f"Counties, {seasons[0]} to {seasons[-1]}: "
            f"as many as the real at a factor of {factor:.2g}.\n{counts}\n"
        )
