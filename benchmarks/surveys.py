"""The surveyed evacuations, each as a few small instances on which the behaviour model runs quickly."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.backtest import ORDERS
from evac_pyomo.arrays import Floats, Ints
from evac_pyomo.builder.recipe import load_recipe
from evac_pyomo.builder.region import Region, build_region
from evac_pyomo.evaluate.real_evacuation import PERIOD_HOURS, around_the_storm
from evac_pyomo.evaluate.real_orders import read_real_orders
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.behaviour_settings import Behaviour
from evac_pyomo.instance.data import NO_ORDER, Instance, Issued, Zones
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.storm.observed import read_observed
from evac_pyomo.storm.sighting import period_starts, sight

REGIONS = {
    "South-east Florida": "12011 12086 12099",
    "The Keys": "12087",
    "South-west Florida": "12015 12021 12071 12081 12115",
    "Tampa Bay": "12017 12053 12057 12101 12103 12105",
    "Central Florida": "12001 12009 12069 12083 12095 12097 12117 12127",
    "Jacksonville": "12019 12031 12089 12109",
    "Apalachee Bay": "12005 12037 12045 12073",
    "Pensacola and Mobile": "01003 01097 12033 12091 12113 12131",
    "Mississippi": "28045 28047 28059",
    "New Orleans": "22051 22071 22075 22087 22089 22095 22103",
    "Sabine": "22023 22113 48071 48245 48361",
    "Houston": "48039 48157 48167 48201 48339",
    "Corpus Christi": "48355",
    "The Carolinas' coast": "37013 37019 37031 37047 37049 37061 37107 37129 37133 37141 37147 "
    "45043 45051 45067",
    "The Carolinas inland": "37037 37051 37063 37081 37085 37093 37101 37105 37125 37135 37153 37155 37163 "
    "37165 37179 37191 37195 45031 45041",
}
FLORIDA, GULF = [*REGIONS][:8], [*REGIONS][7:10]
STORMS = {
    "Lili 2002": ("AL132002", ["Sabine"]),
    "Ivan 2004": ("AL092004", ["The Keys", "Apalachee Bay", *GULF]),
    "Katrina 2005": ("AL122005", GULF),
    "Harvey 2017": ("AL092017", [*REGIONS][10:13]),
    "Irma 2017": ("AL112017", FLORIDA),
    "Florence 2018": ("AL062018", [*REGIONS][13:]),
    "Dorian 2019": ("AL052019", ["South-east Florida", "Central Florida", "Jacksonville"]),
    "Ian 2022": ("AL092022", FLORIDA[2:6]),
    "Hanna 2020": ("AL082020", [*REGIONS][11:13]),
    "Isaias 2020": ("AL092020", [FLORIDA[0], *FLORIDA[4:6], "The Carolinas' coast"]),
    "Sally 2020": ("AL192020", ["Apalachee Bay", *GULF]),
    "Delta 2020": ("AL262020", [*REGIONS][8:12]),
    "Zeta 2020": ("AL282020", GULF),
}
FIRST_REAL_ORDERS = 2014
# Assumed, where no orders are on record. They come this long before the storm is closest. A county that it
# passes within so many km orders three levels and advises the rest to go, and any other orders one.
ASSUMED_LEAD_HOURS, STRUCK_KM = 39, 130
BAND_KM = {"0-2": 1.6, "2-5": 5.6, "5-10": 12, "10-20": 24, "20+": 50}
IVANS_MOBILE = 0.07  # of its respondents


@dataclass(frozen=True, eq=False)
class Panel:
    storm: str
    instance: Instance
    order_period: Ints
    zones: pd.DataFrame  # fips, people, is_ordered, town; in Ivan also band, notice and mobile_home

    def leaving(self, behaviour: Behaviour, readiness: float) -> Floats:
        """[zone, period, kind] people."""
        base = self.instance
        instance = replace(
            base,
            settings=base.settings.model_copy(update={"behaviour": behaviour}),
            scenarios=replace(base.scenarios, readiness=np.array([readiness])),
        )
        return SequentialLogit().departures(instance, 0, self.order_period)


@cache
def observed(data: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(data / "observed" / f"{name}.csv", dtype={"fips": str, "state_fips": str})


@cache
def region_of(data: Path, name: str) -> Region:
    return build_region(load_recipe(None, REGIONS[name].split()), data)


def panels(data: Path, storm: str) -> Iterator[Panel]:
    storm_id, regions = STORMS[storm]
    track = read_observed(next((data / "archive").glob("hurdat2*")), storm_id)
    forecasts = data / "archive" / "forecasts" / f"a{storm_id.lower()}.dat.gz"
    for name in regions:
        instance = around_the_storm(region_of(data, name), track, forecasts)
        if storm.startswith("Ivan"):
            yield _by_notice_heard(storm, instance, observed(data, "ivan_2004_counties"))
        elif int(storm[-4:]) >= FIRST_REAL_ORDERS:
            yield _in_strata(storm, instance, read_real_orders(data / ORDERS, instance, []).issued)
        else:
            yield _in_strata(storm, instance, assumed_orders(instance))


def assumed_orders(instance: Instance) -> Issued:
    zones, (km, period) = instance.zones, _passing(instance)
    is_struck = pd.Series(km).groupby(np.array(zones.counties)).transform("median").to_numpy() <= STRUCK_KM
    is_ordered = np.isin(zones.levels, ["A"]) | (is_struck & np.isin(zones.levels, ["B", "C"]))
    voluntary = np.where(is_struck, period * PERIOD_HOURS, np.nan)
    return Issued.at(np.where(is_ordered, period, np.inf), km * np.nan, {"voluntary_hour": voluntary})


def _passing(instance: Instance) -> tuple[Floats, int]:
    """[zone] how near the storm comes; and the periods that pass before the assumed orders."""
    zones, tracks = instance.zones, instance.scenarios.tracks
    assert tracks
    storm = sight(tracks[0], period_starts(instance.settings.horizon))
    km = distance_km(zones.lon[:, None], zones.lat[:, None], storm.lon, storm.lat)
    return km.min(axis=1), int(np.median(km.argmin(axis=1))) - ASSUMED_LEAD_HOURS // PERIOD_HOURS


def _in_strata(storm: str, instance: Instance, issued: Issued) -> Panel:
    """One zone stands for all of a county that are alike in their orders and their exposure."""
    zones = replace(instance.zones, **issued.notices)  # type: ignore[arg-type]
    town = np.where([name.startswith("Key West") for name in zones.towns], "Key West", "")
    alike = {"fips": zones.county_fips, "order": issued.order_period, "first": np.isin(zones.levels, ["A"])}
    alike |= {"town": town, "high": np.digitize(zones.elevation_m, [3, 7, 15, 40]), **zones.notices}
    alike |= {"far": np.digitize(zones.coast_km, [3, 10, 30])}
    table = pd.DataFrame(alike).fillna(-1).assign(people=zones.population, elevation=zones.elevation_m)
    strata = table.sort_values("elevation").groupby([*alike])
    chosen = np.array([stratum.index[len(stratum) // 2] for _, stratum in strata])
    people = strata["people"].sum().to_numpy()
    order_period = np.where(issued.periods < np.inf, np.maximum(issued.periods.round(), 0) + 1, NO_ORDER)
    about = table.loc[chosen, ["fips", "town"]].assign(
        people=people, is_ordered=order_period[chosen] < NO_ORDER
    )
    return Panel(
        storm, _only(instance, zones, chosen, population=people), order_period[chosen].astype(int), about
    )


def _by_notice_heard(storm: str, instance: Instance, survey: pd.DataFrame) -> Panel:
    """Two zones for each row of the survey, one of mobile homes, under the notice that it remembers."""
    zones, period = instance.zones, _passing(instance)[1]
    rows = survey[survey["fips"].isin(zones.county_fips) & (survey["notice_heard"] != "type unknown")]
    rows = rows.rename(columns={"miles_to_coast_band": "band", "notice_heard": "notice"})
    rows = pd.concat([rows.assign(mobile_home=is_mobile) for is_mobile in (0, 1)], ignore_index=True)
    km, county = rows["band"].map(BAND_KM).to_numpy(), np.array(zones.county_fips)
    chosen = np.where(county == rows[["fips"]].to_numpy(), abs(zones.coast_km - km[:, None]), np.inf).argmin(
        axis=1
    )
    people = rows["households"] * np.where(rows["mobile_home"], IVANS_MOBILE, 1 - IVANS_MOBILE)
    is_ordered = (rows["notice"] == "mandatory").to_numpy()
    thin = _only(
        instance,
        zones,
        chosen,
        population=people.to_numpy(),
        coast_km=km,
        mobile_home_share=1.0 * rows["mobile_home"].to_numpy(),
        levels=tuple(np.where(is_ordered, "A", "B")),
        facilities=(),
        voluntary_hour=np.where(rows["notice"] == "voluntary", period * PERIOD_HOURS, np.nan),
    )
    about = rows[["fips", "band", "notice", "mobile_home"]].assign(
        people=people, is_ordered=is_ordered, town=""
    )
    return Panel(storm, thin, np.where(is_ordered, period + 1, NO_ORDER), about)


def _only(instance: Instance, zones: Zones, chosen: Ints, **changes: Any) -> Instance:
    """With only these zones, and no visitors, whom no survey asked."""
    kept: dict[str, Any] = {}
    for name, column in ((field.name, getattr(zones, field.name)) for field in fields(zones)):
        if isinstance(column, np.ndarray | tuple) and len(column) == len(zones.ids):
            kept[name] = (
                column[chosen] if isinstance(column, np.ndarray) else tuple(column[zone] for zone in chosen)
            )
    scenarios = instance.scenarios
    return replace(
        instance,
        zones=replace(zones, **kept | {"visitors": np.zeros(len(chosen))} | changes),
        scenarios=replace(
            scenarios, wind_ms=scenarios.wind_ms[:, chosen], flood_m=scenarios.flood_m[:, chosen]
        ),
    )
