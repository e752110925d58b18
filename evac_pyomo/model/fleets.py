"""Those who cannot drive: households without a car, and patients. They share buses and ambulances.

They leave only under an order. In each period a fleet takes the same share of all who are ready, and the
rest wait. That rule looks at nothing to come, so it is nonanticipative. Arrays are [zone, period].
"""

from dataclasses import dataclass, replace

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.compiled import kernel
from evac_pyomo.instance.data import HOSPITAL, NURSING_HOME, Instance
from evac_pyomo.instance.response_settings import DANGER_MORTALITY
from evac_pyomo.instance.support_settings import Ambulances, Buses
from evac_pyomo.storm.fixes import GALE_MS

BUSES, AMBULANCES = 0, 1
UNLIMITED = 1e12  # seats


@dataclass(frozen=True, eq=False)
class Fleets:
    """Every array is [zone] unless it says otherwise."""

    fleet: Ints
    riders: Floats  # who are at home, and would go
    lead: Floats  # periods from an order until the first are ready
    pace: Floats  # the most who can set off in a period
    move_risk: Floats
    seats: Floats  # [fleet] in a period

    @classmethod
    def of(cls, instance: Instance, at_home: Floats) -> "Fleets | None":
        settings, facility = instance.settings, np.array(instance.zones.facilities or ("",) * len(at_home))
        if settings.buses.fleet is None and not (facility != "").any():
            return None
        hours = settings.horizon.period_hours
        riders = (
            at_home
            * without_car(instance)
            * np.where(facility != "", 1, 1 - settings.behaviour.non_compliance)
        )
        lead, pace, move_risk = 0 * riders, riders.copy(), 0 * riders
        for kind, facility_settings in (
            (HOSPITAL, settings.hospitals),
            (NURSING_HOME, settings.nursing_homes),
        ):
            where = facility == kind
            lead[where] = facility_settings.lead_hours / hours
            pace[where] = facility_settings.patients_per_hour * hours
            move_risk[where] = facility_settings.move_risk
        if settings.weights.counts_deaths:
            move_risk[facility != ""] = settings.valuation.deaths_per_patient / DANGER_MORTALITY
        seats = np.array([seats_of(vehicles, hours) for vehicles in (settings.buses, settings.ambulances)])
        return cls(np.where(facility != "", AMBULANCES, BUSES), riders, lead, pace, move_risk, seats)

    @property
    def may_be_short(self) -> Bools:
        """[fleet] whether any orders could make demand exceed its seats."""
        return np.bincount(self.fleet, np.minimum(self.riders, self.pace), 2) > self.seats

    def dispatch(
        self, order_period: Ints, running: Bools, more_seats: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Who rides; and [fleet, period] the share of those ready that each fleet serves."""
        served = np.ones((2, running.shape[1]))
        seats = self.seats[:, None] + more_seats + np.zeros(running.shape[1])
        return self._ride(order_period, running, seats, served), served

    def if_served(self, order_period: Ints, running: Bools, served: Floats) -> Floats:
        """The riders, with the shares `served` held fixed."""
        return self._ride(order_period, running, served[:0], served)

    def seat_values(self, order_period: Ints, running: Bools, price: Floats) -> Floats:
        """[fleet, period] a seat's shadow price, by finite differences. `price` is a rider's cost."""
        riding, served = self.dispatch(order_period, running)
        values, nudge = np.zeros(served.shape), 1e-3
        for fleet, period in np.argwhere(served < 1):
            more = np.zeros(served.shape)
            more[fleet, period] = nudge
            values[fleet, period] = (
                np.vdot(riding - self.dispatch(order_period, running, more)[0], price) / nudge
            )
        return values

    def at_best(self, order_period: Ints, running: Bools, price: Floats) -> Floats:
        """The riders in their cheapest periods at `price`, whatever the seats. For a lower bound."""
        ready = np.clip(np.arange(1, running.shape[1] + 1) - (order_period - 1 + self.lead)[:, None], 0, 1)
        cheapest = np.argsort(price, axis=1, kind="stable")
        room = np.take_along_axis(self.pace[:, None] * ready * running * (price < 0), cheapest, axis=1)
        riding = np.empty(price.shape)
        np.put_along_axis(
            riding,
            cheapest,
            np.diff(np.minimum(room.cumsum(axis=1), self.riders[:, None]), prepend=0),
            axis=1,
        )
        # A fleet that is never short takes everyone as soon as they are ready.
        everyone = self.if_served(order_period, running, np.ones((2, running.shape[1])))
        return np.where(self.may_be_short[self.fleet, None], riding, everyone)

    def with_more_buses(self, instance: Instance, buses: int) -> "Fleets":
        bus_settings = instance.settings.buses
        more = seats_of(
            bus_settings.model_copy(update={"fleet": buses}), instance.settings.horizon.period_hours
        )
        return replace(self, seats=self.seats + more * (np.arange(2) == BUSES))

    def _ride(self, order_period: Ints, running: Bools, seats: Floats, served: Floats) -> Floats:
        riding, ready_from = np.zeros(running.shape), order_period - 1.0 + self.lead
        _board(self.fleet, self.riders.copy(), self.pace, ready_from, running, seats, served, riding)
        return riding


def in_service(wind_ms: Floats, is_cut_off: Bools) -> Bools:
    """Fleets run unless the period before had a gale, or no road is open."""
    return (np.pad(wind_ms[:, :-1], ((0, 0), (1, 0))) < GALE_MS) & ~is_cut_off


def without_car(instance: Instance) -> Floats:
    """[zone] the share of its people who cannot drive."""
    zones, buses = instance.zones, instance.settings.buses
    given = np.nan if zones.carless_share is None else zones.carless_share
    share = np.where(np.isnan(given), buses.carless_share, given) * (buses.fleet is not None)
    share = share * zones.population / np.maximum(zones.people, 1e-300)
    return np.where(zones.is_facility, 1.0, share)


def seats_of(fleet: Buses | Ambulances, period_hours: float) -> float:
    return (
        UNLIMITED
        if fleet.fleet is None
        else fleet.fleet * fleet.seats * period_hours / fleet.round_trip_hours
    )


@kernel
def _board(
    fleet: Ints,
    waiting: Floats,
    pace: Floats,
    ready_from: Floats,
    running: Bools,
    seats: Floats,  # [fleet, period]; or empty, to keep `served` as it is
    served: Floats,
    riding: Floats,
) -> None:
    for period in range(running.shape[1]):
        for_buses = for_ambulances = 0.0
        for zone in range(len(fleet)):
            if running[zone, period] and ready_from[zone] < period + 1:
                riding[zone, period] = ready = min(
                    waiting[zone], pace[zone] * min(period + 1 - ready_from[zone], 1.0)
                )
                for_buses += ready * (fleet[zone] == BUSES)
                for_ambulances += ready * (fleet[zone] == AMBULANCES)
        for kind, ready in enumerate((for_buses, for_ambulances)):
            if len(seats) and (ready > seats[kind, period] or seats[kind, period] == 0):
                served[kind, period] = seats[kind, period] / max(ready, 1e-300)
        for zone in range(len(fleet)):
            riding[zone, period] *= served[fleet[zone], period]
            waiting[zone] -= riding[zone, period]
