"""Conditioning, controls and tilting for contracts on several dates in Heston's market."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import simlib as sl
from simlib.finance.extremes import KNOCKS
from simlib.finance.heston_short_cuts import on_dates
from simlib.finance.heston_short_cuts.paths import Paths
from simlib.finance.offers import NotOffered, take
from simlib.finance.simulation import plain_simulation
from tests.exact.tools import close, hermite, normal_nodes

TAME = sl.HestonMarket(90, 0.05, 0.09, 1.7, 0.16, 0.45, -0.6, 0.02, steps_per_year=3)
WILD = sl.HestonMarket(90, 0.05, 0.09, 0.4, 0.16, 1.2, 0.7, 0.02, steps_per_year=3)
DATES = np.array([0.3, 0.8, 2.1])  # 1, 2 and 4 steps apart
FORWARDS = 90 * np.exp(0.03 * DATES)
ASIAN = sl.Asian("call", 97, DATES, past=[84, 103])
KINDS = pytest.mark.parametrize("kind", ["call", "put"])
# Paths, as the prices at Z = 0 and the slopes of their logs. Each comes nearest to a barrier on another date.
LEVELS = np.array([[108, 85, 99], [75, 118, 80], [88, 74, 125], [93, 95, 66], [9, 14, 6.0]])
SLOPES = np.array(
    [[0.1, 0.25, 0.3], [0.2, 0.3, 0.7], [0.05, 0.4, 0.45], [0.02, 0.1, 1.6], [0.3, 0.5, 0.9]]
)


def rows(levels, slopes):
    return np.stack([np.log(levels), slopes], axis=-1)


def averaged(option, drawn):
    """Integrate the contract's own payoff of exp(x + a Z) over Z, between its kinks and jumps."""

    def one(x, a):
        def excess(z):
            prices = np.append(option.past, np.exp(x + a * z))
            mean = np.exp(np.log(prices).mean()) if option.average == "geometric" else prices.mean()
            return mean - option.strike

        if isinstance(option, sl.Barrier):
            levels = np.log([[option.barrier], [option.strike or 1]])
            kinks = ((levels - x)[:, a > 0] / a[a > 0]).ravel()
        else:
            kinks = [optimize.brentq(excess, -10, 10)] if excess(-10) < 0 < excess(10) else []
        z, weights = normal_nodes(kinks)
        return option.payoff(np.exp(x + np.outer(z, a))) @ weights

    return np.array([one(*row.T) for row in drawn])


def smoothed(option, market=TAME):
    return take("conditioning", option, market, "bridge").payoff


@KINDS
@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
@pytest.mark.parametrize(("strike", "past"), [(97, [84, 103]), (45, [84, 103]), (260, [])])
def test_a_smoothed_asian_is_its_payoff_integrated_over_the_normal(strike, past, average, kind):
    option = sl.Asian(kind, strike, DATES, average, past)
    # The last two paths are flat, so their averages never cross the strike.
    drawn = rows([*LEVELS, [20, 25, 22], [300, 280, 310]], [*SLOPES, [0, 0, 0], [0, 0, 0]])
    exact = averaged(option, drawn)
    payoff = smoothed(option)
    close(payoff(drawn), exact, atol=1e-8)
    close(np.concatenate([payoff(row[None]) for row in drawn]), exact, atol=1e-8)


@KINDS
@pytest.mark.parametrize("knock", KNOCKS)
@pytest.mark.parametrize("watched", [3, 2])
def test_a_smoothed_barrier_is_its_payoff_integrated_over_the_normal(watched, knock, kind):
    barrier = 121 if knock.startswith("up") else 72
    drawn = rows([*LEVELS, [95, 80, 110], [70, 125, 85]], [*SLOPES, [0, 0, 0], [0, 0, 0]])
    for strike in (97, 0):
        option = sl.Barrier(kind, strike, 2.1, barrier, knock, DATES[:watched])
        close(smoothed(option)(drawn), averaged(option, drawn), atol=1e-9)


@pytest.mark.parametrize("knock", KNOCKS)
@pytest.mark.parametrize("barrier", [80, 90, 105])
@pytest.mark.parametrize("first", [0, 0.3])
def test_the_spot_reaches_a_barrier_only_if_today_is_watched(first, barrier, knock):
    option = sl.Barrier("call", 70, 2.1, barrier, knock, [first, 0.8, 2.1])
    drawn = rows(LEVELS[:3], SLOPES[:3])
    reference = drawn.copy()
    if first == 0:
        drawn[:, 0] = math.log(90), 0
        reference[:, 0] = math.log(90) + option.side * 1e-12, 0  # touching counts
    close(smoothed(option)(drawn), averaged(option, reference), atol=1e-9)


