"""Grown trees against stopping problems whose answers are known, and their words against their branches."""

import math
import re
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import evac_pyomo as ev
from evac_pyomo.costs.surrogate import taken
from evac_pyomo.model.induction import best_orders
from evac_pyomo.planning.growth import grow_tree
from evac_pyomo.planning.out_of_sample import ControlVariate
from evac_pyomo.planning.watch_rule import watch_rule
from evac_pyomo.policies.branches import AdvisoryTree, BranchPolicy, Condition, Split
from evac_pyomo.report.branch_words import condition_words, route_words
from evac_pyomo.storm.advisories import Landmark

SETTINGS = ev.read_instance("demo").settings
PLACE, PERIODS = Landmark("Oakridge", -78.0, 34.0, 90.0), 8


def walks(storms, seed):
    """Passages whose miles step east or west at random, 50 at a time, from 500 miles west."""
    passages = np.zeros((storms, PERIODS + 2, 3))
    passages[:, 1:, 0] = 50 * np.random.default_rng(seed).standard_normal((storms, PERIODS + 1)).cumsum(
        axis=1
    )
    return passages - [500, 0, 0]


def costs(passages):
    """The storm hits if it ends to the east. An order costs 1, and saves 3, less 0.1 a period."""
    hit, table = passages[:, -1, 0] > -500, np.zeros((len(passages), PERIODS + 1, 1))
    table[:, :-1, 0] = 1 - hit[:, None] * (3 - 0.1 * np.arange(PERIODS))
    return table


def solved(passages, table, allowed=None):
    allowed = np.ones(table.shape[:0:-1], dtype=bool) if allowed is None else allowed
    tree = grow_tree(PLACE, passages[:, None], table.astype(np.float32), allowed)
    reaches = tree.leaf_of(passages) == np.arange(len(tree.leaves))[:, None]
    by_leaf = np.tensordot(reaches, table, axes=1).swapaxes(1, 2)
    choice, _ = best_orders(tree.as_scenario_tree(PERIODS), np.ones(len(reaches)), by_leaf, allowed=allowed)
    return BranchPolicy(tree, reaches.mean(axis=1), choice, PERIODS)


def test_the_tree_comes_near_the_exact_dynamic_program():
    east = np.linspace(-15, 15, 1201)
    step, value = norm.pdf(east[:, None] - east), 0 * east
    for period in reversed(range(PERIODS)):
        ordering = 1 - norm.cdf(east / np.sqrt(PERIODS + 1 - period)) * (3 - 0.1 * period)
        value = np.minimum(ordering, step @ value / step.sum(axis=1))
    policy, fresh = solved(passages := walks(2000, 0), costs(passages)), walks(20_000, 1)
    assert taken(costs(fresh), policy.follow(fresh)).mean() == pytest.approx(value[600], abs=0.03)
    assert value[600] < costs(fresh).mean(axis=0).min() - 0.08  # so no fixed plan would pass


def test_a_known_condition_is_recovered():
    passages = np.random.default_rng(0).normal([0, 90, 50], [80, 15, 9], (3000, PERIODS, 3)).round()
    hit = (np.abs(passages[:, 3, 0]) <= 60) & (passages[:, 3, 1] >= 90)
    table = np.zeros((3000, PERIODS + 1, 1))
    table[:, :4, 0] = 1 - 2 * hit[:, None]
    policy = solved(passages, table)
    assert policy.tree.splits[0].condition == pytest.approx((3, -60, 60, 90, math.inf), abs=10)
    assert ((policy.follow(passages)[:, 0] == 3) == hit).mean() > 0.95


def test_a_direct_hit_meets_every_condition_on_distance():
    passages = np.random.default_rng(0).normal([-90, 90, 50], [50, 15, 9], (3000, PERIODS, 3)).round()
    table = np.zeros((3000, PERIODS + 1, 1))
    table[:, :4, 0] = 1 - 3 * (np.abs(passages[:, 3, :1] + 80) <= 30)
    conditions = [split.condition for split in solved(passages, table).tree.splits]
    assert conditions and all(condition.least_miles <= 0 <= condition.most_miles for condition in conditions)


