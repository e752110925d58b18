"""Homes flooded, trips and clearance times, beside what was observed or published."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtest import ORDERS
from benchmarks.solving import Bench
from benchmarks.surge import ians_marks
from benchmarks.surveys import REGIONS, assumed_orders, observed
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import Region, build_region
from evac_pyomo.evaluate.hindcast import peaks_at
from evac_pyomo.evaluate.real_evacuation import around_the_storm, under_standing_orders
from evac_pyomo.evaluate.real_orders import read_real_orders, seasons_covered
from evac_pyomo.geography import distance_km, nearest
from evac_pyomo.instance.data import Instance, Issued
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.model.clearance import modelled_hours
from evac_pyomo.model.problem import Problem
from evac_pyomo.response.toll import FLOOR_M
from evac_pyomo.storm.observed import read_observed

IAN, KATRINA, IVAN = "AL092022", "AL122005", "AL092004"
SURVEYED = {"01": "01003 01097", "22": REGIONS["New Orleans"], "28": REGIONS["Mississippi"]}
NEAR_KM = 1.5  # of a zone's centre, for a mark to speak for it


def facing(data: Path, counties: str, storm: str) -> tuple[Region, Instance, np.ndarray]:
    """With [zone] the highest water."""
    region = build_region(load_recipe(None, counties.split()), data)
    track = read_observed(next((data / "archive").glob("hurdat2*")), storm)
    level_m = peaks_at(region.terrain, track.track())["level_m"].fillna(0).to_numpy()
    forecast = data / f"archive/forecasts/a{storm.lower()}.dat.gz"
    return region, around_the_storm(region, track, forecast), level_m


def standing_orders(data: Path, instance: Instance, storm: str) -> Issued:
    """The real ones, where the database has that season."""
    is_recorded = int(storm[-4:]) in seasons_covered(data / ORDERS)
    return read_real_orders(data / ORDERS, instance, []).issued if is_recorded else assumed_orders(instance)


def evacuated(data: Path, counties: str, storm: str) -> pd.DataFrame:
    region, instance, level_m = facing(data, counties, storm)
    problem = Problem.of(instance, standing_orders(data, instance, storm))
    return under_standing_orders(problem, region.terrain.homes.share_flooded(level_m, FLOOR_M))[0]


def ground(data: Path) -> None:
    marks = ians_marks(data).query("level_m > ground_m")
    heights = marks["ground_m"]
    print(
        f"Ground under {len(marks)} marks: mean {heights.mean():.2f} m, 5% below {heights.quantile(0.05):.2f}"
    )
    region, _, level_m = facing(data, "12071", IAN)
    zones, homes = region.zones, region.terrain.homes
    zone = nearest(marks["lon"].to_numpy(), marks["lat"].to_numpy(), zones.lon, zones.lat)
    near = distance_km(marks["lon"], marks["lat"], zones.lon[zone], zones.lat[zone]) <= NEAR_KM
    seen, wet = (marks["level_m"] - heights)[near], homes.share_flooded(level_m, 0)
    ours = (homes.flood_m(level_m) / np.maximum(wet, 1e-9))[zone[near]]
    print(f"Depth on wet ground at {near.sum()} marks in Lee: {ours.mean():.2f} m, against {seen.mean():.2f}")
    deep = (homes.share_flooded(level_m, FLOOR_M) / np.maximum(wet, 1e-9))[zone[near]]
    print(f"Of it, over {FLOOR_M} m deep: {deep.mean():.0%}, against {(seen > FLOOR_M).mean():.0%}")
    print(
        f"Lee's homes flooded: {np.average(homes.share_flooded(level_m, FLOOR_M), weights=zones.people):.0%}"
    )


def main(bench: Bench) -> None:
    data = bench.data
    ground(data)
    orleans = evacuated(data, "22071", KATRINA).iloc[0]
    print(f"Katrina, Orleans: {orleans.flood_deaths / orleans.people_exposed:.2%} of those exposed")

    trips = (
        observed(data, "ivan_katrina_lili_trips")
        .set_index(["storm", "state_fips", "quantity"])["mean"]
        .sort_index()
    )
    for name, storm in (("Ivan 2004", IVAN), ("Katrina 2005", KATRINA)):
        for state, counties in SURVEYED.items():
            left = evacuated(data, counties, storm)
            trip, delay = np.average(
                left[["trip_hours", "delay_hours"]], 0, left["people"] * left["share_left"]
            )
            print(
                f"{name}, state {state}: trip {trip:.1f} h, delay {delay:.1f};",
                trips[name, state].filter(like="hours").to_dict(),
            )
    for county in ("12071", "12115", "12087"):
        hours = modelled_hours(instance := facing(data, county, IAN)[1])
        print({level.name: hours[:, level.zones[0]].tolist() for level in levels_of(instance)})
