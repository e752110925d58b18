"""The built-in wind and surge against observations and ADCIRC: the tables of docs/validation.md.

python benchmarks/hazards.py --data data
"""

import argparse
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from evac_pyomo.arrays import Floats
from evac_pyomo.builder.build import region_ensemble
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import Region, build_region
from evac_pyomo.hazard.adcirc import read_maxele
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.hazard.peaks import Terrain, track_hazards
from evac_pyomo.hazard.wind import Wind, wind_field
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Horizon, Settings
from evac_pyomo.storm.fixes import KNOT_MS, RADII_KT
from evac_pyomo.storm.observed import Observed, read_observed

INSTANCES = Path(__file__).parent.parent / "instances"
STORMS = {
    "Isabel": "132003", "Irene": "092011", "Sandy": "182012", "Arthur": "012014",
    "Matthew": "142016", "Florence": "062018", "Dorian": "052019", "Isaias": "092020",
}  # fmt: skip
LATITUDES = 20, 40
RANGES_KM = np.geomspace(5, 1500, 200)
BEARINGS = np.radians(np.linspace(0, 90, 5) + 90 * np.arange(4)[:, None])  # [quadrant, ray], from north

ADVISORY_48 = "2018091106"  # the cycle of the forecast that drove ADCIRC
FOOT_M = 0.3048
OUTLIER_FT = 20  # one mark is twice as high as any other
SHORE_KM = 2.0
SOUNDS_FROM_LATITUDE = 34.9  # north of this lie the large sounds and their rivers
# Longitude, latitude and feet above normal water, as reported at pamlicoriver.org/irene.html.
IRENE_REPORTS = {"Oriental": (-76.693, 35.025, 9.5), "St. Clair Creek": (-76.72, 35.43, 7.6)}


def best_track(data: Path, storm: str) -> Observed:
    return read_observed(data / "storms" / "best_tracks" / f"bal{STORMS[storm]}.dat")


def wind_radii(data: Path) -> pd.DataFrame:
    """A row for each fix, threshold and quadrant for which a best track gives a radius."""
    rays = (1j * np.exp(-1j * BEARINGS))[..., None] * RANGES_KM
    offsets_km, rows = np.column_stack([rays.real.ravel(), rays.imag.ravel()]), []
    for storm in STORMS:
        observed = best_track(data, storm)
        track = observed.track()
        for fix in np.flatnonzero((track.lat >= LATITUDES[0]) & (track.lat <= LATITUDES[1])):
            lon, lat = Plane(track.lon[fix], track.lat[fix]).degrees(offsets_km).T
            wind = np.abs(wind_field(track, track.hour[[fix]], lon, lat, Wind()).wind_ms)
            for knots, radii in zip(RADII_KT, observed.radii_km[fix], strict=True):
                reach = np.where(wind.reshape(rays.shape) >= knots * KNOT_MS, RANGES_KM, 0).max(axis=(1, 2))
                rows += [(storm, knots, *pair) for pair in zip(reach, radii, strict=True) if pair[1] > 0]
    radii = pd.DataFrame(rows, columns=["storm", "knots", "model", "observed"])
    return radii.assign(error=radii.model - radii.observed)


def wind_table(data: Path) -> None:
    radii = wind_radii(data)
    groups = {f"{knots} kt": radii[radii.knots == knots] for knots in RADII_KT}
    groups |= {f"34 kt, {storm}": radii[(radii.knots == 34) & (radii.storm == storm)] for storm in STORMS}
    lines = [
        [
            name,
            f"{len(rows):,}",
            f"{rows.observed.mean():.0f}",
            f"{rows.error.mean():+.0f}",
            f"{rows.error.abs().mean():.0f}",
        ]
        for name, rows in groups.items()
    ]
    print("Wind radii, in km")
    show(["Radius", "Count", "Observed mean", "Bias", "MAE"], lines)


def peak_levels_m(region: Region, track: Track, lon: Floats, lat: Floats) -> dict[str, Floats]:
    """Each model's highest water at these places. CLIMADA's relation is fed the built-in wind."""
    terrain = Terrain.survey(region.land.whole, lon, lat, np.zeros(len(lon)), region.recipe.hazards)
    hazards = track_hazards(terrain, track, Horizon(periods=24))
    climada = 1.83 + 0.1023 * np.maximum(hazards.wind_ms.max(axis=1) - 26.8, 0)
    inland = np.maximum(climada - 0.2 * terrain.shores.coast_km, 0)
    return {"built-in": hazards.level_m.max(axis=1), "CLIMADA": inland}


def surge_rows(source: str, lat: Floats, truth: Floats, models: Mapping[str, Floats]) -> list[list[str]]:
    north = lat > SOUNDS_FROM_LATITUDE
    groups = {source: np.ones_like(north), f"{source}, south": ~north, f"{source}, north": north}
    return [
        [name, f"{rows.sum():,}", f"{truth[rows].mean():.2f} ± {truth[rows].std():.2f}"]
        + [cell for level in models.values() for cell in skill(level[rows], truth[rows])]
        for name, rows in groups.items()
    ]


