"""parameters, bumping: what is moved, how far, and what the differences cancel."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy import stats

import simlib as sl
from simlib.finance.sensitivities.bumping import Bump, bumped, by_bumping, usual_size
from simlib.finance.sensitivities.parameters import Parameter, corners, parameters_of, spreads
from tests.exact.tools import close

MARKET = sl.BlackScholes(103, 0.06, 0.17, 0.02)
PAIR = sl.BlackScholes([103, 88], 0.06, [0.17, 0.11], 0.02, 0.35)
HESTON = sl.HestonMarket(103, 0.06, 0.09, 2, 0.05, 0.3, -0.6)
SPOT = Parameter("spot", None, 103.0, 7.0)
T = 1.7


def derivatives(bump, f):
    return np.array(bump.derivatives(f(np.zeros(1)), f(bump.moves[:, None])))[..., 0]


def widths(option, market):
    return np.array([p.width for p in parameters_of(option, market)])


def on(*dates):
    return sl.Payoff(np.ravel, list(dates))


@pytest.mark.parametrize(("step", "one_sided"), [(0.3, False), (0.3, True), (-0.2, True)])
@pytest.mark.parametrize("order", [1, 2])
def test_a_difference_is_exact_up_to_a_degree_and_knows_its_bias_at_the_next(
    order, step, one_sided
):
    bump = Bump(SPOT, step, one_sided)
    degree = order + (1 if one_sided else 3)
    terms = [0.7, -1.3, 0.4, 2.1, -0.6, 1.7, 0.9]
    exact = Polynomial(terms).deriv(order)(0)
    close(derivatives(bump, Polynomial(terms[: degree + 1]))[order - 1], [exact, 0], atol=1e-11)
    value, bias = derivatives(bump, Polynomial(terms[: degree + 2]))[order - 1]
    assert abs(bias) > 1e-3
    close(value - exact, bias)


def test_on_a_corner_delta_is_exact_and_gamma_is_the_mean_of_the_two():
    bump = Bump.of(replace(SPOT, corners=(0.0,)), 0.1)
    found = derivatives(bump, lambda x: 0.6 * x + np.where(x > 0, 1.9, 0.4) * x**2 + abs(x) ** 3)
    close(found, [[0.6, 0], [2.3, 0]], atol=1e-11)
    close(bump.step, 0.7)


def test_no_bump_reaches_a_corner_or_shrinks_to_nothing_beside_one():
    distances = np.geomspace(1e-3, 40, 30)
    for near, far, side in product(distances, [*distances[::2], np.inf], (1, -1)):
        if near < far:
            bump = Bump.of(replace(SPOT, corners=(-side * far, side * near)), 0.1)
            moves = side * bump.moves
            assert -far < moves.min() and moves.max() < near
            assert min(0.7, far / 4) / 12 < abs(bump.step)
            assert abs(moves).max() <= 4 * 0.7 + 1e-12
            assert not (bump.one_sided and near > 0.7)


def test_a_bump_with_room_is_the_share_of_the_width_that_was_asked_for():
    for far in [(), (30.0,), (-30.0, 45.0)]:
        moves = Bump.of(replace(SPOT, corners=far), 0.1).moves
        close(np.sort(moves), [-2.8, -1.4, -0.7, 0.7, 1.4, 2.8])


def test_a_volatility_of_zero_only_rises_and_as_far_as_any_other_would():
    still, moving = (Bump.of(Parameter("volatility", None, v, 0.03), 0.1).moves for v in (0, 0.2))
    assert still.min() > 0 > moving.min()
    close(still.max(), moving.max())
    assert not Parameter("rate", None, 0.0).at_zero


def test_more_paths_take_a_smaller_bump_whose_bias_falls_faster_than_the_noise():
    n = 4.0 ** np.arange(5, 15)
    sizes = np.array([usual_size(count) for count in n])
    assert (np.diff(sizes**4 * np.sqrt(n)) < 0).all()
    assert (np.diff(n * sizes**3) > 0).all()  # a digital's gamma has the variance 1 / (n h^3)
    assert sizes[0] <= usual_size(2) < 1 / 4  # the longest move stays within a width


def test_every_market_gets_the_same_normals_even_if_one_edits_them():
    def values(z, spot=0.0, rate=0.0):
        z *= 2
        return z[:, 0] * (3 + 5 * spot + 7 * spot**2 + 11 * rate)

    spot, rate = Bump(SPOT, 0.3), Bump(Parameter("rate", None, 0.06), 0.02)
    bumps = [
        (spot, [lambda z, h=h: values(z, spot=h) for h in spot.moves]),
        (rate, [lambda z, h=h: values(z, rate=h) for h in rate.moves]),
    ]
    z = np.array([[0.4], [-1.3]])
    close(bumped(z.copy(), values, bumps), 2 * z * [3, 5, 11, 14, 0, 0, 0, 0], atol=1e-11)


def test_only_a_simulation_with_no_kink_or_jump_takes_a_much_smaller_bump():
    asian = sl.Asian("call", 101, [0.6, T])
    for option, market, name, smooth in [
        (asian, MARKET, "conditioning+bump", True),
        (sl.European("call", 101, T), MARKET, "bump", False),
        (sl.European("call", 101, T), HESTON, "conditioning+bump", False),
        (
            sl.Basket("call", 101, T, [1, 1, 1]),
            sl.BlackScholes(35, 0.06, [0.2, 0.3, 0]),
            "bump",
            False,
        ),
    ]:
        still = [Parameter("volatility", 2, 0.0, 0.01)] if market.shape else []
        estimator = by_bumping(option, market, [Parameter("rate", None, 0.06, 0.1), *still], 5000)
        assert (estimator.name, estimator.smooth) == (name, smooth)
        share = estimator.steps[0] / 0.1 / usual_size(5000)
        assert share < 0.25 if smooth else share == pytest.approx(1)


def test_the_parameters_are_the_spots_the_volatilities_and_the_rate():
    def listed(market):
        return [(p.name[0], p.asset, pytest.approx(p.value)) for p in parameters_of(on(T), market)]

    assert listed(MARKET) == [("s", None, 103), ("v", None, 0.17), ("r", None, 0.06)]
    assert listed(HESTON) == [("s", None, 103), ("v", None, 0.3), ("r", None, 0.06)]
    shared = replace(PAIR, volatility=0.17)
    spots = [("s", 0, 103), ("s", 1, 88)]
    assert listed(shared) == [*spots, ("v", 0, 0.17), ("v", 1, 0.17), ("r", None, 0.06)]


def test_a_move_changes_one_number_and_whatever_is_worked_out_from_it():
    def numbers(m):
        return np.hstack([m.spot, m.volatility, m.rate])

    before = numbers(PAIR)
    for p, unit in zip(parameters_of(on(T), PAIR), np.eye(5), strict=True):
        moved = p.moved(PAIR, 0.013)
        close(numbers(moved), before + 0.013 * unit)
        close(moved.forward(T), moved.spot * np.exp((moved.rate - 0.02) * T))
    close(numbers(PAIR), before)
    close(parameters_of(on(T), HESTON)[1].moved(HESTON, 0.1).variance, 0.16)


@pytest.mark.parametrize(
    ("option", "expected"),
    [
        (sl.DoubleBarrier("call", 96, T, 77, 131), [77, 131]),
        (sl.Barrier("call", 96, T, 131, "up_and_out"), [131]),
        (sl.Barrier("call", 96, T, 131, "up_and_in", [0, 0.6]), [131]),
        (sl.Barrier("call", 96, T, 131, "up_and_out", [0.3, 0.6]), []),
        (sl.Lookback("call", T, 96), [96]),
        (sl.Lookback("call", T), []),
        (sl.European("call", 96, T), []),
    ],
)
def test_a_price_has_a_corner_at_each_level_that_is_compared_with_the_spot(option, expected):
    assert corners(option) == expected
    assert parameters_of(option, MARKET)[0].corners == tuple(level - 103 for level in expected)


class Even(sl.Market):
    """Its paths are the quantiles of a normal law, whatever is drawn, so that a pilot has no noise."""

    spot = 103.0
    rate = 0.06
    sd = 9.0
    logs = False

    def n_inputs(self, dates):
        return 1

    def prices(self, z, dates):
        w = np.outer(stats.norm.ppf((np.arange(len(z)) + 0.5) / len(z)), np.sqrt(dates))
        if self.logs:
            return self.spot * np.exp(0.9 * dates + self.sd / 103 * w)
        return self.spot - 200 + self.sd * w


def even(**terms):
    return type("Even", (Even,), terms)()


@pytest.mark.parametrize("logs", [False, True])
@pytest.mark.parametrize("dates", [(0.3, 0.8, T), (0, 0.3, 0.8, T)])
def test_a_spread_is_a_standard_deviation_on_the_first_date_to_come_and_the_last(dates, logs):
    close(spreads(on(*dates), even(logs=logs), 103)[:, 0], 9 * np.sqrt([0.3, T]), 0.06)


@pytest.mark.parametrize("dates", [(0.3, 0.8, T), (0, 0.3, 0.8, T)])
def test_each_asset_has_its_own_spread_which_no_date_between_changes(dates):
    found = spreads(on(*dates), PAIR, PAIR.spot)
    close(found, spreads(on(0.3, T), PAIR, PAIR.spot))
    close(found, np.outer(np.sqrt([0.3, T]), PAIR.spot * PAIR.volatility), 0.4)  # a small pilot
    close(widths(on(*dates), PAIR)[:2], found[0])
    close(widths(on(*dates), PAIR)[-1] * T, (found[1] / PAIR.spot).min())


def test_a_width_in_the_spot_or_the_rate_moves_the_prices_by_a_standard_deviation():
    spot, rate = widths(on(0.3, T), even())
    close([spot, 103 * rate * T], 9 * np.sqrt([0.3, T]), 0.06)
    close(widths(on(0.3, T), even(spot=-103.0)), [spot, rate])


def test_a_first_date_that_is_very_near_does_not_make_the_bump_vanish():
    soon, sooner = (widths(on(t, T), even())[0] for t in (1e-6, 1e-8))
    assert soon == sooner
    assert 0.01 < soon / (9 * T**0.5) < 0.2


def test_a_barrier_on_dates_narrows_the_bump_only_as_it_comes_close():
    def width(barrier):
        return widths(sl.Barrier("put", 96, T, barrier, "up_and_out", [1e-4, 0.8]), even())[0]

    close([width(103.01), width(400)], 9 * np.sqrt([1e-4, T]), 0.06)
    assert width(103.01) < width(105) < width(108) < 5
    close(width(108) / width(105), 5 / 2)


def test_jumps_do_not_widen_the_bump_beyond_the_peak_of_the_paths_without_them():
    def calm_and_wild(sigma):
        return (widths(on(T), sl.Merton(103, 0.06, sigma, rate, 0, 0.3)) for rate in (0, 3))

    close(*calm_and_wild(0.08))
    calm, wild = calm_and_wild(1e-4)  # so narrow a bump would carry no other path across a kink
    assert (wild > 20 * calm)[[0, 2]].all()


@pytest.mark.parametrize("t", [0, 1e-6, T, 30])
@pytest.mark.parametrize("sigma", [0, 0.17, 0.95])
def test_widths_are_positive_and_keep_the_spot_and_the_volatility_so(sigma, t):
    spot, volatility, rate = widths(sl.Payoff(np.ravel, [t]), replace(MARKET, volatility=sigma))
    assert 0 < spot < (103 if sigma * t else 5)
    assert 0 < volatility < (sigma or 0.05)
    assert 0 < rate < 0.5 and rate * t < (1 if sigma else 0.05)


def test_a_spot_of_zero_still_has_a_width():
    assert (widths(on(T), even(spot=0.0)) > 0).all()
