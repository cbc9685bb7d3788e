"""The foreseen error of Heston's scheme, and the moments that explode, against quadrature."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import simlib as sl
from simlib.finance.heston import states
from simlib.finance.heston_short_cuts import bias, tails
from tests.exact.tools import close, hermite

# The next variance is a smooth function of its normal here, so Gauss's rule is exact.
SMOOTH = sl.Heston(90, 0.03, 0.09, 1.7, 0.16, 0.45, -0.6)
WILD = sl.HestonMarket(90, 0.03, 0.04, 0.4, 0.06, 1.2, 0.7, 0.01)
U = np.array([0.7, 2.6])


def true_exponents(model, w, t):
    """Solve Riccati's equations for E exp(w X(t)) = exp(a + b v)."""
    xi = model.vol_of_variance
    pull = model.mean_reversion - model.correlation * xi * w

    def slopes(_, y):
        inflow = model.mean_reversion * model.long_run_variance
        return [inflow * y[1], w * (w - 1) / 2 - pull * y[1] + (xi * y[1]) ** 2 / 2]

    return integrate.solve_ivp(slopes, (0, t), [0j, 0j], "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


def handed_over(model, steps, z, w):
    """Return each row's E exp(w X), if the scheme takes a step for each column and the model does the rest."""
    done = z.shape[1]
    *_, state = states(model, steps[:done], z)
    a, b = true_exponents(model, w, steps[done:].sum()) if done < len(steps) else (0, 0)
    variance = (1 - model.correlation**2) * state.integral
    return np.exp(w * (state.lift - variance / 2) + w**2 * variance / 2 + a + b * state.v)


def error_of_a_step(model, steps, z, i, w):
    nodes, weights = hermite(1, 40)
    rows = np.column_stack([np.repeat(z[:, :i], 40, axis=0), np.tile(nodes, (len(z), 1))])
    after = handed_over(model, steps, rows, w).reshape(len(z), 40) @ weights
    return (after - handed_over(model, steps, z[:, :i], w)).mean()


def drive_with(monkeypatch, z):
    monkeypatch.setattr(bias, "states", lambda model, steps, _: states(model, steps, z))


def test_the_steps_errors_add_up_to_the_error_of_the_whole_scheme(monkeypatch):
    steps = np.array([0.3, 0.6])
    monkeypatch.setattr(bias, "STEPS_SEEN", 3)
    quantiles = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    drive_with(monkeypatch, np.column_stack([quantiles, quantiles]))
    z, weights = hermite(2, 40)
    errors = [
        handed_over(SMOOTH, steps, z, w) @ weights - handed_over(SMOOTH, steps, z[:1, :0], w)[0]
        for w in 0.5 + 1j * U
    ]
    close(bias.transform_error(SMOOTH, steps, U), np.abs(errors), rtol=1e-3)


@pytest.mark.parametrize(
    ("steps", "stretches", "counts"),
    [
        ([0.2, 0.6, 0.4], 6, {0: 1, 1: 1, 2: 1}),
        ([0.2] * 6, 2, {1: 3, 4: 3}),
        ([0.695, 0.01, 0.695], 1, {1: 140}),
    ],
)
def test_the_step_in_the_middle_of_each_stretch_stands_for_all_of_it(
    steps, stretches, counts, monkeypatch
):
    steps = np.array(steps)
    z = 1.5 * np.sin(np.arange(3 * len(steps)) + 0.4).reshape(3, -1)
    monkeypatch.setattr(bias, "STEPS_SEEN", stretches)
    drive_with(monkeypatch, z)
    errors = [
        sum(count * error_of_a_step(SMOOTH, steps, z, i, w) for i, count in counts.items())
        for w in 0.5 + 1j * U
    ]
    close(bias.transform_error(SMOOTH, steps, U), np.abs(errors), rtol=1e-5, atol=1e-10)


def test_the_foreseen_error_repeats_and_falls_with_the_square_of_the_step():
    coarse, again, fine = (bias.scheme_errors(SMOOTH, np.full(m, 1.3 / m)) for m in (24, 24, 48))
    assert coarse == again
    close(np.log2(np.divide(coarse, fine)), 2, rtol=0.1)


def test_the_foreseen_errors_bound_the_real_ones_at_the_forward():
    z, weights = hermite(1, 60)
    *_, end = states(SMOOTH, np.array([0.8]), z)
    sd = np.sqrt(0.64 * end.integral)
    market = sl.HestonMarket(1, 0, 0.09, 1.7, 0.16, 0.45, -0.6)

    def error(strike):
        d = (end.lift - math.log(strike)) / sd
        calls = np.exp(end.lift) * stats.norm.cdf(d + sd / 2) - strike * stats.norm.cdf(d - sd / 2)
        return calls @ weights - sl.exact_price(sl.European("call", strike, 0.8), market)

    foreseen = bias.scheme_errors(SMOOTH, np.array([0.8]))
    assert abs(error(1)) < foreseen.call
    assert abs(error(1.001) - error(0.999)) / 0.002 < foreseen.digital


@pytest.mark.parametrize("variance", [1e-7, 0.05, 1.5])
@pytest.mark.parametrize("fine", [False, True])
def test_where_nothing_cancels_lewiss_integral_is_the_error_itself(fine, variance, monkeypatch):
    """A wrong law tosses a coin between two variances. By convexity its transform is too high everywhere."""
    variances = variance * np.array([0.6, 1.4, 1])
    signs = np.array([0.5, 0.5, -1])

    def error(u):
        return np.exp(-np.multiply.outer(np.abs(0.5 + 1j * u) ** 2, variances) / 2) @ signs

    monkeypatch.setattr(bias, "transform_error", lambda model, steps, u: error(u))
    if fine:
        monkeypatch.setattr(bias, "SPACING", 0.1)
        monkeypatch.setattr(bias, "FREQUENCIES", np.exp(np.arange(-20, 4, 0.1)))
    model = sl.Heston(90, 0.03, variance / 2.5, 1.7, variance / 2.5, 0.45, -0.6)
    errors = bias.scheme_errors(model, np.array([1.1, 1.4]))
    calls = 2 * stats.norm.cdf(np.sqrt(variances) / 2) - 1
    digital = integrate.quad(lambda u: error(u) / abs(0.5 + 1j * u), 0, 12 / variance**0.5)[0]
    close(errors, [-calls @ signs, digital / math.pi], rtol=1e-6 if fine else 0.01)


def blow_up(market, power, share=1):
    """Return the time that Riccati's b takes from 0 to infinity, as the integral of 1 / b'."""
    xi = market.vol_of_variance
    pull = market.mean_reversion - market.correlation * xi * power
    source = share * power * (power - 1) / 2
    return integrate.quad(lambda b: 1 / (source - pull * b + (xi * b) ** 2 / 2), 0, np.inf)[0]


@pytest.mark.parametrize(
    ("kappa", "xi", "rho", "power", "share"),
    [
        (0.3, 1.3, -0.4, 3.5, 1),
        (0.4, 0.7, 0.6, 2.7, 0.36),
        (0.1, 0.7, 0.95, 1.7, 0.8),
        (0.125, 2, 0.5, 1.125, 4 / 9),
        (0.375, 2, 0.5, 1.125, 1),  # b' has a double root
    ],
)
def test_a_moment_explodes_when_riccatis_solution_reaches_infinity(kappa, xi, rho, power, share):
    model = sl.Heston(90, 0.03, 0.04, kappa, 0.06, xi, rho)
    close(tails.explosion_time(model, power, share), blow_up(model, power, share), rtol=1e-7)


@pytest.mark.parametrize(
    ("kappa", "xi", "rho", "power"),
    [(3, 0.4, -0.7, 2.5), (1.3125, 2, 0.25, 1.125), (0, 0, 0.6, 2.5), (0.2, 1.4, 0.6, 1)],
)
def test_a_moment_never_explodes_if_riccatis_solution_settles(kappa, xi, rho, power):
    model = sl.Heston(90, 0.03, 0.04, kappa, 0.06, xi, rho)
    assert tails.explosion_time(model, power) == math.inf


@pytest.mark.parametrize("late", [False, True])
def test_a_price_is_wild_without_a_variance_and_a_forward_without_a_fourth_moment(late):
    margin = 1.001 if late else 0.999
    option = sl.Asian("put", 95, [0.1, 0.2, margin * blow_up(WILD, 2)])
    assert tails.has_wild_price(option, WILD) == late
    assert tails.has_wild_forward(WILD.process, margin * blow_up(WILD, 4, 0.49)) == late


DATES = [0.3, 0.5, 6]


@pytest.mark.parametrize(
    ("option", "plain", "conditioned"),
    [
        (sl.European("call", 95, 6), True, False),
        (sl.European("put", 95, 6), False, False),
        (sl.Asian("call", 95, DATES), True, False),
        (sl.Asian("call", 95, DATES, "geometric"), True, True),
        (sl.Asian("put", 95, DATES, "geometric"), False, False),
        (sl.Barrier("call", 95, 6, 130, "up_and_in", DATES), True, True),
        (sl.Barrier("call", 95, 6, 70, "down_and_out", DATES), True, True),
        (sl.Barrier("put", 95, 6, 70, "down_and_in", DATES), False, False),
        (sl.Barrier("call", 95, 6, 130, "up_and_out", DATES), False, False),
        (sl.Barrier("call", 95, 6, 130, "up_and_out"), False, False),
        (sl.Payoff(lambda prices: prices[:, -1] > 95, DATES), False, False),
    ],
)
def test_only_an_unbounded_payoff_that_parity_has_not_tamed_is_wild(option, plain, conditioned):
    assert tails.has_wild_payoff(option, WILD, "sobol") == plain
    assert tails.has_wild_payoff(option, WILD, "sobol+conditioning") == conditioned
    assert not tails.has_wild_payoff(option, replace(WILD, vol_of_variance=0.1), "sobol")


def test_a_payoff_is_wild_only_well_after_its_variance_has_gone():
    early, late = (sl.European("call", 95, blow_up(WILD, power)) for power in (1.99, 1.5))
    assert not tails.has_wild_payoff(early, WILD, "plain")
    assert tails.has_wild_payoff(late, WILD, "plain")


@pytest.mark.parametrize(("last_look", "wild"), [(0.5, True), (3, True), (5.9, False)])
def test_a_barrier_does_not_cap_a_call_long_after_it_was_last_watched(last_look, wild):
    assert blow_up(WILD, 1.5) < 3
    option = sl.Barrier("call", 95, 6, 130, "up_and_out", [0.1, 0.3, last_look])
    assert tails.has_wild_payoff(option, WILD, "plain") == wild
