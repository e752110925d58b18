"""What a backtest shows: each strategy's share of the saving, how sure that is, and where it failed."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.evaluate.backtest.timeliness import foresight, level_orders, timeliness
from evac_pyomo.instance.settings import Settings
from evac_pyomo.model.problem import OBJECTIVES
from evac_pyomo.policies.protocol import REAL_ORDERS, STRATEGIES
from evac_pyomo.tables.notes import as_notes
from evac_pyomo.tables.output import atomic_folder
from evac_pyomo.tables.table import write_table

KIND, STORMS = "backtest", "storms.json"
SETTING = ["strategy", "setting", "clearance_hours"]
STRESSED = "objective_with_"
RESAMPLES, INTERVAL = 2000, (0.05, 0.95)


@dataclass(frozen=True, eq=False)
class Backtest:
    settings: Settings
    simulated: int  # storms at each cycle
    storms: Sequence[dict[str, Any]]
    notes: tuple[str, ...] = ()

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each storm, strategy and setting: a factor on risk, or the rule's threshold."""
        return pd.DataFrame(
            {key: storm[key] for key in ("storm_id", "name", "season")}
            | row
            | {STRESSED + name: value for name, value in row.get("stressed", {}).items()}
            | dict(zip(SETTING, row["strategy"], strict=True))
            for storm in self.storms
            for row in storm["rows"]
        )

    @cached_property
    def rule_setting(self) -> tuple[float, float]:
        """The threshold and clearance hours that did best over all the storms, which only hindsight knows."""
        rule = self.trials[self.trials["strategy"] == "clearance_rule"]
        threshold, hours = rule.groupby(SETTING[1:])["objective"].sum().idxmin()
        return float(threshold), float(hours)

    @cached_property
    def strategies(self) -> pd.DataFrame:
        """A row for each storm and strategy."""
        table = self.trials
        is_best = (table[SETTING[1:]].to_numpy() == self.rule_setting).all(axis=1)
        table = table[np.where(table["strategy"] == "clearance_rule", is_best, table["setting"] == 1)]
        table = table.iloc[
            np.lexsort(
                (
                    table["strategy"].map(_in_order(table["strategy"]).index),
                    pd.factorize(table["storm_id"])[0],
                )
            )
        ]
        columns = ["storm_id", "strategy", "objective", "people_ordered", *OBJECTIVES, "name", "season"]
        columns += [column for column in table if column.startswith(STRESSED)]
        return table[columns].assign(counties_ordered=table["counties"].map(len)).reset_index(drop=True)

    @property
    def shares(self) -> pd.DataFrame:
        return shares_of_saving(self.strategies)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each storm, level and strategy: when it was ordered, and whether it flooded."""
        return level_orders(self.storms)

    @property
    def timeliness(self) -> pd.DataFrame:
        return timeliness(self.levels)

    @property
    def stressed(self) -> pd.DataFrame:
        return stressed_shares(self.strategies)

    @property
    def worst(self) -> pd.DataFrame:
        return worst_storms(self.strategies)

    @property
    def curve(self) -> pd.DataFrame:
        """People ordered and people in danger, summed over the storms, at every setting of each strategy."""
        table = self.trials.assign(people_in_danger=self.trials["travel_risk"] + self.trials["home_risk"])
        totals = table.groupby(SETTING, sort=False)[["people_ordered", "people_in_danger", "objective"]].sum()
        return totals.assign(storms=table.groupby(SETTING, sort=False).size()).reset_index()

    def write(self, folder: str | Path) -> None:
        from evac_pyomo.report.plots.trade_off import danger_against_orders

        summary = {
            "name": self.settings.name,
            "storms": len(self.storms),
            "cycles": sum(storm["cycles"] for storm in self.storms),
            "simulated_storms": self.simulated,
            "weights": self.settings.weights.model_dump(),
            "rule": dict(zip(("threshold", "clearance_hours"), self.rule_setting, strict=True)),
            "strategies": json.loads(self.shares.to_json(orient="index", double_precision=8)),
            "timeliness": json.loads(self.timeliness.to_json(orient="index")),
            "foresight": foresight(self.storms),
            "stressed": json.loads(self.stressed.to_json()),
            "worst": json.loads(self.worst.to_json(orient="records")),
            "notes": [
                *self.notes,
                *(f"{storm['storm_id']}: {note}" for storm in self.storms for note in storm["notes"]),
            ],
            "coded_notes": [note.record for note in as_notes(self.notes)],
        }
        with atomic_folder(folder, KIND) as staging:
            (staging / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
            (staging / STORMS).write_text(json.dumps(self.storms) + "\n", encoding="utf-8")
            write_table(staging / "strategies.csv", self.strategies)
            if len(self.levels):
                write_table(staging / "levels.csv", self.levels)
            write_table(staging / "curve.csv", self.curve)
            danger_against_orders(self.curve).savefig(staging / "curve.png", metadata={"Software": None})


def _in_order(names: pd.Series) -> list[str]:
    """Ours, and then the user's."""
    found = names.unique().tolist()
    return list(dict.fromkeys([name for name in (*STRATEGIES, *REAL_ORDERS) if name in found] + found))


