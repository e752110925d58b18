"""A solve from start to finish: bound, hedge, polish, baselines, finish. Every way in comes through here."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from evac_pyomo.arrays import Bools, Ints
from evac_pyomo.clock import Stopped
from evac_pyomo.costs.equilibrium import EquilibriumScorer
from evac_pyomo.costs.protocol import Score
from evac_pyomo.hedging.consensus import StoppingRules, distance_of_options
from evac_pyomo.hedging.extension import Hedging
from evac_pyomo.hedging.procedures import Dissertation, Marginal, MarginalByNode, Procedure
from evac_pyomo.model.changes.user_models import UserModels, are_alike
from evac_pyomo.model.induction import WORTHWHILE
from evac_pyomo.solve.baselines import TREES, best_knowing, clearance_rule
from evac_pyomo.solve.bound import bound_with_fleets
from evac_pyomo.solve.finish import SolveState, finish
from evac_pyomo.solve.optimisers import ChangedModel, Induction, at
from evac_pyomo.solve.options import Options
from evac_pyomo.solve.polish import is_exhaustive, polish, restart
from evac_pyomo.solve.result import Result
from evac_pyomo.solve.search import MOST_STEPS, Search, affordable_steps
from evac_pyomo.solve.workspace import Workspace

# Budgets count work, not seconds, so that every machine finds the same policy.
SMALL = 100_000_000  # of `Scorer.effort`, over all scenarios
MOST_ITERATIONS, FEWEST_ITERATIONS = 150, 4
HEDGING_BUDGET, MODEL_EFFORT = 1_000_000, 200  # in order variables, over all iterations
TAILING_OFF, POLISH_STEPS = 0.03, 6  # calibrated on the synthetic coasts
IDLE = 0.01  # of a unit's cost
CLOSE = 1e-3  # as a share of F
MIP_EFFORT = 4  # how many times slower a changed subproblem is


@dataclass(frozen=True)
class SolveHooks:
    """What differs between `solve`, an extensive form, and mpi-sppy's command line with or without --EF."""

    user_models: UserModels | None = None  # the models that a user may have changed
    run_hub: Callable[[Hedging], None] | None = None  # None: there is no hedging
    has_extensions: bool = False  # the user's own, which may change the models while the hub runs
    solved: Ints | None = None  # a choice that another solver has made already


def solve(space: Workspace, options: Options, hooks: SolveHooks) -> Result:
    return finish(space, options, optimise(space, options, hooks), hooks.user_models)


def optimise(space: Workspace, options: Options, hooks: SolveHooks) -> SolveState:
    """On whatever costs the workspace's scorer gives: real traffic's, or those of a plan's leaves."""
    scorer = space.scorer
    space.progress("Finding the lower bound")
    optimiser = optimiser_for(space, options, hooks)
    bound = optimiser.bound(scorer)

    space.progress("Running the traffic with no orders")
    no_orders = scorer.score(space.problem.no_orders(), essential=True)
    state = SolveState(start_search(space, optimiser, no_orders), bound, {"no_orders": no_orders})
    state.stages["no_orders"] = state.search.best.value

    with suppress(Stopped):  # by the time limit or a signal; the best policy so far stands
        if hooks.run_hub and options.method != "search":
            with state.stage("hedging"):
                hedge(space, options, hooks, state)
        if hooks.solved is not None:
            with state.stage("extensive_form"):
                adopt(state.search, hooks.solved)
        is_asked = options.method in ("default", "search") and hooks.solved is None
        if is_asked or state.search.best.value == math.inf:
            is_hedged = state.hedging is not None and state.search.best.value < math.inf
            with state.stage("local_search"):
                (polish_hedged if is_hedged and not options.thorough else search_widely)(
                    space, options, state
                )
        state.has_searched = True
        if (
            (fleets := space.problem.fleets)
            and fleets.may_be_short.any()
            and isinstance(scorer, EquilibriumScorer)  # the surrogate has no seats to price
            and not state.search.optimiser.changes
        ):
            space.progress("Pricing the fleets' seats, for a better bound")
            best = state.search.best
            state.bound = max(
                state.bound, bound_with_fleets(scorer, space.problem.tree, best.choice, best.value)
            )
        if options.baselines:
            other_baselines(space, state)
        state.is_complete = True
    return state


