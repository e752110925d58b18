"""Fitted rules against stopping problems whose answers are known, and estimates against their truths."""

from dataclasses import replace

import numpy as np
import pytest
from evac_pyomo.policies.triggers import Triggers, fit_backwards
from scipy.stats import norm

import evac_pyomo as ev
from evac_pyomo.model.rules import Rules
from evac_pyomo.planning.out_of_sample import ControlVariate
from evac_pyomo.policies.features import RadialBasis, state_features
from evac_pyomo.surrogate.descent import taken
from tests.storm.made_up import another_future

DEMO = ev.read_instance("demo")
OPTIONS = DEMO.settings.horizon.last_order_period + 1


def walks(storms, seed):
    """Signs of storms that step east or west at random."""
    features = np.zeros((storms, DEMO.settings.horizon.periods, 5))
    features[:, 1:, 0] = (
        np.random.default_rng(seed).standard_normal((storms, features.shape[1] - 1)).cumsum(axis=1)
    )
    return features


def fitted(features, table, allowed=None):
    basis, allowed = (
        RadialBasis.over(features, DEMO),
        np.ones((1, OPTIONS), dtype=bool) if allowed is None else allowed,
    )
    rules = Rules.none(1, OPTIONS - 1).within(allowed)
    excess, pays = fit_backwards(basis.smoothers(features), table.astype(np.float32), rules)
    return Triggers(basis, excess, rules), rules.follow(pays)


def costs(features):
    """The storm hits if it ends to the east. An order costs 1, and saves 3, less 0.1 a period."""
    hit, table = features[:, OPTIONS, 0] > 0, np.zeros((len(features), OPTIONS, 1))
    table[:, :-1, 0] = 1 - hit[:, None] * (3 - 0.1 * np.arange(OPTIONS - 1))
    return table


def test_the_rule_comes_near_the_exact_dynamic_program():
    east = np.linspace(-15, 15, 1201)
    step = norm.pdf(east[:, None] - east)
    value = 0 * east
    for period in reversed(range(OPTIONS - 1)):
        ordering = 1 - norm.cdf(east / np.sqrt(OPTIONS - period)) * (3 - 0.1 * period)
        value = np.minimum(ordering, step @ value / step.sum(axis=1))
    triggers, _ = fitted(features := walks(2000, 0), costs(features))
    fresh = walks(20_000, 1)
    assert taken(costs(fresh), triggers.follow(fresh)).mean() == pytest.approx(value[600], abs=0.025)
    assert value[600] < costs(fresh).mean(axis=0).min() - 0.08  # so no fixed plan would pass


def test_pure_noise_promises_nothing_even_on_the_fitted_storms():
    features, table = walks(400, 0), np.random.default_rng(1).standard_normal((400, OPTIONS, 60))
    _, choice = fitted(features, table, np.ones((60, OPTIONS), dtype=bool))
    assert taken(table, choice).mean() > -0.02


def test_a_ban_and_a_deadline_are_kept():
    features, allowed = walks(300, 0), np.isin(np.arange(OPTIONS), [2, 5])[None]
    triggers, choice = fitted(features, costs(features), allowed)
    assert {*choice.ravel()} == {*triggers.follow(walks(300, 1)).ravel()} == {2, 5}


@pytest.mark.parametrize("seed", range(5))
def test_no_sign_depends_on_a_later_fix(seed):
    random, track = np.random.default_rng(seed), DEMO.scenarios.tracks[seed]
    period = int(random.integers(1, 8))
    first, second = state_features([track, another_future(random, track, 6.0 * period)], DEMO)
    assert np.array_equal(first[: period + 1], second[: period + 1])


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


def test_a_level_that_gains_nothing_itself_goes_for_the_sake_of_the_next():
    features = walks(2000, 0)
    table = np.concatenate([np.abs(costs(features)) * 0.05, costs(features)], axis=2).astype(np.float32)
    basis, alone = RadialBasis.over(features, DEMO), Rules.none(2, OPTIONS - 1)
    nested = replace(alone, inner=np.array([-1, 0]))
    free, bound = (
        rules.follow(fit_backwards(basis.smoothers(features), table, rules)[1]) for rules in (alone, nested)
    )
    assert (free[:, 0] == OPTIONS - 1).all() and (bound[:, 0] <= bound[:, 1]).all()
    assert (bound[:, 1] < OPTIONS - 1).mean() == pytest.approx((free[:, 1] < OPTIONS - 1).mean(), abs=0.1)
    assert (bound[:, 1] < OPTIONS - 1).mean() > 0.3
