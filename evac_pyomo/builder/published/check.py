"""Trying every address of every source, with the least download that shows its layout."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from evac_pyomo.builder.counties import STATES, county_codes
from evac_pyomo.builder.osm import boxes_around
from evac_pyomo.builder.published.roads import overpass_query, state_extracts
from evac_pyomo.builder.published.site import Site
from evac_pyomo.builder.recipe_tables import Area
from evac_pyomo.download.sources import Downloads, Source, Unavailable, load_sources
from evac_pyomo.download.transfer import Failure
from evac_pyomo.errors import InputError
from evac_pyomo.geography import Box
from evac_pyomo.storm import nhc

# Downtown Fort Myers, its county, its square of ground and its tide station.
EXAMPLE, COUNTY = Box(-81.88, 26.63, -81.86, 26.65), "12071"
BLANKS = {
    "tile": "n27w082",
    "station": "8725520",
    "west_360": 278.12,
    "east_360": 278.14,
    **EXAMPLE._asdict(),
}
GLANCED_AT = ("table", "geotiff", "arcgis")
HOSTS_AT_ONCE = 8


class Trial(NamedTuple):
    source: str
    address: str
    problem: str  # "" if there was none


def try_sources(counties: tuple[str, ...]) -> list[Trial]:
    """Files that come by state or county are the first county's. Each host gets one request at a time."""
    sources = load_sources()
    site, county = Site(Area(), sources, Downloads(refresh=True)), COUNTY
    with suppress(Unavailable):  # the source's own check reports the failure
        if (first := county_codes(counties or (COUNTY,), site.county_list())[0]) in site.county_table.index:
            county = first
    query = overpass_query(dict.fromkeys(boxes_around(np.zeros(1), np.zeros(1)), EXAMPLE))
    blanks: dict[str, Any] = BLANKS | {"state": county[:2], "county": county, "query": query}
    blanks["state_name"] = STATES[county[:2]][1]

    by_host: dict[str, list[tuple[str, Source, str]]] = {}
    for name, source in sources.items():
        for address in source.filled(**blanks):
            by_host.setdefault(urlsplit(address).netloc, []).append((name, source, address))
    with ThreadPoolExecutor(HOSTS_AT_ONCE) as pool:
        others = pool.submit(lambda: [*_extract_trial(site, county[:2]), *_nhc_trials()])
        found = [trial for trials in pool.map(_trials_of_host, by_host.values()) for trial in trials]
    return sorted(found, key=lambda trial: [*sources].index(trial.source)) + others.result()


def _trials_of_host(wanted: list[tuple[str, Source, str]]) -> list[Trial]:
    downloads, trials = Downloads(), []
    for name, source, address in wanted:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / f"trial{Path(urlsplit(address).path).suffix}"
            is_large = name in ("state_extract", "blocks")
            try:
                downloads.fetch(source, address, file, glance=source.format in GLANCED_AT or is_large)
                trials.append(Trial(name, address, ""))
            except Failure as failure:
                trials.append(Trial(name, address, str(failure)))
    return trials


def _extract_trial(site: Site, state: str) -> list[Trial]:
    try:
        (source,) = state_extracts(site, {state})
    except Unavailable as error:
        return [Trial("state_extract", error.source.addresses[0], error.in_brief)]
    return _trials_of_host([("state_extract", source, source.addresses[0])])


def _nhc_trials() -> Iterator[Trial]:
    for name, address, fetch in (
        ("active_storms", nhc.ACTIVE_STORMS, nhc.active_storms),
        ("storm_names", nhc.STORM_LIST, nhc.named_storms),
        (
            "forecasts",
            f"{nhc.DECKS}/archive/2022/aal092022.dat.gz",
            lambda: nhc.local_forecast("nhc:AL092022"),
        ),
    ):
        try:
            fetch()
            yield Trial(name, address, "")
        except InputError as error:
            yield Trial(name, address, str(error))
