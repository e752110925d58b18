"""The real advisories that have come since a plan was made."""

from dataclasses import dataclass
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Settings
from evac_pyomo.storm.fixes import CYCLE_FORMAT
from evac_pyomo.storm.forecast_errors import STEP_HOURS
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.loading import cycle_ensemble
from evac_pyomo.storm.nhc import local_forecast
from evac_pyomo.storm.simulate import central_forecast

LATE_HOURS = 2.0  # a special advisory may come this long after the decision that it belongs to


@dataclass(frozen=True, eq=False)
class Advisories:
    by_hour: dict[float, Track]  # of issue, rising. All hours count from the plan's start

    @classmethod
    def read(cls, forecast: str | Path, storm: str | None, settings: Settings) -> "Advisories":
        path = local_forecast(forecast)
        if settings.start is None:
            cure = "Give --track with an `hour` column, or plan with `start` in instance.toml"
            raise InputError(Fault(path.name, "an advisory has dates, but the plan has none", cure))
        start, cycles, found = settings.start.astimezone(UTC), open_forecasts(path, storm), {}
        first, last = (
            f"{start + timedelta(hours=hour):{CYCLE_FORMAT}}"
            for hour in (-STEP_HOURS, settings.horizon.hours)
        )
        for cycle in sorted(cycle for cycle in cycles if first <= cycle <= last):
            ensemble = cycle_ensemble(cycles, cycle, path.name, members=1)
            hours = (ensemble.start - start) / timedelta(hours=1)
            found[hours + ensemble.issued_hour] = central_forecast(ensemble, None).track.since(-hours)
        if not found:
            problem = f"it has no advisory from the plan's own, of cycle {first} or after, to cycle {last}"
            raise InputError(Fault(path.name, problem, "Give this storm's newest advisory, or plan again"))
        return cls(found)

    @property
    def fixes(self) -> Track:
        """Where each has the storm at its cycle."""
        firsts = {
            track.hour[0]: (track.lon[0], track.lat[0], track.wind_ms[0]) for track in self.by_hour.values()
        }
        return Track(np.array([*firsts]), *np.array([*firsts.values()]).T)

    def until(self, now: float) -> "Advisories":
        return Advisories({hour: track for hour, track in self.by_hour.items() if hour <= now + 1e-9})

    def of_decision(self, hour: float) -> Track | None:
        issued = [
            track for when, track in self.by_hour.items() if hour - STEP_HOURS < when <= hour + LATE_HOURS
        ]
        return issued[-1] if issued else None
