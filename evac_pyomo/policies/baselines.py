"""Baselines for the triggers. Each is improved on the same surrogate, by the same damped steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.model.induction import best_schedules
from evac_pyomo.model.rules import EARLIEST, Rules
from evac_pyomo.policies.features import RadialBasis, Smoother
from evac_pyomo.solve.clearance_rule import THRESHOLDS
from evac_pyomo.storm.fixes import GALE_MS
from evac_pyomo.surrogate.descent import Surrogate, Target, affordable_steps, descend, taken
from evac_pyomo.surrogate.sample import Sample
from evac_pyomo.surrogate.storms import WIND_STEPS

CLEARANCE_HOURS = (6, 12, 24, 36, 48, 72)
RULE_SETTINGS = tuple(product(THRESHOLDS, CLEARANCE_HOURS))
SETTING_STORMS = 200  # of the fitted ones, on which the rule's settings are tried


def two_stage(surrogate: Surrogate) -> Ints:
    """[unit] one option for all storms."""

    rules, unordered = surrogate.sample.problem.rules, surrogate.sample.no_orders()

    def best(table: Floats) -> Target:
        schedule = best_schedules(table.mean(axis=0, dtype=float).T[None], rules)
        return Target(np.broadcast_to(schedule, unordered.shape), rules)

    return descend(surrogate, rules.obeyed(unordered), best, affordable_steps(surrogate.sample))[0]


def perfect_information(surrogate: Surrogate, starts: Sequence[Ints]) -> Ints:
    """[storm, unit]. Each storm starts from the orders that suit it best."""
    rules = surrogate.sample.problem.rules
    starts = [rules.obeyed(start) for start in starts]
    best = np.argmin([surrogate.value(start) for start in starts], axis=0)
    choice, steps = np.array(starts)[best, np.arange(len(best))], 2 * affordable_steps(surrogate.sample)
    table = surrogate.table(choice)
    # At long range most storms miss, and no order could do better in them.
    hopeful = np.flatnonzero((table.min(axis=1) < taken(table, choice)).any(axis=1))
    del table
    if len(hopeful):
        choice[hopeful] = descend(
            replace(surrogate, sample=surrogate.sample.only(hopeful)),
            choice[hopeful],
            lambda table: Target(
                best_schedules(table.swapaxes(1, 2), rules) if rules else table.argmin(axis=1), rules
            ),
            steps,
            apart=True,
        )
    return choice


@dataclass(frozen=True, eq=False)
class ClearanceRule:
    """Order a threatened unit one clearance time before gales could first arrive.

    It sees the same features as the triggers, and judges threat and arrival by the same regression.
    """

    basis: RadialBasis
    threat: Floats  # [period, function, unit] the share of its people that the storm will still endanger
    # [period, clearance, function, unit] P(gales within the clearance time) - EARLIEST × P(gales at all)
    urgency: Floats
    rules: Rules

    @classmethod
    def of(cls, sample: Sample, basis: RadialBasis, smoothers: list[Smoother]) -> "ClearanceRule":
        """For as many decisions as there are smoothers."""
        problem, worst = sample.problem, sample.weather.worst_so_far
        people, period_hours = problem.instance.zones.people, problem.instance.settings.horizon.period_hours
        danger = (problem.members @ (worst[:, -1] * people).T).T / np.maximum(problem.members @ people, 1e-9)
        stormy = (sample.storms.wind.swapaxes(1, 2) >= GALE_MS * WIND_STEPS) | (
            np.diff(worst, axis=1, prepend=np.float32(0)) > 0
        )
        stormy = np.array([(problem.members @ own.T).T > 0 for own in stormy])
        comes, onset = stormy.any(axis=1), stormy.argmax(axis=1)
        end = stormy.shape[1] - stormy[:, ::-1].argmax(axis=1)
        threat, urgency = [], []
        for period, smoother in enumerate(smoothers):
            # Before a night, it looks as much further ahead.
            night = np.append(problem.rules.by_day[:, period + 1 :].all(axis=0), True).argmax()
            by_then = [onset <= period + night + math.ceil(hours / period_hours) for hours in CLEARANCE_HOURS]
            threat.append(smoother.solver @ (danger * (end > period)).astype(np.float32))
            urgency.append(smoother.solver @ (comes * (np.array(by_then, np.float32) - np.float32(EARLIEST))))
        return cls(basis, np.array(threat), np.array(urgency), problem.rules)

    def follow(self, features: Floats, settings: Sequence[tuple[float, int]] = RULE_SETTINGS) -> Ints:
        """[setting, storm, unit]. A setting is a threshold of threat, and a clearance time in hours."""
        choice = np.full(
            (len(settings), len(features), self.threat.shape[2]), len(self.basis.mean), dtype=np.int16
        )
        for period in reversed(range(min(len(self.threat), features.shape[1]))):
            design = self.basis.at(period, features[:, period])
            threat, is_urgent = design @ self.threat[period], design @ self.urgency[period] >= 0
            for own, (threshold, hours) in zip(choice, settings, strict=True):
                own[(threat >= threshold) & is_urgent[CLEARANCE_HOURS.index(hours)]] = period
        return self.rules.obeyed(choice)

    def best_setting(self, surrogate: Surrogate, features: Floats) -> tuple[float, int]:
        """On the fitted storms. One that never orders anybody out is no rule, however it scores."""
        choices = self.follow(features[:SETTING_STORMS])
        acting = [own for own, choice in enumerate(choices) if (choice < len(self.basis.mean)).any()]
        return RULE_SETTINGS[min(acting or [0], key=lambda own: surrogate.value(choices[own]).mean())]
