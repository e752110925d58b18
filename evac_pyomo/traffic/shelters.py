"""Full shelters: those turned away drive on to the nearest with room, and in the end to the exits."""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.data import Instance
from evac_pyomo.network.routing import routes_to

FULL = 1e-9  # a site with less room than this, in vehicles, is full


@dataclass(frozen=True, eq=False)
class Overflow:
    """What happens to those whose `first` choice is each site, by period. Amounts are vehicles."""

    hours: Floats  # [first, period] driven from site to site, on average
    turned_away: Floats  # [first, period] the share that the first choice has no room for
    to_exits: Floats  # [first, period, site] the share that leaves that site for the exits
    demand: Floats  # [first, period] the demand
    taken_in: Floats  # [site]


@dataclass(frozen=True, eq=False)
class ShelterSites:
    """The nodes that have shelters. Shelters at one node pool their capacity."""

    node: Ints  # [site]
    room: Floats  # [site] vehicles; infinite where a capacity is not known
    first: Ints  # [zone] its nearest site, on empty roads
    hours: Floats  # [site, site] on empty roads; infinite if there is no way

    @classmethod
    def of(cls, instance: Instance) -> "ShelterSites":
        places, network, homes = instance.destinations, instance.network, instance.zones.node
        node, site = np.unique(places.node[places.is_shelter], return_inverse=True)
        people = np.bincount(
            site, np.where(np.isnan(places.capacity), np.inf, places.capacity)[places.is_shelter]
        )
        to_site = np.array([routes_to(network, node[[end]]).cost for end in range(len(node))]).T
        first, hours = to_site[homes].argmin(axis=1), to_site[node]
        # Where no road leads on from a shelter, people go straight from home to the next one.
        for start in np.unique(first[np.isfinite(to_site[homes].min(axis=1))]):
            from_homes = to_site[homes[first == start]]
            from_homes = from_homes[np.isfinite(from_homes[:, start])]
            further = (from_homes - from_homes[:, [start]]).mean(axis=0)
            hours[start] = np.where(np.isinf(hours[start]), further, hours[start])
        return cls(node, people / instance.settings.traffic.persons_per_vehicle, first, hours)

    def fill(self, vehicles: Floats, must_keep: Bools, has_exits: bool) -> Overflow:
        """Fill the sites period by period with `vehicles[zone, period]`. The last places are shared pro rata.

        Where `must_keep[site, period]`, the site is cut off and admits all who come.
        """
        count, periods = len(self.node), vehicles.shape[1]
        demand = np.zeros((count, periods))
        np.add.at(demand, self.first, vehicles)
        found = Overflow(0 * demand, 0 * demand, np.zeros((count, periods, count)), demand, np.zeros(count))
        for period in range(periods):
            at, left = np.arange(count), np.ones(count)
            for stop in range(count + 1):
                room = np.where(must_keep[:, period], np.inf, np.maximum(self.room - found.taken_in, 0))
                coming = np.bincount(at, left * demand[:, period], count)
                admitted = np.where(coming > room, room / np.maximum(coming, FULL), room > FULL)
                found.taken_in[:] += admitted * coming
                left = left * (1 - admitted[at])
                if stop == 0:
                    found.turned_away[:, period] = left
                if not left.any():
                    break
                hours = np.where(
                    (self.room - found.taken_in > FULL) & ~must_keep[:, period], self.hours, np.inf
                )
                onward = hours.argmin(axis=1)[at]
                gives_up = np.isinf(hours[at, onward])
                if has_exits:
                    found.to_exits[np.arange(count), period, at] += left * gives_up
                else:  # there is nowhere else
                    found.taken_in[:] += np.bincount(at, left * gives_up * demand[:, period], count)
                left = left * ~gives_up
                found.hours[:, period] += left * np.where(gives_up, 0, hours[at, onward])
                at = onward
        return found
