"""A Bermudan's Greeks, held against differences of prices on a grid, and against a European's at the edges."""

from dataclasses import replace

import numpy as np
import pytest

import simlib as sl
from tests.finance.backward import by_grid

pytestmark = pytest.mark.filterwarnings("error::simlib.DoubtWarning")

NAMES = ("delta", "gamma", "vega", "rho")
QUARTERS = np.arange(1, 5) / 4
PUT = sl.Bermudan("put", 40, QUARTERS)
TODAY_TOO = sl.Bermudan("put", 40, [0, 1])
MARKET = sl.BlackScholes(36, 0.06, 0.2)


def grid_greeks(option, market):
    def moved(name, step):
        terms = ({name: getattr(market, name) + h} for h in (step, -step))
        return [by_grid(option, replace(market, **one))[0] for one in terms]

    steps = {"spot": market.spot / 200, "volatility": 1e-3, "rate": 2e-4}
    prices = {name: moved(name, step) for name, step in steps.items()}
    delta, vega, rho = ((up - down) / (2 * steps[name]) for name, (up, down) in prices.items())
    gamma = (sum(prices["spot"]) - 2 * by_grid(option, market)[0]) / steps["spot"] ** 2
    return delta, gamma, vega, rho


@pytest.mark.parametrize(
    ("option", "market"),
    [
        (sl.Bermudan("put", 40, [0, 0.3, 0.6, 1]), MARKET),
        (sl.Bermudan("call", 5000, [1, 2, 3]), sl.BlackScholes(5200, 0.05, 0.3, 0.1)),
    ],
)
def test_greeks_agree_with_a_grid(option, market, rng):
    result = sl.simulate_greeks(option, market, n=2**14, rng=rng, workers=1)
    for name, exact in zip(NAMES, grid_greeks(option, market), strict=True):
        greek = getattr(result, name)
        sl.check(greek, exact)
        # An interval from ten replicates is too wide at that level to catch much by itself.
        assert greek.value == pytest.approx(exact, rel=0.15 if name == "gamma" else 0.02)
        assert f"{greek:.2f}".endswith("(fitted rule)")


@pytest.mark.parametrize(
    ("option", "market", "maturity"),
    [
        (sl.Bermudan("put", 40, [1]), MARKET, 1),
        (sl.Bermudan("call", 40, QUARTERS), MARKET, 1),
        (PUT, replace(MARKET, volatility=0), 0.25),
        (sl.Bermudan("call", 20, [1, 5, 9]), sl.BlackScholes(36, 0.1, 0, 0.04), 5),
    ],
)
def test_a_known_date_of_exercise_gives_a_europeans_greeks(option, market, maturity, rng):
    result = sl.simulate_greeks(option, market, n=2**10, rng=rng)
    exact = sl.greeks(sl.European(option.kind, option.strike, maturity), market)
    for name in NAMES:
        greek = getattr(result, name)
        assert greek.value == pytest.approx(
            getattr(exact, name), abs=greek.half_width(1 - 1e-7) + 1e-6
        )
        assert not greek.note


def test_exercise_today_has_the_payoffs_greeks(rng):
    result = sl.simulate_greeks(TODAY_TOO, MARKET, n=2**10, rng=rng)
    assert [getattr(result, name).value for name in NAMES] == [-1, 0, 0, 0]


def test_a_tie_between_dates_is_doubted(rng):
    with pytest.warns(sl.DoubtWarning, match="equally good"):
        sl.simulate_greeks(PUT, sl.BlackScholes(36, 0, 0), n=2**10, rng=rng)


def test_workers_change_no_bit():
    option = sl.Bermudan("put", 40, [0.5, 1])
    one, three = (sl.simulate_greeks(option, MARKET, n=2**10, rng=1, workers=w) for w in (1, 3))
    assert one == three


@pytest.mark.parametrize(
    ("option", "market", "terms", "message"),
    [
        (PUT, MARKET, {"method": "likelihood_ratio"}, "when to exercise"),
        (PUT, MARKET, {"n": 100}, "for a Bermudan, n"),
        (replace(PUT, on="min"), replace(MARKET, spot=[36, 40]), {}, "on one asset"),
        (PUT, sl.Merton(36, 0.06, 0, 1, -0.1, 0.15), {}, "some volatility"),
    ],
)
def test_what_cannot_be_served_is_refused(option, market, terms, message):
    with pytest.raises(ValueError, match=message):
        sl.simulate_greeks(option, market, **{"n": 2**10, **terms})
