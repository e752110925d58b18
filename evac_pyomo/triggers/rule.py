"""Triggers: for each unit and period, whether what is seen of the storm calls for an order.

They are fitted from the last period back, after Longstaff and Schwartz (2001).
"""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.triggers.signs import Bumps, Smoother

AGAINST_WAITING, AGAINST_NONE = 0, 1


@dataclass(frozen=True, eq=False)
class Triggers:
    bumps: Bumps
    excess: (
        Floats  # [period, bump, against, unit] what an order costs, less waiting, and less no order at all
    )
    allowed: Bools  # [unit, option]. The last allowed is taken, whatever the storm does

    @property
    def deadline(self) -> Ints:
        """[unit] an option."""
        return last_allowed(self.allowed)

    def fire(self, period: int, signs: Floats) -> Bools:
        """[storm, unit] from [storm, sign]. `period` counts from 0."""
        heights, excess = self.bumps.at(period, signs), self.excess[period]
        pays = (heights @ excess[:, AGAINST_WAITING] < 0) & (heights @ excess[:, AGAINST_NONE] < 0)
        return (pays & self.allowed[:, period]) | (self.deadline <= period)

    def follow(self, signs: Floats) -> Ints:
        """[storm, unit] the options taken, from [storm, period, sign]. Later signs revise no order."""
        choice = np.full((len(signs), len(self.allowed)), len(self.excess), dtype=np.int16)
        for period in reversed(range(min(len(self.excess), signs.shape[1]))):
            choice[self.fire(period, signs[:, period])] = period
        return choice


def last_allowed(allowed: Bools) -> Ints:
    return allowed.shape[1] - 1 - allowed[:, ::-1].argmax(axis=1)


def fit_backwards(smoothers: list[Smoother], table: Floats, allowed: Bools) -> tuple[Floats, Ints, Ints]:
    """From `table[storm, option, unit]`: the excess, each storm's options, and those after a wait.

    A storm's options come from a fit that leaves it out. Else waiting would seem wiser than it is.
    """
    (storms, _, units), deadline = table.shape, last_allowed(allowed)
    excess = np.zeros((len(smoothers), smoothers[0].heights.shape[1], 2, units), np.float32)
    choice = waiting = np.tile(deadline.astype(np.int16), (storms, 1))
    incurred = table[:, deadline, np.arange(units)]
    for period, smoother in reversed(list(enumerate(smoothers))):
        now = table[:, period]
        coefficients, fitted = smoother.fit(np.hstack([now - incurred, now - table[:, -1]]))
        excess[period] = coefficients.reshape(excess.shape[1:])
        if period == 0:
            waiting, fitted = choice, np.broadcast_to(coefficients.mean(axis=0), fitted.shape)
        fires = (fitted[:, :units] < 0) & (fitted[:, units:] < 0) & allowed[:, period] & (period < deadline)
        choice, incurred = np.where(fires, np.int16(period), choice), np.where(fires, now, incurred)
    return excess, choice, waiting
