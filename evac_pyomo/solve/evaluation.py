"""Scoring a policy that comes from elsewhere."""

from dataclasses import replace

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.errors import Fault, InputError
from evac_pyomo.hedging.consensus import anticipates
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued
from evac_pyomo.model.problem import Problem
from evac_pyomo.solve.finish import inspect, outcome_of
from evac_pyomo.solve.result import Result
from evac_pyomo.solve.workspace import Workspace


def score_policy(space: Workspace, order_period: Ints, source: str) -> Result:
    """`source` names the policy in error messages."""
    problem = space.problem
    faults = [
        *_anticipations(problem, order_period, source),
        *_split_groups(problem.instance, order_period, source),
    ]
    if faults:
        raise InputError(faults)
    space.progress("Running the traffic with no orders")
    no_orders = outcome_of(space, space.scorer.score(problem.no_orders(), essential=True))
    space.progress("Running the traffic of the policy")
    return inspect(space, order_period, {"no_orders": no_orders})


def with_standing(
    instance: Instance, order_period: Ints, issued: Issued | None, source: str
) -> tuple[Ints, Issued]:
    """Merge the issued orders into the policy, and the policy's orders before the horizon into the issued."""
    zones = len(instance.zones.ids)
    issued = issued or Issued(np.full(zones, NO_ORDER), np.full(zones, np.nan))
    stands = issued.order_period != NO_ORDER
    early = np.where(order_period < 1, order_period, NO_ORDER)
    clashes = stands & ((order_period != NO_ORDER) & (order_period != issued.order_period)).any(axis=0)
    uneven = ~stands & (early != early[0]).any(axis=0)
    faults = [
        Fault(source, f"zone {instance.zones.ids[zone]!r} {problem}", cure)
        for where, problem, cure in (
            (clashes, "differs from its issued order", "Give the issued period, or leave it blank"),
            (uneven, "anticipates: its order before the horizon differs by scenario", "Give it in all alike"),
        )
        for zone in np.flatnonzero(where)
    ]
    if faults:
        raise InputError(faults)
    standing = np.where(stands, issued.order_period, early[0])
    return np.where(stands, standing, order_period), replace(issued, order_period=standing)


def _anticipations(problem: Problem, order_period: Ints, source: str) -> list[Fault]:
    instance, differs, faults = problem.instance, anticipates(problem, order_period), []
    for zone in np.flatnonzero(differs.any(axis=(0, 2))):
        column = int(differs[:, zone].any(axis=0).argmax())
        node = problem.tree.node[:, column]
        second = int(differs[:, zone, column].argmax())
        pair = int((node == node[second]).argmax()), second
        told = " but ".join(
            f"{_in_words(order_period[scenario, zone])} in scenario {instance.scenarios.ids[scenario]!r}"
            for scenario in pair
        )
        problem_text = (
            f"the policy anticipates: zone {instance.zones.ids[zone]!r} has {told}, "
            f"which cannot be told apart in period {column + 1}"
        )
        faults.append(Fault(source, problem_text, "Give both the same orders until they can be"))
    return faults


def _split_groups(instance: Instance, order_period: Ints, source: str) -> list[Fault]:
    zones, faults, first = instance.zones, {}, dict[str, int]()
    for zone, group in enumerate(zones.order_groups):
        differs = order_period[:, zone] != order_period[:, first.setdefault(group, zone)]
        if group and differs.any() and not instance.settings.orders.by_level:
            problem = (
                f"zones {zones.ids[first[group]]!r} and {zones.ids[zone]!r} are one order group, {group!r}, "
                f"but have different orders in scenario {instance.scenarios.ids[differs.argmax()]!r}"
            )
            faults[group] = Fault(source, problem, "Give the whole group one period")
    return list(faults.values())


def _in_words(order_period: int) -> str:
    return "no order" if order_period == NO_ORDER else f"an order in period {order_period}"
