"""CVaR against its definition, and against brute force by every way in."""

import re
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import evac_pyomo as ev
from evac_pyomo.model.aversion import Aversion
from tests.small import WEIGHTS, random_case

WEIGHT, LEVEL = 3.0, 0.7


def worst_mean(costs, probability, level):
    """By slicing the probability finely."""
    ranked = np.argsort(costs)
    slices = level + (1 - level) * (np.arange(20_000) + 0.5) / 20_000
    return costs[ranked][np.searchsorted(np.cumsum(probability[ranked]), slices)].mean()


@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_mean_plus_the_weighted_mean_of_the_worst(seed):
    random = np.random.default_rng(seed)
    costs, probability, level = (
        random.integers(0, 6, 7).astype(float),
        random.dirichlet(np.ones(7)),
        random.choice([0, 0.5, 0.9]),
    )
    expected = probability @ costs + 2 * worst_mean(costs, probability, level)
    aversion = Aversion(1, 2, level)
    assert aversion.value(costs, probability) == pytest.approx(expected, rel=1e-3)
    assert (probability * (1 + aversion.tail(costs, probability))) @ costs == pytest.approx(
        expected, rel=1e-3
    )


def averse(seed, folder, congested=False, settings=f"[risk]\ncvar_weight = {WEIGHT}\ncvar_level = {LEVEL}\n"):
    case = random_case(seed, zones=2, scenarios=4, order_periods=2, congested=congested)
    case.flood *= 0.45  # so that whether to order at all is a close call
    case.write(folder)
    (folder / "instance.toml").write_text((folder / "instance.toml").read_text() + settings)
    return case


def optimum(case, congested=False, mean_weight=1):
    objectives_of, free = case.congested_objectives(), case.free_flow_costs()

    def value(rules):
        plans = enumerate(zip(*rules, strict=True))
        costs = np.array(
            [
                objectives_of(s, plan) @ WEIGHTS if congested else free[s, [0, 1], plan].sum()
                for s, plan in plans
            ]
        )
        excess = (
            threshold + case.probability @ np.maximum(costs - threshold, 0) / (1 - LEVEL)
            for threshold in costs
        )
        return mean_weight * case.probability @ costs + WEIGHT * min(excess)

    return min(map(value, product(case.rules(), repeat=2)))


@pytest.mark.parametrize("congested", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_solve_finds_the_optimum(seed, congested, tmp_path):
    best, result = optimum(averse(seed, tmp_path, congested), congested), ev.solve_policy(tmp_path)
    assert result.lower_bound <= best == pytest.approx(result.objective, rel=1e-6)
    assert congested or result.gap < 0.01
    assert ev.evaluate_policy(tmp_path, result.policy).objective == pytest.approx(best)


def test_aversion_changes_some_policy(tmp_path):
    def policy(seed, **settings):
        averse(seed, tmp_path, **settings)
        return ev.solve_policy(tmp_path, baselines=False).outcome.order_period

    assert any(not np.array_equal(policy(seed), policy(seed, settings="")) for seed in range(4))


@pytest.mark.parametrize("seed", range(2))
def test_the_pyomo_models_hold_it_too(seed, tmp_path):
    best, whole = optimum(averse(seed, tmp_path)), ev.extensive_form(tmp_path)
    pyo.SolverFactory("highs").solve(whole)
    assert pyo.value(whole.EF_Obj) == pytest.approx(best, rel=1e-4)
    unchanged = ev.solve_policy(ev.extensive_form(tmp_path))
    assert (unchanged.objective, unchanged.record.customised) == (pytest.approx(best), False)

    def idle(model):
        model.idle = pyo.Constraint(expr=model.home_risk <= 1e9)

    changed = ev.solve_policy(tmp_path, customise=idle)
    assert changed.lower_bound <= best == pytest.approx(changed.objective)
    assert changed.record.added_terms == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("flags", "mean_weight"), [((), 1), (("--EF", "--cvar-mean-weight", 0), 0)])
def test_mpi_sppys_own_flags_are_honoured(flags, mean_weight, tmp_path, python):
    case = averse(0, tmp_path / "plain", settings="")
    module = "-m", "mpisppy.generic_cylinders", "--module-name", "evac_pyomo.sppy", "--instance", "plain"
    ran = python(*module, "--cvar", "--cvar-weight", WEIGHT, "--cvar-alpha", LEVEL, *flags)
    assert ran.returncode == 0, ran.stderr
    found = float(re.search(r"fresh traffic: (\S+)", ran.stdout)[1])
    assert found == pytest.approx(optimum(case, mean_weight=mean_weight), rel=1e-4)
