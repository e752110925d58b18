"""One forecast's simulated storms, and every policy fitted to them. `plan` and `backtest` share this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from evac_pyomo.arrays import Floats
from evac_pyomo.errors import InputError
from evac_pyomo.instance.data import Instance, Issued
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scoring import effort
from evac_pyomo.model.solvers import Solver
from evac_pyomo.policies.baselines import ClearanceRule, two_stage
from evac_pyomo.policies.features import RadialBasis, Smoother, state_features
from evac_pyomo.policies.fitting import Fit, learn_the_alternatives, settle
from evac_pyomo.policies.orders_now import DecisionModel
from evac_pyomo.policies.protocol import Policy, UsersPolicy, as_policies
from evac_pyomo.policies.tree import TreePolicy
from evac_pyomo.solve.arguments import as_behaviour, as_customise, make_evaluator, make_problem
from evac_pyomo.solve.runs import solve_unchanged
from evac_pyomo.solve.workspace import Customise
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.surrogate.congestion import Run, TrafficRuns
from evac_pyomo.surrogate.descent import Surrogate
from evac_pyomo.surrogate.sample import Sample
from evac_pyomo.surrogate.storms import Threat, pilot_storms
from evac_pyomo.workers import Workers

SLOW_TREE, ROUGH_GAP = 50_000_000, 0.1  # assumed: of `effort` over all members; of the equilibrium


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
class Training:
    coast: Instance  # its scenarios are the forecast's members
    sample: Sample
    features: Floats  # [storm, period, feature], with the errors of real-time fixes
    basis: RadialBasis
    smoothers: list[Smoother]
    traffic: TrafficRuns
    parts: Parts

    @classmethod
    def of(
        cls,
        threat: Threat,
        storms: int,
        random: np.random.Generator,
        parts: Parts,
        workers: Workers,
        issued: Any = None,
        runs: list[Run] | None = None,
    ) -> "Training":
        """`runs` is the real traffic of earlier forecasts, and is added to."""
        drawn = threat.draw_for_fitting(storms, random, workers)
        coast = threat.coast_for(drawn)
        drawn = drawn.until(coast.settings.horizon.periods)
        problem = make_problem(drawn.worst_on(coast), issued, parts.behaviour)
        sample = Sample.of(replace(problem, gale_hour=drawn.gale_hour(coast)), drawn, workers)
        features = state_features(
            drawn.tracks, coast, (ForecastErrors.of(threat.ensemble.start.year), random)
        )
        basis = RadialBasis.over(features, coast)
        traffic = TrafficRuns(make_evaluator(coast, parts.evaluator), [] if runs is None else runs)
        return cls(coast, sample, features, basis, basis.smoothers(features), traffic, parts)

    @property
    def problem(self) -> Problem:
        return self.sample.problem

    @property
    def surrogate(self) -> Surrogate:
        """As fitted to the real traffic so far."""
        return Surrogate(self.sample, self.traffic.queues(self.sample), self.problem.weights)

    @cached_property
    def model(self) -> DecisionModel:
        customise = self.parts.customise if self.problem.unit_ids else None
        unfitted = Fit.unordered(self.surrogate, self.basis, self.smoothers, self.problem.rules)
        return DecisionModel.of(unfitted, self.traffic.evaluator, self.parts.solver, customise)

    def under(self, issued: Issued) -> "Training":
        """The same storms, with other orders standing."""
        problem = Problem.of(self.problem.instance, issued, self.parts.behaviour)
        return replace(self, sample=self.sample.under(replace(problem, gale_hour=self.problem.gale_hour)))

    def settled_triggers(self, progress: Callable[[str], None] = lambda _: None) -> Fit:
        """Fitted in turn with the surrogate. `model.decide` then fixes the orders due now."""
        if not (pilots := pilot_storms(len(self.sample))):
            return settle(self._unfitted(), self.traffic, progress)
        # Which storms get real traffic would move the advice more than all else that a seed changes.
        sample = self.sample.only(np.arange(pilots))
        basis = RadialBasis.over(features := state_features(sample.storms.tracks, self.coast), self.coast)
        surrogate = replace(self._unfitted().surrogate, sample=sample)
        unfitted = Fit.unordered(surrogate, basis, basis.smoothers(features), self.model.rules())
        pilot = settle(unfitted, self.traffic, progress)
        learn_the_alternatives(pilot, self.traffic)
        return replace(self._unfitted().improved(), rounds=pilot.rounds, has_settled=pilot.has_settled)

    def reweighted_triggers(self, risk_factor: float, start: Fit | None = None) -> Fit:
        start = start or self._unfitted()
        weights = start.surrogate.weights * [1, risk_factor, 1, risk_factor]
        fit = start.improved(replace(start.surrogate, weights=weights))
        return self.model.decide(fit, risk_factor=risk_factor) if self.model.is_changed else fit

    def tree(self) -> Policy:
        """What `solve` finds for the forecast's members, on mpi-sppy's hub and with real traffic."""
        problem, workers = self.problem, self.sample.workers
        members = Problem.of(self.coast, problem.issued, self.parts.behaviour)
        members = replace(members, gale_hour=problem.gale_hour)
        evaluator, settings = self.traffic.evaluator, self.coast.settings
        if self.parts.evaluator is None and effort(members) * len(members.probability) > SLOW_TREE:
            # Its trial policies jam a metropolis for days, and are turned down at any gap.
            rough = settings.traffic.model_copy(update={"gap": max(ROUGH_GAP, settings.traffic.gap)})
            evaluator = make_evaluator(
                replace(self.coast, settings=settings.model_copy(update={"traffic": rough}))
            )
        result = solve_unchanged(members, evaluator, workers.comm, workers.threads)
        return self._bound(TreePolicy(self.coast, result.tree, result.outcome.order_period))

    def two_stage(self) -> Policy:
        order_period = self.problem.orders(two_stage(self.surrogate))
        return lambda observed: np.tile(order_period, (len(observed.tracks), 1))

    def clearance_rule(self, periods: int | None = None) -> ClearanceRule:
        return ClearanceRule.of(self.sample, self.basis, self.smoothers[:periods])

    def users_policy(self, name: str) -> Policy:
        decide = self.parts.policies[name]
        if hasattr(decide, "_policy"):  # a benchmark's, which needs more than the storms
            return decide._policy(self)
        if hasattr(decide, "fit"):
            decide = decide.fit(self.sample.storms.as_instance(self.coast)) or decide
            if not callable(decide):
                raise InputError(
                    f"`fit` of the policy {name!r} must return a function of what has been seen."
                )
        return self._bound(UsersPolicy(name, decide, self.coast, self.problem.standing))

    def _bound(self, policy: Policy) -> Policy:
        return lambda observed: self.problem.obeyed(policy(observed))

    def _unfitted(self) -> Fit:
        surrogate = replace(self.model.priced(self.surrogate), aversion=self.problem.aversion)
        return Fit.unordered(surrogate, self.basis, self.smoothers, self.model.rules())
