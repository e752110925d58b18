"""Random changes on random congested cases, by each way in, against brute force."""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest

import evac_pyomo as ev
from tests.conftest import ROOT
from tests.small import random_case
from tests.solve.random_changes import KINDS, Changes


class Trial:
    def __init__(self, seed, folder):
        model = ("bpr", "queue")[seed % 2]
        self.case = case = random_case(seed, 3, 3, 2, congested=True, link_model=model).write(folder)
        self._objectives_of = case.congested_objectives()
        self.typical = self._objectives_of(0, (0, 1, 2))
        self.changes = Changes(seed, self.typical)
        self.optimum = min(self.value(np.array(rules).T) for rules in product(case.rules(), repeat=3))

    def value(self, plans):
        objectives = np.array([self._objectives_of(s, tuple(plan)) for s, plan in enumerate(plans.tolist())])
        return self.changes.value(self.case.probability, plans, objectives)

    def check(self, solve, is_exact=True):
        """Returns the result, or None if there is rightly none."""
        if self.optimum == np.inf:
            with pytest.raises(ev.InfeasibleError):
                solve()
            return None
        result = solve()
        assert result.objective == pytest.approx(self.value(self.case.plans(result)), rel=1e-6)
        assert result.lower_bound <= self.optimum * (1 + 1e-9) < np.inf
        if (
            is_exact and "path_cost" not in self.changes.kinds
        ):  # the last search holds single path costs still
            assert result.objective == pytest.approx(self.optimum, rel=1e-6)
        return result


@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_in_python(seed, tmp_path):
    trial, models = Trial(seed, tmp_path), []

    def customise(model):
        trial.changes.apply(model)
        models.append(model)

    def check_models(result):
        for model in models if result else ():
            its_orders = result.policy[result.policy["scenario_id"] == model.scenario_id]
            assert ev.policy_of(model).equals(its_orders.reset_index(drop=True))
            assert model.travel_time() == pytest.approx(result.objectives["travel_time"][model.scenario_id])
        if result:  # which takes the user's own variables, and no surcharge
            expected = sum(model._mpisppy_probability * model.cost() for model in models)
            assert expected == pytest.approx(result.objective, rel=1e-6)
        models.clear()

    for method in ("default", "hedging", "dissertation"):
        keywords = {"customise": customise, "method": method, "baselines": False, "max_iterations": 3}
        check_models(
            trial.check(lambda keywords=keywords: ev.solve_policy(tmp_path, **keywords), method == "default")
        )
    whole = ev.extensive_form(tmp_path)
    for model in whole.scenarios.values():
        customise(model)
    check_models(trial.check(lambda: ev.solve_policy(whole, baselines=False)))


@pytest.mark.parametrize(("seed", "flags"), [(3, ["--EF"]), (9, ["--EF"]), (8, []), (9, []), (10, [])])
def test_on_mpi_sppys_command_line(seed, flags, tmp_path, monkeypatch):
    trial = Trial(seed, tmp_path / "in")
    monkeypatch.setenv("CHANGES", " ".join(map(str, [seed, *trial.typical.tolist()])))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))

    def solve():
        command = "-m mpisppy.generic_cylinders --module-name evac_pyomo.sppy --instance in --out result"
        command += " --max-iterations 3 --customise tests.solve.random_changes:from_environment"
        ran = subprocess.run(
            [sys.executable, *command.split(), *flags], cwd=tmp_path, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stderr
        return ev.read_result(tmp_path / "result")

    assert trial.check(solve, is_exact=not flags)
