"""Strategies side by side, as a table and as a folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.data import NO_ORDER, Instance
from evac_pyomo.model.problem import OBJECTIVES, weights_of
from evac_pyomo.tables.output import atomic_folder
from evac_pyomo.tables.table import write_table


def weighted(instance: Instance, objectives: Floats) -> Floats:
    """The objective F, from [..., objective] values."""
    return objectives @ weights_of(instance)


def comparison(
    instance: Instance, order_period: Mapping[str, Ints], objectives: Mapping[str, Floats]
) -> pd.DataFrame:
    """Expected values by strategy, from its [scenario, zone] orders and [scenario, objective] scores."""
    probability, rows = instance.scenarios.probability, {}
    for name, by_scenario in objectives.items():
        expected = probability @ by_scenario
        ordered = probability @ (order_period[name] != NO_ORDER) @ instance.zones.people
        rows[name] = [weighted(instance, expected), *expected, ordered]
    columns = ["objective", *OBJECTIVES, "people_ordered"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("strategy")


def write_study(
    folder: str | Path, kind: str, about: Mapping[str, Any], strategies: pd.DataFrame, **tables: pd.DataFrame
) -> None:
    """Write summary.json, strategies.csv and a CSV for each other table, whole or not at all."""
    summary = {**about, "strategies": strategies.to_dict("index")}
    with atomic_folder(folder, kind) as staging:
        (staging / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        for name, table in {"strategies": strategies.reset_index(), **tables}.items():
            write_table(staging / f"{name}.csv", table)
