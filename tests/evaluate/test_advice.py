"""On the two-zones case: the village goes at once, and the island in period 2 only if the storm hits."""

import pytest

from evac_pyomo import InputError, read_result
from evac_pyomo.advice.advise import advise
from tests.evaluate.made_up import fixes, rows_of, run, track_file, with_tracks, write


@pytest.fixture(scope="module")
def solved(two_zones, tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    assert run("solve", with_tracks(two_zones, folder / "instance"), "--out", folder / "result") == 0
    return folder


@pytest.fixture
def ask(solved, tmp_path, capsys):
    def ask(rows, *options, code=0):
        track = track_file(tmp_path / "track.csv", rows) if isinstance(rows, list) else rows
        capsys.readouterr()
        assert run("advise", solved / "result", "--track", track, *options) == code
        return capsys.readouterr()[code != 0]

    return ask


def test_the_first_fix_gets_the_first_orders_and_the_next_decision(ask):
    text = ask(fixes("hit", [0]))
    assert "node 1 of 1 in period 1" in text
    assert "Order now (due Mon 09 Sep 2030 06:00 EDT): 1 zone, 9 people.\n  village: 9 people" in text
    assert (
        "next decision is at Mon 09 Sep 2030 12:00 EDT. The chance of more orders on this branch is 50%"
        in text
    )
    assert "Warning" not in text


def test_the_island_is_ordered_only_on_the_branch_that_hits(ask):
    hit, miss = (
        ask([(hour, lon + 0.2, lat, wind) for hour, lon, lat, wind in fixes(kind, [0, 6])])
        for kind in ("hit", "miss")
    )
    assert "node 1 of 2 in period 2" in hit
    assert "(due Mon 09 Sep 2030 12:00 EDT): 1 zone, 1,000 people.\n  island" in hit
    assert "node 2 of 2 in period 2" in miss
    assert "Order now: nothing." in miss
    assert "island" not in miss
    assert "Due earlier" in miss
    assert "Warning" not in hit + miss


def test_a_b_deck_is_placed_by_its_dates_and_cut_at_now(ask, tmp_path):
    rows = [
        f"AL, 09, 20300909{10 + hour}, , BEST, 0, {lat * 10:.0f}N, {-lon * 10:.0f}W, 97, 960, HU"
        for hour, lon, lat, _ in fixes("hit", [0, 6, 12])
    ]
    deck = write(tmp_path / "bal092030.dat", *rows)
    assert "Order now: nothing." in ask(deck)
    for now in ("2030090916", "2030-09-09T13:30-04:00", "6"):
        assert "12:00 EDT): 1 zone, 1,000 people" in ask(deck, "--now", now)


@pytest.mark.parametrize(("hour", "lon"), [(3, -79.5), (6, -82)])
def test_a_storm_far_from_every_member_has_left_the_ensemble(ask, hour, lon):
    assert "Warning: The storm has left the ensemble" in ask([*fixes("hit", [0]), (hour, lon, 27, 50)])


def test_a_storm_that_jumps_to_another_branch_is_not_followed_there(ask):
    text = ask([*fixes("miss", [0, 6]), *fixes("hit", [12])])
    assert "left its branch of the tree, though not the ensemble" in text
    assert "island" not in text


def test_tracks_outside_the_horizon(ask):
    before = ask(fixes("hit", [-12, -6]))
    assert "The plan begins 6 hours later" in before
    assert "Order when the plan begins (due Mon 09 Sep 2030 06:00 EDT): 1 zone, 9 people" in before
    assert "has left" not in before
    after = ask(fixes("hit", range(0, 49, 6)))
    assert "horizon ended at Tue 10 Sep 2030 06:00 EDT" in after
    assert "Order now: nothing." in after
    assert "12:00 EDT: 1 zone, 1,000 people" in after
    assert "The last fix is 18 hours old" in ask(fixes("hit", [0]), "--now", 18)
    assert "comes after the plan's horizon" in ask(fixes("hit", [30, 36]), code=2)
    assert "comes after the time asked about" in ask(fixes("hit", [6]), "--now", 0, code=2)


def test_the_orders_written_are_counted_from_the_next_cycle(ask, solved, tmp_path):
    ask(fixes("hit", [0, 6]), "--out", tmp_path / "same.csv")
    assert [tuple(row.values()) for row in rows_of(tmp_path / "same.csv")] == [
        ("island", "2", ""),
        ("village", "1", ""),
    ]
    ask(fixes("hit", [0, 6]), "--out", tmp_path / "next.csv", "--next-cycle", "2030090922")
    island, village = rows_of(tmp_path / "next.csv")
    assert (island["order_period"], village["order_period"]) == ("0", "-1")
    demand = rows_of(solved / "instance" / "demand.csv")
    expected = [
        row
        for row in demand
        if (row["scenario_id"], row["zone_id"], row["order_period"]) == ("hit", "island", "2")
    ]
    assert (
        float(island["gone"]) == sum(float(row["people"]) for row in expected if int(row["period"]) <= 2) > 0
    )

    assert (
        run("solve", solved / "instance", "--issued", tmp_path / "next.csv", "--out", tmp_path / "again") == 0
    )
    again = advise(read_result(tmp_path / "again"), tmp_path / "track.csv")
    assert not again.due.any()
    assert again.issued().order_period.tolist() == [0, -1]
    assert again.issued().gone[0] == float(island["gone"])


def test_bad_requests_are_explained_and_lose_nothing(ask, tmp_path):
    record, seen = write(tmp_path / "orders.csv", "mine"), fixes("hit", [0])
    assert "Will not write the orders over" in ask(seen, "--out", record, code=2)
    assert record.read_text() == "mine\n"
    assert "not known yet" in ask(seen, "--out", tmp_path / "new.csv", "--next-cycle", 12, code=2)
    assert "Give --out" in ask(seen, "--next-cycle", 6, code=2)
    for now in ("soon", "nan", "inf"):
        assert "not a date and time" in ask(seen, "--now", now, code=2)
    assert not (tmp_path / "new.csv").exists()


def test_a_plan_without_dates_or_tracks_cannot_place_a_storm(two_zones, tmp_path):
    assert run("solve", two_zones, "--out", tmp_path / "result") == 0
    result = read_result(tmp_path / "result")
    with pytest.raises(InputError, match="the plan has none"):
        advise(result, write(tmp_path / "dated.csv", "time,lon,lat,wind_kt", "2030-09-09 10:00,-76,29,97"))
    with pytest.raises(InputError, match=r"Add tracks\.csv"):
        advise(result, track_file(tmp_path / "track.csv", fixes("hit", [0])))
