"""Fit the "surveys" behaviour, and score it with each storm left out of its own fit.

The fit is least squares on standardised residuals, with a normal prior on every coefficient, so that its
curvature gives standard errors. Each storm's observations have a bias, which no prediction uses.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq, least_squares
from scipy.special import expit, logit, ndtri

from benchmarks.solving import Bench
from benchmarks.surveys import STORMS, Panel, observed, panels
from evac_pyomo.arrays import Floats
from evac_pyomo.evaluate.real_evacuation import HOURS_BEFORE, PERIOD_HOURS
from evac_pyomo.geography import distance_km
from evac_pyomo.instance.behaviour_settings import Behaviour
from evac_pyomo.instance.data import SHELTER
from evac_pyomo.model.lateness import onset_hours
from evac_pyomo.response.calibration import participation
from evac_pyomo.response.odds import storm_tracks
from evac_pyomo.response.reference import reference_instance
from evac_pyomo.response.threat import WARNING_HOURS, WATCH_HOURS, threat
from evac_pyomo.storm.forecasts import open_forecasts
from evac_pyomo.storm.sighting import period_starts, sight
from evac_pyomo.storm.watches import covers

SURVEYED, PHONED = [*STORMS][:6], [storm for storm in STORMS if storm.endswith("2020")]
FITTED = SURVEYED + PHONED  # every survey is of a major hurricane, so the phones speak for lesser threats
SHELTERED, PASSED_BY = (
    ("Irma 2017", "Ian 2022"),
    "Dorian 2019",
)  # the shelters are fitted to storms that struck
SCALES = {"plain": (float, float), "log": (np.log, np.exp), "share": (logit, expit)}
PRIORS = {  # the scale, the mean, and the deviation on that scale
    "constant": ("plain", -3.6, 2),
    "order": ("plain", -2.9, 2),
    "non_compliance": ("share", 0.25, 0.5),
    "voluntary_pull": ("share", 0.3, 1),
    "early": ("plain", 2, 1),
    "mobile_homes_early": ("share", 0.6, 1),
    "low_ground_compliance": ("share", 0.7, 1),
    "shadow_share": ("share", 0.1, 1),
    "order_delay_hours": ("log", 6, 0.4),  # half of Ivan's households left within 6 h of deciding
    "morning": ("plain", 1.9, 1),
    "afternoon": ("plain", 1.6, 1),
    "evening": ("plain", 0.5, 1),
    "category": ("plain", 0.47, 0.1),
    "remembered_peak": ("plain", 0, 0.05),
    "concern_km": ("log", 600, 0.2),
    "order_concern_km": ("log", 800, 0.1),  # left free, it shrinks until an order moves nobody for days
    "miss_km": ("log", 150, 0.7),
    "miss_growth_kmh": ("log", 2, 0.7),
    "days_ahead": ("plain", 0, 0.5),
    "forecast_category": ("plain", 0.2, 0.2),
    "watch": ("log", 0.25, 0.7),
    "warning": ("log", 0.25, 0.7),
    "low_ground": ("plain", 0.9, 1),
    "low_ground_m": ("log", 2, 0.5),
    "inland": ("plain", -4, 2),
    "exposed_elevation_m": ("log", 20, 0.7),
    "exposed_coast_km": ("log", 50, 0.7),
    "recall": ("plain", 0, 0.5),  # log odds by which Ivan's leavers are likelier to remember an order
    **dict.fromkeys(SURVEYED, ("plain", 0, 0.25)),
    **dict.fromkeys(PHONED, ("plain", 0, 0.05)),  # as a share: more phones report when a storm is near
    "Florence 2018": ("plain", -0.3, 0.25),  # its survey is probably a lower bound
}
# Assumed: how far a county's share may truly differ from the model's, and likewise a cumulative curve.
COUNTY_ERROR, CURVE_ERROR = 0.07, 0.04
PHONE_ERROR = 0.1  # assumed: the top of their noise
FEWEST = 30  # respondents, for a county to be scored
KEY_WEST, PHONES = (0.90, 0.03), (0.58, 0.05)  # in Irma, with assumed errors: Feng and Lin; Darzi et al.
PARTS_OF_DAY = {"Night": 0, "Morning": 6, "Afternoon": 12, "Evening": 18}
FLORENCE = 8, 11, 22, 26, 22  # departures on 9 to 13 September
DECIDING_HOURS = 6  # Lili's times are of the decision
VISITORS = 0.95
PHONES_2020 = "phones_2020_county_days.csv.gz"


@dataclass(frozen=True, eq=False)
class Curve:
    """Observed departures, in spans that begin at these seconds."""

    states: tuple[str, ...]
    starts: Floats
    hours: float
    people: Floats

    @property
    def edges(self) -> Floats:
        return np.arange(
            self.starts.min(), self.starts.max() + 3600 * self.hours + 1, 3600 * max(self.hours, 6)
        )

    def by(self, seconds: Floats) -> Floats:
        return np.clip((seconds[:, None] - self.starts) / (3600 * self.hours), 0, 1) @ self.people


@cache
def panels_of(data: Path, storm: str) -> list[Panel]:
    return [*panels(data, storm)]


@cache
def counties(data: Path, storm: str) -> pd.DataFrame:
    """By fips: respondents and evacuated."""
    names = "florence_2018", "irma_harvey_2017", "katrina_lili", "ivan_2004"
    tables = (
        observed(data, f"{name}_counties").rename(columns={"households": "respondents"}) for name in names
    )
    table = pd.concat(tables).fillna({"storm": "Ivan 2004"})
    table = table[
        (table["storm"] == storm) & ((table["notice_heard"] != "type unknown") | (storm != "Ivan 2004"))
    ]
    return table.groupby("fips")[["respondents", "evacuated"]].sum()


@cache
def curves(data: Path, storm: str) -> list[Curve]:
    def seconds(times: pd.Series, zone: str) -> Floats:
        return np.array(
            [time.timestamp() for time in pd.to_datetime(times).dt.tz_localize(f"America/{zone}")]
        )

    if storm == "Florence 2018":
        days = pd.Series(pd.date_range("2018-09-09", periods=len(FLORENCE)))
        return [Curve(("37", "45"), seconds(days, "New_York"), 24, np.array(FLORENCE))]
    if storm.endswith("2017"):
        first, last, state, zone = (
            ("09-05", "09-11", "12", "New_York") if "Irma" in storm else ("08-23", "08-26", "48", "Chicago")
        )
        rows = observed(data, "irma_harvey_2017_departures")
        rows = rows[(rows["storm"] == storm) & rows["date"].between(f"2017-{first}", f"2017-{last}")]
        starts = seconds(rows["date"], zone) + 3600 * rows["part_of_day"].map(PARTS_OF_DAY).to_numpy()
        return [Curve((state,), starts, 6, rows["evacuees"].to_numpy())]
    table = observed(data, "ivan_katrina_lili_departures").query("storm == @storm")
    shift = 3600 * DECIDING_HOURS * storm.startswith("Lili")
    return [
        Curve(
            (str(state),),
            seconds(state_rows["from_local"], "Chicago") + shift,
            state_rows["hours"].iloc[0],
            state_rows["households"].to_numpy(),
        )
        for state, state_rows in table.groupby("state_fips")
    ]


@cache
def phones(data: Path, storm: str) -> pd.DataFrame:
    """By fips: the fall in phones on the last day whose noon precedes the gales, or else the nearest pass.

    It is set against the same weekday of three earlier weeks, and against the median county. `periods` have
    passed by 06:00 on that day.
    """
    table = pd.read_csv(data / "observed" / PHONES_2020, dtype={"fips": str}, parse_dates=["date"])
    seen = table.pivot(index="date", columns="fips", values="samples").asfreq("D")
    ratio = seen / pd.concat([seen.shift(days) for days in (7, 14, 21)]).groupby(level=0).median()
    fall, rows = 1 - ratio.div(ratio.median(axis=1), axis=0), {}
    for panel in panels_of(data, storm):
        instance, start = panel.instance, pd.Timestamp(panel.instance.settings.start)
        onset = onset_hours(instance, instance.scenarios.wind_ms[0])
        centre = sight(storm_tracks(instance)[0], period_starts(instance.settings.horizon))
        km = distance_km(instance.zones.lon[:, None], instance.zones.lat[:, None], centre.lon, centre.lat)
        for fips, zones in panel.zones.groupby("fips").indices.items():
            hour = onset[zones].min()
            hour = hour if hour < np.inf else PERIOD_HOURS * km[zones].mean(axis=0).argmin()
            day = (start.tz_convert(instance.settings.timezone) + pd.Timedelta(hours=hour - 12)).normalize()
            if fips in fall:
                periods = ((day - start) / pd.Timedelta(hours=1) + 6) / PERIOD_HOURS
                rows[fips] = {"observed": fall[fips][day.tz_localize(None)], "periods": periods}
    return pd.DataFrame(rows).T.dropna()


def values_of(x: Floats) -> dict[str, float]:
    return {name: float(SCALES[PRIORS[name][0]][1](scaled)) for name, scaled in zip(PRIORS, x, strict=True)}  # type: ignore[operator]


def behaviour_of(values: dict[str, float]) -> Behaviour:
    given = {name: value for name, value in values.items() if name in Behaviour.model_fields}
    time_of_day = 0.0, values["morning"], values["afternoon"], values["evening"]
    return Behaviour(preset="surveys").model_copy(update=given | {"time_of_day": time_of_day})


class Run:
    """One storm's panels under one behaviour."""

    def __init__(
        self,
        data: Path,
        storm: str,
        behaviour: Behaviour,
        readiness: float,
        panels: list[Panel] | None = None,
    ) -> None:
        self.data, self.storm, self.panels = data, storm, panels or panels_of(data, storm)
        self.leaving = [panel.leaving(behaviour, readiness) for panel in self.panels]
        self.zones = pd.concat([panel.zones for panel in self.panels], ignore_index=True)
        self.zones["left"] = np.concatenate([departures.sum(axis=(1, 2)) for departures in self.leaving])

    def shares(self, by: str | list[str]) -> pd.Series:
        sums = self.zones.groupby(by)[["left", "people"]].sum()
        return sums["left"] / sums["people"]

    def by_county(self) -> pd.DataFrame:
        table = counties(self.data, self.storm).join(self.shares("fips").rename("modelled"), how="inner")
        return table.assign(observed=table["evacuated"] / table["respondents"])

    def by_phones(self) -> pd.DataFrame:
        table, leaving = phones(self.data, self.storm), np.concatenate(self.leaving).sum(axis=2)
        periods = self.zones["fips"].map(table["periods"]).to_numpy()[:, None]
        gone = (leaving * np.clip(periods - np.arange(leaving.shape[1]), 0, 1)).sum(axis=1)
        sums = self.zones.assign(gone=gone).groupby("fips")[["gone", "people"]].sum()
        return table[["observed"]].assign(modelled=sums["gone"] / sums["people"])

    def by(self, curve: Curve, seconds: Floats) -> Floats:
        """Those of the survey's respondents who have left by then."""
        total, asked = np.zeros(len(seconds)), counties(self.data, self.storm)["respondents"]
        for panel, leaving in zip(self.panels, self.leaving, strict=True):
            weight = _weights(panel, curve.states, tuple(asked.items()))
            left, start = np.append(0, weight @ leaving.sum(axis=2)).cumsum(), panel.instance.settings.start
            assert start
            total += np.interp(seconds, start.timestamp() + 3600 * PERIOD_HOURS * np.arange(len(left)), left)
        return total

    def cumulative(self, curve: Curve) -> tuple[Floats, Floats]:
        """Observed and modelled, from 0 to 1 over the time that the survey covers."""
        seen, ours = curve.by(curve.edges), self.by(curve, curve.edges)
        return seen / seen[-1], (ours - ours[0]) / (ours[-1] - ours[0] + 1e-9)

    def hours_late(self) -> list[float]:
        """Of the median departure, in each curve."""
        medians = (
            [np.interp(0.5, share_gone, curve.edges) for share_gone in self.cumulative(curve)]
            for curve in curves(self.data, self.storm)
        )
        return [float(ours - seen) / 3600 for seen, ours in medians]

    def residuals(self, bias: float, recall: float) -> Iterator[Floats]:
        if self.storm in PHONED:
            rows = self.by_phones()
            yield (rows["modelled"] + bias - rows["observed"]).to_numpy() / PHONE_ERROR
            return
        by_county = self.by_county()
        yield _standardised(
            expit(logit(by_county["modelled"]) + bias), by_county["observed"], by_county["respondents"]
        )
        for curve in (every := curves(self.data, self.storm)):
            seen, ours = self.cumulative(curve)
            # A curve counts as about four observations of its level, and each span as one of its slope.
            yield (ours - seen) / CURVE_ERROR * (4 / len(seen) / len(every)) ** 0.5
            count = min(curve.people.sum(), 100 / len(every))
            yield 2 * count**0.5 * (np.sqrt(np.diff(ours) + 0.005) - np.sqrt(np.diff(seen) + 0.005))
        if self.storm == "Ivan 2004":
            keys = ["band", "mobile_home", "notice"]
            homes = observed(self.data, "ivan_2004_homes").set_axis(
                [*keys, "households", "evacuated"], axis=1
            )
            homes = homes.join(self.shares(keys).rename("modelled"), on=keys, how="inner")
            heard = homes["notice"].map({"mandatory": 0.5, "voluntary": 0, "none": -0.5})
            modelled = expit(logit(homes["modelled"]) + bias + recall * heard)
            yield _standardised(modelled, homes["evacuated"] / homes["households"], homes["households"])
        if self.storm == "Irma 2017":
            shares = self.shares("town")["Key West"], self.shares("is_ordered")[True]
            yield np.array(
                [
                    (share - seen) / error
                    for share, (seen, error) in zip(shares, (KEY_WEST, PHONES), strict=True)
                ]
            )

    def sheltered(self) -> tuple[float, float]:
        """Observed and modelled, in the counties whose shelters reported."""
        peaks = observed(self.data, "shelter_peaks").query("storm == @self.storm").set_index("fips")["people"]
        ours = (
            pd.Series(np.concatenate([departures[..., SHELTER].sum(axis=1) for departures in self.leaving]))
            .groupby(self.zones["fips"])
            .sum()
        )
        both = peaks.index.intersection(ours.index)
        return peaks[both].sum(), ours[both].sum()


