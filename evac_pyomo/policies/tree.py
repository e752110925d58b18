"""The orders that a plan gives to a storm which is none of its scenarios."""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import NO_ORDER, Instance, Track
from evac_pyomo.instance.tree import Tree
from evac_pyomo.storm.follow import Followed, follow_tree


@dataclass(frozen=True, eq=False)
class TreePolicy:
    instance: Instance
    tree: Tree
    order_period: Ints  # [scenario, zone]

    def locate(self, observed: Track, hour: float) -> Followed:
        """The storm's path down the tree, by its fixes up to `hour`."""
        settings = self.instance.settings
        tracks = member_tracks(self.instance)
        return follow_tree(self.tree, tracks, observed, settings.horizon, settings.tree, hour)

    def orders_for(self, observed: Track, periods: int) -> Ints:
        """[zone] the orders given in the first `periods` periods.

        The storm is located anew at each period's start, so a later fix cannot revise an earlier order.
        """
        period_hours = self.instance.settings.horizon.period_hours
        given = np.where(self.order_period[0] < 1, self.order_period[0], NO_ORDER)
        for period in range(1, periods + 1):
            due = (self.order_period <= period) & (given == NO_ORDER)
            if due.any():
                member = self.locate(observed, (period - 1) * period_hours).scenario[-1]
                given[due[member]] = period
        return given


def member_tracks(instance: Instance) -> tuple[Track, ...]:
    if instance.scenarios.tracks is None:
        raise InputError(
            "The instance has no tracks, so no storm can be matched with its scenarios. Add tracks.csv to it."
        )
    return instance.scenarios.tracks
