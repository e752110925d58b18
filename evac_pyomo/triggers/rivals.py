"""What triggers are compared with. Each is improved on the same queues, by the same steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.instance.data import Instance, Track
from evac_pyomo.instance.tree import Tree
from evac_pyomo.solve.clearance_rule import EARLIEST, THRESHOLDS
from evac_pyomo.solve.induction import best_orders
from evac_pyomo.storm.clustering import scenario_tree
from evac_pyomo.storm.fixes import GALE_MS
from evac_pyomo.storm.follow import nearest_members
from evac_pyomo.triggers.descent import Prices, affordable_steps, descend, taken
from evac_pyomo.triggers.sample import Sample
from evac_pyomo.triggers.signs import Bumps, Smoother
from evac_pyomo.triggers.storms import WIND_STEPS

CLEARANCE_HOURS = (6, 12, 24, 36, 48, 72)
RULE_SETTINGS = tuple(product(THRESHOLDS, CLEARANCE_HOURS))
SETTING_STORMS = 200  # of the fitted ones, on which the rule's settings are tried


def fixed_plan(prices: Prices) -> Ints:
    """[unit] one option for all storms."""

    def best(table: Floats) -> Ints:
        return np.tile(table.mean(axis=0, dtype=float).argmin(axis=0).astype(np.int16), (len(table), 1))

    start, steps = prices.sample.no_orders(), affordable_steps(prices.sample)
    return descend(prices, start, lambda table: (best(table), _nothing), steps)[0]


def perfect_information(prices: Prices, starts: Sequence[Ints]) -> Ints:
    """[storm, unit]. Each storm starts from the orders that suit it best."""
    best = np.argmin([prices.value(start) for start in starts], axis=0)
    choice, steps = np.array(starts)[best, np.arange(len(best))], 2 * affordable_steps(prices.sample)
    table = prices.table(choice)
    # At long range most storms miss, and no order could do better in them.
    hopeful = np.flatnonzero((table.min(axis=1) < taken(table, choice)).any(axis=1))
    del table
    if len(hopeful):
        choice[hopeful] = descend(
            replace(prices, sample=prices.sample.only(hopeful)),
            choice[hopeful],
            lambda table: (table.argmin(axis=1).astype(np.int16), _nothing),
            steps,
            apart=True,
        )
    return choice


@dataclass(frozen=True, eq=False)
class OnTree:
    """Yi's policy on the ensemble's own members."""

    instance: Instance
    tree: Tree
    choice: Ints  # [member, unit]

    @classmethod
    def of(cls, instance: Instance, prices: Prices) -> "OnTree":
        """The sample of `prices` is the instance's scenarios."""
        tree, equal = scenario_tree(instance), np.ones(len(prices.sample))

        def best(table: Floats) -> Ints:
            return best_orders(tree, equal, table.swapaxes(1, 2).astype(float))[0].astype(np.int16)

        steps = 2 * affordable_steps(prices.sample)
        return cls(
            instance,
            tree,
            descend(prices, prices.sample.no_orders(), lambda table: (best(table), _nothing), steps),
        )

    def follow(self, storms: Sequence[Track]) -> Ints:
        """[storm, unit] as `advise` would read them off the tree."""
        settings, none = self.instance.settings, self.instance.settings.horizon.last_order_period
        member = nearest_members(
            self.tree, self.instance.scenarios.tracks or (), storms, settings.horizon, settings.tree
        )
        choice = np.full((len(storms), self.choice.shape[1]), none, dtype=np.int16)
        for period in reversed(range(none)):
            choice[self.choice[member[:, period]] <= period] = period
        return choice


@dataclass(frozen=True, eq=False)
class ClearanceRule:
    """Order a threatened unit one clearance time before gales could first arrive.

    It sees the same signs as the triggers, and judges threat and arrival by the same regression.
    """

    bumps: Bumps
    threat: Floats  # [period, bump, unit] the share of its people that the storm will still endanger
    urgency: (
        Floats  # [period, clearance, bump, unit] the chance of gales by then, less EARLIEST of theirs at all
    )

    @classmethod
    def of(cls, sample: Sample, bumps: Bumps, smoothers: list[Smoother]) -> "ClearanceRule":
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
            by_then = [onset <= period + math.ceil(hours / period_hours) for hours in CLEARANCE_HOURS]
            threat.append(smoother.solver @ (danger * (end > period)).astype(np.float32))
            urgency.append(smoother.solver @ (comes * (np.array(by_then, np.float32) - np.float32(EARLIEST))))
        return cls(bumps, np.array(threat), np.array(urgency))

    def follow(self, signs: Floats, settings: Sequence[tuple[float, int]] = RULE_SETTINGS) -> Ints:
        """[setting, storm, unit]. A setting is a threshold of threat, and a clearance time in hours."""
        choice = np.full(
            (len(settings), len(signs), self.threat.shape[2]), len(self.bumps.mean), dtype=np.int16
        )
        for period in reversed(range(min(len(self.threat), signs.shape[1]))):
            heights = self.bumps.at(period, signs[:, period])
            threat, is_urgent = heights @ self.threat[period], heights @ self.urgency[period] >= 0
            for own, (threshold, hours) in zip(choice, settings, strict=True):
                own[(threat >= threshold) & is_urgent[CLEARANCE_HOURS.index(hours)]] = period
        return choice

    def best_setting(self, prices: Prices, signs: Floats) -> tuple[float, int]:
        """On the fitted storms. One that never orders anybody out is no rule, however it scores."""
        choices = self.follow(signs[:SETTING_STORMS])
        acting = [own for own, choice in enumerate(choices) if (choice < len(self.bumps.mean)).any()]
        return RULE_SETTINGS[min(acting or [0], key=lambda own: prices.value(choices[own]).mean())]


def _nothing(_: Ints) -> None:
    """A choice of this kind is all there is to keep."""
