"""A final local search on the true objective, within a budget of traffic runs."""

from itertools import combinations, product
from math import comb

import numpy as np

from evac_pyomo.arrays import Bools
from evac_pyomo.solve.search import Search

BUDGET = 1_000_000_000  # of `Scorer.effort`
MOST_SWEEPS = 4
RESTARTS = 3
WITHDRAWN = 0.5  # the share of the ordered units that a restart withdraws
FEWEST_TO_RESTART = 4  # ordered units
FEWEST_NUDGES = 3  # runs for each scenario; fewer would find next to nothing
NUDGE_SHARE = 0.1  # of the budget, where it does not cover a whole sweep


def restart(search: Search, steps: int) -> None:
    """Escape a local optimum, where early orders hold a bridge's best hours: withdraw some, and descend."""
    random, scorer, none = np.random.default_rng(0), search.scorer, search.scorer.problem.order_periods
    for _ in range(RESTARTS):
        ordered = np.flatnonzero((search.best.choice < none).any(axis=0))
        if len(ordered) < FEWEST_TO_RESTART:
            return
        choice = search.best.choice.copy()
        choice[:, random.choice(ordered, round(WITHDRAWN * len(ordered)), replace=False)] = none
        choice = search.optimiser.rules.repair_later(choice)
        again = Search(scorer, search.optimiser, search.optimiser.judge(scorer.score(choice)))
        again.descend(steps // RESTARTS)
        if again.best.value < search.best.value:
            search.keep_if_better(again.best)


def is_exhaustive(search: Search) -> bool:
    """Whether `polish` can afford to try every policy."""
    (scenarios, units), scorer = search.best.choice.shape, search.scorer
    return _block_size(units, scorer.problem.order_periods + 1, BUDGET // scorer.effort // scenarios) == units


def polish(search: Search) -> None:
    """Block coordinate descent over a few units at a time. If a block holds all, the result is optimal."""
    problem, runs = search.scorer.problem, BUDGET // search.scorer.effort
    scenarios, units = search.best.choice.shape
    size = _block_size(units, problem.order_periods + 1, runs // scenarios)
    if not size:
        _nudge(search, int(NUDGE_SHARE * runs))
        return
    for _ in range(1 if size == units else MOST_SWEEPS):
        before = search.best
        for block in combinations(range(units), size):
            _respond(search, list(block))
        if search.best is before:
            return


def _nudge(search: Search, runs: int) -> None:
    """Try each ordered unit a period earlier, a period later and not at all, the most populous first."""
    problem = search.scorer.problem
    if runs < FEWEST_NUDGES * len(problem.probability):
        return
    none, people = problem.order_periods, problem.members @ problem.instance.zones.people
    for unit in np.argsort(-people, kind="stable").tolist():
        current = search.best.choice[:, unit, None]
        options = np.arange(none + 1)
        tried = (options == current) | (options == none) | ((abs(options - current) == 1) & (current < none))
        for column, node in enumerate(search.optimiser.tree.node.T[:none]):
            tried[:, column] = np.isin(node, node[tried[:, column]])
        if len(tried) < tried.sum() <= runs + len(tried):
            runs -= tried.sum() - len(tried)
            _respond(search, [unit], tried)


def _respond(search: Search, block: list[int], tried: Bools | None = None) -> None:
    """Offer the block's best joint response. `tried` is [scenario, joint option]; by default all are."""
    choice, options = search.best.choice, search.scorer.problem.order_periods + 1
    joint = np.array(list(product(range(options), repeat=len(block))))
    tried = np.ones((len(choice), len(joint)), dtype=bool) if tried is None else tried
    schedules = np.repeat(choice[:, None], len(joint), axis=1)
    schedules[:, :, block] = joint
    tried = tried & search.optimiser.rules.are_kept(schedules)
    schedules = np.where(tried[..., None], schedules, choice[:, None])
    objectives = np.where(tried[..., None], search.scorer.objectives(schedules), np.nan)
    search.offer(search.optimiser.best_response(search.best, block, schedules, objectives))


def _block_size(units: int, options: int, runs: int) -> int:
    """The largest block for which all schedules that change at most so many units fit in `runs`."""
    schedules = 1
    for size in range(1, units + 1):
        schedules += comb(units, size) * (options - 1) ** size
        if schedules > runs:
            return size - 1
    return units
