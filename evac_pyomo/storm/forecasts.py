"""The forecast cycles in a file or a folder, whatever the formats, which are told from the content."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from evac_pyomo.errors import Fault, InputError
from evac_pyomo.geography import distance_km
from evac_pyomo.storm.fixes import CYCLE_FORMAT, Fix, Forecast
from evac_pyomo.storm.formats.advisory import is_advisory, read_advisories
from evac_pyomo.storm.formats.atcf import Deck, is_deck
from evac_pyomo.storm.formats.cxml import is_cxml, read_cxml
from evac_pyomo.storm.formats.weatherlab import is_weatherlab, read_weatherlab
from evac_pyomo.tables.text import read_text

Reader = Callable[[], Forecast]  # a deck holds dozens of cycles, and only the one asked for is parsed
Cycles = Mapping[str, Reader]  # by YYYYMMDDHH

TRACK_SUFFIXES = {".dat", ".gz", ".csv", ".xml", ".txt"}
SAME_STORM_KM = 500.0  # first positions in one cycle that lie further apart belong to different storms
FORMATS = "Give an ATCF a-deck, an NHC forecast advisory, Cyclone XML, a Weather Lab CSV or a folder of them"


def open_forecasts(path: Path, storm: str | None) -> Cycles:
    """A folder's files are joined cycle by cycle, so members in one meet the official forecast in another."""
    readers: dict[str, list[Reader]] = defaultdict(list)
    forecasts: list[Forecast] = []
    advisories = {}
    known = False
    for file, text in _texts(path):
        if is_deck(text):
            deck = Deck(text, file.name)
            for cycle in deck.cycles():
                readers[cycle].append(partial(deck.forecast, cycle, storm))
        elif is_cxml(text):
            forecasts.append(read_cxml(text, file.name, storm))
        elif is_weatherlab(text):
            forecasts += read_weatherlab(file, storm)
        elif is_advisory(text):
            advisories[file.name] = text
        else:
            continue
        known = True
    if not known:
        raise InputError(Fault(path.name, "it holds no forecast in a known format", FORMATS))
    for forecast in forecasts + read_advisories(advisories, path.name):
        readers[f"{forecast.start:{CYCLE_FORMAT}}"].append(partial(lambda parsed: parsed, forecast))
    return {cycle: cache(partial(_joined, parts, path.name)) for cycle, parts in readers.items()}


def _texts(path: Path) -> Iterator[tuple[Path, str]]:
    """A folder's pictures and the like are passed over, but not a track file that cannot be read."""
    for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
        try:
            yield file, read_text(file)
        except InputError:
            if "bufr" in file.name.lower() and file.is_file():
                raise InputError(Fault(file.name, "BUFR is not read", FORMATS)) from None
            if file == path or (file.suffix.lower() in TRACK_SUFFIXES and not file.name.startswith(".")):
                raise


def _joined(readers: Sequence[Reader], source: str) -> Forecast:
    parts = [read() for read in readers]
    ensembles: dict[str, dict[str, Sequence[Fix]]] = defaultdict(dict)
    for part in parts:
        for model, members in part.ensembles.items():
            ensembles[model] |= members
    origins = [fix for part in parts if (fix := _origin(part))]
    if any(distance_km(fix.lon, fix.lat, origins[0].lon, origins[0].lat) > SAME_STORM_KM for fix in origins):
        problem = f"its files hold different storms in cycle {parts[0].start:{CYCLE_FORMAT}}"
        raise InputError(Fault(source, problem, "Keep those of one"))
    official = max(parts, key=lambda part: len(part.official))
    return Forecast(official.start, official.name, official.official, dict(ensembles))


def _origin(forecast: Forecast) -> Fix | None:
    tracks = [
        forecast.official,
        *(track for model in forecast.ensembles.values() for track in model.values()),
    ]
    return min((track[0] for track in tracks if track), key=lambda fix: fix.time, default=None)