def shares_of_saving(strategies: pd.DataFrame) -> pd.DataFrame:
    """By strategy, over the storms that it has: its share of what perfect information saves on no orders.

    `lead` is how much of the way it has come from the rule to perfect information. The intervals hold 90% of
    resamples of the storms. A storm that threatened several coasts is drawn whole.
    """
    costs = strategies.pivot_table("objective", "storm_id", "strategy", aggfunc="sum")
    rows = {}
    for name in _in_order(strategies["strategy"]):
        scored, mine = costs[costs[name].notna()], strategies[strategies["strategy"] == name]
        counts = np.random.default_rng(0).multinomial(
            len(scored), np.full(len(scored), 1 / len(scored)), RESAMPLES
        )
        row = {"storms": len(mine), **mine[["objective", "people_ordered"]].sum()}
        row["people_in_danger"] = mine[["travel_risk", "home_risk"]].to_numpy().sum()
        for key, base in (("share", "no_orders"), ("lead", "clearance_rule")):
            gains = np.array([scored[base] - scored[other] for other in (name, "perfect_information")])
            gain, most = gains @ np.vstack([np.ones(len(scored)), counts]).T
            ratio = pd.Series(gain / np.where(most > 1e-9, most, np.nan))
            row |= {
                key: ratio[0],
                f"{key}_low": ratio[1:].quantile(INTERVAL[0]),
                f"{key}_high": ratio[1:].quantile(INTERVAL[1]),
            }
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("strategy")


def stressed_shares(strategies: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's share of the saving, with a column for each world of the stress test.

    Perfect information keeps the orders that it chose for the model's own world, so a share may pass 1.
    """
    return pd.DataFrame(
        {
            column.removeprefix(STRESSED): shares_of_saving(strategies.assign(objective=strategies[column]))[
                "share"
            ]
            for column in strategies
            if column.startswith(STRESSED)
        }
    )


def worst_storms(strategies: pd.DataFrame, most: int = 5) -> pd.DataFrame:
    """Those in which the triggers fall furthest short of perfect information."""
    about = [column for column in ("coast", "storm_id", "name", "season") if column in strategies]
    costs, people = (
        strategies.pivot_table(column, about, "strategy") for column in ("objective", "people_ordered")
    )
    table = pd.DataFrame(
        {
            "shortfall": costs["triggers"] - costs["perfect_information"],
            "saving": costs["no_orders"] - costs["triggers"],
            "people_ordered": people["triggers"],
            "people_ordered_in_hindsight": people["perfect_information"],
        }
    )
    return table.nlargest(most, "shortfall").reset_index()
