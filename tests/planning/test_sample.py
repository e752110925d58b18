"""The kernels against the model of `solve`, and the queues against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.builder.synthetic.generate import generate
from evac_pyomo.costs.congestion import TrafficRuns
from evac_pyomo.costs.sample import Sample
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.costs.surrogate import StormScorer, Surrogate, taken
from evac_pyomo.instance.data import NO_ORDER, NOTICES, Issued
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.instance.settings import Settings
from evac_pyomo.model.problem import Problem
from evac_pyomo.model.storms import FLOOD_STEPS, WIND_STEPS, Storms
from evac_pyomo.response.logit import SequentialLogit
from evac_pyomo.solve.baselines import best_knowing
from evac_pyomo.traffic.evacuation import DynamicEquilibrium
from evac_pyomo.workers import Workers

DEMO = generate()
ZONES = len(DEMO.zones.ids)


class Steady:
    """Each zone has its own time, and nobody meets any risk."""

    def run(self, vehicles, node_risk):
        hours = np.broadcast_to(np.linspace(1, 9, ZONES)[:, None, None], vehicles.shape)
        return ev.PathCosts(hours, 0 * hours)


class OneBridge:
    """All zones share a queue that serves 1,500 cars an hour."""

    def run(self, vehicles, node_risk):
        waiting = [0.0]
        for arriving in vehicles.sum(axis=(0, 2)):
            waiting.append(max(waiting[-1] + arriving - 6 * 1500, 0))
        hours = np.broadcast_to(1 + np.convolve(waiting, [0.5, 0.5], "valid")[:, None] / 1500, vehicles.shape)
        return ev.PathCosts(hours, 0 * hours)


def storms_of(scenarios):
    packed = scenarios.wind_ms * WIND_STEPS, scenarios.flood_m * FLOOD_STEPS
    return Storms(scenarios.tracks, *(np.rint(hazard).astype(np.uint16) for hazard in packed))


def sample_of(issued=None, zones=DEMO.zones, **settings):
    given = DEMO.settings.model_dump()
    given |= {table: given[table] | changes for table, changes in settings.items()}
    coast, storms = replace(DEMO, settings=Settings(**given), zones=zones), storms_of(DEMO.scenarios)
    return Sample.of(Problem.of(storms.worst_on(coast), issued), storms, Workers(2))


def some_orders(sample, seed):
    none = sample.no_orders()
    return np.minimum(np.random.default_rng(seed).integers(0, 12, none.shape), none).astype(np.int16)


@pytest.mark.parametrize("seed", range(4))
def test_every_option_costs_what_the_scenario_model_says(seed):
    random = np.random.default_rng(seed)
    zones = replace(
        DEMO.zones,
        visitors=random.integers(0, 3000, ZONES) * float(seed % 2),
        order_groups=tuple(random.choice(["", "", "north", "south"], ZONES)),
    )
    standing = np.where(
        (np.array(zones.order_groups) == "") & (random.random(ZONES) < 0.4),
        random.integers(-3, 4, ZONES),
        NO_ORDER,
    )
    sample = sample_of(
        Issued(standing, np.where(random.random(ZONES) < 0.3, 200.0, np.nan)),
        zones,
        horizon={"period_hours": (6.0, 4.0)[seed // 2], "away_until": ("horizon", "passed")[seed % 2]},
        risk={"exposure": ("until_departure", "peak")[seed == 2]},
    )
    weights, choice = np.array([1e-3, 0, 4e-5, 0.03]), some_orders(sample, seed)
    scores = sample.score(TrafficRuns(Steady()).queues(sample), choice, np.eye(5)[:4] * weights[:, None])
    for storm in range(len(sample)):
        everyone = replace(
            sample.problem_of([storm]),
            unit_ids=sample.problem.unit_ids,
            unit_of_zone=sample.problem.unit_of_zone,
        )
        exact = ScenarioCosts(everyone, Steady(), 0)
        table = weights[:, None, None] * exact.price(exact.paths(exact.departures(standing))).by_objective
        assert pytest.approx(table, rel=2e-3, abs=1e-4) == scores.tables[storm].swapaxes(1, 2)
        assert scores.objectives[storm] * weights == pytest.approx(
            exact.score(everyone.orders(choice[storm])) * weights, rel=2e-3
        )


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_follows_first_orders_notices_and_the_drive_beyond(seed):
    random, coast = np.random.default_rng(seed), ev.read_instance("demo")
    traffic = coast.settings.traffic.model_copy(update={"onward_hours": 3})
    zones = replace(coast.zones, visitors=random.integers(0, 3000, ZONES) * 1.0)
    coast = replace(coast, zones=zones, settings=coast.settings.model_copy(update={"traffic": traffic}))
    periods = np.full(ZONES, np.inf)
    periods[levels_of(coast)[0].zones] = (np.inf, -1.5, 0.4)[seed]
    notices = {name: np.where(random.random(ZONES) < 0.4, random.uniform(-9, 20), np.nan) for name in NOTICES}
    storms = replace(storms_of(coast.scenarios), readiness=random.normal(size=10))
    problem = Problem.of(storms.worst_on(coast), Issued.at(periods, periods * np.nan, notices))
    sample = Sample.of(problem, storms, Workers(1))
    choice = problem.rules.repair_earlier(some_orders(sample, seed))
    scores = sample.score(TrafficRuns(Steady()).queues(sample), choice)
    staying = sample.staying(
        TrafficRuns(Steady()).queues(sample), problem.orders(choice), np.ones((10, ZONES))
    )
    for storm, orders in enumerate(problem.orders(choice)):
        exact = ScenarioCosts(sample.problem_of([storm]), Steady(), 0)
        assert scores.objectives[storm, [0, 2, 3]] == pytest.approx(
            exact.score(orders)[[0, 2, 3]], rel=0.01, abs=0.1
        )
        assert staying[storm] == pytest.approx(
            (zones.people - problem.gone).sum() - exact.departures(orders).sum(), rel=0.01
        )


def test_on_empty_roads_perfect_information_takes_each_storms_cheapest_options():
    sample = sample_of()
    none, fees = sample.no_orders(), np.zeros((len(sample), 9, len(sample.problem.unit_ids)))
    fees[:, :-1] = 0.01
    surrogate = Surrogate(sample, TrafficRuns(Steady()).queues(sample), np.array([1e-3, 0, 4e-4, 0.03]), fees)
    cheapest = surrogate.table(none).argmin(axis=1)
    is_spared = (cheapest == none).all(axis=1)
    assert is_spared.any() and not is_spared.all()
    storms = StormScorer(surrogate)
    found = best_knowing("perfect_information", storms, [storms.score(none)], is_polished=False).choice
    assert (found[is_spared] == none[is_spared]).all()
    assert surrogate.value(none) - surrogate.value(found) == pytest.approx(
        surrogate.value(none) - surrogate.value(cheapest), rel=0.02
    )


def learnt(sample, evaluator):
    roads = TrafficRuns(evaluator)
    for seed in range(2):
        roads.learn(sample, range(len(sample)), some_orders(sample, seed))
    return roads


@pytest.mark.parametrize(
    ("evaluator", "link_model"), [(OneBridge(), "queue"), (None, "queue"), (None, "bpr")]
)
def test_the_queues_foretell_the_traffic_of_other_orders(evaluator, link_model):
    sample = sample_of(traffic={"link_model": link_model})
    roads, choice = (
        learnt(sample, evaluator or DynamicEquilibrium(sample.problem.instance)),
        some_orders(sample, 7),
    )
    real = np.mean(
        [run.objectives for run in roads.run(sample, range(len(sample)), sample.problem.orders(choice))],
        axis=0,
    )
    fitted, empty = (
        sample.score(runs.queues(sample), choice).objectives.mean(axis=0)
        for runs in (roads, TrafficRuns(roads.evaluator))
    )
    assert fitted == pytest.approx(real, rel=0.1, abs=50)
    assert abs(fitted[0] - real[0]) < 0.35 * abs(empty[0] - real[0])


def test_a_price_is_what_a_small_zone_adds_to_everybodys_cost():
    population = DEMO.zones.population.copy()
    population[small := np.flatnonzero(sample_of().problem.unit_of_zone >= 0)[:16:2]] = 100
    sample = sample_of(
        zones=replace(DEMO.zones, population=population, visitors=0 * population),
        traffic={"link_model": "queue"},
    )
    queues = learnt(sample, DynamicEquilibrium(sample.problem.instance)).queues(sample)
    weights, choice = sample.problem.weights, some_orders(sample, 3)
    moved = choice.copy()
    moved[:, sample.problem.unit_of_zone[small]] = 2
    before = sample.score(queues, choice, np.array([[*weights, 1], [*weights, 0]]), weights)
    change = ((sample.score(queues, moved).objectives - before.objectives) @ weights).sum()
    promised, alone = (
        (taken(table, moved) - taken(table, choice)).sum() for table in before.tables.swapaxes(0, 1)
    )
    assert promised == pytest.approx(change, abs=0.1 * abs(alone - change))


class SameLogit(SequentialLogit):
    """A user's model as far as the surrogate knows, so its departures are tabulated."""


def test_the_kernels_departures_are_those_of_the_behaviour_model():
    standing = np.where(np.arange(ZONES) % 5 == 0, np.arange(ZONES) % 4 - 1, NO_ORDER)
    issued, sample = Issued(standing, np.full(ZONES, np.nan)), sample_of()
    ours, theirs = (
        sample.under(Problem.of(sample.problem.instance, issued, model()))
        for model in (SequentialLogit, SameLogit)
    )
    assert theirs.weather.tabulated.size and not ours.weather.tabulated.size
    given = TrafficRuns(Steady()).queues(ours), some_orders(ours, 0), np.array([[1e-3, 0.02, 4e-5, 0.03, 0]])
    assert theirs.score(*given).objectives == pytest.approx(ours.score(*given).objectives, rel=2e-3)
    assert theirs.score(*given).tables == pytest.approx(ours.score(*given).tables, rel=2e-3, abs=1e-3)
