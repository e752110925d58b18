"""The baselines for a policy: the two-stage plan, the practitioners' rule and perfect information."""

from evac_pyomo.costs.protocol import Score
from evac_pyomo.instance.tree import Tree
from evac_pyomo.solve.clearance_rule import clearance_rule
from evac_pyomo.solve.finish import SolveState
from evac_pyomo.solve.optimisers import Induction, at
from evac_pyomo.solve.polish import polish
from evac_pyomo.solve.search import FEWEST_STEPS, Search, affordable_steps
from evac_pyomo.solve.workspace import Workspace

CLOSE = 1e-3  # as a share of F


def other_baselines(space: Workspace, state: SolveState) -> None:
    baselines, best = state.baselines, state.search.best
    if "two_stage" not in baselines:
        baselines["two_stage"] = two_stage(space, baselines["no_orders"], best)
    space.progress("Following the practitioners' rule")
    baselines["clearance_rule"], state.rule_threshold = clearance_rule(space.scorer, baselines["no_orders"])
    space.progress("Planning with perfect information")
    tree = Tree.clairvoyant(*space.problem.tree.node.shape)
    baselines["perfect_information"] = _best_on(space, tree, [best, *baselines.values()])


def two_stage(space: Workspace, no_orders: Score, policy: Score) -> Score:
    space.progress("Planning with all scenarios bundled")
    is_bundled = (policy.choice == policy.choice[0]).all()
    starts = [no_orders, policy] if is_bundled else [no_orders]
    return _best_on(space, Tree.bundled(*space.problem.tree.node.shape), starts)


def two_stage_may_win(space: Workspace, policy: Score) -> bool:
    """Whether, at the policy's frozen costs, a two-stage plan comes within CLOSE of it or beats it."""
    problem = space.problem
    bundled = Induction(problem, Tree.bundled(*problem.tree.node.shape))
    table = bundled.marginal(policy.costs)
    choice = bundled.nearest(table, policy.costs)
    assert choice is not None
    return problem.probability @ (at(table, choice) - at(table, policy.choice)).sum(axis=1) < CLOSE * abs(
        policy.value
    )


def _best_on(space: Workspace, tree: Tree, starts: list[Score]) -> Score:
    """The best policy found on `tree`. Baselines ignore the user's changes, so the starts are revalued."""
    scorer, induction = space.scorer, Induction(space.problem, tree)
    first, *others = (induction.judge(scorer.combine(start.choice, start.runs)) for start in starts)
    search = Search(scorer, induction, first)
    for start in others:
        search.keep_if_better(start)
    search.descend(affordable_steps(scorer) - FEWEST_STEPS // 2)  # fewer steps, since nobody acts on it
    if search.best.value > induction.bound(scorer) * (1 + 1e-9):
        polish(search)
    return search.best
