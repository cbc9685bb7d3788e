"""bumping, likelihood_ratio, pathwise, smoothed_sums.

An estimator is a function of normals, so quadrature gives its mean, which must be the derivative of a known price.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy import integrate, special, stats

import simlib as sl
from simlib.finance.offers import NotOffered
from simlib.finance.sensitivities.bumping import by_bumping
from simlib.finance.sensitivities.likelihood_ratio import Scores, by_likelihood_ratio, mean_extreme
from simlib.finance.sensitivities.parameters import parameters_of
from simlib.finance.sensitivities.pathwise import by_pathwise
from simlib.finance.sensitivities.smoothed_sums import by_smoothed_sum
from simlib.finance.sums import Sum
from tests.exact.tools import close, hermite, normal_nodes

MARKET = sl.BlackScholes(103, 0.06, 0.27, 0.02)
PAIR = sl.BlackScholes([103, 88], 0.06, [0.27, 0.19], [0.02, 0.035], 0.35)
T = 1.7
each_kind = pytest.mark.parametrize("kind", ["call", "put"])


@cache
def parameters(market):
    return parameters_of(sl.Payoff(np.ravel, [T]), market)


def make(method, option, market):
    return method(option, market, parameters(market), 2**16)


@cache
def stencils(market):
    units = np.eye(2) if market.shape else [1]
    moves = [("spot", 0.1, e) for e in units] + [("volatility", 1e-3, e) for e in units]
    return [
        (
            name,
            h,
            [replace(market, **{name: getattr(market, name) + k * h * e}) for k in (-2, -1, 1, 2)],
        )
        for name, h, e in [*moves, ("rate", 1e-3, 1)]
    ]


def differentiated(f, market):
    """Return f, its slope in each spot, each volatility and the rate, and its curvature in each spot."""
    middle = f(market)
    firsts, seconds = [], []
    for name, h, moved in stencils(market):
        gains = np.array([f(one) - middle for one in moved])
        firsts.append(np.array([1, -8, 8, -1]) @ gains / (12 * h))
        if name == "spot":
            seconds.append(np.array([-1, 16, 16, -1]) @ gains / (12 * h**2))
    return np.array([middle, *firsts, *seconds])


def assert_mean(estimator, nodes, price, market, rtol=1e-5):
    exact = differentiated(price, market)
    z, w = nodes
    rows = estimator.f(z.reshape(len(z), -1))
    assert len(rows) == len(z)
    means = (w @ rows).reshape(-1, len(exact))
    close(means[0], exact, rtol, 1e-8)
    assert (abs(means[1:]) <= rtol * abs(exact) + 1e-8).all()  # the biases


def normals_at(*levels):
    return (np.log(np.array(levels) / 103) - (0.04 - 0.27**2 / 2) * T) / (0.27 * T**0.5)


def log_law(market, dates):
    """Return the mean and the covariance of the log prices, date by date."""
    sigma = np.atleast_1d(market.volatility)
    correlation = market.correlation if market.correlation is not None else np.eye(len(sigma))
    drift = market.rate - market.dividend_yield - sigma**2 / 2
    mean = np.log(market.spot) + np.outer(dates, drift)
    return mean.ravel(), np.kron(
        np.minimum.outer(dates, dates), np.outer(sigma, sigma) * correlation
    )


def two_terms(kind, strike, weights, dates, market):
    """Price an option on two lognormals, by Black's formula for the second, given the first."""
    (m0, m1), ((v0, c), (_, v1)) = log_law(market, dates)
    z, w = NODES
    left = np.maximum(strike - weights[0] * np.exp(m0 + v0**0.5 * z), 1e-200)
    sd = np.sqrt(v1 - c**2 / v0)
    forward = weights[1] * np.exp(m1 + c / v0**0.5 * z + sd**2 / 2)
    d = np.log(forward / left) / sd + sd / 2
    put = w @ (left * special.ndtr(sd - d) - forward * special.ndtr(-d))
    parity = weights @ np.exp([m0 + v0 / 2, m1 + v1 / 2]) - strike
    return np.exp(-market.rate * dates[-1]) * (put + parity * (kind == "call"))


NODES = normal_nodes(order=40)


