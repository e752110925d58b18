"""Peak water against observations, each storm with its own left out of the fit."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import least_squares

from benchmarks.radii import best_tracks
from benchmarks.solving import ROOT, Bench, header, row
from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.builder.build import region_ensemble
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import build_region
from evac_pyomo.evaluate.hindcast import peaks_at
from evac_pyomo.hazard.adcirc import read_maxele
from evac_pyomo.hazard.depths import Water, wave_share
from evac_pyomo.hazard.mesh import with_friction
from evac_pyomo.hazard.passage import simulate_passage
from evac_pyomo.hazard.terrain import HazardSettings, Terrain
from evac_pyomo.hazard.vortex import vortex_of
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Horizon

FOOT_M, OUTLIER_FT = 0.3048, 20  # one of Florence's marks is twice as high as any other
IAN, IAN_BOX = "AL092022", (-83.0, 25.5, -81.3, 27.5)  # its marks in south-west Florida
SURVEYS = {IAN: "Ian", "AL182012": "Sandy", "AL092012": "Isaac", "AL062018": "Florence"}
GREAT = ("Ike", "Rita", "Ivan", "Katrina")
HURRICANE_KT = 64
# The equations are solved on this grid, and interpolated between.
GRID = {
    "stress": (0.7, 0.85, 1.0, 1.2),
    "sea_roughness": (0.012, 0.018, 0.024, 0.03),
    "mud_roughness": (0.008, 0.012, 0.018, 0.025),
}
ADDED = {"tide_share": (0, 1), "waves_m": (0, 2), "surf_m": (0, 2)}
SURVEY_M, HIGHEST_SHARE, GREAT_SHARE = 0.6, 0.3, 0.25  # the errors that weigh alike in the fit
ADVISORY_48, SHORE_KM = "2018091106", 2.0  # the forecast that drove ADCIRC, and the nodes compared


def main(bench: Bench) -> None:
    seen = observations(bench.data)
    model, left_out = Levels(bench.data, seen, best_tracks(bench.data)), np.zeros(len(seen))
    for storm in seen.storm_id.unique():
        is_storm = (seen.storm_id == storm).to_numpy()
        left_out[is_storm] = model.at(model.fit(~is_storm))[is_storm]
    fitted = model.fit(np.ones(len(seen), dtype=bool))
    print("Fitted to all:", dict(zip([*GRID, *ADDED], fitted.round(3).tolist(), strict=True)), "\n")

    header("Against", "Count", "Left out of the fit", "Within it")
    errors = [level - seen.level_m for level in (left_out, model.at(fitted))]
    for name in SURVEYS.values():
        is_storm = seen.is_survey & (seen.storm == name)
        row(f"{name}: bias, RMSE", is_storm.sum(), *(_skill(error[is_storm]) for error in errors))
    shares = [(error / seen.level_m)[~seen.is_survey] for error in errors]
    row("Highest levels: median error", len(shares[0]), *(f"{share.abs().median():.0%}" for share in shares))
    for name in GREAT:
        [place] = seen.index[~seen.is_survey & (seen.storm == name)]
        row(f"{name}, {seen.level_m[place]:.1f} m", 1, *(f"{share[place]:+.0%}" for share in shares))
    _against_adcirc(bench)


def ians_marks(data: Path) -> pd.DataFrame:
    """Columns lon, lat, level_m and ground_m."""
    marks = pd.read_csv(data / "surge/ian_2022_high_water_marks.csv")
    marks = marks.query("verticalDatumName == 'NAVD88' and hwm_environment == 'Coastal'")
    marks = marks[shapely.contains_xy(shapely.box(*IAN_BOX), marks.longitude, marks.latitude)]
    heights = {"level_m": marks.elev_ft, "ground_m": marks.elev_ft - marks.height_above_gnd}
    return (FOOT_M * pd.DataFrame(heights)).assign(lon=marks.longitude, lat=marks.latitude)


def observations(data: Path) -> pd.DataFrame:
    """Columns storm_id, storm, lon, lat, level_m, is_surge and is_survey.

    The surveys are Ian's, Sandy's and Florence's coastal marks, and Isaac's sensors and tide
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
    ian = ians_marks(data).assign(storm_id=IAN, storm="Ian", is_surge=False, is_survey=True)
    return pd.concat([surveys, florence, ian, highest], ignore_index=True)[florence.columns]


