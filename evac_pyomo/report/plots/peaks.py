"""The map of one storm's peak water and wind."""

import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from shapely.plotting import patch_from_polygon

from evac_pyomo.instance.data import Track
from evac_pyomo.report.plots.basemap import COAST, LAND, SEA

PANELS = {"level_m": ("Peak water level, m above NAVD88", "YlGnBu"), "wind_ms": ("Peak wind, m/s", "YlOrRd")}
MARGIN_DEGREES = 0.3


def peaks_map(name: str, peaks: pd.DataFrame, track: Track, land: shapely.Geometry | None) -> Figure:
    figure = Figure(figsize=(12, 5.5), layout="constrained")
    figure.suptitle(name, parse_math=False)
    middle = peaks["lon"].iloc[0]
    lon = (peaks["lon"] - middle + 180) % 360 - 180 + middle
    track_lon = track.lon - 360 * np.round((track.lon.mean() - middle) / 360)
    for axes, (column, (label, colours)) in zip(figure.subplots(1, 2), PANELS.items(), strict=True):
        axes.set_facecolor(LAND if land is None else SEA)
        for polygon in shapely.get_parts(shapely.get_parts(land)) if land is not None else ():
            if isinstance(polygon, shapely.Polygon) and not polygon.is_empty:
                axes.add_artist(patch_from_polygon(polygon, facecolor=LAND, edgecolor=COAST, linewidth=0.5))
        axes.plot(track_lon, track.lat, color="#333333", linewidth=1.2, label="The storm's track")
        dry = peaks[column].isna()
        axes.scatter(lon[dry], peaks["lat"][dry], s=4, color=COAST, zorder=2)
        shown = peaks[column].sort_values().dropna().index
        style = {"cmap": colours, "vmin": 0, "s": 26, "edgecolors": "#555555", "linewidths": 0.3, "zorder": 3}
        dots = axes.scatter(lon[shown], peaks["lat"][shown], c=peaks[column][shown], **style)
        figure.colorbar(dots, label=label, shrink=0.8)
        axes.set(
            xlim=(lon.min() - MARGIN_DEGREES, lon.max() + MARGIN_DEGREES),
            ylim=(peaks["lat"].min() - MARGIN_DEGREES, peaks["lat"].max() + MARGIN_DEGREES),
            aspect=1 / max(np.cos(np.radians(peaks["lat"].mean())), 0.05),
            xlabel="Longitude",
            ylabel="Latitude",
        )
        axes.legend(loc="lower right", fontsize=8)
    return figure
