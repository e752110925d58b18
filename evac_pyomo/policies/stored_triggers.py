"""The regressions on a storm's fixes by which a plan of format 1 gives its later orders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.model.rules import Rules
from evac_pyomo.policies.features import MOVED_EAST, WIND

ARRAYS = ("excess", "allowed", "mean", "usual_motion", "projection", "centres", "widths")
RULES = ("inner", "people", "most_at_once")  # a plan with no levels may lack them


@dataclass(frozen=True, eq=False)
class StoredTriggers:
    """A unit is ordered where two sums of radial basis functions are both below zero.

    They are the cost of an order over waiting and over never ordering: `excess[period, function, 2, unit]`.
    """

    arrays: Mapping[str, np.ndarray]
    rules: Rules  # a unit's last allowed option is taken, whatever the storm does

    @classmethod
    def of(cls, stored: Mapping[str, np.ndarray]) -> "StoredTriggers":
        arrays = {name: stored[name] for name in ARRAYS} | {
            name: stored[name] for name in RULES if name in stored
        }
        units, options = arrays["allowed"].shape
        rules = replace(
            Rules.none(units, options - 1), **{name: arrays[name] for name in RULES if name in arrays}
        )
        return cls(arrays, rules.within(arrays["allowed"]))

    @property
    def now(self) -> Bools:
        """[unit]"""
        return self.rules.last == 0

    def follow(self, features: Floats) -> Ints:
        """[storm, unit] the options taken, from [storm, period, feature]."""
        wanted = [
            (np.tensordot(self._basis(period, features[:, period]), excess, axes=1) < 0).all(axis=1)
            for period, excess in enumerate(self.arrays["excess"][: features.shape[1]])
        ]
        return self.rules.follow(np.array(wanted))

    def _basis(self, period: int, features: Floats) -> Floats:
        """[storm, function] shares that sum to 1, or to 0 where there is no storm."""
        mean, usual_motion, projection, centres, widths = (self.arrays[name][period] for name in ARRAYS[2:])
        if period == 0:
            return np.full((len(features), len(widths)), 1 / len(widths))
        fix, moved = np.split(features - mean, [MOVED_EAST], axis=1)
        fix = np.nan_to_num(fix)
        points = np.hstack([fix, np.where(np.isnan(moved), fix @ usual_motion, moved)]) @ projection
        nearness = -0.5 * (cdist(points, centres) / widths) ** 2
        basis = np.exp(np.maximum(nearness - nearness.max(axis=1, keepdims=True), -30))
        return basis / basis.sum(axis=1, keepdims=True) * np.isfinite(features[:, [WIND]])
