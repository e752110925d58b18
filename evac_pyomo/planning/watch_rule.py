"""What to watch for: the branch of the tree on which a level's first order is likeliest to come."""

from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Ints
from evac_pyomo.policies.branches import BranchPolicy

WORTH_WATCHING = 0.1  # assumed: the chance of an order by then


class WatchRule(NamedTuple):
    """The level is due by `hour` if the advisories take all these branches, or anyway if there are none."""

    hour: float = np.nan
    chance: float = np.nan  # that the plan has ordered it by then, on any branch
    branches: str = ""  # their numbers, with spaces between
    agreement: float = np.nan  # 1 less the chance that it is ordered by then on other branches


def watch_rule(policy: BranchPolicy, option: Ints, period_hours: float) -> WatchRule:
    """From the level's [leaf] options."""
    tree, probability = policy.tree, policy.probability
    by_option = np.bincount(option, probability, policy.periods + 1)[:-1]
    if by_option.sum() < WORTH_WATCHING:
        return WatchRule()
    # The decision that tips the chance over may be a stalled storm's, days after the one that matters.
    period = int(by_option[: np.searchsorted(by_option.cumsum(), WORTH_WATCHING - 1e-12) + 1].argmax())
    is_due = option <= period

    def is_sure(branch: int) -> bool:
        return bool(is_due[tree.under(branch)].all())

    sure = {
        next(filter(is_sure, (0, *tree.route(tree.leaves[leaf]))))
        for leaf in np.flatnonzero(option == period)
    }
    route = tree.route(max(sorted(sure), key=lambda branch: probability @ tree.under(branch)))
    # A fork is not worth naming if its other branch brings the order too, or a narrower condition follows.
    needed = [
        branch
        for branch, following in zip(route, [*route[1:], 0], strict=False)
        if not is_sure(branch + 1 if branch % 2 else branch - 1)
        and not (following % 2 and tree.condition(following)[0].period == tree.condition(branch)[0].period)
    ]
    elsewhere = float(probability @ (is_due & ~tree.under(route[-1] if route else 0)))
    return WatchRule(
        period * period_hours, float(probability @ is_due), " ".join(map(str, needed)), 1 - elsewhere
    )
