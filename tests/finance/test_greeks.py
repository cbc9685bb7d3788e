"""Simulated Greeks against the derivatives of every formula, and what they say when they cannot be trusted."""

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.estimation.integrand import Integrand
from simlib.estimation.tally import Tally
from simlib.estimation.workers import root_entropy
from simlib.finance.sensitivities.columns import tally_columns
from simlib.finance.sensitivities.parameters import parameters_of
from simlib.finance.sensitivities.pathwise import has_jump
from simlib.finance.sensitivities.simulate import METHODS, best_estimator
from tests.helpers import assert_coverage

NAMES = ("delta", "gamma", "vega", "rho")
MARKET = sl.BlackScholes(100, 0.05, 0.25, 0.02)
MERTON = sl.Merton(100, 0.05, 0.2, 1, -0.1, 0.15)
PAIR = sl.BlackScholes([100, 95], 0.05, [0.2, 0.3], [0.01, 0.03], correlation=0.4)
CALL = sl.European("call", 105, 1.5)
MONTHS = np.arange(1, 13) / 12
N = 4096


def derivatives(price, market):
    """Differences of a formula. At a lookback's strike the bias is of first order, so that is cancelled."""

    def at(name, h):
        if name == "volatility" and isinstance(market, sl.HestonMarket):
            return price(replace(market, variance=(market.variance**0.5 + h) ** 2))
        return price(replace(market, **{name: getattr(market, name) + h}))

    def over(h):
        s = h * market.spot
        delta = (at("spot", s) - at("spot", -s)) / (2 * s)
        gamma = (at("spot", s) - 2 * price(market) + at("spot", -s)) / s**2
        others = [(at(name, h) - at(name, -h)) / (2 * h) for name in ("volatility", "rate")]
        return np.array([delta, gamma, *others])

    return 2 * over(4e-5) - over(8e-5)


def formula(option):
    return lambda market: sl.exact_price(option, market)


def assert_near(estimate, exact, slack=0.0):
    margin = estimate.half_width(1 - 1e-8) + 1e-6 * abs(exact) + 1e-8 + slack
    assert abs(estimate.value - exact) <= margin, (estimate, exact)


def assert_greeks(result, exact):
    for name, value in zip(NAMES, exact, strict=True):
        assert_near(getattr(result, name), value)
        # An error bar that is wide enough to pass anything would prove nothing.
        assert getattr(result, name).stderr < 0.25 * abs(value) + {"gamma": 0.01}.get(name, 0.05)


def digital(market, strike=105, t=1):
    d2 = (np.log(market.spot / strike) + market.process.log_drift * t) / (
        market.volatility * t**0.5
    )
    return market.discount(t) * stats.norm.cdf(d2)


class CashBarrier(sl.Barrier):
    def exercise(self, level):
        return 1.0 * (level > self.strike)


class CashCall(sl.European):
    def payoff(self, prices):
        return 1.0 * (prices[:, -1] > self.strike)


class DoubleLookback(sl.Lookback):
    def exercise(self, level):
        return 2 * super().exercise(level)


CONTINUOUS = {
    "call": CALL,
    "put": sl.European("put", 90, 0.25),
    "geometric": sl.Asian("call", 100, MONTHS[2::3], "geometric"),
    "seasoned, from 0": sl.Asian("put", 100, [0, 0.5, 1], "geometric", past=[95, 108]),
    "one fixing to come": sl.Asian("call", 100, [0, 1], past=[90]),
    "floating call": sl.Lookback("call", 1),
    "floating put": sl.Lookback("put", 1),
    "fixed call": sl.Lookback("call", 1, 110),
    "fixed put": sl.Lookback("put", 1, 90),
    "struck at the spot": sl.Lookback("call", 1, 100),
    "knocked in": sl.Barrier("call", 100, 1, 101, "down_and_in"),
}
BARRIERS = {
    "up and out": sl.Barrier("call", 100, 1, 140, "up_and_out"),
    "down and in": sl.Barrier("put", 100, 1, 85, "down_and_in"),
    "near": sl.Barrier("call", 100, 1, 99.9, "down_and_out"),
    "double": sl.DoubleBarrier("call", 90, 0.5, 75, 135),
}
FORMULAS = CONTINUOUS | BARRIERS


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (name, method)
        for name, option in FORMULAS.items()
        for method in ("auto", "bump", "likelihood_ratio")
        if not (option.continuous and method == "likelihood_ratio")  # "auto" takes that
    ],
)
def test_every_formula(name, method, rng):
    option = FORMULAS[name]
    result = sl.simulate_greeks(option, MARKET, n=4 * N, method=method, rng=rng)
    assert_greeks(result, derivatives(formula(option), MARKET))


