"""longstaff_schwartz: the sample, one date's regression, and whole fits on a tree that can be solved by hand."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import simlib as sl
from simlib.finance.early_exercise import longstaff_schwartz as ls
from simlib.finance.early_exercise.exercise_rule import Fit, Rule
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import BATCH
from tests.exact.tools import close, twin

DATES = np.array([0.3, 0.7, 1.6])
PUT = sl.Bermudan("put", 40, DATES)
BARE = replace(PUT, on=lambda s: s[:, 0])  # the same put, with no floor and no control
ONE = sl.BlackScholes(37, 0.06, 0.25, 0.02)
TWO = sl.BlackScholes([36, 45], 0.06, [0.15, 0.3], [0.02, 0.05], 0.35)
HESTON = sl.HestonMarket(37, 0.06, 0.09, 1.7, 0.05, 0.4, -0.6)


def european(prices, t):
    """The European put's value at time t, in today's money."""
    left = sl.European("put", 40, 1.6 - t)
    return np.exp(-0.06 * t) * np.array(
        [sl.exact_price(left, replace(ONE, spot=s)) for s in prices]
    )


def test_the_sample_is_a_quarter_of_the_budget_until_there_is_enough_or_no_more_room():
    def size(option, market, budget=10**9):
        return ls.sample_size(Outlook(option, market), budget)

    assert size(PUT, ONE, 1003) == size(BARE, ONE, 1000) == 250
    assert 1000 < size(PUT, ONE) < size(BARE, ONE) == size(BARE, ONE, 10**7) < 10**6
    long = replace(PUT, dates=np.arange(1, 301) / 200, on="min")
    for market in (TWO, HESTON):
        assert size(long, market) * 600 <= ls.MOST_PRICES < (size(long, market) + 1) * 600
    assert size(replace(long, dates=np.arange(1, 3001) / 2000), TWO) == ls.FEWEST_PATHS


@pytest.mark.parametrize(("dates", "n"), [(DATES, 7), (np.arange(1, 129) / 100, 1100)])
def test_the_samples_returns_are_the_markets_own(dates, n, rng):
    real = TWO.prices(twin(rng).standard_normal((n, 2 * len(dates))), dates)
    paths = ls.training_paths(Outlook(replace(PUT, dates=dates, on="min"), TWO), n, rng)
    close(paths[1:] / paths[0], np.einsum("pka->kap", real / TWO.spot))


def test_a_market_with_a_memory_is_not_scattered(rng):
    real = HESTON.prices(twin(rng).standard_normal((5, HESTON.n_inputs(DATES))), DATES)
    close(ls.training_paths(Outlook(PUT, HESTON), 5, rng)[1:, 0], real.T)


def scatter(market, normal=1.0, dates=DATES):
    """Return the log of each starting price over the spot, if every normal is the same."""
    draws = SimpleNamespace(
        standard_normal=lambda shape: np.full(shape, normal), random=lambda n: np.linspace(0, 1, n)
    )
    outlook = Outlook(replace(PUT, on="min", dates=dates), market)
    return np.log(ls.training_paths(outlook, 101, draws)[0].T / market.spot).T


def test_starting_prices_are_scattered_by_the_spread_at_maturity_and_a_few_of_them_widely():
    widths = scatter(ONE)[0] / (0.25 * 1.6**0.5)
    assert 0.05 < widths.min() < np.median(widths) < 0.3 and 1 < widths.max() < 3
    close(scatter(ONE, -0.7), -0.7 * scatter(ONE))
    close(scatter(replace(ONE, volatility=0.1), dates=[0.2, 0.5, 2.5])[0], widths * 0.1 * 2.5**0.5)
    calm, lively = scatter(TWO)
    close(lively, 2 * calm)
    assert lively.max() / 0.3 < scatter(ONE).max() / 0.25  # several assets share the outliers
    close(scatter(replace(ONE, volatility=0.95)), scatter(replace(ONE, volatility=0.85)))


def test_the_reach_is_the_mean_distance_still_to_go_and_never_zero():
    s = np.array([[30.0, 42], [50, 37]])
    close(ls.reach_of(s, s + np.array([[3, -5], [0, 2]])), 2.5)
    assert ls.reach_of(s, s) > 0


def test_weights_fall_as_the_payoff_rises_whatever_the_unit_or_the_paths_that_pay_nothing():
    payoff = np.array([0, 0.4, 3, 11])
    weights = ls.weights_for(payoff)
    slopes = np.diff(1 / weights) / np.diff(payoff)  # the noise is taken to grow linearly
    assert weights[0] == 1 and slopes[0] > 0
    close(slopes, slopes[0])
    close(ls.weights_for(np.append(payoff, [0, 0, 0]) / 70)[:4], weights)
    close(ls.weights_for(np.zeros(3)), [1, 1, 1])


@pytest.mark.parametrize("option", [PUT, BARE], ids=["less the control", "bare"])
def test_a_path_stops_where_waiting_loses_on_average_whatever_it_would_have_got_itself(option):
    prices = np.array([45.0, 20, 24, 27, 29])
    now = np.exp(-0.042) * np.maximum(40 - prices, 0) - (option is PUT) * european(prices, 0.7)
    gain = np.array([-9, -0.5, 0.3, -0.02, 0.02])
    copies = BATCH // 3
    flows = np.tile(now + gain, copies) + np.repeat(np.resize([0.8, -0.8, 0], copies), 5)
    expected = np.where(np.tile([0, 1, 0, 1, 0], copies), np.tile(now, copies), flows)
    rule = Rule(Outlook(option, ONE), n=len(flows), busy=0.1)
    ls.decide(rule, 1, np.tile(prices, copies)[None], flows, 9.0)
    close(flows, expected, atol=1e-9)
    close(rule.gains(1, prices[None], prices)[1], gain[1:], atol=1e-6)
    close(rule.fits[1].noise, 0.8 * (2 / 3) ** 0.5, rtol=1e-6)
    close([rule.stake, rule.busy], [now[1:].mean(), 0.1 + 0.8 / 2])
    rule.stake = 99
    ls.decide(rule, 0, np.full((1, len(flows)), 45.0), flows, 9.0)
    assert list(rule.fits) == [1]
    ls.decide(rule, 0, np.full((1, 5), 20.0), flows, 9.0)
    assert rule.stake == 99


def test_a_hedge_fitted_on_some_paths_takes_its_gains_from_all(monkeypatch):
    monkeypatch.setattr(ls, "MOST_HEDGED", 600)
    paths = np.arange(BATCH + 50)
    s = 40 + 12 * np.sin(paths)[None]
    after = s * np.exp(0.2 * np.sin(2.3 * paths))
    unseen = 5.0 * (paths >= 600) * after[0]
    flows = 7 + 3 * after[0] + unseen
    ls.hedge(Rule(Outlook(BARE, ONE)), 1, s, after, flows, 9.0)
    close(flows - unseen, 7 + 3 * s[0] * np.exp(0.04 * 0.4), rtol=1e-3)


def test_the_last_cash_flow_is_the_payoff_less_the_control():
    s = np.array([[31.0, 44]])
    close(ls.final_flows(Outlook(BARE, ONE), s), [9 * np.exp(-0.096), 0])
    close(ls.final_flows(Outlook(PUT, ONE), s), [0, 0])


def tree():
    """Return every path of a binary tree whose steps have the market's mean and variance."""
    dt = np.diff(DATES, prepend=0)
    signs = np.array(list(product([-1, 1], repeat=3)))
    returns = np.exp(0.04 * dt) * (1 + signs * np.sqrt(np.expm1(0.25**2 * dt)))
    return 37 * np.cumprod(np.column_stack([np.ones(8), returns]), axis=1).T[:, None]


