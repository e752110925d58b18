"""Figures 2, 3 and 9: the region, the tracks and one storm's hazards."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from evac_pyomo.errors import InputError
from evac_pyomo.report import hazard_classes, words
from evac_pyomo.report.atlas import Atlas, bounds_of
from evac_pyomo.report.plots.basemap import draw_areas, draw_ground, draw_points
from evac_pyomo.report.plots.common import (
    BLUE,
    GREY,
    INK,
    ORDER,
    literal,
    new_figure,
    scenario_number,
    titled,
)
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.solve.result import Result

MOST_NAMED_TRACKS = 30
NAME_SIZE = np.array([0.06, 0.02])  # as shares of the map
NEAR_SPANS = 1.5  # figure 9 shows a track within this many widths of the region


def study_area(result: Result) -> Figure:
    """Figure 2: zones, roads, shelters and exits."""
    atlas, figure = Atlas(result.instance), new_figure(6.2)
    axes, is_shelter = figure.subplots(), result.instance.destinations.is_shelter
    draw_ground(axes, atlas)
    draw_areas(axes, atlas, atlas.outlines, facecolors="#f3f0e6", edgecolors="#c9c8c2", linewidths=0.4)
    axes.add_collection(
        LineCollection(list(atlas.degrees(atlas.roads)), colors="#8d8778", linewidths=0.4, label="Road")
    )
    marks = (
        ("Zone", atlas.zones, "o", BLUE, min(150 / np.sqrt(len(atlas.zones)), 25)),
        ("Shelter", atlas.destinations[is_shelter], "s", ORDER, 16),
        ("Exit", atlas.destinations[~is_shelter], "^", INK, 70),
    )
    for label, points, marker, colour, size in marks:
        if len(points):
            draw_points(axes, atlas, points, s=size, c=colour, marker=marker, label=label)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def storm_tracks(result: Result) -> Figure:
    """Figure 3: the ensemble's tracks until they have left the region behind, and its zones."""
    atlas, ids = Atlas(result.instance), result.instance.scenarios.ids
    if not atlas.tracks:
        raise InputError("This instance has no tracks to draw. Add tracks.csv, and solve it again.")
    figure = new_figure(6.5)
    axes = figure.subplots()
    bounds = bounds_of(np.vstack([atlas.bounds, *atlas.approaches]))
    draw_ground(axes, atlas, bounds)
    draw_points(axes, atlas, atlas.zones, s=2, c=ORDER)
    is_few, size = len(ids) <= MOST_NAMED_TRACKS, NAME_SIZE * np.ptp(bounds, axis=0).max()
    named = np.empty((0, 2))
    for name, track in zip(ids, atlas.approaches, strict=True):
        axes.plot(*atlas.degrees(track).T, color=BLUE, linewidth=0.8, alpha=0.7 if is_few else 0.2)
        free = (
            [point for point in track if (np.abs(named - point) > size).any(axis=1).all()] if is_few else []
        )
        if free:
            named = np.vstack([named, free[-1]])
            draw_points(axes, atlas, named[-1:], s=6, c=BLUE)
            axes.annotate(
                literal(name), atlas.degrees(named)[-1], (2, 1), textcoords="offset points", fontsize=7
            )
    return figure


def hazard_maps(result: Result, scenario: str | None = None) -> Figure:
    """Figure 9: a scenario's (a) track and category, (b) peak wind and (c) peak flood depth.

    `scenario` is an id, by default the most intense. An instance with no tracks has no track panel.
    """
    atlas, scenarios = Atlas(result.instance), result.instance.scenarios
    number = scenario_number(PolicyView(result), scenario)
    figure = new_figure(4.2, 10 if atlas.tracks else 7)
    panels = list(figure.subplots(1, 3 if atlas.tracks else 2))
    if atlas.tracks:
        _draw_track(panels[0], atlas, number)
    hazards = ((hazard_classes.WIND, scenarios.wind_ms), (hazard_classes.FLOOD, scenarios.flood_m))
    colours = ListedColormap(hazard_classes.COLOURS).with_extremes(under="none")
    for axes, (classes, values) in zip(panels[-2:], hazards, strict=True):
        draw_ground(axes, atlas)
        peak = classes.of(values[number].max(axis=1))
        steps = BoundaryNorm(range(1, len(classes.floors) + 2), colours.N)
        shading = draw_areas(axes, atlas, atlas.areas, array=peak, cmap=colours, norm=steps, linewidths=0)
        draw_points(axes, atlas, atlas.zones, s=0.7, c=GREY)
        scale = figure.colorbar(shading, ax=axes, location="bottom", shrink=0.85)
        scale.set_ticks(range(1, len(classes.floors) + 1), labels=classes.labels, fontsize=8)
        titled(axes, f"({'abc'[panels.index(axes)]}) Peak {classes.title.lower()}")
    figure.suptitle(literal(f"Scenario {scenarios.ids[number]}"), fontsize=11)
    return figure


def _draw_track(axes: Axes, atlas: Atlas, scenario: int) -> None:
    tracks = atlas.instance.scenarios.tracks
    assert tracks is not None
    line, distance = atlas.tracks[scenario], np.hypot(*atlas.tracks[scenario].T)
    near = line[distance <= max(NEAR_SPANS * atlas.span, distance.min())]
    bounds = bounds_of(np.vstack([atlas.bounds, near]))
    draw_ground(axes, atlas, bounds.mean(axis=0) + np.array([[-0.5], [0.5]]) * np.ptp(bounds, axis=0).max())
    axes.plot(*atlas.degrees(line).T, color=GREY, linewidth=0.8)
    strength = [words.category(wind) for wind in tracks[scenario].wind_ms]
    count = len(words.STRENGTHS)
    colours, steps = colormaps["viridis_r"].resampled(count), BoundaryNorm(np.arange(count + 1) - 0.5, count)
    fixes = draw_points(axes, atlas, line, s=26, c=strength, cmap=colours, norm=steps)
    scale = axes.figure.colorbar(fixes, ax=axes, location="bottom", shrink=0.85)
    scale.set_ticks(range(count), labels=["TD", "TS", *"12345"], fontsize=8)
    scale.minorticks_off()
    titled(axes, "(a) Track and category")