@pytest.mark.parametrize("name", CONTINUOUS)
def test_pathwise_does_not_warn_of_a_kink(name, rng):
    result = sl.simulate_greeks(CONTINUOUS[name], MARKET, n=N, method="pathwise", rng=rng)
    assert_greeks(result, derivatives(formula(CONTINUOUS[name]), MARKET))
    assert result.delta.method == "sobol+pathwise"


@pytest.mark.parametrize(
    ("option", "method"),
    [
        (sl.Barrier("call", 100, 1, 99.998, "down_and_in"), "bump"),
        (sl.Barrier("put", 100, 1, 100.002, "up_and_in"), "bump"),
        (sl.DoubleBarrier("call", 100, 1, 99.998, 170), "bump"),
        (sl.Lookback("call", 1, 100.002), "bump"),
        (sl.Lookback("put", 1, 99.998), "pathwise"),
    ],
)
def test_a_corner_beside_the_spot_does_not_hide_gamma(option, method, rng):
    down, middle, up = (
        sl.exact_price(option, replace(MARKET, spot=100 + h)) for h in (-1e-3, 0, 1e-3)
    )
    result = sl.simulate_greeks(option, MARKET, n=4 * N, method=method, rng=rng)
    assert_near(result.delta, (up - down) / 2e-3)
    assert_near(result.gamma, (up - 2 * middle + down) / 1e-6, slack=1e-6)
    assert result.gamma.stderr < 0.01


@pytest.mark.parametrize(
    ("dates", "market"), [([1e-6, 1], MARKET), ([10], sl.BlackScholes(100, -0.02, 1))]
)
def test_a_bump_is_wide_enough_to_find_the_kink(dates, market, rng):
    put = sl.European("put", 100, dates[-1])
    option = sl.Payoff(put.payoff, dates)
    gamma = sl.simulate_greeks(option, market, n=8 * N, method="bump", rng=rng).gamma
    exact = sl.greeks(put, market).gamma
    assert_near(gamma, exact)
    assert gamma.stderr < exact / 2


def test_the_error_bar_allows_for_rounding_in_the_prices(rng):
    market = sl.BlackScholes(5000, -0.02, 1e-4, -0.02)
    option = sl.Lookback("call", 1 / 365, 4999.987)
    up, down = (sl.exact_price(option, replace(market, spot=5000 + h)) for h in (0.01, -0.01))
    with warnings.catch_warnings(action="ignore", category=sl.DoubtWarning):  # of gamma, which is 0
        result = sl.simulate_greeks(option, market, n=N, method="pathwise", rng=rng)
    assert_near(result.delta, (up - down) / 0.02)


def test_a_narrow_window_is_found():
    def payoff(s):
        return np.maximum(s[:, 0] - 100, 0) + 50 * (abs(s[:, 0] - 110.025) < 0.025)

    assert has_jump(sl.Payoff(payoff, [1]), sl.BlackScholes(100, 0.05, 0.2, 0.01))


JUMPS = {
    "digital": (sl.Payoff(lambda s: s[:, -1] > 105, [1]), digital),
    "subclass": (CashCall("call", 105, 1), digital),
    "six dates": (sl.Payoff(lambda s: s[:, -1] > 105, MONTHS[1::2]), digital),
    "call and small digital": (
        sl.Payoff(lambda s: np.maximum(s[:, -1] - 90, 0) + 0.01 * (s[:, -1] > 105), [1]),
        lambda m: sl.exact_price(sl.European("call", 90, 1), m) + 0.01 * digital(m),
    ),
    "call and steep ramp": (
        sl.Payoff(
            lambda s: (
                np.maximum(s[:, -1] - 90, 0) + np.interp(s[:, -1], [104.999, 105.001], [0, 1])
            ),
            [1],
        ),
        lambda m: sl.exact_price(sl.European("call", 90, 1), m) + digital(m),
    ),
    "barrier": (BARRIERS["up and out"], formula(BARRIERS["up and out"])),
    "barrier subclass": (CashBarrier("call", 105, 1, 5, "down_and_out"), digital),
}