@cache
def _weights(panel: Panel, states: tuple[str, ...], asked: tuple) -> Floats:
    zones = panel.zones
    each = zones["fips"].map(dict(asked)).fillna(0) / zones.groupby("fips")["people"].transform("sum")
    return (each * zones["fips"].str[:2].isin(states)).to_numpy()


def _standardised(modelled: pd.Series, seen: pd.Series, count: pd.Series) -> Floats:
    near = (seen * count + 2) / (count + 4)
    return ((modelled - seen) / np.sqrt(near * (1 - near) / count + COUNTY_ERROR**2)).to_numpy()


def without_forecasts(panel: Panel) -> Panel:
    track = replace(storm_tracks(panel.instance)[0], forecasts=None)
    scenarios = replace(panel.instance.scenarios, tracks=(track,))
    return replace(panel, instance=replace(panel.instance, scenarios=scenarios))


def against_watches(data: Path, storms: Collection[str]) -> None:
    """The rule for watches and warnings beside NHC's own, by advisory and zone within 30 km of the coast."""
    cells = []
    for storm in storms:
        cycles = open_forecasts(
            data / "archive" / "advisories" / f"{STORMS[storm][0].lower()}.fstadv.txt.gz", None
        )
        for instance in (panel.instance for panel in panels_of(data, storm)):
            zones, start = instance.zones, instance.settings.start
            for forecast in (read() for read in cycles.values()):
                assert start and forecast.issued
                hour = (forecast.issued - start).total_seconds() / 3600
                if 0 <= hour <= HOURS_BEFORE - 12:
                    real = np.zeros((2, len(zones.ids)), dtype=bool)
                    for kind, area in forecast.watches:
                        if kind.startswith("hurricane"):
                            real[: 1 + kind.endswith("warning")] |= covers(area, zones.lon, zones.lat)
                    lead = threat(storm_tracks(instance)[0], zones, np.array([hour]))[3].T
                    ours = lead <= [[WATCH_HOURS], [WARNING_HOURS]]
                    cells.append(np.array([real, ours, real & ours])[..., zones.coast_km < 30].sum(axis=2))
    for name, (real, ours, both) in zip(
        ("watch or warning", "warning"), np.sum(cells, axis=0).T, strict=True
    ):
        print(f"Hurricane {name}: {both / real:.0%} of NHC's are given, and {both / ours:.0%} are NHC's")


