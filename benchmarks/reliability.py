"""Simulated storms against real ones, each with the errors that were known before its season."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.archive import HOURS, Case, errors_of, member_cases, official_cases
from benchmarks.solving import ROOT, Bench
from evac_pyomo.arrays import Bools, Floats
from evac_pyomo.geography import KM_PER_DEGREE, distance_km
from evac_pyomo.hazard.vortex import THRESHOLD_MS, LocalWind, new_snapshot, sample_wind_at, vortex_of
from evac_pyomo.hazard.wind import Wind
from evac_pyomo.instance.data import Track
from evac_pyomo.model.lateness import EARLIEST, hour_of_gales, onset_hours
from evac_pyomo.response.reference import reference_instance
from evac_pyomo.storm.ensemble import ISSUE_HOURS
from evac_pyomo.storm.fixes import GALE_MS, KNOT_MS, RADII_KT
from evac_pyomo.storm.simulate import simulate

ERAS = (2003, 2012), (2013, 2024)
LEADS = np.isin(HOURS, (12, 24, 48, 72, 96, 120))
STORMS, EVERY = 200, 6  # for the chances: storms, and one advisory in so many
RAPID_MS = 30 * KNOT_MS
EDGES = np.array([0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
NHC_HOURS = np.array([12, 24, 36, 48, 72, 96, 120])
BY_PERIOD = ["Wind12", *(f"Wind{hour}Cum" for hour in NHC_HOURS[1:])]
FAIR_CHANCE = 0.2  # NHC's are whole percents, which blur the first tenth of a smaller one
PICTURE = ROOT / "docs" / "images" / "reliability.png"


def spread(label: str, cases: list[Case], storms: int) -> None:
    """Simulated errors over real ones, as roots of mean squares, where the real one is known."""
    random, pairs = np.random.default_rng(0), []
    for case in cases:
        real = errors_of(case, case.best)
        pairs += [(errors_of(case, track), real) for track in simulate(case.ensemble, storms, random).tracks]
    drawn, real = (
        {key: np.array([pair[side][key] for pair in pairs]) for key in pairs[0][0]} for side in (0, 1)
    )
    for table in (drawn, real):
        table["track"] = np.hypot(table["along_km"], table["across_km"])
    for name, key in (("track", "track"), ("wind at sea", "wind_ms")):
        simulated, truth = (
            np.sqrt(np.nanmean((table[key] + 0 * real[key])[:, LEADS] ** 2, axis=0))
            for table in (drawn, real)
        )
        print(f"| {label} | {len(cases):,} | {name} |", *(f"{ratio:.2f} |" for ratio in simulated / truth))
    two_days = np.flatnonzero(HOURS == 48)[0]
    rapid = (table["wind_ms"][:, two_days] for table in (drawn, real))
    shares = [np.mean(gains[np.isfinite(gains)] >= RAPID_MS) for gains in rapid]
    print(f"| {label} | | 30 kt too weak at 48 h: simulated, real | {shares[0]:.1%} | {shares[1]:.1%} |")


def winds(case: Case, lon: Floats, lat: Floats) -> Floats:
    """[storm, place, hour] for five days, by the wind field that plans use, over open water."""
    near = (
        distance_km(lon[:, None], lat[:, None], case.official.track.lon, case.official.track.lat).min(axis=1)
        < 2000
    )
    felt, snapshot = LocalWind.at(lon[near], lat[near]), new_snapshot()
    wind_ms = np.zeros((STORMS, int(HOURS[-1]) + 1, len(lon)), np.float32)
    tracks = simulate(case.ensemble, STORMS, np.random.default_rng(0)).tracks if near.any() else []
    for storm, track in enumerate(tracks):
        vortex = vortex_of(track, Wind())
        for hour in range(int(min(track.hour[-1], HOURS[-1])) + 1):
            sample_wind_at(vortex, float(hour), snapshot, felt)
            wind_ms[storm, hour, near] = felt.wind_ms
    return wind_ms.swapaxes(1, 2)


def arrivals(wind_ms: Floats, theirs: Floats, real: Floats) -> pd.DataFrame:
    """A row for each place that both give gales a fair chance, but not in a plan's first period.

    `theirs` is [place, period], NHC's chances by then; and `real` is [place]. Hours count from the cycle.
    """
    town, issue, even = reference_instance(), int(ISSUE_HOURS), np.full(STORMS, 1 / STORMS)
    step = int(town.settings.horizon.period_hours)
    peaks = sliding_window_view(wind_ms[..., issue:], step + 1, axis=2)[:, :, ::step].max(axis=3)
    peaks[peaks < Wind().calm_ms] = 0
    onsets = {
        "By the hour": _first(wind_ms >= GALE_MS, np.arange(wind_ms.shape[2]) - 0.5),
        "From six-hour peaks": issue + onset_hours(town, peaks),
        "At the period's start": _first(peaks >= GALE_MS, issue + step * np.arange(peaks.shape[2])),
    }
    ours = (onsets["By the hour"][..., None] <= NHC_HOURS).mean(axis=0)
    table = pd.DataFrame(
        {name: hour_of_gales(onset, even) for name, onset in onsets.items()} | {"real": real}
    )
    for name, chances in (("ours", ours), ("nhc", theirs)):
        by_then = chances / np.maximum(chances[:, -1:], 1e-9)
        table[name] = [np.interp(EARLIEST, [0, *row + 1e-9 * NHC_HOURS], [0, *NHC_HOURS]) for row in by_then]
        table[[f"{name} {hour}" for hour in NHC_HOURS]] = chances
    is_fair = np.minimum(ours[:, -1], theirs[:, -1]) >= FAIR_CHANCE
    return table[is_fair & (table["By the hour"] > issue + step) & (real > issue)]


def _first(happens: Bools, hours: Floats) -> Floats:
    return np.where(happens.any(axis=-1), hours[happens.argmax(axis=-1)], np.inf)


def print_arrivals(table: pd.DataFrame) -> None:
    came = table[table["real"] < np.inf]
    print(f"\n{len(table):,} cases of an advisory and a place, and gales came in {len(came):,}.\n")
    print("| Chance of gales by, % |", *(f"{hour} h |" for hour in NHC_HOURS))
    print("| --- |", *("--- |" for _ in NHC_HOURS))
    for name in ("ours", "nhc"):
        print(f"| {name} |", *(f"{100 * table[f'{name} {hour}'].mean():.0f} |" for hour in NHC_HOURS))
    print("| real |", *(f"{100 * (table['real'] <= hour).mean():.0f} |" for hour in NHC_HOURS))
    later = table["ours"] - table["nhc"]  # both interpolated within NHC's long periods
    print(f"\nOur earliest arrival is {later.mean():+.1f} h on NHC's, and {later.abs().mean():.1f} h off.")
    print("\n| Earliest arrival | Shift, h | Error, h | Real gales came sooner |\n| --- | --- | --- | --- |")
    for name in table.columns[:3]:
        shift = (table[name] - table["By the hour"]).replace(np.inf, np.nan)
        sooner = (came["real"] < came[name]).mean()
        print(f"| {name} | {shift.mean():+.1f} | {shift.abs().mean():.1f} | {sooner:.1%} |")


def happened(best: Track, lon: Floats, lat: Floats) -> Floats:
    """[threshold, place] the first hour within the best track's radii. No wind model has a part in it."""
    hours = np.arange(0, min(max(best.hour[-1], 0), HOURS[-1]) + 0.25, 0.5)
    east = (lon[:, None] - np.interp(hours, best.hour, best.lon)) * np.cos(np.radians(lat))[:, None]
    north = lat[:, None] - np.interp(hours, best.hour, best.lat)
    quadrant = (np.arctan2(east, north) // (np.pi / 2) % 4).astype(int)
    assert best.radii_km is not None
    known = ~np.isnan(best.radii_km).any(axis=(1, 2))
    series = best.radii_km[known].reshape(known.sum(), -1).T
    radii = np.array([np.interp(hours, best.hour[known], radius) for radius in series]).reshape(
        -1, 4, len(hours)
    )
    return _first(np.hypot(east, north) * KM_PER_DEGREE < radii[:, quadrant, np.arange(len(hours))], hours)


def against_nhc(data: Path, cases: list[Case]) -> None:
    places = pd.read_csv(data / "surge" / "probability_places.csv", index_col="Location")
    table = pd.read_csv(
        data / "archive" / "verification" / "wind_speed_probabilities.csv.gz", parse_dates=["Date"]
    )
    renumbered = {f"AL{number:02d}2006": f"AL{number + 1:02d}2006" for number in range(2, 10)}
    advisories = dict(iter(table.assign(Key=table["Key"].replace(renumbered)).groupby(["Key", "Date"])))
    lon, lat, rows, storms = places["Lon"].to_numpy(), places["Lat"].to_numpy(), [], set()
    timed = []
    keyed = [
        (case, (case.storm_id, case.ensemble.start.replace(tzinfo=None) + timedelta(hours=ISSUE_HOURS)))
        for case in cases
    ]
    for case, key in [(case, key) for case, key in keyed if key in advisories][::EVERY]:
        listed = advisories[key].pivot_table("Wind120Cum", "Wind", "Location")
        theirs = listed.reindex(index=RADII_KT, columns=places.index).fillna(0).to_numpy() / 100
        wind_ms, real = winds(case, lon, lat), happened(case.best, lon, lat)
        rows.append(((wind_ms.max(axis=2)[..., None] >= THRESHOLD_MS).mean(axis=0).T, theirs, real < np.inf))
        gales = advisories[key].query("Wind == 34").groupby("Location")[BY_PERIOD].mean()
        timed.append(arrivals(wind_ms, gales.reindex(places.index).fillna(0).to_numpy() / 100, real[0]))
        storms.add(case.storm_id)
    ours, theirs, truth = np.array(rows).transpose(1, 2, 0, 3).reshape(3, len(RADII_KT), -1)

    print(f"\n{len(rows)} advisories of {len(storms)} storms, at {len(places)} places.\n")
    print("| Wind | Times met | Brier score × 1,000 | NHC's | Ratio |\n| --- | --- | --- | --- | --- |")
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for knots, axes, simulated, nhc, met in zip(
        RADII_KT, figure.subplots(1, 3, sharey=True), ours, theirs, truth, strict=True
    ):
        scores = [1000 * np.mean((chance - met) ** 2) for chance in (simulated, nhc)]
        print(
            f"| {knots} kt | {met.sum():,.0f} | {scores[0]:.2f} | {scores[1]:.2f} | "
            f"{scores[0] / scores[1]:.2f} |"
        )
        axes.plot([0, 1], [0, 1], color="0.8")
        for name, chance, mark in (("Simulated storms", simulated, "o-"), ("NHC", nhc, "s--")):
            bins = pd.DataFrame({"chance": chance, "met": met}).groupby(np.digitize(chance, EDGES))
            axes.plot(*bins.mean()[bins.size() >= 10].to_numpy().T, mark, markersize=4, label=name)
        axes.set(title=f"{knots} kt", xlabel="Chance given", aspect=1)
    figure.axes[0].set_ylabel("Share that came true")
    figure.axes[0].legend(frameon=False)
    figure.savefig(PICTURE, dpi=90, metadata={"Software": None})
    print_arrivals(pd.concat(timed))


def main(bench: Bench) -> None:
    cases = list(official_cases(bench.data / "archive"))
    print("| Seasons | Forecasts | Error |", *(f"{hour:g} h |" for hour in HOURS[LEADS]))
    print("| --- | --- | --- |", *("--- |" for _ in HOURS[LEADS]))
    for first, last in ERAS:
        spread(f"{first} to {last}", [case for case in cases if first <= case.season <= last], 1)
    spread(
        "With GEFS, since 2012",
        [case for case in member_cases(bench.data / "archive") if case.season >= 2012],
        8,
    )
    against_nhc(bench.data, cases)
