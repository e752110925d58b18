"""Fits the errors of official forecasts for each season, on earlier seasons alone, and rewrites the file."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.stats import norm, rankdata

from benchmarks.archive import HOURS, errors_of, member_cases, official_cases
from benchmarks.solving import Bench
from evac_pyomo import storm
from evac_pyomo.arrays import Floats
from evac_pyomo.storm.forecast_errors import (
    FILE,
    LEAD_HOURS,
    NORMAL_SCORES,
    STEP_HOURS,
    TYPICAL_MS,
    ForecastErrors,
    Series,
    wind_causes,
)
from evac_pyomo.storm.simulate import member_shifts_km

# A season's weight in a spread falls by e in this many years. Chosen on the seasons up to 2012.
TRACK_MEMORY_YEARS, WIND_MEMORY_YEARS = 1.0, 3.0
FEWEST_ERRORS = 100  # at one lead time
A_DAY = 4  # in advisories
FIRST_LEAD = 2  # of HOURS. Sooner errors are mostly the rounding of positions and winds
# Assumed, for seasons that follow no best track with radii, and no archived ensemble.
UNKNOWN_SIZE = Series([0.25] * len(LEAD_HOURS), [0.9] * len(LEAD_HOURS), [0.0] * len(LEAD_HOURS))
UNKNOWN_VARIANCES = 0.5, 0.5

Table = dict[str, Floats]  # [case, lead], but for "season" and "advisory", which are [case]


def tabulate(archive: Path) -> tuple[Table, Table]:
    """The errors of all official forecasts, and of those with real members beside their variance."""
    official = [
        errors_of(case, case.best) | {"season": case.season, "advisory": case.number}
        for case in official_cases(archive)
    ]
    with_members = []
    for case in member_cases(archive):
        if (shifts := member_shifts_km(case.ensemble, HOURS)) is not None:
            variance = _mean(np.abs(shifts) ** 2, np.ones(len(shifts)), fewest=1)
            with_members.append(errors_of(case, case.best) | {"season": case.season, "members": variance})
    first, second = (
        {key: np.array([row[key] for row in rows]) for key in rows[0]} for rows in (official, with_members)
    )
    return first, second


def fit(season: int, table: Table, with_members: Table, earlier: list[ForecastErrors]) -> ForecastErrors:
    table = _before(season, table)
    for_track, for_wind = (
        np.exp((table["season"] - season) / years) for years in (TRACK_MEMORY_YEARS, WIND_MEMORY_YEARS)
    )
    present = table["forecast_ms"][:, :1] - TYPICAL_MS
    square = table["along_km"] ** 2 + table["across_km"] ** 2
    square /= _seasons_mean(square, table["season"])
    per_ms = _log_slope(square, present) / 2
    distance = np.sqrt(square / np.exp(2 * per_ms * present))[:, FIRST_LEAD:]
    # A round normal's mean distance is √π/2 of its root mean square; a lognormal factor makes it less.
    flatness = np.nanmean(distance) / np.sqrt(np.nanmean(distance**2)) / (np.sqrt(np.pi) / 2)

    causes = wind_causes(table["forecast_ms"], table["lat"])
    drift, scale, wind = _wind_errors(table["wind_ms"], causes, table["season"])
    shape = (wind / np.sqrt(_mean(wind**2, for_wind)))[:, FIRST_LEAD:]
    shape = np.nanquantile(shape, norm.cdf(NORMAL_SCORES))
    shape /= np.sqrt(np.mean(np.interp(norm.ppf(np.arange(0.5, 1000) / 1000), NORMAL_SCORES, shape) ** 2))

    has_sizes = np.isfinite(table["log_size"][:, FIRST_LEAD]).sum() >= FEWEST_ERRORS
    return ForecastErrors(
        season,
        _series(table["along_km"] / np.exp(per_ms * present), for_track, grows_on=True),
        _series(table["across_km"] / np.exp(per_ms * present), for_track, grows_on=True),
        np.sqrt(-2 * np.log(flatness)),
        per_ms,
        _series(wind, for_wind),
        drift.tolist(),
        scale.tolist(),
        shape.tolist(),
        _series(table["log_size"], for_wind) if has_sizes else UNKNOWN_SIZE,
        *_variances(_before(season, with_members), earlier),
        _carryover(table["advisory"], table["along_km"], table["across_km"]),
        _carryover(table["advisory"], wind),
        _ageing(
            table["advisory"],
            table["wind_ms"] / np.sqrt(_seasons_mean(table["wind_ms"] ** 2, table["season"])),
        ),
    )


def _ageing(advisory: Floats, errors: Floats) -> float:
    """For one day, from the errors at 12 to 72 hours of advisories that follow one of two days before."""
    _, first, later = np.intersect1d(advisory + 2 * A_DAY, advisory, return_indices=True)
    aged = errors[later, FIRST_LEAD : -2 * A_DAY] + 0 * errors[first, FIRST_LEAD + 2 * A_DAY :]
    return float(np.nanmean(aged**2) ** 0.25)


def _carryover(advisory: Floats, *errors: Floats) -> list[float]:
    """[lead] for one advisory, from the correlation between the errors of advisories a day apart."""
    _, first, later = np.intersect1d(advisory + A_DAY, advisory, return_indices=True)
    old = np.vstack([series[first, A_DAY:] for series in errors])
    new = np.vstack([series[later, :-A_DAY] for series in errors])
    both, weight = old * new, np.ones(len(old))
    correlation = _mean(both, weight) / np.sqrt(
        _mean(old**2 + 0 * both, weight) * _mean(new**2 + 0 * both, weight)
    )
    known = correlation > 0
    middle_hours = HOURS[:-A_DAY] + (A_DAY - 1) * STEP_HOURS / 2
    return np.interp(LEAD_HOURS, middle_hours[known], correlation[known] ** (1 / A_DAY)).tolist()


def _wind_errors(errors: Floats, causes: Floats, seasons: Floats) -> tuple[Floats, Floats, Floats]:
    """The likeliest drift and scale, and [case, lead] the errors that are left without them."""
    spread = np.sqrt(_seasons_mean(errors**2, seasons))
    known = np.isfinite(errors / spread) & (HOURS[FIRST_LEAD] <= HOURS)
    scores, known_causes = (errors / spread)[known], causes[known]

    def surprise(terms: Floats) -> float:
        log_scale = terms[-1] + known_causes @ terms[3:6]
        return np.mean(log_scale + ((scores - known_causes @ terms[:3]) / np.exp(log_scale)) ** 2 / 2)

    terms = minimize(surprise, np.zeros(7)).x
    left = (errors - spread * (causes @ terms[:3])) / np.exp(causes @ terms[3:6])
    return terms[:3] / np.exp(terms[-1]), terms[3:6], left


def _series(errors: Floats, weight: Floats, grows_on: bool = False) -> Series:
    """Past the longest lead that was forecast, a track's error grows in proportion, and others stay."""
    spread = np.sqrt(_mean(errors**2, weight))
    known = np.isfinite(spread)
    beyond = np.maximum(LEAD_HOURS / HOURS[known][-1], 1) if grows_on else 1
    scores = norm.ppf(
        (rankdata(errors, axis=0, nan_policy="omit") - 0.5) / np.maximum(np.isfinite(errors).sum(axis=0), 1)
    )
    persistence, momentum = [], []
    for lead in LEAD_HOURS:
        near = np.flatnonzero(np.abs(HOURS - np.clip(lead, 12, HOURS[known][-1])) <= STEP_HOURS)
        threes = np.vstack([scores[:, step - 2 : step + 1] for step in near if step >= 2])
        (_, before, apart), (_, _, last), _ = np.corrcoef(threes[np.isfinite(threes).all(axis=1)].T)
        persistence.append(before if lead == 0 else last)
        momentum.append((lead > 0) * (apart - before * last) / np.sqrt((1 - before**2) * (1 - last**2)))
    return Series(
        (np.interp(LEAD_HOURS, HOURS[known], spread[known]) * beyond).tolist(), persistence, momentum
    )


