"""How the policy trades danger against time away, as the weight on risk varies."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import NO_ORDER, Instance
from evac_pyomo.model.problem import OBJECTIVES
from evac_pyomo.report.plots.common import BLUE, INK, ORDER, new_figure, tidy
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.solve.arguments import GivenInstance, as_instance
from evac_pyomo.solve.result import Outcome, Result
from evac_pyomo.solve.runs import solve_policy
from evac_pyomo.solve.workspace import Report
from evac_pyomo.tables.output import atomic_folder
from evac_pyomo.tables.table import write_table

FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0)
LARGEST_FACTOR = 1e9
CROWDED = 0.03  # points within this share of the plot share a label


def sweep_risk(
    instance: GivenInstance,
    factors: Iterable[float] = FACTORS,
    *,
    progress: Report | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve with both risk weights multiplied by each factor. `options` go to `solve_policy`.

    The first row, with no factor, is for no orders. Ctrl-C ends the sweep and keeps the rows so far.
    """
    loaded, factors = as_instance(instance), sorted(set(factors))
    if not factors or not all(0 < factor <= LARGEST_FACTOR for factor in factors):
        raise InputError(
            f"The factors are {factors}. Give one or more, above 0 and at most {LARGEST_FACTOR:g}."
        )
    if not (loaded.settings.weights.home_risk or loaded.settings.weights.travel_risk):
        raise InputError("Both risk weights are 0, so no factor changes them. Set one under [weights].")
    rows: list[dict[str, Any]] = []
    for factor in factors:
        told = partial(_tell, progress, factor) if progress else None
        try:
            result = solve_policy(_weighted(loaded, factor), baselines=False, progress=told, **options)
        except KeyboardInterrupt:
            if rows:
                break
            raise
        rows = rows or [{"factor": math.nan, **_figures(result, result.baseline_outcomes["no_orders"])}]
        rows.append(_row(result, factor))
        if rows[-1]["status"] == "interrupted":
            break
    return pd.DataFrame(rows, columns=list(rows[-1])).fillna({"status": "no_orders", "zones_now": 0})


def sweep_figure(table: pd.DataFrame) -> Figure:
    """People in danger against hours away, with each point named by its factor."""
    figure = new_figure(4.5)
    axes, (unordered, solved) = figure.subplots(), (table.iloc[:1], table.iloc[1:])
    columns = ["time_away", "people_in_danger"]
    marks = (
        (solved, "o-", {"color": BLUE, "label": "Policy, with the weights on risk multiplied as shown"}),
        (solved[solved["factor"] == 1], "o", {"color": ORDER, "label": "The instance's own weights"}),
        (unordered, "s", {"color": INK, "fillstyle": "none", "markersize": 10, "label": "No orders"}),
    )
    for rows, shape, style in marks:
        if len(rows):
            axes.plot(*rows[columns].to_numpy().T, shape, **style)
    points = solved[columns] / (table[columns].max() - table[columns].min()).replace(0, 1)
    crowd = (points.diff().abs().max(axis=1).fillna(1) > CROWDED).cumsum()
    for _, rows in solved.groupby(crowd):
        label = " to ".join(f"×{factor:g}" for factor in rows["factor"].iloc[[0, -1]].unique())
        axes.annotate(label, tuple(rows[columns].iloc[0]), (8, 6), textcoords="offset points", fontsize=9)
    tidy(axes, xlabel="Expected time away from home, person-hours", ylabel="Expected people in danger")
    axes.margins(0.14, 0.1)
    axes.locator_params(axis="x", nbins=5)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=8)
    return figure


def write_sweep(table: pd.DataFrame, folder: str | Path) -> None:
    with atomic_folder(folder, "sweep") as staging:
        write_table(staging / "sweep.csv", table)
        sweep_figure(table).savefig(staging / "sweep.png", dpi=150)


def _tell(progress: Report, factor: float, text: str) -> None:
    progress(f"Risk x {factor:g}: {text}")


def _weighted(instance: Instance, factor: float) -> Instance:
    weights = instance.settings.weights.with_risk_times(factor)
    return replace(instance, settings=instance.settings.model_copy(update={"weights": weights}))


def _row(result: Result, factor: float) -> dict[str, Any]:
    assert result.record is not None
    weights = result.instance.settings.weights
    return {
        "factor": float(factor),
        "travel_risk_weight": weights.travel_risk,
        "home_risk_weight": weights.home_risk,
        **_figures(result, result.outcome),
        "zones_now": int(PolicyView(result).now.sum()),
        "objective": result.objective,
        "gap": result.gap,
        "gap_of_saving": result.gap_of_saving,
        "status": result.record.status,
    }


def _figures(result: Result, outcome: Outcome) -> dict[str, float]:
    """Expected values."""
    probability, people = result.instance.scenarios.probability, result.instance.zones.people
    objectives = dict(zip(OBJECTIVES, (probability @ outcome.objectives).tolist(), strict=True))
    return {
        "people_in_danger": objectives["travel_risk"] + objectives["home_risk"],
        **objectives,
        "people_ordered": float(probability @ ((outcome.order_period != NO_ORDER) @ people)),
    }
