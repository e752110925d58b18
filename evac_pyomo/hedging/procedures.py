"""The two ways of hedging: which costs the subproblems see, at what penalties, and when to stop."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.costs.protocol import Score, Scorer
from evac_pyomo.hedging.consensus import Iteration, StoppingRules, anticipates, consensus
from evac_pyomo.model.order_costs import Costs
from evac_pyomo.model.problem import Problem

PUBLISHED_PENALTY = 0.5  # r. Yi (2016), section 5.2
# Calibrated on Irene, south-west Florida and two synthetic coasts, for the most saving in a dozen iterations.
PENALTY_SHARE, LEAST_PENALTY = 0.5, 1e-6
RHO_STEP, LEAST_RHO_SCALE = 3.0, 1 / 27
# Calibrated on Lee County in Ian, and the demo.
LEAST_NODE_SCALE, FIRST_NODE_SCALE, MOST_NODE_SCALE = 0.003, 0.3, 1.0
WINDOW = 2  # iterations over which the gain is measured, to stop when it tails off
PATIENCE = 4  # stop after so many iterations with no new candidate, since binary subproblems may cycle


class Procedure(Protocol):
    starts_from_no_orders: bool  # or else from each scenario's wait-and-see optimum

    def prices(self, choice: Ints) -> tuple[Costs, Floats]:
        """The next subproblems' costs, and a [scenario, unit, option] externality that only they see."""

    def penalties(self) -> Floats:
        """Rho, the weight of the proximal term. It broadcasts to [scenario, unit, period]."""

    @property
    def incumbent(self) -> float | None:
        """F of the best policy so far, if one is kept."""

    def record(self, choice: Ints) -> None:
        """Take note of an iteration's schedules."""

    def stopped_by(self, rules: StoppingRules, history: Sequence[Iteration]) -> str | None: ...


class Dissertation:
    """Yi (2016), chapter 4: private costs from each scenario's last schedule, and one penalty."""

    starts_from_no_orders, incumbent = True, None

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer

    def prices(self, choice: Ints) -> tuple[Costs, Floats]:
        costs = self._scorer.score(choice).costs
        return costs, np.zeros((len(costs), *costs[0].imposed.shape))

    def penalties(self) -> Floats:
        return np.array(PUBLISHED_PENALTY)

    def record(self, choice: Ints) -> None:
        pass

    def stopped_by(self, rules: StoppingRules, history: Sequence[Iteration]) -> str | None:
        return rules.met_by(history)


class Incumbent(Protocol):
    """The best policy so far, and the [scenario, unit, option] costs at its path costs."""

    best: Score

    def externality(self, knows_aversion: bool) -> Floats:
        """The weighted cost of the delay that each option's cars impose on others."""

    def marginal(self) -> Floats:
        """Each option's private cost plus its externality."""


class Marginal:
    """Hedging on marginal costs, taken from the traffic of the best policy so far.

    `repair` turns the scenarios' schedules into a nonanticipative candidate, and returns whether that was
    worth scoring.
    """

    starts_from_no_orders = False

    def __init__(
        self,
        problem: Problem,
        incumbent: Incumbent,
        repair: Callable[[Ints], bool],
        knows_aversion: bool = False,
        least_gain: float = 0.0,
    ) -> None:
        """It stops once WINDOW iterations gain less than `least_gain`, as a share of the saving so far."""
        self._least_gain, self._start = least_gain, incumbent.best.value
        self._knows_aversion = knows_aversion  # whether the scenario models hold the CVaR term
        self._problem, self._incumbent, self._repair = problem, incumbent, repair
        self._idle = 0  # iterations since the last candidate
        self._rho_scale: Floats = np.ones((len(problem.unit_ids), 1))

    def prices(self, choice: Ints) -> tuple[Costs, Floats]:
        return self._incumbent.best.costs, self._incumbent.externality(self._knows_aversion)

    def penalties(self) -> Floats:
        """Rho in proportion to each unit's saving under perfect information, so that all converge alike."""
        table = self._incumbent.marginal()
        saving = self._problem.probability @ (table[..., -1] - table.min(axis=2))
        return np.maximum(PENALTY_SHARE * self._rho_scale * saving[:, None], LEAST_PENALTY)

    @property
    def incumbent(self) -> float | None:
        return value if math.isfinite(value := self._incumbent.best.value) else None

    def record(self, choice: Ints) -> None:
        self._rho_scale = self._next_rho_scale(choice)
        self._idle = 0 if self._repair(choice) else self._idle + 1

    def _next_rho_scale(self, choice: Ints) -> Floats:
        """Lower where the scenarios agree, or rho would pin the unit there whatever the new costs."""
        disagrees = anticipates(self._problem, choice + 1).sum(axis=(0, 2))[:, None] > 0
        return np.clip(self._rho_scale * np.where(disagrees, RHO_STEP, 1 / RHO_STEP), LEAST_RHO_SCALE, 1)

    def stopped_by(self, rules: StoppingRules, history: Sequence[Iteration]) -> str | None:
        """Consensus alone does not stop it, since each new incumbent changes the costs."""
        if len(history) >= rules.max_iterations:
            return "max_iterations"
        earlier, latest = (
            (history[-1 - WINDOW].objective, self.incumbent) if history[WINDOW:] else (None, None)
        )
        if earlier and latest and earlier - latest < self._least_gain * (self._start - latest) < math.inf:
            return "tailing_off"
        return "settled" if self._idle >= PATIENCE else None


class MarginalByNode(Marginal):
    """With a rho for each node and period, which is high only where the node's scenarios disagree.

    An order changes `ordered` in every later period. On a tree that branches early, one rho for them all
    would hold each scenario to its first schedule long after the multipliers had made it a poor one.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._rho_scale = LEAST_NODE_SCALE * self._rho_scale

    def _next_rho_scale(self, choice: Ints) -> Floats:
        disagrees = np.abs(consensus(self._problem, choice) - 0.5) < 0.5 - 1e-9
        raised = np.maximum(RHO_STEP * self._rho_scale, FIRST_NODE_SCALE)
        return np.clip(
            np.where(disagrees, raised, self._rho_scale / RHO_STEP), LEAST_NODE_SCALE, MOST_NODE_SCALE
        )
