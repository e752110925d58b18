"""Triggers and congestion, each fitted to the other in turn until they settle."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.policies.features import RadialBasis, Smoother
from evac_pyomo.policies.protocol import Observations
from evac_pyomo.policies.triggers import Triggers, fit_backwards, last_allowed
from evac_pyomo.surrogate.congestion import TrafficRuns
from evac_pyomo.surrogate.descent import Surrogate, affordable_steps, descend

MOST_ROUNDS, SETTLED = 5, 0.02  # it has settled when a round adds less than this share to the saving
FIRST_RUNS, LATER_RUNS, UNORDERED_RUNS = 6, 4, 2
GOLDEN = 0.618  # so that no two rounds take the same storms


@dataclass(frozen=True, eq=False)
class Fit:
    surrogate: Surrogate
    smoothers: list[Smoother]
    triggers: Triggers
    choice: Ints  # [storm, unit] on the fitted storms, each left out of its own fit
    waiting: Ints  # likewise, were nobody ordered now
    rounds: int = 0
    has_settled: bool = False

    @classmethod
    def unordered(
        cls, surrogate: Surrogate, basis: RadialBasis, smoothers: list[Smoother], allowed: Bools | None = None
    ) -> "Fit":
        """Triggers that fire only when they must."""
        choice, (periods, count) = surrogate.sample.no_orders(), basis.widths.shape
        allowed = np.ones((choice.shape[1], periods + 1), dtype=bool) if allowed is None else allowed
        choice[:] = last_allowed(allowed)
        excess = np.zeros((periods, count, 2, choice.shape[1]), np.float32)
        return cls(surrogate, smoothers, Triggers(basis, excess, allowed), choice, choice)

    def __call__(self, observed: Observations) -> Ints:
        """As a `Policy`."""
        return self.surrogate.sample.problem.orders(self.triggers.follow(observed.features))

    def improved(self, surrogate: Surrogate | None = None) -> "Fit":
        surrogate, excess, waiting = (
            surrogate or self.surrogate,
            self.triggers.excess.copy(),
            self.waiting.copy(),
        )

        def respond(table: Floats) -> tuple[Ints, Callable[[Ints], None]]:
            fitted, target, later = fit_backwards(self.smoothers, table, self.triggers.allowed)

            def adopt(units: Ints) -> None:
                excess[..., units], waiting[:, units] = fitted[..., units], later[:, units]

            return target, adopt

        choice = descend(surrogate, self.choice, respond, affordable_steps(surrogate.sample))
        return replace(
            self,
            surrogate=surrogate,
            triggers=replace(self.triggers, excess=excess),
            choice=choice,
            waiting=waiting,
        )


def settle(fit: Fit, roads: TrafficRuns, progress: Callable[[str], None] = lambda _: None) -> Fit:
    """The first real traffic is that of triggers made for empty roads, which shows the worst of the jams."""
    sample, tried = fit.surrogate.sample, fit.improved()
    if roads.runs:
        fit = tried
    for round_ in range(1, MOST_ROUNDS + 1):
        progress(f"Running real traffic on representative storms, round {round_}")
        is_first = not roads.runs
        storms = representatives(tried, FIRST_RUNS if is_first else LATER_RUNS, len(roads.runs) * GOLDEN % 1)
        unordered = storms[-UNORDERED_RUNS:] if is_first else []
        roads.learn(
            sample, storms + unordered, np.vstack([tried.choice[storms], sample.no_orders()[unordered]])
        )
        surrogate = replace(fit.surrogate, queues=roads.queues(sample))
        before, fit = fit, fit.improved(surrogate)
        none, old, new = (
            surrogate.value(own).mean() for own in (sample.no_orders(), before.choice, fit.choice)
        )
        if not is_first and old - new <= SETTLED * abs(none - new):
            return replace(fit, rounds=round_, has_settled=True)
        tried = fit
    return replace(fit, rounds=MOST_ROUNDS)


def representatives(fit: Fit, count: int, offset: float) -> list[int]:
    """From the smallest evacuation to the largest, with equal numbers of leavers from each to the next."""
    leaving = fit.surrogate.sample.score(fit.surrogate.queues, fit.choice).leaving + 1e-9
    ranked = np.argsort(leaving, kind="stable")
    total = np.cumsum(leaving[ranked])
    return ranked[
        np.searchsorted(total, (np.arange(count) + 1 - offset) / count * total[-1] * (1 - 1e-9))
    ].tolist()
