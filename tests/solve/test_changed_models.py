import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import evac_pyomo as ev
from evac_pyomo.solve import polish
from tests.small import random_case

MOST = 9000


def needs(solver):
    if solver != "evac_enumeration" and not pyo.SolverFactory(solver).available(exception_flag=False):
        pytest.skip(f"{solver} is not installed")


def cap(model):
    @model.Constraint(model.PERIODS)
    def newly_ordered(model, period):
        return sum(model.people[zone] * model.order[zone, period] for zone in model.ZONES) <= MOST


def precedence(model):
    model.first = pyo.Constraint(model.PERIODS, rule=lambda m, t: m.ordered["z1", t] >= m.ordered["z0", t])


def fee(model):
    model.cost.expr += 15 * sum(model.ordered[zone, 2] for zone in model.ZONES)


def fixed(model):
    model.order["z1", 2].fix(1)


def in_place(model):
    model.time_away.expr += 15 / 0.00004 * sum(model.ordered[zone, 2] for zone in model.ZONES)


def through_a_variable(model):
    model.count = pyo.Var()
    model.counted = pyo.Constraint(expr=model.count >= sum(model.ordered[zone, 2] for zone in model.ZONES))
    model.cost.expr += 15 * model.count


def brute_force(case, change):
    def within_cap(plan):
        return np.bincount(plan, case.people, 3)[:2].max() <= MOST

    rules = {
        cap: {"allowed": within_cap},
        precedence: {"allowed": lambda plan: plan[1] <= plan[0]},
        fee: {"extra": lambda plan: 15 * sum(option < 2 for option in plan)},
        fixed: {"allowed": lambda plan: plan[1] == 1},
    }[fee if change in (in_place, through_a_variable) else change]
    return case.free_flow_optimum(**rules), rules.get("allowed", lambda plan: True)


@pytest.mark.parametrize(
    ("change", "seed"),
    [(cap, 0), (cap, 2), (precedence, 8), (fee, 0), (in_place, 0), (through_a_variable, 0), (fixed, 2)],
)
def test_every_way_in_obeys_a_change_and_finds_its_optimum(change, seed, tmp_path):
    case = random_case(seed, zones=3, scenarios=3, order_periods=2).write(tmp_path)
    optimum, allowed = brute_force(case, change)
    assert optimum > case.free_flow_optimum() + 1e-6, "the change must bind"

    whole = ev.extensive_form(tmp_path)
    for model in whole.scenarios.values():
        change(model)
    for result in (ev.solve_policy(tmp_path, customise=change), ev.solve_policy(whole)):
        assert all(map(allowed, case.plans(result)))
        assert result.objective == pytest.approx(optimum)
        assert result.lower_bound == pytest.approx(optimum)
    assert all(map(allowed, case.plans(ev.solve_policy(tmp_path, customise=change, method="dissertation"))))

    pyo.SolverFactory("highs").solve(whole, options={"mip_rel_gap": 0})
    assert pyo.value(whole.EF_Obj) == pytest.approx(optimum)
    assert ev.policy_of(whole).equals(result.policy)


@pytest.mark.parametrize("solver", ["evac_enumeration", "highs", "cbc", "glpk", "scip_direct"])
@pytest.mark.parametrize(("change", "seed"), [(cap, 0), (through_a_variable, 0)])
def test_any_solver_finds_the_optimum_with_no_exhaustive_search(change, seed, solver, tmp_path, monkeypatch):
    needs(solver)
    monkeypatch.setattr(polish, "BUDGET", 0)
    case = random_case(seed, zones=3, scenarios=3, order_periods=2).write(tmp_path)
    optimum, allowed = brute_force(case, change)
    result = ev.solve_policy(tmp_path, customise=change, solver=solver, baselines=False, time_limit=600)
    assert all(map(allowed, case.plans(result)))
    assert [result.lower_bound, result.objective] == pytest.approx([optimum, optimum])


def test_scip_takes_the_extensive_form_and_a_term_that_is_not_linear(two_zones):
    needs("scip_direct")
    whole = ev.extensive_form(two_zones)
    pyo.SolverFactory("scip_direct").solve(whole)
    assert pyo.value(whole.EF_Obj) == pytest.approx(2.712866)
    whole.scenarios["hit"].cost.expr += 1e-6 * whole.scenarios["hit"].home_risk ** 2
    result = ev.solve_policy(whole, solver="scip_direct")
    assert result.objective == pytest.approx(2.712866 + 0.5e-6 * result.objectives["home_risk"]["hit"] ** 2)


def test_a_changed_model_with_one_scenario(tmp_path):
    case = random_case(1, zones=3, scenarios=1, order_periods=2).write(tmp_path)
    whole = ev.extensive_form(tmp_path)
    cap(whole.scenarios["s0"])
    for result in (ev.solve_policy(tmp_path, customise=cap), ev.solve_policy(whole)):
        assert result.objective == pytest.approx(brute_force(case, cap)[0])
        assert result.objective > case.free_flow_optimum() + 1e-6


