"""Settings for when households leave, and where they go."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from evac_pyomo.tables.section import Section, setting


def _log_odds(default: float, meaning: str, calibrated_to: str = "") -> Any:
    """A term of a logit, within bounds that keep the odds finite."""
    basis: Any = "calibrated" if calibrated_to else "assumed"
    return setting(default, meaning, basis, calibrated_to, ge=-30, le=30)


LogOdds = Annotated[float, Field(ge=-30, le=30)]


# From `python -m benchmarks households`, but for the first three, which are assumed. An order's pull never
# fades here, so an earlier one never moves fewer people.
SURVEYS: dict[str, Any] = {
    "order_lasting": 1.0,
    "follow_first_order": True,
    "concern_power": 1.0,
    "constant": -4.87,
    "order": -3.93,
    "visitor_order": 1.5,
    "non_compliance": 0.21,
    "voluntary_pull": 0.35,
    "early": 5.94,
    "mobile_homes_early": 0.53,
    "shadow_share": 0.088,
    "order_delay_hours": 9.8,
    "time_of_day": (0.0, 2.0, 2.37, 1.03),
    "category": 0.511,
    "remembered_peak": -0.003,
    "concern_km": 544.0,
    "order_concern_km": 791.0,
    "miss_km": 136.0,
    "miss_growth_kmh": 2.58,
    "days_ahead": -0.601,
    "forecast_category": 0.459,
    "watch": 0.17,
    "warning": 0.25,
    "low_ground": 0.4,
    "low_ground_m": 1.74,
    "low_ground_compliance": 0.85,
    "inland": -1.09,
    "exposed_elevation_m": 38.0,
    "exposed_coast_km": 122.0,
    "shelter_constant": -4.17,
    "uncertainty": 0.64,
}
# A stored instance gives every setting of its day, and must not gain these from the preset.
LATER_TERMS = {"miss_km", "miss_growth_kmh", "days_ahead", "forecast_category", "watch", "warning"}


class Behaviour(Section):
    """The departure and destination logits. Odds of leaving are per six hours."""

    preset: Literal["rates", "surveys"] = setting(
        "rates",
        'The set for what is not given: the defaults here, or those fitted to "surveys"',
        "calibrated",
        "surveys: `python -m benchmarks households`",
    )
    constant: float = _log_odds(
        -3.644, "Log odds of leaving unprompted", "33% leave with no order (Darzi et al., arXiv 2102.12600)"
    )
    order: float = _log_odds(
        -2.875,
        "Log odds of answering a fresh order",
        "58% leave under an order (Darzi et al., arXiv 2102.12600)",
    )
    visitor_order: float = _log_odds(
        1.549,
        "Added to `order` for visitors",
        "95% of Outer Banks visitors leave (Claims Journal, 15 July 2013)",
    )
    non_compliance: float = setting(
        0.25, "Share of residents who stay whatever happens", "assumed", ge=0, le=1
    )
    visitor_non_compliance: float = setting(
        0.02, "Share of visitors who stay whatever happens", "assumed", ge=0, le=1
    )
    order_fade_hours: float = setting(
        8.0, "Hours in which an order's fresh pull falls to 37%", "assumed", gt=0
    )
    order_lasting: float = setting(0.05, "Share of an order's pull that never fades", "assumed", ge=0, le=1)
    order_delay_hours: float = setting(
        0.0, "Hours in which an order's pull builds to 63%, as people get ready", "assumed", ge=0, le=100
    )
    voluntary_pull: float = setting(
        0.3, "A voluntary order's pull, over a mandatory one's", "assumed", ge=0, le=1
    )
    early: float = _log_odds(0.0, "Log odds of leaving, for the early leavers")
    mobile_homes_early: float = setting(
        1.0, "Share of those in mobile homes who are early leavers", "assumed", ge=0, le=1
    )
    shadow_share: float = setting(
        0.0, "Share of the others on the beach who are, and less inland", "assumed", ge=0, le=1
    )
    follow_first_order: bool = setting(
        False, "Whether they, mobile homes and visitors answer the order for the first level", "assumed"
    )
    uncertainty: float = setting(
        0.0, "Standard deviation of the log odds of leaving, between simulated storms", "assumed", ge=0, le=3
    )
    night_order_reach: float = setting(
        0.5, "Share of its fresh pull that an order has if given from 22:00 to 05:00", "assumed", ge=0, le=1
    )
    time_of_day: tuple[LogOdds, LogOdds, LogOdds, LogOdds] = setting(
        (0.0, 1.9, 1.6, 0.5), "Log odds of leaving at 0-6, 6-12, 12-18 and 18-24 local time", "assumed"
    )
    category: float = _log_odds(0.47, "Log odds of leaving, per storm category")
    strengthening: float = setting(
        0.0, "Log odds of leaving, per m/s that the storm has gained in a day", "assumed", ge=-1, le=1
    )
    remembered_peak: float = setting(
        0.0, "Log odds of leaving, per m/s that it has lost since its peak", "assumed", ge=-1, le=1
    )
    concern_km: float = setting(
        500.0, "Storm distance that cuts the odds of leaving unprompted to 37%", "assumed", gt=0
    )
    order_concern_km: float = setting(
        1500.0, "Storm distance that cuts the odds of answering an order to 37%", "assumed", gt=0
    )
    concern_power: float = setting(
        2.0, "The power of the storm's distance in both of those", "assumed", ge=0.1, le=10
    )
    miss_km: float | None = setting(
        None,
        "Forecast miss that cuts the odds to 37%; with none, no forecast counts",
        "assumed",
        gt=0,
    )
    miss_growth_kmh: float = setting(0.0, "Added to that, per hour until the storm passes", "assumed", ge=0)
    days_ahead: float = _log_odds(0.0, "Log odds of leaving, per day until it is forecast to pass")
    forecast_category: float = _log_odds(0.0, "Log odds of leaving, per category that it is to gain by then")
    watch: float = _log_odds(0.0, "Log odds of leaving under a hurricane watch or warning")
    warning: float = _log_odds(0.0, "Added to that under a warning")
    too_late_km: float = setting(
        100.0, "Storm distance so short that it cuts the odds of leaving to 37%", "assumed", ge=0
    )
    deterring_wind_ms: float = setting(
        17.5, "Wind at home in the period before that cuts the odds of leaving to 37%", "assumed", gt=0
    )
    receding_km: float = setting(
        100.0, "Retreat from the storm's closest approach that cuts the odds to 37%", "assumed", gt=0
    )
    inland: float = _log_odds(-4.0, "Log odds of leaving unprompted from high ground far inland")
    low_ground: float = _log_odds(0.0, "Log odds of leaving from sea level, with or without an order")
    low_ground_compliance: float = setting(
        0.0, "Share of `non_compliance` that is lost at sea level", "assumed", ge=0, le=1
    )
    low_ground_m: float = setting(2.0, "Height at which 37% of that is left", "assumed", gt=0)
    exposed_elevation_m: float = setting(20.0, "Height at which a zone feels 37% exposed", "assumed", gt=0)
    exposed_coast_km: float = setting(
        50.0, "Distance from the coast at which a zone feels 37% exposed", "assumed", gt=0
    )
    shelter_constant: float = _log_odds(
        -2.913,
        "Log odds of a shelter against an exit",
        "5.7% go to a shelter (Smith and McCarty 2009, table 3)",
    )
    shelter_order: float = _log_odds(0.2, "Log odds of a shelter, under an order")
    shelter_log_distance: float = _log_odds(-0.3, "Log odds of a shelter, per log of the storm's distance")
    shelter_low_income: float = _log_odds(1.0, "Log odds of a shelter, per share on a low income")
    shelter_working: float = _log_odds(0.3, "Log odds of a shelter, per share in work")
    shelter_white: float = _log_odds(-0.5, "Log odds of a shelter, per share white")

    @property
    def usual_shelter_share(self) -> float:
        return 1 / (1 + math.exp(-self.shelter_constant))

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, given: Any) -> Any:
        given = {"preset": given} if isinstance(given, str) else given
        is_fitted = isinstance(given, dict) and given.get("preset") == "surveys"
        is_stored = is_fitted and given.keys() >= SURVEYS.keys() - LATER_TERMS
        return SURVEYS | given if is_fitted and not is_stored else given
