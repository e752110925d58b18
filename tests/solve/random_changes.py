"""Seeded changes to the model, each written twice: in Pyomo, and as arithmetic on a whole policy."""

import os

import numpy as np
import pyomo.environ as pyo

from tests.small import WEIGHTS

NAMES = ("travel_time", "travel_risk", "time_away", "home_risk")
KINDS = (
    "weights", "fee", "early_cap", "travel_cap", "travel_floor", "cost_cap", "fixed", "logical", "buses",
    "depot", "path_cost",
)  # fmt: skip


class Changes:
    """Two kinds at once. `typical` holds a scenario's four objectives, to give limits a scale."""

    def __init__(self, seed, typical):
        random = np.random.default_rng(seed)
        self.kinds = {KINDS[seed % len(KINDS)], str(random.choice(KINDS))}
        self.zone, self.other = random.permutation(3)[:2].tolist()
        self.weights = WEIGHTS * (random.choice([0.3, 1, 3], 4) if "weights" in self.kinds else 1)
        self.fee, self.option = random.uniform(-10, 30), int(random.integers(3))
        self.most_hours, self.least_hours = typical[0] * random.uniform(0.6, 1), typical[0] * 0.15
        self.most_cost = typical @ WEIGHTS * random.uniform(1, 1.5)

    def apply(self, model):
        zone, other, option = f"z{self.zone}", f"z{self.other}", [1, 2, "none"][self.option]
        root = model._mpisppy_node_list[0].nonant_vardata_list
        if "weights" in self.kinds:
            model.cost.expr = sum(
                w * model.component(name) for w, name in zip(self.weights.tolist(), NAMES, strict=True)
            )
        if "cost_cap" in self.kinds:
            model.cost_cap = pyo.Constraint(expr=model.cost <= self.most_cost)
        if "fee" in self.kinds:
            model.cost.expr += self.fee * model.ordered[zone, 2]
        if "early_cap" in self.kinds:
            model.early_cap = pyo.Constraint(expr=sum(model.order[zone, 1] for zone in model.ZONES) <= 1)
        if "travel_cap" in self.kinds:
            model.travel_cap = pyo.Constraint(expr=model.travel_time <= self.most_hours)
        if "travel_floor" in self.kinds:
            model.travel_floor = pyo.Constraint(expr=model.travel_time >= self.least_hours)
        if "fixed" in self.kinds:
            model.order[other, option].fix(1)
        if "logical" in self.kinds:
            model.first = pyo.BooleanVar([zone, other])
            for each_zone in (zone, other):
                model.first[each_zone].associate_binary_var(model.order[each_zone, 1])
            model.follows = pyo.LogicalConstraint(expr=model.first[zone].implies(model.first[other]))
        if "buses" in self.kinds:  # hired now, if any scenario will order the zone later
            model.buses = pyo.Var(domain=pyo.Binary)
            model.need_buses = pyo.Constraint(expr=model.buses >= model.order[zone, 2])
            model.cost.expr += 8 * model.buses
            root.append(model.buses)
        if "depot" in self.kinds:  # stocked now, for the most hours of any scenario
            model.depot = pyo.Var(bounds=(0, 1e4))
            model.need_depot = pyo.Constraint(expr=model.depot >= model.travel_time / 1000)
            model.cost.expr += 0.5 * model.depot
            root.append(model.depot)
        if "path_cost" in self.kinds:  # the travel time again, written out
            hours = sum(model.travel_time_of[key] * model.order[key] for key in model.order)
            model.cost.expr += 0.001 * (hours + model.undecided["travel_time"])

    def value(self, probability, plans, objectives):
        """Of `plans[scenario, zone]` with `objectives[scenario, 4]`; infinite if they are not allowed."""
        hours, zone, other, has = objectives[:, 0], plans[:, self.zone], plans[:, self.other], self.kinds
        cost = objectives @ self.weights + ("fee" in has) * self.fee * (zone < 2)
        cost = cost + ("buses" in has) * 8 * (zone == 1).any() + ("depot" in has) * 0.5 * hours.max() / 1000
        cost = cost + ("path_cost" in has) * 0.001 * hours
        allowed = {
            "cost_cap": cost <= self.most_cost,
            "early_cap": (plans == 0).sum(axis=1) <= 1,
            "travel_cap": hours <= self.most_hours,
            "travel_floor": hours >= self.least_hours,
            "fixed": other == self.option,
            "logical": (zone != 0) | (other == 0),
        }
        return probability @ cost if all(allowed[kind].all() for kind in has & allowed.keys()) else np.inf


def from_environment(model):
    """For --customise."""
    seed, *typical = map(float, os.environ["CHANGES"].split())
    Changes(int(seed), np.array(typical)).apply(model)
