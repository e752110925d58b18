"""Time limits and interrupts reach the MIP solver."""

import numpy as np
import pyomo.environ as pyo
import pytest

from evac_pyomo.clock import Clock
from evac_pyomo.model.solvers import adapted, with_time_limit

NOTING = """
import pyomo.environ as pyo
from evac_pyomo.sppy import *

Highs = type(pyo.SolverFactory("highs"))
solve = Highs.solve

def noting(solver, model, **keywords):
    print("limit:", keywords["options"].get("time_limit"))
    return solve(solver, model, **keywords)

Highs.solve = noting
"""


def market_split():
    """A small MIP that branch and bound takes hours to close."""
    weights, model = np.random.default_rng(0).integers(100, size=(6, 50)).tolist(), pyo.ConcreteModel()
    model.x, model.slack = pyo.Var(range(50), domain=pyo.Binary), pyo.Var(range(6), bounds=(0, None))
    model.split = pyo.Constraint(
        range(6),
        rule=lambda m, i: (
            pyo.sum_product(weights[i], m.x, index=range(50)) + m.slack[i] == sum(weights[i]) // 2
        ),
    )
    model.cost = pyo.Objective(expr=pyo.quicksum(model.slack.values()))
    return model


@pytest.mark.parametrize("name", ["highs", "appsi_highs"])
def test_an_interrupt_stops_highs_long_before_its_time_limit(name):
    clock = Clock()
    clock.interrupted = True
    solver = adapted(pyo.SolverFactory(name), name, clock)
    solver.solve(market_split(), load_solutions=False, options={"time_limit": 60})
    assert 1 < clock.seconds < 30


def test_the_time_limit_is_the_lesser_of_the_users_and_the_clocks():
    assert with_time_limit({"sec": 5}, "cbc", Clock(1000)) == {"sec": 5}
    assert with_time_limit({"sec": 5000}, "cbc", Clock(1000), share=0.5) == {"sec": 500}
    assert with_time_limit({}, "gurobi_persistent", Clock(1e-9)) == {"TimeLimit": 1}
    assert with_time_limit({"threads": 1}, "highs", Clock()) == {"threads": 1}


def test_enumeration_passes_the_time_limit_to_highs():
    solver = pyo.SolverFactory("evac_enumeration", clock=Clock(1e-9))
    results = solver.solve(market_split(), load_solutions=False, options={"time_limit": 60})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert solver.clock.seconds < 30


@pytest.mark.parametrize("flags", [(), ("--EF",)])
def test_the_time_limit_of_mpi_sppys_command_line_reaches_every_solve(flags, two_zones, python, tmp_path):
    (tmp_path / "mine.py").write_text(NOTING)
    command = "-m", "mpisppy.generic_cylinders", "--module-name", "mine", "--instance", two_zones
    ran = python(
        *command, "--solver-name", "highs", "--solver-options", "time_limit=5000", "--time-limit", 900, *flags
    )
    limits = [float(line.split()[1]) for line in ran.stdout.splitlines() if line.startswith("limit:")]
    assert limits and 0 < min(limits) <= max(limits) <= 900, ran.stderr
