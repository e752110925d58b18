"""The factor on risk at which counties get orders as often as they really did, from the backtest's runs."""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks.backtest import COASTS, ORDERS, replayed
from benchmarks.solving import Bench
from evac_pyomo.instance.settings import PRACTICE_FACTOR

FITTED, CHECKED = range(2014, 2019), range(2019, 2023)
FACTORS = 1 / 3, 1 / 2, 3  # on the practice weights
SHARES = 0.05, 0.1, 0.25, 0.5  # of its people that we must order, for a county to count
KINDS = {"mandatory": ["1"], "mandatory or voluntary": ["1", "2"]}
STATES = {"48": "TX", "28": "MS", "12": "FL", "37": "NC"}


def trials(bench: Bench, coast: str) -> pd.DataFrame:
    """A row for each storm, county and factor."""
    study = replayed(bench.data, coast, FACTORS)
    names = pd.read_csv(
        bench.data / "us-coast" / "CenPop2020_Mean_CO.csv", dtype=str, encoding_errors="replace"
    )
    names = names.set_index(names["STATEFP"] + names["COUNTYFP"])["COUNAME"]
    real, rows = pd.read_csv(bench.data / ORDERS, sep="|", dtype=str).fillna(""), []
    for row, county in product(study.trials.query("strategy == 'triggers'").itertuples(), COASTS[coast]):
        own = real[(real["Year"] == str(row.season)) & real["Event Name"].str.endswith(row.name)]
        codes = own["Order Type Code"][
            (own["State"] == STATES[county[:2]]) & own["County"].str.contains(names[county])
        ]
        share = sum(share for name, share in row.counties.items() if name.startswith(names[county]))
        rows.append(
            {"season": row.season, "factor": row.setting * PRACTICE_FACTOR, "share": share}
            | {kind: codes.isin(own).any() for kind, own in KINDS.items()}
        )
    return pd.DataFrame(rows)


def main(bench: Bench) -> None:
    table = pd.concat(trials(bench, coast) for coast in COASTS)
    for seasons in (FITTED, CHECKED):
        own = table[table["season"].isin(seasons)]
        real = own[own["factor"] == PRACTICE_FACTOR]
        print(
            f"\n{seasons[0]} to {seasons[-1]}: {len(real)} pairs of storm and county. Real orders:",
            real[list(KINDS)].sum().to_dict(),
        )
        for share, kind in product(SHARES, KINDS):
            ours = (own["share"] >= share).groupby(own["factor"]).sum()
            both = ((own["share"] >= share) & own[kind]).groupby(own["factor"]).sum()
            factor = np.exp(np.interp(real[kind].sum(), ours.cummax(), np.log(ours.index)))
            print(
                f"{share:.0%}, {kind}: ours {ours.tolist()}, both {both.tolist()}; as often at {factor:.2g}"
            )
