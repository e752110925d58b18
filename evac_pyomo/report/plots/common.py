"""What the figures share."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evac_pyomo.errors import InputError
from evac_pyomo.instance.settings import Settings
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.report.words import day_marks
from evac_pyomo.solve.result import Outcome, Result
from evac_pyomo.tables.text import closest

# As on the page.
INK, GREY, FAINT, BLUE, ORDER, EARLIER = "#1c2733", "#586573", "#cfd6dc", "#0b62a4", "#c94f00", "#f2ab3c"
WIDTH = 7.0  # inches: a page's text
MOST_TICKS = 8


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def literal(text: str) -> str:
    """A user's text, safe from being read as mathematics."""
    return text.replace("$", r"\$")


def titled(axes: Axes, title: str) -> None:
    axes.set_title(literal(title), loc="left", fontsize=10)


def tidy(axes: Axes, **labels: Any) -> None:
    axes.set(**labels)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e9edf0")
    axes.set_axisbelow(True)


def time_axis(axes: Axes, settings: Settings) -> None:
    """Label an x axis of hours."""
    marks = day_marks(settings)
    axes.set_xticks(*zip(*marks[:: math.ceil(len(marks) / MOST_TICKS)], strict=True), fontsize=9)
    axes.set_xlabel(f"Local time ({settings.timezone})" if settings.start else "Time from the start")


def scenario_number(view: PolicyView, scenario: str | None) -> int:
    """By default the most intense."""
    ids = view.result.instance.scenarios.ids
    if scenario is None:
        return int(view.by_intensity[-1])
    if str(scenario) not in ids:
        example = closest(str(scenario), ids) or ids[0]
        raise InputError(f"There is no scenario {scenario!r}. Give one's id, such as {example!r}.")
    return ids.index(str(scenario))


def two_stage_of(result: Result) -> Outcome:
    if "two_stage" not in result.baseline_outcomes:
        raise InputError("This result has no two-stage plan. Solve it to the end, with its baselines.")
    return result.baseline_outcomes["two_stage"]
