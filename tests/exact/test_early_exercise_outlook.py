"""bermudan, outlook: the contract, and what is known about waiting without a simulation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.finance.early_exercise import outlook as module
from simlib.finance.early_exercise.bermudan import held_payoff, held_to_maturity
from simlib.finance.early_exercise.outlook import Outlook, series_length
from simlib.finance.simulation import plain_simulation
from tests.exact.tools import close, hermite, normal_nodes

DATES = np.array([0.3, 0.7, 1.6])
PUT = sl.Bermudan("put", 40, DATES)
CALL = sl.Bermudan("call", 40, DATES)
ONE = sl.BlackScholes(37, 0.06, 0.25, 0.02)
JUMPY = sl.Merton(37, 0.06, 0.25, 0.8, -0.15, 0.2, 0.02)
THREE = sl.BlackScholes([36, 41, 45], 0.06, [0.15, 0.4, 0.25], [0.02, 0.12, 0.05], 0.35)
HESTON = sl.HestonMarket(37, 0.06, 0.09, 1.7, 0.05, 0.4, -0.6, dividend_yield=0.02)
PRICES = np.array([[31.0, 52, 38, 44], [47, 33, 29, 45], [35, 41, 49, 58]])  # a row for each asset
each_kind = pytest.mark.parametrize("option", [PUT, CALL], ids=["put", "call"])


class Shifted(sl.BlackScholes):
    def prices(self, z, dates):
        return super().prices(z, dates) - 3


class Capped(sl.Bermudan):
    def exercise(self, level):
        return np.minimum(super().exercise(level), 5)


def spread(prices):
    return prices[:, 0] - prices[:, -1]


def european_by_quadrature(option, spot, volatility, dividend, t):
    """The value, in today's money, of the European at time t. The rate is 6%."""
    left = DATES[-1] - t
    median, sd = spot * np.exp((0.06 - dividend - volatility**2 / 2) * left), volatility * left**0.5
    z, w = normal_nodes([np.log(40 / median) / sd])
    return np.exp(-0.06 * DATES[-1]) * w @ option.exercise(median * np.exp(sd * z))


@pytest.mark.parametrize(
    ("on", "levels"),
    [
        ("max", [47, 52, 49, 58]),
        ("min", [31, 33, 29, 44]),
        ("mean", [113 / 3, 42, 116 / 3, 49]),
        (spread, [-4, 11, -11, -14]),
    ],
)
def test_the_level_is_one_number_for_each_path_and_the_last_one_is_paid_at_maturity(on, levels):
    option = replace(PUT, on=on)
    pays = np.maximum(40 - np.array(levels), 0)
    outlook = Outlook(option, THREE)
    close(outlook.level(PRICES), levels)
    close(outlook.payoff(1, np.array(levels)), np.exp(-0.06 * 0.7) * pays)
    close(held_payoff(np.stack([2 * PRICES.T, 3 * PRICES.T, PRICES.T], axis=1), option), pays)
    left = held_to_maturity(option, plain=False)
    close(left.dates, [1.6])
    close(left.payoff(PRICES.T[:, None]), pays)


@each_kind
def test_a_plain_option_held_to_maturity_is_the_european_of_its_last_date(option):
    assert held_to_maturity(option, plain=True) == sl.European(option.kind, 40, 1.6)
    assert option.maturity == 1.6
    close(option.dates, DATES)


def test_only_a_level_of_the_readers_own_may_have_a_negative_strike():
    assert sl.Bermudan("call", -3, DATES, spread).strike == -3
    assert sl.Bermudan("call", 0, DATES).strike == 0
    with pytest.raises(ValueError, match="strike"):
        sl.Bermudan("call", -1e-9, DATES, "max")


@pytest.mark.parametrize("dates", [0.5, 4, [0.5, 1, 365]])
def test_a_bare_number_or_a_count_of_days_for_the_dates_is_queried(dates):
    with pytest.warns(UserWarning, match="dates"):
        sl.Bermudan("put", 40, dates)


@pytest.mark.parametrize(
    ("option", "market", "known"),
    [
        (PUT, ONE, "lognormal plain convex has_europeans has_control"),
        (replace(CALL, on="min"), JUMPY, "lognormal plain convex has_europeans has_control"),
        (PUT, replace(JUMPY, jump_rate=30), "lognormal plain convex"),
        (PUT, HESTON, "has_variance plain convex"),
        (PUT, Shifted(37, 0.06, 0.25), "plain convex"),
        (Capped("put", 40, DATES, "mean"), ONE, "lognormal"),
        (replace(PUT, on=spread), ONE, "lognormal"),
        (replace(PUT, on="min"), THREE, "lognormal convex has_europeans"),
        (replace(CALL, on="max"), THREE, "lognormal convex has_europeans"),
        (replace(CALL, on="mean"), THREE, "lognormal convex"),
        (replace(PUT, on="max"), THREE, "lognormal"),
        (replace(CALL, on="min"), THREE, "lognormal"),
    ],
)
def test_nothing_is_assumed_that_the_payoff_or_the_market_does_not_warrant(option, market, known):
    names = ("lognormal", "has_variance", "plain", "convex", "has_europeans", "has_control")
    outlook = Outlook(option, market)
    assert {name for name in names if getattr(outlook, name)} == set(known.split())