def optimiser_for(space: Workspace, options: Options, hooks: SolveHooks) -> Induction:
    changes = hooks.user_models.changes(space.workers) if hooks.user_models else None
    if changes is None:
        return Induction(space.problem, space.problem.tree)
    return ChangedModel(space.scorer, changes, options.solver)


def start_search(space: Workspace, optimiser: Induction, no_orders: Score) -> Search:
    try:
        return Search(space.scorer, optimiser, optimiser.judge(no_orders))
    except Stopped:
        return Search(space.scorer, optimiser, replace(no_orders, value=math.inf))


def hedge(space: Workspace, options: Options, hooks: SolveHooks, state: SolveState) -> None:
    """Progressive hedging on mpi-sppy's hub."""
    assert hooks.run_hub
    problem, scorer, search = space.problem, space.scorer, state.search
    procedure: Procedure
    units: Ints
    if options.method == "dissertation":
        procedure, units = Dissertation(scorer), np.arange(len(problem.unit_ids))
        iterations = options.max_iterations or StoppingRules.max_iterations
    else:
        # Where traffic is slow, the polish finds the last of the saving in fewer runs.
        is_polished = options.method == "default" and not (options.thorough or options.max_iterations)
        least_gain = TAILING_OFF * (is_polished and affordable_steps(scorer) < MOST_STEPS)
        knows_aversion = hooks.user_models is not None
        kind = MarginalByNode if options.rho_by_node else Marginal
        procedure = kind(problem, search, partial(repair, search), knows_aversion, least_gain)
        units = units_that_can_gain(search)
        iterations = options.max_iterations or affordable_iterations(search, options, len(units))
    rules = StoppingRules(iterations)
    state.hedging = hedging = Hedging(
        scorer,
        procedure,
        rules,
        options.penalty,
        units,
        space.progress,
        problem.no_orders(),
        state.bound,
        search.optimiser.least_costs_give_bounds,
    )
    hooks.run_hub(hedging)

    if hooks.has_extensions and not are_alike(
        search.optimiser.changes, (now := optimiser_for(space, options, hooks)).changes
    ):
        state.bound, state.search = (
            now.bound(scorer),
            start_search(space, now, state.baselines["no_orders"]),
        )
        state.stages = {"no_orders": state.search.best.value}
    if hedging.history and (options.method == "dissertation" or state.search is not search):
        distance, costs = distance_of_options(problem, hedging.choice), state.search.best.costs
        adopt(state.search, state.search.optimiser.nearest(distance, costs))
    if hedging.out_of_time:
        raise Stopped


def repair(search: Search, schedules: Ints) -> bool:
    """Step towards the feasible policy that is nearest to the scenarios' consensus."""
    distance = distance_of_options(search.scorer.problem, schedules)
    if not search.optimiser.changes:
        # The penalty puts an unwanted order off until nobody answers it, and then has no reason to drop it.
        distance = distance + 2 * distance.shape[2] * is_idle(search)
    return search.step(partial(search.optimiser.nearest, distance))


def is_idle(search: Search) -> Bools:
    """[scenario, unit, option] the orders that gain nothing, and lose next to nothing."""
    table = search.marginal()
    loss, unordered = table - table[..., -1:], np.abs(table[..., -1:])
    idle = (loss >= -WORTHWHILE * unordered) & (loss <= IDLE * unordered)
    idle[..., -1] = False
    for period in range(search.scorer.problem.order_periods):
        for members in search.optimiser.tree.bundles(period):
            idle[members, :, period] = idle[members, :, period].all(axis=0)
    return idle


def adopt(search: Search, choice: Ints | None) -> None:
    """Take a choice as the answer, better or not. If it breaks a user's constraint, the search goes on."""
    if choice is not None:
        search.best = search.optimiser.judge(search.scorer.score(choice, essential=True))


