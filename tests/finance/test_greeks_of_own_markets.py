"""A reader's market that does not follow a bump is doubted, and one that does is left in peace."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import simlib as sl

NAMES = ("delta", "gamma", "vega", "rho")


def market_with(rule, **terms):
    """Make a market whose prices are rule(self, Brownian paths, dates), with terms in its class's body."""
    body = {"spot": 100.0, "rate": 0.05, "volatility": 0.2} | terms
    body["n_inputs"] = lambda self, dates: len(dates)
    body["prices"] = lambda self, z, dates: rule(self, sl.brownian_paths(z, dates), dates)
    return type("Own", (sl.Market,), body)()


def live(m, w, t):
    return m.spot * np.exp((m.rate - m.volatility**2 / 2) * t + m.volatility * w)


def stale(m, w, t):
    return m.spot * np.exp(m.drift * t + m.volatility * w)


def one_euler_step(m, w, t):
    return m.spot * (1 + m.rate * t + m.volatility * w)


def reverting(m, w, t):
    return m.spot ** np.exp(-t) * 130 ** (1 - np.exp(-t)) * np.exp(m.volatility * w)


@dataclass
class Pair(sl.Market):
    spot: np.ndarray
    volatility: np.ndarray
    rate: float = 0.05
    shape = (2,)

    def n_inputs(self, dates):
        return 2

    def prices(self, z, dates):
        drift = self.rate - np.array([self.volatility[0], 0.3]) ** 2 / 2
        return (self.spot * np.exp(drift + self.volatility * z))[:, None]


def doubted(market, rng, maturity=1.0):
    option = sl.Asian("put", 100, fixings=np.array([0.5, 1]) * maturity)
    result = sl.simulate_greeks(option, market, n=256, rng=rng)
    return [name for name in NAMES if "in a method" in getattr(result, name).doubt]


@pytest.mark.parametrize("maturity", [1 / 365, 1, 10])
@pytest.mark.parametrize(
    ("rule", "terms", "expected"),
    [
        (stale, {"drift": 0.03}, "vega rho"),
        (stale, {"q": 0.08, "drift": -0.05}, "vega rho"),
        (stale, {"rate": 0, "drift": -0.02}, "vega rho"),
        (stale, {"volatility": 0.01, "drift": 0.04995}, "vega rho"),
        (lambda m, w, t: m.spot * np.exp((m.rate - 0.02) * t + m.volatility * w), {}, "vega"),
        (lambda m, w, t: m.spot * np.exp((m.rate - 0.02) * t + 0.2 * w), {}, "vega"),
        (lambda m, w, t: live(m, w, t) * np.exp((0.05 - m.rate) * t), {}, "rho"),
        (live, {"discount": lambda m, t: np.exp(-0.05 * t)}, "rho"),
    ],
)
def test_a_stale_number_is_doubted(rule, terms, expected, maturity, rng):
    assert doubted(market_with(rule, **terms), rng, maturity) == expected.split()


@pytest.mark.parametrize("maturity", [1 / 365, 1, 10])
@pytest.mark.parametrize(
    ("rule", "terms"),
    [
        *((live, {"volatility": sigma}) for sigma in (0, 0.2, 0.6, 1, 2.5)),
        (live, {"rate": 0, "name": "mine", "grid": np.arange(3.0)}),
        (one_euler_step, {}),
        (lambda m, w, t: m.spot + m.volatility * w, {"rate": 0, "volatility": 20}),
        (lambda m, w, t: live(m, w, t) * np.exp(-m.rate * t), {}),  # a futures price
    ],
)
def test_a_sound_market_is_not(rule, terms, maturity, rng):
    assert doubted(market_with(rule, **terms), rng, maturity) == []


def test_a_market_that_reverts_is_doubted_only_where_it_happens_to_have_grown_at_its_rate(rng):
    market = market_with(reverting)
    assert doubted(market, rng, 1) == doubted(market, rng, 3) == []
    assert doubted(market, rng, 10) == ["vega", "rho"]  # its mean is 159, against 165


def test_the_warning_names_the_greek_and_only_the_stale_asset_is_doubted(rng):
    market = Pair(np.array([100.0, 90.0]), np.array([0.2, 0.3]))
    option = sl.Payoff(lambda s: s[:, -1].max(axis=1), [1.0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = sl.simulate_greeks(option, market, n=1024, rng=rng)
    assert ["`volatility` moves" in vega.doubt for vega in result.vega] == [False, True]
    assert [(w.category, "vega" in str(w.message)) for w in caught] == [(sl.DoubtWarning, True)]