@pytest.mark.parametrize("name", JUMPS)
def test_a_jump_is_never_differentiated_pathwise(name, rng):
    option, price = JUMPS[name]
    result = sl.simulate_greeks(option, MARKET, n=4 * N, rng=rng)
    assert_greeks(result, derivatives(price, MARKET))
    with pytest.warns(sl.DoubtWarning, match="jump"):
        result = sl.simulate_greeks(option, MARKET, n=4 * N, method="pathwise", rng=rng)
    assert result.delta.doubt and "pathwise" not in result.delta.method
    assert_greeks(result, derivatives(price, MARKET))


@pytest.mark.parametrize(
    "payoff",
    [
        lambda s: np.clip(s[:, -1] - 100, 0, 2),
        lambda s: np.maximum(5 - abs(s[:, -1] - 100), 0),
        lambda s: np.maximum(s[:, -1] ** 2 - 100**2, 0),
        lambda s: np.maximum(s.max(axis=1) - 200, 0),
        lambda s: np.clip(s[:, 1:] / s[:, :-1] - 1, -0.05, 0.05).sum(axis=1),
    ],
)
def test_kinks_are_not_taken_for_a_jump(payoff):
    assert not has_jump(sl.Payoff(payoff, MONTHS[2::3]), MARKET)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_payoff_that_sees_the_spot(method, rng):
    option = sl.Payoff(lambda s: np.maximum(s[:, 1] - s[:, 0], 0), [0, 1])
    exact = derivatives(lambda m: sl.exact_price(sl.European("call", m.spot, 1), m), MARKET)
    assert_greeks(sl.simulate_greeks(option, MARKET, n=N, method=method, rng=rng), exact)


def test_a_lookback_subclass_is_bumped(rng):
    result = sl.simulate_greeks(DoubleLookback("call", 1, 110), MARKET, n=N, rng=rng)
    assert_greeks(result, 2 * derivatives(formula(FORMULAS["fixed call"]), MARKET))


@pytest.mark.parametrize(
    ("option", "method"),
    [
        (sl.Asian("call", 100, MONTHS), "pathwise"),
        (sl.Asian("put", 105, [0, 0.3, 0.6, 1], past=[97, 104]), "pathwise"),
        (sl.Barrier("call", 95, 1, 135, "up_and_out", [0, *MONTHS[1::2]]), "likelihood_ratio"),
    ],
)
def test_methods_agree_where_there_is_no_formula(option, method, rng):
    best = sl.simulate_greeks(option, MARKET, n=2 * N, rng=rng)
    other = sl.simulate_greeks(option, MARKET, n=8 * N, method=method, rng=rng)
    for name in NAMES:
        sl.check(getattr(best, name), getattr(other, name), atol=0)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_each_asset_of_an_exchange_option(method, rng):
    def margrabe(spot, sigma):
        a, b = spot * np.exp(-PAIR.dividend_yield)
        sd = np.sqrt(sigma @ sigma - 0.8 * sigma.prod())
        d = np.log(a / b) / sd + sd / 2
        return a * stats.norm.cdf(d) - b * stats.norm.cdf(d - sd)

    result = sl.simulate_greeks(sl.Basket("call", 0, 1, [1, -1]), PAIR, n=N, method=method, rng=rng)
    s = PAIR.spot
    sigma = PAIR.volatility
    for j, e in enumerate(np.eye(2)):
        down, middle, up = (margrabe(s + h * e, sigma) for h in (-0.01, 0, 0.01))
        assert_near(result.delta[j], (up - down) / 0.02)
        assert_near(result.gamma[j], (up - 2 * middle + down) / 1e-4)
        vega = (margrabe(s, sigma + 1e-5 * e) - margrabe(s, sigma - 1e-5 * e)) / 2e-5
        assert_near(result.vega[j], vega)
    assert_near(result.rho, 0)


def test_an_asset_with_no_weight(rng):
    result = sl.simulate_greeks(sl.Basket("call", 100, 1, [1, 0]), PAIR, n=N, rng=rng)
    alone = sl.greeks(sl.European("call", 100, 1), sl.BlackScholes(100, 0.05, 0.2, 0.01))
    assert_near(result.delta[0], alone.delta)
    assert result.delta[1].value == result.gamma[1].value == result.vega[1].value == 0


