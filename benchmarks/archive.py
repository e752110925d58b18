"""The archive's official forecasts, each beside what its storm then did."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import InputError
from evac_pyomo.geography import KM_PER_DEGREE
from evac_pyomo.instance.data import Track
from evac_pyomo.storm.ensemble import Ensemble
from evac_pyomo.storm.fixes import to_track
from evac_pyomo.storm.forecast_errors import STEP_HOURS
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.formats.hurdat import read_hurdat
from evac_pyomo.storm.landfall import Official, is_over_land, resampled
from evac_pyomo.storm.loading import cycle_ensemble, official_forecast
from evac_pyomo.storm.simulate import heading, hourly_centre
from evac_pyomo.storm.size import with_official_size
from evac_pyomo.tables.text import read_text

HOURS = np.arange(0, 121, STEP_HOURS)
RECOVERY_HOURS = 24  # after land, a wind says nothing of the errors at sea


@dataclass(frozen=True, eq=False)
class Case:
    """One cycle."""

    storm_id: str
    ensemble: Ensemble  # with no members, unless they are real
    official: Official
    best: Track  # in hours from the cycle

    @property
    def season(self) -> int:
        return int(self.storm_id[-4:])

    @property
    def number(self) -> int:
        """One more than that of its storm's previous cycle, and far from any other storm's."""
        return int(self.storm_id[2:4]) * 10**6 + round(self.ensemble.start.timestamp() / 3600 / STEP_HOURS)

    @property
    def hours(self) -> Floats:
        """HOURS, but NaN where the forecast or the best track has none."""
        first = max(self.official.given.hour[0], self.best.hour[0])
        last = min(self.official.given.hour[-1], self.best.hour[-1])
        return np.where((first <= HOURS) & (last >= HOURS), HOURS, np.nan)


def official_cases(archive: Path) -> Iterator[Case]:
    for storm_id, file in pd.read_csv(archive / "index.csv")[["storm", "file"]].to_numpy():
        fixes = _best_tracks(archive)[storm_id].read()
        for read in open_forecasts(archive / file, None).values():
            forecast = read()
            if official := official_forecast(forecast.official, forecast.start, None):
                ensemble = Ensemble(forecast.start, forecast.name, (), (), None, (), official, True)
                yield Case(storm_id, ensemble, official, to_track(fixes, forecast.start))


def member_cases(archive: Path) -> Iterator[Case]:
    for file in sorted((archive / "ensembles").glob("aal??????.dat.gz")):
        storm_id, cycles = file.name[1:9].upper(), open_forecasts(file, None)
        for cycle in sorted(cycles):
            try:
                ensemble = cycle_ensemble(cycles, cycle, file.name, model="gefs")
            except InputError:  # a cycle with no members
                continue
            if ensemble.forecast and storm_id in _best_tracks(archive):
                best = to_track(_best_tracks(archive)[storm_id].read(), ensemble.start)
                yield Case(storm_id, ensemble, ensemble.forecast, best)


def errors_of(case: Case, track: Track) -> dict[str, Floats]:
    """[lead] how a track differs from the forecast; NaN where the best track cannot say."""
    official, hours = case.official, case.hours
    centre = hourly_centre(official.track)
    forecast, truth = resampled(centre, hours), resampled(track, hours)
    east = ((truth.lon - forecast.lon + 180) % 360 - 180) * np.cos(np.radians(truth.lat))
    turned = np.interp(HOURS, centre.hour, heading(centre).conj())
    shift = (east + 1j * (truth.lat - forecast.lat)) * KM_PER_DEGREE * turned

    ashore = is_over_land(resampled(track, np.arange(HOURS[-1] + 1)), None)
    lately = np.convolve(ashore, np.ones(RECOVERY_HOURS))[HOURS.astype(int)] > 0
    at_sea = np.where(official.at_sea(HOURS) & ~lately & (track.hour[-1] >= HOURS), 1, np.nan)
    expected = with_official_size(resampled(track, HOURS), official)
    return {
        "along_km": shift.real,
        "across_km": shift.imag,
        "wind_ms": (truth.wind_ms - forecast.wind_ms) * at_sea,
        "log_size": np.log(_gale_km(track, hours) / _gale_km(expected, hours)) * at_sea,
        "forecast_ms": resampled(centre, HOURS).wind_ms,
        "lat": resampled(centre, HOURS).lat,
    }


def _gale_km(track: Track, hours: Floats) -> Floats:
    if track.radii_km is None:
        return hours * np.nan
    mean = track.radii_km[:, 0].mean(axis=1)
    return np.interp(hours, track.hour, np.where(mean > 0, mean, np.nan))


@cache
def _best_tracks(archive: Path) -> dict:
    (file,) = archive.glob("hurdat2*")
    return {storm.id: storm for storm in read_hurdat(read_text(file), file.name)}