def test_a_series_of_the_greatest_length_allowed_is_still_a_control(monkeypatch):
    terms = series_length(JUMPY, 1.6)
    for most in (terms, terms - 1):
        monkeypatch.setattr(module, "MOST_TERMS", most)
        assert Outlook(PUT, JUMPY).has_control == (most == terms)


def test_todays_prices_have_a_row_for_each_thing_that_the_rule_sees():
    close(Outlook(replace(PUT, on="min"), THREE).today(2), [[36, 36], [41, 41], [45, 45]])
    close(Outlook(PUT, HESTON).today(3), np.zeros((2, 3)))


@pytest.mark.parametrize("jump_mean", [-0.6, 0.5])
def test_mertons_series_is_long_enough_for_the_probability_and_the_mean_and_no_more(jump_mean):
    j = np.arange(150)
    z, w = normal_nodes()
    for rate in (0.02, 0.3, 1.1, 4):
        chances = stats.poisson.pmf(j, rate * 1.6)
        shares = chances * (w @ np.exp(jump_mean + 0.7 * z)) ** j
        missed = np.maximum(chances[::-1].cumsum(), shares[::-1].cumsum() / shares.sum())[::-1]
        terms = int(series_length(sl.Merton(37, 0.06, 0.25, rate, jump_mean, 0.7), 1.6))
        assert missed[terms] < 1e-9 and missed[terms - 1] > 1e-11


@each_kind
def test_the_control_is_the_europeans_value_in_todays_money(option):
    s = PRICES[:1]
    exact = [european_by_quadrature(option, spot, 0.25, 0.02, 0.7) for spot in s[0]]
    close(Outlook(option, ONE).control(0.7, s), exact)
    later = sl.European(option.kind, 40, 0.9)
    exact = np.array([sl.exact_price(later, replace(JUMPY, spot=spot)) for spot in s[0]])
    close(Outlook(option, JUMPY).control(0.7, s), np.exp(-0.06 * 0.7) * exact, atol=1e-8)
    for market in (ONE, JUMPY):
        close(Outlook(option, market).control(1.6, s), np.exp(-0.096) * option.exercise(s[0]))
    close(Outlook(replace(option, on="max"), THREE).control(0.7, PRICES), np.zeros(4))


@pytest.mark.parametrize(
    ("option", "leaders"),
    [(replace(CALL, on="max"), [1, 0, 2, 2]), (replace(PUT, on="min"), [0, 1, 1, 0])],
)
def test_waiting_for_the_best_of_several_is_worth_the_european_on_the_leader(option, leaders):
    outlook = Outlook(option, THREE)
    terms = [
        (PRICES[i, path], THREE.volatility[i], THREE.dividend_yield[i])
        for path, i in enumerate(leaders)
    ]
    exact = [european_by_quadrature(option, *one, 0.7) for one in terms]
    close(outlook.floor(1, PRICES, outlook.level(PRICES)), exact)


@each_kind
def test_waiting_for_a_convex_payoff_is_worth_the_payoff_of_the_forwards(option):
    outlook = Outlook(replace(option, on="mean"), THREE)
    forwards = np.array([replace(THREE, spot=s).forward(0.9).mean() for s in PRICES.T])
    floor = outlook.floor(1, PRICES, PRICES.mean(axis=0))
    close(floor, np.exp(-0.096) * option.exercise(forwards))
    forwards = np.array([replace(HESTON, spot=s).forward(1.3) for s in PRICES[0]])
    floor = Outlook(option, HESTON).floor(0, np.array([PRICES[0], [0.07] * 4]), PRICES[0])
    close(floor, np.exp(-0.096) * option.exercise(forwards))


def test_without_convexity_or_a_known_drift_the_floor_is_zero():
    close(Outlook(replace(CALL, on="min"), THREE).floor(1, PRICES, PRICES.min(axis=0)), [0] * 4)
    close(Outlook(PUT, Shifted(37, 0.06, 0.25)).floor(1, PRICES[:1], PRICES[0]), [0] * 4)


