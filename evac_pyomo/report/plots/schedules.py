"""Figures 10 and 11: orders over time, along one path of the tree."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from evac_pyomo.arrays import Ints
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.report import words
from evac_pyomo.report.atlas import Atlas
from evac_pyomo.report.plots.basemap import draw_areas, draw_ground, draw_points
from evac_pyomo.report.plots.common import (
    BLUE,
    EARLIER,
    INK,
    ORDER,
    new_figure,
    scenario_number,
    tidy,
    time_axis,
    titled,
    two_stage_of,
)
from evac_pyomo.report.policy_view import PolicyView, Progress
from evac_pyomo.solve.result import Result

MAPS_ACROSS = 3


def policy_path(result: Result, scenario: str | None = None) -> Figure:
    """Figure 10: in one scenario, (a) running totals and (b) a map for each period with new orders.

    `scenario` is an id, by default the most intense.
    """
    view = PolicyView(result)
    number = scenario_number(view, scenario)
    order_period = result.outcome.order_period[number]
    periods = np.unique(order_period[(order_period >= 1) & (order_period != NO_ORDER)])
    rows = math.ceil(len(periods) / MAPS_ACROSS)
    heights = [4.0, 0.7 + 2.2 * rows] if rows else [4.0]
    figure = new_figure(sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    title = f"(a) Scenario {result.instance.scenarios.ids[number]}{'' if rows else ', with no new orders'}"
    _draw_totals(parts[0], result, view.progress(np.array([number])), title, "Gone")
    if rows:
        atlas = Atlas(result.instance)
        for place, period in enumerate(periods, start=1):
            axes = parts[1].add_subplot(rows, min(MAPS_ACROSS, len(periods)), place)
            _draw_orders(axes, view, atlas, order_period, period)
        parts[1].suptitle("(b) The periods with new orders", x=0.01, ha="left", fontsize=10)
        parts[1].legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def two_stage_plan(result: Result) -> Figure:
    """Figure 11: the two-stage plan's running totals of zones ordered, people ordered and people gone."""
    view, figure = PolicyView(result), new_figure(4.0)
    progress = view.progress(view.trunk.members, two_stage_of(result))
    title = f"The best two-stage plan found{'' if progress.zones.any() else ' has no orders'}"
    _draw_totals(figure, result, progress, title, "Gone, expected")
    return figure


def _draw_totals(
    figure: Figure | SubFigure, result: Result, progress: Progress, title: str, gone: str
) -> None:
    settings = result.instance.settings
    hours = np.arange(settings.horizon.periods + 1) * settings.horizon.period_hours
    zones, people = figure.subplots(2, sharex=True, height_ratios=[1, 2])
    for axes, totals in ((zones, progress.zones), (people, progress.ordered)):
        axes.step([0, *hours], [0, *totals, totals[-1]], where="post", color=ORDER, label="Ordered")
    people.plot(hours, [result.zone_details.gone.sum(), *progress.gone], color=BLUE, label=gone)
    time_axis(people, settings)
    tidy(zones, ylabel="Zones ordered", ylim=(0, 1.1 * max(progress.zones[-1], 1)))
    tidy(people, ylabel="People", xlim=(-hours[-1] / 100, hours[-1]), ylim=(0, None))
    zones.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    people.yaxis.set_major_formatter("{x:,.0f}")
    people.legend(frameon=False, fontsize=9)
    titled(zones, title)


def _draw_orders(axes: Axes, view: PolicyView, atlas: Atlas, order_period: Ints, period: int) -> None:
    settings = view.result.instance.settings
    draw_ground(axes, atlas, ticks=False)
    kinds = (
        ("Threatened", view.threatened & (order_period > period), "#a5afb8", "none", 5),
        ("Earlier order", order_period < period, EARLIER, INK, 12),
        ("New order", order_period == period, ORDER, "white", 18),
    )
    for label, zones, colour, edge, size in kinds:
        outlines = [atlas.outlines[zone] for zone in np.flatnonzero(zones)]
        draw_areas(axes, atlas, outlines, facecolors=colour, edgecolors="white", linewidths=0.3, alpha=0.6)
        draw_points(
            axes, atlas, atlas.zones[zones], s=size, c=colour, edgecolors=edge, linewidths=0.3, label=label
        )
    time = words.stamp(settings, words.start_hour(settings, period))
    axes.set_title(f"{time}: +{(order_period == period).sum()}", fontsize=9)
