"""A plan's stochastic program: simulated storms, a tree on their advisories, and a model for each leaf."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from evac_pyomo.arrays import Bools, Floats, Ints
from evac_pyomo.costs.congestion import PilotRun, TrafficRuns
from evac_pyomo.costs.kernels import HOME_RISK, Queues
from evac_pyomo.costs.leaves import FURTHER_TERMS, OBJECTIVE_COUNT, Leaves, Tables, least_costs
from evac_pyomo.costs.pilots import fit_queues, secant_table
from evac_pyomo.costs.sample import Sample
from evac_pyomo.costs.surrogate import Surrogate
from evac_pyomo.errors import InputError
from evac_pyomo.hedging.extensive import extensive_form
from evac_pyomo.hedging.nodes import TreeNodes
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued, Track
from evac_pyomo.instance.tree import Tree
from evac_pyomo.model.deadlines import Lateness, deadlines, order_hours
from evac_pyomo.model.problem import OBJECTIVES, Problem
from evac_pyomo.model.scenario import Shared
from evac_pyomo.model.solvers import Solver
from evac_pyomo.model.storms import WIND_STEPS, Storms
from evac_pyomo.planning.growth import MOST_LEAVES, grow_tree
from evac_pyomo.planning.plan import Previous
from evac_pyomo.planning.sampler import StormSampler, pilot_storms
from evac_pyomo.policies.branches import AdvisoryTree
from evac_pyomo.policies.protocol import UsersPolicy, as_policies
from evac_pyomo.response.toll import evacuation_dollars, move_mortality, road_deaths
from evac_pyomo.solve.arguments import as_behaviour, as_customise, make_evaluator, make_problem
from evac_pyomo.solve.baselines import THRESHOLDS, ClearanceRule
from evac_pyomo.solve.workspace import Customise, Report, model_on_tree
from evac_pyomo.storm.fixes import GALE_MS
from evac_pyomo.traffic.protocol import Evaluator
from evac_pyomo.workers import Workers

# Assumed fees, each for one person. An order must save the first share of the cost of being in danger, or the
# second of an hour's driving if that is more, so that none is given that nobody would answer.
LEAST_SAVING_IN_DANGER, LEAST_SAVING_HOURS = 5e-5, 0.005
# As shares of the cost of being in danger: for departing from what the last plan said to do on this advisory,
# and with no last plan for ordering at once. Near ties thus go to waiting, which a tree undervalues.
STEADINESS, FIRST_STEADINESS = 0.0025, 0.0005
FEE_HOURS = 120  # of driving: the most that being in danger is taken to cost, for these fees


@dataclass(frozen=True)
class Parts:
    """What a researcher may swap or add."""

    evaluator: Any = None
    behaviour: Any = None
    customise: Customise | None = None
    solver: Solver = field(default_factory=Solver)
    policies: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, evaluator: Any, behaviour: Any, customise: Any, solver: Solver, policies: Any) -> "Parts":
        """From any of the forms that a user may give."""
        return cls(evaluator, as_behaviour(behaviour), as_customise(customise), solver, as_policies(policies))


@dataclass(frozen=True, eq=False)
class Program:
    """The program that `plan` solves. `storms`, `costs`, `known` and `extensive_form` are public."""

    sampler: StormSampler = field(repr=False)
    coast: Instance = field(repr=False)  # its scenarios are the forecast's members
    sample: Sample = field(repr=False)
    evaluator: Evaluator = field(repr=False)
    queues: Queues = field(repr=False)
    rounds: int = 0  # of real traffic
    has_settled: bool = True
    expected: Bools | None = field(default=None, repr=False)  # [zone] the last plan would order it by now
    risk_factor: float = 1.0
    most_leaves: int = MOST_LEAVES
    seed: int = 0
    previous: Previous | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        sampler: StormSampler,
        storms: int,
        seed: int,
        parts: Parts,
        workers: Workers,
        issued: Any = None,
        runs: list[PilotRun] | None = None,
        progress: Report = lambda _: None,
    ) -> "Program":
        """`runs` is the real traffic of earlier forecasts, and is added to."""
        drawn = sampler.draw_for_fitting(storms, np.random.default_rng(seed).spawn(1)[0], workers)
        coast = sampler.coast_for(drawn)
        drawn = drawn.until(coast.settings.horizon.periods)
        problem = make_problem(drawn.worst_on(coast), issued, parts.behaviour)
        sample = Sample.of(replace(problem, gale_hour=drawn.gale_hour(coast)), drawn, workers)
        roads = TrafficRuns(make_evaluator(coast, parts.evaluator), [] if runs is None else runs)
        unfitted = cls(sampler, coast, sample, roads.evaluator, roads.queues(sample), seed=seed)
        # Which storms get real traffic would move the advice more than all else that a seed changes.
        rounds, has_settled = fit_queues(
            unfitted.surrogate.only(np.arange(pilot_storms(storms))), roads, progress
        )
        return replace(unfitted, queues=roads.queues(sample), rounds=rounds, has_settled=has_settled)

    def under(self, issued: Issued) -> "Program":
        """The same storms, with other orders standing."""
        old = self.sample.problem
        problem = replace(Problem.of(old.instance, issued, old.behaviour), gale_hour=old.gale_hour)
        return replace(self, sample=self.sample.under(problem), expected=None)

    def facing(self, storms: Storms) -> "Program":
        """Other storms on the same coast, to score on."""
        storms = storms.until(self.coast.settings.horizon.periods)
        return replace(
            self, sample=Sample.of(self.sample.problem, storms, self.sample.workers), expected=None
        )

    def varied(self, **changes: Any) -> "Program":
        """With other weights or another limit on its leaves, which leave the storms' tables as they are."""
        varied = replace(self, **changes)
        vars(varied).update(_by_storm=self._by_storm, _late=self._late)
        return varied

    @property
    def storms(self) -> Instance:
        """The simulated storms, as the scenarios of an instance."""
        return self.sample.storms.as_instance(self.coast)

    def costs(self, order_period: Any) -> pd.DataFrame:
        """A row for each storm, under `order_period[zone]` or `order_period[storm, zone]`, by the surrogate.

        Periods count from 1, with `NO_ORDER` for none. Standing orders are kept, and no rule is checked.
        """
        sample, problem, given = self.sample, self.sample.problem, np.asarray(order_period)
        shape = len(sample), len(problem.standing)
        if given.shape not in (shape, shape[1:]) or given.dtype.kind not in "iu":
            raise InputError(
                f"Give whole order periods, by zone or by storm and zone: {shape[1:]} or {shape}."
            )
        orders = np.where(problem.standing == NO_ORDER, np.broadcast_to(given, shape), problem.standing)
        scores, settings = sample.score_orders(self.queues, orders), self.coast.settings
        table = pd.DataFrame(scores.objectives, columns=OBJECTIVES).rename_axis("storm")
        table["lateness"] = self.lateness.people(order_hours(problem, orders)).sum(axis=1)
        table["objective"] = scores.objectives @ self.weights + self.lateness_weight * table["lateness"]
        table["people_leaving"] = scores.leaving
        table["storm_deaths"] = sample.staying(self.queues, orders, sample.mortality)
        table["evacuation_deaths"] = road_deaths(settings, table)
        if (moving := move_mortality(self.coast)).any():
            table["evacuation_deaths"] += sample.people.at_home @ moving - sample.staying(
                self.queues, orders, moving
            )
        table["deaths"] = table["storm_deaths"] + table["evacuation_deaths"]
        table["dollars"] = evacuation_dollars(settings, table)
        return table

    def known(self, storm: int, hour: float) -> tuple[Track, Track]:
        """The fixes so far and the newest forecast, at that hour of one of the storms."""
        return self.sampler.known_at(self.sample.storms, storm, hour)

    def extensive_form(self, customise: Customise | None = None) -> pyo.ConcreteModel:
        """All the leaves in one model, for `plan` to solve. Any other solver takes it on empty roads.

        `scenarios` maps each leaf's name to its model, and `probability` to its probability.
        """
        problem, nodes = self.problem, TreeNodes(self.problem)
        models = [
            model_on_tree(problem, nodes, leaf, least_costs(self.leaves, leaf), customise)
            for leaf in range(len(self.joint))
        ]
        whole = extensive_form(problem, models)
        whole.probability = dict(zip(whole.scenarios, problem.probability.tolist(), strict=True))
        whole._program = Shared(self)
        return whole

    def users_policy(self, name: str, decide: Any) -> UsersPolicy:
        """One that learns is fitted to the storms, and given this program too if its `fit` asks for it."""
        if hasattr(decide, "fit"):
            asked = {"program": self} if "program" in inspect.signature(decide.fit).parameters else {}
            decide = decide.fit(self.storms, **asked) or decide
            if not callable(decide):
                raise InputError(
                    f"`fit` of the policy {name!r} must return a function of what has been seen."
                )
        return UsersPolicy(name, decide, self.coast, self.sample.problem.standing)

    @property
    def weights(self) -> Floats:
        """[objective]"""
        return self.sample.problem.weights * [1, self.risk_factor, 1, self.risk_factor]

    @property
    def lateness_weight(self) -> float:
        settings = self.coast.settings
        share = 0.0 if settings.weights.counts_deaths else settings.orders.lateness
        return share * float(self.weights[HOME_RISK])

    @property
    def _fee_weight(self) -> float:
        """The weight on home risk, with a limit, so that fees stay small where that danger is a grave one."""
        return float(min(self.weights[HOME_RISK], FEE_HOURS * self.weights[0] or np.inf))

    @cached_property
    def lateness(self) -> Lateness:
        return Lateness.of(self.coast, self.sample.storms)

    @cached_property
    def least_savings(self) -> Floats:
        """[option, unit] that an order must make."""
        problem, settings = self.sample.problem, self.coast.settings
        disruption = 0.0 if settings.weights.counts_deaths else settings.orders.disruption
        least = max(LEAST_SAVING_IN_DANGER * self._fee_weight, LEAST_SAVING_HOURS * self.weights[0])
        each = max(disruption * self.weights[HOME_RISK], least)
        is_order = np.arange(problem.order_periods + 1)[:, None] < problem.order_periods
        return is_order * each * (problem.members @ self.sample.people.at_home)

    @cached_property
    def surrogate(self) -> Surrogate:
        """The objective storm by storm, with no aversion to disaster and no steadiness."""
        fees = self.lateness_weight * self._late.by_option[:, 0] + self.least_savings
        return Surrogate(self.sample, self.queues, self.weights, fees.astype(np.float32))

    @cached_property
    def tree(self) -> AdvisoryTree:
        landmark, problem, passages = self.sampler.landmark, self.sample.problem, self.sample.storms.passages
        if self.most_leaves == 1:
            return AdvisoryTree(landmark)
        assert passages is not None
        table = secant_table(self.surrogate) * (problem.aversion.mean_weight + self._tail)[:, None, None]
        return grow_tree(landmark, passages, table, problem.rules.allowed, self.most_leaves)

    @cached_property
    def joint(self) -> Floats:
        """[leaf, storm] the probability of each pair."""
        assert self.sample.storms.passages is not None
        leaf = self.tree.leaf_of(self.sample.storms.passages)
        return (leaf == np.arange(len(self.tree.leaves))[:, None, None]).mean(axis=2) / len(leaf)

    @cached_property
    def problem(self) -> Problem:
        """Its scenarios are the leaves. Their means have no tail, so aversion to disaster is in the fees."""
        problem, periods = self.sample.problem, self.coast.settings.horizon.periods
        weights = [
            *problem.aversion.mean_weight * np.append(self.weights, self.lateness_weight),
            0.0,
            0.0,
            1.0,
        ]
        terms = dict(zip((*OBJECTIVES, *FURTHER_TERMS), map(float, weights), strict=True))
        on_tree = problem.on_tree(self.tree.as_scenario_tree(periods), self.joint.sum(axis=1), terms, "leaf")
        due = deadlines(problem, self.sample.storms, self.tree.branches(periods), self.joint)
        return replace(on_tree, deadlines=due)

    @cached_property
    def leaves(self) -> Leaves:
        probability = self.joint.sum(axis=1)
        share = self.joint / probability[:, None]
        base, late, worst = (
            tables.mean(weights)
            for tables, weights in (
                (self._by_storm, share),
                (self._late, share),
                (self._by_storm, share * self._tail),
            )
        )
        fees = (
            np.tensordot(worst.by_option[:, :OBJECTIVE_COUNT], self.weights, axes=(1, 0)) + self.least_savings
        )
        parts = (
            base.by_option[:, :OBJECTIVE_COUNT],
            late.by_option,
            base.by_option[:, OBJECTIVE_COUNT:],
            (fees + self._steadiness)[:, None],
        )
        undecided = base.undecided[:, :OBJECTIVE_COUNT], late.undecided, base.undecided[:, OBJECTIVE_COUNT:]
        empty = Tables(
            np.concatenate(parts, axis=1),
            np.column_stack([*undecided, worst.undecided[:, :OBJECTIVE_COUNT] @ self.weights]),
        )
        return Leaves(
            self.sample, self.queues, self._by_storm, share, empty, self._tail, self.weights, probability
        )

    def with_copies(self, scenarios: int) -> tuple[Problem, Leaves]:
        """With at least so many scenarios, by sharing the last leaf's probability among copies of it."""
        problem, leaves, count = self.problem, self.leaves, len(self.joint)
        leaf = np.minimum(np.arange(max(scenarios, count)), count - 1)
        probability = leaves.probability[leaf] / np.bincount(leaf)[leaf]
        ids = tuple(f"leaf {number + 1}" for number in leaf)
        instance = replace(
            problem.instance, scenarios=replace(problem.instance.scenarios, ids=ids, probability=probability)
        )
        due = None if problem.deadlines is None else problem.deadlines[leaf]
        empty = Tables(leaves.empty.by_option[leaf], leaves.empty.undecided[leaf])
        return (
            replace(problem, instance=instance, tree=Tree(problem.tree.node[leaf]), deadlines=due),
            replace(leaves, share=leaves.share[leaf], empty=empty, probability=leaves.probability[leaf]),
        )

    def by_the_rule(self, passages: Floats, thresholds: Sequence[float] = THRESHOLDS) -> Ints:
        """[threshold, storm, unit] the clearance rule's options, on [storm, period, 3] advisories."""
        belief = partial(self.sample.storms.forecast_like, passages)
        return self.rule.follow(belief, passages.shape[1], thresholds)

    @cached_property
    def rule(self) -> ClearanceRule:
        worst = self.sample.weather.worst_so_far.swapaxes(1, 2)
        wind_ms = self.sample.storms.wind / np.float32(WIND_STEPS)
        # The surrogate keeps only the worst risk so far, so a danger lasts while it grows or the gales blow.
        lasts = (wind_ms >= GALE_MS) | (np.diff(worst, prepend=np.float32(0)) > 0)
        return ClearanceRule.of(self.sample.problem, wind_ms, worst * lasts)

    def by_storm(self, choice: Ints) -> Floats:
        """[storm] the cost of a [leaf, unit] choice on empty roads, over each storm's runs of advisories."""
        storms = np.arange(len(self.sample))
        costs = [
            self._by_storm.of(storms, schedule)[:, :OBJECTIVE_COUNT] @ self.weights
            + self.lateness_weight * self._late.of(storms, schedule)[:, 0]
            for schedule in choice
        ]
        return (self.joint * costs).sum(axis=0) * len(storms)

    @cached_property
    def _by_storm(self) -> Tables:
        return Tables.on_empty_roads(self.sample, self.queues)

    @cached_property
    def _late(self) -> Tables:
        problem = self.sample.problem
        by_zone = [self.lateness.people(hours) for hours in order_hours(problem, problem.each_option)]
        by_option = np.stack(
            [(problem.members @ people.T).T.astype(np.float32) for people in by_zone], axis=1
        )
        return Tables(by_option[:, None], (by_zone[-1] @ (problem.unit_of_zone < 0))[:, None])

    @cached_property
    def _tail(self) -> Floats:
        """[storm] the weights of CVaR. The worst storms are taken to be the worst with no orders."""
        if not self.sample.problem.aversion.weight:
            return np.zeros(len(self.sample))
        costs = self.sample.score(self.queues, self.sample.no_orders()).objectives @ self.weights
        return self.sample.problem.aversion.tail(costs, np.full(len(costs), 1 / len(costs)))

    @property
    def _steadiness(self) -> Floats:
        """[option, unit]"""
        problem, is_first = self.sample.problem, self.expected is None
        expected = False if self.expected is None else problem.mostly(self.expected)
        departs = (np.arange(problem.order_periods + 1) == 0)[:, None] != expected
        each = (FIRST_STEADINESS if is_first else STEADINESS) * self._fee_weight
        return departs * each * (problem.members @ self.sample.people.at_home)
