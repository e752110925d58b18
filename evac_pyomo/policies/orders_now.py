"""The orders due now, from the Pyomo model of `solve` with one scenario: the mean of the simulated storms.

In it, option 1 is an order now. "none" leaves a unit to its triggers, and costs what they make it cost. A
later period does the same, but with an order by then whatever the storm does.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.errors import InfeasibleError
from evac_pyomo.model.changes.program import TOLERANCE, Columns
from evac_pyomo.model.changes.user_models import UserModels, has_our_objective
from evac_pyomo.model.costs import OrderCosts
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.model.solvers import Solver
from evac_pyomo.policies.fitting import Fit
from evac_pyomo.policies.triggers import last_allowed
from evac_pyomo.solve.optimisers import ChangedModel
from evac_pyomo.solve.workspace import Customise, Workspace, model_on_tree
from evac_pyomo.surrogate.descent import Surrogate, taken
from evac_pyomo.traffic.protocol import Evaluator

MARGIN = 1e-4  # of a unit's cost, so that a solver's tolerance changes no order
INFEASIBLE = "The changed model is infeasible: no orders satisfy the added constraints. Relax or remove one."


@dataclass(frozen=True, eq=False)
class DecisionModel:
    problem: Problem
    optimiser: ChangedModel

    @classmethod
    def of(
        cls, surrogate: Surrogate, evaluator: Evaluator, solver: Solver, customise: Customise | None
    ) -> "DecisionModel":
        """Aversion to disaster is in the prices of its options, for one scenario has no worst part."""
        problem, unordered = surrogate.sample.problem, surrogate.sample.no_orders()
        settings = problem.instance.settings
        neutral = {"risk": settings.risk.model_copy(update={"cvar_weight": 0.0, "mean_weight": 1.0})}
        problem = replace(
            problem, instance=replace(problem.instance, settings=settings.model_copy(update=neutral))
        )
        space = Workspace(problem, evaluator, threads=1)
        model = model_on_tree(
            problem, space.nodes, 0, _mean_costs(surrogate, unordered, unordered), customise
        )
        return cls(problem, ChangedModel(space.scorer, UserModels(problem, {0: model}).read(), solver))

    @property
    def is_changed(self) -> bool:
        changes = self.optimiser.changes
        return bool(changes.rows or changes.own) or not has_our_objective(self.problem, changes)

    def priced(self, surrogate: Surrogate) -> Surrogate:
        """With the weights of the model's objective, and what it charges for each order."""
        shape = 1, len(self.problem.unit_ids), self.problem.order_periods + 1
        return replace(
            surrogate,
            weights=self.optimiser.weights[0],
            fees=np.broadcast_to(self.optimiser.fees, shape)[0].T,
        )

    def allowed(self) -> Bools:
        """[unit, option] by the constraints on one unit's orders alone, which the triggers can keep to."""
        columns = Columns(1, len(self.problem.unit_ids), self.problem.order_periods + 1).order[0]
        allowed = np.ones(columns.shape, dtype=bool)
        for formula, least, most in self.optimiser.changes.rows:
            by_unit: dict[int, Floats] = defaultdict(lambda: np.zeros(columns.shape[1]))
            for key, coefficient in formula.terms.items():
                unit, option = (
                    divmod(key, columns.shape[1]) if isinstance(key, int) and key < columns.size else (-1, 0)
                )
                by_unit[unit][option] += coefficient
            if len(by_unit) == 1 and -1 not in by_unit and not formula.rest:
                ((unit, terms),) = by_unit.items()
                allowed[unit] &= (least - TOLERANCE <= formula.constant + terms) & (
                    formula.constant + terms <= most + TOLERANCE
                )
        if not allowed.any(axis=1).all():
            raise InfeasibleError(INFEASIBLE)
        return allowed

    def breaches(self, choice: Ints) -> dict[str, Floats | None]:
        """By constraint, [storm] how far a [storm, unit] choice is outside it; None if that is not known."""
        options = self.problem.order_periods + 1
        found: dict[str, Floats | None] = {}
        for formula, least, most in self.optimiser.changes.rows:
            so_far = found.setdefault(formula.name, np.zeros(len(choice)))
            keys = [key for key in formula.terms if isinstance(key, int) and key < choice.shape[1] * options]
            if so_far is None or formula.rest or len(keys) < len(formula.terms):
                found[formula.name] = None
                continue
            unit, option = np.divmod(np.array(keys, dtype=int), options)
            value = formula.constant + (choice[:, unit] == option) @ np.array([*formula.terms.values()])
            excess = np.maximum(least - value, value - most)
            found[formula.name] = np.maximum(so_far, np.where(excess > TOLERANCE, excess, 0))
        return found

    def decide(self, fit: Fit) -> Fit:
        """With the orders due now fixed. If the model departs from the triggers, those are fitted again."""
        units, allowed = np.arange(len(self.problem.unit_ids)), fit.triggers.allowed.copy()
        if not len(units):
            return fit
        settled = np.where(fit.choice[0] == 0, 0, last_allowed(allowed))
        costs = _mean_costs(fit.surrogate, fit.choice, fit.waiting)
        marginal = _mean_by(fit.surrogate.table(fit.choice), fit.waiting)
        # Prices are those of small changes. One that the search on the queues has turned down earns nothing.
        own = marginal[units, settled, None]
        margin = MARGIN * (np.abs(marginal).max(axis=1, keepdims=True) + 1e-3 * np.abs(marginal).max())
        is_other = np.arange(allowed.shape[1]) != settled[:, None]
        lateness = np.linspace(2, 1, allowed.shape[1])
        wanted = np.where(is_other, np.maximum(marginal, own) + margin * lateness, own)
        chosen = self.optimiser.by_solver(wanted - self.optimiser.private([costs]), [costs])
        if chosen is None:
            raise InfeasibleError(INFEASIBLE)

        option = chosen[0].astype(np.int16)
        allowed &= np.arange(allowed.shape[1]) <= option[:, None]
        allowed[:, 0] = option == 0
        waiting = np.minimum(fit.waiting, np.maximum(option, 1))
        fit = replace(
            fit,
            triggers=replace(fit.triggers, allowed=allowed),
            choice=np.minimum(waiting, option),
            waiting=waiting,
        )
        return fit if np.array_equal(option, settled) else fit.improved()


def _mean_costs(surrogate: Surrogate, choice: Ints, waiting: Ints) -> OrderCosts:
    """On the roads as `choice` leaves them."""
    by_objective, undecided = [], []
    for objective, weights in enumerate(np.eye(len(OBJECTIVES))):
        scores = surrogate.sample.score(surrogate.queues, choice, weights, 0 * weights)
        by_objective.append(_mean_by(scores.table, waiting))
        undecided.append(
            (scores.objectives[:, objective] - taken(scores.table, choice).sum(axis=1, dtype=float)).mean()
        )
    return OrderCosts(tuple(by_objective), np.array(undecided), 0 * by_objective[0])


def _mean_by(table: Floats, waiting: Ints) -> Floats:
    """[unit, option] of taking the option, unless the triggers have fired before it."""
    fired = taken(table, waiting)
    by_option = (np.where(waiting < option, fired, table[:, option]) for option in range(table.shape[1]))
    return np.column_stack([own.mean(axis=0, dtype=float) for own in by_option])
