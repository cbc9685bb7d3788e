"""regression, hedges: least squares, what the basis functions can represent, and hedges of mean 0."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from scipy import interpolate, stats

import simlib as sl
from simlib.finance.early_exercise import regression
from simlib.finance.early_exercise.hedges import Hedge
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import (
    BATCH,
    PATHS_PER_FUNCTION,
    Basis,
    Range,
    least_squares,
    monomials,
    nearness,
)
from tests.exact.tools import close, hermite

PUT = sl.Bermudan("put", 40, [0.3, 0.7, 1.6])
BEST = replace(PUT, kind="call", on="max")
ONE = sl.BlackScholes(37, 0.06, 0.25, 0.02)
THREE = sl.BlackScholes([36, 41, 45], 0.06, [0.15, 0.4, 0.25], [0.02, 0.12, 0.05], 0.35)
STEP = np.array([0.4])  # from the first date to the second


def evenly(m, d):
    """Points that fill the unit cube, a row for each coordinate."""
    return stats.qmc.Halton(d, scramble=False).random(m + 1)[1:].T


def prices(m, d):
    """Prices of which many lie at each end of their range, so that none is an outlier."""
    return np.clip(24 + 32 * evenly(m, d), 25, 55)


def assert_spans(functions, targets):
    targets = np.array(targets).T
    beta = np.linalg.lstsq(functions.T, targets, rcond=1e-12)[0]
    close(functions.T @ beta, targets, atol=1e-7)


def products(variables, degree):
    rows = [np.ones(len(variables[0])), *variables]
    return [np.prod(some, axis=0) for some in combinations_with_replacement(rows, degree)]


def fit(rows, y, weights=None, ridge=0.0):
    weights = np.ones(len(y)) if weights is None else weights
    return least_squares(lambda batch: np.array(rows)[:, batch], y, weights, ridge)


@pytest.mark.parametrize("n", [0, 5, BATCH, 2 * BATCH + 1])
def test_batches_hold_every_path_once_and_none_is_empty(n):
    pieces = [range(n)[batch] for batch in regression.batches(n)]
    assert [path for piece in pieces for path in piece] == list(range(n))
    assert all(0 < len(piece) <= BATCH for piece in pieces)


def test_least_squares_over_several_batches_is_one_weighted_regression(rng):
    rows = rng.standard_normal((4, BATCH + 700)) * [[0.02], [3], [0.7], [40]]
    y, weights = rng.uniform(0.2, 3, (2, rows.shape[1]))
    close(fit(rows, y, weights), np.linalg.lstsq((rows * weights).T, y * weights)[0], 1e-8, 1e-11)


@pytest.mark.parametrize(("spare", "used"), [(0, 3), (-1, 2), (2 - 3 * PATHS_PER_FUNCTION, 1)])
def test_few_paths_fit_only_the_first_functions(spare, used):
    y, *rows = evenly(3 * PATHS_PER_FUNCTION + spare, 6)
    beta = fit(rows, y)
    close(beta[:used], np.linalg.lstsq(np.transpose(rows[:used]), y)[0])
    close(beta[used:], np.zeros(5 - used))


def test_the_ridge_is_relative_to_each_functions_size_and_shares_between_repeats():
    x, other = np.tile([[3, 3, -3, -3], [0.02, -0.02, 0.02, -0.02]], 30)
    close(fit([x, other], 2 * x + 7 * other, ridge=0.25), [2 / 1.25, 7 / 1.25])
    close(fit([x, 5 * x], 6 * x, ridge=1e-7), [3, 0.6], rtol=1e-6)


@pytest.mark.parametrize("weight", [1e-6, 1e6])
def test_a_function_that_is_only_rounding_is_not_scaled_up_but_a_small_one_is(weight):
    wave = np.tile([1.0, -1.0], 30)
    for size, share in ((0, 0), (1e-16, 0), (1e-6, 1)):
        beta = fit([np.ones(60), size * wave], 2 + wave, np.full(60, weight), 1e-7)
        close(beta * [1, size], [2, share], atol=1e-6)


def test_a_range_maps_each_row_onto_the_unit_interval_and_never_extrapolates():
    sample = np.tile([[3.0, 11, 5], [-2, -7, -4], [6, 6, 6]], 4000)
    sample[0, :2] = -1e6, 1e6
    new = np.array([[3, 5, 11, -40, 90], [-7, -3, -2, -8, 0], [6, 6, 6, 2, 9]])
    close(Range.of(sample)(new), [[0, 0.25, 1, 0, 1], [0, 0.8, 1, 0, 1], [0] * 5])
    ends = Range.of(np.linspace(0, 1, 101))
    assert 0 < ends.low[0] < 0.01 and 0.99 < ends.low[0] + ends.width[0] < 1


def test_nearness_falls_by_a_factor_of_e_with_each_reach_on_either_side():
    near = nearness(np.array([[44.0, 30], [41, 36], [38, 28.5]]), np.array([44.0, 30]), 3)
    close(-np.log(near), [[0, 0], [1, 2], [2, 0.5]])


def test_monomials_hold_each_product_once_with_the_lowest_degrees_first():
    terms = np.array(monomials([np.array([2.0, 1]), np.array([3.0, 1]), np.array([7.0, 1])], 3))
    powers = sorted((p for p in product(range(4), repeat=3) if sum(p) <= 3), key=sum)
    values = [2**a * 3**b * 7**c for a, b, c in powers]
    for count in (1, 4, 10, None):
        assert sorted(terms[:count, 0]) == sorted(values[:count])


def basis_on(option, market, s):
    """Return the basis, its values, and the level and an unrelated excess, each mapped onto [0, 1]."""
    outlook = Outlook(option, market)
    level = outlook.level(s)
    excess = np.clip(2 + np.sin(np.arange(len(level))), 1.1, 2.9)
    basis = Basis(outlook, s, level, excess, 9.0)
    functions = basis(s, level, excess)
    close(functions[0], 1)  # all that is fitted on very few paths
    assert functions.min() >= 0 and functions.max() <= 1
    return basis, functions, basis.levels(option.sign * level), (excess - 1.1) / 1.8


def splines(basis, x):
    knots = np.r_[[0] * 4, np.sort(basis.knots.ravel()), [1] * 4]
    return list(interpolate.BSpline.design_matrix(x, knots, 3).toarray().T)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_one_assets_basis_is_a_cubic_spline_crowded_towards_the_strike_and_the_excess(kind):
    s = prices(300, 1)
    basis, functions, x, e = basis_on(replace(PUT, kind=kind), ONE, s)
    close(x, (s[0] - 25) / 30 if kind == "call" else (55 - s[0]) / 30)
    wanted = [*splines(basis, x), e, e**2]
    assert_spans(functions, wanted)
    assert len(functions) == len(wanted) and np.median(basis.knots) < np.median(x)


def test_hestons_basis_adds_polynomials_in_the_level_and_the_root_of_the_variance():
    s = prices(300, 2)
    root = np.sqrt((s[1] - 25) / 30)
    s[1] = 0.01 + 0.2 * root**2
    basis, functions, x, e = basis_on(PUT, sl.HestonMarket(37, 0.06, 0.09, 2, 0.05, 0.4, -0.6), s)
    bend = root * np.maximum(x - basis.knots[0], 0) ** 3
    assert_spans(functions, [*splines(basis, x), e, *products([x, root], 4), bend])
    assert np.linalg.matrix_rank(functions) == len(functions)


@pytest.mark.parametrize("d", [2, regression.MOST_CROSSED, regression.MOST_CROSSED + 1])
def test_the_basis_for_several_assets_knows_the_rivals_by_rank_and_each_asset_by_itself(d):
    s = prices(400, d)
    basis, functions, x, e = basis_on(BEST, sl.BlackScholes([40] * d, 0.06, 0.2), s)
    near = np.exp((s - s.max(axis=0)) / 9)
    rivals = -np.sort(-near, axis=0)[1 : regression.RIVALS + 1]
    u = s / 55
    assert_spans(functions, [*splines(basis, x), *products([x, *rivals], 3), e, e**2, *e * rivals])
    assert_spans(functions, np.vstack([u, u**2, u * x, near, near**2, near * x]))
    if d <= regression.MOST_CROSSED:
        assert_spans(functions, products(u, 2))
    else:
        assert np.linalg.matrix_rank([*functions, u[0] * u[1]]) > np.linalg.matrix_rank(functions)


def a_step(market, m):
    """Return prices on the first date, and on the second."""
    d = max(market.shape, default=1)
    z = stats.norm.ppf(evenly(m, 2 * d)[d:].T)
    s = prices(m, d)
    return s, s * (market.prices(z, STEP).reshape(m, d) / market.spot).T


def any_hedge(option, market):
    s, after = a_step(market, 200)
    return Hedge(Outlook(option, market), 1, s, after, np.sin(after[0] / 9), np.ones(200), 9.0)


@pytest.mark.parametrize(
    ("option", "market"), [(PUT, ONE), (BEST, THREE), (replace(PUT, on="mean"), THREE)]
)
def test_from_any_prices_every_move_has_mean_zero_also_after_a_change_of_market(option, market):
    hedge = any_hedge(option, market)
    other = replace(market, rate=0.11, volatility=1.3 * market.volatility)
    moved = hedge.moved(Outlook(option, other), 2)
    close(moved.beta, hedge.beta)
    z, w = hermite(hedge.outlook.d, 11)
    for one, law, dt in ((hedge, market, 0.4), (moved, other, 0.9)):
        for start in ([31.0, 47, 35], [52.0, 33, 50]):
            s = np.outer(start[: z.shape[1]], np.ones(len(z)))
            after = s * (law.prices(z, np.array([dt])).reshape(z.shape) / law.spot).T
            moves = one.parts(s, option.level(s.T), after)[1]
            close(moves @ w, 0, atol=1e-8)
            assert (moves**2 @ w).min() > 1e-6


def test_the_first_step_of_a_hedge_starts_today():
    hedge = any_hedge(PUT, ONE).moved(Outlook(PUT, ONE), 0)
    close(37 * hedge.growth, [[ONE.forward(0.3)]])


@pytest.mark.parametrize(
    ("on", "exposures"),
    [
        ("max", [[0, 60], [47, 0], [0, 0]]),
        ("mean", [[10, 20], [47 / 3, 11], [12, 14]]),
        (lambda s: s[:, 1], [[0, 0], [47, 33], [0, 0]]),
        (lambda s: s[:, 0] ** 2 - s[:, 1] * s[:, 2], [[1800, 7200], *[[-1692, -1386]] * 2]),
    ],
)
def test_an_exposure_is_the_levels_derivative_in_a_log_price(on, exposures):
    s = np.array([[30.0, 60], [47, 33], [36, 42]])
    kept = s.copy()
    close(any_hedge(replace(BEST, on=on), THREE).exposures(s), exposures)
    close(s, kept)


def test_a_close_rival_takes_a_share_of_the_exposure():
    leader, rival, far = any_hedge(BEST, THREE).exposures(np.array([[50.0], [49], [20]]))[:, 0]
    assert 50 > leader > rival > 15 and far == 0


def test_the_amounts_bend_within_the_prices_that_pay_however_few_those_are():
    for strike, fewest in ((26.5, 2), (10, 0)):
        bends = 25 + 30 * any_hedge(replace(PUT, strike=strike), ONE).knots.ravel()
        assert np.sum(bends < strike) >= fewest and bends.min() < 31 and bends.max() > 49


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_one_assets_hedge_replicates_a_quadratic_claim_from_the_paths_with_weight(unit):
    s, after = a_step(ONE, 900)
    outlook = Outlook(replace(PUT, strike=40 * unit), ONE)
    knot = 25 + 30 * any_hedge(PUT, ONE).knots[2, 0]
    z, w = hermite(1)
    returns = ONE.prices(z, STEP) / 37

    def claim(end):
        return (3 - s[0] / 20) * end + (end - s[0]) ** 2 / 30

    weights = 1.0 * (np.arange(900) % 7 > 0)
    surprise = claim(after[0]) - w @ claim(s * returns)
    y = np.where(weights, surprise + 7 - s[0] / 3, 1e3)
    hedge = Hedge(outlook, 1, unit * s, unit * after, y, weights, 9.0)
    close(hedge.gain(unit * s, unit * s[0], unit * after), surprise, atol=2e-3)
    amounts = any_hedge(PUT, ONE).parts(s, s[0], after)[0]
    assert_spans(amounts, [np.ones(900), s[0], np.abs(s[0] - knot)])


def test_the_hedge_of_several_assets_trades_each_by_rank_and_the_products_of_the_first_two():
    s, after = a_step(THREE, 300)
    hedge = any_hedge(BEST, THREE)
    s += [[0], [1e-3], [2e-3]]  # no ties
    level = s.max(axis=0)
    amounts, moves = hedge.parts(s, level, after)
    gains = after * (THREE.spot / THREE.forward(0.4))[:, None] - s
    z, w = hermite(3, 8)
    relative = THREE.prices(z, STEP)[:, 0] / THREE.forward(0.4)
    covariance = np.cov(relative.T, aweights=w, ddof=0)
    first, second, third = (np.eye(3)[i].T for i in np.argsort(-s, axis=0))
    linear = hedge.exposures(s) / s
    near = np.exp((s - level) / 9)

    def gain(shares):
        return np.sum(shares * gains, axis=0)

    def centred(a, b):
        return gain(a) * gain(b) - np.einsum("ip,ij,jp->p", a * s, covariance, b * s)

    pairs = [(first, first), (first, second), (second, second), (linear, linear)]
    wanted = [*map(gain, (first, second, third, linear, near)), *(centred(*p) for p in pairs)]
    assert_spans(moves, np.divide(wanted, 100))
    assert len(moves) == len(wanted) and np.all(
        (moves.std(axis=1) > 1e-3) & (moves.std(axis=1) < 1)
    )
    rivals = [np.sum(near * rank, axis=0) for rank in (second, third)]
    assert_spans(amounts, products([hedge.levels(level), *rivals], 2))
