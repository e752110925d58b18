"""A road network, and a table of trips on one."""

from dataclasses import dataclass, field

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints

UNLIMITED = 1e9  # vehicles an hour, for a link that never congests and gives no capacity


@dataclass(frozen=True, eq=False)
class Network:
    """Directed links that are open to cars. A two-way road is two links; links may be parallel."""

    node_ids: tuple[str, ...]
    lon: Floats  # [node] degrees; NaN where a traffic-only network has none
    lat: Floats
    through: Bools  # [node] False where trips may start or end but not pass
    link_ids: tuple[str, ...]
    link_names: tuple[str, ...]  # for people; "" where there is none
    tail: Ints  # [link] the node it leaves
    head: Ints  # [link] the node it enters
    length_km: Floats
    free_hours: Floats  # may be 0
    capacity: Floats  # vehicles an hour over all lanes; positive
    alpha: Floats  # BPR: hours = free_hours * (1 + alpha * (flow / capacity) ** beta); either may be 0
    beta: Floats
    toll_hours: Floats  # a fixed cost that steers route choice but takes no time
    node_zones: tuple[str, ...] = ()  # [node] GMNS zone_id, for trips given by zone; empty if there are none
    # [link] a wind above which it closes, as a ferry does; NaN for none of its own
    closing_wind_ms: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if np.isnan(self.closing_wind_ms).all():
            object.__setattr__(self, "closing_wind_ms", np.full(len(self.tail), np.nan))


@dataclass(frozen=True, eq=False)
class Trips:
    """An hourly trip table, one entry for each pair of nodes."""

    origin: Ints  # [pair] node
    destination: Ints  # [pair] node
    vehicles_per_hour: Floats


@dataclass(frozen=True)
class Weighting:
    """Choices that only traffic alone offers: what steers routes besides time, and the unit of length."""

    minutes_per_length: float | None = None
    minutes_per_toll: float | None = None
    length_unit: str | None = None

    def toll_hours(self, length: Floats, toll: Floats) -> Floats:
        return ((self.minutes_per_length or 0) * length + (self.minutes_per_toll or 0) * toll) / 60
