import re

import numpy as np
import pandas as pd
import pytest

import evac_pyomo as ev
from tests.small import random_case

CYLINDERS = ("-m", "mpisppy.generic_cylinders", "--instance", "in", "--solution-base-name", "solved")
OURS = (*CYLINDERS, "--module-name", "evac_pyomo.sppy", "--solver-name", "highs")
WRAPPER = """
import pyomo.environ as pyo
from evac_pyomo import sppy
from evac_pyomo.sppy import *

def scenario_creator(name, **keywords):
    model = sppy.scenario_creator(name, **keywords)
    model.never = pyo.Constraint(expr=model.order["z1", "none"] == 1)
    return model
"""


@pytest.fixture
def case(tmp_path):
    case = random_case(0, zones=2, scenarios=5).write(tmp_path / "in")
    sizes = pd.Series(case.tree[:, 2]).value_counts()
    assert sizes.min() < sizes.max(), "the tree must be uneven"
    return case


@pytest.mark.parametrize(
    ("flags", "ranks"),
    [((), None), ((), 2), (("--EF",), None), (("--lagrangian", "--xhatshuffle"), 3), (("--xhatxbar",), 2)],
)
def test_mpi_sppys_command_line_finds_the_optimum(flags, ranks, case, python, tmp_path):
    ran = python(*OURS, *flags, ranks=ranks)
    assert ran.returncode == 0, ran.stderr
    optimum = case.free_flow_optimum()
    assert ev.evaluate_policy(case.folder, tmp_path / "solved_soldir/policy.csv").objective == pytest.approx(
        optimum
    )
    assert [float(value) for value in re.findall(r"fresh traffic: (\S+)", ran.stdout)] == pytest.approx(
        [optimum]
    )
    assert "frozen" in ran.stdout and (tmp_path / "solved.csv").exists()
    bounds = re.findall(r"\] +\d+ +[*LXB ]+(\d+\.\d{4}) ", ran.stdout)
    assert "--EF" in flags or 0 < max(map(float, bounds)) <= optimum + 1e-3


def test_a_module_that_wraps_ours_has_its_constraint_obeyed(case, python, tmp_path):
    (tmp_path / "mine.py").write_text(WRAPPER)
    ran = python(*CYLINDERS, "--module-name", "mine", "--out", "result")
    assert ran.returncode == 0, ran.stderr
    result = ev.read_result(tmp_path / "result")
    assert result.objective == pytest.approx(case.free_flow_optimum(allowed=lambda plan: plan[1] == 3))
    assert result.objective > case.free_flow_optimum()


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (("--fixer", "--branching-factors", "2 2"), "(?s)uneven tree.*--fixer cannot"),
        (("--lagrangian",), "mpiexec -n 2"),
        (("--solution-base-name", "nowhere/solved"), "Cannot write"),
        (("--solver-log-dir", "in"), "exists already"),
    ],
)
def test_a_flag_that_cannot_be_honoured_is_refused_with_the_reason(flags, reason, case, python):
    ran = python(*OURS, *flags)
    assert ran.returncode == 2 and re.search(reason, ran.stderr) and "Traceback" not in ran.stderr


def module_with(tmp_path, text):
    (tmp_path / "mine.py").write_text("from evac_pyomo import sppy\nfrom evac_pyomo.sppy import *\n" + text)
    return "--module-name", "mine"


def test_solve_and_the_command_line_hedge_alike_and_by_enumeration(python, tmp_path):
    random_case(1, zones=4, scenarios=3, congested=True).write(tmp_path / "in")
    told = "def scenario_denouement(rank, name, model): print('HiGHS:', bool(model._solver_plugin._fallback))"
    ran = python(*CYLINDERS, *module_with(tmp_path, told), "--method", "hedging", "--out", "result")
    assert "HiGHS: False" in ran.stdout and "HiGHS: True" not in ran.stdout, ran.stderr
    theirs, ours = ev.read_result(tmp_path / "result"), ev.solve_policy(tmp_path / "in", method="hedging")
    assert theirs.policy.equals(ours.policy) and theirs.record.history == ours.record.history


EXTENSION = """
import signal
from mpisppy.extensions.extension import Extension

class Mine(Extension):
    def miditer(self):
        {}

def hub_and_spoke_dict_callback(hub, spokes, cfg):
    from mpisppy.utils.cfg_vanilla import extension_adder
    extension_adder(hub, Mine)
    sppy.hub_and_spoke_dict_callback(hub, spokes, cfg)
"""


@pytest.mark.parametrize("ranks", [None, 2])
def test_what_an_extension_fixes_is_obeyed_in_every_file(ranks, case, python, tmp_path):
    fixing = "for model in self.opt.local_scenarios.values(): model.ordered['z1', 1].fix(1)"
    ran = python(*CYLINDERS, *module_with(tmp_path, EXTENSION.format(fixing)), "--out", "result", ranks=ranks)
    assert ran.returncode == 0, ran.stderr
    optimum = case.free_flow_optimum(allowed=lambda plan: plan[1] == 0)
    assert ev.read_result(tmp_path / "result").objective == pytest.approx(optimum)
    assert (
        optimum > case.free_flow_optimum()
        and "s0,z1,1" in (tmp_path / "solved_soldir/policy.csv").read_text()
    )


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_keeps_the_best_policy_so_far(name, case, python, tmp_path):
    stopping = f"if self.opt._PHIter == 2: signal.raise_signal(signal.{name})"
    ran = python(*CYLINDERS, *module_with(tmp_path, EXTENSION.format(stopping)), "--out", "result")
    assert ran.returncode == 0, ran.stderr
    result = ev.read_result(tmp_path / "result")
    assert result.record.status == "interrupted" and result.objective < result.baselines["no_orders"]


