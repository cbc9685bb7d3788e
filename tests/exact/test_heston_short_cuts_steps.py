"""How the method and the steps are chosen in Heston's market, on scripted biases."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.estimation.engine import FIRST_LOOK, Goal
from simlib.estimation.points import MOST_SOBOL_DIMENSIONS
from simlib.finance.heston import MOST_STEPS
from simlib.finance.heston_short_cuts import steps
from simlib.finance.heston_short_cuts.bias import Errors, scheme_errors
from simlib.finance.pricing import Price
from tests.exact.heston_cases import ASIAN, BARRIER, CALL, DATES, FEWEST, MARKET, OWN, WILD, count
from tests.exact.tools import close, twin


def at_the_forward(t):
    return sl.exact_price(sl.European("call", 90 * math.exp(0.03 * t), t), MARKET)


@pytest.mark.parametrize(
    ("option", "market", "budget", "method"),
    [
        (CALL, MARKET, FEWEST, "sobol+conditioning+control_variate"),
        (CALL, MARKET, FEWEST - 1, "sobol+conditioning"),
        (ASIAN, WILD, FEWEST, "sobol+conditioning"),
        (BARRIER, MARKET, FEWEST, "sobol+conditioning"),
        (OWN, MARKET, FEWEST, "sobol"),
    ],
)
def test_the_best_method_takes_what_is_offered_and_can_be_paid_for(option, market, budget, method):
    assert steps.best_method(option, market, budget) == method


@pytest.mark.parametrize(("spare", "placement"), [(1, "sobol"), (0, "antithetic")])
def test_sobol_points_are_used_only_if_every_path_will_fit_them(spare, placement):
    inputs = MOST_SOBOL_DIMENSIONS - spare
    option = replace(OWN, dates=[0, 1e-6, 2])
    market = replace(MARKET, steps_per_year=(inputs - 4) / 2)
    assert market.n_inputs(option.dates) == inputs
    assert steps.best_method(option, market, FEWEST) == placement
    # Refining may yet give the most steps, and each date takes a normal and may cut a step in two.
    dates = math.ceil((MOST_SOBOL_DIMENSIONS - MOST_STEPS) / 2) - spare
    option = replace(OWN, dates=np.linspace(0.1, 2, dates))
    assert steps.best_method(option, MARKET, FEWEST) == placement


def test_the_errors_on_a_date_are_those_of_the_steps_that_lead_up_to_it():
    errors = steps.errors_up_to(replace(MARKET, steps_per_year=3), tuple(DATES), 1)
    close(errors, scheme_errors(MARKET.process, np.array([0.3, 0.25, 0.25])), rtol=1e-6)


def test_a_europeans_exposure_is_the_time_value_at_the_forward_and_falls_as_a_root():
    def exposure(kind, strike):
        return steps.exposure(sl.European(kind, strike, 2.5), MARKET, 0, None)

    close([exposure("call", 97), exposure("put", 92)], at_the_forward(2.5))
    far = [("put", 25), ("put", 12), ("call", 300)]
    values = np.array([sl.exact_price(sl.European(*terms, 2.5), MARKET) for terms in far])
    ratios = np.array([exposure(*terms) for terms in far]) / np.sqrt(values * at_the_forward(2.5))
    close(ratios, ratios[0], rtol=1e-6)
    assert ratios[0] >= 1
    close(exposure("call", 25), exposure("put", 25))


def test_another_exposure_is_the_deviation_that_the_last_and_average_prices_leave(rng):
    market = replace(MARKET, steps_per_year=2)
    prices = market.prices(twin(rng).standard_normal((60, market.n_inputs(DATES))), DATES)
    basis = np.linalg.qr(np.column_stack([np.ones(60), prices[:, 2], prices.sum(axis=1)]))[0]
    left = OWN.payoff(prices) - basis @ basis.T @ OWN.payoff(prices)
    close(steps.exposure(OWN, market, 60, rng), math.exp(-0.125) * np.sqrt(left @ left / 60), 1e-8)
    linear = sl.Payoff(lambda prices: 7 + prices @ [2, 2, -3], DATES)
    close(steps.exposure(linear, market, 60, rng), 0, atol=1e-8)


def script_errors(monkeypatch, errors):
    monkeypatch.setattr(steps, "errors_up_to", lambda market, dates, i: errors(dates[i]))


@pytest.mark.parametrize(
    ("option", "t"), [(CALL, 2.5), (sl.Asian("put", 80, [0, 0.1, 0.3, 0.8, 1.2, 2.5]), 0.8)]
)
def test_a_kinks_bias_is_a_calls_error_over_its_value_on_the_middle_date(option, t, monkeypatch):
    script_errors(monkeypatch, lambda date: Errors(call=1e-3 * date, digital=5))
    error_today = 1e-3 * t * 90 * math.exp(-0.02 * t)
    close(steps.relative_bias(option, MARKET), error_today / at_the_forward(t))


def test_any_other_bias_is_a_digitals_error_over_its_deviation_early_or_last(monkeypatch):
    option = replace(OWN, dates=np.linspace(0, 2.5, 13))
    deviation = stats.bernoulli(0.5).std()
    script_errors(monkeypatch, lambda date: Errors(call=5, digital=1e-3 * date))
    for contract in (option, BARRIER):
        close(steps.relative_bias(contract, MARKET), 2.5e-3 / deviation)
    script_errors(monkeypatch, lambda date: Errors(call=5, digital=1e-3 / date))
    assert 0 < 1e-3 / (steps.relative_bias(option, MARKET) * deviation) < 2.5 / 2
    close(steps.relative_bias(replace(OWN, dates=[0, 2.5]), MARKET), 1e-3 / 2.5 / deviation)


def script_bias(monkeypatch, order):
    """Let the bias be 0.03 with the usual steps. Return the list of the numbers of steps that get tried."""
    tried = []

    def bias(option, market):
        tried.append(count(market))
        assert len(tried) < 1000
        return 0.03 * (count(MARKET) / tried[-1]) ** order

    monkeypatch.setattr(steps, "relative_bias", bias)
    return tried


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("gain", [1.01, 2.7, 7, 45])
def test_steps_are_added_until_the_aim_is_met_and_not_far_beyond(gain, order, monkeypatch):
    tried = script_bias(monkeypatch, order)
    market = steps.refined(CALL, MARKET, 0.03 / gain)
    needed = count(MARKET) * gain ** (1 / order)
    assert needed <= count(market) < 1.5 * needed
    assert replace(market, steps_per_year=None) == MARKET
    assert order == 1 or len(tried) == 2  # the square law gets there at once


def test_steps_stay_if_they_will_do_and_stop_at_the_most(monkeypatch):
    script_bias(monkeypatch, 2)
    assert steps.refined(CALL, MARKET, 0.03) is MARKET
    assert count(steps.refined(CALL, MARKET, 1e-30)) == MOST_STEPS


def test_a_bias_that_falls_suddenly_does_not_get_the_most_steps(monkeypatch):
    script_bias(monkeypatch, 20)
    assert count(steps.refined(CALL, MARKET, 1e-12)) < MOST_STEPS


def test_many_aims_share_a_few_sizes_of_step(monkeypatch):
    script_bias(monkeypatch, 2)
    assert len({steps.refined(CALL, MARKET, aim) for aim in np.linspace(0.004, 0.02, 20)}) <= 4


@pytest.mark.parametrize("replicates", [300, 150])
def test_independent_errors_are_foreseen_by_the_root_law(replicates):
    trial = Price(9, 0.6, 300, replicates)
    close(steps.foreseen_error(trial, Goal(7500, None, 10)), 0.12)
    close(steps.foreseen_error(trial, Goal(None, 1e-9, 120_000)), 0.03)
    close(steps.foreseen_error(trial, Goal(None, 50, 120_000)), 0.6 * (300 / FIRST_LOOK) ** 0.5)
    # A run stops once 1.96 errors are within the tolerance, and may overshoot.
    assert 0.01 / 4 < steps.foreseen_error(trial, Goal(None, 0.01, 10**9)) < 0.01 / 2


@pytest.mark.parametrize("replicates", [32, 63])
def test_point_sets_are_foreseen_to_beat_the_root_law_but_not_one_over_n(replicates):
    error = steps.foreseen_error(Price(9, 0.6, 300, replicates), Goal(7500, None, 10))
    assert 0.6 / 25 < error < 0.99 * 0.6 / 5
