"""Peak water against observations, each storm with its own left out of the fit, beside the released code."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import interp1d
from scipy.optimize import minimize

from benchmarks.radii import best_tracks
from benchmarks.solving import RELEASED, Bench, header, row
from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.builder.build import region_ensemble
from evac_pyomo.builder.gis import read_polygons
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.recipe_tables import Polygons
from evac_pyomo.builder.region import build_region
from evac_pyomo.hazard.adcirc import read_maxele
from evac_pyomo.hazard.depths import Water, wave_share
from evac_pyomo.hazard.passage import pass_over
from evac_pyomo.hazard.peaks import HazardSettings, Terrain
from evac_pyomo.hazard.vortex import vortex_of
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Horizon
from evac_pyomo.study.hindcast import peaks_at

FOOT_M, OUTLIER_FT = 0.3048, 20  # one of Florence's marks is twice as high as any other
SURVEYS = {"AL182012": "Sandy", "AL062018": "Florence", "AL092012": "Isaac"}
GREAT = ("Ike", "Rita", "Ivan", "Katrina")
HURRICANE_KT = 64
STRESSES = (0.7, 0.85, 1.0, 1.15, 1.3)  # the equations are solved at these, and interpolated between
SURVEY_M, HIGHEST_M, HIGHEST_SHARE = 0.65, 0.7, 0.2  # the errors that weigh alike in the fit
ADVISORY_48, SHORE_KM = "2018091106", 2.0  # the forecast that drove ADCIRC, and the nodes compared


def main(bench: Bench) -> None:
    seen, tracks = observations(bench.data), best_tracks(bench.data)
    model = Levels(bench.data, seen, tracks)
    left_out = np.zeros(len(seen))
    for storm in seen.storm_id.unique():
        own = (seen.storm_id == storm).to_numpy()
        left_out[own] = model.at(model.fit(~own))[own]
    print(
        "Fitted to all: stress {:.2f}, tide_share {:.2f}, waves_m {:.2f}\n".format(
            *model.fit(seen.level_m > 0)
        )
    )

    groups = [group for _, group in seen.groupby(["storm_id", "is_survey"])]
    land = shapely.union_all(
        [area for _, area in read_polygons(Polygons(file="us-coast/land_gshhg.geojson"), bench.data)]
    )
    cases = [(own.lon.to_numpy(), own.lat.to_numpy(), vars(tracks[own.storm_id.iloc[0]])) for own in groups]
    before = np.zeros(len(seen))
    for group, level in zip(
        groups, bench.released.call("either", "levels_by_outline", land, cases), strict=True
    ):
        before[group.index] = level

    header("Against", "Count", "Left out of the fit", RELEASED)
    errors = [level - seen.level_m for level in (left_out, before)]
    for name in SURVEYS.values():
        own = seen.is_survey & (seen.storm == name)
        row(f"{name}: bias, RMSE", own.sum(), *(_skill(error[own]) for error in errors))
    shares = [(error / seen.level_m)[~seen.is_survey] for error in errors]
    row("Highest levels: median error", len(shares[0]), *(f"{own.abs().median():.0%}" for own in shares))
    for name in GREAT:
        [place] = seen.index[~seen.is_survey & (seen.storm == name)]
        row(f"{name}, {seen.level_m[place]:.1f} m", 1, *(f"{own[place]:+.0%}" for own in shares))
    _against_adcirc(bench, land)


def observations(data: Path) -> pd.DataFrame:
    """Columns storm_id, storm, lon, lat, level_m, is_surge and is_survey.

    The surveys are Sandy's marks, Florence's coastal marks in North Carolina, and Isaac's sensors and tide
    gauges, without its stream gauges. The rest are each hurricane's highest level since 2004.
    """
    peaks = pd.read_csv(data / "surge/observed_peaks.csv").fillna({"note": ""})
    peaks["is_surge"], peaks["is_survey"] = peaks.quantity == "surge", peaks.source != "surgedat"
    surveys = peaks[peaks.is_survey & (peaks.datum == "NAVD88") & ~peaks.note.str.contains("streamgage")]

    storms = (
        pd.read_csv(data / "archive/index.csv").query(f"year >= 2004 and peak_kt >= {HURRICANE_KT}").storm
    )
    listed = peaks[~peaks.is_survey & peaks.storm_id.isin(storms) & ~peaks.note.str.contains("suspect")]
    highest = listed.loc[listed.groupby("storm_id").level_m.idxmax()]

    marks = pd.read_csv(data / "storms/observations/florence2018_usgs_high_water_marks.csv")
    marks = marks.query(f"hwm_environment == 'Coastal' and stateName == 'NC' and elev_ft < {OUTLIER_FT}")
    florence = pd.DataFrame(
        {"lon": marks.longitude, "lat": marks.latitude, "level_m": marks.elev_ft * FOOT_M}
    )
    florence = florence.assign(storm_id="AL062018", storm="Florence", is_surge=False, is_survey=True)
    return pd.concat([surveys, florence, highest], ignore_index=True)[florence.columns]


class Levels:
    """The level at every observation, for any stress, share of the tide and height of waves."""

    def __init__(self, data: Path, seen: pd.DataFrame, tracks: dict[str, Track]) -> None:
        self.seen, surge = seen, np.zeros((len(STRESSES), len(seen)))
        self.wind, self.tide, self.still, self.floor = np.zeros((4, len(seen)))
        for (storm, _), own in seen.groupby(["storm_id", "is_survey"]):
            terrain, track = _terrain(data, own.lon.to_numpy(), own.lat.to_numpy()), tracks[storm]
            depths = terrain.depths
            assert depths
            vortex = vortex_of(track, terrain.settings.wind)
            whole = Horizon.model_construct(periods=1, period_hours=track.hour[-1])
            for number, stress in enumerate(STRESSES):
                peaks = pass_over(depths.mesh, depths.places, vortex, whole, stress, 0.0)
                surge[number, own.index], self.wind[own.index] = peaks.surge_m[0], peaks.wind_ms[0]
            self.tide[own.index] = np.nan_to_num(depths.tides.high_water_m, nan=terrain.settings.surge.tide_m)
            self.still[own.index] = np.nan_to_num(depths.tides.sea_level_m) + Water().rise_m
            self.floor[own.index] = np.maximum(terrain.floor_m, 0)
        self.surge = interp1d(STRESSES, surge, axis=0)

    def at(self, coefficients: Floats) -> Floats:
        stress, tide_share, waves_m = coefficients
        still = np.where(self.seen.is_surge, 0, self.still + tide_share * self.tide)
        level = self.surge(stress) + waves_m * wave_share(self.wind) + still
        return np.where(level < self.floor, 0, level)

    def fit(self, used: Bools) -> Floats:
        """Each survey weighs as one, and so do the highest levels' errors in metres, and in proportion."""
        truth, is_survey = self.seen.level_m.to_numpy(), self.seen.is_survey.to_numpy()
        surveys = [used & is_survey & (self.seen.storm_id == own).to_numpy() for own in SURVEYS]
        highest = used & ~is_survey

        def cost(coefficients: Floats) -> float:
            error = self.at(coefficients) - truth
            total = sum(np.mean(error[own] ** 2) for own in surveys if own.any()) / SURVEY_M**2
            total += np.mean(error[highest] ** 2) / HIGHEST_M**2
            return total + np.mean(np.abs(error / truth)[highest]) / HIGHEST_SHARE

        bounds = [(STRESSES[0], STRESSES[-1]), (0, 1), (0, 2)]
        return minimize(cost, [1.1, 0.5, 0.3], method="Nelder-Mead", bounds=bounds).x


