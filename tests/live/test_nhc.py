"""Fetching, from a server of the test's own."""

import gzip
import json
import re
import time
from datetime import UTC, datetime, timedelta

import pytest

from evac_pyomo.download.transfer import Patience
from evac_pyomo.errors import InputError
from evac_pyomo.storm import nhc
from evac_pyomo.storm.loading import list_cycles
from evac_pyomo.storm.observed import read_observed
from tests.evaluate.made_up import run
from tests.storm.made_up import deck, line

STORM, LIVE, LIST = "nhc:AL052020", "/atcf/aid_public/aal052020.dat.gz", "/CurrentStorms.json"
FIRST = gzip.compress(deck("OFCL", line()).encode(), mtime=0)
BOTH = gzip.compress((deck("OFCL", line()) + deck("OFCL", line(), "2020090106")).encode(), mtime=0)
BEST = b"AL, 05, 2020090100,   , BEST,   0, 250N,  700W,  80\n"
PAGE = b"<html><body>Service unavailable</body></html>"


def test_storms_are_listed_with_their_age(server, capsys):
    issued = (datetime.now(UTC) - timedelta(hours=2, minutes=10)).isoformat()
    storm = {
        "id": "al052020",
        "name": "Tess\x1b[2J",
        "classification": "HU",
        "intensity": "90",
        "lastUpdate": issued,
    }
    server.files[LIST] = [json.dumps({"activeStorms": listed}).encode() for listed in ([storm], [])]
    assert run("storms") == run("storms") == 0
    said = capsys.readouterr().out
    assert re.search(
        r"AL052020 +Hurricane Tess\[2J +90 kt .* 2 hours ago.*nhc:AL052020.*no active storms", said, re.DOTALL
    )


def test_a_real_list_is_read(server, data):
    server.files[LIST] = (data / "archive/CurrentStorms_2026072315.json").read_bytes()
    assert [(active.id, active.name) for active in nhc.active_storms()] == [
        ("AL022026", "Bertha"),
        ("EP062026", "Fausto"),
    ]


@pytest.mark.parametrize(
    "answer", [PAGE, b'{"activeStorms": [{"id": "al05', b"{}", b'{"activeStorms": [7]}', b"", 404, 503]
)
def test_a_faulty_list_is_not_an_empty_one(server, capsys, answer):
    server.files[LIST] = answer
    assert run("storms") == 2
    assert "Cannot fetch http://127.0.0.1" in capsys.readouterr().err


@pytest.mark.parametrize(
    "files",
    [
        {LIVE: FIRST, "/atcf/btk/bal052020.dat": BEST},
        {
            "/atcf/archive/2020/aal052020.dat.gz": FIRST,
            "/atcf/archive/2020/bal052020.dat.gz": gzip.compress(BEST),
        },
    ],
    ids=["in season", "after it"],
)
def test_decks_are_found(server, files):
    server.files |= files
    assert list_cycles(STORM) == ["2020090100"]
    assert read_observed(STORM.lower()).lon.tolist() == [-70]


def test_the_cache_is_used_only_while_the_server_vouches_for_it(server):
    server.files[LIVE] = [FIRST, FIRST, BOTH]
    assert [len(list_cycles(STORM)) for _ in range(3)] == [1, 1, 2]
    assert server.unchanged == 1


def test_a_damaged_copy_is_fetched_again(server):
    server.files[LIVE] = FIRST
    nhc.local_forecast(STORM).write_bytes(FIRST[:50])
    assert list_cycles(STORM) == ["2020090100"]


def cut(handler):
    handler.answer(200, BOTH[:100], {"Content-Length": len(BOTH)})


