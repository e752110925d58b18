"""Triggers: for each unit and period, whether what is seen of the storm calls for an order.

They are fitted from the last period back, after Longstaff and Schwartz (2001).
"""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.model.rules import Rules
from evac_pyomo.policies.features import RadialBasis, Smoother

AGAINST_WAITING, AGAINST_NONE = 0, 1


@dataclass(frozen=True, eq=False)
class Triggers:
    basis: RadialBasis
    # [period, function, against, unit] regression coefficients of cost(order now) - cost(continue), and of
    # cost(order now) - cost(never order)
    excess: Floats
    rules: Rules  # a unit's last allowed option is taken, whatever the storm does

    @property
    def allowed(self) -> Bools:
        """[unit, option]"""
        return self.rules.allowed

    @property
    def deadline(self) -> Ints:
        """[unit] an option."""
        return self.rules.last

    def fire(self, period: int, features: Floats) -> Bools:
        """[storm, unit] from [storm, feature], were the levels before it ordered. `period` counts from 0."""
        design, excess = self.basis.at(period, features), self.excess[period]
        pays = (design @ excess[:, AGAINST_WAITING] < 0) & (design @ excess[:, AGAINST_NONE] < 0)
        return (pays & self.allowed[:, period]) | (self.deadline <= period)

    def follow(self, features: Floats) -> Ints:
        """[storm, unit] the options taken, from [storm, period, feature]. Later features revise no order."""
        periods = range(min(len(self.excess), features.shape[1]))
        return self.rules.follow(np.array([self.fire(period, features[:, period]) for period in periods]))


def fit_backwards(smoothers: list[Smoother], table: Floats, rules: Rules) -> tuple[Floats, Bools]:
    """From `table[storm, option, unit]`: the excess, and [period, storm, unit] where an order pays.

    A level's costs include those of the levels beyond it, which must wait for it. Whether an order pays in a
    storm comes from a fit that leaves that storm out. Else waiting would seem wiser than it is.
    """
    (storms, _, units), allowed, outer = table.shape, rules.allowed, rules.outer
    excess = np.zeros((len(smoothers), smoothers[0].design.shape[1], 2, units), np.float32)
    pays = np.zeros((len(smoothers), storms, units), dtype=bool)
    never = np.pad(table[:, -1], ((0, 0), (0, 1)))  # the last column is for no unit
    for group in rules.from_inland:
        never[:, group] += never[:, outer[group]]
    incurred, may_join = never.copy(), rules.people + rules.people[outer] <= rules.most_at_once
    for period, smoother in reversed(list(enumerate(smoothers))):
        later = incurred.copy()
        for group in rules.from_inland:
            if not len(group := group[allowed[group, period]]):
                continue
            beyond = np.where(may_join[group], incurred[:, outer[group]], later[:, outer[group]])
            now = table[:, period, group] + beyond
            coefficients, fitted = smoother.fit(np.hstack([now - later[:, group], now - never[:, group]]))
            excess[period][..., group] = coefficients.reshape(len(coefficients), 2, -1)
            if period == 0:
                fitted = np.broadcast_to(coefficients.mean(axis=0), fitted.shape)
            fires = (fitted.reshape(storms, 2, -1) < 0).all(axis=1)
            pays[period][:, group] = fires
            incurred[:, group] = np.where(fires | (rules.last[group] == period), now, later[:, group])
    return excess, pays
