from types import SimpleNamespace

import numpy as np
import pytest
from pyomo.opt import SolverFactory

import evac_pyomo as ev
from evac_pyomo.builder.synthetic.generate import generate
from evac_pyomo.hedging import enumeration
from evac_pyomo.hedging.consensus import Iteration, StoppingRules
from evac_pyomo.hedging.procedures import PATIENCE, Marginal
from evac_pyomo.model.problem import Problem
from evac_pyomo.report.warnings import search_warnings
from tests.small import random_case


def published_iterations(case, count, penalty=0.5):
    """Both convergence measures of chapter 4's master procedure, written out in loops."""
    cost, periods = case.free_flow_costs(), case.order_periods
    steps = np.array([[t >= option for t in range(periods)] for option in range(periods + 1)], dtype=float)
    x = np.zeros((*cost.shape[:2], periods))
    multiplier, measures = np.zeros_like(x), []

    def aggregated(x):
        mean = np.zeros_like(x)
        for s, t in np.ndindex(len(x), periods):
            alike = case.tree[:, t] == case.tree[s, t]
            mean[s, :, t] = np.average(x[alike, :, t], axis=0, weights=case.probability[alike])
        return mean

    for _ in range(count):
        mean = aggregated(x)
        multiplier += penalty * (x - mean)
        for s, z in np.ndindex(cost.shape[:2]):
            augmented = (
                cost[s, z] + steps @ multiplier[s, z] + penalty / 2 * ((steps - mean[s, z]) ** 2).sum(axis=1)
            )
            x[s, z] = steps[augmented.argmin()]
        distance = case.probability @ ((x - mean) ** 2).sum(axis=(1, 2))
        measures.append((distance, (abs(x - aggregated(x)) > 1e-9).any(axis=(0, 2)).sum()))
    return measures


@pytest.mark.parametrize(
    ("seed", "solver"),
    [(0, "evac_enumeration"), (1, "evac_enumeration"), (2, "evac_enumeration"), (3, "highs"), (0, "glpk")],
)
def test_the_dissertations_method_takes_the_published_steps(seed, solver, tmp_path):
    if not SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")
    case = random_case(seed, zones=4, scenarios=5).write(tmp_path)
    result = ev.solve_policy(
        tmp_path, method="dissertation", solver=solver, baselines=False, max_iterations=8
    )
    found = [(step.distance, step.violations) for step in result.record.history]
    assert len(found) > 3
    assert np.array(found) == pytest.approx(np.array(published_iterations(case, len(found))))
    assert ev.evaluate_policy(tmp_path, result.policy).objective == result.objective


def test_penalties_scaled_to_the_zones_agree_where_one_penalty_does_not(tmp_path):
    random_case(0, zones=4, scenarios=5).write(tmp_path)
    scaled, single = (
        ev.solve_policy(tmp_path, method=name, baselines=False) for name in ("default", "dissertation")
    )
    assert scaled.record.history[-1].violations < single.record.history[-1].violations


@pytest.mark.parametrize("seed", range(4))
def test_hedging_alone_finds_most_of_the_saving_and_the_default_goes_on_from_it(seed, tmp_path):
    case = random_case(seed, zones=3, scenarios=4).write(tmp_path)
    alone, default = (
        ev.solve_policy(tmp_path, method=name, baselines=False) for name in ("hedging", "default")
    )
    none, optimum = alone.baselines["no_orders"], case.free_flow_optimum()
    assert none - alone.objective >= 0.9 * (none - optimum) > 1e-6
    assert alone.record.stages == pytest.approx({"no_orders": none, "hedging": alone.objective})
    assert default.record.stages == pytest.approx({**alone.record.stages, "local_search": optimum})
    assert default.gap_of_saving == pytest.approx(0, abs=1e-6)


def test_the_policy_of_hedging_comes_from_the_subproblems(two_zones, monkeypatch):
    """Subproblems that are made to order everyone at once can bring nothing else."""
    monkeypatch.setattr(enumeration, "_by_enumeration", lambda model: (np.zeros(len(model.ZONES), int), 0.0))
    result = ev.solve_policy(two_zones, method="hedging", baselines=False)
    assert (result.outcome.order_period == 1).all()
    saving, most = 4.49369 - result.objective, 4.49369 - 2.712866
    assert result.gap_of_saving == pytest.approx(1 - saving / most) and saving < 0.9 * most


@pytest.mark.parametrize(
    ("history", "rule"),
    [
        ([], None),
        ([Iteration(5.0, 0)], None),  # agreement on stale path costs
        ([Iteration(5.0, 3), Iteration(2.0, 0)], "violations"),
        ([Iteration(5.0, 3), Iteration(1e-4, 1)], "distance"),
        ([Iteration(5.0, 3)] * 2, None),
        ([Iteration(5.0, 3)] * 3, "max_iterations"),
    ],
)
def test_the_three_stopping_rules(history, rule):
    assert StoppingRules(max_iterations=3).met_by(history) == rule


@pytest.mark.parametrize(("latest", "rule"), [(49.9, "tailing_off"), (45.0, None)])
def test_hedging_on_marginal_costs_stops_once_two_iterations_gain_little(two_zones, latest, rule):
    incumbent = SimpleNamespace(best=SimpleNamespace(value=100.0))
    procedure = Marginal(Problem.of(ev.read_instance(two_zones)), incumbent, bool, least_gain=0.01)
    incumbent.best.value = latest
    assert procedure.stopped_by(StoppingRules(), [Iteration(1.0, 1, 50.0)] * 3) == rule


def test_hedging_on_marginal_costs_stops_once_no_candidate_is_new(two_zones):
    problem, rules = Problem.of(ev.read_instance(two_zones)), []
    procedure = Marginal(problem, SimpleNamespace(best=SimpleNamespace(value=100.0)), lambda _: False)
    for _ in range(PATIENCE):
        procedure.record(problem.no_orders())
        rules.append(procedure.stopped_by(StoppingRules(), []))
    assert rules == [None] * (PATIENCE - 1) + ["settled"]


def test_a_missing_solver_is_answered_with_those_installed(two_zones):
    with pytest.raises(ev.InputError, match=r"'no-such' is not installed.*evac_enumeration, highs"):
        ev.solve_policy(two_zones, solver="no-such")


def test_many_solves_in_one_process_leave_no_communicators_behind(two_zones):
    from evac_pyomo.hedging.mpi_sppy import MPI

    def next_handle():
        comm = MPI.COMM_SELF.Dup()
        handle = comm.py2f()
        comm.Free()
        return handle

    before = next_handle()
    ev.solve_policy(two_zones, baselines=False)
    assert next_handle() == before


def test_a_policy_that_loses_to_no_orders_or_has_not_converged_says_so():
    result = ev.solve_policy(generate(), method="dissertation", baselines=False)
    losing, unconverged = search_warnings(result)
    assert result.objective > result.baselines["no_orders"] and "worse than giving no orders" in losing
    assert "had not converged at its limit of 20 iterations" in unconverged


def test_the_search_alone_runs_no_hub(two_zones, monkeypatch):
    monkeypatch.delattr("evac_pyomo.solve.runs.run_hub")
    result = ev.solve_policy(two_zones, method="search")
    assert result.objective == pytest.approx(2.712866) and search_warnings(result) == []
    assert list(result.record.stages) == ["no_orders", "local_search"]
