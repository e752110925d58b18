"""The scenarios, zones and periods that the rows of an instance's tables refer to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Ints
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.tables.ids import UNKNOWN, match_ids
from evac_pyomo.tables.rows import Table


@dataclass(frozen=True)
class Axes:
    """None is unknown through a fault elsewhere, and is not checked against."""

    scenario_ids: tuple[str, ...] | None
    zone_ids: tuple[str, ...] | None
    horizon: Horizon | None

    def scenario(self, table: Table) -> Ints:
        return match_ids(table, "scenario_id", self.scenario_ids, "scenarios.csv")

    def zone(self, table: Table) -> Ints:
        return match_ids(table, "zone_id", self.zone_ids, "zones.csv")

    def period(self, table: Table, column: str = "period", setting: str = "periods") -> Ints:
        """From 0; UNKNOWN where blank or faulty."""
        if self.horizon is None:
            return pd.factorize(table[column])[0]
        last = self.horizon.periods if setting == "periods" else self.horizon.last_order_period
        given = table[column]
        cure = f"Correct it, or raise {setting} under [horizon] in instance.toml"
        table.refuse(given > last, column, lambda row: f"{given[row]:g} is past the last one, {last}", cure)
        return np.where(given <= last, given - 1, UNKNOWN).astype(int)

    def distinct_scenarios(self) -> list[int]:
        """Positions in scenarios.csv, less its blank and repeated ids."""
        first = {name: index for index, name in reversed(list(enumerate(self.scenario_ids or ()))) if name}
        return sorted(first.values())

    @property
    def shape(self) -> tuple[int, int, int] | None:
        if self.scenario_ids and self.zone_ids and self.horizon:
            return len(self.scenario_ids), len(self.zone_ids), self.horizon.periods
        return None
