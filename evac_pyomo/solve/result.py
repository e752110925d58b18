"""A policy with everything that is known about it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.road_details import RoadDetails, counties
from evac_pyomo.hedging.consensus import Iteration
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.aversion import Aversion
from evac_pyomo.model.problem import OBJECTIVES, weights_of

Status = Literal["complete", "time_limit", "interrupted"]
BOTTLENECKS, MORE_BUSES = 10, 10


@dataclass(frozen=True, eq=False)
class Outcome:
    """One policy, scored by fresh traffic."""

    order_period: Ints  # [scenario, zone] from 1; 0 or less is before the horizon; NO_ORDER is none
    objectives: Floats  # [scenario, objective] unweighted
    departures: Floats  # [scenario, period] people


@dataclass(frozen=True, eq=False)
class ZoneDetails:
    """Each zone's costs with and without an order, both at the policy's path costs."""

    standing: Ints  # [zone] orders issued before this plan
    gone: Floats  # [zone] people who left before the horizon
    departures: Floats  # [scenario, zone, period] people
    trial_period: Ints  # [zone] the one period in which an order would avoid most home risk
    with_order: Floats  # [scenario, zone, objective] under its order, or else one in `trial_period`
    without_order: Floats  # [scenario, zone, objective]
    # The rest are None where the model has no closures, or no fleets.
    cut_off: Floats | None = None  # [scenario, zone] people who would have driven, but found no road open
    carried: Floats | None = None  # [scenario, zone] people who left by bus or ambulance
    left_behind: Floats | None = None  # [scenario, zone] people ordered out and willing, who got no seat
    # [scenario, objective + 1] the change from MORE_BUSES more buses; the last entry is in riders.
    with_more_buses: Floats | None = None
    delay: Floats | None = None  # [zone] as in `Issued`; None if all the standing orders began a period

    @property
    def issued(self) -> Issued:
        return Issued(self.standing, self.gone, self.delay)


@dataclass(frozen=True)
class SolveRecord:
    method: str
    solver: str
    status: Status
    lower_bound: float
    history: tuple[Iteration, ...]
    stopped_by: str | None  # which of the hedging's stopping rules held
    seconds: float
    customised: bool = False  # the user changed the model; the baselines ignore that
    added_terms: float = 0.0  # what the user's terms add to F
    rule_threshold: float | None = None  # the expected home risk at which the practitioners' rule orders
    has_advice: bool = True  # False if it was stopped before it had found any order, or that none is needed
    stages: Mapping[str, float] = field(default_factory=dict)  # the objective after each, in order


@dataclass(frozen=True, eq=False)
class Result:
    instance: Instance = field(repr=False)
    tree: Tree = field(repr=False)
    outcome: Outcome = field(repr=False)
    zone_details: ZoneDetails = field(repr=False)
    road_details: RoadDetails | None = field(repr=False)  # None if the evaluator gives none
    traffic_gaps: Floats = field(repr=False)  # [scenario]
    baseline_outcomes: Mapping[str, Outcome] = field(repr=False)  # always has "no_orders"
    parts: Mapping[str, str]  # the names of the "evaluator" and the "behaviour" model
    record: SolveRecord | None = field(default=None, repr=False)  # None from `evaluate`

    @property
    def weights(self) -> Floats:
        return weights_of(self.instance)

    def value_of(self, outcome: Outcome) -> float:
        """F of the policy, or of a baseline."""
        return Aversion.of(self.instance).value(
            outcome.objectives @ self.weights, self.instance.scenarios.probability
        )

    @property
    def objective(self) -> float:
        """F, with any terms that were added to the model."""
        return self.value_of(self.outcome) + (self.record.added_terms if self.record else 0.0)

    @property
    def has_advice(self) -> bool:
        """False if the solve was stopped so soon that its lack of orders means nothing."""
        return self.record is None or self.record.has_advice

    @property
    def lower_bound(self) -> float | None:
        return self.record.lower_bound if self.record else None

    @property
    def gap(self) -> float | None:
        """(objective − lower bound) / objective."""
        if self.record is None:
            return None
        return (self.objective - self.record.lower_bound) / (abs(self.objective) or 1.0)

    @property
    def gap_of_saving(self) -> float | None:
        """(objective − bound) / (no orders − bound). It says more than `gap`: no order affects most of F."""
        if self.record is None:
            return None
        unordered = (
            self.record.stages.get("no_orders") if self.record.customised else self.baselines["no_orders"]
        )
        if unordered is None or not math.isfinite(most := unordered - self.record.lower_bound):
            return None
        return (self.objective - self.record.lower_bound) / most if most > 1e-9 * abs(unordered) else 0.0

    @property
    def traffic_gap(self) -> float:
        return float(self.traffic_gaps.max())

    @property
    def baselines(self) -> dict[str, float]:
        return {name: self.value_of(outcome) for name, outcome in self.baseline_outcomes.items()}

    @property
    def policy(self) -> pd.DataFrame:
        """A row for each scenario and zone. `order_period` is missing where there is no order."""
        return policy_table(self.instance.scenarios.ids, self.instance, self.outcome.order_period)

    @property
    def objectives(self) -> pd.DataFrame:
        """The four objectives in each scenario, unweighted, with its probability."""
        scenarios = self.instance.scenarios
        table = pd.DataFrame(self.outcome.objectives, pd.Index(scenarios.ids, name="scenario_id"), OBJECTIVES)
        return table.assign(probability=scenarios.probability)

    @property
    def clearance(self) -> pd.DataFrame:
        """By scenario and county, where county "" is the whole region.

        `order_clearance_hours` is the time from an order until 99% of those who answer it have arrived.
        `clearance_hours` counts all who leave: from when 1% have set off until 99% have arrived.
        `people_caught` set off before the storm, and are still on the road when it comes.
        """
        roads, names = self.road_details, ["", *counties(self.instance)]
        index = pd.MultiIndex.from_product(
            [self.instance.scenarios.ids if roads else [], names], names=["scenario_id", "county"]
        )
        start, end = self._roads("clearance").reshape(-1, 2).T
        table = pd.DataFrame({"from_hour": start, "to_hour": end, "clearance_hours": end - start}, index)
        table["order_clearance_hours"] = table["people_caught"] = np.nan
        if roads and roads.order_clearance is not None and roads.caught is not None:
            within = np.array(
                [[name in ("", county) for county in self.instance.zones.counties] for name in names]
            )
            table["order_clearance_hours"] = roads.order_clearance.ravel()
            table["people_caught"] = (roads.caught.astype(float) @ within.T).ravel().round(1)
        return table.reset_index()

    @property
    def bottlenecks(self) -> pd.DataFrame:
        """The links on which most vehicle-hours are expected to be lost."""
        roads, network, rows = self.road_details, self.instance.network, []
        if roads:
            lost = self.instance.scenarios.probability @ roads.delay_hours
            for link in np.argsort(-lost, kind="stable")[: min(BOTTLENECKS, (lost > 0.01).sum())]:
                ends = (network.node_ids[node[link]] for node in (network.tail, network.head))
                worst = float(roads.longest_delay_hours[:, link].max()), float(roads.load[:, link].max())
                rows.append((network.link_ids[link], network.link_names[link], *ends, lost[link], *worst))
        names = "link_id name from_node_id to_node_id vehicle_hours_lost longest_delay_hours peak_load"
        return pd.DataFrame(rows, columns=names.split())

    @property
    def shelters(self) -> pd.DataFrame:
        """The people who reach each shelter in each scenario, beside its capacity."""
        places = self.instance.destinations
        rows = [
            (scenario, places.ids[place], places.names[place], people[place], places.capacity[place])
            for scenario, people in zip(self.instance.scenarios.ids, self._roads("sheltered"), strict=False)
            for place in np.flatnonzero(places.is_shelter)
        ]
        table = pd.DataFrame(rows, columns=["scenario_id", "destination_id", "name", "people", "capacity"])
        if self.road_details is None or self.road_details.turned_away is None:
            return table
        refused = self.road_details.turned_away[:, places.is_shelter].reshape(len(table), -1)
        first = np.where(refused.any(axis=1), (refused > 0).argmax(axis=1) + 1, np.nan)
        return table.assign(turned_away=refused.sum(axis=1, dtype=float).round(3), full_in_period=first)

    @property
    def stranded(self) -> pd.DataFrame:
        """By scenario and zone, where there are any: those cut off by closures, and those who got no seat."""
        details, scenarios, zones = self.zone_details, self.instance.scenarios, self.instance.zones
        people = {
            name: counts.ravel().round(3)
            for name in ("cut_off", "left_behind")
            if (counts := getattr(details, name)) is not None
        }
        table = pd.DataFrame(
            people, pd.MultiIndex.from_product([scenarios.ids, zones.ids], names=["scenario_id", "zone_id"])
        )
        return table[table.any(axis=1)].reset_index()

    def _roads(self, name: str) -> Floats:
        return getattr(self.road_details, name) if self.road_details else np.empty(0)


def policy_table(scenario_ids: Sequence[str], instance: Instance, order_period: Ints) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([scenario_ids, instance.zones.ids], names=["scenario_id", "zone_id"])
    periods = pd.Series(order_period.ravel(), index, dtype="Int64", name="order_period")
    return periods.mask(periods == NO_ORDER).reset_index()
