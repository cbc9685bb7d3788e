"""Heston's paths from rotated normals, and a European's conditioning and hedges."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.finance.heston import states
from simlib.finance.heston_short_cuts import european
from simlib.finance.heston_short_cuts.paths import Paths, Shocks
from simlib.finance.offers import NotOffered, take
from simlib.processes.constructions import MOST_MATRIX_TIMES
from tests.exact.tools import close, hermite, normal_nodes

TAME = sl.HestonMarket(90, 0.05, 0.09, 1.7, 0.16, 0.45, -0.6, 0.02, steps_per_year=5)
WILD = sl.HestonMarket(90, 0.05, 0.09, 0.4, 0.16, 1.2, 0.7, 0.02, steps_per_year=5)
T = 1.4
CALL = sl.European("call", 97, T)
FORWARD = 90 * math.exp(0.03 * T)
CONSTRUCTIONS = ["walk", "cholesky", "bridge", "pca"]


def increments(z, construction):
    times = np.arange(1, z.shape[1] + 1)
    return np.diff(sl.brownian_paths(z, times, construction), prepend=0)


@pytest.mark.parametrize("count", [1, 2, 7])
@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_shocks_are_a_rotation_that_leads_with_the_constructions_first_shape(construction, count):
    z = np.eye(count)
    rotation = Shocks.of(construction, count)(z)
    close(z, np.eye(count))
    close(rotation @ rotation.T, z)
    wave = np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count + 1))
    first = {"bridge": np.ones(count), "pca": wave}.get(construction, z[0])
    close(rotation[0], first / np.linalg.norm(first))


@pytest.mark.parametrize(("dates", "steps"), [([0.3, 0.5, T], 8), ([0, 0.1, 0.25], 2)])
@pytest.mark.parametrize("construction", CONSTRUCTIONS)
def test_paths_are_the_markets_own_with_the_two_noises_taking_turns(
    construction, dates, steps, rng
):
    z = rng.standard_normal((4, 3 + steps))
    own = [0, 1, 2] if construction == "walk" else [0, 2, 4]
    variance = increments(np.delete(z, own, axis=1), construction.replace("pca", "bridge"))
    in_order = np.hstack([increments(z[:, own], construction), variance])
    paths = take("paths", sl.Asian("call", 97, dates), TAME, construction)
    close(paths(z), TAME.prices(in_order, np.array(dates)), rtol=1e-9)


def test_pca_takes_more_steps_than_a_matrix_could():
    m = MOST_MATRIX_TIMES + 1
    paths = Paths(replace(TAME, steps_per_year=m / T), [T], "pca")
    close(paths.variance(np.eye(1, m)), m**-0.5, rtol=1e-8)


def put(forward, variance):
    d = np.log(97 / forward) / np.sqrt(variance)
    half = np.sqrt(variance) / 2
    return 97 * stats.norm.cdf(d + half) - forward * stats.norm.cdf(d - half)


def hedged(market, z, trades):
    """Trade at these steps in a put's Greeks, found by differences. Return a row of gains for each."""
    m = z.shape[1]
    kappa, level = market.mean_reversion, market.long_run_variance
    book = []
    for i, state in enumerate(states(market.process, np.full(m, T / m), z)):
        left = T - i * T / m
        to_come = level * left + (state.v - level) * (1 - math.exp(-kappa * left)) / kappa
        variance = (1 - market.correlation**2) * state.integral + to_come
        book.append((FORWARD * np.exp(state.lift), state.integral + to_come, variance))
    gains = np.zeros((5, len(z)))
    for start, end in zip(trades, [*trades[1:], m], strict=True):
        f, forecast, v = book[start]
        delta = (put(f * 1.00001, v) - put(f * 0.99999, v)) / (2e-5 * f)
        vega = (put(f, v * 1.00001) - put(f, v * 0.99999)) / (2e-5 * v)
        rise, news = book[end][0] - f, book[end][1] - forecast
        gains += [rise, delta * rise, vega * np.sqrt(v) / f * rise, vega * news, news]
    return gains


def assert_proportional(ours, theirs):
    """A control's size and sign do not matter, since its slope is fitted."""
    ours, theirs = ours / np.linalg.norm(ours), theirs / np.linalg.norm(theirs)
    close(ours * np.sign(ours @ theirs), theirs, atol=1e-6)


