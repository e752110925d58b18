"""A researcher's own policy, behaviour model and constraints, in `plan`."""

import json

import numpy as np
import pytest

import evac_pyomo as ev
from evac_pyomo.costs.scenario import ScenarioCosts
from evac_pyomo.instance.data import NO_ORDER
from evac_pyomo.model.problem import Problem
from tests.conftest import ROOT
from tests.evaluate.made_up import run
from tests.planning.test_plan import DEMO, WARY

STORMS = 20
MINE = """
def never(seen):
    return []

def everyone(seen):
    return seen.instance.zones.ids
"""


def quick(instance=WARY, **options):
    return ev.plan(instance, storms=STORMS, threads=1, evaluator=ev.FreeFlow, **options)


class Fitted:
    def fit(self, storms):
        self.storms = storms
        return lambda seen: []


@pytest.fixture(scope="module")
def tried():
    calls, fitted = [], Fitted()

    def second_period(seen):
        calls.append(seen)
        return seen.instance.zones.ids if seen.period >= 2 else None

    policies = {"second": second_period, "<b>fitted</b>": fitted}
    return quick(policies=policies), calls, fitted


def test_a_policy_sees_the_past_alone_at_each_decision(tried):
    _, calls, _ = tried
    assert [(seen.period, seen.hour) for seen in calls] == [(n + 1, 6 * n) for n in range(8)] * 10
    assert all(seen.hour - 3 < seen.track.hour[-1] <= seen.hour for seen in calls)
    assert [len(seen.ordered) for seen in calls[:3]] == [0, 0, len(DEMO.zones.ids)]


def test_a_policy_is_scored_under_its_name_on_the_same_storms(tried):
    plan = tried[0]
    assert plan.fresh["<b>fitted</b>"] == plan.fresh["no_orders"]
    assert plan.strategies.loc["second", "people_ordered"] == DEMO.zones.people.sum()
    problem, orders = Problem.of(plan.instance), np.full(len(DEMO.zones.ids), 2)
    real = [ScenarioCosts(problem, ev.FreeFlow(plan.instance), storm).score(orders) for storm in (0, 1)]
    assert plan.strategies.loc["second", "travel_time"] == pytest.approx(np.mean(real, axis=0)[0], rel=0.3)


def test_a_policy_sees_blurred_fixes_and_a_forecast_that_is_renewed(tried):
    first, fifth = tried[1][::8], tried[1][4::8]
    assert len({(seen.track.wind_ms[-1], seen.forecast.lon[-1]) for seen in first}) == 1
    assert len({seen.forecast.lon[-1] for seen in fifth}) == len(fifth)
    assert all(seen.forecast.hour[0] == seen.hour < seen.forecast.hour[-1] for seen in fifth)


def test_a_policy_that_reads_the_tree_from_what_it_sees_scores_as_the_plan_does():
    program = ev.plan_program(WARY, storms=60, threads=1, evaluator=ev.FreeFlow)
    plan, so_far = ev.plan(program), {}

    def by_the_tree(seen):
        so_far[seen.hour] = seen.forecast
        due = plan.orders_for(seen.track, seen.period, so_far.get) != NO_ORDER
        return np.array(DEMO.zones.ids)[due].tolist()

    fresh = ev.plan(program, policies={"mine": by_the_tree}).fresh
    assert plan.order_chances[:, 1:].any()
    assert fresh["mine"] == pytest.approx(fresh["triggers"], rel=0.002) and fresh["tree"] == fresh["triggers"]


def test_a_learner_that_asks_is_given_the_program():
    class Learner:
        def fit(self, storms, program):
            zones = len(storms.zones.ids)
            costs = [program.costs(np.full(zones, period))["objective"].mean() for period in range(1, 9)]
            assert program.known(3, 12.0)[1].hour[0] == 12
            return lambda seen: storms.zones.ids if seen.period == np.argmin(costs) + 1 else []

    assert (
        quick(policies={"mine": Learner}).strategies.loc["mine", "people_ordered"] == DEMO.zones.people.sum()
    )


def test_the_public_sampler_gives_the_storms_that_are_fitted_to(tried):
    drawn, fitted_to = ev.simulate_storms(WARY, storms=STORMS, threads=1), tried[2].storms
    assert len(drawn.scenarios.ids) == STORMS and drawn.scenarios.wind_ms.any()
    assert np.array_equal(drawn.scenarios.flood_m, fitted_to.scenarios.flood_m)


