from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.instance.data import Track
from evac_pyomo.instance.settings import Settings
from evac_pyomo.instance.write import write_instance
from evac_pyomo.response.absence import return_hours
from evac_pyomo.response.risk import home_risk


def until_passed(instance, periods=None):
    horizon = instance.settings.horizon
    longer = (periods or horizon.periods) - horizon.periods
    changes = {
        "away_until": "passed",
        "periods": horizon.periods + longer,
        "order_periods": horizon.last_order_period,
    }
    padded = {
        name: np.pad(getattr(instance.scenarios, name), ((0, 0), (0, 0), (0, longer)))
        for name in ("wind_ms", "flood_m")
    }
    settings = instance.settings.model_copy(update={"horizon": horizon.model_copy(update=changes)})
    return replace(instance, settings=settings, scenarios=replace(instance.scenarios, **padded))


def test_people_return_after_their_last_gale_or_once_a_miss_draws_away():
    demo = until_passed(ev.read_instance("demo"))
    wind_ms, hour = 0 * demo.scenarios.wind_ms[:1], np.arange(0.0, 73, 6)
    wind_ms[0, 0, [3, 6]] = 18
    passing = Track(
        hour, demo.zones.lon[1] + 9 + 0 * hour, demo.zones.lat[1] + (hour - 30) / 3, 40 + 0 * hour
    )
    scenarios = replace(demo.scenarios, wind_ms=wind_ms, flood_m=0 * wind_ms, tracks=(passing,))
    instance = replace(demo, scenarios=scenarios)
    assert return_hours(instance, home_risk(instance))[0, :2].tolist() == [42, 30]
    untracked = replace(instance, scenarios=replace(scenarios, tracks=None))
    assert return_hours(untracked, home_risk(untracked))[0, :2].tolist() == [42, 42]


def test_a_longer_horizon_then_makes_no_order_dearer():
    demo = ev.read_instance("demo")
    orders = np.ones((10, 40), dtype=int)

    def away(instance):
        return ev.evaluate_policy(instance, orders, evaluator=ev.FreeFlow).objectives["time_away"].to_numpy()

    assert away(until_passed(demo, 24)) == pytest.approx(away(until_passed(demo)), rel=1e-3)
    assert (away(until_passed(demo)) < away(demo)).all()


def test_named_weights_scale_only_risk_and_give_way_to_a_number(two_zones, tmp_path):
    assert Settings(weights="dissertation").weights == Settings().weights
    practice = Settings(weights={"preset": "practice", "travel_risk": 1}).weights
    assert (practice.travel_time, practice.travel_risk) == (0.001, 1)
    assert practice.home_risk == pytest.approx(0.12)
    instance = ev.read_instance(two_zones)
    write_instance(
        replace(instance, settings=instance.settings.model_copy(update={"weights": practice})),
        tmp_path / "out",
    )
    assert ev.read_instance(tmp_path / "out").settings.weights == practice
