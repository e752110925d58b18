"""The policy's cost on left-out members, by how cautiously the tree branches."""

from argparse import ArgumentParser
from dataclasses import replace

import numpy as np

from evac_pyomo import NO_ORDER, Instance, read_instance
from evac_pyomo.arrays import Ints
from evac_pyomo.evaluate.comparison import weighted
from evac_pyomo.evaluate.holdout import deal, left_out_orders, with_members
from evac_pyomo.evaluate.strategies import FrozenPaths, Planning
from evac_pyomo.policies.tree import member_tracks

# By heading: the strategy, and its changes to [tree].
COLUMNS = {
    "at any distance": ("policy", {"near_km": 1e5}),
    "default": ("policy", {}),
    "five to a branch": ("policy", {"smallest_branch": 5}),
    "two-stage": ("two_stage", {}),
}
FOLDS, SEED = 5, 0
QUICK = Planning(quick=True)


def with_tree(instance: Instance, changes: dict) -> Instance:
    tree = instance.settings.tree.model_copy(update=changes)
    return replace(instance, settings=instance.settings.model_copy(update={"tree": tree}))


def orders_from_the_next_fold(instance: Instance, fold: Ints, roads: FrozenPaths, strategy: str) -> Ints:
    """[scenario, zone] from plans on one fold each, so that small ensembles are tested on many members."""
    assert roads is not None
    tracks, periods = member_tracks(instance), instance.settings.horizon.last_order_period
    orders = np.full((len(fold), len(instance.zones.ids)), NO_ORDER)
    for own in range(fold.max() + 1):
        kept = np.flatnonzero(fold == (own + 1) % (fold.max() + 1)).tolist()
        policy = QUICK.policy(strategy, with_members(instance, kept), [roads[member] for member in kept])
        for member in np.flatnonzero(fold == own):
            orders[member] = policy.orders_for(tracks[member], periods)
    return orders


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="+")
    parser.add_argument("--plan-on", type=int, metavar="N", help="members; by default four fifths of them")
    arguments = parser.parse_args()
    print("instance", *COLUMNS, sep="\t")
    for folder in arguments.instances:
        instance, costs = read_instance(folder), []
        probability, roads = instance.scenarios.probability, QUICK.roads(instance)
        fold = deal(probability, len(probability) // arguments.plan_on if arguments.plan_on else FOLDS, SEED)
        for strategy, changes in COLUMNS.values():
            changed = with_tree(instance, changes)
            if arguments.plan_on:
                orders = orders_from_the_next_fold(changed, fold, roads, strategy)
            else:
                orders = left_out_orders(changed, fold, QUICK, roads, [strategy])[strategy]
            costs.append(probability @ weighted(instance, QUICK.score(instance, orders)))
        print(folder, *(f"{cost:.1f}" for cost in costs), sep="\t", flush=True)


if __name__ == "__main__":
    main()
