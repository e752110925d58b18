"""Made-up seasons on the made-up coast: a hit, a false alarm, and a storm that nobody forecast to come."""

import json
import shutil
from datetime import timedelta

import pandas as pd
import pytest

import evac_pyomo as ev
from evac_pyomo.study.backtest import run as running
from evac_pyomo.study.backtest.results import shares_of_saving
from tests.study.made_up import FIRST_CYCLE, northward, rows_of, run, stormy_coast, write

CYCLES = (12, 24)
# By year: where it is forecast to land, and the hour after which it really runs east.
STORMS = {2010: (-88.0, 1000), 2011: (-88.0, 12), 2012: (-97.0, 1000)}


def place(lon, lat, digits):
    return f"{lat * digits:.{int(digits == 1)}f}N, {-lon * digits:.{int(digits == 1)}f}W"


def write_season(folder, year, landfall, turns_at, first_lead=0):
    start, rows, best = FIRST_CYCLE.replace(year=year), [], [f"AL19{year}, MADEUP, 14,"]
    for since in CYCLES:
        for lead in (first_lead, 12, 24, 36, 48):
            where = place(*northward(landfall, since + lead), 10)
            rows.append(
                f"AL, 19, {start + timedelta(hours=since):%Y%m%d%H}, 03, OFCL, {lead}, {where}, 110, 950, XX"
            )
    write(folder / "forecasts" / f"storm-{year}.dat", *rows)
    for hour in range(-6, 73, 6):
        lon, lat = northward(landfall, min(hour, turns_at))
        best.append(
            f"{start + timedelta(hours=hour):%Y%m%d, %H%M}, , HU, "
            f"{place(lon + max(hour - turns_at, 0) / 8, lat, 1)}, 110, 950,"
        )
    return best


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = stormy_coast(tmp_path_factory.mktemp("coast")).folder
    (folder / "forecasts").mkdir()
    write(
        folder / "hurdat.txt",
        *(row for year, own in STORMS.items() for row in write_season(folder, year, *own)),
    )
    write(folder / "forecasts" / "notes.txt", "Nothing to see.")
    return folder


def command(folder, out, *more):
    paths = "--data", folder, "--forecasts", "forecasts", "--tracks", "hurdat.txt", "--out", out
    return (
        "backtest",
        folder / "alabama.toml",
        *paths,
        "--storms",
        24,
        "--evaluator",
        "evac_pyomo:FreeFlow",
        *more,
    )


@pytest.fixture(scope="module")
def done(folder):
    assert run(*command(folder, folder / "done", "--threads", 2)) == 0
    return folder / "done"


def test_false_alarms_count_and_storms_that_nobody_feared_do_not(done):
    table = pd.read_csv(done / "strategies.csv").set_index(["storm_id", "strategy"])
    costs, ordered = table["objective"].unstack(), table["people_ordered"].unstack()
    assert list(costs.index) == ["AL192010", "AL192011"]
    assert {*costs} == {"triggers", "tree", "two_stage", "clearance_rule", "no_orders", "perfect_information"}
    assert (costs["perfect_information"] <= costs.min(axis=1)).all()
    assert costs.loc["AL192010", "triggers"] < costs.loc["AL192010", "no_orders"]
    assert costs.loc["AL192011", "triggers"] > costs.loc["AL192011", "no_orders"]
    assert ordered.loc["AL192011", "perfect_information"] == 0 < ordered.loc["AL192011", "triggers"]
    assert "notes.txt" in json.loads((done / "summary.json").read_text())["notes"][0]


def test_it_resumes_after_an_interrupt_and_does_a_storm_again_if_its_file_changes(
    folder, done, tmp_path, monkeypatch, capsys
):
    own, replayed, replay = shutil.copytree(folder, tmp_path / "own"), [], running.replay_threat

    def one_at_a_time(region, threat, *others):
        replayed.append(threat.path.name)
        if len(replayed) == 2:
            raise KeyboardInterrupt
        return replay(region, threat, *others)

    monkeypatch.setattr(running, "replay_threat", one_at_a_time)
    again = command(own, tmp_path / "out", "--threads", 1)
    assert (run(*again), "same command again" in capsys.readouterr().err) == (130, True)
    assert not (tmp_path / "out" / "strategies.csv").exists()
    assert run(*again) == 0
    assert replayed == ["storm-2010.dat", "storm-2011.dat", "storm-2011.dat"]
    assert rows_of(tmp_path / "out" / "strategies.csv") == rows_of(done / "strategies.csv")
    write_season(own, 2010, -88.1, 1000)
    assert run(*again) == 0
    assert replayed[3:] == ["storm-2010.dat"]


def test_one_storm_is_given_no_interval(folder, tmp_path, capsys):
    assert run(*command(folder, tmp_path / "out", "--threads", 1, "--seasons", 2010)) == 0
    assert "100% (one storm gives no interval)" in capsys.readouterr().out


def test_ranks_share_the_storms_and_agree_with_one_process(folder, done, python, tmp_path):
    ran = python("-m", "evac_pyomo", *command(folder, tmp_path / "out"), ranks=2)
    assert ran.returncode == 0, ran.stderr
    assert ran.stderr.count("Replayed") == 1
    assert rows_of(tmp_path / "out" / "strategies.csv") == rows_of(done / "strategies.csv")


@pytest.mark.parametrize(("first_lead", "hour"), [(0, 15), (7, 19)])
def test_no_order_comes_before_its_forecast_was_issued(folder, tmp_path, monkeypatch, first_lead, hour):
    own, starts = shutil.copytree(folder, tmp_path / "own"), []
    write_season(own, 2010, -88.0, 1000, first_lead)

    def stop(region, observed, start):
        starts.append(start.hour)
        raise KeyboardInterrupt

    monkeypatch.setattr("evac_pyomo.study.backtest.one_storm.outcome_from", stop)
    run(*command(own, tmp_path / "out", "--threads", 1))
    assert starts == [hour]


def test_seasons_with_no_threat_are_refused(folder):
    with pytest.raises(ev.InputError, match="brings a hurricane within 200 km"):
        ev.backtest(
            folder / "alabama.toml", folder, "forecasts", "hurdat.txt", seasons=range(2012, 2013), threads=1
        )


def test_shares_are_of_the_summed_saving():
    costs = {
        "no_orders": (100, 10),
        "perfect_information": (20, 10),
        "clearance_rule": (50, 20),
        "triggers": (25, 15),
    }
    rows = [(storm, name, own[storm], 0, 0, 0) for name, own in costs.items() for storm in (0, 1)]
    table = pd.DataFrame(
        rows, columns=["storm_id", "strategy", "objective", "people_ordered", "travel_risk", "home_risk"]
    )
    found = shares_of_saving(table).loc["triggers"]
    assert (found["share"], found["lead"], found["share_high"]) == pytest.approx((70 / 80, 30 / 40, 75 / 80))
