"""`solve --issued`, order groups and visitors, end to end. Costs are those of the two-zones README."""

import json
import shutil

import numpy as np
import pytest

from evac_pyomo import read_result
from tests.evaluate.made_up import fixes, rows_of, run, track_file, with_tracks, write

VILLAGE_AT_ONCE = (0.066366 + 0.039366) / 2


@pytest.fixture
def folder(two_zones, tmp_path):
    return with_tracks(two_zones, tmp_path / "instance")


def solve(folder, *issued):
    """The policy by zone, as the periods if hit and if missed, and the objective."""
    out = folder.parent / "result"
    options = ["--issued", write(folder.parent / "issued.csv", "zone_id,order_period,gone", *issued)]
    assert run("solve", folder, "--out", out, *options * bool(issued)) == 0
    policy = {}
    for row in rows_of(out / "policy.csv"):
        policy.setdefault(row["zone_id"], []).append(row["order_period"])
    return policy, json.loads((out / "summary.json").read_text())["objective"]


def add_column(folder, name, *values):
    lines = (folder / "zones.csv").read_text().splitlines()
    write(
        folder / "zones.csv", *(f"{line},{value}" for line, value in zip(lines, (name, *values), strict=True))
    )


def test_an_issued_order_stands_even_where_it_is_regretted(folder):
    policy, objective = solve(folder, "island,1,")
    assert policy == {"island": ["1", "1"], "village": ["1", "1"]}
    assert objective == pytest.approx((3.924 + 2.124) / 2 + VILLAGE_AT_ONCE)


def test_those_who_have_gone_cost_nothing_more(folder):
    policy, objective = solve(folder, "island,-1,1000")
    assert policy["island"] == ["-1", "-1"]
    assert objective == pytest.approx(VILLAGE_AT_ONCE)


def test_half_a_zone_gone_with_no_order_halves_its_cost(folder):
    policy, objective = solve(folder, "island,,500")
    assert policy["island"] == ["2", ""]
    assert objective == pytest.approx((5.06 + 0.26) / 4 + VILLAGE_AT_ONCE)


def test_a_group_shares_one_decision_and_is_advised_and_issued_by_name(folder, tmp_path, capsys):
    add_column(folder, "order_group", "Zone A", "Zone A")
    policy, objective = solve(folder)
    assert policy == {"island": ["2", ""], "village": ["2", ""]}
    assert objective == pytest.approx((5.06 + 0.26 + 0.11619 + 0.12294) / 2)
    assert (
        run("advise", tmp_path / "result", "--track", track_file(tmp_path / "seen.csv", fixes("hit", [0, 6])))
        == 0
    )
    assert "  Zone A: 2 zones, 1,009 people" in capsys.readouterr().out
    for name in ("Zone A", "village"):
        assert solve(folder, f"{name},1,")[0] == {"island": ["1", "1"], "village": ["1", "1"]}


def test_visitors_are_more_people_and_answer_an_order_more_readily(folder, tmp_path):
    (folder / "demand.csv").unlink()
    crowded = shutil.copytree(folder, tmp_path / "crowded" / "instance")
    add_column(crowded, "visitors", 1000, 0)
    left, in_danger = [], []
    for place in (folder, crowded):
        solve(place, "island,1,", "village,1,")
        details = read_result(place.parent / "result").zone_details
        left.append(details.departures.sum(axis=2))
        in_danger.append(details.with_order[0, 0, 3])
    visitors = left[1] - left[0]
    assert np.all(1.5 * left[0][:, 0] < visitors[:, 0])
    assert np.all(visitors[:, 0] < 980)  # 2% never leave
    assert visitors[:, 1] == pytest.approx(0)
    assert in_danger[0] < in_danger[1] < 2 * in_danger[0]