@pytest.mark.parametrize("construction", ["walk", "bridge", "pca"])
@pytest.mark.parametrize("option", [ASIAN, sl.Barrier("put", 97, 2.1, 72, "down_and_in", DATES)])
def test_conditioning_keeps_the_paths_as_functions_of_the_first_normal(option, construction, rng):
    simulation = take("conditioning", option, TAME, construction)
    z = rng.standard_normal((4, 10))
    drawn = simulation.paths(z[:, 1:])
    close(np.exp(drawn[..., 0] + drawn[..., 1] * z[:, :1]), Paths(TAME, DATES, construction)(z))
    assert (simulation.dim, simulation.n_brownian) == (9, 9)
    assert simulation.smooth == (option is ASIAN)  # a barrier keeps a kink where two dates tie


def test_a_wild_asian_call_is_the_put_and_a_constant_and_nothing_else_is_changed():
    drawn = rows(LEVELS, SLOPES)
    put = replace(ASIAN, kind="put")
    parity = (84 + 103 + FORWARDS.sum()) / 5 - 97
    close(smoothed(ASIAN, WILD)(drawn), averaged(put, drawn) + parity, atol=1e-8)
    for option in (put, replace(ASIAN, average="geometric")):
        close(smoothed(option, WILD)(drawn), averaged(option, drawn), atol=1e-8)


def test_the_controls_are_the_last_and_the_average_price_less_their_means():
    surprises = np.array([[3, -8, 14], [-5, 1, -2]])
    close(take("controls", ASIAN, TAME)(FORWARDS + surprises), [[14, 3], [-2, -2]])


def test_the_conditioned_controls_are_the_controls_averaged_over_the_normal():
    z, weights = hermite(1)
    controls = take("controls", ASIAN, TAME)
    exact = [weights @ controls(s * np.exp(z * a)) for s, a in zip(LEVELS, SLOPES, strict=True)]
    close(take("conditioned_controls", ASIAN, TAME)(rows(LEVELS, SLOPES)), exact)


@pytest.mark.parametrize("name", ["controls", "conditioned_controls"])
def test_a_price_of_infinite_variance_is_no_control(name):
    with pytest.raises(NotOffered, match="infinite variance"):
        take(name, ASIAN, WILD)


@pytest.mark.parametrize(
    ("option", "construction", "conditioned", "groups"),
    [
        (ASIAN, "walk", False, [[0, 1, 2], range(3, 10)]),
        (ASIAN, "walk", True, [[0, 1], range(2, 9)]),
        (ASIAN, "cholesky", False, [[0, 2, 4], [1, 3, 5, 6, 7, 8, 9]]),
        (ASIAN, "bridge", False, [[0], [1]]),
        (ASIAN, "pca", False, [[0], [1]]),
        (sl.European("put", 97, 2.1), "walk", True, [range(7)]),
    ],
)
def test_a_tilt_drifts_each_noise_evenly_and_weighs_by_the_ratio_of_densities(
    option, construction, conditioned, groups, monkeypatch, rng
):
    simulation = plain_simulation(option, TAME, construction)
    if conditioned:
        simulation = take("conditioning", option, TAME, construction)
    wish = np.linspace(0.1, 0.7, simulation.dim)

    def nearest_to_the_wish(f, directions, m, generator):
        assert (f, m, generator) == (simulation, 50, rng)
        return directions @ directions.T @ wish

    monkeypatch.setattr(on_dates, "centre_of_payoff", nearest_to_the_wish)
    tilted = take("tilting", option, TAME, simulation, 50, rng)
    shift = np.zeros(simulation.dim)
    for group in groups:
        shift[group] = wish[group].mean()
    z = np.vstack([rng.standard_normal((4, simulation.dim)), np.eye(1, simulation.dim) * 4])
    ratio = (stats.norm.pdf(z + shift) / stats.norm.pdf(z)).prod(axis=1)
    close(tilted(z), simulation(z + shift) * ratio, rtol=1e-8, atol=1e-10)
