"""What an order does for each zone."""

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.report.policy_view import PolicyView


def effects_of_orders(view: PolicyView) -> tuple[Floats, Floats]:
    """[zone, objective] the mean change that an order makes, where one is given and where none is.

    The second is for an order in the zone's trial period. Each is 0 where there is no such scenario.
    """
    details = view.result.zone_details
    change = details.with_order - details.without_order
    probability = view.given(np.arange(len(change)))[:, None]
    ordered = view.result.outcome.order_period != NO_ORDER

    def mean(weights: Floats) -> Floats:
        total = weights.sum(axis=0)
        return np.einsum("sz,szo->zo", weights / np.where(total > 0, total, 1), change)

    return mean(probability * ordered), mean(probability * ~ordered)
