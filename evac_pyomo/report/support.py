"""What a result says of full shelters, closed roads, buses and facilities."""

from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.model.fleets import without_car
from evac_pyomo.model.problem import OBJECTIVES
from evac_pyomo.solve.result import MORE_BUSES, Result

MOST_NAMED = 8
Row = dict[str, Any]


def support_summary(result: Result) -> Row:
    """Only the parts that the instance has. Figures are people, unless named otherwise."""
    instance, details, roads = result.instance, result.zone_details, result.road_details
    found: Row = {}
    is_facility = instance.zones.is_facility
    if details.cut_off is not None:
        found["cut_off"] = _spread(result, details.cut_off)
    if roads and roads.turned_away is not None:
        found["turned_away"] = _turned_away(result, roads.turned_away.astype(float))
    if details.carried is None or details.left_behind is None:
        return found
    if details.with_more_buses is not None:
        *change, riders = instance.scenarios.probability @ details.with_more_buses
        found["buses"] = {
            "people_without_car": float(instance.zones.people @ (without_car(instance) * ~is_facility)),
            "carried": float(instance.scenarios.probability @ details.carried @ ~is_facility),
            "left_behind": _spread(result, details.left_behind * ~is_facility),
            "with_more_buses": {
                "buses": MORE_BUSES,
                "riders": float(riders),
                "objective": float(result.weights @ change),
                **dict(zip(OBJECTIVES, map(float, change), strict=True)),
            },
        }
    if is_facility.any():
        probability = instance.scenarios.probability
        chance = probability @ (result.outcome.order_period != NO_ORDER)
        moved, left = probability @ details.carried, probability @ details.left_behind
        found["facilities"] = [
            {
                "zone_id": instance.zones.ids[zone],
                "name": instance.zones.names[zone],
                "facility": instance.zones.facilities[zone],
                "patients": float(instance.zones.people[zone]),
                "chance_of_order": min(float(chance[zone]), 1.0),
                "moved": float(moved[zone]),
                "left_behind": float(left[zone]),
            }
            for zone in np.lexsort((-instance.zones.people, -chance.round(9))).tolist()
            if is_facility[zone]
        ]
    return found


def _spread(result: Result, people: Floats) -> Row:
    """From [scenario, zone]."""
    expected, zones = result.instance.scenarios.probability @ people, result.instance.zones
    worst = [
        zone for zone in np.argsort(-expected, kind="stable")[:MOST_NAMED] if people[:, zone].max() >= 0.5
    ]
    return {
        "expected": float(expected.sum()),
        "most": float(people.sum(axis=1).max()),
        "zones": [
            {
                "name": zones.names[zone],
                "expected": float(expected[zone]),
                "most": float(people[:, zone].max()),
            }
            for zone in worst
        ],
    }


def _turned_away(result: Result, people: Floats) -> Row:
    """From [scenario, destination, period]. A shelter's period is the first in its worst scenario."""
    totals, places = people.sum(axis=2), result.instance.destinations
    expected, worst = result.instance.scenarios.probability @ totals, totals.argmax(axis=0)
    return {
        "expected": float(expected.sum()),
        "most": float(totals.sum(axis=1).max()),
        "shelters": [
            {
                "destination_id": places.ids[shelter],
                "name": places.names[shelter],
                "capacity": float(places.capacity[shelter]),
                "expected": float(expected[shelter]),
                "most": float(totals[worst[shelter], shelter]),
                "full_in_period": int((people[worst[shelter], shelter] > 0).argmax()) + 1,
            }
            for shelter in np.argsort(-expected, kind="stable")
            if totals[:, shelter].max() >= 0.5
        ],
    }