def fit(data: Path, storms: Collection[str], start: Floats | None = None) -> tuple[Floats, Floats]:
    """The coefficients on their scales, and their covariance."""
    mean = np.array([SCALES[scale][0](prior) for scale, prior, _ in PRIORS.values()])  # type: ignore[operator]
    deviation = np.array([prior_spread for *_, prior_spread in PRIORS.values()])

    @cache
    def of_storm(storm: str, behaviour: Behaviour, bias: float, recall: float) -> Floats:
        return np.concatenate([*Run(data, storm, behaviour, 0).residuals(bias, recall)])

    def residuals(x: Floats) -> Floats:
        values = values_of(x)
        parts = (of_storm(storm, behaviour_of(values), values[storm], values["recall"]) for storm in storms)
        return np.concatenate([(x - mean) / deviation, *parts])

    found = least_squares(residuals, mean if start is None else start, x_scale=deviation, ftol=2e-3)
    return found.x, np.linalg.inv(found.jac.T @ found.jac) * max(2 * found.cost / len(found.fun), 1)


def shelter_constant(data: Path, behaviour: Behaviour, storms: Collection[str]) -> float:
    def excess(constant: float) -> float:
        trial = behaviour.model_copy(update={"shelter_constant": constant})
        return sum(np.diff(np.log(Run(data, storm, trial, 0).sheltered()))[0] for storm in storms)

    return brentq(excess, -8, 0, xtol=1e-3)


