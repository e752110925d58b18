"""Figures 4 and 7: the scenario tree, and the policy on it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evac_pyomo.arrays import Floats
from evac_pyomo.report import words
from evac_pyomo.report.branches import Branch
from evac_pyomo.report.plots.common import GREY, INK, ORDER, literal, new_figure, time_axis
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.solve.result import Result

TALLEST = 100.0  # inches
LABEL_INCHES = 0.5


def scenario_tree(result: Result) -> Figure:
    """Figure 4: when the scenarios can be told apart."""
    view, ids = PolicyView(result), result.instance.scenarios.ids
    figure, axes = _tree(view, 0.3, 7.0)
    for branch in view.trunk.walk():
        if not branch.children:
            names = words.listed([ids[scenario] for scenario in branch.members], 6)
            _at_end(view, axes, branch, f"{names} ({words.chance(view.probability(branch.members))})")
    return figure


def policy_tree(result: Result) -> Figure:
    """Figure 7: the tree, with running totals of zones ordered, people ordered and people gone.

    They stand at each node that adds orders, where there is room, and at the end of each last branch.
    """
    view, width = PolicyView(result), 10.0
    figure, axes = _tree(view, 0.55, width)
    room = result.instance.settings.horizon.hours * LABEL_INCHES / (width - 2)
    for branch in view.trunk.walk():
        progress, hours, labelled = view.progress(branch.members), _hours(view, branch), np.inf
        totals = [
            f"{zones}\n{ordered:,.0f}\n{words.about(round(gone))}"
            for zones, ordered, gone in zip(*progress, strict=True)
        ]
        adds = np.flatnonzero(np.diff(progress.zones, prepend=0)[branch.first - 1 : branch.last])
        axes.plot(hours[adds], np.full(len(adds), branch.row), "o", color=ORDER, markersize=6)
        for step in adds[::-1]:
            if labelled - hours[step] >= room:
                labelled = hours[step]
                axes.annotate(
                    totals[branch.first - 1 + step],
                    (labelled, branch.row),
                    (-3, 6),
                    textcoords="offset points",
                    ha="left",
                    va="bottom",
                    fontsize=7,
                    bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5},
                )
        if not branch.children:
            names = words.listed([result.instance.scenarios.ids[scenario] for scenario in branch.members], 3)
            _at_end(view, axes, branch, f"{names}\n{totals[-1].replace(chr(10), ' / ')}")
    figure.supxlabel("Zones ordered / people ordered / people gone. Orange nodes add orders.", fontsize=9)
    return figure


def _tree(view: PolicyView, row_inches: float, width: float) -> tuple[Figure, Axes]:
    branches, settings = view.trunk.walk(), view.result.instance.settings
    rows = sum(not branch.children for branch in branches)
    figure = new_figure(min(1.3 + row_inches * rows, TALLEST), width)
    axes = figure.subplots()
    for branch in branches:
        hours = _hours(view, branch)
        axes.plot(hours, np.full(len(hours), branch.row), "o-", color=GREY, linewidth=0.8, markersize=2.5)
        for child in branch.children if len(hours) else ():
            axes.plot([hours[-1], _hours(view, child)[0]], [branch.row, child.row], color=GREY, linewidth=0.8)
    time_axis(axes, settings)
    margin = settings.horizon.hours / 40
    last = words.start_hour(settings, settings.horizon.periods)
    axes.set(yticks=[], ylim=(rows - 0.5, -0.8), xlim=(-margin, last + margin))
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure, axes


def _hours(view: PolicyView, branch: Branch) -> Floats:
    return np.arange(branch.first - 1, branch.last) * view.result.instance.settings.horizon.period_hours


def _at_end(view: PolicyView, axes: Axes, branch: Branch, text: str) -> None:
    point = (_hours(view, branch)[-1], branch.row)
    axes.annotate(
        literal(text), point, (14, 0), textcoords="offset points", va="center", fontsize=8, color=INK
    )
