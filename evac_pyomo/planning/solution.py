"""Solving a plan's program by the pipeline of `solve`, and finding what waiting would cost."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.clock import Stopped
from evac_pyomo.costs.leaves import OBJECTIVE_COUNT, LeafScorer, Leaves
from evac_pyomo.costs.protocol import Score
from evac_pyomo.hedging.consensus import StoppingRules
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.model.changes.reading import Changes
from evac_pyomo.model.changes.user_models import UserModels
from evac_pyomo.model.problem import IN_DANGER, Problem
from evac_pyomo.model.rules import DEADLINE, NESTED
from evac_pyomo.model.solvers import Solver
from evac_pyomo.planning.program import Program
from evac_pyomo.policies.branches import BranchPolicy
from evac_pyomo.solve.finish import accept, record_of
from evac_pyomo.solve.optimisers import ChangedModel, Induction
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.pipeline import SolveHooks, optimise
from evac_pyomo.solve.result import SolveRecord
from evac_pyomo.solve.runs import on_all_ranks, through_our_hub
from evac_pyomo.solve.search import Search
from evac_pyomo.solve.workspace import Customise, Report, Workspace

STEPS = 3  # that the later orders get, to suit another first stage
SINGLE_PRECISION = 1e-6  # the share that a bound gives up, for the rounding of the surrogate
PENALTY = 100.0  # times the objective: it keeps a search to one first stage


class Waiting(NamedTuple):
    """What it costs to leave a level to the later decisions, over ordering it now with those before it."""

    cost: float = math.nan  # in the objective; below 0 where waiting is better
    error: float = math.nan
    people_in_danger: float = math.nan
    bound_by: str = ""  # the constraint that forbids waiting, if one does


@dataclass(frozen=True, eq=False)
class Solution:
    policy: BranchPolicy
    record: SolveRecord
    waiting: dict[int, Waiting]  # by unit, for the levels
    changes: Changes | None  # the user's

    @property
    def objective(self) -> float:
        return [*self.record.stages.values()][-1]


def solve_program(
    program: Program,
    options: Options,
    customise: Customise | None = None,
    whole: Any = None,
    progress: Report | None = None,
) -> Solution:
    """On mpi-sppy's hub; or, given the extensive form `whole`, on the changes that it holds."""
    problem, workers = program.problem, program.sample.workers

    def hooks(space: Workspace) -> SolveHooks:
        if whole is None:
            return through_our_hub(space, options, customise if problem.unit_ids else None)
        return SolveHooks(UserModels(problem, dict(enumerate(whole.scenarios.values())), whole))

    def job(space: Workspace) -> Solution:
        return solve_in(space, program, program.leaves, options, hooks)

    return on_all_ranks(problem, program.evaluator, job, workers.comm, threads=1, progress=progress)


def search_only(program: Program, solver: Solver, customise: Customise | None = None) -> BranchPolicy:
    """For the plans that are only compared with, which need neither the hub nor the cost of waiting."""
    space = Workspace(program.problem, program.evaluator, threads=1)
    space.scorer = LeafScorer(space.problem, program.leaves, space.workers, space.clock)
    options = Options("search", solver, baselines=False)
    models = through_our_hub(space, options, customise if program.problem.unit_ids else None)
    best = accept(optimise(space, options, models), None)
    return BranchPolicy(program.tree, program.leaves.probability, best.choice, program.problem.order_periods)


def solve_in(
    space: Workspace,
    program: Program,
    leaves: Leaves,
    options: Options,
    hooks: Callable[[Workspace], SolveHooks],
) -> Solution:
    space.scorer = LeafScorer(space.problem, leaves, space.workers, space.clock)
    models = hooks(space)
    # The leaves are cheap to price, so hedging goes on until it settles, and not only until it tails off.
    iterations = options.max_iterations or StoppingRules.max_iterations
    state = optimise(
        space, replace(options, baselines=False, max_iterations=iterations, rho_by_node=True), models
    )
    state.bound -= SINGLE_PRECISION * abs(state.bound)
    waiting, is_polished = dict[int, Waiting](), "local_search" in state.stages
    if math.isfinite(state.search.best.value):
        space.progress("Pricing the other orders that could be given now")
        with suppress(Stopped):  # by a time limit, within a changed model's solver
            for chain in _chains(space.problem, state.search.optimiser):
                waiting |= _try_each_count(state.search, program, chain, is_polished)
    best = accept(state, models.user_models)
    if is_polished:
        state.stages["local_search"] = best.value
    record = record_of(space, options, state, float(space.problem.probability @ best.by_scenario))
    probability = program.leaves.probability
    policy = BranchPolicy(
        program.tree, probability, best.choice[: len(probability)], space.problem.order_periods
    )
    return Solution(policy, record, waiting, state.search.optimiser.changes)