def visitor_order(behaviour: Behaviour) -> float:
    town = reference_instance()

    def excess(value: float) -> float:
        settings = town.settings.model_copy(
            update={"behaviour": behaviour.model_copy(update={"visitor_order": value})}
        )
        return participation(replace(town, settings=settings)).visitors - VISITORS

    return brentq(excess, -3, 10, xtol=1e-3)


def main(bench: Bench) -> None:
    data, (x, covariance) = bench.data, fit(bench.data, FITTED)
    values, errors = values_of(x), np.sqrt(np.diag(covariance))
    print("| Coefficient | Estimate | Standard error |\n| --- | --- | --- |")
    for name, error in zip(
        PRIORS,
        (np.subtract(*([*values_of(x + shift).values()] for shift in (errors, -errors))) / 2),
        strict=True,
    ):
        print(f"| `{name}` | {values[name]:.4g} | {error:.2g} |")
    behaviour = behaviour_of(values)
    print(f"shelter_constant {shelter_constant(data, behaviour, SHELTERED):.2f}")
    print(f"visitor_order {visitor_order(behaviour):.2f}")

    without = {
        storm: behaviour_of(values_of(fit(data, [other for other in FITTED if other != storm], x)[0]))
        for storm in FITTED
    }
    print("\n| Storm left out | Counties | Mean error | Bias | Sampling error | Median, h late |")
    print("| --- | --- | --- | --- | --- | --- |")
    scored, surprises, hours_off, stand_in = [], [], [], []
    for storm in SURVEYED:
        others = without[storm]
        run = Run(data, storm, others, 0)
        county_rows = run.by_county().query("respondents >= @FEWEST")
        error = 100 * (county_rows["modelled"] - county_rows["observed"])
        sampling = 100 * np.sqrt(
            2 / np.pi * county_rows["observed"] * (1 - county_rows["observed"]) / county_rows["respondents"]
        )
        late = ", ".join(f"{hours:+.0f}" for hours in run.hours_late())
        print(
            f"| {storm} | {len(county_rows)} | {error.abs().mean():.1f} | {error.mean():+.1f} | "
            f"{sampling.mean():.1f} | {late} |"
        )
        scored.append(error)
        hours_off.append(np.abs(run.hours_late()).mean())
        bare = Run(data, storm, others, 0, [*map(without_forecasts, run.panels)])
        bare_rows = bare.by_county().query("respondents >= @FEWEST")
        stand_in.append(
            (100 * (bare_rows["modelled"] - bare_rows["observed"]), np.abs(bare.hours_late()).mean())
        )
        surprises.append(_readiness_needed(data, storm, others))
    print(f"All {len(errors := pd.concat(scored))} counties: {errors.abs().mean():.1f} points")
    print(f"The median departure is {np.mean(hours_off):.1f} h off in the mean storm")
    points, hours = zip(*stand_in, strict=True)
    print(f"With no forecasts: {pd.concat(points).abs().mean():.1f} points, {np.mean(hours):.1f} h")
    # From the median, since a fifth of Harvey's evacuees left after landfall, when the model's have stopped.
    print(f"uncertainty {np.median(np.abs(surprises)) / ndtri(0.75):.2f}, from {np.round(surprises, 2)}")
    for storm in (*SHELTERED, PASSED_BY):
        others = without.get(storm, behaviour)
        constant = shelter_constant(data, others, [other for other in SHELTERED if other != storm])
        seen, ours = Run(data, storm, others.model_copy(update={"shelter_constant": constant}), 0).sheltered()
        print(f"{storm}: {ours:,.0f} in shelters, against {seen:,.0f}")
    print("\n| Left out | Counties | Phones, % | Gone, % | Correlation |\n| --- | --- | --- | --- | --- |")
    for storm in PHONED:
        rows = 100 * Run(data, storm, without[storm], 0).by_phones()
        print(
            f"| {storm} | {len(rows)} |",
            *(f"{mean:.0f} |" for mean in rows.mean()),
            f"{rows.corr().iloc[0, 1]:.2f} |",
        )
    against_watches(data, ("Harvey 2017", "Irma 2017", "Florence 2018", PASSED_BY))
    against_watches(data, ("Isaias 2020", "Zeta 2020"))  # which had no part in setting the rule
    irma = Run(data, "Irma 2017", behaviour, 0)
    print(
        f"Irma, in the fit: Key West {irma.shares('town')['Key West']:.0%};",
        irma.shares("is_ordered").round(2).to_dict(),
    )


def _readiness_needed(data: Path, storm: str, behaviour: Behaviour) -> float:
    """For the survey's total to be met. It holds the coefficients' error as well as the storm's own."""

    def excess(readiness: float) -> float:
        county_rows = Run(data, storm, behaviour, readiness).by_county()
        return float(county_rows["modelled"] @ county_rows["respondents"] - county_rows["evacuated"].sum())

    return brentq(excess, -4, 4, xtol=0.01)
