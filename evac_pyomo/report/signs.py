"""How a branch of the tree can be recognised, in words: where its storm is, and how strong."""

import math
from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.geography import distance_km
from evac_pyomo.report import words
from evac_pyomo.report.policy_view import PolicyView
from evac_pyomo.storm.sighting import sight

COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class MeanStorm:
    """The mean of some scenarios' storms at one time."""

    lon: float
    lat: float
    wind_ms: float
    weakest_ms: float
    strongest_ms: float


def storm_of(view: PolicyView, members: Ints, period: int) -> MeanStorm | None:
    """As seen at the period's start; None without tracks, or if most members have no storm then."""
    instance = view.result.instance
    if instance.scenarios.tracks is None:
        return None
    hour = np.array([words.start_hour(instance.settings, period)])
    sights = [sight(instance.scenarios.tracks[member], hour) for member in members]
    seen = np.array([fix.seen[0] for fix in sights])
    if view.given(members) @ seen < 0.5:
        return None
    lon, lat, wind = np.array([(fix.lon[0], fix.lat[0], fix.wind_ms[0]) for fix in sights])[seen].T
    weights = view.given(members[seen])
    mean_lon = np.degrees(np.angle(weights @ np.exp(1j * np.radians(lon))))
    return MeanStorm(mean_lon, weights @ lat, weights @ wind, wind.min(), wind.max())


def contrast(view: PolicyView, members: Ints, among: Ints, period: int) -> str:
    """What sets the members apart from the rest of `among`, to follow "If"."""
    instance = view.result.instance
    storm, rest = (storm_of(view, group, period) for group in (members, np.setdiff1d(among, members)))
    differences, errors = [], instance.settings.tree
    if storm and rest:
        if distance_km(rest.lon, rest.lat, storm.lon, storm.lat) >= errors.position_km:
            differences.append(f"further {_direction(rest.lon, rest.lat, storm)}")
        if abs(storm.wind_ms - rest.wind_ms) >= errors.wind_ms:
            differences.append("stronger" if storm.wind_ms > rest.wind_ms else "weaker")
    elif storm or rest:
        return "the storm is still tracked" if storm else "there is no storm to track"
    if differences:
        return f"the storm is {' and '.join(differences)}"
    return f"it is scenario {words.listed([instance.scenarios.ids[member] for member in members], 3, 'or')}"


def description(view: PolicyView, members: Ints, among: Ints, period: int) -> str:
    """A sentence on the members' storm, or else its hazards. All of `among` are placed by one zone."""
    storm, zones = storm_of(view, members, period), view.result.instance.zones
    if storm is None:
        return _hazards(view, members, period)
    middle = storm_of(view, among, period) or storm
    zone = int(distance_km(zones.lon, zones.lat, middle.lon, middle.lat).argmin())
    km = float(distance_km(zones.lon[zone], zones.lat[zone], storm.lon, storm.lat))
    direction = _direction(zones.lon[zone], zones.lat[zone], storm)
    place = (
        f"about {words.distance(view.result.instance.settings, km)} {direction} of" if km >= 10 else "over"
    )
    place += f" {zones.counties[zone] or zones.names[zone]}"
    settings = view.result.instance.settings
    low, wind, high = (
        words.speed(settings, wind_ms) for wind_ms in (storm.weakest_ms, storm.wind_ms, storm.strongest_ms)
    )
    spread = f" ({low.split()[0]} to {high.split()[0]})" if storm.strongest_ms - storm.weakest_ms >= 5 else ""
    return (
        f"A {words.STRENGTHS[words.category(storm.wind_ms)]} of {wind}{spread}, "
        f"{place}, near {abs(storm.lat):.1f}°\xa0{'NS'[int(storm.lat < 0)]}\xa0"
        f"{abs(storm.lon):.1f}°\xa0{'EW'[int(storm.lon < 0)]}."
    )


def _hazards(view: PolicyView, members: Ints, period: int) -> str:
    scenarios = view.result.instance.scenarios
    wind, flood = (
        hazard[members, :, period - 1 :].max() for hazard in (scenarios.wind_ms, scenarios.flood_m)
    )
    settings = view.result.instance.settings
    parts = [f"winds of {words.speed(settings, wind)}"] if wind >= 1 else []
    if flood >= 0.05:
        parts.append(f"{words.depth(settings, flood)} of water")
    return f"The worst still to come is {' and '.join(parts)}." if parts else "No wind or flood is to come."


def _direction(lon: float, lat: float, storm: MeanStorm) -> str:
    east = ((storm.lon - lon + 180) % 360 - 180) * math.cos(math.radians((lat + storm.lat) / 2))
    return COMPASS[round(math.degrees(math.atan2(east, storm.lat - lat)) / 45) % 8]
