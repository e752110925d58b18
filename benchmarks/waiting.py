"""What a wait teaches: simulated advisories against real ones, with the errors known before each season."""

import numpy as np

from benchmarks.archive import HOURS, Case, errors_of, official_cases
from benchmarks.reliability import RAPID_MS
from benchmarks.solving import Bench, header, row
from evac_pyomo.arrays import Floats
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.advisories import simulate_advisories
from evac_pyomo.storm.forecast_errors import STEP_HOURS
from evac_pyomo.storm.landfall import resampled
from evac_pyomo.storm.simulate import FIX_HOURS, simulate

FIRST_SEASON, EVERY, STORMS = 2010, 2, 4  # one advisory in so many, with so many simulated storms
WAITS, AHEAD = (12, 24, 48), 48  # hours. The forecasts are for so long after the wait


def differences(first: Track, later: Track, truth: Track, hour: float) -> Floats:
    """[track or wind, the first error, the later error or the revision], all for one moment."""
    first, later, truth = (resampled(track, np.array([hour])) for track in (first, later, truth))
    pairs = (truth, first), (truth, later), (later, first)
    km = [distance_km(one.lon, one.lat, other.lon, other.lat)[0] for one, other in pairs]
    return np.array([km, [(one.wind_ms - other.wind_ms)[0] for one, other in pairs]])


def compared(case: Case, following: dict[int, Case], random: np.random.Generator) -> dict[int, Floats]:
    """By wait, the real differences and then each simulated storm's. Winds count only at sea."""
    simulation, found = simulate(case.ensemble, STORMS, random), {}
    advisories, hours = list(simulate_advisories(simulation, random)), simulation.centre.hour[::FIX_HOURS]
    for wait, later in following.items():
        hour, first = wait + AHEAD, case.official.track
        if hour not in case.hours or AHEAD not in later.hours:
            continue
        renewed = [Track(hours, *parts) for parts in advisories[int(wait / STEP_HOURS) - 1].swapaxes(0, 1)]
        pairs = zip(
            [later.official.track.since(-wait), *renewed], [case.best, *simulation.tracks], strict=True
        )
        rows = []
        for forecast, truth in pairs:
            rows.append(differences(first, forecast, truth, hour))
            rows[-1][1] += 0 * errors_of(case, truth)["wind_ms"][np.searchsorted(HOURS, hour)]
        found[wait] = np.array(rows) + 0 * rows[0]
    return found


def main(bench: Bench) -> None:
    cases = {
        case.number: case for case in official_cases(bench.data / "archive") if case.season >= FIRST_SEASON
    }
    random, found = np.random.default_rng(0), {wait: [] for wait in WAITS}
    for number in list(cases)[::EVERY]:
        later = {wait: cases.get(number + int(wait / STEP_HOURS)) for wait in WAITS}
        if cases[number].official.track.hour[-1] >= WAITS[0] + AHEAD:
            following = {wait: case for wait, case in later.items() if case}
            for wait, rows in compared(cases[number], following, random).items():
                found[wait].append(rows)
    header("Wait", "Of", "Forecasts", "First error", "Later error", "Revision", "Variance removed")
    for wait, rows in found.items():
        real, simulated = np.array(rows)[:, :1], np.array(rows)[:, 1:]
        sizes = np.array([np.sqrt(np.nanmean(part**2, axis=(0, 1))) for part in (real, simulated)])
        for kind, name in enumerate(("Track, km", "Wind, m/s")):
            cells = [f"{old:.{kind}f} / {new:.{kind}f}" for old, new in sizes[:, kind].T]
            removed = " / ".join(f"{share:.0%}" for share in 1 - (sizes[:, kind, 1] / sizes[:, kind, 0]) ** 2)
            row(f"{wait} h", name, np.isfinite(real[:, 0, kind, 0]).sum(), *cells, removed)
        errors = (part[..., 1, 1][np.isfinite(part[..., 1, 1])] for part in (real, simulated))
        shares = " / ".join(f"{np.mean(error >= RAPID_MS):.1%}" for error in errors)
        row(f"{wait} h", "30 kt too weak", "", "", shares, "", "")
    print("\nEach cell is real / simulated.")
