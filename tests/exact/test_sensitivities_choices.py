"""certain, simulate, and the search for a jump: what needs no simulation, and which method is taken otherwise."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import simlib as sl
from simlib.finance.extremes import KNOCKS
from simlib.finance.sensitivities import certain, pathwise, simulate
from simlib.finance.sensitivities.parameters import NAMES, Parameter
from tests.exact.tools import close, twin

MARKET = sl.BlackScholes(103, 0.06, 0.27, 0.02)
STILL = replace(MARKET, volatility=0)
PAIR = sl.BlackScholes([103, 88], 0.06, [0.27, 0.19], 0.02, 0.35)
T = 1.7
FORWARD = 103 * np.exp(0.04 * T)
MANY = np.linspace(0.2, T, simulate.MOST_WEIGHTED_DATES + 1)
CALL = sl.European("call", 96, T)


def last(function, *dates):
    return sl.Payoff(lambda s: function(s[:, -1]), list(dates or [T]))


def settled(option, market):
    parameters = [Parameter(name, None, float(getattr(market, name))) for name in NAMES]
    return certain.certain_greeks(option, market, parameters, 50)


def greeks(option, market, **terms):
    return sl.simulate_greeks(option, market, **{"n": 64} | terms)


class Doubled(sl.Lookback):
    def exercise(self, level):
        return 2 * super().exercise(level)


class Rebate(sl.Barrier):
    def payoff(self, prices):
        return super().payoff(prices) + 3


@pytest.mark.parametrize("monitoring", [[0], [0, 0.6], [0, 0.6, T], [0.6, T]])
def test_a_barrier_as_it_stands_pays_the_same_and_no_longer_looks_at_today(monitoring, rng):
    for knock, barrier in product(KNOCKS, (95, 103, 110)):
        option = sl.Barrier("call", 90, T, barrier, knock, monitoring)
        standing = certain.as_it_stands(option, 103)
        price = {t: rng.uniform(80, 125, 60) for t in (0.6, T)}

        def paid(contract, today, price=price):
            return contract.payoff(
                np.transpose([price.get(t, [today] * 60) for t in contract.dates])
            )

        for today in (70, 140):
            close(paid(standing, today), paid(option, 103))
        assert standing.maturity == T or not paid(option, 103).any()


def test_a_barrier_that_is_always_watched_changes_only_once_it_is_reached():
    for alive in (
        sl.Barrier("call", 96, T, 110, "up_and_in"),
        sl.Barrier("call", 96, T, 110, "up_and_out"),
        sl.DoubleBarrier("call", 96, T, 80, 110),
    ):
        assert certain.as_it_stands(alive, 103) is alive
        after = certain.as_it_stands(alive, 110)
        knocks_in = getattr(alive, "knocks_in", False)
        assert sl.exact_price(after, MARKET) == knocks_in * sl.exact_price(CALL, MARKET)
    own = Rebate("call", 96, T, 100, "up_and_out", [0, T])
    assert certain.as_it_stands(own, 103) is own


def test_a_knocked_in_option_has_the_greeks_of_the_plain_one(rng):
    option = sl.Barrier("call", 96, T, 103, "up_and_in")
    assert greeks(option, MARKET, rng=twin(rng)) == greeks(CALL, MARKET, rng=rng)


def test_differences_of_a_cubic_are_taken_over_a_step_and_its_double():
    spot = Parameter("spot", None, 103.0)
    slopes, bends, _ = certain.differences(last(lambda s: s**3, 0), MARKET, spot, 0.3)
    close(slopes, 3 * 103**2 + np.array([0.3, 0.6]) ** 2)
    close(bends, [6 * 103] * 2, 1e-8)
    assert certain.differences(CALL, MARKET, spot, 0.3) is None


@pytest.mark.parametrize(("cash", "shares"), [(5e4, 0), (0, 700), (0, -700), (-5e4, 700)])
def test_rounding_covers_that_of_the_price_and_that_of_the_shares_behind_it(cash, shares):
    option = last(lambda s: cash + shares * (s - 103), 0)
    *_, rounding = certain.differences(option, MARKET, Parameter("spot", None, 103.0), 1e-3)
    assert 1 < rounding / (np.finfo(float).eps * (abs(cash) + 103 * abs(shares))) < 100


@pytest.mark.parametrize("spot", [0.004, 103, 7e5])
def test_with_no_volatility_the_greeks_are_those_of_the_one_path(spot):
    price = np.exp(-0.06 * T) * (spot * np.exp(0.04 * T)) ** 2.5
    found = settled(last(lambda s: s**2.5), replace(STILL, spot=spot))
    exact = price * np.array([2.5 / spot, 0, 1.5 * T, 3.75 / spot**2])
    close([e.value for e in found], exact, 1e-6, 0)
    assert {(e.stderr, e.n, e.method, e.doubt) for e in found} == {(0, 50, "exact", "")}


def test_rounding_is_taken_neither_for_a_jump_nor_for_a_gamma():
    for spot in (91.3, 102.857, 107.1):
        for payoff in (lambda s: 1e9 + 1e-3 * s, lambda s: 0.7 * s - 72, lambda s: 0 * s):
            found = settled(last(payoff, 0), replace(MARKET, spot=spot))
            assert found[-1].value == 0 and not any(e.doubt for e in found)


def test_on_a_kink_delta_is_the_mean_of_its_sides_and_on_a_jump_it_is_doubted():
    kink = settled(last(lambda s: np.maximum(3 * (s - 103), 0.4 * (s - 103)), 0), MARKET)
    close([e.value for e in kink], [1.7, 0, 0, 0], 1e-8)
    assert not any(e.doubt for e in kink)
    for size in (5, -1e-4):
        jump = settled(last(lambda s, size=size: 20 + size * (s > 103), 0), MARKET)
        assert ["jumps" in e.doubt for e in jump] == [True, False, False, True]


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (lambda s: np.maximum(s - FORWARD, 0), True),
        (lambda s: 9 - np.maximum(FORWARD - s, 0), True),
        (lambda s: np.maximum(s - 96, 0), False),
        (lambda s: (s - FORWARD) ** 2, False),
        (lambda s: 0 * s, False),
    ],
)
def test_vega_at_no_volatility_is_simulated_only_on_a_kink(payoff, expected):
    assert (settled(last(payoff), STILL)[1] is None) == expected


def test_a_vega_on_a_kink_is_simulated_beside_the_exact_greeks(rng):
    result = greeks(sl.European("put", FORWARD, T), STILL, method="likelihood_ratio", rng=rng)
    assert [e.method for e in vars(result).values()] == ["exact", "exact", "sobol+bump", "exact"]
    close(result.delta.value, -np.exp(-0.02 * T) / 2, 1e-6)


def test_a_price_that_a_nudge_would_unsettle_is_simulated():
    def asian(strike):
        return sl.Asian("call", strike, [0, T], past=[197])

    assert settled(CALL, MARKET) is settled(asian(100), MARKET) is None
    delta, vega, _, gamma = settled(asian(99.999), MARKET)  # settled for the nudge of delta alone
    close(delta.value, np.exp(-0.06 * T) * (1 + np.exp(0.04 * T)) / 3, 1e-7)
    assert vega.value == 0 and abs(gamma.value) < 1e-4


@pytest.mark.parametrize(
    ("payoff", "expected"),
    [
        (lambda s: s > 111, True),
        (lambda s: s > 330, True),
        (lambda s: abs(s - 96) + 1e-4 * (s > 111), True),
        (lambda s: np.clip(s - 111, 0, 0.003), True),
        (lambda s: np.clip(s - 111, 0, 8), False),
        (lambda s: 1e9 * abs(s - 96), False),
        (lambda s: 0.7 * s - 1e7, False),
        (lambda s: np.sqrt(s), False),
        (lambda s: 0 * s, False),
        (lambda s: np.subtract(s, 96, out=s).clip(0), False),
    ],
)
def test_the_search_finds_jumps_and_steep_ramps_but_not_kinks_or_rounding(payoff, expected):
    assert pathwise.has_jump(last(payoff), MARKET) is expected


def test_each_zoom_keeps_the_quarter_of_a_segment_that_holds_the_jump():
    seen = []
    pathwise.has_jump(last(lambda s: seen.append(s.copy()) or s > 111), MARKET)
    points = np.reshape(seen[1:], (pathwise.ZOOMS, -1, len(seen[0])))
    low, high = points.min(axis=1), points.max(axis=1)
    close((high - low)[1:4], (high - low)[:3] / 4, 1e-6)
    holds = (low < 111) & (high > 111)
    assert holds[0].any() and (holds[8] == holds[0]).all()


@pytest.mark.parametrize(
    ("option", "market", "name"),
    [
        (sl.Asian("call", 96, [0.6, T]), MARKET, "conditioning+pathwise"),
        (sl.Basket("call", 96, T, [0.4, 0.7]), PAIR, "conditioning+pathwise"),
        (sl.Asian("call", 96, [0.6, T], "geometric"), MARKET, "conditioning+bump"),
        (sl.Barrier("call", 96, T, 131, "up_and_out", [0.6, T]), MARKET, "conditioning+bump"),
        (CALL, MARKET, "pathwise"),
        (sl.Barrier("call", 96, T, 131, "up_and_out"), MARKET, "conditioning+likelihood_ratio"),
        (sl.Lookback("call", T), MARKET, "conditioning+likelihood_ratio"),
        (Doubled("call", T, 96), MARKET, "bump"),
        (last(np.sqrt, *MANY[1:]), MARKET, "likelihood_ratio"),
        (last(np.sqrt, *MANY), MARKET, "bump"),
        (last(lambda s: s > 111, *MANY), MARKET, "likelihood_ratio"),
        (last(np.sqrt, 0, T), MARKET, "bump"),
        (last(lambda s: s[:, 0]), replace(PAIR, correlation=1), "bump"),
        (last(np.sqrt), sl.Merton(103, 0.06, 0.27, 2, -0.1, 0.2), "bump"),
    ],
)
def test_auto_takes_the_best_method_that_is_sure_to_be_valid(option, market, name):
    rate = Parameter("rate", None, 0.06, 0.1)
    assert simulate.best_estimator(option, market, [rate], 64).name == name


@pytest.fixture
def scripted(monkeypatch):
    """Number the results in place of a run. The second has a doubt and a note of its own."""

    def estimates(estimator, parameters, n, batch, rng, workers):
        count = len(parameters) + sum(p.name == "spot" for p in parameters)
        results = [sl.Estimate(i + 1, 0.5, n, method=estimator.name) for i in range(count)]
        results[1] = replace(results[1], doubt="its own", note="a remark")
        return results

    monkeypatch.setattr(simulate, "estimates", estimates)


def test_results_are_named_by_greek_and_asset_with_one_warning_at_the_callers_line(scripted):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = sl.simulate_greeks(sl.Basket("call", 96, T, [0.4, 0.7]), PAIR, n=64)
    values = [e.value for e in (*result.delta, *result.vega, result.rho, *result.gamma)]
    assert values == [1, 2, 3, 4, 5, 6, 7]
    expected = (__file__, "the error bar is doubtful for delta: its own")
    assert [(w.filename, str(w.message)) for w in caught] == [expected]


def test_only_the_asset_with_no_weight_has_its_greeks_set_to_zero(scripted):
    result = greeks(sl.Basket("call", 96, T, [0.7, 0]), PAIR)
    for kept, dropped in (result.delta, result.vega, result.gamma):
        assert kept.value > 0 and (dropped.value, dropped.stderr, dropped.doubt) == (0, 0, "")
    assert result.rho.value == 5


def test_a_named_method_is_kept_unless_it_would_miss_a_jump(scripted):
    for method in simulate.METHODS:
        smooth, jumpy = (greeks(o, MARKET, method=method).delta for o in (CALL, last(np.floor)))
        assert (smooth.method, smooth.doubt) == (method, "")
        assert (jumpy.method != method) == ("jump" in jumpy.doubt) == (method == "pathwise")


def test_too_few_paths_are_doubted(scripted):
    few, enough = (greeks(CALL, MARKET, n=simulate.FEWEST_PATHS + k) for k in (-1, 0))
    assert all("draw more" in e.doubt for e in vars(few).values())
    assert [e.doubt for e in vars(enough).values()] == ["", "", "its own", ""]


def test_heston_adds_its_note_to_each_greeks_own_and_doubts_an_infinite_variance(scripted):
    market = sl.HestonMarket(103, 0.06, 0.09, 0.3, 0.09, 0.95, 0.9, steps_per_year=2)
    call, put = (
        greeks(sl.Barrier(kind, 96, 6, 70, "down_and_out", [3, 6]), market)
        for kind in ("call", "put")
    )
    assert "infinite" in call.delta.doubt and not put.delta.doubt
    assert (put.delta.note, put.vega.note) == (market.note, f"{market.note}; a remark")