def _variances(table: Table, earlier: list[ForecastErrors]) -> tuple[float, float]:
    """The likeliest, beside the usual variance as each of those seasons began with it."""
    if len(table["season"]) < FEWEST_ERRORS:
        return UNKNOWN_VARIANCES
    by_season = {fitted.season: fitted for fitted in earlier}
    usual = np.array(
        [
            (fitted.along_km.spread_at(HOURS) ** 2 + fitted.across_km.spread_at(HOURS) ** 2)
            * np.exp(2 * fitted.track_per_ms * (wind_ms - TYPICAL_MS))
            for fitted, wind_ms in zip(
                map(by_season.get, table["season"]), table["forecast_ms"][:, 0], strict=True
            )
        ]
    )
    square = table["along_km"] ** 2 + table["across_km"] ** 2

    def surprise(shares: Floats) -> float:
        variance = shares[0] * table["members"] + shares[1] * usual
        return np.nanmean((np.log(variance) + square / variance)[:, FIRST_LEAD:])

    return tuple(minimize(surprise, UNKNOWN_VARIANCES, bounds=[(0, 4), (0.05, 4)]).x)


def _log_slope(squares: Floats, variable: Floats) -> float:
    """The likeliest slope of the log of a variance."""

    def surprise(line: Floats) -> float:
        log_variance = line[0] + line[1] * variable
        return np.nanmean((log_variance + squares * np.exp(-log_variance))[:, FIRST_LEAD:])

    return float(minimize(surprise, [0, 0], method="Nelder-Mead").x[1])


def _seasons_mean(squares: Floats, seasons: Floats) -> Floats:
    """[case, lead] over the cases of its own season."""
    distinct, season = np.unique(seasons, return_inverse=True)
    return np.array([_mean(squares, seasons == each_season, fewest=20) for each_season in distinct])[season]


def _mean(values: Floats, weight: Floats, fewest: int = FEWEST_ERRORS) -> Floats:
    """[lead] NaN where too few are known."""
    known = np.isfinite(values) & (weight[:, None] > 0)
    mean = weight @ np.nan_to_num(values) / np.maximum(weight.astype(float) @ known, 1e-300)
    return np.where(known.sum(axis=0) >= fewest, mean, np.nan)


def _before(season: int, table: Table) -> Table:
    return {key: values[table["season"] < season] for key, values in table.items()}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [*map(_rounded, value)]
    return value if isinstance(value, int) else float(f"{value:.3g}")


def fit_all(table: Table, with_members: Table) -> list[ForecastErrors]:
    fitted: list[ForecastErrors] = []
    for season in range(table["season"].min() + 1, table["season"].max() + 2):
        fitted.append(fit(season, table, with_members, fitted))
    return fitted


def main(bench: Bench) -> None:
    fitted = fit_all(*tabulate(bench.data / "archive"))
    lines = ",\n".join(json.dumps(_rounded(asdict(season_fit)), allow_nan=False) for season_fit in fitted)
    (Path(storm.__file__).parent / FILE).write_text(f"[\n{lines}\n]\n", encoding="utf-8")
    print(f"Wrote {FILE}, for the seasons {fitted[0].season} to {fitted[-1].season}.")
