"""Early exercise, held against backward induction on a grid and against what theory says of the edges."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
import QuantLib as ql

import simlib as sl
from simlib.finance.early_exercise import bounds as dual
from simlib.finance.early_exercise.longstaff_schwartz import fit_rule
from simlib.finance.early_exercise.outlook import Outlook
from tests.finance import quantlib
from tests.finance.backward import by_grid
from tests.helpers import assert_coverage, assert_mean

pytestmark = pytest.mark.filterwarnings("error::simlib.DoubtWarning")

QUARTERS = np.arange(1, 5) / 4
PUT = sl.Bermudan("put", 40, QUARTERS)
CALL = sl.Bermudan("call", 40, QUARTERS)
MARKET = sl.BlackScholes(36, 0.06, 0.2)
MERTON = sl.Merton(36, 0.06, 0.2, 1, -0.1, 0.15)
CORRELATION = [[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]]
THREE = sl.BlackScholes([36, 40, 44], 0.04, [0.1, 0.4, 0.25], [0.02, 0.12, 0.06], CORRELATION)
GRID_ERROR = 1e-6  # relative


class Disguised(sl.Market):
    """A market of which the library knows nothing."""

    def __init__(self, market):
        self.market = market
        self.rate = market.rate
        self.shape = market.shape

    def n_inputs(self, dates):
        return self.market.n_inputs(dates)

    def prices(self, z, dates):
        return self.market.prices(z, dates)


def assert_brackets(bounds, value, widest):
    low, high = bounds.interval(1 - 1e-7)
    assert low <= value * (1 + GRID_ERROR) and value * (1 - GRID_ERROR) <= high
    assert bounds.upper.value - bounds.lower.value <= widest


def test_the_grid_reproduces_a_formula_and_a_published_price():
    for market in (MARKET, MERTON):
        exact = sl.exact_price(sl.European("call", 40, 1), market)
        assert by_grid(CALL, market)[0] == pytest.approx(exact, rel=GRID_ERROR)
    # Longstaff and Schwartz (2001), Table 1.
    assert round(by_grid(sl.Bermudan("put", 40, np.arange(1, 51) / 50), MARKET)[0], 3) == 4.478


CASES = {
    "put": (PUT, MARKET),
    "many dates": (sl.Bermudan("put", 40, np.arange(1, 21) / 20), MARKET),
    "uneven dates": (sl.Bermudan("put", 40, [0.01, 0.1, 0.9, 3]), MARKET),
    "wait today": (sl.Bermudan("put", 40, [0, 0.5, 2]), MARKET),
    "dividends": (CALL, sl.BlackScholes(45, 0.03, 0.3, 0.08)),
    "deep in the money": (PUT, sl.BlackScholes(15, 0.06, 0.2)),
    "nothing in the money at first": (sl.Bermudan("put", 25, [0.001, 0.5, 1]), MARKET),
    "far out of the money": (sl.Bermudan("put", 12, QUARTERS), MARKET),
    "rare exercise": (CALL, sl.BlackScholes(40, 0.05, 0.2, 0.025)),
    "negative rate": (CALL, sl.BlackScholes(45, -0.03, 0.2)),
    "two boundaries": (
        sl.Bermudan("put", 40, 5 * QUARTERS),
        sl.BlackScholes(28, -0.02, 0.1, -0.05),
    ),
    "strike 0": (sl.Bermudan("call", 0, QUARTERS), sl.BlackScholes(36, 0.05, 0.2, 0.05)),
    "jumps": (PUT, MERTON),
    "too many jumps for a control": (PUT, sl.Merton(36, 0.06, 0.2, 20, -0.01, 0.02)),
    "straddle": (sl.Bermudan("call", 2, QUARTERS, lambda s: abs(s[:, 0] - 40)), MARKET),
}


@pytest.mark.parametrize(("option", "market"), CASES.values(), ids=CASES)
def test_the_bounds_bracket_the_price_closely(option, market, rng):
    value = by_grid(option, market)[0]
    assert_brackets(sl.price_bounds(option, market, n=2**15, rng=rng), value, value / 50 + 0.01)


@pytest.mark.parametrize("option", [PUT, CALL], ids=["put", "call"])
@pytest.mark.parametrize("jumps", [(0, 0.1, 0.1), (0.1, -0.9, 0.45), (4, 0.3, 0.3)])
def test_the_control_under_jumps_is_mertons_formula(option, jumps):
    market = sl.Merton(36, 0.06, 0.2, *jumps, 0.04)
    outlook = Outlook(option, market)
    exact = sl.exact_price(sl.European(option.kind, 40, 0.75), replace(market, spot=45))
    later = outlook.control(0.25, np.array([[45.0]])) / market.discount(0.25)
    assert later == pytest.approx(exact, abs=1e-8)


def test_rare_exercise_of_a_large_strike_is_bracketed_closely(rng):
    option = sl.Bermudan("put", 3000, QUARTERS)
    market = sl.BlackScholes(5000, 0.05, 0.2)
    bounds = sl.price_bounds(option, market, n=2**15, rng=rng)
    assert_brackets(bounds, by_grid(option, market)[0], 0.02)
    assert bounds.upper.n - bounds.lower.n > 10 * 2**15 / 128


@pytest.mark.parametrize("market", [MARKET, MERTON, Disguised(MARKET)], ids=type)
def test_the_lower_bound_is_the_value_of_its_rule(market, rng):
    result = sl.price(PUT, market, n=2**15, rng=rng)
    known = getattr(market, "market", market)
    worth = by_grid(PUT, known, result.rule.exercises)[0]
    # A rule's value jumps at its boundary, which the grid can place only to within a cell.
    sl.check(result, worth, atol=1e-4)
    assert worth > by_grid(PUT, known)[0] - 0.05


@pytest.mark.parametrize(
    "method", ["plain", "antithetic", "control_variate", "stratified", "sobol"]
)
def test_every_method_values_the_rule(method, rng):
    result = sl.price(PUT, MARKET, n=2**14, method=method, rng=rng)
    sl.check(result, by_grid(PUT, MARKET)[0], atol=1e-3)
    assert (result.method, result.n) == (method, 2**14)


@pytest.mark.parametrize("shift", [-0.5, 0.5])
def test_the_dual_bound_holds_for_a_poor_rule(shift, rng):
    rule = fit_rule(Outlook(PUT, MARKET), 2048, rng)
    for k, fit in rule.fits.items():
        rule.fits[k] = replace(fit, beta=fit.beta + shift * np.eye(len(fit.beta))[0])
    loss = by_grid(PUT, MARKET)[0] - by_grid(PUT, MARKET, rule.exercises)[0]
    steps = [MARKET.process.path_map([0.25])] * 4
    gap = sl.Estimate.from_samples(dual.gaps(rule, steps, 4000, rng))
    assert loss > 10 * gap.stderr
    assert loss <= gap.interval(1 - 1e-7)[1] < 5 * loss


@pytest.mark.parametrize(("option", "market"), [(PUT, MERTON), (replace(PUT, on="min"), THREE)])
def test_every_move_of_the_hedge_has_mean_zero(option, market, rng):
    hedge = fit_rule(Outlook(option, market), 1024, rng).hedges[1]
    paths = market.process.sample(QUARTERS[:2], 100_000, rng=rng).reshape(100_000, 2, -1)
    s, after = paths.transpose(1, 2, 0)
    for move in hedge.parts(s, option.level(s.T), after)[1]:
        assert_mean(move, 0)


@pytest.mark.parametrize("name", ["put", "rare exercise", "nothing in the money at first"])
def test_intervals_cover(name, rng):
    option, market = CASES[name]
    value = by_grid(option, market)[0]
    runs = [sl.price(option, market, n=4096, rng=rng).interval() for _ in range(40)]
    assert_coverage([low - GRID_ERROR <= value <= high + GRID_ERROR for low, high in runs], 0.95, 1)


def test_the_best_of_two_agrees_with_the_published_interval(rng):
    option = sl.Bermudan("call", 100, np.arange(1, 10) / 3, on="max")
    bounds = sl.price_bounds(option, sl.BlackScholes([100, 100], 0.05, 0.2, 0.1), n=2**15, rng=rng)
    low, high = bounds.interval(1 - 1e-7)
    assert low < 13.934 and high > 13.892  # Andersen and Broadie (2004), Table 2
    assert bounds.upper.value - bounds.lower.value < 0.2


def test_a_geometric_mean_is_one_asset_in_disguise(rng):
    variance = (np.outer(THREE.volatility, THREE.volatility) * CORRELATION).mean()
    dividend = np.mean(THREE.dividend_yield + THREE.volatility**2 / 2) - variance / 2
    single = sl.BlackScholes(THREE.spot.prod() ** (1 / 3), THREE.rate, variance**0.5, dividend)
    option = replace(CALL, on=lambda s: s.prod(axis=1) ** (1 / 3))
    assert_brackets(
        sl.price_bounds(option, THREE, n=2**14, rng=rng), by_grid(CALL, single)[0], 0.05
    )


@pytest.mark.parametrize("on", ["max", "min", "mean"])
@pytest.mark.parametrize("option", [CALL, PUT], ids=["call", "put"])
def test_copies_of_one_asset_are_that_asset(option, on, rng):
    copies = sl.BlackScholes([40, 40], 0.06, 0.2, 0.07, correlation=1)
    value = by_grid(option, sl.BlackScholes(40, 0.06, 0.2, 0.07))[0]
    assert_brackets(sl.price_bounds(replace(option, on=on), copies, n=2**13, rng=rng), value, 0.05)


@pytest.mark.parametrize(("kind", "on"), [("call", "max"), ("put", "min"), ("put", "mean")])
def test_a_named_level_agrees_with_its_function_which_has_no_floor(kind, on, rng):
    named = sl.Bermudan(kind, 40, [0.2, 1, 2], on)
    function = replace(named, on=lambda s: getattr(s, on)(axis=1))
    first, second = (sl.price_bounds(o, THREE, n=2**14, rng=rng) for o in (named, function))
    assert first.interval(1 - 1e-7)[0] < second.interval(1 - 1e-7)[1]
    assert second.interval(1 - 1e-7)[0] < first.interval(1 - 1e-7)[1]


@pytest.mark.parametrize(
    ("option", "market"),
    [
        (sl.Bermudan("put", 40, [1]), MARKET),
        (CALL, MARKET),
        (CALL, MERTON),
        (PUT, sl.BlackScholes(36, -0.01, 0.2)),
        (PUT, sl.BlackScholes(36, 0, 0.2)),
    ],
)
def test_where_waiting_is_always_best_it_is_a_european(option, market, rng):
    bounds = sl.price_bounds(option, market, n=2**14, rng=rng)
    sl.check(bounds.lower, sl.exact_price(sl.European(option.kind, 40, 1), market))
    assert bounds.upper == bounds.lower and not bounds.lower.note
    assert np.isnan(bounds.rule.boundary()[:-1]).all()


@pytest.mark.parametrize("spot", [150, [150, 20]])
def test_without_volatility_the_best_date_is_taken(spot):
    dates = np.arange(21.0)
    option = sl.Bermudan("call", 100, dates, "max")
    bounds = sl.price_bounds(option, sl.BlackScholes(spot, 0.1, 0, 0.04), n=256)
    payoffs = 150 * np.exp(-0.04 * dates) - 100 * np.exp(-0.1 * dates)
    assert bounds.interval() == pytest.approx((payoffs.max(), payoffs.max()))
    best = payoffs.argmax()
    stops = [bounds.rule.exercises(k, np.multiply(spot, np.exp(0.06 * k))) for k in range(best + 1)]
    assert stops == [False] * best + [True]


@pytest.mark.parametrize(
    "market",
    [
        sl.BlackScholes(25, 0.06, 0.2),
        Disguised(sl.BlackScholes(25, 0.06, 0.2)),
        sl.HestonMarket(25, 0.06, 0.04, 2, 0.04, 0.3, -0.5),
    ],
)
def test_exercise_today_is_worth_the_payoff(market, rng):
    result = sl.price(sl.Bermudan("put", 40, [0, 0.5, 1]), market, n=2**14, rng=rng)
    assert (result.value, result.stderr) == (15, 0)


@pytest.mark.parametrize("scale", [2.0**-12, 2.0**12])
def test_the_unit_of_money_does_not_matter(scale):
    option = replace(PUT, on="min")
    market = replace(THREE, spot=scale * THREE.spot)
    scaled = sl.price_bounds(replace(option, strike=40 * scale), market, n=4096, rng=1)
    expected = scale * np.array(sl.price_bounds(option, THREE, n=4096, rng=1).interval())
    assert scaled.interval() == pytest.approx(expected, rel=1e-6)


def test_heston_gets_a_lower_bound_and_no_upper_one(rng):
    calm = sl.HestonMarket(36, 0.06, 0.04, 1, 0.04, 0, 0)
    result = sl.price(PUT, calm, n=2**14, rng=rng)
    sl.check(result, by_grid(PUT, MARKET, result.rule.exercises)[0], atol=1e-3)
    assert "lower bound" in result.note and "time steps" in result.note
    with pytest.raises(ValueError, match="price gives a lower bound"):
        sl.price_bounds(PUT, calm)
    wild = sl.HestonMarket(36, 0.06, 0.04, 2, 0.04, 0.5, -0.7)
    exact = sl.exact_price(sl.European("call", 40, 1), wild)
    sl.check(sl.price_bounds(CALL, wild, n=4096, rng=rng).upper, exact)


def test_under_heston_the_rule_waits_longer_when_the_variance_is_high(rng):
    market = sl.HestonMarket(90, 0.08, 0.09, 0.5, 0.09, 1, -0.5, steps_per_year=12)
    flat = quantlib.black_scholes_process(sl.BlackScholes(90, 0.08, 0.3))
    curves = flat.riskFreeRate(), flat.dividendYield(), ql.QuoteHandle(ql.SimpleQuote(90))
    model = ql.HestonModel(ql.HestonProcess(*curves, 0.09, 0.5, 0.09, 1, -0.5))
    option = sl.Bermudan("put", 100, np.arange(1, 7) / 6)
    days = [quantlib.TODAY + 60 * k for k in range(1, 7)]
    theirs = ql.VanillaOption(quantlib.payoff(option), ql.BermudanExercise(days))
    theirs.setPricingEngine(ql.FdHestonVanillaEngine(model, 48, 100, 40))
    result = sl.price(option, market, n=2**17, rng=rng)
    # The coarse grid and the long steps each err by about 0.03. A rule that sees only the price loses 0.9.
    sl.check(result, theirs.NPV(), atol=0.06)
    assert result.rule.boundary(variance=0.3)[2] < result.rule.boundary(variance=0.02)[2] - 10
    assert result.rule.exercises(2, 80) == result.rule.exercises(2, 80, variance=0.09)
    with pytest.raises(ValueError, match="variance must be"):
        result.rule.continuation(2, 80, variance=-1)
    with pytest.raises(ValueError, match="only a HestonMarket"):
        sl.price(PUT, MARKET, n=256, rng=rng).rule.boundary(variance=0.04)


def test_a_sample_in_which_nothing_pays_says_so(rng):
    with pytest.warns(sl.DoubtWarning, match="all .* values are equal"):
        sl.price(sl.Bermudan("put", 1, QUARTERS), Disguised(MARKET), n=1024, rng=rng)


def test_the_rule_can_be_inspected_and_drawn(rng):
    rule = sl.price(PUT, MARKET, n=2**15, rng=rng).rule
    assert rule.boundary() == pytest.approx([*by_grid(PUT, MARKET)[1], 40], abs=0.3)
    assert rule.exercises(-1, [[39, 41]]).tolist() == [[True, False]]
    last_wait = sl.exact_price(sl.European("put", 40, 0.25), sl.BlackScholes(33, 0.06, 0.2))
    assert rule.continuation(2, 33) == pytest.approx(last_wait)
    assert np.isnan(rule.continuation(2, 45))
    assert np.nanmax(rule.plot().lines[0].get_ydata()) == pytest.approx(rule.boundary()[0], abs=0.1)
    several = sl.price(replace(PUT, on="mean"), THREE, n=4096, rng=rng).rule
    assert several.exercises(1, [[50, 50, 50], [40, 40, 45]]).tolist() == [False, False]
    assert "t = 0.5" in several.plot().get_title()
    plt.close("all")
    with pytest.raises(ValueError, match="index of a date"):
        rule.exercises(0.25, 30)
    with pytest.raises(ValueError, match="last axis for the 3 assets"):
        several.exercises(0, [30, 30])
    with pytest.raises(ValueError, match="one asset"):
        several.boundary()


@pytest.mark.parametrize("goal", [{"n": 4096}, {"tol": 0.01}])
def test_price_says_that_it_is_a_lower_bound(goal, rng):
    result = sl.price(PUT, MARKET, rng=rng, **goal)
    assert all("lower bound" in text for text in (repr(result), f"{result}", f"{result:.3f}"))
    assert ("tol" in result.note) == ("tol" in goal)
    assert result.half_width() <= goal.get("tol", 1)


def test_one_seed_gives_one_result_whoever_works(monkeypatch):
    monkeypatch.setattr("simlib.estimation.designs.BLOCK", 2**10)
    monkeypatch.setattr(dual, "OUTER_BLOCK", 16)
    with ThreadPoolExecutor(2) as pool:
        runs = [sl.price_bounds(PUT, MARKET, n=2**13, rng=1, workers=w) for w in (1, 3, pool)]
    runs.append(pickle.loads(pickle.dumps(runs[0])))
    assert all(run.lower == runs[0].lower and run.upper == runs[0].upper for run in runs)


def test_memory_does_not_grow_with_n():
    peaks = []
    for n in (2**16, 2**18):
        tracemalloc.start()
        sl.price(
            sl.Bermudan("put", 40, np.arange(1, 17) / 16),
            sl.BlackScholes(20, 0.06, 0.2),
            n=n,
            rng=1,
            method="plain",
            workers=1,
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_subclass_with_its_own_payoff_gets_no_european_control(rng):
    class Capped(sl.Bermudan):
        def exercise(self, level):
            return np.minimum(super().exercise(level), 5)

    option = Capped("call", 36, QUARTERS)
    assert_brackets(
        sl.price_bounds(option, MARKET, n=2**15, rng=rng), by_grid(option, MARKET)[0], 0.05
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sl.exact_price(PUT, MARKET), "not supported"),
        (lambda: sl.greeks(PUT, MARKET), "not supported"),
        (lambda: sl.delta_hedge(PUT, MARKET, QUARTERS, np.full((2, 4), 36)), "not supported"),
        (lambda: PUT.payoff(np.ones((1, 4))), "when it is exercised"),
        (lambda: sl.price_bounds(PUT, Disguised(MARKET)), "price gives a lower bound"),
        (lambda: sl.price_bounds(sl.European("put", 40, 1), MARKET), "must be a Bermudan"),
        (lambda: sl.price_bounds(PUT, MARKET, n=10), "n must be at least 64"),
        (lambda: sl.price(PUT, MARKET, n=10), "n must be at least 64"),
        (lambda: sl.price(PUT, MARKET, n=100, method="importance"), "not supported"),
        (lambda: sl.price(PUT, THREE, n=100), "needs on="),
        (lambda: sl.price(replace(PUT, on=lambda s: np.nan * s[:, 0]), THREE, n=100), "finite"),
        (lambda: sl.Bermudan("put", 40, QUARTERS, on="median"), "on must be"),
        (lambda: sl.Bermudan("put", 40, [1, 0.5]), "increasing"),
        (lambda: sl.Bermudan("put", -1, QUARTERS), "strike"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()
