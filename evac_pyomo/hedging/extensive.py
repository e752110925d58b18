"""All scenarios in one Pyomo model."""

from collections.abc import Sequence

import pyomo.environ as pyo

from evac_pyomo.hedging.mpi_sppy import join_scenarios
from evac_pyomo.hedging.nodes import scenario_name
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.scenario import Shared


def extensive_form(problem: Problem, models: Sequence[pyo.ConcreteModel]) -> pyo.ConcreteModel:
    """The scenarios' models, with their nodes attached, are kept in `scenarios` by id."""
    whole = join_scenarios(
        {scenario_name(number): model for number, model in enumerate(models)}, "evacuation"
    )
    # Refer to `total_cost`, so that terms added to a scenario's `cost` later still count.
    whole.EF_Obj.expr = sum(model._mpisppy_probability * model.total_cost for model in models)
    whole._objective = [whole.EF_Obj.expr]  # as built
    whole._problem, whole._link_count = Shared(problem), len(whole._C_EF_)
    whole.scenarios = dict(zip(problem.instance.scenarios.ids, models, strict=True))
    return whole
