"""A backtest's people in danger against its people ordered out."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

MARKS = {
    "no_orders": ("No orders", "s"),
    "tree": ("Tree", "^"),
    "two_stage": ("Fixed plan", "v"),
    "perfect_information": ("Perfect information", "*"),
    "real_orders": ("Real orders, whole counties", "X"),
    "real_orders_low_ground": ("Real orders, low ground", "P"),
}


def danger_against_orders(curve: pd.DataFrame) -> Figure:
    """A strategy that lacks some of the storms is left out."""
    figure = Figure(figsize=(7, 4.4), dpi=100, layout="constrained")
    axes, curve = figure.subplots(), curve[curve["storms"] == curve["storms"].max()]
    points = {name: rows.sort_values("setting") for name, rows in curve.groupby("strategy")}
    columns = ["people_ordered", "people_in_danger"]
    rule, triggers = points["clearance_rule"], points["triggers"]
    axes.plot(*rule[columns].to_numpy().T, ".", color="0.65", label="Practitioners' rule, at each setting")
    axes.plot(*triggers[columns].to_numpy().T, "o-", color="#c8500a", label="The plan, by the weight on risk")
    for factor, *point in triggers[["setting", *columns]].to_numpy().tolist():
        axes.annotate(
            f"× {factor:.2g}", (point[0], point[1]), (-6, -14), textcoords="offset points", ha="center"
        )
    for name, (label, mark) in MARKS.items():
        if name in points:
            axes.plot(*points[name][columns].to_numpy().T, mark, color="#1c4f7c", markersize=8, label=label)
    axes.set(xlabel="People ordered out, over all storms", ylabel="People in danger, at home or on the road")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))
    axes.margins(y=0.08)  # room for the lowest label
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    return figure