def test_the_candidates_are_the_paths_on_which_exercise_beats_the_european():
    prices = np.array([45.0, 21, 39, 30, 40, 36, 25, 39.7])
    waiting = np.array([european_by_quadrature(PUT, spot, 0.25, 0.02, 0.7) for spot in prices])
    paths, excess = Outlook(PUT, ONE).candidates(1, prices[None], prices)
    assert paths.tolist() == [1, 3, 6]
    close(excess, (np.exp(-0.042) * (40 - prices) - waiting)[paths])
    paths, _ = Outlook(PUT, Shifted(37, 0.06, 0.25)).candidates(1, prices[None], prices)
    assert paths.tolist() == [1, 2, 3, 5, 6, 7]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_excess_that_is_only_rounding_makes_no_candidate_in_any_unit_of_money(unit):
    prices = unit * np.linspace(20, 30, 50)
    for rate, count in ((1e-15, 0), (1e-8, 50)):
        outlook = Outlook(replace(PUT, strike=40 * unit), sl.BlackScholes(37 * unit, rate, 0))
        assert len(outlook.candidates(1, prices[None], prices)[0]) == count


@each_kind
def test_exercise_is_never_early_just_when_no_still_price_would_reward_it(option):
    prices = 40 * np.exp(np.append(np.linspace(-9, 9, 40), [-1e-6, 1e-6]))
    for rate, dividend in product([-0.05, -0.01, 0, 0.01, 0.04], repeat=2):
        later = np.exp(-rate * 0.4) * option.exercise(prices * np.exp((rate - dividend) * 0.4))
        waits = (later >= option.exercise(prices) - 1e-9).all()
        assert Outlook(option, sl.BlackScholes(37, rate, 0.25, dividend)).never_early == waits


def test_one_asset_or_an_unknown_payoff_or_market_is_enough_to_make_early_exercise_possible():
    def never(option, rate, dividends):
        return Outlook(option, sl.BlackScholes([36, 41], rate, 0.25, dividends)).never_early

    assert never(replace(CALL, on="max"), 0.06, [-0.02, 0])
    assert not never(replace(CALL, on="max"), 0.06, [-0.02, 0.01])
    assert not never(replace(CALL, on="min"), 0.06, [-0.02, 0])
    assert never(replace(PUT, on="mean"), -0.03, [-0.02, 0.01])
    assert not never(replace(PUT, on="mean"), -0.03, [-0.04, 0.01])
    assert Outlook(CALL, replace(HESTON, dividend_yield=0)).never_early
    unknown = Shifted(37, 0.06, 0.25)
    assert not Outlook(replace(CALL, dates=[0.3, 0.7]), unknown).never_early
    assert Outlook(replace(PUT, dates=[0.7]), unknown).never_early


@pytest.mark.parametrize("correlation", [None, 0.35])
def test_the_variance_rates_give_the_covariance_of_the_returns(correlation):
    market = replace(THREE, correlation=correlation)
    z, w = hermite(3, 10)
    returns = market.prices(z, np.array([0.7]))[:, 0]
    covariance = np.cov((returns / (w @ returns)).T, aweights=w, ddof=0)
    close(np.expm1(0.7 * Outlook(replace(PUT, on="min"), market).variance_rates()), covariance)


def test_the_variance_rate_counts_the_jumps():
    j = np.arange(30)[:, None]
    z, w = normal_nodes()
    returns = np.exp(-0.15 * j + np.sqrt(0.25**2 * 0.7 + 0.2**2 * j) * z)
    first, second = (stats.poisson.pmf(j[:, 0], 0.8 * 0.7) @ returns**p @ w for p in (1, 2))
    close(np.exp(0.7 * Outlook(PUT, JUMPY).variance_rates()), [[second / first**2]])


def test_under_heston_the_rule_sees_the_variance_of_the_same_path(rng):
    def seen(market, construction, z):
        return Outlook(PUT, market).observed(plain_simulation(PUT, market, construction).paths)(z)

    z = rng.standard_normal((5, HESTON.n_inputs(DATES)))
    prices, variances = seen(HESTON, "walk", z).T
    close(prices.T, HESTON.prices(z, DATES))
    close(variances, [state.v for state in HESTON.states_on(z[:, 3:], DATES)])
    calm = replace(HESTON, vol_of_variance=0)
    variances = seen(calm, "bridge", rng.standard_normal((1, calm.n_inputs(DATES))))[0, :, 1]
    close(variances, 0.05 + 0.04 * np.exp(-1.7 * DATES), rtol=1e-6)
    close(seen(ONE, "walk", z[:, :3]), ONE.prices(z[:, :3], DATES))
