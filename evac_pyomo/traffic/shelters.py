"""Full shelters: those turned away drive on to the nearest with room, and in the end to the exits."""

from dataclasses import dataclass

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.instance.data import Instance
from evac_pyomo.network.routing import routes_to

FULL = 1e-9  # vehicles of room


@dataclass(frozen=True, eq=False)
class Overflow:
    """What befalls those whose `first` choice is each site, by their period. Amounts are vehicles."""

    hours: Floats  # [first, period] driven from site to site, on average
    turned_away: Floats  # [first, period] the share that it has no room for
    to_exits: Floats  # [first, period, site] the share that gives up there
    wanting: Floats  # [first, period]
    taken_in: Floats  # [site]


@dataclass(frozen=True, eq=False)
class Sites:
    """The nodes that have shelters. Those at one node share their places."""

    node: Ints  # [site]
    room: Floats  # [site] vehicles; infinite where a capacity is not known
    first: Ints  # [zone] its nearest site, on empty roads
    hours: Floats  # [site, site] on empty roads; infinite if there is no way

    @classmethod
    def of(cls, instance: Instance) -> "Sites":
        places, network, homes = instance.destinations, instance.network, instance.zones.node
        node, site = np.unique(places.node[places.is_shelter], return_inverse=True)
        people = np.bincount(
            site, np.where(np.isnan(places.capacity), np.inf, places.capacity)[places.is_shelter]
        )
        to_site = np.array([routes_to(network, node[[own]]).cost for own in range(len(node))]).T
        first, hours = to_site[homes].argmin(axis=1), to_site[node]
        # Where no road leads on from a shelter, people go straight from home to the next one.
        for own in np.unique(first[np.isfinite(to_site[homes].min(axis=1))]):
            from_homes = to_site[homes[first == own]]
            from_homes = from_homes[np.isfinite(from_homes[:, own])]
            further = (from_homes - from_homes[:, [own]]).mean(axis=0)
            hours[own] = np.where(np.isinf(hours[own]), further, hours[own])
        return cls(node, people / instance.settings.traffic.persons_per_vehicle, first, hours)

    def fill(self, vehicles: Floats, must_keep: Bools, has_exits: bool) -> Overflow:
        """Period by period, from [zone, period]. Those who come together share the last places.

        A site `must_keep` all who come in the periods when it is cut off; [site, period].
        """
        count, periods = len(self.node), vehicles.shape[1]
        wanting = np.zeros((count, periods))
        np.add.at(wanting, self.first, vehicles)
        found = Overflow(
            0 * wanting, 0 * wanting, np.zeros((count, periods, count)), wanting, np.zeros(count)
        )
        for period in range(periods):
            at, left = np.arange(count), np.ones(count)
            for stop in range(count + 1):
                room = np.where(must_keep[:, period], np.inf, np.maximum(self.room - found.taken_in, 0))
                coming = np.bincount(at, left * wanting[:, period], count)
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
                    found.taken_in[:] += np.bincount(at, left * gives_up * wanting[:, period], count)
                left = left * ~gives_up
                found.hours[:, period] += left * np.where(gives_up, 0, hours[at, onward])
                at = onward
        return found