def _terrain(data: Path, lon: Floats, lat: Floats) -> Terrain:
    files = data / "surge/relief_1min.nc", data / "surge/tidal_datums.csv"
    return Terrain.sound(*files, lon, lat, np.nan * lon, HazardSettings())


def _skill(error: Floats) -> str:
    return f"{error.mean():+.2f}, {np.sqrt(np.mean(error**2)):.2f}"


def _against_adcirc(bench: Bench, land: shapely.Geometry) -> None:
    """With the defaults, which Florence's marks helped to fit, though ADCIRC's levels did not."""
    mesh = read_maxele(bench.data / "storms/surge_model/florence2018_adv48_maxele.63.nc")
    region = build_region(load_recipe(bench.code / "instances/north-carolina-florence"), bench.data)
    track = region_ensemble(region, bench.data / str(region.recipe.storm.forecast), ADVISORY_48).official
    assert track is not None
    shore = region.land.whole.boundary
    shapely.prepare(shore)
    nodes = shapely.dwithin(shore, shapely.points(mesh.lon, mesh.lat), SHORE_KM / 100) & (mesh.level_m > 0)
    lon, lat, track = mesh.lon[nodes], mesh.lat[nodes], replace(track, hour=track.hour - track.hour[0])
    now = peaks_at(_terrain(bench.data, lon, lat), track).level_m.fillna(0).to_numpy()
    [before] = bench.released.call("either", "levels_by_outline", land, [(lon, lat, vars(track))])
    row(
        "ADCIRC's Florence: bias, RMSE",
        len(lon),
        *(_skill(own - mesh.level_m[nodes]) for own in (now, before)),
    )
