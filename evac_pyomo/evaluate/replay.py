"""A past storm, cycle by cycle: plan, issue what is due, and in the end score it all on the best track."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.build import build_instance, here_or_in
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.recipe_tables import Recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.download.sources import Downloads
from evac_pyomo.evaluate.comparison import comparison, write_study
from evac_pyomo.evaluate.history import History, read_history, shifted
from evac_pyomo.evaluate.real_orders import read_real_orders, with_low_ground
from evac_pyomo.evaluate.strategies import Planning
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued
from evac_pyomo.model.objectives import departures
from evac_pyomo.policies.tree import TreePolicy
from evac_pyomo.solve.arguments import make_problem
from evac_pyomo.storm.observed import read_observed

REPLAYED = ("policy", "clearance_rule")


@dataclass(frozen=True, eq=False)
class Replay:
    outcome: Instance  # its one scenario is the best track, and its horizon begins at the first cycle
    quick: bool
    order_period: Mapping[str, Ints]  # by strategy, [zone]
    objectives: Mapping[str, Floats]  # by strategy, [1, objective]
    cycles: pd.DataFrame  # who had gone by each cycle, and what was ordered on its forecast
    notes: tuple[str, ...]

    @property
    def strategies(self) -> pd.DataFrame:
        orders = {name: periods[None] for name, periods in self.order_period.items()}
        return comparison(self.outcome, orders, self.objectives)

    @property
    def orders(self) -> pd.DataFrame:
        """A row for each order of each strategy, earliest first."""
        zones, settings, rows = self.outcome.zones, self.outcome.settings, []
        for name, periods in self.order_period.items():
            for zone in np.argsort(periods, kind="stable")[: (periods != NO_ORDER).sum()]:
                time = settings.local_time(float(periods[zone] - 1) * settings.horizon.period_hours)
                place = zones.ids[zone], zones.names[zone], zones.counties[zone], zones.people[zone]
                rows.append((name, *place, periods[zone], f"{time:%Y-%m-%d %H:%M%z}"))
        return pd.DataFrame(
            rows, columns=["strategy", "zone_id", "name", "county", "people", "order_period", "time"]
        )

    def write(self, folder: str | Path) -> None:
        about = {"name": self.outcome.settings.name, "quick": self.quick, "notes": self.notes}
        write_study(folder, "replay", about, self.strategies, orders=self.orders, cycles=self.cycles)


def replay(
    recipe: Recipe | str | Path,
    data: str | Path | None,
    track: str | Path,
    *,
    storm: str | None = None,
    forecast: str | Path | None = None,
    first: str | None = None,
    last: str | None = None,
    real_orders: str | Path | None = None,
    quick: bool = False,
    evaluator: Any = None,
    behaviour: Any = None,
    threads: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Replay:
    """Replay the cycles from `first`, by default the recipe's, to `last` or until the storm has passed.

    `track` is the best track, of which `storm` picks one; `real_orders` is a table of the orders that
    counties gave. Files are looked for in the working folder and then in `data`.
    """
    planning, recipe = Planning(quick, evaluator, behaviour, threads), load_recipe(recipe)
    folder = recipe.paths_start(data)
    observed = read_observed(here_or_in(folder, track), storm)
    progress("Building the region")
    region = build_region(recipe, data, Downloads(progress))
    history = read_history(region, observed, folder, forecast, first, last)
    outcome, real = history.outcome, {}
    if real_orders:
        given = read_real_orders(here_or_in(folder, real_orders), outcome, history.notes)
        real = with_low_ground(given.order_period, outcome.zones)
        if (given.issued.order_period < 1).any():
            history.notes.append(
                "Real orders from before the first cycle are moved to it. Give an earlier --first."
            )

    orders, cycles = _step_through(history, planning, progress)
    progress("Scoring on the best track")
    orders["no_orders"] = np.full_like(orders["policy"], NO_ORDER)
    orders |= real
    orders["perfect_information"] = planning.policy(outcome, planning.roads(outcome)).order_period[0]
    objectives = {name: planning.score(outcome, periods[None]) for name, periods in orders.items()}
    return Replay(outcome, planning.quick, orders, objectives, cycles, tuple(history.notes))


def _step_through(
    history: History, planning: Planning, progress: Callable[[str], None]
) -> tuple[dict[str, Ints], pd.DataFrame]:
    """The orders given, in the outcome's periods, and a row for each cycle."""
    people, rows = history.outcome.zones.people, []
    happened = make_problem(history.outcome, behaviour=planning.behaviour)
    orders = {name: np.full(len(people), NO_ORDER) for name in REPLAYED}
    for cycle, until in zip(history.cycles, history.ends, strict=True):
        progress(f"Planning on cycle {cycle.name}")
        instance = build_instance(history.region, cycle.ensemble)
        gone = departures(happened, 0, orders["policy"])[:, : cycle.elapsed].sum(axis=(1, 2))
        issued = Issued(shifted(orders["policy"], -cycle.elapsed), gone)
        seen = history.observed.track(cycle.ensemble.start)
        row = {"cycle": cycle.name, "members": len(cycle.ensemble.ids), "gone": round(gone.sum())}
        for name, policy in zip(REPLAYED, _plans(instance, issued, planning), strict=True):
            due = shifted(policy.orders_for(seen, until - cycle.elapsed), cycle.elapsed)
            row[name] = people[due < orders[name]].sum()
            orders[name] = np.minimum(orders[name], due)
        rows.append(row)
    return orders, pd.DataFrame(rows)


def _plans(instance: Instance, issued: Issued, planning: Planning) -> Iterator[TreePolicy]:
    roads = planning.roads(instance)
    yield planning.policy(instance, roads, issued)
    # Told of its own earlier orders, the rule would lower its threshold each cycle to find someone to order.
    yield planning.clearance_rule(instance, roads)