def _chains(problem: Problem, optimiser: Induction) -> list[Ints]:
    """Each county's levels, as units; none where zones decide alone."""
    if not problem.instance.settings.orders.by_level:
        return []
    units = {problem.unit_of_zone[level.zones].max() for level in levels_of(problem.instance)} - {-1}
    chains = optimiser.rules.chains
    return [*chains, *(np.array([unit]) for unit in sorted(units.difference(*chains)))]


def _try_each_count(search: Search, program: Program, chain: Ints, may_improve: bool) -> dict[int, Waiting]:
    """Solve again with each number of one county's levels ordered now, under the same model.

    A whole level is too large a change for marginal costs to judge, so the polish takes a better number.
    """
    incumbent, optimiser, problem = search.best, search.optimiser, search.scorer.problem
    chosen = int((incumbent.choice[0, chain] == 0).sum())
    scores, bound_by = {chosen: incumbent}, {}
    for count in sorted(set(range(len(chain) + 1)) - {chosen}, key=lambda count: abs(count - chosen)):
        now = incumbent.choice[0] == 0
        now[chain] = np.arange(len(chain)) < count
        is_near = abs(count - min(scores, key=lambda count: scores[count].value)) == 1
        if found := _with_first_stage(search, optimiser, now, chain, STEPS * is_near):
            scores[count] = found
            if may_improve:
                search.keep_if_better(found)

    # The levels that may not wait are priced without the constraints, to show what those cost.
    free = Induction(replace(problem, deadlines=None), problem.tree)
    compared = {count: (scores[count], scores[count + 1]) for count in scores if count + 1 in scores}
    for count in range(min(scores)):
        now = search.best.choice[0] == 0
        pair = []
        for ordered in (count, count + 1):
            now[chain] = np.arange(len(chain)) < ordered
            pair.append(_with_first_stage(search, free, now, chain, STEPS))
        bound_by[count] = _reason(search, chain[count], pair[0])
        if pair[0] and pair[1]:
            compared[count] = pair[0], pair[1]

    waiting = {int(chain[count]): Waiting(bound_by=reason) for count, reason in bound_by.items()}
    for count, (waits, goes) in compared.items():
        by_storm = program.by_storm(waits.choice[: len(program.joint)]) - program.by_storm(
            goes.choice[: len(program.joint)]
        )
        more = [
            (later.objectives - sooner.objectives)[:OBJECTIVE_COUNT] @ IN_DANGER
            for later, sooner in zip(waits.runs, goes.runs, strict=True)
        ]
        waiting[int(chain[count])] = Waiting(
            waits.value - goes.value,
            float(by_storm.std(ddof=1) / math.sqrt(len(by_storm))),
            float(problem.probability @ more),
            bound_by.get(count, ""),
        )
    return waiting


def _with_first_stage(
    search: Search, optimiser: Induction, now: Bools, chain: Ints, steps: int
) -> Score | None:
    """The best found with just these [unit] ordered now; None if the constraints do not allow that."""
    best, scorer = search.best, search.scorer
    barred = now[:, None] != (np.arange(scorer.problem.order_periods + 1) == 0)
    penalty: Floats = barred * PENALTY * (1 + abs(best.value) + abs(best.by_scenario).max())
    free = np.isin(np.arange(len(now)), chain)
    choice = optimiser.best(optimiser.externality(best.costs) + penalty, best.costs, best.choice, free)
    if choice is None or ((choice[0] == 0) != now).any():
        return None
    restricted = Search(scorer, optimiser, optimiser.judge(scorer.score(choice)), penalty)
    restricted.descend(steps)
    return restricted.best if math.isfinite(restricted.best.value) else None


def _reason(search: Search, unit: int, waits: Score | None) -> str:
    """The name of the constraint that makes a unit go now."""
    optimiser = search.optimiser
    if not optimiser.in_time[0, unit, 1]:
        return DEADLINE
    if waits is None or not isinstance(optimiser, ChangedModel):
        return NESTED
    return next(filter(None, optimiser.broken_by(waits, search.best.added_values)), "customise")
