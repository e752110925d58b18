import json
from dataclasses import replace

import numpy as np
import pytest

from evac_pyomo import NO_ORDER, FreeFlow, evaluate_policy, read_instance
from evac_pyomo.builder.synthetic.generate import generate
from evac_pyomo.cli.studies import print_strategies
from evac_pyomo.evaluate.holdout import deal, holdout, left_out_orders
from evac_pyomo.evaluate.strategies import Planning
from tests.evaluate.made_up import rows_of, run, with_tracks

QUICK = Planning(quick=True, evaluator=FreeFlow, threads=1)


@pytest.mark.parametrize("speed", [[], ["--quick"]])
def test_leaving_one_of_four_out_gives_the_pencils_answer(two_zones, tmp_path, capsys, speed):
    """By the case's README. Without a hit the island waits; without a miss it is ordered at once."""
    folder = with_tracks(two_zones, tmp_path / "four", copies="12")
    assert run("holdout", folder, "--folds", 4, "--out", tmp_path / "out", *speed) == 0
    hit, miss = 5.06 + 0.066366, 2.124 + 0.039366
    costs = {row["scenario_id"]: float(row["policy"]) for row in rows_of(tmp_path / "out" / "members.csv")}
    assert costs == pytest.approx({"hit1": hit, "hit2": hit, "miss1": miss, "miss2": miss})
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["strategies"]
    expected = {"no_orders": 4.49369, "policy_in_sample": 2.712866, "perfect_information": 2.144866}
    assert {name: found[name]["objective"] for name in expected} == pytest.approx(expected)
    # In sample, a hit costs the same and a miss 2.124 - 0.26 less.
    excess = np.array([0, 0, -1.864, -1.864])
    assert found["policy_in_sample"]["above_policy"] == pytest.approx(excess.mean())
    assert found["policy_in_sample"]["standard_error"] == pytest.approx(excess.std(ddof=1) / 2)
    assert "the same as two_stage" in capsys.readouterr().out


@pytest.fixture(scope="module")
def demo():
    return read_instance("demo")


def orders_of_fold_0(instance, fold):
    orders = left_out_orders(instance, fold, QUICK, QUICK.roads(instance))
    return np.array([given[fold == 0] for given in orders.values()])


def test_a_members_orders_ignore_its_hazards_and_its_later_track(demo):
    fold, scenarios = deal(demo.scenarios.probability, 2, 0), demo.scenarios
    turn = 2 * demo.settings.horizon.period_hours
    tracks = tuple(
        replace(track, lon=track.lon + 20 * (track.hour > turn) * (its_fold == 0))
        for track, its_fold in zip(scenarios.tracks, fold, strict=True)
    )
    calm = (fold != 0)[:, None, None]
    changed = replace(
        scenarios, tracks=tracks, wind_ms=scenarios.wind_ms * calm, flood_m=scenarios.flood_m * calm
    )
    before, after = (
        orders_of_fold_0(replace(demo, scenarios=members), fold) for members in (scenarios, changed)
    )
    assert (before <= 3).any()
    assert np.array_equal(np.minimum(before, 4), np.minimum(after, 4))


def test_scores_are_those_of_evaluate_and_jammed_quick_plans_get_a_warning(capsys):
    demo = generate()  # its bridges are narrow
    study = holdout(demo, folds=2, quick=True)
    orders = study.order_period["policy_in_sample"]
    assert (orders != NO_ORDER).any()
    scored = evaluate_policy(demo, orders)
    assert study.strategies["objective"]["policy_in_sample"] == pytest.approx(scored.objective, rel=1e-6)
    assert study.strategies["objective"]["no_orders"] == pytest.approx(
        scored.baselines["no_orders"], rel=1e-6
    )
    print_strategies(study.strategies)
    assert "without --quick" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(20))
def test_folds_are_even_and_every_plan_has_a_member_that_can_happen(seed):
    random = np.random.default_rng(seed)
    probability = random.permutation([0.5, 0.5, *[0] * random.integers(12)])
    fold = deal(probability, int(random.integers(2, 8)), seed)
    assert np.ptp(np.bincount(fold)) <= 1
    assert all(probability[fold != left_out].any() for left_out in fold)


def test_bad_input_is_explained(two_zones, tmp_path, capsys):
    assert run("holdout", two_zones, "--out", tmp_path / "out") == 2
    assert "Add tracks.csv" in capsys.readouterr().err
    assert run("holdout", "demo", "--folds", 1, "--out", tmp_path / "out") == 2
    assert "2 folds or more" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
