from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import evac_pyomo as ev
from evac_pyomo.cli.main import main
from evac_pyomo.evaluate import sweep
from tests.report import cases
from tests.small import WEIGHTS, random_case


def test_the_command_writes_the_worked_answer_at_the_instances_own_weights(two_zones, tmp_path, capsys):
    arguments = ["sweep", str(two_zones), "--out", str(tmp_path / "out"), "--factors", "4", "1", "1", "0.001"]
    assert main([*arguments, "--quiet"]) == 0
    none, careless, usual, careful = (
        row for _, row in pd.read_csv(tmp_path / "out" / "sweep.csv").iterrows()
    )
    assert usual[["factor", "objective", "people_in_danger", "time_away", "people_ordered"]].tolist() == (
        pytest.approx([1, 2.712866, 61.35, 5390.4, 509])
    )
    assert (none["status"], none["people_ordered"], careless["time_away"]) == (
        "no_orders",
        0,
        none["time_away"],
    )
    assert careful[["travel_risk_weight", "home_risk_weight", "zones_now"]].tolist() == [0.08, 0.12, 2]
    assert (tmp_path / "out" / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert "5,390" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(2))
def test_each_point_is_the_brute_force_optimum_at_its_weights(seed, tmp_path, monkeypatch):
    case = random_case(seed, zones=2).write(tmp_path)
    table = sweep.sweep_risk(case.folder, [0.3, 5])
    for row in table.iloc[1:].itertuples():
        monkeypatch.setattr("tests.small.WEIGHTS", WEIGHTS * [1, row.factor, 1, row.factor])
        assert row.objective == pytest.approx(case.free_flow_optimum())
    assert table["people_in_danger"].is_monotonic_decreasing


def test_the_plot_has_danger_against_hours_and_one_label_for_equal_points(two_zones):
    axes = sweep.sweep_figure(sweep.sweep_risk(two_zones, [1, 4, 8])).axes[0]
    assert axes.lines[0].get_xydata()[0] == pytest.approx([5390.4, 61.35])
    assert [text.get_text() for text in axes.texts] == ["×1", "×4 to ×8"]


def test_an_interrupt_ends_the_sweep_and_keeps_its_rows(two_zones, tmp_path, monkeypatch, capsys):
    result = cases.no_baselines()
    results = iter([result, replace(result, record=replace(result.record, status="interrupted"))])
    monkeypatch.setattr(sweep, "solve_policy", lambda *_, **__: next(results))
    assert main(["sweep", str(two_zones), "--out", str(tmp_path / "out"), "--quiet"]) == 0
    statuses = pd.read_csv(tmp_path / "out" / "sweep.csv")["status"]
    assert statuses.tolist() == ["no_orders", "complete", "interrupted"]
    assert "Interrupted after 2 of 7" in capsys.readouterr().out


@pytest.mark.parametrize("factors", [[], [0], [-1], [np.nan], [np.inf]])
def test_bad_factors_are_refused(two_zones, factors):
    with pytest.raises(ev.InputError, match="factors"):
        sweep.sweep_risk(two_zones, factors)


def test_weights_of_nothing_are_refused():
    with pytest.raises(ev.InputError, match="Both risk weights are 0"):
        sweep.sweep_risk(cases.with_settings(cases.two_zones(), weights={"home_risk": 0, "travel_risk": 0}))


def test_another_folder_is_not_written_over(two_zones, tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    assert main(["sweep", str(two_zones), "--out", str(tmp_path)]) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]