@pytest.mark.parametrize(
    ("market", "dates"),
    [(MARKET, [0.4, 0.9, T]), (PAIR, [0, 0.4, T]), (replace(PAIR, correlation=None), [T])],
)
def test_scores_are_the_derivatives_of_the_density_over_the_density(market, dates, rng):
    dates = np.array(dates)
    prices = rng.uniform(85, 115, (3, len(dates), *market.shape))
    logs = np.log(prices[:, dates > 0]).reshape(3, -1)
    density, *exact = differentiated(
        lambda m: stats.multivariate_normal.pdf(logs, *log_law(m, dates[dates > 0])), market
    )
    firsts, seconds = Scores.of(sl.Payoff(np.ravel, dates), market)(prices)
    for ours, theirs in zip([*firsts, *seconds], exact / density, strict=True):
        close(ours, theirs, 1e-4, 1e-4 * abs(theirs).max())


def test_prices_have_no_density_with_a_still_asset_or_two_that_move_as_one():
    option = sl.Payoff(np.ravel, [T])
    for terms in ({"volatility": [0.2, 0]}, {"correlation": 1}, {"correlation": -1}):
        with pytest.raises(NotOffered, match="no density"):
            Scores.of(option, replace(PAIR, **terms))
    close(Scores.of(option, replace(PAIR, correlation=0.999)).precision[0, 0], 1 / (1 - 0.999**2))


@pytest.mark.parametrize("side", [1, -1])
def test_the_mean_extreme_of_a_bridge_is_the_integral_of_its_tail(side):
    a, b, v = 0.3, 0.45, 0.13
    level = 0.375 + 0.2 * side
    beyond, _ = integrate.quad(
        lambda y: np.exp(y - 2 * (y - a) * (y - b) / v), level, level + 4 * side
    )
    close(mean_extreme(side, a, b, v, level), np.exp(level) + beyond, 1e-8)


@pytest.mark.parametrize(
    "option",
    [
        sl.European("put", 96, T),
        sl.Lookback("call", T),
        sl.Lookback("put", T),
        *(sl.Lookback(kind, T, strike) for kind in ("call", "put") for strike in (0, 96, 131)),
        sl.Barrier("call", 96, T, 131, "up_and_out"),
        sl.Barrier("put", 96, T, 77, "down_and_in"),
        sl.DoubleBarrier("call", 96, T, 77, 131),
    ],
)
def test_the_likelihood_ratio_has_the_formulas_derivatives_for_its_mean(option):
    estimator = make(by_likelihood_ratio, option, MARKET)
    nodes = normal_nodes(normals_at(77, 96, 103, 131), order=12)
    assert_mean(estimator, nodes, partial(sl.exact_price, option), MARKET)
    assert ("conditioning" in estimator.name) == option.continuous


@pytest.mark.parametrize(
    ("method", "market", "dates", "powers"),
    [
        (by_bumping, MARKET, [0, 0.6, T], [1.6, 0.7, -1.3]),
        (by_pathwise, MARKET, [0.6, T], [0.7, -1.3]),
        (by_pathwise, MARKET, [0, T], [1.6, 0.8]),
        (by_pathwise, PAIR, [T], [1.4, -0.6]),
        (by_likelihood_ratio, MARKET, [0.6, T], [0.7, -1.3]),
        (by_likelihood_ratio, PAIR, [0, T], [1.4, -0.6, 0.3, 0.5]),
    ],
)
def test_every_method_differentiates_a_product_of_powers(method, market, dates, powers):
    powers = np.array(powers)
    option = sl.Payoff(lambda s: (s.reshape(len(s), -1) ** powers).prod(axis=1), dates)

    def price(m):
        mean, covariance = log_law(m, np.array(dates))
        return np.exp(powers @ mean + powers @ covariance @ powers / 2 - m.rate * T)

    assert_mean(make(method, option, market), hermite(len(powers), 6), price, market, 1e-4)


@pytest.mark.parametrize(
    ("method", "columns"), [(by_likelihood_ratio, [1, 2, 4]), (by_pathwise, [4])]
)
def test_what_every_path_shares_adds_no_noise_to_a_weighted_greek(method, columns, rng):
    # Cash has one payoff on all paths, and a log contract has one delta.
    payoff = np.log if method is by_pathwise else lambda s: 7 + 0 * s
    estimator = make(method, sl.Payoff(lambda s: payoff(s[:, -1]), [T]), MARKET)
    assert np.ptp(estimator.f(rng.uniform(-2, 2, (9, 1)))[:, columns], axis=0).max() < 1e-10


