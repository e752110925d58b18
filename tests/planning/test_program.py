"""The plan is the stochastic program's answer, and a researcher's change binds all of it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

import evac_pyomo as ev
from evac_pyomo.hedging import enumeration
from evac_pyomo.instance.levels import levels_of
from evac_pyomo.model.clearance import clearance_hours
from evac_pyomo.model.deadlines import Lateness, floods
from evac_pyomo.model.lateness import hour_of_gales, onset_hours
from evac_pyomo.model.solvers import Solver
from evac_pyomo.planning import program as programs
from evac_pyomo.planning.run import decision_of
from evac_pyomo.planning.solution import solve_program
from evac_pyomo.report.level_words import LevelWords
from evac_pyomo.solve.options import Options
from tests.planning.test_levels import DEMO, at_weight, earlier, later
from tests.solve.test_changed_models import needs

FREE = {"evaluator": ev.FreeFlow, "threads": 1}


@pytest.fixture(scope="module")
def program():
    """A day sooner than the demo, so that there is time to wait."""
    return ev.plan_program(earlier(), storms=100, **FREE)


@pytest.fixture(scope="module")
def jammed():
    return ev.plan_program(earlier(), storms=60, threads=1)


@pytest.fixture(scope="module")
def urgent():
    return ev.plan_program("demo", storms=100, **FREE)


def people_ordered(model):
    return sum(model.people[zone] * (1 - model.order[zone, "none"]) for zone in model.ZONES)


def mean_of(whole, term):
    return sum(whole.probability[name] * term(leaf) for name, leaf in whole.scenarios.items())


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_on_empty_roads_the_answer_is_any_solvers_optimum_of_the_extensive_form(program, solver):
    needs(solver)
    whole, solution = program.extensive_form(), solve_program(program, Options())
    pyo.SolverFactory(solver).solve(whole)
    assert len(np.unique(solution.policy.choice, axis=0)) > 2
    assert solution.objective == pytest.approx(pyo.value(whole.EF_Obj), rel=2e-4)
    assert solution.record.lower_bound == pytest.approx(solution.objective, rel=2e-4)


def test_a_leafs_costs_are_the_means_of_its_storms(program):
    whole = program.extensive_form()
    pyo.SolverFactory("highs").solve(whole)
    orders = (
        ev.policy_of(whole)["order_period"]
        .fillna(ev.NO_ORDER)
        .to_numpy(int)
        .reshape(len(whole.scenarios), -1)
    )
    for leaf, order_period, chance in zip(whole.scenarios.values(), orders, program.joint, strict=True):
        means = chance @ program.costs(order_period) / chance.sum()
        for name in ("travel_time", "travel_risk", "time_away", "home_risk", "lateness", "deaths", "dollars"):
            assert pyo.value(leaf.component(name)) == pytest.approx(means[name], rel=2e-3, abs=1e-3)


def test_a_learners_costs_are_those_of_the_full_model(program):
    storms, orders = program.storms, np.where(np.array(DEMO.zones.levels) == "A", 2, ev.NO_ORDER)
    real = ev.evaluate_policy(storms, np.tile(orders, (100, 1)), **FREE).objectives
    assert program.costs(orders)["home_risk"].to_numpy() == pytest.approx(real["home_risk"], rel=0.01, abs=1)
    with pytest.raises(ev.InputError, match="whole order periods"):
        program.costs([1, 2])


def test_hedging_alone_finds_nine_tenths_of_the_saving(jammed):
    whole, hedged = (solve_program(jammed, Options(method)).record for method in ("default", "hedging"))
    unordered, best = whole.stages["no_orders"], whole.stages["local_search"]
    assert [*hedged.stages] == ["no_orders", "hedging"] and whole.lower_bound <= best < unordered
    assert unordered - max(whole.stages["hedging"], hedged.stages["hedging"]) >= 0.9 * (unordered - best)


@pytest.mark.parametrize("option", [0, -1])
def test_sabotaged_subproblems_change_the_advice(urgent, monkeypatch, option):
    def only_a_now(model):
        return np.array([option * ("zone A" in zone) - ("zone A" not in zone) for zone in model.ZONES]) % len(
            model.OPTIONS
        ), 0.0

    honest = ev.plan(urgent, method="hedging").levels
    monkeypatch.setattr(enumeration, "_by_enumeration", only_a_now)
    levels = ev.plan(urgent, method="hedging").levels
    assert {*honest["level"][honest["status"] == "now"]} > {"A"}
    assert {*levels["level"][levels["status"] == "now"]} == ({"A"} if option == 0 else set())


def test_the_cost_of_waiting_is_that_of_the_best_policy_that_waits(urgent):
    solution = solve_program(urgent, Options())
    unit = urgent.problem.unit_ids.index("Oakridge, zone A")

    def best_with(now):
        whole = urgent.extensive_form()
        for leaf, level in product(whole.scenarios.values(), "AB"):
            leaf.order[f"Oakridge, zone {level}", 1].fix(int(level in now))
        pyo.SolverFactory("highs").solve(whole)
        return pyo.value(whole.EF_Obj)

    assert solution.waiting[unit].cost == pytest.approx(best_with("") - best_with("A"), rel=0.01)


def charge_on_orders(model):
    model.cost.expr += 1e6 * sum(model.order[zone, 1] for zone in model.ZONES)


def charge_on_a_variable(model):
    model.opens = pyo.Var(domain=pyo.Binary)
    model.needs = pyo.Constraint(model.ZONES, rule=lambda model, zone: model.opens >= model.order[zone, 1])
    model.cost.expr += 1e6 * model.opens


@pytest.mark.parametrize("charge", [charge_on_orders, charge_on_a_variable])
def test_a_charge_of_a_million_stops_every_order_now_and_is_in_the_users_objective(urgent, charge):
    plan = ev.plan(urgent, customise=charge)
    yours, ours = (plan.strategies[name] for name in ("your_objective", "objective"))
    assert not plan.now.any() and plan.strategies.loc["two_stage", "people_now"] > 0
    assert yours["two_stage"] > 1e6 and yours["triggers"] == pytest.approx(ours["triggers"], rel=0.5)


def test_a_budget_of_one_person_orders_nobody(urgent):
    def budget(model):
        model.budget = pyo.Constraint(expr=people_ordered(model) <= 1)

    assert ev.plan(urgent, customise=budget).strategies.loc["triggers", "people_ordered"] == 0


@pytest.mark.parametrize("name", ["time_away", "dollars"])
def test_a_cap_on_a_cost_binds_its_mean(program, name):
    def mean(solution):
        orders = program.problem.orders(solution.policy.choice)
        return sum(
            chance @ program.costs(given)[name] for chance, given in zip(program.joint, orders, strict=True)
        )

    unordered = program.costs(np.full(len(DEMO.zones.ids), ev.NO_ORDER))[name]
    cap = (unordered.mean() + mean(solve_program(program, Options()))) / 2

    def capped(model):
        model.cap = pyo.Constraint(expr=model.component(name) <= cap)

    assert 1.01 * unordered.mean() < mean(solve_program(program, Options(), capped)) <= cap * (1 + 1e-4)


def test_a_cap_that_no_orders_meet_in_the_mean_is_feasible_though_some_leaf_exceeds_it(program):
    unordered = program.costs(np.full(len(DEMO.zones.ids), ev.NO_ORDER))["time_away"]
    cap = 1.001 * unordered.mean()
    assert (program.joint @ unordered / program.joint.sum(axis=1)).max() > cap

    def capped(model):
        model.cap = pyo.Constraint(expr=model.time_away <= cap)

    assert solve_program(program, Options(), capped).objective < np.inf


def test_a_plan_can_minimise_deaths(program):
    def deaths(model):
        model.cost.set_value(model.deaths)

    table = ev.plan(program, customise=deaths).strategies
    assert table.loc["triggers", "your_objective"] < table.loc["two_stage", "your_objective"] < 100


def test_a_budget_on_the_expected_people_and_a_chance_constraint_span_the_leaves(program):
    free, people = ev.plan(program), DEMO.zones.people
    budget = free.order_chances.sum(axis=1) @ people / 2
    whole = program.extensive_form()
    whole.budget = pyo.Constraint(expr=mean_of(whole, people_ordered) <= budget)
    assert 0.5 * budget < ev.plan(whole).order_chances.sum(axis=1) @ people <= budget + 1e-6

    whole, chance = program.extensive_form(), free.levels["order_chance"].max() / 2
    whole.rarely = pyo.Constraint(
        expr=mean_of(whole, lambda leaf: 1 - leaf.order["Oakridge, zone A", "none"]) <= chance
    )
    assert 0 < ev.plan(whole).levels.query("county == 'Oakridge'")["order_chance"].max() <= chance + 1e-6
    with pytest.raises(ev.InputError, match="Give it to `plan`"):
        ev.solve_policy(whole)
    with pytest.raises(ev.InputError, match="plan_program"):
        ev.plan(whole, weights=2)


def test_a_constraint_that_makes_the_order_worse_than_waiting_is_named(program):
    def early(model):
        model.governor = pyo.Constraint(expr=model.order["Highfield, zone B", 1] == 1)

    said = LevelWords(decision_of(program, solve_program(program, Options(solver=Solver()), early)))
    assert "Highfield, zone B cannot wait: the added constraint `governor`" in said.constrained[-1]
    assert "`governor`" in said.why(said.rows[1])


def test_a_countys_deadline_binds_at_every_node_and_can_be_lifted():
    program = ev.plan_program(at_weight(earlier(), 1e-6, deadline_chance=0.3), storms=100, **FREE)
    vars(program)["tree"] = ev.plan_program(earlier(), storms=100, **FREE).tree
    storms, coast = program.storms.scenarios, program.coast
    orders, due = program.problem.orders(solve_program(program, Options()).policy.choice), 0
    flooded, clearance = floods(coast, storms.flood_m.max(axis=2)), clearance_hours(coast)
    for period in (0, 1, 3, 4, 5):  # those by day
        for leaves, (number, level) in product(
            program.problem.tree.bundles(period), enumerate(levels_of(coast))
        ):
            chance = program.joint[leaves].sum(axis=0) / program.joint[leaves].sum()
            earliest, likeliest = (
                hour_of_gales(onset_hours(coast, storms.wind_ms), chance, share)[level.zones].min()
                for share in (0.1, 0.5)
            )
            is_last_chance = earliest - clearance[level.zones].max() < 6 * (period + 1) <= likeliest - 6
            if chance @ flooded[:, number] >= 0.3 and is_last_chance:
                due += period > 0
                assert (orders[np.ix_(leaves, level.zones)] <= period + 1).all()
    assert due and (orders == ev.NO_ORDER).all(axis=1).any()
    lifted = solve_program(program, Options(), lambda model: model.flood_deadline.deactivate())
    assert (lifted.policy.choice == program.problem.order_periods).all()


def test_a_level_that_goes_only_for_the_deadline_says_so():
    careless, bound = (
        ev.plan(at_weight(later(12), 1e-6, deadline_chance=least), storms=40, **FREE)
        for least in (None, 0.15)
    )
    levels = bound.levels
    is_due = (levels["flood_chance"] >= 0.15) & (levels["last_hour"] < 6)
    assert is_due.any() and not careless.now.any()
    assert (levels["status"][is_due] == "now").all() and not levels["is_close_call"][is_due].any()
    assert "cannot wait: the deadline rule" in LevelWords(bound.decision).constrained[0]


def test_lateness_by_hand():
    lateness = Lateness(np.array([[100.0, 100, 0]]), np.array([[10.0, np.inf, 10]]), np.full(3, 36.0))
    late = [lateness.people(np.full(3, hour))[0] for hour in (10, 19, 46, 99, np.inf)]
    assert [people[0] for people in late] == pytest.approx([0, 25, 100, 100, 100])
    assert not np.array(late)[:, 1:].any()


@pytest.mark.parametrize("times", [0.7, 1.4])
def test_steadiness_holds_the_last_plans_call_only_if_a_change_gains_less_than_its_fee(
    urgent, monkeypatch, times
):
    solution, problem = solve_program(urgent, Options()), urgent.problem
    unit = problem.unit_ids.index("Highfield, zone C")
    people = DEMO.zones.people[problem.unit_of_zone == unit].sum()
    gain = solution.waiting[unit].cost / people / urgent.weights[3]
    monkeypatch.setattr(programs, "STEADINESS", times * gain)
    expected = (problem.orders(solution.policy.choice[0]) == 1) & (problem.unit_of_zone != unit)
    steady = solve_program(replace(urgent, expected=expected), Options())
    assert solution.policy.now[unit] and steady.policy.now[unit] == (times < 1)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (2, [0.001, 0.16, 4e-5, 0.24]),
        ("0.5", [0.001, 0.04, 4e-5, 0.06]),
        ({"home_risk": 1}, [0.001, 0.08, 4e-5, 1]),
        ("home_risk=1, time_away=0", [0.001, 0.08, 0, 1]),
        ((1, 2, 3, 4), [1, 2, 3, 4]),
    ],
)
def test_weights_may_be_numbers_or_a_factor_on_risk(given, expected):
    assert ev.plan_program("demo", storms=10, weights=given, **FREE).weights == pytest.approx(expected)


@pytest.mark.parametrize("given", ["lots", -1, "nan", {"risk": 1}, (1, 2), "home_risk=1=2"])
def test_bad_weights_are_told_their_cure(given):
    with pytest.raises(ev.InputError, match="as in home_risk="):
        ev.plan("demo", weights=given)