class Levels:
    """The level at every observation, for any values of the fitted settings."""

    def __init__(self, data: Path, seen: pd.DataFrame, tracks: dict[str, Track]) -> None:
        self.seen, surge, water = seen, np.zeros((*map(len, GRID.values()), len(seen))), Water()
        self.wind, self.surf, self.tide, self.still, self.floor = np.zeros((5, len(seen)))
        for (storm, _), group in seen.groupby(["storm_id", "is_survey"]):
            terrain, track = _terrain(data, group.lon.to_numpy(), group.lat.to_numpy()), tracks[storm]
            depths = terrain.depths
            assert depths
            vortex = vortex_of(track, terrain.settings.wind)
            whole = Horizon.model_construct(periods=1, period_hours=track.hour[-1])
            for at, (stress, sand, mud) in zip(
                np.ndindex(surge.shape[:3]), product(*GRID.values()), strict=True
            ):
                mesh = with_friction(depths.mesh, sand, mud, water.marsh_drag)
                peaks = simulate_passage(mesh, depths.places, vortex, whole, stress, 0.0)
                surge[at][group.index], self.wind[group.index] = peaks.surge_m[0], peaks.wind_ms[0]
            self.tide[group.index] = np.nan_to_num(
                depths.tides.high_water_m, nan=terrain.settings.surge.tide_m
            )
            self.still[group.index] = np.nan_to_num(depths.tides.sea_level_m) + water.rise_m
            self.floor[group.index], self.surf[group.index] = np.maximum(terrain.floor_m, 0), depths.surf
        self.surge = RegularGridInterpolator(tuple(GRID.values()), surge)

    def at(self, coefficients: Floats) -> Floats:
        level = self.above_any_ground(coefficients)
        return np.where(level < self.floor, 0, level)

    def above_any_ground(self, coefficients: Floats) -> Floats:
        tide_share, waves_m, surf_m = coefficients[len(GRID) :]
        still = np.where(self.seen.is_surge, 0, self.still + tide_share * self.tide)
        waves = (waves_m + surf_m * self.surf) * wave_share(self.wind)
        return np.maximum(self.surge(coefficients[: len(GRID)])[0] + waves + still, 0)

    def fit(self, used: Bools) -> Floats:
        """Each survey weighs as one; so do the highest levels, in proportion, and the great storms' again."""
        truth, is_survey, storm = (
            self.seen[column].to_numpy() for column in ("level_m", "is_survey", "storm")
        )
        groups = [(is_survey & (storm == name), SURVEY_M) for name in SURVEYS.values()]
        groups += [
            (~is_survey, HIGHEST_SHARE * truth),
            (~is_survey & np.isin(storm, GREAT), GREAT_SHARE * truth),
        ]
        weight = np.sqrt(
            sum(in_group * used / max((in_group * used).sum(), 1) / error**2 for in_group, error in groups)
        )
        bounds = np.array([(axis[0], axis[-1]) for axis in (GRID | ADDED).values()]).T
        return least_squares(
            lambda parameters: weight * (self.above_any_ground(parameters) - truth),
            bounds.mean(axis=0),
            bounds=bounds,
            x_scale=np.ptp(bounds, axis=0),
        ).x


def _terrain(data: Path, lon: Floats, lat: Floats) -> Terrain:
    files = data / "surge/relief_1min.nc", data / "surge/tidal_datums.csv"
    return Terrain.from_relief(*files, lon, lat, np.nan * lon, HazardSettings())


def _skill(error: Floats) -> str:
    return f"{error.mean():+.2f}, {np.sqrt(np.mean(error**2)):.2f}"


def _against_adcirc(bench: Bench) -> None:
    """With the defaults, which Florence's marks helped to fit, though ADCIRC's levels did not."""
    mesh = read_maxele(bench.data / "storms/surge_model/florence2018_adv48_maxele.63.nc")
    region = build_region(load_recipe(ROOT / "instances/north-carolina-florence"), bench.data)
    track = region_ensemble(region, bench.data / str(region.recipe.storm.forecast), ADVISORY_48).official
    assert track is not None
    shore = region.land.whole.boundary
    shapely.prepare(shore)
    nodes = shapely.dwithin(shore, shapely.points(mesh.lon, mesh.lat), SHORE_KM / 100) & (mesh.level_m > 0)
    lon, lat, track = mesh.lon[nodes], mesh.lat[nodes], replace(track, hour=track.hour - track.hour[0])
    now = peaks_at(_terrain(bench.data, lon, lat), track).level_m.fillna(0).to_numpy()
    row("ADCIRC's Florence: bias, RMSE", len(lon), _skill(now - mesh.level_m[nodes]), "")
