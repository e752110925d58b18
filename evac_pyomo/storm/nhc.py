"""Fetching from the National Hurricane Center: its list of active storms, and a storm's decks."""

import json
import os
import re
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

import platformdirs
import requests
from urllib3.exceptions import HTTPError

from evac_pyomo.errors import InputError
from evac_pyomo.storm.formats.atcf import is_deck
from evac_pyomo.tables.text import decode, read_text
from evac_pyomo.tables.times import parse_time

PREFIX = "nhc:"
STORM_ID = re.compile(r"(al|ep|cp)\d\d(?P<year>\d{4})")
ACTIVE_STORMS = "https://www.nhc.noaa.gov/CurrentStorms.json"
DECKS = "https://ftp.nhc.noaa.gov/atcf"
IN_SEASON = {"a": "aid_public/a{}.dat.gz", "b": "btk/b{}.dat"}
HOST_VARIABLE, CACHE_VARIABLE = "EVAC_PYOMO_NHC_URL", "EVAC_PYOMO_CACHE"

# All assumed.
TRIES, PAUSE_SECONDS = 3, 0.5  # the pause doubles each time
SILENCE_SECONDS, WHOLE_SECONDS = 15.0, 300.0
MOST_BYTES = 100_000_000
ABSENT, WORTH_RETRYING = (403, 404, 410), (408, 429, 500, 502, 503, 504)
LOOPBACK = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class ActiveStorm:
    id: str  # as in AL092022
    name: str
    classification: str  # NHC's code, such as HU
    wind_kt: str
    position: str
    issued: datetime | None  # its latest advisory


class _Failure(Exception):
    def __init__(self, problem: str, may_pass: bool = False) -> None:
        super().__init__(problem)
        self.may_pass = may_pass  # so that it is worth trying again


def active_storms() -> list[ActiveStorm]:
    """As NHC lists them now. The list is never cached."""
    url = _redirected(ACTIVE_STORMS)
    try:
        response, body = _get(url, {})
        if response.status_code != 200:
            raise _Failure(_status(response))
        try:
            return [_active_storm(own) for own in json.loads(decode(body, url))["activeStorms"]]
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise _Failure("the answer is not a whole list of storms; it may be an error page") from None
    except _Failure as failure:
        raise InputError(
            f"Cannot fetch {url}: {failure}. Try again later, or look at nhc.noaa.gov."
        ) from None


def _active_storm(listed: dict) -> ActiveStorm:
    def text(key: str) -> str:
        return "".join(filter(str.isprintable, str(listed.get(key) or "")))[:40]

    if not STORM_ID.fullmatch(listed["id"].lower()):
        raise ValueError
    issued = (listed.get("forecastAdvisory") or {}).get("issuance") or listed.get("lastUpdate")
    about = text("name"), text("classification"), text("intensity"), f"{text('latitude')} {text('longitude')}"
    return ActiveStorm(listed["id"].upper(), *about, parse_time(issued) if issued else None)


def is_remote(name: str | Path | None) -> bool:
    return str(name).lower().startswith(PREFIX)


def local_forecast(name: str | Path) -> Path:
    """The file itself, or for a name like `nhc:AL092022` that storm's a-deck, fetched now."""
    return _fetch_deck("a", str(name)) if is_remote(name) else Path(name)


def local_track(name: str | Path) -> Path:
    """Likewise, with its b-deck."""
    return _fetch_deck("b", str(name)) if is_remote(name) else Path(name)


def _fetch_deck(deck: str, name: str) -> Path:
    storm = name[len(PREFIX) :].strip().lower()
    if not (parts := STORM_ID.fullmatch(storm)):
        raise InputError(
            f"{name} names no storm. Give its basin, number and year, as in nhc:AL092022; "
            "`evac-pyomo storms` lists the active ones."
        )
    places = IN_SEASON[deck].format(storm), f"archive/{parts['year']}/{deck}{storm}.dat.gz"
    urls = [_redirected(f"{DECKS}/{place}") for place in places]
    for url in urls:
        try:
            if copy := _refreshed(url, storm):
                return copy
        except _Failure as failure:
            raise InputError(f"Cannot fetch {url}: {failure}. {_instead(urls)}") from None
        except OSError as error:
            cure = f"Set {CACHE_VARIABLE} to a folder that you may write to."
            raise InputError(
                f"Cannot keep {name} in {_copy_of(url).parent}: {error.strerror}. {cure}"
            ) from None
    raise InputError(f"{name} is at neither {urls[0]} nor {urls[1]}. Check its id with `evac-pyomo storms`.")


