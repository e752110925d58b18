import json

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo import NO_ORDER, FreeFlow, InputError, evaluate_policy
from evac_pyomo.evaluate.strategies import Planning
from tests.builder.made_up import SHORE
from tests.evaluate.made_up import rows_of, run, stormy_coast, write, write_best_track, write_forecasts

REPLAYED = "policy", "clearance_rule"
STRIKE, MISS = (-88.2, -88.0, -87.8), (-80.2, -80.0, -79.8)
STEADY = dict.fromkeys(range(0, 43, 6), STRIKE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return stormy_coast(tmp_path_factory.mktemp("coast")).folder


@pytest.fixture(scope="module")
def replay(folder):
    def replay(landfalls, track=None, **options):
        return ev.replay(
            folder / "alabama.toml",
            folder,
            write_best_track(folder / "best.csv", **track or {}),
            forecast=write_forecasts(folder / "forecasts.dat", landfalls),
            quick=True,
            evaluator=FreeFlow,
            threads=1,
            **options,
        )

    return replay


@pytest.fixture(scope="module")
def steady(replay):
    return replay(STEADY)


def test_good_forecasts_beat_no_orders_and_not_hindsight(steady):
    cost = steady.strategies["objective"]
    assert cost["perfect_information"] <= min(cost[list(REPLAYED)]) + 1e-9
    assert cost["policy"] < cost["no_orders"]
    assert (steady.order_period["policy"][SHORE] != NO_ORDER).any()
    for name, orders in steady.order_period.items():
        assert cost[name] == pytest.approx(
            evaluate_policy(steady.outcome, orders[None], evaluator=FreeFlow).objective
        )


@pytest.mark.parametrize("name", REPLAYED)
def test_later_cycles_and_the_later_track_do_not_change_earlier_orders(replay, steady, name):
    period = int(steady.order_period[name].min())
    assert period != NO_ORDER
    hour = 6 * (period - 1)
    veering = {since: STRIKE if since <= hour else MISS for since in STEADY}
    changed = replay(veering, track={"turns_at": hour})
    before, after = (np.minimum(study.order_period[name], period + 1) for study in (steady, changed))
    assert np.array_equal(before, after)
    assert changed.cycles["gone"][:period].tolist() == steady.cycles["gone"][:period].tolist()


def test_an_order_that_is_planned_but_not_yet_due_is_not_issued(replay, steady):
    doubtful = STRIKE[0], *MISS
    alone = replay({0: doubtful})
    assert alone.order_period["policy"].max(where=alone.order_period["policy"] != NO_ORDER, initial=0) > 1
    called_off = replay({0: doubtful, 6: MISS})
    for name in REPLAYED:
        first = np.where(alone.order_period[name] == 1, 1, NO_ORDER)
        assert np.array_equal(called_off.order_period[name], first)


def test_each_plan_is_told_of_the_earlier_orders_and_of_those_gone(replay, monkeypatch):
    told = []

    class Recording(Planning):
        def policy(self, name, instance, roads, issued=None):
            if name == "policy":
                told.append(issued)
            return super().policy(name, instance, roads, issued)

    monkeypatch.setattr("evac_pyomo.evaluate.replay.Planning", Recording)
    study = replay({0: STRIKE, 36: STRIKE})
    orders = study.order_period["policy"]
    assert (orders <= 6).any()
    assert np.array_equal(told[1].order_period, np.where(orders <= 6, orders - 6, NO_ORDER))
    left = evaluate_policy(study.outcome, orders[None], evaluator=FreeFlow).zone_details.departures[0]
    assert told[1].gone == pytest.approx(left[:, :6].sum(axis=1), abs=1)
    assert told[1].gone.sum() > 100


def test_the_command_solves_in_full_and_scores_real_orders(folder, tmp_path, capsys):
    write_forecasts(folder / "two.dat", {0: STRIKE[:2], 3: STRIKE[:2], 24: STRIKE[:2]})
    write_best_track(folder / "best.csv")
    write(folder / "real.csv", "county,effective date,effective time", "East County,2020-09-13,08:00")
    files = ["--track", "best.csv", "--forecast", "two.dat", "--real-orders", "real.csv"]
    free = ["--evaluator", "evac_pyomo:FreeFlow"]
    assert run("replay", folder / "alabama.toml", "--data", folder, *files, *free, "--out", tmp_path) == 0
    assert "within a period are skipped: 2020091303" in capsys.readouterr().out
    cost = {
        name: row["objective"]
        for name, row in json.loads((tmp_path / "summary.json").read_text())["strategies"].items()
    }
    assert cost["perfect_information"] <= cost["policy"] + 1e-9 < cost["no_orders"]
    assert [row["cycle"] for row in rows_of(tmp_path / "cycles.csv")] == ["2020091300", "2020091400"]
    # 08:00 CDT is 13 hours into the horizon. Of the county's eight zones, two are on the shore.
    real = [row for row in rows_of(tmp_path / "orders.csv") if row["strategy"].startswith("real")]
    assert {(row["county"], row["order_period"], row["time"]) for row in real} == {
        ("East", "3", "2020-09-13 07:00-0500")
    }
    assert [row["strategy"] for row in real] == ["real_orders"] * 8 + ["real_orders_low_ground"] * 2


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (
            ["time,lon,lat,wind_kt", "2019-09-13,-88,22,100", "2019-09-14,-88,26,100"],
            "misses the first cycle",
        ),
        (["time,lon,lat,wind_kt", "2020-09-13,-60,22,100", "2020-09-14,-60,26,100"], "km from the first"),
        (["hour,lon,lat,wind_kt", "0,-88,22,100", "24,-88,26,100"], "no dates"),
    ],
)
def test_another_storms_track_is_refused(folder, tmp_path, rows, complaint):
    with pytest.raises(InputError, match=complaint):
        ev.replay(folder / "alabama.toml", folder, write(tmp_path / "other.csv", *rows))


def test_cycles_must_exist_and_be_in_order(replay):
    with pytest.raises(InputError, match="no forecast for cycle 2020091200"):
        replay(STEADY, first="2020091200")
    with pytest.raises(InputError, match="comes before the first"):
        replay(STEADY, first="2020091312", last="2020091306")