def test_the_likelihood_ratio_says_which_steps_magnify_its_rounding():
    for option, bumped in [
        (sl.European("call", 96, T), [False, False, False]),
        (sl.Asian("call", 96, [0, T]), [True, False, False]),
        (sl.Lookback("call", T), [True, True, False]),
    ]:
        widths = [p.width for p in parameters(MARKET)]
        assert list(np.less(make(by_likelihood_ratio, option, MARKET).steps, widths)) == bumped


@each_kind
def test_the_pathwise_method_differentiates_across_a_kink(kind):
    option = sl.European(kind, 96, T)
    nodes = normal_nodes(normals_at(96))
    assert_mean(make(by_pathwise, option, MARKET), nodes, partial(sl.exact_price, option), MARKET)


def test_pathwise_slopes_of_a_share_with_no_volatility_are_taken_on_one_side():
    share = sl.Payoff(lambda s: s[:, -1], [T])
    z = np.array([[-1.3], [0.6]])
    rows = make(by_pathwise, share, replace(MARKET, volatility=0)).f(z)
    worth = 103 * np.exp(-0.02 * T)
    exact = [[worth, worth / 103, worth * T**0.5 * x, 0, 0] for x in z[:, 0]]
    close(rows[:, :5], exact, 1e-5, 1e-4)


def test_a_pathwise_gamma_is_bumped_if_the_payoff_watches_the_spot():
    # A floating lookback is proportional to the spot on every path.
    rows = make(by_pathwise, sl.Lookback("put", T), MARKET).f(np.array([[0.4, -0.7], [-1.2, 0.3]]))
    close(rows[:, 1], rows[:, 0] / 103, 1e-6)
    close(rows[:, 4], 0, atol=1e-10)


@pytest.mark.parametrize(
    ("method", "kind"), [(by_smoothed_sum, "call"), (by_smoothed_sum, "put"), (by_bumping, "put")]
)
def test_a_seasoned_asian_has_the_greeks_of_its_quadrature(method, kind):
    option = sl.Asian(kind, 101, [0.6, T], past=[92, 99, 111])
    price = partial(two_terms, kind, 101 - 302 / 5, np.array([0.2, 0.2]), option.dates)
    estimator = make(method, option, MARKET)
    assert_mean(estimator, hermite(1), price, MARKET)
    assert estimator.smooth


@pytest.mark.parametrize(
    ("kind", "strike", "weights"), [("call", 120, [0.4, 0.9]), ("put", 30, [-0.6, 1.2])]
)
def test_each_asset_of_a_basket_has_the_greeks_of_its_quadrature(strike, weights, kind):
    option = sl.Basket(kind, strike, T, weights)
    price = partial(two_terms, kind, strike, option.weights, option.dates)
    assert_mean(make(by_smoothed_sum, option, PAIR), hermite(1), price, PAIR)


@each_kind
def test_a_basket_that_is_sure_to_end_above_its_strike_is_a_forward_or_nothing(kind):
    option = sl.Basket(kind, -15, T, [0.4, 0.9])

    def price(m):
        shares = option.weights @ (m.spot * np.exp(-m.dividend_yield * T))
        return (shares + 15 * np.exp(-m.rate * T)) * (kind == "call")

    assert_mean(make(by_smoothed_sum, option, PAIR), hermite(1), price, PAIR)


@pytest.mark.parametrize("error", [4e-4, -4e-4])
def test_a_sums_greeks_feel_only_the_square_of_an_error_in_the_exercise_point(error):
    class Rough(Sum):
        def exercise_point(self, prices, start=0.0):
            return super().exercise_point(prices, start) + error

    f = make(by_smoothed_sum, sl.Basket("call", 150, T, [0.4, 0.9]), PAIR).f
    z = np.array([[-1.1], [0.7]])
    close(replace(f, total=Rough(**vars(f.total)))(z), f(z), 10 * error**2)


def test_a_sum_is_smoothed_only_if_it_is_arithmetic_and_every_asset_moves():
    for option, market in [
        (sl.Asian("call", 101, [0.6, T], "geometric"), MARKET),
        (sl.Basket("call", 120, T, [0.4, 0.9]), replace(PAIR, volatility=[0.2, 0])),
    ]:
        with pytest.raises(NotOffered, match="Asian or a basket"):
            make(by_smoothed_sum, option, market)
