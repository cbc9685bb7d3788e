"""Heston's transform, scheme and conditioning, each against an independent calculation."""

import math

import mpmath
import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, stats

import simlib as sl
from simlib.finance.heston import exponents, states
from simlib.finance.heston_short_cuts.bias import transform_error
from simlib.finance.heston_short_cuts.paths import Paths
from simlib.finance.heston_short_cuts.tails import explosion_time
from simlib.finance.offers import take
from simlib.finance.simulation import plain_simulation
from simlib.processes.matching import MatchedLaw
from tests.finance import quantlib

CASE_I = (0.04, 0.5, 0.04, 1, -0.9)
Z = np.linspace(-9, 9, 36001)
WEIGHTS = stats.norm.pdf(Z) * (Z[1] - Z[0])
DATES = [0, 0.1, 0.35, 1]
# QuantLib's default quadrature is out by up to 1e-3 in about one of our generated cases in 700.
CONTOUR = ql.AnalyticHestonEngine.AngledContour, ql.FourierIntegration.expSinh(1e-12)


def riccati(model, w, t, share=1):
    xi = model.vol_of_variance
    pull = model.mean_reversion - model.correlation * xi * w
    inflow = model.mean_reversion * model.long_run_variance

    def slopes(_, y):
        return [inflow * y[1], share * w * (w - 1) / 2 - pull * y[1] + (xi * y[1]) ** 2 / 2]

    return integrate.solve_ivp(slopes, (0, t), [0 * w, 0 * w], "DOP853", rtol=1e-10, atol=1e-12)


def test_the_price_is_quantlibs(rng):
    rates = quantlib.black_scholes_process(sl.BlackScholes(100, 0.03, 0.2, 0.01))
    curves = rates.riskFreeRate(), rates.dividendYield(), rates.stateVariable()
    for _ in range(40):
        sizes = np.exp(rng.uniform(np.log([0.01, 0.05, 0.01, 0.05]), np.log([0.5, 10, 0.5, 2])))
        terms = (*sizes, rng.uniform(-0.95, 0.95))
        t = round(18000 ** rng.random()) / 360
        strike = 100 * math.exp(rng.uniform(-0.5, 0.5) * t**0.5)
        option = sl.European(["call", "put"][rng.integers(2)], strike, t)
        peer = ql.VanillaOption(quantlib.payoff(option), quantlib.exercise(option))
        model = ql.HestonModel(ql.HestonProcess(*curves, *terms))
        peer.setPricingEngine(ql.AnalyticHestonEngine(model, *CONTOUR))
        value = sl.exact_price(option, sl.HestonMarket(100, 0.03, *terms, 0.01))
        assert value == pytest.approx(peer.NPV(), abs=1e-10)


def test_the_price_of_a_variance_that_starts_far_from_its_level():
    """Lewis's integral by mpmath. This is the kind of case that QuantLib's default quadrature misses."""
    v, kappa, level, xi, rho = terms = 0.492, 9.669, 0.025, 0.088, -0.822
    t = 22
    log_ratio = mpmath.log(100 / 893)

    def integrand(u):
        w = mpmath.mpc(0.5, u)
        pull = kappa - rho * xi * w
        d = mpmath.sqrt(pull**2 - xi**2 * w * (w - 1))
        g = (pull - d) / (pull + d)
        fade = mpmath.exp(-d * t)
        a = kappa * level * ((pull - d) * t - 2 * mpmath.log((1 - g * fade) / (1 - g)))
        b = (pull - d) * (1 - fade) / (1 - g * fade)
        return mpmath.exp(1j * u * log_ratio + (a + b * v) / xi**2).real / (u**2 + 0.25)

    with mpmath.workdps(25):
        exact = 100 - math.sqrt(89300) / math.pi * mpmath.quad(integrand, [0, 1, 2, 4, 8, 16, 32])
    value = sl.exact_price(sl.European("call", 893, t), sl.HestonMarket(100, 0, *terms))
    assert value == pytest.approx(float(exact), abs=1e-9)


@pytest.mark.parametrize("rho", [-1, -0.6, 0.8, 1])
@pytest.mark.parametrize(("kappa", "xi"), [(0, 0), (0, 0.7), (1e-9, 1e-9), (0.2, 2), (3, 0.4)])
def test_the_transform_solves_its_equations_off_the_line(kappa, xi, rho):
    model = sl.Heston(1, 0, 0.04, kappa, 0.09, xi, rho)
    for w in 0.5 + np.outer([0.3, 4], [1j + 0.3, 1j - 0.3]).ravel():
        assert exponents(model, w, 12) == pytest.approx(riccati(model, w, 12).y[:, -1], rel=1e-7)


@pytest.mark.parametrize("xi", [0, 1e-10])
@pytest.mark.parametrize("kappa", [0, 1e-12, 2])
@pytest.mark.parametrize("t", [1 / 365, 50])
def test_a_sure_variance_gives_black_and_scholes(t, kappa, xi):
    average = 0.09 - 0.05 * (-math.expm1(-kappa * t) / (kappa * t) if kappa else 1)
    for strike in (0, 1e-3, 50, 100, 101, 1e4):
        option = sl.European("call", strike, t)
        value = sl.exact_price(option, sl.HestonMarket(100, 0.03, 0.04, kappa, 0.09, xi, -1, 0.01))
        exact = sl.exact_price(option, sl.BlackScholes(100, 0.03, average**0.5, 0.01))
        assert value == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(("v0", "t"), [(0.04, 1 / 365), (0, 0.5), (0.04, 30)])
