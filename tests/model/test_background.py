"""Daily traffic, the neighbours' jam, and clearance times, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.instance.data import EXIT, SHELTER, Zones
from evac_pyomo.instance.write import write_instance
from evac_pyomo.model import background
from evac_pyomo.model.background import Background
from evac_pyomo.model.clearance import modelled_hours
from evac_pyomo.model.problem import Problem
from tests.response.conftest import changed
from tests.small import random_case

DEMO = ev.read_instance("demo")


def with_neighbours(instance, people, **traffic):
    place = instance.zones.lon[:1], instance.zones.lat[:1]
    others = Zones.at_places(["Next"], *place, np.array([people]), levels=("A",), counties=("Next",))
    return replace(
        changed(instance, traffic=instance.settings.traffic.model_dump() | traffic), neighbours=others
    )


def test_daily_traffic_takes_capacity_by_day_and_thins_as_the_storm_nears():
    instance = changed(DEMO, traffic={"capacity_share": 0.8, "daily_share": 0.25})
    left, landfall = Background.of(instance, 0).capacity, instance.scenarios.wind_ms[0].max(axis=0).argmax()
    assert left[:4].min() == pytest.approx(0.6, abs=0.01) and left[:4].max() > 0.74
    assert left[landfall] > left[landfall % 4] + 0.02


def test_the_neighbours_queue_delays_every_trip_to_an_exit(monkeypatch):
    cars = np.zeros(DEMO.settings.horizon.periods)
    cars[1] = 18_000
    monkeypatch.setattr(background, "_neighbours_cars", lambda *_: cars)
    instance = with_neighbours(DEMO, 1.0, shared_capacity=1000, onward_hours=2)
    # 12,000 cars wait at the end of the second period, and 6,000 go in each after it.
    waits = np.array([0, 6, 9, 3, 0])
    assert Background.of(instance, 0).wait_hours[:5] == pytest.approx(waits)
    jammed, plain = (ScenarioCosts(Problem.of(coast), ev.FreeFlow(coast), 0) for coast in (instance, DEMO))
    leaving = plain.departures(plain.problem.standing)
    more = (jammed.paths(leaving).hours - plain.paths(leaving).hours)[0, :5]
    assert more[:, EXIT] == pytest.approx(2 + waits) and not more[:, SHELTER].any()


def test_clearance_over_one_bridge_is_its_cars_over_its_capacity(tmp_path):
    case = random_case(0, congested=True)
    case.people, case.capacity = np.array([20_000.0, 20_000, 20_000]), 1000
    alone = ev.read_instance(case.write(tmp_path).folder)
    # 30,000 cars, and two hours of driving.
    assert modelled_hours(alone)[:, 0] == pytest.approx([32, 32], abs=2)
    slower = changed(alone, traffic={"capacity_share": 0.5, "onward_hours": 3})
    assert modelled_hours(slower)[:, 0] == pytest.approx([62, 65], abs=2)
    downstream = with_neighbours(alone, 60_000.0, shared_capacity=1000, through_share=0)
    assert modelled_hours(downstream)[:, 0] == pytest.approx([32, 57], abs=3)


def test_neighbours_are_stored(tmp_path):
    instance = with_neighbours(DEMO, 900_000.0, shared_capacity=2000)
    write_instance(instance, tmp_path / "stored")
    before, after = (
        Background.of(coast, 0).wait_hours for coast in (instance, ev.read_instance(tmp_path / "stored"))
    )
    assert before.max() > 1 and after == pytest.approx(before, rel=1e-3)
