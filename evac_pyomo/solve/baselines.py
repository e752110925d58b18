"""The best that the search finds with less knowledge than the tree gives, and with more."""

from evac_pyomo.instance.tree import Tree
from evac_pyomo.solve.optimisers import Induction, frozen_value
from evac_pyomo.solve.polish import polish
from evac_pyomo.solve.scoring import Score
from evac_pyomo.solve.search import Search
from evac_pyomo.solve.workspace import Workspace

FEWEST_MOVES = 6  # half the policy's: a baseline is not acted on
CLOSE = 1e-3  # as a share of F


def two_stage(space: Workspace, no_orders: Score, policy: Score) -> Score:
    space.progress("Planning with all scenarios bundled")
    is_bundled = (policy.choice == policy.choice[0]).all()
    starts = [no_orders, policy] if is_bundled else [no_orders]
    return _best_on(space, Tree.bundled(*space.problem.tree.node.shape), starts)


def two_stage_may_win(space: Workspace, policy: Score) -> bool:
    """By the policy's frozen costs."""
    problem = space.problem
    estimate = Induction(problem, Tree.bundled(*problem.tree.node.shape)).least(policy.costs)
    return estimate < frozen_value(problem, policy.costs, policy.choice) + CLOSE * abs(policy.value)


def perfect_information(space: Workspace, starts: list[Score]) -> Score:
    space.progress("Planning with perfect information")
    return _best_on(space, Tree.clairvoyant(*space.problem.tree.node.shape), starts)


def _best_on(space: Workspace, tree: Tree, starts: list[Score]) -> Score:
    """In the unchanged model, so the starts lose any terms that the user added."""
    scorer, induction = space.scorer, Induction(space.problem, tree)
    first, *others = (scorer.combine(start.choice, start.runs) for start in starts)
    search = Search(scorer, induction, first, FEWEST_MOVES)
    for start in others:
        search.keep_if_better(start)
    search.descend()
    if search.best.value > induction.least(space.bounding_costs) * (1 + 1e-9):
        polish(search)
    return search.best
