"""Any download, from a server of the test's own."""

import json
import time
from urllib.parse import parse_qs, urlsplit

import pytest

from evac_pyomo import InputError
from evac_pyomo.download import arcgis, transfer
from evac_pyomo.download.cache import cache_folder, copy_of, without_password
from evac_pyomo.download.sources import Downloads, Source, Unavailable, load_sources

TABLE = b"A,B\n" + b"".join(b"%d,%d\n" % (n, n * n) for n in range(3000))
SOURCE = Source(
    holds="Squares",
    format="table",
    columns=("B",),
    addresses=("https://one.example/a.csv", "https://two.example/b.csv"),
)
FIRST, SECOND = "/one.example/a.csv", "/two.example/b.csv"


@pytest.fixture(autouse=True)
def mirrored(server, monkeypatch):
    monkeypatch.setenv("EVAC_PYOMO_DATA_URL", f"http://127.0.0.1:{server.server_port}")


def cached_files():
    return [path.name for path in cache_folder().rglob("*") if path.is_file()]


def in_pieces(size, content=TABLE, tag='"1"'):
    """Each answer is cut after `size` bytes."""

    def answer(handler):
        start = int(handler.headers["Range"][6:-1]) if handler.headers["If-Range"] == tag else 0
        headers = {"ETag": tag, "Content-Length": len(content) - start}
        headers |= {"Content-Range": f"bytes {start}-{len(content) - 1}/{len(content)}"} if start else {}
        handler.answer(206 if start else 200, content[start : start + size], headers)

    return answer


def test_a_cut_download_is_resumed(server):
    server.files[FIRST] = in_pieces(len(TABLE) // 5 + 1)
    assert Downloads().get(SOURCE)[0].read_bytes() == TABLE
    assert len(server.asked) == 5


def test_a_file_that_changes_meanwhile_is_not_spliced(server):
    other = TABLE.replace(b"1", b"7")
    server.files[FIRST] = [in_pieces(1000), in_pieces(len(other), other, '"2"')]
    assert Downloads().get(SOURCE)[0].read_bytes() == other


@pytest.mark.parametrize("said", ["7", "date"])
def test_retry_after_is_honoured(server, monkeypatch, said):
    waits = []
    monkeypatch.setattr(transfer.time, "sleep", waits.append)
    said = (
        time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + 60)) if said == "date" else said
    )
    server.files[FIRST] = [lambda handler: handler.answer(429, b"", {"Retry-After": said}), TABLE]
    assert Downloads().get(SOURCE)[0].read_bytes() == TABLE
    assert waits == [7] if said == "7" else 30 < waits[0] <= 60


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (403, "error 403"),
        (b"<!DOCTYPE html><p>Down", "error page"),
        (TABLE[:-4], "cut short"),
        (TABLE.replace(b"B", b"C"), "lacks B, and has A, C"),
        (lambda handler: handler.answer(503, b"", {"Retry-After": 3600}), "a wait of 3,600 seconds"),
        (lambda handler: None, "hung up"),
    ],
)
def test_a_failure_leaves_nothing_and_the_next_address_is_tried(server, answer, words):
    server.files[FIRST] = answer
    with pytest.raises(
        Unavailable, match=f"(?s)one.example/a.csv.*{words}.*two.example.*404.*Save it by hand"
    ):
        Downloads().get(SOURCE)
    assert cached_files() == []
    server.files[SECOND] = TABLE
    assert Downloads().get(SOURCE)[1].address.endswith(SECOND)


def test_the_cache_serves_a_sound_copy_and_replaces_a_damaged_one(server):
    (copy := copy_of(SOURCE.addresses[0])).parent.mkdir(parents=True)
    copy.write_bytes(TABLE)
    assert "saved by hand" in Downloads().get(SOURCE)[1].address
    assert not server.asked
    copy.write_bytes(TABLE[:-4])
    server.files[FIRST] = TABLE
    assert Downloads().get(SOURCE) == Downloads().get(SOURCE)
    assert (len(server.asked), copy.read_bytes()) == (1, TABLE)


def test_an_address_cannot_leave_the_cache_or_a_password_reach_a_plan():
    assert copy_of("https://a.example/../../../b").resolve().is_relative_to(cache_folder() / "downloads")
    assert (
        without_password("https://me:secret@a.example/b?token=secret&f=1")
        == "https://a.example/b?token=…&f=1"
    )


def layer(count, says_more=True, pages=True):
    def get(address):
        first = int(parse_qs(urlsplit(address).query).get("resultOffset", [0])[0]) if pages else 0
        features = [{"type": "Feature", "id": n} for n in range(count)[first : first + 10]]
        return json.dumps(
            {"features": features, "exceededTransferLimit": says_more and first + 10 < count}
        ).encode()

    return get


@pytest.mark.parametrize("count", [0, 7, 10, 25])
@pytest.mark.parametrize("says_more", [True, False])
def test_every_page_of_a_layer_is_read(count, says_more):
    features = arcgis.read_layer("https://a.example/query?f=geojson", layer(count, says_more))["features"]
    assert [feature["id"] for feature in features] == [*range(count)]


def test_a_layer_that_cannot_be_read_whole_is_refused():
    assert len(arcgis.read_layer("?", layer(7, pages=False))["features"]) == 7
    with pytest.raises(transfer.Failure, match="more than the first 10"):
        arcgis.read_layer("?", layer(25, pages=False))
    with pytest.raises(transfer.Failure, match="error 499: Token Required"):
        arcgis.read_layer("?", lambda _: b'{"error": {"code": 499, "message": "Token Required"}}')


def test_a_layers_address_is_taken_as_a_browser_shows_it():
    query = arcgis.query_of("https://a.example/x/FeatureServer/3/query?where=County%3D%27Lee%27&f=html")
    assert urlsplit(query).path == "/x/FeatureServer/3/query"
    assert parse_qs(urlsplit(query).query) == {
        "where": ["County='Lee'"],
        "outFields": ["*"],
        "outSR": ["4326"],
        "f": ["geojson"],
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[tracts]\nadresses = ["https://a.example"]', "tracts.adresses is not a setting"),
        ('[tracts]\naddresses = ["a.csv"]', "must begin with https"),
        ('[tracts]\naddresses = ["https://a.example/{fips}"]', "{fips}, which cannot be filled in"),
        ('[tracts]\ncolumns = ["A"]', "as many columns"),
        ("tracts = 1", "must be a .table."),
    ],
)
def test_a_faulty_table_of_sources_is_named(saved, monkeypatch, text, words):
    monkeypatch.setenv("EVAC_PYOMO_SOURCES", str(saved(text, "mine.toml")))
    with pytest.raises(InputError, match=f"mine.toml.*{words}"):
        load_sources()