@pytest.mark.parametrize(
    ("flags", "file", "text"),
    [
        (("--write-scenario-lp-mps-files-dir", "files"), "scen0.mps", "ROWS"),
        (("--solver-log-dir", "files"), "*scen0*", "Optimal"),
        (("--solver-log-dir", "files", "--EF"), "*.log", "HiGHS"),
    ],
)
def test_model_files_and_solver_logs_are_written(flags, file, text, case, python, tmp_path):
    ran = python(*OURS, *flags)
    assert ran.returncode == 0, ran.stderr
    assert text in next((tmp_path / "files").glob(file)).read_text()


def trace(printed):
    """The hub's bounds and incumbents, [2, row]."""
    rows = re.findall(r"\] +\d+ +[*LXBG ]+(-?inf|\d+\.\d{4}) +(inf|\d+\.\d{4}) ", printed)
    return np.array(rows, dtype=float).T


@pytest.mark.parametrize(("flags", "ranks"), [((), None), (("--lagrangian", "--xhatshuffle"), 3)])
def test_in_congestion_the_hub_prints_only_true_bounds_and_values_and_no_spoke_ends_it(
    flags, ranks, python, tmp_path
):
    case = random_case(0, zones=3, scenarios=3, order_periods=2, congested=True).write(tmp_path / "in")
    words = "--module-name", "evac_pyomo.sppy", "--method", "hedging", "--out", "result"
    ran = python(*CYLINDERS, *words, *flags, ranks=ranks)
    (bounds, incumbents), optimum = trace(ran.stdout), case.congested_optimum()
    assert 0 < bounds.min() <= bounds.max() < optimum <= incumbents.min() + 1e-3, ran.stdout
    alone = ev.solve_policy(tmp_path / "in", method="hedging", baselines=False)
    assert ev.read_result(tmp_path / "result").record.history == alone.record.history
    assert incumbents[-1] == pytest.approx(alone.objective, abs=1e-3)


def test_a_spokes_bound_is_left_out_where_cheaper_travel_would_raise_it(python, tmp_path):
    random_case(0, zones=3, scenarios=3, order_periods=2, congested=True).write(tmp_path / "in")
    rewarded = """
def scenario_creator(name, **keywords):
    model = sppy.scenario_creator(name, **keywords)
    model.cost.expr += 1000 - 0.01 * model.travel_time
    return model
"""
    ran = python(*CYLINDERS, *module_with(tmp_path, rewarded), "--lagrangian", ranks=2)
    bounds, incumbents = trace(ran.stdout)
    assert ran.returncode == 0, ran.stderr
    assert bounds.max() <= incumbents.min() < np.inf, ran.stdout


def test_a_modules_rho_setter_has_the_last_word(case, python, tmp_path):
    setting = """
def _rho_setter(model, **_):
    return [(id(model.ordered["z0", period]), 123.0) for period in model.PERIODS]

def scenario_denouement(rank, name, model):
    print("set:", [rho.value for rho in model._mpisppy_model.rho.values()].count(123.0))
"""
    ran = python(*CYLINDERS, *module_with(tmp_path, setting))
    assert re.findall(r"set: (\d+)", ran.stdout) == ["3"] * 5, ran.stderr


@pytest.fixture(scope="module")
def planned():
    return ev.plan("demo", storms=30, weights=0.7, threads=1)


@pytest.mark.parametrize(
    ("flags", "ranks"),
    [(("--lagrangian", "--xhatshuffle"), 3), (("--EF", "--solver-name", "highs"), None), ((), 2)],
)
def test_with_storms_it_runs_the_plans_own_program(flags, ranks, planned, python, tmp_path):
    command = "-m", "mpisppy.generic_cylinders", "--module-name", "evac_pyomo.sppy", "--instance", "demo"
    ran = python(*command, "--storms", 30, "--weights", 0.7, "--out", "out", *flags, ranks=ranks)
    assert ran.returncode == 0, ran.stderr
    plan = ev.read_plan(tmp_path / "out")
    assert plan.record.lower_bound == pytest.approx(planned.record.lower_bound)
    assert (
        pd.read_csv(tmp_path / "out/orders_now.csv")["zone_id"].tolist()
        == plan.orders_now["zone_id"].tolist()
        != []
    )
    assert "--EF" in flags or plan.record.stages == pytest.approx(planned.record.stages)


def test_a_plans_program_runs_on_more_ranks_than_it_has_leaves(python):
    command = "-m", "mpisppy.generic_cylinders", "--module-name", "evac_pyomo.sppy", "--instance", "demo"
    ran = python(*command, "--storms", 10, "--evaluator", "evac_pyomo:FreeFlow", ranks=3)
    assert ran.returncode == 0, ran.stderr
    assert re.search("tree of [12] lea", ran.stdout) and "3 scenarios using 3" in ran.stdout
