"""The two ways of hedging: which costs the subproblems see, at what penalties, and when to stop."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.hedging.consensus import Iteration, StoppingRules
from evac_pyomo.model.costs import Costs
from evac_pyomo.model.scoring import Score, Scorer

PUBLISHED_PENALTY = 0.5  # r. Yi (2016), section 5.2
# Calibrated on Irene, south-west Florida and two synthetic coasts, for the most saving in a dozen iterations.
PENALTY_SHARE, LEAST_PENALTY = 0.5, 1e-6
PATIENCE = 4  # iterations with no candidate worth a run. Binary subproblems may cycle, and never agree


class Procedure(Protocol):
    starts_from_no_orders: bool  # or else from each scenario's own best orders

    def prices(self, choice: Ints) -> tuple[Costs, Floats]:
        """The next subproblems' costs, and a [scenario, unit, option] surcharge that only they see."""

    def penalties(self) -> Floats:
        """[unit]"""

    def record(self, choice: Ints) -> float | None:
        """Take note of an iteration's schedules. Returns F of the best policy so far, if one is kept."""

    def stopped_by(self, rules: StoppingRules, history: Sequence[Iteration]) -> str | None: ...


class Dissertation:
    """Yi (2016), chapter 4: private costs from each scenario's last schedule, and one penalty."""

    starts_from_no_orders = True

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer

    def prices(self, choice: Ints) -> tuple[Costs, Floats]:
        costs = self._scorer.score(choice).costs
        return costs, np.zeros((len(costs), *costs[0].imposed.shape))

    def penalties(self) -> Floats:
        return np.full(len(self._scorer.problem.unit_ids), PUBLISHED_PENALTY)

    def record(self, choice: Ints) -> None:
        return None

    def stopped_by(self, rules: StoppingRules, history: Sequence[Iteration]) -> str | None:
        return rules.met_by(history)


class Pricing(Protocol):
    """How the objective, which a user may have changed, weighs each option."""

    def surcharge(self, costs: Costs) -> Floats:
        """[scenario, unit, option] for the delay that its cars put on others."""

    def marginal(self, costs: Costs) -> Floats:
        """[scenario, unit, option] its cost with the surcharge."""


class Marginal:
    """Marginal costs from the traffic of the best policy so far, which each consensus may improve.

    `repair` makes the scenarios' schedules into a candidate and scores it, if it is worth a run.
    """

    starts_from_no_orders = False

    def __init__(
        self, probability: Floats, pricing: Pricing, best: Callable[[], Score], repair: Callable[[Ints], bool]
    ) -> None:
        self._probability, self._pricing, self._best, self._repair = probability, pricing, best, repair
        self._idle = 0  # iterations since the last candidate

    def prices(self, choice: Ints) -> tuple[Costs, Floats]:
        costs = self._best().costs
        return costs, self._pricing.surcharge(costs)

    def penalties(self) -> Floats:
        """A share of what knowing the storm would save each unit, so that small and large agree as fast."""
        table = self._pricing.marginal(self._best().costs)
        return np.maximum(
            PENALTY_SHARE * self._probability @ (table[..., -1] - table.min(axis=2)), LEAST_PENALTY
        )

    def record(self, choice: Ints) -> float | None:
        self._idle = 0 if self._repair(choice) else self._idle + 1
        return value if math.isfinite(value := self._best().value) else None

    def stopped_by(self, rules: StoppingRules, history: Sequence[Iteration]) -> str | None:
        """Agreement counts only once it leaves nothing to try, for a new candidate brings new costs."""
        if len(history) >= rules.max_iterations:
            return "max_iterations"
        return (rules.met_by(history) if self._idle else None) or (
            "settled" if self._idle >= PATIENCE else None
        )