@pytest.mark.parametrize("market", [MERTON, replace(MERTON, jump_rate=0.001)])
def test_merton(market, rng):
    result = sl.simulate_greeks(CALL, market, n=N, rng=rng)
    assert_greeks(result, derivatives(formula(CALL), market))


def test_the_peak_of_paths_with_no_jump_is_not_blurred(rng):
    market = sl.Merton(100, 0.05, 0.003, 2, 0, 0.2)  # those paths end near 101
    call = sl.European("call", 100, 1)
    delta, _, _, rho = derivatives(formula(call), market)
    with warnings.catch_warnings(action="ignore", category=sl.DoubtWarning):  # of gamma
        result = sl.simulate_greeks(call, market, n=N, rng=rng)
    assert_near(result.delta, delta)
    assert_near(result.rho, rho)
    assert result.delta.stderr < 0.01


def test_a_handful_of_paths_is_doubted(rng):
    with pytest.warns(sl.DoubtWarning, match="8 paths"):
        sl.simulate_greeks(CALL, MARKET, n=8, method="bump", rng=rng)


def test_heston_says_that_its_steps_are_biased(rng):
    market = sl.HestonMarket(100, 0.05, 0.04, 2, 0.04, 0.3, -0.7)
    result = sl.simulate_greeks(CALL, market, n=N, rng=rng)
    for name, exact in zip(NAMES, derivatives(formula(CALL), market), strict=True):
        estimate = getattr(result, name)
        assert_near(estimate, exact, slack=0.005 * exact)  # for the 48 steps
        assert "time steps" in estimate.note and "bias not included" in f"{estimate:.3f}"


class Cached(sl.Market):
    def __init__(self, spot, rate, sigma):
        self.spot = spot
        self.rate = rate
        self.sigma = sigma
        self.process = sl.GBM(spot, rate - 0.02, sigma)

    def n_inputs(self, dates):
        return len(dates)

    def prices(self, z, dates):
        return self.process.path_map(dates)(z)


@dataclass
class Deaf(sl.Market):
    spot: float = 100
    rate = 0.0

    def n_inputs(self, dates):
        return len(dates)

    def prices(self, z, dates):
        return 100 + 20 * sl.brownian_paths(z, dates)


class Lazy(sl.Market):
    spot = 100
    rate = 0.05
    volatility = 0.25
    dividend_yield = 0.0

    @cached_property
    def process(self):
        return sl.GBM(self.spot, self.rate - self.dividend_yield, self.volatility)

    n_inputs = Cached.n_inputs
    prices = Cached.prices


class InPercent(Cached):
    def __init__(self, spot, rate, sigma):
        super().__init__(spot, rate, sigma / 100)


def test_a_readers_market_keeps_its_settings_and_loses_its_caches(rng):
    market = Lazy()
    market.dividend_yield = 0.02
    result = sl.simulate_greeks(CALL, market, n=N, rng=rng)
    assert_greeks(result, derivatives(formula(CALL), MARKET))


def test_a_readers_market_is_made_afresh(rng):
    result = sl.simulate_greeks(CALL, Cached(100, 0.05, 0.25), n=N, rng=rng)
    assert result.vega is None
    for name in ("delta", "gamma", "rho"):
        assert_near(getattr(result, name), getattr(sl.greeks(CALL, MARKET), name))


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize(
    ("option", "market"),
    [
        (sl.European("call", 90, 0), MARKET),
        (sl.European("put", 100, 0), MARKET),
        (sl.European("put", 120, 1), replace(MARKET, volatility=0)),
        (sl.European("call", 100, 1), sl.BlackScholes(100, 0, 0)),
        (sl.European("call", 5200, 1), replace(MARKET, spot=5000)),
        (sl.European("call", 350, 1), MARKET),
        (sl.European("call", 30, 1), MARKET),
    ],
)
def test_edges(option, market, method, rng):
    result = sl.simulate_greeks(option, market, n=4 * N, method=method, rng=rng)
    for name in NAMES:
        assert_near(getattr(result, name), getattr(sl.greeks(option, market), name))


