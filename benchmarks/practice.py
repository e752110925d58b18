"""The factor on risk at which levels get orders as often, and as early, as they first got one of any kind."""

import numpy as np
import pandas as pd

from benchmarks.backtest import COASTS, replayed
from benchmarks.solving import Bench
from evac_pyomo.instance.settings import PRACTICE_FACTOR

FITTED, CHECKED = range(2014, 2019), range(2019, 2023)
FACTORS = 1 / 2, 2, 4  # on the practice weights
DAY = 24  # assumed: being so many hours off counts as much as ordering e times too often


def main(bench: Bench) -> None:
    levels = pd.concat(replayed(bench.data, coast, FACTORS).levels for coast in COASTS)
    factors = {"triggers": 1.0} | {f"triggers_at_{factor:.3g}": factor for factor in FACTORS}
    for seasons in (FITTED, CHECKED):
        in_seasons = levels[levels["storm_id"].str[-4:].astype(int).isin(seasons)]
        hours = in_seasons.pivot(index=["storm_id", "level"], columns="strategy", values="order_hour")
        real, ours = (
            hours["real_orders_or_voluntary"],
            hours[[*factors]].rename(columns=factors).sort_index(axis=1),
        )
        table = pd.DataFrame(
            {
                "ordered": ours.count(),
                "both": ours[real.notna()].count(),
                "hours_later": ours.sub(real, axis=0).mean(),
            }
        ).set_axis(PRACTICE_FACTOR * ours.columns)
        table["misfit"] = np.hypot(np.log(table["ordered"] / real.count()), table["hours_later"] / DAY)
        print(f"\n{seasons[0]} to {seasons[-1]}: {real.count()} of {len(real)} levels had a real order")
        print(table.round(2).to_string())
