"""The constants of the two logits that reproduce given participation rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.behaviour_settings import Behaviour
from evac_pyomo.instance.data import NO_ORDER, SHELTER, Instance
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.response.odds import storm_tracks
from evac_pyomo.response.risk import home_risk
from evac_pyomo.storm.sighting import period_starts, sight

# Each rate, and the setting that is fitted to it. No rate depends on a later setting, so one pass is enough.
CONSTANTS = {
    "unordered": "constant",
    "ordered": "order",
    "visitors": "visitor_order",
    "shelter": "shelter_constant",
}
THREATENED_RISK = 0.1
LEAD_HOURS = 48.0
SEARCH = (-25.0, 15.0)  # log odds


@dataclass(frozen=True)
class Rates:
    """Shares of the people in threatened zones. The defaults' sources are in `Behaviour`."""

    unordered: float = 0.33  # of residents, who leave with no order
    ordered: float = 0.58  # of residents, who leave under an order
    visitors: float = 0.95  # of visitors, who leave under an order
    shelter: float = 0.057  # of the residents who leave under an order, who go to a shelter


@dataclass(frozen=True, eq=False)
class _Trial:
    """One scenario's threatened zones and their orders. Both arrays are [zone]."""

    scenario: int
    threatened: Bools
    order_period: Ints


def calibrate(
    instance: Instance,
    rates: Rates = Rates(),
    *,
    lead_hours: float = LEAD_HOURS,
    threatened_risk: float = THREATENED_RISK,
) -> Behaviour:
    """The instance's `[behaviour]`, with its four constants fitted to `rates`.

    The rates are means over the scenarios and the zones whose home risk reaches `threatened_risk`, for an
    order `lead_hours` before the storm comes closest to the zone.
    """
    _check(rates, instance.settings.behaviour)
    trials = _trials(instance, lead_hours, threatened_risk)
    behaviour = instance.settings.behaviour
    for name, constant in CONSTANTS.items():
        rate = partial(_rate_with, instance, behaviour, trials, name)
        behaviour = behaviour.model_copy(update={constant: _solve(rate, name, getattr(rates, name))})
    return behaviour


def participation(
    instance: Instance, *, lead_hours: float = LEAD_HOURS, threatened_risk: float = THREATENED_RISK
) -> Rates:
    """The rates that the instance's `[behaviour]` gives, measured as `calibrate` measures them."""
    trials = _trials(instance, lead_hours, threatened_risk)
    return Rates(**{name: _rate(instance, trials, name) for name in CONSTANTS})


def _check(rates: Rates, behaviour: Behaviour) -> None:
    for name in CONSTANTS:
        if not 0 < getattr(rates, name) < 1:
            raise InputError(f"The {name} rate is {getattr(rates, name):g}. Give a share between 0 and 1.")
    if rates.ordered <= rates.unordered:
        raise InputError("An order never keeps people at home. Give an ordered rate above the unordered one.")
    for name, staying in (("ordered", "non_compliance"), ("visitors", "visitor_non_compliance")):
        if getattr(rates, name) >= 1 - getattr(behaviour, staying):
            raise InputError(
                f"The {name} rate of {getattr(rates, name):g} is out of reach while a share of "
                f"{getattr(behaviour, staying):g} never leaves. Lower {staying} under [behaviour]."
            )


def _trials(instance: Instance, lead_hours: float, threatened_risk: float) -> list[_Trial]:
    zones, horizon = instance.zones, instance.settings.horizon
    if not 0 <= lead_hours < np.inf:
        raise InputError(f"The order's lead is {lead_hours:g} hours. Give 0 or more.")
    threatened = (home_risk(instance).max(axis=2) >= threatened_risk) & (zones.people > 0)
    trials = []
    for scenario in np.flatnonzero(threatened.any(axis=1) & (instance.scenarios.probability > 0)):
        storm = sight(storm_tracks(instance)[scenario], period_starts(horizon))
        distance = distance_km(zones.lon[:, None], zones.lat[:, None], storm.lon, storm.lat)
        closest = np.where(storm.seen, distance, np.inf).argmin(axis=1) + 1
        order_period = np.maximum(closest - round(lead_hours / horizon.period_hours), 1)
        trials.append(_Trial(int(scenario), threatened[scenario], order_period))
    if not trials:
        raise InputError(
            f"Nobody's home risk reaches {threatened_risk:g} in any scenario, so there is nothing to "
            "calibrate on. Use a storm that strikes, or a lower threatened risk."
        )
    return trials


def _solve(rate: Callable[[float], float], name: str, target: float) -> float:
    low, high = (rate(bound) for bound in SEARCH)
    if not low < target < high:
        raise InputError(
            f"The {name} rate of {target:g} is out of reach: this storm gives {low:.3f} to {high:.3f}. "
            "Give a rate within that range."
        )
    return round(brentq(lambda value: rate(value) - target, *SEARCH, xtol=1e-4), 3)


def _rate_with(
    instance: Instance, behaviour: Behaviour, trials: list[_Trial], name: str, value: float
) -> float:
    changed = behaviour.model_copy(update={CONSTANTS[name]: value})
    settings = instance.settings.model_copy(update={"behaviour": changed})
    return _rate(replace(instance, settings=settings), trials, name)


def _rate(instance: Instance, trials: list[_Trial], name: str) -> float:
    """One of the `Rates`, were everybody a resident, or for the visitors' rate a visitor."""
    people = instance.zones.people
    visitors = people * (name == "visitors")
    alike = replace(instance, zones=replace(instance.zones, population=people - visitors, visitors=visitors))
    leaving, threatened = np.zeros(2), 0.0
    for trial in trials:
        orders = np.full(len(people), NO_ORDER) if name == "unordered" else trial.order_period
        weight = instance.scenarios.probability[trial.scenario] * trial.threatened
        leaving += weight @ SequentialLogit().departures(alike, trial.scenario, orders).sum(axis=1)
        threatened += weight @ people
    if name == "shelter":
        return float(leaving[SHELTER] / (leaving.sum() or 1.0))
    return float(leaving.sum() / threatened)