def test_a_policys_name_is_stored_and_stays_text_on_the_page(tried, tmp_path):
    ev.write_plan(tried[0], tmp_path / "plan")
    assert ev.read_plan(tmp_path / "plan").fresh == tried[0].fresh
    assert "&lt;b&gt;fitted" in (tmp_path / "plan/report.html").read_text()


@pytest.mark.parametrize(
    ("policies", "said"),
    [
        ({"tree": print}, "cannot be called 'tree'"),
        ({"mine": 3}, "no function"),
        ([print], "as a dict"),
        ({"mine": lambda seen: ["Atlantis"]}, "'mine' ordered 'Atlantis'"),
        ({"mine": lambda seen: True}, "'mine' ordered True"),
    ],
)
def test_a_bad_policy_is_told_its_cure(policies, said):
    with pytest.raises(ev.InputError, match=said):
        quick(policies=policies)


def test_households_that_ignore_orders_are_given_none(tried):
    class Deaf(ev.BehaviourModel):
        def departures(self, instance, scenario, order_period):
            leaving = np.zeros((len(order_period), instance.settings.horizon.periods, 2))
            leaving[:, 0, 1] = 0.1 * instance.zones.people
            return leaving

    plan = quick(behaviour=Deaf)
    assert tried[0].order_chances.any() and not plan.order_chances.any()
    assert plan.examples.outcome.departures.sum(axis=1) == pytest.approx(0.1 * DEMO.zones.people.sum())
    assert plan.fresh["triggers"] == pytest.approx(plan.strategies.loc["triggers", "by_queues"], rel=0.05)


def test_a_constraint_that_ties_zones_binds_the_later_orders_too():
    def cap(model):
        @model.Constraint(model.PERIODS)
        def at_once(model, period):
            return sum(model.people[zone] * model.order[zone, period] for zone in model.ZONES) <= 10_000

    def most_at_once(plan):
        orders = plan.examples.outcome.order_period
        return max(((orders == period) @ DEMO.zones.people).max() for period in range(1, 9))

    assert 0 < most_at_once(quick(customise=cap)) <= 10_000 < most_at_once(quick())


def test_the_command_takes_policies_and_gives_equal_files_on_any_number_of_ranks(python, tmp_path):
    (tmp_path / "my_policies.py").write_text(MINE)
    policies = (
        "--policy",
        f"{tmp_path}/my_policies.py:never",
        "--policy",
        f"all={tmp_path}/my_policies.py:everyone",
    )
    command = "plan", "demo", "--storms", STORMS, *policies, "--out"
    assert run(*command, tmp_path / "one") == 0
    ran = python("-m", "evac_pyomo", *command, "two", ranks=2)
    assert ran.returncode == 0 and ran.stdout.count("Perfect information") == 1, ran.stderr
    for file in ("summary.json", "triggers.npz", "report.html", "examples/policy.csv"):
        assert (tmp_path / "one" / file).read_bytes() == (tmp_path / "two" / file).read_bytes()
    fresh = json.loads((tmp_path / "two/summary.json").read_text())["fresh"]
    assert fresh["never"] == fresh["no_orders"] != fresh["all"] > fresh["perfect_information"]


def test_a_plan_of_format_1_opens_and_advises_as_it_did(tmp_path):
    stored = ROOT / "tests/planning/stored-format-1"
    plan, summary = ev.read_plan(stored), json.loads((stored / "summary.json").read_text())
    followed = [plan.orders_for(track, 99) for track in plan.instance.scenarios.tracks]
    assert plan.fresh == summary["fresh"] and plan.now.sum() == summary["zones_now"] > 0
    assert np.array_equal(np.array(followed) == 1, plan.examples.outcome.order_period == 1)
    ev.write_plan(plan, tmp_path / "again")
    assert ev.read_plan(tmp_path / "again").strategies.equals(plan.strategies)


@pytest.mark.parametrize("name", ["stored-format-1-by-level", "stored-format-2"])
def test_a_stored_plan_gives_the_orders_that_its_release_gave(name, tmp_path):
    stored = ROOT / "tests/planning" / name
    expected = json.loads((stored / "orders-on-its-examples.json").read_text())
    ev.write_plan(ev.read_plan(stored), tmp_path / "again")
    for plan in map(ev.read_plan, (stored, tmp_path / "again")):
        assert [plan.orders_for(track, 99).tolist() for track in plan.instance.scenarios.tracks] == expected
    assert len({*map(tuple, expected)}) > 1 and "order at" in (tmp_path / "again/briefing.html").read_text()
