"""Synthetic cases: the two-zones instance with tracks, and a storm forecast in several cycles."""

import csv
import shutil
from datetime import datetime, timedelta

from evac_pyomo.cli.main import main
from tests.builder.made_up import Coast

START = "start = 2030-09-09T06:00:00\ntimezone = 'America/New_York'\n"  # 10:00 UTC
HOURS = range(0, 25, 6)
FIRST_CYCLE = datetime(2020, 9, 13)
LANDFALL_HOUR = 48


def run(*words):
    return main([str(word) for word in words])


def write(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fixes(kind, hours=HOURS):
    """A hit heads north from one start, and a miss east."""
    north = kind.startswith("hit")
    return [(hour, -76 + hour / 3 * (not north), 29 + hour / 3 * north, 50) for hour in hours]


def track_file(path, rows):
    return write(path, "hour,lon,lat,wind_ms", *(",".join(map(str, row)) for row in rows))


def with_tracks(two_zones, folder, copies=("",)):
    """The two-zones case, dated and with tracks, and with each scenario once for each suffix in `copies`."""
    shutil.copytree(two_zones, folder)
    tracks = [",".join(map(str, (kind, *fix))) for kind in ("hit", "miss") for fix in fixes(kind)]
    write(folder / "tracks.csv", "scenario_id,hour,lon,lat,wind_ms", *tracks)
    write(
        folder / "scenarios.csv",
        "scenario_id,probability",
        *(f"{kind},{0.5 / len(copies)}" for kind in ("hit", "miss")),
    )
    for name in ("scenarios", "tracks", "tree", "hazards", "demand"):
        header, *lines = (folder / f"{name}.csv").read_text().splitlines()
        write(
            folder / f"{name}.csv",
            header,
            *(line.replace(",", f"{copy},", 1) for copy in copies for line in lines),
        )
    write(folder / "instance.toml", START + (two_zones / "instance.toml").read_text())
    return folder


def stormy_coast(folder):
    """The made-up coast, on a coarse sea and with long traffic steps."""
    coast = Coast(folder)
    coast.append("alabama.toml", "[hazards.sea]", "cell_km = 8", "[instance.horizon]", "step_minutes = 60")
    return coast


def northward(lon, hour):
    """Where a storm is that leaves (-88, 22.2) at hour 0 and lands at `lon`."""
    return -88 + (lon + 88) * hour / LANDFALL_HOUR, 30.2 + (hour - LANDFALL_HOUR) / 6


def write_forecasts(path, landfalls):
    """An a-deck. `landfalls` holds, by the hour of each cycle, the longitudes at which its members land."""
    rows = []
    for since, lons in landfalls.items():
        cycle = FIRST_CYCLE + timedelta(hours=since)
        for member, landfall in enumerate(lons, 1):
            for hour in range(0, 73 - since, 6):
                lon, lat = northward(landfall, since + hour)
                place = f"{lat * 10:.0f}N, {-lon * 10:.0f}W"
                rows.append(f"AL, 19, {cycle:%Y%m%d%H}, 03, EE{member:02}, {hour}, {place}, 110, 950, XX")
    return write(path, *rows)


def write_best_track(path, landfall=-88.0, turns_at=1000):
    """After hour `turns_at` the storm runs east, and weakens."""
    rows = []
    for hour in range(-6, 73, 6):
        lon, lat = northward(landfall, min(hour, turns_at))
        since = max(hour - turns_at, 0)
        rows.append(f"{FIRST_CYCLE + timedelta(hours=hour)},{lon + since / 6},{lat},{110 - since}")
    return write(path, "time,lon,lat,wind_kt", *rows)
