"""Figures 5, 6, 8 and 12: risk, convergence and departures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import InputError
from evac_pyomo.report.plots.common import BLUE, FAINT, INK, ORDER, new_figure, tidy, time_axis, titled
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.report.words import BASELINE_NAMES
from evac_pyomo.solve.result import Result

BASELINE_LINES = {
    "no_orders": (INK, ":"),
    "clearance_rule": ("#00926b", "-."),
    "two_stage": (ORDER, "--"),
    "perfect_information": ("#b9659a", (0, (6, 1.5, 1, 1.5, 1, 1.5))),
}


def risk_curves(result: Result) -> Figure:
    """Figure 5: the share of people in danger, by (a) flood depth and (b) wind speed."""
    figure, risk = new_figure(3), result.instance.settings.risk
    panels = (("flood_m", "(a) Flood", "Depth, m"), ("wind_ms", "(b) Wind", "Speed, m/s"))
    for axes, (hazard, title, unit) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        home, travel = getattr(risk.home, hazard), getattr(risk.travel, hazard)
        end = 1.1 * max(home[-1][0], travel[-1][0]) or 1.0
        for points, label, colour, dashes in (
            (home, "At home", BLUE, "-"),
            (travel, "On the road", ORDER, "--"),
        ):
            extended = np.array([(0, points[0][1]), *points, (end, points[-1][1])])
            axes.plot(*extended.T, color=colour, linestyle=dashes, label=label)
        tidy(axes, xlabel=unit, xlim=(0, end), ylim=(-0.02, 1.02))
        titled(axes, title)
    figure.axes[0].set_ylabel("Share of people in danger")
    figure.axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.axes[0].legend(frameon=False)
    return figure


def convergence(result: Result) -> Figure:
    """Figure 6: (a) the distance measure and (b) the count of violations, over progressive hedging.

    Both are of the hedging's trial plans. The policy itself never anticipates.
    """
    record = result.record
    if record is None or not record.history:
        raise InputError("This result has no iterations of progressive hedging. Give one from a full solve.")
    figure = new_figure(3.2)
    panels = {"distance": "(a) Distance from the consensus", "violations": "(b) Zones in disagreement"}
    for axes, (measure, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        values = [getattr(iteration, measure) for iteration in record.history]
        axes.plot(range(1, len(values) + 1), values, "o-", color=BLUE, markersize=4, clip_on=False)
        tidy(axes, xlabel="Iteration", ylim=(0, 1.05 * max(values) or 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        titled(axes, title)
    figure.axes[1].yaxis.set_major_locator(MaxNLocator(integer=True))
    origin = "is rounded from the last" if record.method == "dissertation" else "is the best made from them"
    figure.supxlabel(
        f"These are the hedging's trial plans. The policy {origin}, and never anticipates.", fontsize=9
    )
    return figure


def departure_curves(result: Result) -> Figure:
    """Figure 8: people who have left in each scenario, also as a share of the threatened zones' people."""
    view = PolicyView(result)
    figure, axes, hours = _departure_axes(result)
    intensity = view.intensity[view.by_intensity]
    curves = LineCollection(
        [np.column_stack([hours, gone]) for gone in view.gone(result.outcome)[view.by_intensity]],
        array=intensity,
        cmap=LinearSegmentedColormap.from_list("intensity", ["#9cc3e0", BLUE, "#0a1a2b"]),
        clim=(0, intensity[-1] or 1),
        linewidths=1.2,
    )
    axes.add_collection(curves)
    axes.autoscale(axis="y")
    axes.set_ylim(bottom=0)
    if threatened := result.instance.zones.people[view.threatened].sum():
        share = axes.secondary_yaxis(
            "right", functions=(lambda people: people / threatened, lambda part: part * threatened)
        )
        share.set_ylabel("As a share of the threatened zones' people")
        share.yaxis.set_major_formatter(lambda part, _: f"{100 * part:g}%")
    figure.colorbar(curves, ax=axes, location="top", shrink=0.5, aspect=30, label="The scenario's intensity")
    return figure


def departures_against_baselines(result: Result) -> Figure:
    """Figure 12: expected departures under each baseline, over the policy's in each scenario."""
    view, probability = PolicyView(result), result.instance.scenarios.probability
    figure, axes, hours = _departure_axes(result)
    gone = view.gone(result.outcome)
    axes.plot(hours, gone.T, color=FAINT, linewidth=0.7)[0].set_label("This policy, by scenario")
    axes.plot(hours, probability @ gone, color=BLUE, linewidth=2, label="This policy")
    for name, (colour, dashes) in BASELINE_LINES.items():
        if outcome := result.baseline_outcomes.get(name):
            mean = probability @ view.gone(outcome)
            axes.plot(hours, mean, color=colour, linestyle=dashes, label=BASELINE_NAMES[name])
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def _departure_axes(result: Result) -> tuple[Figure, Axes, Floats]:
    figure, settings = new_figure(4.2), result.instance.settings
    axes = figure.subplots()
    time_axis(axes, settings)
    tidy(axes, ylabel="People who have left", xlim=(0, settings.horizon.hours))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    return figure, axes, np.arange(settings.horizon.periods + 1) * settings.horizon.period_hours
