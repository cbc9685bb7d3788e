"""exercise_rule: what a rule with hand-made fits answers and draws."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

import simlib as sl
from simlib.finance.early_exercise.exercise_rule import Fit, Rule
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import BATCH
from tests.exact.tools import close

DATES = np.array([0.3, 0.7, 1.1, 1.3, 1.6])
PUT = sl.Bermudan("put", 40, DATES)
ONE = sl.BlackScholes(37, 0.06, 0.25, 0.02)
THREE = sl.BlackScholes([36, 41, 45], 0.06, 0.25)


class Unknown(sl.BlackScholes):
    """A market in which there is no floor, so that the fits alone decide."""

    def prices(self, z, dates):
        return super().prices(z, dates) - 3


UNKNOWN = Unknown(37, 0.06, 0.25)


def fit(gain):
    """A fit whose gain from waiting is this function of the prices, the level and the excess."""
    return Fit(lambda *seen: np.array([gain(*seen) / 4] * 2), np.array([1.0, 3.0]), 0.0)


def beyond(limit, sign=-1):
    return fit(lambda s, level, excess: sign * (limit - level))


def test_each_candidate_gets_its_own_gain_over_several_batches_and_without_a_fit_it_waits():
    prices = np.resize([45.0, 31, 22, 38, 27], 2 * BATCH)
    rule = Rule(Outlook(PUT, UNKNOWN), {1: fit(lambda s, level, excess: s[0] * level - excess)})
    paths, gain = rule.gains(1, prices[None], prices)
    close(paths, np.flatnonzero(prices < 40))
    close(gain, (prices**2 - np.exp(-0.042) * (40 - prices))[paths])
    assert np.all(rule.gains(0, prices[None], prices)[1] == np.inf)


@pytest.mark.parametrize("k", [1, -4])
def test_the_continuation_value_is_the_payoff_and_the_gain_in_the_money_of_its_date(k):
    rule = Rule(Outlook(PUT, UNKNOWN), {1: beyond(30)})
    prices = np.array([[22.0, 30, -5], [33, 29.9, 39]])
    close(rule.continuation(k, prices), 40 - prices + np.exp(0.042) * (prices - 30))
    assert rule.exercises(k, prices).tolist() == [[True, False, True], [False, True, False]]
    assert np.isnan(rule.continuation(k, 44)) and not rule.exercises(k, 44)


def test_the_rule_waits_on_a_date_with_no_fit_and_takes_any_payoff_on_the_last():
    rule = Rule(Outlook(PUT, ONE), {1: beyond(30)})
    for k in (0, -5, 3):
        assert np.isnan(rule.continuation(k, [5, 44])).all() and not rule.exercises(k, 5)
    for k in (4, -1):
        close(rule.continuation(k, [5, 44]), [0, 0])
        assert rule.exercises(k, [0, 39.9, 40, 44]).tolist() == [True, True, False, False]
    for k, price in ((5, 30), (-6, 30), (1, -0.01)):
        with pytest.raises(ValueError, match="must be"):
            rule.exercises(k, price)


def test_several_assets_take_the_last_axis():
    rule = Rule(Outlook(replace(PUT, on="max"), THREE), {1: fit(lambda s, *_: s[0] - s[2])})
    prices = np.array([[[20.0, 35, 30], [30, 25, 21]], [[33, 10, 34], [12, 11, 10]]])
    close(
        rule.continuation(1, prices),
        [[5, 10], [6, 28]] + np.exp(0.042) * np.array([[-10, 9], [-1, 2]]),
    )


def test_under_heston_the_variance_is_todays_unless_one_is_given():
    market = sl.HestonMarket(37, 0.06, 0.09, 1.7, 0.05, 0.4, -0.6)
    rule = Rule(Outlook(PUT, market), {1: fit(lambda s, level, _: level - 35 + 100 * s[1])})
    for variance, limit in ((None, 26), (0.02, 33), (0, 35)):
        close(rule.continuation(1, [limit], variance), [40 - limit])
        close(rule.boundary(variance)[1], limit, rtol=1e-3)


@pytest.mark.parametrize(
    ("kind", "limits", "span"),
    [
        ("put", [22, 31, 39.7], None),
        ("call", [58, 47, 40.3], None),
        ("put", [12, 31, 39.7], [[10], [25]]),
        ("call", [130, 47, 40.3], [[70], [140]]),
    ],
)
def test_the_boundary_is_the_price_nearest_the_strike_that_is_exercised(kind, limits, span):
    option = replace(PUT, kind=kind)
    fits = {k: beyond(limit, option.sign) for k, limit in zip((0, 2, 3), limits, strict=True)}
    boundary = Rule(Outlook(option, UNKNOWN), fits, span=span and np.array(span)).boundary()
    close(boundary[[0, 2, 3]], limits, rtol=1e-3)
    assert all(option.sign * (boundary[[0, 2, 3]] - limits) > 0)
    assert np.isnan(boundary[1]) and boundary[4] == 40 and len(boundary) == 5


def test_a_grid_has_equal_ratios_unless_it_reaches_zero():
    span = np.array([[0.25, -6, 0], [4, 10, 8]])
    rule = Rule(Outlook(replace(PUT, on="max"), THREE), span=span)
    close([rule._grid(asset, 3) for asset in range(3)], [[0.25, 1, 4], [-6, 2, 10], [0, 4, 8]])
    low, high = replace(rule, span=None)._grid(0, 2)
    assert 10 < low < 30 and 50 < high < 160


def test_one_assets_plot_draws_on_each_date_the_prices_that_are_exercised():
    ax = Mock()
    rule = Rule(Outlook(PUT, UNKNOWN), {1: beyond(30)}, span=np.array([[15], [70]]))
    assert rule.plot(ax=ax) is ax
    times, prices = np.array([call.args[:2] for call in ax.plot.call_args_list]).transpose(1, 0, 2)
    close(times - DATES[:, None], 0)
    assert np.isnan(prices[[0, 2, 3]]).all()
    close(np.nanmin(prices[[1, 4]], axis=1), [15, 15])
    close(np.nanmax(prices[[1, 4]], axis=1), [30, 40], rtol=5e-3)


@pytest.mark.parametrize(("k", "drawn"), [(None, 2), (0, 0)])
def test_several_assets_plot_the_first_two_with_the_rest_in_the_middle(k, drawn):
    ax = Mock()
    fits = {drawn: fit(lambda s, *_: s[0] + 2 * s[1] - 3.01 * s[2])}
    span = np.array([[10, 12, 9], [35, 30, 36]])  # the middle of the third is 18
    assert Rule(Outlook(replace(PUT, on="max"), THREE), fits, span=span).plot(k, ax) is ax
    across, up, region, (low, high) = ax.contourf.call_args.args
    close([across[[0, -1]], up[[0, -1]]], [[10, 35], [12, 30]])
    assert np.array_equal((low < region) & (region < high), across + 2 * up[:, None] < 3.01 * 18)
    assert f"t = {DATES[drawn]}" in ax.set.call_args.kwargs["title"]


def test_a_new_rule_has_seen_nothing():
    rule = Rule(Outlook(PUT, ONE))
    assert (rule.n, rule.stake, rule.busy) == (0, 0, 0)
    assert "5 dates, fitted on 2,500 paths" in repr(replace(rule, n=2500))
