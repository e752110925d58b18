"""An observed storm: its peak wind and water at zones or points, and the evacuation that the model gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from evac_pyomo.builder.build import here_or_in
from evac_pyomo.builder.land import Outline, read_land
from evac_pyomo.builder.locating import locate
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.recipe_tables import Recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.builder.terrain import note_doubtful_ground, relief_path, survey
from evac_pyomo.builder.zones import elevation_m, read_zone_rows
from evac_pyomo.errors import Fault, Findings, InputError
from evac_pyomo.evaluate.observations import beside_observations
from evac_pyomo.evaluate.real_evacuation import Evacuation, around_the_storm, evacuate
from evac_pyomo.hazard.peaks import track_hazards
from evac_pyomo.hazard.terrain import Terrain
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.response.toll import FLOOR_M
from evac_pyomo.storm.observed import Observed, read_observed
from evac_pyomo.tables.columns import Column
from evac_pyomo.tables.coordinates import check_degrees
from evac_pyomo.tables.ids import define_ids
from evac_pyomo.tables.notes import remark
from evac_pyomo.tables.table import read_table

POINTS = (
    Column("id", "id", aliases=("zone_id", "point_id")),
    Column("lon", "number", least=-180, most=360, aliases=("longitude",)),
    Column("lat", "number", least=-90, most=90, aliases=("latitude",)),
    Column("elevation_m", "number", required=False, least=-500, most=9000),
)
PERIOD_HOURS = 24


@dataclass(frozen=True, eq=False)
class Hindcast:
    name: str
    track: Track
    peaks: pd.DataFrame  # id, lon, lat, wind_ms, level_m, flood_m
    land: shapely.Geometry | None
    notes: tuple[str, ...]
    evacuation: Evacuation | None = None
    comparison: pd.DataFrame | None = None  # with the observations


def hindcast(
    recipe_path: Recipe | str | Path,
    data: str | Path | None,
    track: str | Path,
    storm: str | None = None,
    points: str | Path | None = None,
    real_orders: str | Path | None = None,
    observations: Sequence[str | Path] = (),
    forecast: str | Path | None = None,
) -> Hindcast:
    """Files are looked for here, and then in `data`. At `points`, nobody leaves unless orders are given."""
    recipe = load_recipe(recipe_path)
    folder, evacuation, timezone = recipe.paths_start(data), None, "UTC"
    observed = read_observed(here_or_in(folder, track), storm)
    hazards = _hazards(recipe, data, observed, points)
    notes = [*hazards.notes]
    try:
        if real_orders or forecast or not points:
            region = build_region(recipe, data)
            peaks = peaks_at(region.terrain, observed.track())
            flooded = region.terrain.homes.share_flooded(peaks["level_m"].fillna(0).to_numpy(), FLOOR_M)
            if not points:  # only the region has its shore villages, and the spread of its homes
                peaks.insert(0, "id", list(region.zones.ids))
                hazards = replace(hazards, peaks=peaks)
            instance = around_the_storm(region, observed, here_or_in(folder, forecast) if forecast else None)
            orders = here_or_in(folder, real_orders) if real_orders else None
            evacuation = evacuate(instance, flooded, orders, notes)
            timezone = region.recipe.instance.timezone
    except InputError as error:
        if real_orders or forecast:
            raise
        notes += remark("no_evacuation", f"The evacuation is left out. {error}")
    compared = [
        beside_observations(
            here_or_in(folder, path), hazards.name, hazards.peaks, evacuation, timezone, notes
        )
        for path in observations
    ]
    comparison = pd.concat(compared) if compared else None
    return replace(hazards, notes=tuple(notes), evacuation=evacuation, comparison=comparison)


def _hazards(
    given: Recipe, data: str | Path | None, observed: Observed, points: str | Path | None
) -> Hindcast:
    findings = Findings()
    located = locate(given, data, only=("land", "relief", "levees", *(() if points else ("zones",))))
    recipe, folder = located.recipe, located.folder
    findings.notes += located.notes
    if points:
        table = read_table(Path(points), POINTS, findings)
        ids, people, levee_m = define_ids(table, "id") or (), None, np.full(len(table), np.nan)
        check_degrees(table, "lon", "lat")
        findings.raise_faults()
        if not ids:
            raise InputError(Fault(Path(points).name, "it has no points", "Add a row of id, lon and lat"))
        places = np.array([table["lon"], table["lat"], table["elevation_m"]])
    else:
        rows = read_zone_rows(recipe.zones, recipe.region, folder, findings)
        table, ids, people = rows.table, rows.ids, np.nan_to_num(rows.table["population"])
        places, levee_m = np.array([table["lon"], table["lat"], elevation_m(rows)]), table["levee_m"]

    land = _land(recipe, folder, places, findings.notes)
    if land is None and not relief_path(recipe, folder):
        land = build_region(given, data).land
    terrain = survey(recipe, folder, land, places, levee_m, findings.notes)
    if people is not None:
        note_doubtful_ground(terrain, ids, people, findings.notes)
    peaks = peaks_at(terrain, observed.track())
    if people is None:  # a point has one height, where a zone's homes have many
        ground = terrain.elevation_m if terrain.depths else places[2]
        peaks["flood_m"] = np.maximum(peaks["level_m"].fillna(-np.inf) - ground, 0).round(2)
    peaks.insert(0, "id", list(ids))
    if peaks["wind_ms"].max() == 0:
        findings.notes += remark(
            "no_wind", "The storm brings no wind to any of the places. Check that it is the right one."
        )
    name = f"{observed.name} ({observed.times[0].year})" if observed.times else observed.name
    return Hindcast(name, observed.track(), peaks, land.drawn if land else None, tuple(findings.notes))


def peaks_at(terrain: Terrain, track: Track) -> pd.DataFrame:
    """Peak wind and water over the whole track. `level_m` is missing where no water comes."""
    track = replace(track, hour=track.hour - track.hour[0])
    periods = max(math.ceil(track.hour[-1] / PERIOD_HOURS), 1)
    hazards = track_hazards(
        terrain, track, Horizon.model_construct(periods=periods, period_hours=PERIOD_HOURS)
    )
    wind, level, flood = (
        series.max(axis=1).astype(float) for series in (hazards.wind_ms, hazards.level_m, hazards.flood_m)
    )
    peaks = {
        "wind_ms": wind.round(1),
        "level_m": np.where(level > 0, level.round(2), np.nan),
        "flood_m": flood.round(2),
    }
    return pd.DataFrame({"lon": terrain.lon, "lat": terrain.lat, **peaks})


def _land(recipe: Recipe, data: Path, places: np.ndarray, notes: list[str]) -> Outline | None:
    """With a relief it serves only for the map."""
    has_relief = relief_path(recipe, data) is not None
    if recipe.land:
        return read_land(recipe.land, data, places[0], places[1], [] if has_relief else notes, on_land=False)
    return None
