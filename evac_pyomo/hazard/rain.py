"""Rain from the R-CLIPER model (Tuleya, DeMaria and Kuligowski 2007), and the ponds it leaves on low land."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.storm.fixes import KNOT_MS
from evac_pyomo.tables.section import Section, setting

MM_AN_HOUR = 25.4 / 24  # in an inch a day


class Rain(Section):
    drainage_mm_per_hour: float = setting(3.0, "Rain that soaks in or runs away", "assumed", ge=0)
    ponding: float = setting(1.0, "Depth at sea level per depth of undrained rain", "assumed", ge=0)
    lowland_m: float = setting(20.0, "Ground this high sheds all its rain", "assumed", gt=0)


def rain_mm_per_hour(peak_ms: Floats, centre_km: Floats) -> Floats:
    """The rain at a distance from a storm's centre. The arguments broadcast."""
    strength = np.minimum(1 + (peak_ms / KNOT_MS - 35) / 33, 4.8)  # U; from 4.96 the band has no radius
    at_centre, at_band = -1.10 + 3.96 * strength, -1.60 + 4.80 * strength
    band_km, decay_km = 64.5 - 13 * strength, 150 - 16 * strength
    inside = at_centre + (at_band - at_centre) * centre_km / band_km
    outside = at_band * np.exp((band_km - centre_km) / decay_km)
    return MM_AN_HOUR * np.maximum(np.where(centre_km < band_km, inside, outside), 0.0)


def ponding_m(rain: Floats, step_hours: float, elevation_m: Floats, settings: Rain) -> Floats:
    """Standing water [time, zone] from rain in mm an hour: a bucket that drains at a steady rate."""
    balance = np.cumsum(rain - settings.drainage_mm_per_hour, axis=0) * step_hours / 1000
    undrained = balance - np.minimum(np.minimum.accumulate(balance, axis=0), 0.0)
    return ponded_m(undrained, elevation_m, settings)


def ponded_m(undrained_m: Floats, elevation_m: Floats, settings: Rain) -> Floats:
    return settings.ponding * undrained_m * np.clip(1 - elevation_m / settings.lowland_m, 0.0, 1.0)
