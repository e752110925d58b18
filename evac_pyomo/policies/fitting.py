"""Triggers and congestion, each fitted to the other in turn until they settle."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.model.rules import Rules
from evac_pyomo.policies.features import RadialBasis, Smoother
from evac_pyomo.policies.protocol import Observations
from evac_pyomo.policies.triggers import Triggers, fit_backwards
from evac_pyomo.surrogate.congestion import TrafficRuns
from evac_pyomo.surrogate.descent import Surrogate, affordable_steps, descend

MOST_ROUNDS, SETTLED = 5, 0.02  # it has settled when a round adds less than this share to the saving
FIRST_RUNS, LATER_RUNS, UNORDERED_RUNS = 6, 4, 2
STEPS_A_LEVEL = 2
GOLDEN = 0.618  # so that no two rounds take the same storms


class Waiting(NamedTuple):
    """What it costs to leave a level to its triggers, over ordering it now with those before it."""

    cost: float  # in F; below 0 where waiting is better
    error: float
    people_in_danger: float


@dataclass(frozen=True, eq=False)
class Fit:
    surrogate: Surrogate
    smoothers: list[Smoother]
    triggers: Triggers
    pays: Bools  # [period, storm, unit] on the fitted storms, each left out of its own fit
    rounds: int = 0
    has_settled: bool = False
    waiting: dict[int, Waiting] = field(default_factory=dict)  # by unit, for the levels that may go now

    @classmethod
    def unordered(
        cls, surrogate: Surrogate, basis: RadialBasis, smoothers: list[Smoother], rules: Rules
    ) -> "Fit":
        """Triggers that fire only when they must."""
        (periods, count), units = basis.widths.shape, len(rules.inner)
        triggers = Triggers(basis, np.zeros((periods, count, 2, units), np.float32), rules)
        return cls(
            surrogate, smoothers, triggers, np.zeros((periods, len(surrogate.sample), units), dtype=bool)
        )

    @cached_property
    def choice(self) -> Ints:
        """[storm, unit] on the fitted storms."""
        return self.triggers.rules.follow(self.pays)

    def __call__(self, observed: Observations) -> Ints:
        """As a `Policy`."""
        return self.surrogate.sample.problem.orders(self.triggers.follow(observed.features))

    def bound_by(self, rules: Rules) -> "Fit":
        return replace(self, triggers=replace(self.triggers, rules=rules))

    def afresh(self, chain: Ints) -> "Fit":
        """With these units' triggers fitted from nothing. Old ones may hold each other in a local optimum."""
        only = np.isin(np.arange(self.pays.shape[2]), chain)
        blank = replace(self.triggers, excess=self.triggers.excess * ~only)
        return replace(self, triggers=blank, pays=self.pays & ~only).improved(only=only)

    def improved(self, surrogate: Surrogate | None = None, only: Bools | None = None) -> "Fit":
        triggers = replace(self.triggers, excess=self.triggers.excess.copy())
        fit = replace(self, surrogate=surrogate or self.surrogate, triggers=triggers, pays=self.pays.copy())

        def respond(table: Floats) -> _Refit:
            excess, pays = fit_backwards(self.smoothers, table, triggers.rules)
            if only is not None:
                excess, pays = np.where(only, excess, triggers.excess), np.where(only, pays, fit.pays)
            return _Refit(fit, excess, pays)

        steps = affordable_steps(fit.surrogate.sample) if only is None else STEPS_A_LEVEL * int(only.sum())
        descend(fit.surrogate, self.choice, respond, steps)
        return fit


@dataclass(frozen=True, eq=False)
class _Refit:
    """New triggers, which the units of a fit may adopt."""

    fit: Fit
    excess: Floats
    pays: Bools

    def taken_by(self, movers: Bools, choice: Ints) -> Ints:
        return self.fit.triggers.rules.follow(np.where(movers, self.pays, self.fit.pays))

    def adopt(self, movers: Bools) -> None:
        np.copyto(self.fit.triggers.excess, self.excess, where=movers)
        np.copyto(self.fit.pays, self.pays, where=movers)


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


def learn_the_alternatives(fit: Fit, roads: TrafficRuns) -> None:
    """Real traffic with one level more in each county ordered now, and with one fewer."""
    rules, is_now = fit.triggers.rules, fit.choice[0] == 0
    more = is_now | np.where(rules.inner < 0, True, is_now[rules.inner])
    fewer = is_now & (rules.outer >= 0) & is_now[rules.outer]
    for offset, now in ((0.3, more), (0.7, fewer)) if rules.chains else ():
        storms = representatives(fit, LATER_RUNS, offset)
        choice = np.where(now, 0, np.maximum(fit.choice[storms], 1))
        roads.learn(fit.surrogate.sample, storms, rules.delayed(choice))


def representatives(fit: Fit, count: int, offset: float) -> list[int]:
    """From the smallest evacuation to the largest, with equal numbers of leavers from each to the next."""
    leaving = fit.surrogate.sample.score(fit.surrogate.queues, fit.choice).leaving + 1e-9
    ranked = np.argsort(leaving, kind="stable")
    total = np.cumsum(leaving[ranked])
    return ranked[
        np.searchsorted(total, (np.arange(count) + 1 - offset) / count * total[-1] * (1 - 1e-9))
    ].tolist()