def test_what_today_settles(rng):
    for dead in (
        sl.Barrier("call", 90, 1, 100, "down_and_out"),
        sl.Barrier("call", 90, 1, 101, "down_and_out", [0, 1]),
        sl.DoubleBarrier("call", 90, 1, 100, 130),
    ):
        result = sl.simulate_greeks(dead, MARKET, n=N, rng=rng)
        assert [(e.value, e.stderr) for e in vars(result).values()] == [(0, 0)] * 4
    sure = sl.Asian("call", 50, [0.5, 1], past=[150, 150])
    assert_greeks(sl.simulate_greeks(sure, MARKET, n=N), derivatives(formula(sure), MARKET))


@pytest.mark.parametrize(
    "option",
    [
        sl.European("call", 1e6, 1),
        CashCall("call", 100, 0),
        sl.Payoff(lambda s: s[:, 1] * (s[:, 0] > 100.5), [0, 1]),
    ],
)
def test_what_cannot_be_known_is_doubted(option, rng):
    with pytest.warns(sl.DoubtWarning, match="delta"):
        assert sl.simulate_greeks(option, MARKET, n=N, rng=rng).delta.doubt


@pytest.mark.parametrize(
    ("option", "price", "method"),
    [
        (FORMULAS["geometric"], formula(FORMULAS["geometric"]), "bump"),
        (*JUMPS["six dates"], "likelihood_ratio"),
    ],
)
def test_coverage(option, price, method, rng):
    exact = derivatives(price, MARKET)
    with warnings.catch_warnings(action="ignore", category=sl.DoubtWarning):
        runs = [
            sl.simulate_greeks(option, MARKET, n=1024, method=method, rng=rng) for _ in range(40)
        ]
    for greek, value in zip(NAMES, exact, strict=True):
        estimates = [getattr(run, greek) for run in runs]
        assert_coverage([abs(e.value - value) <= e.half_width() for e in estimates], 0.93, 0.97)


@pytest.mark.parametrize(("dim", "method"), [(1, "sobol"), (3, "sobol"), (3, "antithetic")])
def test_each_column_is_summarised_as_it_would_be_alone(dim, method):
    def f(z):
        return np.column_stack([np.exp(z[:, 0]), z[:, -1] > 0.3])

    tallies = tally_columns(f, dim, method, 1, 40_000, 1, 1)
    for j, tally in enumerate(tallies):
        design = Integrand(lambda z, j=j: f(z)[:, j], dim, normal=True).design(method)
        first, *rest = (design.tally(root_entropy(1), b) for b in design.blocks(0, 40_000))
        alone = reduce(Tally.merge, rest, first).estimate(method)
        assert vars(tally.estimate(method)) == pytest.approx(vars(alone))


def test_workers_change_nothing():
    option = sl.Asian("call", 100, np.arange(1, 73) / 72)
    alone = sl.simulate_greeks(option, MARKET, n=2**14, rng=1, workers=1)
    with ThreadPoolExecutor(2) as pool:
        assert sl.simulate_greeks(option, MARKET, n=2**14, rng=1, workers=pool) == alone


@pytest.mark.parametrize("make", [best_estimator, *METHODS.values()])
def test_estimators_can_be_sent_to_another_process(make):
    option = sl.Asian("call", 100, [0, 0.5, 1])
    estimator = make(option, MARKET, parameters_of(option, MARKET), N)
    z = np.ones((1, estimator.simulation.dim))
    assert np.array_equal(pickle.loads(pickle.dumps(estimator.f))(z), estimator.f(z))


@pytest.mark.parametrize(
    ("option", "market", "terms", "message"),
    [
        (sl.Bermudan("put", 100, MONTHS), MARKET, {"method": "pathwise"}, "when to exercise"),
        (CALL, MARKET, {"method": "adjoint"}, "method"),
        (CALL, MARKET, {"n": 1}, "n must"),
        (CALL, MERTON, {"method": "pathwise"}, "only under BlackScholes"),
        (CALL, Deaf(), {}, "must have a `spot`"),
        (CALL, InPercent(100, 0.05, 25), {}, "unchanged"),
        (BARRIERS["double"], MERTON, {}, "continuously watched"),
        (
            sl.Basket("call", 100, 1, [0.5, 0.5]),
            replace(PAIR, correlation=1),
            {"method": "likelihood_ratio"},
            "no density",
        ),
    ],
)
def test_refusals(option, market, terms, message):
    with pytest.raises(ValueError, match=message):
        sl.simulate_greeks(option, market, **({"n": N} | terms))