def test_a_passing_failure_is_tried_again(server):
    server.files[LIVE] = [503, cut, BOTH]
    assert len(list_cycles(STORM)) == 2


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (cut, "cut short"),
        (BOTH[:100], "cut short"),
        (gzip.decompress(BOTH)[:-2], "cut short"),
        (PAGE, "error page"),
        (b"", "error page"),
        (500, "error 500"),
        (
            gzip.compress(deck("OFCL", line()).replace("AL, 05", "AL, 06").encode(), mtime=0),
            "not that of AL052020",
        ),
        (lambda handler: handler.answer(200, b"x" * 3000), "larger than the limit"),
        (lambda handler: handler.answer(200, b"", {"Content-Length": 10**12}), "larger than the limit"),
        (lambda handler: time.sleep(0.7), "no answer"),
        (lambda handler: handler.answer(302, b"", {"Location": LIVE}), "redirects"),
    ],
)
def test_a_failure_is_named_and_the_old_copy_is_offered_but_not_used(server, monkeypatch, answer, words):
    server.files[LIVE] = FIRST
    copy = nhc.local_forecast(STORM)
    server.files[LIVE] = answer
    monkeypatch.setattr(nhc, "PATIENCE", Patience(2999, 0.2 if words == "no answer" else 30, 300))
    with pytest.raises(InputError, match=f"{words}.*may be out of date.*{re.escape(str(copy))}"):
        list_cycles(STORM)
    assert copy.read_bytes() == FIRST


def test_a_trickle_is_given_up(server, monkeypatch):
    server.files[LIVE] = FIRST
    monkeypatch.setattr(nhc, "PATIENCE", Patience(10**6, 30, 0))
    with pytest.raises(InputError, match="had not arrived"):
        list_cycles(STORM)


def test_no_network_is_named(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match=r"no connection.*give a file"):
        list_cycles(STORM)


@pytest.mark.parametrize(
    ("name", "words", "requests"),
    [("nhc:09", "names no storm", 0), ("nhc:../../x", "names no storm", 0), (STORM, "is at neither", 2)],
)
def test_an_unknown_storm_is_refused(server, name, words, requests):
    with pytest.raises(InputError, match=words):
        list_cycles(name)
    assert len(server.asked) == requests


INDEX = "/atcf/index/storm_list.txt"
NAMED = "".join(
    f"{name:>10}, {id_[:2]}, L,  ,  ,  ,  , {id_[2:4]}, {id_[4:]}, HU, O, 2020090100, , ARCHIVE, , {id_}\n"
    for name, id_ in (("TESS", "AL032014"), ("TESS", "AL052020"), ("TESS", "AL852020"), ("ULA", "EP052020"))
).encode()
ACTIVE = json.dumps({"activeStorms": [{"id": "al062026", "name": "Vera"}]}).encode()


@pytest.mark.parametrize(
    ("name", "id_"),
    [
        ("nhc:tess-2020", "al052020"),
        ("NHC:Tess 2014", "al032014"),
        ("nhc:ula2020", "ep052020"),
        ("nhc:Vera", "al062026"),
        ("nhc:vera-2026", "al062026"),  # which the index does not have yet
    ],
)
def test_a_storm_is_found_by_its_name(server, name, id_):
    server.files |= {INDEX: NAMED, LIST: ACTIVE}
    assert nhc.storm_id(name) == id_


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nhc:tess", "lists Vera.*nhc:tess-2020"),
        ("nhc:tes-2020", "mean nhc:tess-2020"),
        ("nhc:ula-2021", "ula-2020"),
    ],
)
def test_a_name_that_is_not_found_gets_the_nearest(server, name, words):
    server.files |= {INDEX: NAMED, LIST: ACTIVE}
    with pytest.raises(InputError, match=words):
        nhc.storm_id(name)


def test_a_name_once_found_needs_no_server(server):
    server.files[INDEX] = [NAMED, 503]
    assert nhc.storm_id("nhc:tess-2020") == nhc.storm_id("nhc:tess-2020")
    assert len(server.asked) == 1


def test_a_refusal_gives_its_status_and_the_cached_copy(server):
    server.files[LIVE] = [FIRST, 403]
    copy = nhc.local_forecast(STORM)
    with pytest.raises(InputError, match=rf"error 403.*A copy fetched at .*{re.escape(str(copy))}"):
        nhc.local_forecast(STORM)


def test_a_deck_that_is_caught_half_written_is_fetched_again(server):
    server.files[LIVE] = [BOTH[:-20], BOTH]
    assert len(list_cycles(STORM)) == 2


def test_one_odd_storm_does_not_lose_the_list(server):
    storms = [{"id": None, "name": "Odd"}, 7, {"id": "al052020", "name": "Tess", "lastUpdate": "soon"}]
    server.files[LIST] = json.dumps({"activeStorms": storms}).encode()
    assert [active.name for active in nhc.active_storms()] == ["Odd", "", "Tess"]
    assert nhc.storm_id("nhc:tess") == "al052020"
