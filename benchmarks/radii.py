"""Wind radii: the fit of the radius of maximum wind, and how well the wind field keeps to official radii."""

from pathlib import Path

import numpy as np

from benchmarks.solving import Bench, header, row
from evac_pyomo.hazard.coast import Plane
from evac_pyomo.hazard.vortex import THRESHOLD_MS, field_of, vortex_of
from evac_pyomo.hazard.wind import Wind, wind_field
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.fixes import RADII_KT, to_track
from evac_pyomo.storm.formats.hurdat import read_hurdat
from evac_pyomo.storm.landfall import is_over_land
from evac_pyomo.storm.size import size_causes
from evac_pyomo.tables.text import read_text

HURDAT = "archive/hurdat2_atlantic_1851_2024.txt.gz"
FITTED_YEARS = range(2021, 2025)  # the first in which every fix has a radius of maximum wind
FIRST_YEAR = 2004  # with radii
LAST_SIZE_YEAR, SIZE_FIXES, SIZE_MS = 2019, 13, 25.0  # three days of a storm, while it is this strong
STORMS = ("AL092008", "AL092011", "AL182012", "AL012014", "AL142016", "AL062018", "AL142018", "AL052019")
RANGES_KM = np.geomspace(5, 1800, 400)
BEARINGS = np.radians(np.linspace(0, 90, 5) + 90 * np.arange(4)[:, None])  # [quadrant, ray], from north


def main(bench: Bench) -> None:
    print(f"The fit of the radius of maximum wind: {fit_cores(bench.data).tolist()}\n")
    tracks = best_tracks(bench.data)
    given, *reached = np.concatenate([_radii_km(tracks[storm]) for storm in STORMS], axis=1)
    header("Radius", "Count", "Median error", "Within 15%", "By typical size: median error", "Within 15%")
    for threshold, knots in enumerate(RADII_KT):
        known = given[:, threshold] > 0
        errors = [np.abs(radii[:, threshold][known] / given[:, threshold][known] - 1) for radii in reached]
        cells = [
            cell for error in errors for cell in (f"{np.median(error):.0%}", f"{np.mean(error <= 0.15):.0%}")
        ]
        row(f"{knots} kt", f"{known.sum():,}", *cells)
    _unknown_sizes(tracks)


def _unknown_sizes(tracks: dict[str, Track]) -> None:
    """Fits `storm.size.SIZE_FIT` and `UNKNOWN_SIZE`, and scores them on later seasons."""
    runs, is_later = [], []
    for storm, track in tracks.items():
        if track.radii_km is None or track.pressure_hpa is None:
            continue
        counts = (track.wind_ms >= SIZE_MS) & (track.lat < 40) & ~is_over_land(track, None)
        counts &= (track.radii_km[:, 0] > 0).all(axis=1)
        fixes = np.flatnonzero(track.hour % 6 == 0)
        for first in range(len(fixes) - SIZE_FIXES):
            run = fixes[first : first + SIZE_FIXES]
            ahead = Track(
                *(part[run] for part in (track.hour, track.lon, track.lat, track.wind_ms, track.pressure_hpa))
            )
            sizes = np.log(np.where(counts[run, None], track.radii_km[run, 0], np.nan))
            runs.append(np.dstack([size_causes(ahead), sizes]))
            is_later.append(int(storm[-4:]) > LAST_SIZE_YEAR)
    table, later = np.array(runs), np.array(is_later)  # [run, fix, quadrant, cause or size]
    known = table[~later][np.isfinite(table[~later, ..., -1])]
    fit = np.linalg.lstsq(known[:, :-1], known[:, -1])[0]
    errors = (table[..., -1] - table[..., :-1] @ fit).mean(axis=2)
    spread = np.nanstd(errors[~later])
    persistence = 1 - np.nanvar(np.diff(errors[~later])) / 2 / spread**2
    print(f"\nAn unknown size: {fit.round(3).tolist()}, spread {spread:.2f}, persistence {persistence:.2f}")
    errors = errors[later][np.isfinite(errors[later])]
    print(
        f"In later seasons: mean error {errors.mean():+.2f}, spread {errors.std():.2f}, "
        f"{np.mean(errors > 1.2816 * spread):.0%} above the nine-in-ten size"
    )


def best_tracks(data: Path, first_year: int = FIRST_YEAR) -> dict[str, Track]:
    storms = read_hurdat(read_text(data / HURDAT), HURDAT)
    fixes = {storm.id: storm.read() for storm in storms if int(storm.id[-4:]) >= first_year}
    return {storm: to_track(storm_fixes, storm_fixes[0].time) for storm, storm_fixes in fixes.items()}


def _radii_km(track: Track) -> np.ndarray:
    """[given or ours or typical, fix, threshold, quadrant], at the six-hourly fixes from 20° to 42° N."""
    assert track.radii_km is not None
    rays, vortex, found = (1j * np.exp(-1j * BEARINGS))[..., None] * RANGES_KM, vortex_of(track, Wind()), []
    offsets_km = np.column_stack([rays.real.ravel(), rays.imag.ravel()])
    fixes = np.flatnonzero((track.lat >= 20) & (track.lat <= 42) & (track.hour % 6 == 0))
    for fix in fixes:
        where = track.hour[[fix]], *Plane(track.lon[fix], track.lat[fix]).degrees(offsets_km).T
        fields = field_of(vortex, track, *where), wind_field(track, *where, Wind())
        wind = np.abs([field.wind_ms for field in fields]).reshape(2, 1, *rays.shape)
        found.append(np.where(wind >= THRESHOLD_MS[:, None, None, None], RANGES_KM, 0).max(axis=(3, 4)))
    return np.concatenate([track.radii_km[None, fixes], np.swapaxes(found, 0, 1)])


def fit_cores(data: Path) -> np.ndarray:
    """[threshold, coefficient], as `vortex.CORE_FIT` holds them."""
    storms = [
        storm for storm in read_hurdat(read_text(data / HURDAT), HURDAT) if int(storm.id[-4:]) in FITTED_YEARS
    ]
    fixes = [fix for storm in storms for fix in storm.read() if fix.max_wind_radius_km > 0 and fix.lat < 42]
    peak, core, radii = (
        np.array([getattr(fix, key) for fix in fixes])
        for key in ("wind_ms", "max_wind_radius_km", "radii_km")
    )
    fits = []
    for threshold, speed in enumerate(THRESHOLD_MS):
        reaching = (radii[:, threshold] > 0).sum(axis=1)
        rows = reaching > 0
        mean = np.nansum(radii[rows, threshold], axis=1) / reaching[rows]
        terms = np.column_stack([np.ones(len(mean)), np.log(mean), np.log(peak[rows] / speed)])
        fits.append(np.linalg.lstsq(terms, np.log(core[rows]))[0])
    return np.array(fits).round(2)