def units_that_can_gain(search: Search) -> Ints:
    """Those for which, at some node, an order beats none: on these roads, or on empty ones."""
    problem, optimiser = search.scorer.problem, search.optimiser
    can_gain = np.full(len(problem.unit_ids), bool(optimiser.changes))
    for costs in (search.best.costs, search.scorer.least_costs):
        table = optimiser.marginal(costs) * problem.probability[:, None, None]
        for period in range(problem.order_periods):
            for members in problem.tree.bundles(period):
                can_gain |= (table[members, :, period] - table[members, :, -1]).sum(axis=0) < 0
    return np.flatnonzero(
        problem.rules.with_their_chains(
            can_gain | ~(problem.rules.allowed & problem.in_time)[..., -1].all(axis=0)
        )
    )


def affordable_iterations(search: Search, options: Options, units: int) -> int:
    problem = search.scorer.problem
    each = len(problem.probability) * (units * problem.order_periods + MODEL_EFFORT)
    affordable = HEDGING_BUDGET // (each * (MIP_EFFORT if search.optimiser.changes else 1))
    most = min(
        affordable, max(affordable_steps(search.scorer), StoppingRules.max_iterations), MOST_ITERATIONS
    )
    return MOST_ITERATIONS if options.thorough else max(most, FEWEST_ITERATIONS)


def polish_hedged(space: Workspace, options: Options, state: SolveState) -> None:
    """A few damped steps from hedging's policy; and on a tiny instance, every other policy."""
    space.progress("Polishing on the true objective")
    state.search.descend(POLISH_STEPS)
    try_two_stage(space, options, state, POLISH_STEPS, always=False)
    if state.has_gap and is_exhaustive(state.search):
        polish(state.search)


def search_widely(space: Workspace, options: Options, state: SolveState) -> None:
    """Local search on the true objective, with restarts."""
    scorer, search, steps = space.scorer, state.search, affordable_steps(space.scorer)
    is_small = options.thorough or scorer.effort * len(space.problem.probability) < SMALL
    space.progress("Searching on the true objective")
    if is_small or search.best.value == math.inf:
        search.offer(
            search.optimiser.best(search.optimiser.externality(scorer.least_costs), scorer.least_costs)
        )
    search.descend(steps - min(len(state.hedging.history) if state.hedging else 0, steps) // 2)
    try_two_stage(space, options, state, steps // 2, always=is_small)
    if state.has_gap:
        if is_small:
            restart(search, steps)
        polish(search)


def try_two_stage(space: Workspace, options: Options, state: SolveState, steps: int, always: bool) -> None:
    """The two-stage plan is a policy on any tree, so the answer should never lose to it."""
    search = state.search
    if options.baselines or always or two_stage_may_win(space, search.best):
        bundled = two_stage(space, state.baselines["no_orders"], search.best)
        if options.baselines:
            state.baselines["two_stage"] = bundled
        if search.offer(bundled.choice):
            search.descend(steps)


def two_stage(space: Workspace, no_orders: Score, policy: Score) -> Score:
    space.progress("Planning with all scenarios bundled")
    is_bundled = (policy.choice == policy.choice[0]).all()
    return best_knowing("two_stage", space.scorer, [no_orders, policy] if is_bundled else [no_orders])


def two_stage_may_win(space: Workspace, policy: Score) -> bool:
    """Whether, at the policy's frozen costs, a two-stage plan comes within CLOSE of it or beats it."""
    problem = space.problem
    bundled = Induction(problem, TREES["two_stage"](*problem.tree.node.shape))
    table = bundled.marginal(policy.costs)
    choice = bundled.nearest(table, policy.costs)
    assert choice is not None
    dearer = problem.probability @ (at(table, choice) - at(table, policy.choice)).sum(axis=1)
    return dearer < CLOSE * abs(policy.value)


def other_baselines(space: Workspace, state: SolveState) -> None:
    scorer, baselines, best = space.scorer, state.baselines, state.search.best
    if "two_stage" not in baselines:
        baselines["two_stage"] = two_stage(space, baselines["no_orders"], best)
    space.progress("Following the practitioners' rule")
    baselines["clearance_rule"], state.rule_threshold = clearance_rule(scorer, baselines["no_orders"])
    space.progress("Planning with perfect information")
    baselines["perfect_information"] = best_knowing(
        "perfect_information", scorer, [best, *baselines.values()]
    )
