"""The practitioners' rule, on the same advisories that a plan reads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.sample import Sample
from evac_pyomo.costs.surrogate import Surrogate
from evac_pyomo.model.rules import EARLIEST
from evac_pyomo.model.storms import WIND_STEPS
from evac_pyomo.solve.clearance_rule import THRESHOLDS
from evac_pyomo.storm.fixes import GALE_MS

CLEARANCE_HOURS = (6, 12, 24, 36, 48, 72)
RULE_SETTINGS = tuple(product(THRESHOLDS, CLEARANCE_HOURS))
SETTING_STORMS = 200  # of the fitted ones, on which the rule's settings are tried
# Both assumed.
ALIKE = 0.05  # an advisory is judged by the storms of this share of the simulated advisories, the nearest
PASSAGE_SCALE = np.array([1.0, 2.0, 2.0])  # in miles, what a mile, a knot and an hour count for


@dataclass(frozen=True, eq=False)
class ClearanceRule:
    """Order a threatened unit one clearance time before gales could first arrive."""

    sample: Sample

    def follow(self, passages: Floats, settings: Sequence[tuple[float, int]] = RULE_SETTINGS) -> Ints:
        """[setting, storm, unit] from [storm, period, 3]. A setting is a threshold of threat, and hours."""
        problem, worst = self.sample.problem, self.sample.weather.worst_so_far
        people, period_hours = problem.instance.zones.people, problem.instance.settings.horizon.period_hours
        danger = (problem.members @ (worst[:, -1] * people).T).T / np.maximum(problem.members @ people, 1e-9)
        stormy = self.sample.storms.wind.swapaxes(1, 2) >= GALE_MS * WIND_STEPS
        stormy |= np.diff(worst, axis=1, prepend=np.float32(0)) > 0
        stormy = np.array([(problem.members @ storm.T).T > 0 for storm in stormy])
        comes, onset = stormy.any(axis=1), stormy.argmax(axis=1)
        end = stormy.shape[1] - stormy[:, ::-1].argmax(axis=1)
        choice = np.full(
            (len(settings), len(passages), len(problem.unit_ids)), problem.order_periods, np.int16
        )
        for period in reversed(range(min(problem.order_periods, passages.shape[1]))):
            alike = self._alike(passages[:, period], period)
            threat = alike @ (danger * (end > period))
            # Before a night, it looks as much further ahead.
            night = np.append(problem.rules.by_day[:, period + 1 :].all(axis=0), True).argmax()
            is_urgent = {
                hours: alike
                @ (comes * ((onset <= period + night + math.ceil(hours / period_hours)) - EARLIEST))
                >= 0
                for hours in CLEARANCE_HOURS
            }
            for schedules, (threshold, hours) in zip(choice, settings, strict=True):
                schedules[(threat >= threshold) & is_urgent[hours]] = period
        return problem.rules.repair_earlier(choice)

    def best_setting(self, surrogate: Surrogate) -> tuple[float, int]:
        """On the fitted storms. One that never orders anybody out is no rule, however it scores."""
        assert self.sample.storms.passages is not None
        choices = self.follow(self.sample.storms.passages[:SETTING_STORMS, 0])
        acting = np.flatnonzero((choices < self.sample.problem.order_periods).any(axis=(1, 2))).tolist() or [
            0
        ]
        scored = surrogate.only(np.arange(choices.shape[1]))
        return RULE_SETTINGS[min(acting, key=lambda setting: scored.value(choices[setting]).mean())]

    def _alike(self, passages: Floats, period: int) -> csr_array:
        """[advisory, storm] each simulated storm's share of those that were forecast most like it."""
        simulated, storms = self.sample.storms.passages, len(self.sample)
        assert simulated is not None
        if period == 0:  # all have the forecast itself
            return csr_array(np.full((len(passages), storms), 1 / storms))
        points = simulated[:, :, period].reshape(-1, 3) * PASSAGE_SCALE
        count = math.ceil(ALIKE * len(points))
        nearest = KDTree(points).query(passages * PASSAGE_SCALE, count)[1].ravel() // simulated.shape[1]
        rows = np.arange(len(passages)).repeat(count)
        return csr_array((np.full(len(rows), 1 / count), (rows, nearest)), (len(passages), storms))