def test_at_a_correlation_of_one_the_price_can_be_a_function_of_the_variance(v0, t):
    # With xi = 2 kappa the integral of v drops out, and v(t) is a scaled noncentral chi-square.
    kappa, theta, xi = 0.4, 0.09, 0.8
    scale = xi**2 * -math.expm1(-kappa * t) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / xi**2, v0 * math.exp(-kappa * t) / scale, scale=scale)
    lowest = -(v0 + kappa * theta * t) / xi
    for strike in (90, 100, 103):
        top = max(math.log(strike / 100), lowest)
        put = integrate.quad(lambda x: 100 * math.exp(x) * law.cdf(xi * (x - lowest)), lowest, top)
        market = sl.HestonMarket(100, 0, v0, kappa, theta, xi, 1)
        value = sl.exact_price(sl.European("put", strike, t), market)
        assert value == pytest.approx(put[0], abs=1e-7)


def test_a_large_spot_keeps_its_digits():
    value = sl.exact_price(sl.European("call", 1e7, 10), sl.HestonMarket(1e7, 0, *CASE_I))
    unit = sl.exact_price(sl.European("call", 1, 10), sl.HestonMarket(1, 0, *CASE_I))
    assert value == pytest.approx(1e7 * unit, abs=1e-6)
    assert 100 * unit == pytest.approx(13.08467, abs=1e-5)  # Andersen 2008, case I


@pytest.mark.parametrize(
    ("kappa", "rho", "share"), [(0.3, -0.5, 1), (0.1, 0.95, 1), (1, 0.7, 0.49)]
)
def test_a_moment_explodes_when_its_equation_does(kappa, rho, share):
    model = sl.Heston(1, 0, 0.04, kappa, 0.04, 0.9, rho)
    assert explosion_time(model, 2, share) == pytest.approx(riccati(model, 2.0, 99, share).t[-1])
    assert explosion_time(sl.Heston(1, 0, *CASE_I), 2) == math.inf


@pytest.mark.parametrize("psi", [1e-4, 1.2, 4])
def test_the_laws_moments(psi):
    law = MatchedLaw(np.full(len(Z), 0.3), np.full(len(Z), 0.09 * psi))
    s = np.array([[-2 + 1j], [0.4]])
    exact = np.exp(s * law.surprise(Z)) @ WEIGHTS
    assert np.exp(law.log_moment(s)[:, 0]) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("terms", [CASE_I, (0.09, 2, 0.04, 0.3, 0.8), (0.09, 2, 0.04, 0, -0.5)])
def test_one_step_keeps_the_forward_and_makes_the_error_foreseen(terms):
    model = sl.Heston(1, 0, *terms)
    step = np.array([0.7])
    *_, end = states(model, step, Z[:, None])
    assert np.exp(end.lift) @ WEIGHTS == pytest.approx(1, abs=1e-7)
    w = 0.5 + 3j
    scheme = np.exp(w * end.lift + (1 - terms[-1] ** 2) * w * (w - 1) / 2 * end.integral) @ WEIGHTS
    a, b = riccati(model, w, 0.7).y[:, -1]
    error = abs(scheme - np.exp(a + b * terms[0]))
    assert transform_error(model, step, np.array([3.0])) == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("construction", ["walk", "bridge", "pca", "cholesky"])
def test_with_a_sure_variance_every_construction_has_the_brownian_covariance(construction):
    market = sl.HestonMarket(1, 0.03, 0.04, 0, 0, 0, -0.6, 0.01, steps_per_year=7)
    paths = Paths(market, DATES, construction)
    dim = market.n_inputs(DATES)
    assert dim == 4 + 1 + 2 + 5
    logs = np.log(paths(np.eye(dim + 1, dim)))
    moves = logs[:-1] - logs[-1]
    assert logs[-1] == pytest.approx(0, abs=1e-12)  # the drift is 0.03 - 0.01 - 0.04 / 2
    assert moves.T @ moves == pytest.approx(0.04 * np.minimum.outer(DATES, DATES))


@pytest.mark.parametrize("construction", ["walk", "pca"])
@pytest.mark.parametrize("rho", [-0.7, -1])
@pytest.mark.parametrize(
    "option",
    [
        sl.European("put", 95, 1),
        sl.Asian("call", 100, DATES, past=[90, 105]),
        sl.Asian("put", 100, DATES[1:]),
        sl.Asian("call", 95, DATES, "geometric", past=[90]),
        sl.Barrier("call", 90, 1, 115, "up_and_out", DATES[1:]),
        sl.Barrier("put", 105, 1.2, 95, "down_and_in", DATES),
        sl.Barrier("call", 95, 1, 100, "up_and_in", DATES),
    ],
)
def test_conditioning_is_the_average_over_the_first_normal(option, rho, construction, rng):
    market = sl.HestonMarket(100, 0.03, 0.04, 2, 0.05, 0.5, rho, steps_per_year=3)
    plain = plain_simulation(option, market, construction)
    for z in rng.standard_normal((2, plain.dim - 1)):
        exact = plain(np.column_stack([Z, np.tile(z, (len(Z), 1))])) @ WEIGHTS
        value = take("conditioning", option, market, construction)(z[None])
        # The barrier's jump falls within one cell of the grid.
        assert value == pytest.approx(exact, abs=0.02 if isinstance(option, sl.Barrier) else 1e-5)
