"""Triggers: for each unit and period, whether what is seen of the storm calls for an order.

They are fitted from the last period back, after Longstaff and Schwartz (2001).
"""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.policies.features import RadialBasis, Smoother

AGAINST_WAITING, AGAINST_NONE = 0, 1


@dataclass(frozen=True, eq=False)
class Triggers:
    basis: RadialBasis
    # [period, function, against, unit] regression coefficients of cost(order now) - cost(continue), and of
    # cost(order now) - cost(never order)
    excess: Floats
    allowed: Bools  # [unit, option]. The last allowed is taken, whatever the storm does

    @property
    def deadline(self) -> Ints:
        """[unit] an option."""
        return last_allowed(self.allowed)

    def fire(self, period: int, features: Floats) -> Bools:
        """[storm, unit] from [storm, feature]. `period` counts from 0."""
        design, excess = self.basis.at(period, features), self.excess[period]
        pays = (design @ excess[:, AGAINST_WAITING] < 0) & (design @ excess[:, AGAINST_NONE] < 0)
        return (pays & self.allowed[:, period]) | (self.deadline <= period)

    def follow(self, features: Floats) -> Ints:
        """[storm, unit] the options taken, from [storm, period, feature]. Later features revise no order."""
        choice = np.full((len(features), len(self.allowed)), len(self.excess), dtype=np.int16)
        for period in reversed(range(min(len(self.excess), features.shape[1]))):
            choice[self.fire(period, features[:, period])] = period
        return choice


def last_allowed(allowed: Bools) -> Ints:
    return allowed.shape[1] - 1 - allowed[:, ::-1].argmax(axis=1)


def fit_backwards(smoothers: list[Smoother], table: Floats, allowed: Bools) -> tuple[Floats, Ints, Ints]:
    """From `table[storm, option, unit]`: the excess, each storm's options, and those after a wait.

    A storm's options come from a fit that leaves it out. Else waiting would seem wiser than it is.
    """
    (storms, _, units), deadline = table.shape, last_allowed(allowed)
    excess = np.zeros((len(smoothers), smoothers[0].design.shape[1], 2, units), np.float32)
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