def _refreshed(url: str, storm: str) -> Path | None:
    """The cached copy, once the server has confirmed or replaced it. None if the server has no such file."""
    copy = _copy_of(url)
    tag_file = copy.with_name(f"{copy.name}.etag")
    # Not by date, which is to the second and would miss a second change within it.
    tag = (
        tag_file.read_text(errors="ignore")
        if copy.exists() and tag_file.exists() and not _flaw(copy, storm)
        else ""
    )
    response, body = _get(url, {"If-None-Match": tag} if tag else {})
    if response.status_code in ABSENT:
        return None
    if response.status_code == 304 and tag:
        return copy
    if response.status_code != 200:
        raise _Failure(_status(response))
    copy.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=copy.parent) as staging:
        (fresh := Path(staging) / copy.name).write_bytes(body)
        if flaw := _flaw(fresh, storm):
            raise _Failure(flaw)
        tag_file.unlink(missing_ok=True)
        fresh.replace(copy)
    tag_file.write_text(response.headers.get("ETag", ""), errors="ignore")
    return copy


def _flaw(file: Path, storm: str) -> str:
    """Why it is not the whole of a deck of this storm; "" if it is."""
    try:
        text = read_text(file)
    except InputError:
        return "the download is damaged or cut short"
    if not is_deck(text):
        return "the answer is not an ATCF deck; it may be an error page"
    if not text.rstrip(" ").endswith("\n"):
        return "the download is cut short"
    if not re.search(rf"^ *{storm[:2]}, *{storm[2:4]}, *{storm[4:]}", text, re.IGNORECASE | re.MULTILINE):
        return f"the deck is not that of {storm.upper()}"
    return ""


def _get(url: str, headers: dict[str, str]) -> tuple[requests.Response, bytes]:
    for attempt in range(TRIES - 1):
        try:
            return _get_once(url, headers)
        except _Failure as failure:
            if not failure.may_pass:
                raise
        time.sleep(PAUSE_SECONDS * 2**attempt)
    return _get_once(url, headers)


def _get_once(url: str, headers: dict[str, str]) -> tuple[requests.Response, bytes]:
    deadline, body = time.monotonic() + WHOLE_SECONDS, bytearray()
    too_large = _Failure(f"it is larger than the limit of {MOST_BYTES:,} bytes")
    with requests.Session() as session:
        session.trust_env = urlsplit(url).hostname not in LOOPBACK  # no proxy can reach those
        asked = headers | {"User-Agent": "evac-pyomo", "Cache-Control": "no-cache"}
        try:
            with session.get(url, headers=asked, timeout=SILENCE_SECONDS, stream=True) as response:
                if response.status_code in WORTH_RETRYING:
                    raise _Failure(_status(response), may_pass=True)
                if (response.raw.length_remaining or 0) > MOST_BYTES:
                    raise too_large
                while response.ok and (chunk := response.raw.read1(2**16, decode_content=True)):
                    body += chunk
                    if len(body) > MOST_BYTES:
                        raise too_large
                    if time.monotonic() > deadline:
                        raise _Failure(f"it had not arrived after {WHOLE_SECONDS:g} seconds")
                if response.ok and response.raw.length_remaining:
                    raise _Failure("the download is cut short", may_pass=True)
        except requests.Timeout:
            raise _Failure(f"there was no answer in {SILENCE_SECONDS:g} seconds", may_pass=True) from None
        except requests.exceptions.SSLError:
            raise _Failure("the server's certificate cannot be verified") from None
        except requests.ConnectionError:
            raise _Failure("there is no connection to it", may_pass=True) from None
        except requests.RequestException as error:
            raise _Failure(str(error)) from None
        except HTTPError:
            raise _Failure("the download stalled or is cut short", may_pass=True) from None
    return response, bytes(body)


def _status(response: requests.Response) -> str:
    return f"the server answered with error {response.status_code}"


def _redirected(url: str) -> str:
    if not (given := os.environ.get(HOST_VARIABLE, "").strip()):
        return url
    with suppress(ValueError):
        if (host := urlsplit(given)).scheme in ("http", "https") and host.hostname and host.port != 0:
            return given.rstrip("/") + urlsplit(url).path
    raise InputError(f"{HOST_VARIABLE} is {given!r}. Give a scheme and a host, as in http://localhost:8000.")


def _copy_of(url: str) -> Path:
    cache = os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("evac-pyomo")
    parts = urlsplit(url)
    host = re.sub(r"[^\w.-]", "_", parts.netloc.rpartition("@")[2])
    return Path(cache).expanduser() / host / Path(parts.path).parent.name / Path(parts.path).name


def _instead(urls: list[str]) -> str:
    """An older copy is offered, but never used unasked."""
    copies = [copy for url in urls if (copy := _copy_of(url)).is_file()]
    if not copies:
        return "Try again later, or give a file that you have."
    copy = max(copies, key=lambda own: own.stat().st_mtime)
    fetched = datetime.fromtimestamp(copy.stat().st_mtime, UTC)
    return (
        f"Try again later. A copy fetched at {fetched:%H:%M UTC on %d %b %Y} may be out of date; "
        f"to use it all the same, give {copy}."
    )