def test_a_tree_splits_only_where_an_order_may_begin_and_not_at_all_if_nothing_is_gained():
    passages, allowed = walks(600, 0), np.isin(np.arange(PERIODS + 1), [2, 5, PERIODS])[None]
    assert {split.condition.period for split in solved(passages, costs(passages), allowed).tree.splits} == {
        2,
        5,
    }
    assert solved(passages, np.abs(costs(passages))).tree.leaves == [0]


@pytest.mark.parametrize("seed", range(3))
def test_no_order_depends_on_a_later_advisory(seed):
    policy, first, second = (
        solved(passages := walks(800, seed), costs(passages)),
        walks(300, 7),
        walks(300, 8),
    )
    for known in range(1, PERIODS):
        mixed = np.hstack([first[:, :known], second[:, known:]])
        early = [np.minimum(policy.follow(each), known) for each in (first, mixed, first[:, :known])]
        assert np.array_equal(early[0], early[1]) and np.array_equal(early[0], early[2])


@pytest.mark.parametrize("seed", range(4))
def test_whenever_the_conditions_to_watch_for_hold_the_order_has_come(seed):
    policy, fresh = solved(passages := walks(800, seed), costs(passages) + 0.2 * seed), walks(3000, 9)
    watch = watch_rule(policy, policy.choice[:, 0], 6.0)
    conditions = [policy.tree.condition(int(branch)) for branch in watch.branches.split()]
    holds = np.all([condition.holds(fresh) == wanted for condition, wanted in conditions], axis=0)
    is_due = policy.follow(fresh)[:, 0] <= watch.hour / 6
    assert conditions and holds.any() and is_due[holds].all()
    assert is_due.mean() == pytest.approx(watch.chance, abs=0.05)


@pytest.mark.parametrize(
    ("early", "late", "expected"),
    [(0.09, 0.015, (12, 0.09)), (0.015, 0.09, (30, 0.105)), (0.2, 0.7, (12, 0.2))],
)
def test_a_few_stalled_storms_do_not_move_the_time_to_watch(early, late, expected):
    tree = AdvisoryTree(PLACE, (Split(0, Condition(2, 0)), Split(2, Condition(5, 0))))
    policy = BranchPolicy(tree, np.array([early, late, 1 - early - late]), np.array([[2], [5], [8]]), PERIODS)
    assert watch_rule(policy, policy.choice[:, 0], 6.0)[:2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ((-60, 60, 95), "passing within 60 miles of Oakridge, at 110 mph or more"),
        ((-60, 20), "passing between 60 miles west and 20 miles east of Oakridge"),
        ((-60, 0), "passing over Oakridge or up to 60 miles west of it"),
        ((-60, math.inf), "passing no more than 60 miles west of Oakridge"),
        ((30, math.inf), "passing at least 30 miles east of Oakridge"),
        ((-math.inf, -30), "passing at least 30 miles west of Oakridge"),
        ((-math.inf, 0), "passing west of Oakridge"),
        ((-math.inf, math.inf, -math.inf, 24), "passing Oakridge, by noon Tuesday"),
    ],
)
def test_a_condition_in_words(limits, said):
    assert condition_words(SETTINGS, PLACE, Condition(1, *limits)).replace("\xa0", " ") == said


def test_an_earlier_advisory_is_named_by_its_time():
    tree = AdvisoryTree(PLACE, (Split(0, Condition(1, -60, 60)), Split(2, Condition(4, -20, 20))))
    said = route_words(SETTINGS, tree, [2, 3], 24.0).replace("\xa0", " ")
    assert re.fullmatch(
        r"the advisory then has the storm .* 20 .*of 6 p.m. Monday does not have it .* 60 .*", said
    )


def test_a_pass_at_a_limit_meets_the_condition():
    passages = np.array([*product((-61, -60, 20, 21), (90, 95), (30, 31))])[:, None]
    assert passages[Condition(0, -60, 20, 95, 30).holds(passages), 0].tolist() == [
        [-60, 95, 30],
        [20, 95, 30],
    ]


def test_checked_estimates_are_unbiased_and_their_errors_honest():
    random, found = np.random.default_rng(0), []
    for _ in range(600):
        size = random.exponential(1, 300)
        checked = ControlVariate.drawn(size, random)
        real = 1.3 * size + random.standard_normal(300) * size  # the queues are 30% low, and noisy
        found.append(checked.estimate(size, real[checked.storms.ravel()]))
    means, errors = np.array(found).T
    assert means.mean() == pytest.approx(1.3, abs=0.03)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.15)
