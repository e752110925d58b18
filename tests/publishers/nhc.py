"""The National Hurricane Center's lists of storms, and its decks."""

import gzip
import json
import re
from functools import cache

from tests.publishers.addresses import BINARY, JSON, Refusal, at, found
from tests.publishers.folder import table

INDEX = "archive/index.csv"


@cache
def best_tracks(data):
    """Each storm's name and the fields of its fixes, by its id."""
    text = gzip.decompress((data / "archive/hurdat2_atlantic_1851_2024.txt.gz").read_bytes()).decode()
    storms = {}
    for block in re.split(r"\n(?=AL)", text.strip()):
        (storm, name, *_), *fixes = (line.replace(" ", "").split(",") for line in block.splitlines())
        storms[storm] = name, fixes
    return storms


def as_active(data, storm):
    """As it stood at its last forecast."""
    row = found(table(data, INDEX).query("storm == @storm")).iloc[0]
    so_far = [fix for fix in best_tracks(data)[storm][1] if int(fix[0] + fix[1][:2]) <= row.last_cycle]
    day, time, _, kind, lat, lon, wind, pressure, *_ = so_far[-1]
    issued = f"{day[:4]}-{day[4:6]}-{day[6:]}T{time[:2]}:{time[2:]}:00.000Z"
    return {
        "id": storm.lower(),
        "name": row["name"].title(),
        "classification": kind,
        "intensity": wind,
        "pressure": pressure,
        "latitude": lat,
        "longitude": lon,
        "latitudeNumeric": float(lat[:-1]),
        "longitudeNumeric": float(lon[:-1]) * (-1 if lon.endswith("W") else 1),
        "lastUpdate": issued,
        "forecastAdvisory": {"advNum": f"{row.cycles:03}", "issuance": issued},
    }


@at(r"/CurrentStorms\.json", JSON)
def active_storms(request):
    if request.active is None:
        return max((request.data / "archive").glob("CurrentStorms_*.json")).read_bytes()
    return json.dumps({"activeStorms": [as_active(request.data, storm) for storm in request.active]})


@at(r"/atcf/index/storm_list\.txt")
def storm_list(request):
    return "".join(
        f"{row.name:>10}, AL, L,  ,  ,  ,  , {row.storm[2:4]}, {row.year}, "
        f"{'HU' if row.peak_kt >= 64 else 'TS' if row.peak_kt >= 34 else 'TD'}, O, "
        f"{row.first_cycle}, {row.last_cycle}, , , , , , ARCHIVE, , {row.storm}\n"
        for row in table(request.data, INDEX).itertuples()
    )


@at(r"/atcf/archive/(\d{4})/a(al\d\d\1)\.dat\.gz", BINARY)
def archived_forecasts(request, _year, storm):
    return found(list(request.data.glob(f"archive/forecasts/a{storm}.dat.gz")))[0].read_bytes()


@at(r"/atcf/aid_public/a(al\d{6})\.dat\.gz", BINARY)
def live_forecasts(request, storm):
    if storm.upper() not in (request.active or ()):
        raise Refusal
    return archived_forecasts(request, storm[4:], storm)


@at(r"/atcf/btk/b(al\d{6})\.dat")
def best_track(request, storm):
    name, fixes = found(best_tracks(request.data).get(storm.upper(), ()))
    lines = []
    for day, time, _, kind, lat, lon, *numbers in fixes:
        wind, pressure, *radii, eye_wall = (max(int(number), 0) for number in numbers[:15])
        lat, lon = (f"{round(float(text[:-1]) * 10)}{text[-1]}" for text in (lat, lon))
        minutes = "" if time[2:] == "00" else time[2:]
        fix = f"AL, {storm[2:4]}, {day}{time[:2]}, {minutes:>2}, BEST,   0, {lat:>4}, {lon:>5}, {wind:3}, "
        rings = [(kt, "NEQ", radii[4 * n : 4 * n + 4]) for n, kt in enumerate((34, 50, 64))]
        for kt, code, ring in [ring for ring in rings if any(ring[2])] or [(0, "", [0] * 4)]:
            lines.append(
                f"{fix}{pressure:4}, {kind}, {kt:3}, {code:>3}, {', '.join(f'{nm:4}' for nm in ring)},    0,"
                f"    0, {eye_wall:3},   0,   0,   L,   0,    ,   0,   0, {name:>10},\n"
            )
    return "".join(lines)


@at(r"/atcf/archive/(\d{4})/b(al\d\d\1)\.dat\.gz", BINARY)
def archived_best_track(request, _year, storm):
    return gzip.compress(best_track(request, storm).encode(), mtime=0)