@pytest.mark.parametrize(
    ("most", "trades"), [(7, range(7)), (4, [0, 2, 4, 6]), (3, [0, 3, 6]), (2, [0, 4])]
)
def test_the_controls_are_the_gains_from_a_puts_greeks_in_so_many_trades(
    most, trades, monkeypatch, rng
):
    monkeypatch.setattr(european, "MOST_TRADES", most)
    z = rng.standard_normal((12, 7))
    drawn = take("conditioning", CALL, TAME, "bridge").paths(z)
    controls = take("conditioned_controls", CALL, TAME)(drawn)
    expected = hedged(TAME, increments(z, "bridge"), list(trades))
    for ours, theirs in zip(controls.T, expected, strict=True):
        assert_proportional(ours, theirs)


def test_a_wild_forward_is_left_out_of_the_controls(rng):
    z = rng.standard_normal((40, 7))
    drawn = take("conditioning", CALL, WILD, "walk").paths(z)
    controls = take("conditioned_controls", CALL, WILD)(drawn)
    assert not controls[:, 0].any()
    assert controls[:, 1:].any(axis=0).all()


def test_the_controls_have_a_mean_of_exactly_zero():
    z, weights = hermite(2, 40)
    drawn = take("conditioning", CALL, replace(TAME, steps_per_year=2 / T), "walk").paths(z)
    close(weights @ take("conditioned_controls", CALL, TAME)(drawn), 0, atol=1e-6)
    close(weights @ drawn[:, 0], FORWARD, rtol=1e-8)


@pytest.mark.parametrize(("market", "kind"), [(TAME, "call"), (TAME, "put"), (WILD, "put")])
def test_a_conditioned_european_is_the_average_over_the_prices_own_normal(market, kind, rng):
    option = replace(CALL, kind=kind)
    simulation = take("conditioning", option, market, "bridge")
    assert (simulation.dim, simulation.construction, simulation.smooth) == (7, "bridge", True)
    z = rng.uniform(-1.5, 1.5, (1, 7))

    def prices(own):
        rows = np.column_stack([own, np.tile(increments(z, "bridge"), (len(own), 1))])
        return market.prices(rows, option.dates)

    at_0, at_1 = np.log(prices([0, 1])[:, 0] / 97)
    own, weights = normal_nodes([at_0 / (at_0 - at_1)])
    close(simulation(z), math.exp(-0.05 * T) * option.payoff(prices(own)) @ weights, atol=1e-9)


def test_a_call_on_a_wild_forward_is_the_put_and_a_constant_on_every_path(rng):
    z = rng.standard_normal((5, 7))
    calls, puts = (
        take("conditioning", replace(CALL, kind=kind), WILD, "walk")(z) for kind in ("call", "put")
    )
    close(calls - puts, math.exp(-0.05 * T) * (FORWARD - 97))


def test_at_a_correlation_of_one_nothing_is_left_to_average(rng):
    market = replace(TAME, correlation=-1)
    z = rng.standard_normal((9, 8))
    payoffs = math.exp(-0.05 * T) * CALL.payoff(market.prices(z, CALL.dates))
    close(take("conditioning", CALL, market, "walk")(z[:, 1:]), payoffs, atol=1e-10)


@pytest.mark.parametrize(("xi", "rho"), [(0, -0.01), (0, 0.01), (0.01, 0)])
def test_conditioning_is_refused_only_if_it_would_leave_no_noise(xi, rho):
    market = replace(TAME, vol_of_variance=xi, correlation=rho)
    assert np.ptp(take("conditioning", CALL, market, "walk")(np.outer([-1, 1], np.ones(7)))) > 1e-3
    with pytest.raises(NotOffered, match="nothing to simulate"):
        take("conditioning", CALL, replace(TAME, vol_of_variance=0, correlation=0), "walk")


def test_only_a_strike_of_zero_settles_a_european():
    close(take("settled", replace(CALL, strike=0), TAME), FORWARD)
    assert take("settled", sl.European("put", 0, T), TAME) == 0
    assert take("settled", replace(CALL, strike=1e-9), TAME) is None
