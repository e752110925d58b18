"""The orders due now as a plain two-stage model for mpi-sppy, whose scenario `scenN` is simulated storm N.

python -m mpisppy.generic_cylinders --module-name evac_pyomo.sppy_storms --instance demo --num-scens 40 --EF
"""

import math
import sys
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.errors import InputError
from evac_pyomo.hedging.mpi_sppy import ScenarioNode
from evac_pyomo.hedging.nodes import scenario_name, scenario_number
from evac_pyomo.planning.run import check_counts, threat_of
from evac_pyomo.policies.features import state_features
from evac_pyomo.policies.fitting import Fit
from evac_pyomo.policies.recourse import given_first_stage
from evac_pyomo.policies.training import Parts, Training
from evac_pyomo.ranks import end_on_error
from evac_pyomo.storm.forecast_errors import ForecastErrors
from evac_pyomo.surrogate.sample import Sample
from evac_pyomo.surrogate.storms import Threat
from evac_pyomo.workers import Workers

__all__ = [
    "inparser_adder",
    "kw_creator",
    "scenario_creator",
    "scenario_denouement",
    "scenario_names_creator",
]

FLAGS = {
    "instance": ("a recipe, or an instance such as demo", str, None),
    "county": ("in place of those: FIPS codes, with commas between", str, None),
    "data": ("where the recipe's paths start", str, None),
    "forecast": ("a file, or nhc:ian-2022", str, None),
    "cycle": ("YYYYMMDDHH", str, None),
    "issued": ("a table of orders that already stand", str, None),
    "fitted_storms": ("other storms, to which the triggers and the queues are fitted", int, 300),
    "storm_seed": ("of all the storms", int, 0),
}
MOST_FIRST_STAGES = 2000


@dataclass(frozen=True, eq=False)
class Program:
    threat: Threat
    training: Training
    fit: Fit
    seed: int
    first_stages: Ints  # [first stage, unit] every schedule of "now" and "none" that keeps the rules

    def costs(self, storm: int) -> Floats:
        """[first stage] F in one storm, with the later orders that its track sets off."""
        random, coast, triggers = (
            np.random.default_rng([self.seed, 1, storm]),
            self.training.coast,
            self.fit.triggers,
        )
        workers, count = self.training.sample.workers, len(self.first_stages)
        drawn = self.threat.draw(1, random, workers).until(coast.settings.horizon.periods)
        seen = state_features(
            drawn.tracks, coast, (ForecastErrors.of(self.threat.ensemble.start.year), random)
        )
        wanted = np.array([triggers.fire(period, seen[:, period]) for period in range(len(triggers.excess))])
        choice = np.vstack(
            [given_first_stage(triggers.rules, own).follow(wanted) for own in self.first_stages]
        )
        sample = Sample.of(self.training.problem, drawn, workers).only(np.zeros(count, dtype=int))
        return replace(self.fit.surrogate, sample=sample).value(choice)


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_required()
    for name, (meaning, domain, default) in FLAGS.items():
        cfg.add_to_config(name, description=meaning, domain=domain, default=default)


def kw_creator(cfg: Any) -> dict[str, Any]:
    if Path(sys.argv[0]).stem == "generic_cylinders":
        sys.excepthook = end_on_error
    cfg.solver_name = cfg.solver_name or cfg.EF_solver_name or "highs"
    cfg.EF_solver_name = cfg.EF_solver_name or cfg.solver_name
    cfg.linearize_binary_proximal_terms = True  # exact, and so any MIP solver will do
    cfg.default_rho = cfg.default_rho or 1.0
    return {"program": _program(*map(cfg.get, FLAGS)), "num_scens": cfg.num_scens}


def scenario_names_creator(num_scens: int, start: int | None = None) -> list[str]:
    return [scenario_name((start or 0) + number) for number in range(num_scens)]


def scenario_creator(name: str, program: Program, num_scens: int) -> pyo.ConcreteModel:
    """The cost of every first stage is worked out beforehand, so the model is exact in its congestion."""
    model, costs = pyo.ConcreteModel(name), program.costs(scenario_number(name)).tolist()
    model.ZONES = pyo.Set(initialize=program.training.problem.unit_ids)
    model.now = pyo.Var(model.ZONES, domain=pyo.Binary)
    model.takes = pyo.Var(range(len(costs)), bounds=(0, 1))
    model.takes_one = pyo.Constraint(expr=sum(model.takes.values()) == 1)
    holding = dict(zip(model.ZONES, (program.first_stages == 0).T, strict=True))

    @model.Constraint(model.ZONES)
    def as_taken(model: pyo.ConcreteModel, zone: str) -> object:
        return model.now[zone] == sum(model.takes[own] for own in np.flatnonzero(holding[zone]).tolist())

    model.cost = pyo.Objective(expr=sum(cost * model.takes[own] for own, cost in enumerate(costs)))
    model._mpisppy_probability = 1 / num_scens
    model._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, model.cost.expr, [model.now], model)]
    return model


def scenario_denouement(rank: int, scenario_name: str, scenario: pyo.ConcreteModel) -> None:
    """mpi-sppy requires this."""


@cache  # a confidence interval asks again for each batch
def _program(
    instance: str | None,
    counties: str | None,
    data: str | None,
    forecast: str | None,
    cycle: str | None,
    issued: str | None,
    storms: int,
    seed: int,
) -> Program:
    check_counts(storms, seed)
    threat = threat_of(instance, counties.split(",") if counties else (), data, forecast, cycle)
    training = Training.of(threat, storms, np.random.default_rng(seed), Parts(), Workers(1), issued)
    rules = training.problem.rules
    if training.problem.aversion:
        raise InputError(
            "Each storm is a model of its own here. Remove cvar_weight, and give --cvar instead."
        )
    chains = [*rules.chains, *np.flatnonzero((rules.inner < 0) & (rules.outer < 0))[:, None]]
    if not chains or math.prod(len(chain) + 1 for chain in chains) > MOST_FIRST_STAGES:
        raise InputError(
            f"There must be 2 to {MOST_FIRST_STAGES:,} ways to order now, for each is costed in every storm. "
            "Give a few threatened counties that order by level."
        )
    schedules = []
    for counts in product(*(range(len(chain) + 1) for chain in chains)):
        schedules.append(schedule := rules.last.copy())
        for chain, count in zip(chains, counts, strict=True):
            schedule[chain[:count]] = 0
    first_stages = np.unique(schedules, axis=0)
    return Program(
        threat, training, training.settled_triggers(), seed, first_stages[rules.are_kept(first_stages)]
    )
