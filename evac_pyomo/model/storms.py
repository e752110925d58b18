"""The hazards of many simulated storms, and what their advisories say."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.data import Instance, Scenarios, Track
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.lateness import EARLIEST, hour_of_gales, onset_hours

WIND_STEPS, FLOOD_STEPS = 10, 100  # to a m/s and a metre, as an instance has them
# Both assumed.
ALIKE = 0.05  # of the simulated advisories, the share that counts as like a given one
PASSAGE_SCALE = np.array([1.0, 2.0, 2.0])  # in miles, what a mile, a knot and an hour count for


@dataclass(frozen=True, eq=False)
class Storms:
    """Hazards are [storm, zone, period], in two bytes each."""

    tracks: Sequence[Track]
    wind: Ints
    flood: Ints
    readiness: Floats | None = None  # [storm] as `Scenarios` has it
    level_m: Floats | None = None  # [storm, zone] the sea's highest
    passages: Floats | None = None  # [storm, repeat, period, 3] by each period's newest advisory
    advisories: Floats | None = None  # [storm, cycle, 3, fix] those of the first repeat

    def __len__(self) -> int:
        return len(self.tracks)

    def until(self, periods: int) -> "Storms":
        padding = (0, 0), (0, 0), (0, max(periods - self.wind.shape[2], 0))
        wind, flood = (np.pad(hazard[..., :periods], padding) for hazard in (self.wind, self.flood))
        later = np.minimum(np.arange(periods), self.wind.shape[2] - 1)
        passages = None if self.passages is None else self.passages[:, :, later]
        return replace(self, wind=wind, flood=flood, passages=passages)

    def only(self, chosen: Ints) -> "Storms":
        arrays = (None if values is None else values[chosen] for values in [*vars(self).values()][1:])
        return Storms([self.tracks[storm] for storm in chosen], *arrays)  # type: ignore[arg-type]

    def joined(self, other: "Storms") -> "Storms":
        pairs = zip([*vars(self).values()][1:], [*vars(other).values()][1:], strict=True)
        arrays = (None if pair[0] is None else np.concatenate(pair) for pair in pairs)
        return Storms([*self.tracks, *other.tracks], *arrays)  # type: ignore[arg-type]

    def on(self, coast: Instance, chosen: Sequence[int]) -> Instance:
        """With some of them as its scenarios, equally likely and never told apart."""
        scenarios = Scenarios(
            tuple(f"storm {storm + 1}" for storm in chosen),
            np.full(len(chosen), 1 / len(chosen)),
            self.wind[list(chosen)] / WIND_STEPS,
            self.flood[list(chosen)] / FLOOD_STEPS,
            tuple(self.tracks[storm] for storm in chosen),
            None if self.readiness is None else self.readiness[list(chosen)],
        )
        return coast.with_scenarios(scenarios, given_tree=Tree.bundled(len(chosen), self.wind.shape[2]))

    def onset_hours(self, coast: Instance, danger: Bools | bool = False) -> Floats:
        """[storm, zone] of gales, or of a [storm, zone, period] danger that comes before them."""
        return onset_hours(coast, self.wind, danger, WIND_STEPS)

    def gale_hour(self, coast: Instance, share: float = EARLIEST) -> Floats:
        """[zone] by when gales have come in this share of the storms that bring them."""
        return hour_of_gales(self.onset_hours(coast), np.full(len(self), 1 / len(self)), share)

    def forecast_like(self, passages: Floats, period: int) -> csr_array:
        """[case, storm] each storm's share of the simulated advisories most like that of `passages[case]`."""
        assert self.passages is not None
        if period == 0:  # all have the forecast itself
            return csr_array(np.full((len(passages), len(self)), 1 / len(self)))
        points = self.passages[:, :, period].reshape(-1, 3) * PASSAGE_SCALE
        count = math.ceil(ALIKE * len(points))
        nearest = KDTree(points).query(passages[:, period] * PASSAGE_SCALE, count)[1].ravel()
        cells = np.arange(len(passages)).repeat(count), nearest // self.passages.shape[1]
        return csr_array((np.full(len(nearest), 1 / count), cells), (len(passages), len(self)))

    def as_instance(self, coast: Instance) -> Instance:
        """With all of them as its scenarios, on a tree that is clustered from their tracks."""
        return replace(self.on(coast, range(len(self))), given_tree=None)

    def worst_on(self, coast: Instance) -> Instance:
        """With one scenario, in which every zone meets the worst of them all."""
        worst = Storms(self.tracks[:1], self.wind.max(axis=0)[None], self.flood.max(axis=0)[None]).on(
            coast, [0]
        )
        return replace(worst, scenarios=replace(worst.scenarios, ids=("expected",)))
