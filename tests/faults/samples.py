"""A small synthetic file of each kind that we read, and its reading as records and notes."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
import shapely

import evac_pyomo as ev
from evac_pyomo.builder.gis import read_polygons
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.recipe_tables import Polygons
from evac_pyomo.builder.sources import read_source
from evac_pyomo.errors import Findings
from evac_pyomo.hazard.adcirc import read_maxele
from evac_pyomo.hazard.relief import read_relief
from evac_pyomo.hazard.tides import read_tides
from evac_pyomo.instance.orders import read_issued, read_policy
from evac_pyomo.network.traffic_files import read_network, read_trips
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.loading import cycle_ensemble
from evac_pyomo.storm.observed import read_observed
from tests.builder.test_gis import FLORIDA_WEST, SQUARE, save, zipped
from tests.faults.conftest import CASES
from tests.storm.made_up import bufr
from tests.storm.test_forecasts import CXML

TWO_ZONES = Path(__file__).parents[2] / "instances" / "two-zones"
STEPS = range(5)


@dataclass(frozen=True)
class Sample:
    write: Callable  # given a folder, it gives the file to damage
    read: Callable
    reach: float = 1  # how many records one field can change
    unseen: tuple = ()  # kinds of damage that leave a file which someone could have meant
    is_binary: bool = False


def files(name, *sources, content=None):
    def write(folder):
        for source in sources:
            shutil.copytree(CASES / source, folder, dirs_exist_ok=True)
        if content:
            (folder / name).write_bytes(content() if callable(content) else content.encode())
        return folder / name

    return write


def records(keys, *columns):
    return dict(
        zip(keys, zip(*(np.asarray(column).tolist() for column in columns), strict=True), strict=True)
    )


def forecast(file):
    cycles, found, notes = open_forecasts(file, None), {}, []
    for cycle, read in cycles.items():
        notes += cycle_ensemble(cycles, cycle, file.name, members=2).notes
        tracks = {"official": read().official} | {
            key: fixes for model in read().ensembles.values() for key, fixes in model.items()
        }
        found |= {
            (key, fix.time): (fix.lon, fix.lat, fix.wind_ms) for key, fixes in tracks.items() for fix in fixes
        }
    return found, [
        note for note in notes if not note.startswith(("The scenarios", "Members' winds", "Members that"))
    ]


def track(file):
    storm = read_observed(file)
    return records(storm.times, storm.lon, storm.lat, storm.wind_ms), ()


def links_of(roads):
    ends = [
        (roads.node_ids[tail], roads.node_ids[head])
        for tail, head in zip(roads.tail, roads.head, strict=True)
    ]
    return records(ends, roads.free_hours, roads.capacity, roads.alpha, roads.beta)


def network(file):
    roads, notes = read_network(file)
    return links_of(roads), notes


def trips(file):
    roads, notes = read_network(file.with_name("a_net.tntp"))[0], []
    read = read_trips(file, roads, notes)
    return records(zip(read.origin, read.destination, strict=True), read.vehicles_per_hour), notes


def instance(file):
    read = ev.read_instance(file.parent)
    zones, scenarios = read.zones, read.scenarios
    found = links_of(read.network) | records(
        zones.ids, zones.population, zones.lon, zones.lat, zones.visitors
    )
    found |= records(scenarios.ids, scenarios.probability)
    for name, values in (
        ("wind", scenarios.wind_ms),
        ("flood", scenarios.flood_m),
        ("demand", read.given_demand),
    ):
        for at in np.argwhere(values if values is not None else []).tolist():
            found[name, scenarios.ids[at[0]], zones.ids[at[1]], *at[2:]] = (float(values[*at]),)
    for scenario, track in zip(scenarios.ids, scenarios.tracks or (), strict=False):
        found |= records([(scenario, hour) for hour in track.hour], track.lon, track.lat, track.wind_ms)
    if changes := read.road_changes:
        found |= records(zip(changes.link, changes.first, strict=True), changes.last, changes.factor)
    return found, read.notes


def given(periods):
    return np.where(periods == ev.NO_ORDER, np.nan, periods).ravel()


def issued(file):
    read = read_issued(file, ev.read_instance(TWO_ZONES))
    return records(range(2), given(read.order_period), read.gone), ()


def policy(file):
    return records(range(4), given(read_policy(file, ev.read_instance(TWO_ZONES)))), ()


def source(file):
    findings = Findings()
    rows = read_source(load_recipe(file.parent).zones, file.parent, findings)
    columns = (
        rows.table.values.get(key, [np.nan] * len(rows.ids))
        for key in ("population", "lon", "lat", "elevation_m", "low_income_share")
    )
    return records(rows.ids, *columns), findings.notes


def polygons(file):
    found = read_polygons(
        Polygons(file=file.with_suffix(".shp").name if file.suffix == ".dbf" else file.name), file.parent
    )
    return {at: shape.bounds for at, (_, shape) in enumerate(found)}, ()


def gis(name, then=lambda path: path):
    return lambda folder: then(
        save(folder / name, [SQUARE, shapely.buffer(SQUARE, 9, quad_segs=1)], FLORIDA_WEST, ZONE=[*"AB"])
    )


def mesh(file):
    read = read_maxele(file)
    return records(range(len(read.lon)), read.lon, read.lat, read.level_m), ()


def stable_run(folder):
    file = files("maxele.63.nc", "adcirc-unstable-run")(folder)
    with netCDF4.Dataset(file, "a") as run:
        run["zeta_max"][:] = 3
    return file


def grid(folder):
    with netCDF4.Dataset(folder / "relief.nc", "w", format="NETCDF3_CLASSIC") as file:
        for name, first in (("lon", -76.1), ("lat", 34.9)):
            file.createDimension(name, 9)
            file.createVariable(name, "f8", name)[:] = first + np.arange(9) / 40
        file.createVariable("z", "f4", ("lat", "lon"))[:] = np.arange(81).reshape(9, 9) - 90
    return folder / "relief.nc"


def relief(file):
    return dict(
        enumerate(zip(read_relief(file, np.array([-76.0]), np.array([35.0]), 10).height_m.ravel().tolist()))
    ), ()


def tides(file):
    read = read_tides(file, np.array([-76.0, -79.0]), np.array([35.0, 33.0]))
    return records(range(2), read.high_water_m, read.sea_level_m), read.notes


def workbook(folder):
    files("", TWO_ZONES, "workbook-in-instance")(folder)
    (folder / "zones.csv").unlink()
    return folder / "zones.xlsx"


def rows(template, header=""):
    values = (
        {
            "hour": 6 * step,
            "day": 10 + step // 4,
            "clock": 6 * step % 24,
            "lat": 25 + step / 2,
            "west": 70 + step / 2,
            "kt": 95 + 5 * step,
        }
        for step in STEPS
    )
    return header + "".join(
        template.format(**fix, tenths_north=round(10 * fix["lat"]), tenths_west=round(10 * fix["west"]))
        + "\n"
        for fix in values
    )


ATCF = "{tenths_north}N,  {tenths_west}W, {kt:3},  960, HU,  34, NEQ,   90,   80,   60,   70"
A_DECK = "".join(
    rows(f"AL, 05, 2024091000, 03, {tech}, {{hour:3}}, {ATCF}") for tech in ("OFCL", "AP01", "AP02")
)
B_DECK = rows(f"AL, 05, 202409{{day}}{{clock:02}},   , BEST,   0, {ATCF}")
HURDAT = rows(
    "202409{day}, {clock:02}00,  , HU, {lat}N,  {west}W, {kt:3},  960" + ",   60" * 13,
    "AL052024, TESTA, 5,\n",
)
TRACK = rows("2024-09-{day}T{clock:02}:00,-{west},{lat},{kt},960", "time,lon,lat,wind_kt,pressure_hpa\n")
WEATHERLAB = rows(
    "\n".join(
        f"2024-09-10,AL052024,{member},2024-09-{{day}}T{{clock:02}}:00,{{lat}},-{{west}},{{kt}}"
        for member in (0, 1)
    ),
    "init_time,track_id,sample,valid_time,lat,lon,maximum_sustained_wind_speed_knots\n",
)
TRACKS = rows(
    "hit,{hour},-{west},{lat},50\nmiss,{hour},-{west},{lat},40", "scenario_id,hour,lon,lat,wind_ms\n"
)
NET = "<NUMBER OF ZONES> 3\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n" + "".join(
    f"\t{tail}\t{tail % 3 + 1}\t{tail}500\t1{tail}\t2{tail}\t0.15\t4\t0\t0\t1\t;\n" for tail in (1, 2, 3)
)
TRIPS = (
    "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 600\n<END OF METADATA>\nOrigin 1\n2 : 100; 3 : "
    "200;\nOrigin 2\n1 : 300;\n"
)
LOOSE = ("drop field", "double field", "drop row", "double row")
ALL = np.inf


def with_net(folder):
    files("a_net.tntp", content=NET)(folder)
    return files("a_trips.tntp", content=TRIPS)(folder)


SAMPLES = {
    "a-deck": Sample(files("a.dat", content=A_DECK), forecast),
    "advisory": Sample(files("feed.xml", "advisory-feed"), forecast, reach=2),
    "cxml": Sample(files("a.xml", content=CXML), forecast, reach=2),
    "weatherlab": Sample(files("members.csv", content=WEATHERLAB), forecast),
    "bufr": Sample(files("a.bufr", content=bufr), forecast, is_binary=True),
    "b-deck": Sample(files("b.dat", content=B_DECK), track),
    "hurdat": Sample(files("best.txt", content=HURDAT), track),
    "ibtracs": Sample(files("spur.csv", "ibtracs-choosing-a-storm"), track),
    "track": Sample(files("track.csv", content=TRACK), track),
    "tntp-net": Sample(files("a_net.tntp", content=NET), network),
    "tntp-trips": Sample(with_net, trips, reach=2),
    **{
        name: Sample(files(name, TWO_ZONES), instance)
        for name in (
            "zones.csv",
            "node.csv",
            "link.csv",
            "destinations.csv",
            "scenarios.csv",
            "hazards.csv",
            "tree.csv",
            "demand.csv",
        )
    },
    "config.csv": Sample(files("config.csv", TWO_ZONES), instance, reach=ALL),
    "instance.toml": Sample(files("instance.toml", TWO_ZONES), instance, reach=ALL, unseen=LOOSE),
    "tracks.csv": Sample(files("tracks.csv", TWO_ZONES, content=TRACKS), instance),
    "road_changes.csv": Sample(
        files(
            "road_changes.csv",
            TWO_ZONES,
            content="link_id,first_period,last_period,capacity_factor\n1,1,2,0.5\n2,2,3,2\n",
        ),
        instance,
    ),
    "workbook": Sample(workbook, instance, is_binary=True),
    "issued": Sample(
        files("orders.csv", content="zone_id,order_period,gone\nisland,-1,300\nvillage,2,5\n"), issued
    ),
    "policy": Sample(
        files(
            "policy.csv",
            content="scenario_id,zone_id,order_period\nhit,island,2\nmiss,island,\nhit,village,1\nmiss,village,1\n",
        ),
        policy,
    ),
    "recipe": Sample(files("recipe.toml", "coast", "census-download"), source, reach=ALL, unseen=LOOSE),
    "recipe-table": Sample(files("zones.csv", "coast", "census-download"), source),
    "joined-table": Sample(files("acs.csv", "coast", "census-download"), source),
    "geojson": Sample(files("land.geojson", "coast"), polygons, unseen=LOOSE),
    "shapefile": Sample(gis("zones.shp"), polygons, is_binary=True),
    "dbf": Sample(gis("zones.shp", lambda path: path.with_suffix(".dbf")), polygons, is_binary=True),
    "zipped-shapefile": Sample(gis("zones.shp", lambda path: zipped(path.parent)), polygons, is_binary=True),
    "geopackage": Sample(gis("zones.gpkg"), polygons, is_binary=True),
    "relief": Sample(grid, relief, is_binary=True),
    "tidal-datums": Sample(
        files(
            "tides.csv",
            content="lon,lat,mhhw_above_msl_m,navd88_above_msl_m\n-76,35,0.6,0.1\n-79,33,0.8,0.2\n",
        ),
        tides,
        reach=2,
    ),
    "adcirc": Sample(stable_run, mesh, is_binary=True),
}
