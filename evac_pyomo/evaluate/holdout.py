"""Cross-validation: how a plan does on members of the ensemble that it was made without."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.evaluate.comparison import comparison, weighted, write_study
from evac_pyomo.evaluate.strategies import FrozenPaths, Planning
from evac_pyomo.instance.data import NO_ORDER, Instance, Scenarios
from evac_pyomo.instance.tree import Tree
from evac_pyomo.policies.tree import member_tracks
from evac_pyomo.solve.arguments import GivenInstance, as_instance

LEFT_OUT = ("policy", "two_stage", "clearance_rule")


@dataclass(frozen=True, eq=False)
class Holdout:
    """The strategies of `LEFT_OUT` never saw the member they are scored on; the others saw every member."""

    instance: Instance
    quick: bool
    fold: Ints  # [scenario] from 0
    order_period: Mapping[str, Ints]  # by strategy, [scenario, zone]
    objectives: Mapping[str, Floats]  # by strategy, [scenario, objective]

    @property
    def members(self) -> pd.DataFrame:
        """Each member's weighted cost under each strategy."""
        scenarios = self.instance.scenarios
        about = {"scenario_id": scenarios.ids, "probability": scenarios.probability, "fold": self.fold + 1}
        return pd.DataFrame(
            about | {name: weighted(self.instance, scores) for name, scores in self.objectives.items()}
        )

    @property
    def strategies(self) -> pd.DataFrame:
        """Expected values, and each one's excess over the policy's, with its standard error."""
        probability, costs = self.instance.scenarios.probability, self.members[list(self.objectives)]
        excess = costs.sub(costs["policy"], axis=0).to_numpy()
        mean, concentration = probability @ excess, probability @ probability
        variance = probability**2 @ (excess - mean) ** 2 / (1 - concentration)
        table = comparison(self.instance, self.order_period, self.objectives)
        return table.assign(above_policy=mean, standard_error=np.sqrt(variance))

    def write(self, folder: str | Path) -> None:
        about = {"name": self.instance.settings.name, "quick": self.quick, "folds": int(self.fold.max()) + 1}
        write_study(folder, "holdout", about, self.strategies, members=self.members)


def holdout(
    instance: GivenInstance,
    *,
    folds: int = 5,
    seed: int = 0,
    quick: bool = False,
    evaluator: Any = None,
    behaviour: Any = None,
    threads: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Holdout:
    """Deal the members into `folds`, plan without each fold in turn, and score its members."""
    instance, planning = as_instance(instance), Planning(quick, evaluator, behaviour, threads)
    member_tracks(instance)
    fold = deal(instance.scenarios.probability, folds, seed)
    progress("Running the traffic with no orders")
    roads = planning.roads(instance)
    orders = left_out_orders(instance, fold, planning, roads, progress=progress)
    progress("Planning with every member")
    orders["no_orders"] = np.full_like(orders["policy"], NO_ORDER)
    orders["policy_in_sample"] = planning.policy("policy", instance, roads).order_period
    orders["perfect_information"] = planning.policy("perfect_information", instance, roads).order_period
    objectives = {}
    for name, order_period in orders.items():
        progress(f"Scoring {name.replace('_', ' ')}")
        objectives[name] = planning.score(instance, order_period)
    return Holdout(instance, planning.quick, fold, orders, objectives)


def deal(probability: Floats, folds: int, seed: int) -> Ints:
    """[scenario] a random fold. Members of positive probability are dealt first, so every plan has some."""
    if folds < 2 or seed < 0:
        raise InputError("Ask for 2 folds or more, and a seed of 0 or more.")
    if np.count_nonzero(probability) < 2:
        raise InputError("Only one scenario can happen, so none can be left out. Give an ensemble.")
    shuffled = np.random.default_rng(seed).permutation(len(probability))
    return np.argsort(shuffled[np.argsort(probability[shuffled] == 0, kind="stable")]) % folds


def left_out_orders(
    instance: Instance,
    fold: Ints,
    planning: Planning,
    roads: FrozenPaths,
    strategies: Sequence[str] = LEFT_OUT,
    progress: Callable[[str], None] = lambda _: None,
) -> dict[str, Ints]:
    """By strategy, [scenario, zone] the orders that each member gets from the plan made without its fold."""
    tracks, periods = member_tracks(instance), instance.settings.horizon.last_order_period
    orders = {name: np.full((len(fold), len(instance.zones.ids)), NO_ORDER) for name in strategies}
    for left_out in range(fold.max() + 1):
        progress(f"Planning without fold {left_out + 1} of {fold.max() + 1}")
        kept = np.flatnonzero(fold != left_out).tolist()
        training, training_roads = with_members(instance, kept), roads and [roads[member] for member in kept]
        for name in strategies:
            policy = planning.policy(name, training, training_roads)
            for member in np.flatnonzero(fold == left_out):
                orders[name][member] = policy.orders_for(tracks[member], periods)
    return orders


def with_members(instance: Instance, kept: list[int]) -> Instance:
    """The instance as if its ensemble held these members alone."""
    whole, tracks = instance.scenarios, member_tracks(instance)
    scenarios = Scenarios(
        tuple(whole.ids[member] for member in kept),
        whole.probability[kept] / whole.probability[kept].sum(),
        whole.wind_ms[kept],
        whole.flood_m[kept],
        tuple(tracks[member] for member in kept),
    )
    tree, demand = instance.given_tree, instance.given_demand
    return instance.with_scenarios(
        scenarios,
        kept,
        given_tree=None if tree is None else Tree.from_labels(tree.node[kept]),
        given_demand=None if demand is None else demand[kept],
    )
