import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from tests.small import random_case


class TwoHours:
    def __init__(self, instance):
        pass

    def run(self, vehicles, node_risk):
        return ev.PathCosts(hours=np.full(vehicles.shape, 2.0), risk=np.zeros(vehicles.shape))


class Obedient(ev.BehaviourModel):
    def departures(self, instance, scenario, order_period):
        leaving = np.zeros((len(order_period), instance.settings.horizon.periods, 2))
        ordered = np.flatnonzero(order_period != ev.NO_ORDER)
        leaving[ordered, order_period[ordered] - 1, 1] = instance.zones.people[ordered]
        return leaving


@pytest.mark.parametrize("evaluator", [TwoHours, TwoHours(None), ev.FreeFlow, "evac_pyomo:FreeFlow"])
def test_another_evaluator_takes_the_congestion_away(evaluator, tmp_path):
    case = random_case(0, zones=2)
    case.capacity = 10
    result = ev.solve_policy(case.write(tmp_path).folder, evaluator=evaluator, baselines=False)
    assert result.objective == pytest.approx(case.free_flow_optimum())
    assert result.lower_bound <= result.objective


def test_another_behaviour_model_decides_who_leaves(two_zones):
    result = ev.solve_policy(two_zones, behaviour=Obedient)
    assert result.outcome.departures.sum(axis=1).tolist() == [1009, 9]
    assert result.objectives.loc["hit", "home_risk"] == 0


def test_a_subclass_with_quicker_roads_does_not_inherit_the_bound(two_zones):
    class Instant(ev.FreeFlow):
        def run(self, vehicles, node_risk):
            return ev.PathCosts(0 * vehicles, 0 * vehicles)

    class Unbounded(DynamicEquilibrium):
        run = Instant.run

    for evaluator in (Instant, Unbounded):
        result = ev.solve_policy(two_zones, evaluator=evaluator, baselines=False)
        assert result.lower_bound == pytest.approx(result.objective) and result.objective < 2.7


class Misshapen(TwoHours):
    def run(self, vehicles, node_risk):
        return ev.PathCosts(np.ones(3), np.ones(3))


class Crowd(Obedient):
    def departures(self, *arguments):
        return super().departures(*arguments) + 1000


@pytest.mark.parametrize(
    ("part", "complaint"),
    [
        ({"evaluator": Misshapen}, "bad `hours`"),
        ({"evaluator": Obedient}, "no method `run`"),
        ({"evaluator": "nowhere:Roads"}, "No module named 'nowhere'"),
        ({"evaluator": "FreeFlow"}, "module:name"),
        ({"behaviour": Crowd}, "more leavers than people"),
        ({"customise": "evac_pyomo:NO_ORDER"}, "not a function"),
    ],
)
def test_a_broken_part_is_named(part, complaint, two_zones):
    with pytest.raises(ev.InputError, match=complaint):
        ev.solve_policy(two_zones, **part)