def skill(level: Floats, truth: Floats) -> tuple[str, str, str]:
    error = level - truth
    return (
        f"{error.mean():+.2f}",
        f"{np.sqrt(np.mean(error**2)):.2f}",
        f"{np.corrcoef(level, truth)[0, 1]:.2f}",
    )


def against_marks(data: Path, region: Region) -> list[list[str]]:
    marks = pd.read_csv(data / "storms" / "observations" / "florence2018_usgs_high_water_marks.csv")
    marks = marks.query(f"hwm_environment == 'Coastal' and stateName == 'NC' and elev_ft < {OUTLIER_FT}")
    lon, lat, feet = marks[["longitude", "latitude", "elev_ft"]].to_numpy().T
    observed = best_track(data, "Florence")
    track = observed.track(observed.times[-1] - timedelta(days=7))
    return surge_rows("High-water marks", lat, feet * FOOT_M, peak_levels_m(region, track, lon, lat))


def against_adcirc(data: Path, region: Region) -> list[list[str]]:
    mesh = read_maxele(data / "storms" / "surge_model" / "florence2018_adv48_maxele.63.nc")
    track = region_ensemble(region, data / str(region.recipe.storm.forecast), ADVISORY_48).official
    assert track is not None
    plane = Plane.around(mesh.lon, mesh.lat)
    shore = plane.flatten(region.land.whole, np.array([-300, -300, 300, 300])).boundary
    shapely.prepare(shore)
    near = shapely.dwithin(shore, shapely.points(plane.km(mesh.lon, mesh.lat)), SHORE_KM)
    nodes = near & ~np.isnan(mesh.level_m)
    lon, lat = mesh.lon[nodes], mesh.lat[nodes]
    return surge_rows("ADCIRC nodes", lat, mesh.level_m[nodes], peak_levels_m(region, track, lon, lat))


def surge_table(data: Path, region: Region) -> None:
    print("Florence's peak water level, in m")
    show(
        ["Against", "Count", "Mean ± SD", "Bias", "RMSE", "r", "CLIMADA: bias", "RMSE", "r"],
        against_marks(data, region) + against_adcirc(data, region),
    )


def irene_table(data: Path, region: Region) -> None:
    lon, lat, feet = np.array([*IRENE_REPORTS.values()]).T
    track = best_track(data, "Irene").track(datetime(2011, 8, 25, tzinfo=UTC))
    levels = np.column_stack([feet * FOOT_M, *peak_levels_m(region, track, lon, lat).values()])
    print("Irene's peak water level, in m")
    rows = [[place, *(f"{m:.1f}" for m in row)] for place, row in zip(IRENE_REPORTS, levels, strict=True)]
    show(["Place", "Reported", "Built-in", "CLIMADA"], rows)


def tract_table(data: Path, region: Region) -> None:
    """How much is lost by giving a tract one position, on the Irene recipe's members."""
    zones, storm = region.zones, load_recipe(INSTANCES / "north-carolina-irene").storm
    groups = pd.read_csv(data / "north-carolina" / "CenPop2020_Mean_BG37.csv")
    code = groups.STATEFP * 10**9 + groups.COUNTYFP * 10**6 + groups.TRACTCE
    groups = groups.assign(zone=pd.Index(zones.ids).get_indexer(code.astype(str))).query("zone >= 0")
    lon, lat, people = groups[["LONGITUDE", "LATITUDE", "POPULATION"]].to_numpy().T
    finer = Terrain.survey(region.land.whole, lon, lat, zones.elevation_m[groups.zone], region.recipe.hazards)
    tracks = region_ensemble(region, data / str(storm.forecast), storm.cycle).tracks
    rows = []
    for name, terrain, living in (
        ("Tracts", region.terrain, zones.population),
        ("Block groups", finer, people),
    ):
        depths = [track_hazards(terrain, track, Horizon(periods=40)).flood_m.max(axis=1) for track in tracks]
        risk = np.interp(depths, *np.transpose(Settings().risk.home.flood_m))
        rows.append([name, f"{len(living):,}", f"{risk.mean(axis=0) @ living:,.0f}"])
    print("Irene's ensemble, if nobody left")
    show(["Hazards taken at the centres of", "Count", "Expected people in danger from flood"], rows)


def show(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print("", *(f"| {' | '.join(line)} |" for line in lines), "", sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public files")
    data = parser.parse_args().data
    wind_table(data)
    region = build_region(load_recipe(INSTANCES / "north-carolina-florence"), data)
    surge_table(data, region)
    irene_table(data, region)
    tract_table(data, region)


if __name__ == "__main__":
    main()