def test_a_special_ordered_set_is_obeyed(two_zones):
    def one_at_most(model):
        members = [model.order["island", 2], model.order["village", 1]]
        model.one = pyo.SOSConstraint(rule=lambda _: (members, [1, 2]), sos=1)

    def the_same(model):
        model.one = pyo.Constraint(expr=model.order["island", 2] + model.order["village", 1] <= 1)

    needs("cbc")
    result = ev.solve_policy(two_zones, customise=one_at_most, solver="cbc")
    assert result.objective == pytest.approx(ev.solve_policy(two_zones, customise=the_same).objective)
    assert result.objective > 2.72


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda m: setattr(m, "_mpisppy_probability", 0.9), "scenarios.csv"),
        (lambda m: m.travel_time_of["village", 1].set_value(1e6), "writes over it"),
        (lambda m: m.one_option["island"].deactivate(), "say what a policy is"),
        (lambda m: m._mpisppy_node_list[0].nonant_vardata_list.pop(), "anticipates"),
        (lambda m: setattr(m.order["island", 1], "domain", pyo.UnitInterval), "must stay binary"),
        (lambda m: m.cost.set_sense(pyo.maximize), "minimised"),
        (lambda m: m.add_component("either", Disjunction(expr=[[], []])), "Transform it"),
    ],
)
def test_a_change_that_cannot_be_obeyed_is_refused_with_the_reason(change, reason, two_zones):
    def customise(model):
        change(model)

    with pytest.raises(ev.InputError, match=reason):
        ev.solve_policy(two_zones, customise=customise)


def test_a_bound_that_the_traffic_beats_is_dropped_and_not_clamped(two_zones):
    class Boastful(ev.FreeFlow):
        def least_costs(self, node_risk):
            least = super().least_costs(node_risk)
            return ev.PathCosts(least.hours + 1, least.risk)

    result = ev.solve_policy(two_zones, evaluator=Boastful)
    assert (result.lower_bound, result.gap_of_saving) == (-np.inf, None)


def test_a_bad_bound_of_our_own_is_loud_and_passes_no_comparison(two_zones, monkeypatch):
    monkeypatch.setattr("evac_pyomo.solve.optimisers.lower_bound", lambda *_: 100.0)
    with pytest.warns(RuntimeWarning, match="above the objective"):
        result = ev.solve_policy(two_zones, baselines=False)
    assert not result.lower_bound <= result.objective


def voluntary(model):
    model.OPTIONS.add("voluntary")
    model.advise = pyo.Constraint(expr=model.order["island", "voluntary"] == 1)


def reordered(model):
    model.ZONES.remove("island")
    model.ZONES.add("island")


@pytest.mark.parametrize(
    "change",
    [
        voluntary,
        reordered,
        lambda model: model.PERIODS.add(3) and None,
        lambda model: model.ZONES.add("town") and None,
        lambda model: model.OPTIONS.remove("none"),
        lambda model: model.order.__delitem__(("island", 1)),
        lambda model: model.del_component("travel_time_of"),
    ],
)
def test_a_change_to_the_index_sets_reaches_no_kernel(change, two_zones):
    with pytest.raises(ev.InputError, match="index sets"):
        ev.solve_policy(two_zones, customise=change)
    whole = ev.extensive_form(two_zones)
    change(whole.scenarios["miss"])
    with pytest.raises(ev.InputError, match="index sets"):
        ev.solve_policy(whole)


def test_a_coefficient_that_is_no_number_is_refused(two_zones):
    def unpriced(model):
        model.cost.expr += float("nan") * model.order["island", 1]

    with pytest.raises(ev.InputError, match="not a number"):
        ev.solve_policy(two_zones, customise=unpriced)


def test_the_time_limit_reaches_the_solver(two_zones, monkeypatch):
    limits, solve = [], type(pyo.SolverFactory("highs")).solve

    def noting(solver, model, **keywords):
        limits.append(keywords["options"].get("time_limit"))
        return solve(solver, model, **keywords)

    monkeypatch.setattr(type(pyo.SolverFactory("highs")), "solve", noting)
    ev.solve_policy(two_zones, customise=through_a_variable, time_limit=900)
    assert limits and all(0 < limit <= 900 for limit in limits)


def test_a_change_is_obeyed_in_congestion_too(tmp_path):
    case = random_case(0, zones=4, scenarios=3, order_periods=2, congested=True).write(tmp_path)
    case.capacity *= 2
    result = ev.solve_policy(case.write(tmp_path).folder, customise=cap)
    capped, free = (
        max(np.bincount(plan, case.people, 3)[:2].max() for plan in case.plans(solved))
        for solved in (result, ev.solve_policy(case.folder, baselines=False))
    )
    assert capped <= MOST < free
    assert result.lower_bound <= result.objective < result.baselines["no_orders"]


def contradictory(model):
    model.impossible = pyo.Constraint(expr=model.order["island", 1] + model.order["island", 2] >= 2)


def anticipating(model):
    model.peek = pyo.Constraint(expr=model.order["island", 1] == int(model.scenario_id == "hit"))


@pytest.mark.parametrize("method", ["default", "dissertation"])
@pytest.mark.parametrize("change", [contradictory, anticipating])
def test_an_infeasible_addition_is_reported(change, method, two_zones):
    with pytest.raises(ev.InfeasibleError, match="infeasible"):
        ev.solve_policy(two_zones, customise=change, method=method)


def test_a_constraint_across_scenarios_and_a_term_on_the_whole(two_zones):
    whole = ev.extensive_form(two_zones)
    hit, miss = whole.scenarios.values()
    whole.alike = pyo.Constraint(expr=hit.order["island", "none"] == miss.order["island", "none"])
    whole.EF_Obj.expr += 1.5
    assert ev.solve_policy(whole).objective == pytest.approx(3.076866 + 1.5)


def test_a_second_objective_is_refused_and_not_ignored(two_zones):
    def other(model):
        model.cost.deactivate()
        model.other = pyo.Objective(expr=model.home_risk)

    with pytest.raises(ev.InputError, match="only objective"):
        ev.solve_policy(two_zones, customise=other)


def test_an_extensive_form_that_lets_scenarios_anticipate_is_refused(two_zones):
    whole = ev.extensive_form(two_zones)
    whole._C_EF_.deactivate()
    whole.EF_Obj.expr += 1
    with pytest.raises(ev.InputError, match="anticipates"):
        ev.solve_policy(whole)