@pytest.mark.parametrize("hedged", [False, True])
def test_on_a_tree_the_fit_is_backward_induction_and_the_hedge_is_perfect(hedged, monkeypatch):
    paths = tree()
    copies = ls.FEWEST_HEDGED // 8 - (not hedged)
    monkeypatch.setattr(ls, "training_paths", lambda outlook, n, rng: np.tile(paths, n // 8))
    rule = ls.fit_rule(Outlook(BARE, ONE), 8 * copies, None)
    pays = np.exp(-0.06 * DATES)[:, None] * np.maximum(40 - paths[1:, 0], 0)
    value = pays[2]
    for k in (1, 0):
        waiting = value.reshape(2 ** (k + 1), -1).mean(axis=1).repeat(2 ** (2 - k))
        paying = pays[k] > 0
        fitted = rule.continuation(k, paths[k + 1, 0]) * np.exp(-0.06 * DATES[k])
        close(fitted[paying], waiting[paying], atol=1e-4)
        close(rule.fits[k].basis.reach, np.abs(paths[3] - paths[k + 1]).mean())
        value = np.maximum(waiting, pays[k])
    assert sorted(rule.fits) == [0, 1] and sorted(rule.hedges) == [0, 1, 2] * hedged
    for k, hedge in rule.hedges.items():
        close(hedge.reach, np.abs(paths[3] - paths[k]).mean())
    got = ls.follow(rule, 0, paths[0], lambda k, alive, _: paths[k + 1][:, alive])
    close(got if hedged else got.mean(), value.mean(), atol=1e-4)
    close(rule.busy, np.mean(pays[:2] > 0))
    close(rule.span, [[paths[3].min()], [paths[3].max()]])


def test_only_a_step_of_some_length_in_a_lognormal_market_is_hedged(rng):
    option = replace(PUT, dates=[0, 0.2, 0.5])
    assert sorted(ls.fit_rule(Outlook(option, ONE), ls.FEWEST_HEDGED, rng).hedges) == [1, 2]
    assert not ls.fit_rule(Outlook(option, HESTON), ls.FEWEST_HEDGED, rng).hedges


def test_the_span_leaves_out_only_the_most_extreme_prices(monkeypatch):
    paths = np.tile(np.linspace(50, 150, 201), (4, 1, 1))
    monkeypatch.setattr(ls, "training_paths", lambda *_: paths)
    low, high = ls.fit_rule(Outlook(PUT, ONE), 201, None).span[:, 0]
    assert 50 < low < 51 and 149 < high < 150


@pytest.mark.parametrize("first", [0, 1, 2])
@pytest.mark.parametrize("controlled", [False, True])
def test_following_a_rule_agrees_with_a_loop_over_each_path(first, controlled):
    paths = np.array(
        [[37.0, 24, 21, 50], [37, 45, 27, 20], [37, 26, 28, 33], [37, 25, 35, 44], [37, 41, 22, 30]]
    )
    limits = [25, 28]  # at a limit itself waiting gains nothing, and the rule waits
    fits = {
        k: Fit(lambda s, level, excess: np.array([level, level**0]), np.array([1.0, -limit]), 0)
        for k, limit in enumerate(limits)
    }
    hedge = SimpleNamespace(gain=lambda s, level, after: level / 50 * (after[0] - s[0]))
    rule = Rule(Outlook(PUT, ONE), fits, {0: hedge, 2: hedge})
    expected = []
    for path in paths:
        stop = next(k for k in range(first, 3) if k == 2 or path[k + 1] < limits[k])
        value = np.exp(-0.06 * DATES[stop]) * max(40 - path[stop + 1], 0)
        if controlled:
            value -= european([path[stop + 1]], DATES[stop])[0]
            value += european([path[first]], [0, *DATES][first])[0]
            held = (k for k in (0, 2) if first <= k <= stop)
            value -= sum(path[k] / 50 * (path[k + 1] - path[k]) for k in held)
        expected.append(value)

    def advance(k, alive, s):
        close(s[0], paths[alive, k])
        return paths[alive, k + 1][None]

    close(ls.follow(rule, first, paths[:, first][None], advance, controlled), expected)
    if first == 0:  # `advance` fails if it is asked to move no paths
        close(ls.follow(rule, 0, paths[:1, :1], advance, controlled), expected[:1])
