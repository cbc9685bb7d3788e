"""greeks: a rule held fixed in another market, the replicates' error bar, and the choice of a method."""

from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.finance.early_exercise import greeks
from simlib.finance.early_exercise.exercise_rule import Fit, Rule
from simlib.finance.early_exercise.hedges import Hedge
from simlib.finance.early_exercise.lower_bound import WILDEST
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import BATCH
from simlib.finance.sensitivities.bumping import Bump
from simlib.finance.sensitivities.parameters import Parameter
from tests.exact.tools import close, hermite, normal_nodes

PUT = sl.Bermudan("put", 40, [0.3, 0.7, 1.6])
CALL = replace(PUT, kind="call")
ONE = sl.BlackScholes(37, 0.06, 0.25, 0.02)
N = 5000
OFFSETS = np.arange(greeks.REPLICATES) - (greeks.REPLICATES - 1) / 2
OFFSETS /= stats.sem(OFFSETS)  # with a mean of 0 and a standard error of 1
VALUES = [-0.6, 11, -14, 0.05]  # delta, vega, rho and gamma


def test_a_scene_has_the_markets_law():
    outlook, paths = greeks.scene(PUT, ONE)
    logs = np.log(paths(np.vstack([np.zeros(3), np.eye(3)])))
    close(logs[0], np.log(37) + (0.04 - 0.25**2 / 2) * PUT.dates)
    loadings = logs[1:] - logs[0]
    close(loadings.T @ loadings, 0.25**2 * np.minimum.outer(PUT.dates, PUT.dates))
    assert outlook.market is ONE and outlook.option is PUT


def test_a_held_rule_keeps_its_boundary_and_is_worth_its_payoffs_in_the_other_market():
    option = replace(PUT, dates=[0.7, 1.6])
    outlook = Outlook(option, ONE)
    s = np.linspace(25, 55, 200)[None]
    after = s * np.exp(0.2 * np.sin(np.arange(200)))
    hedges = {k: Hedge(outlook, k, s, after, after[0] ** 2 / 40, np.ones(200), 9) for k in (0, 1)}
    fits = {0: Fit(lambda s, level, excess: level[None] - 29, np.ones(1), 0)}
    # Here a rule of this market's own would never exercise.
    other = sl.BlackScholes(35, -0.01, 0.3, 0.03)
    paths = other.process.path_map(option.dates)
    f = greeks.held(Rule(outlook, fits, hedges), Outlook(option, other), paths)
    first, w = normal_nodes([(np.log(29 / 35) + 0.085 * 0.7) / (0.3 * 0.7**0.5)], 10)
    second, v = hermite(1, 10)
    z = np.column_stack([first.repeat(10), np.tile(second[:, 0], len(first))])
    prices = paths(z[::10])[:, 0]
    d = (np.log(prices / 40) - 0.085 * 0.9) / (0.3 * 0.9**0.5)
    waiting = 40 * np.exp(0.009) * stats.norm.cdf(-d)
    waiting -= prices * np.exp(-0.027) * stats.norm.cdf(-d - 0.3 * 0.9**0.5)
    exact = np.exp(0.007) * w @ np.where(prices < 29, 40 - prices, waiting)
    close(w @ f(z).reshape(-1, 10) @ v, exact, rtol=1e-7)
    # With no hedge, a path that waits is worth the European exactly.
    f = greeks.held(Rule(outlook, fits), Outlook(option, other), paths)
    close(f(np.array([[1.2, -2.0]])), [sl.exact_price(sl.European("put", 40, 1.6), other)])


@pytest.mark.parametrize("n", [100, 2 * BATCH, BATCH + 300])
def test_a_replicate_averages_differences_over_n_points_of_one_sobol_sequence(n, monkeypatch):
    drawn = []

    def held(rule, outlook, paths):
        def value(z):
            if outlook.market is ONE:
                drawn.append(z)
            return outlook.market.spot**3 * (2 + z[:, 1])

        return value

    monkeypatch.setattr(greeks, "held", held)
    monkeypatch.setattr(greeks, "fit_rule", Mock(return_value=SimpleNamespace(stake=0.7)))
    bump = Bump(Parameter("spot", None, 37), 0.5)
    scenes = [greeks.scene(PUT, market) for market in bump.markets(ONE)]
    row = greeks.replicate(greeks.scene(PUT, ONE), [(bump, scenes)], n, 5)
    z = np.vstack(drawn)
    mean = 2 + z[:, 1].mean()
    close(row, [0.7, 37**3 * mean, 3 * 37**2 * mean, 6 * 37 * mean, 0, 0, 0], atol=1e-7)
    assert z.shape == (n, 3) and greeks.fit_rule.call_args.args[1] == max(n, greeks.FEWEST_FITTED)
    whole = 2 ** int(np.log2(n))
    u = stats.norm.cdf(z[:whole])
    close(np.sort(np.floor(whole * u), axis=0) - np.arange(whole)[:, None], 0)
    close(u * 2**30 % 1, 0.5, atol=1e-4)  # the middle of a cell


@pytest.fixture
def average(monkeypatch, rng):
    """Return `by_fitted_rules` for replicates with given means and standard errors."""
    monkeypatch.setattr(greeks, "scene", lambda *terms: terms)

    def average(option=PUT, market=ONE, waiting=5.0, errors=0.0, stake=0.0, biases=(0,) * 4):
        means = np.array([waiting, *VALUES]) + np.outer(OFFSETS, errors * np.ones(5))
        stakes = stake * np.roll(np.linspace(0, 1, len(means)), 3)
        rows = [np.r_[one, row, 0, biases] for one, row in zip(stakes, means, strict=True)]
        monkeypatch.setattr(greeks, "replicate", Mock(side_effect=rows))
        return greeks.by_fitted_rules(Outlook(option, market), N, rng, 1)

    return average


def test_the_error_bar_is_twice_that_of_the_replicates_and_says_so(average):
    errors = np.array([0.5, 0.01, 0.2, 0.3, 0.004])
    results, parameters = average(errors=errors)
    assert [p.name for p in parameters] == ["spot", "volatility", "rate"]
    close([(r.value, r.stderr) for r in results], np.column_stack([VALUES, 2 * errors[1:]]))
    marks = {(r.n, r.replicates, r.method, r.doubt, r.note) for r in results}
    assert marks == {(N, greeks.REPLICATES, "bump", "", greeks.NOTE)}


def test_the_replicates_share_the_paths_but_no_seed_and_never_see_today(average):
    average(replace(PUT, dates=[0, 0.3, 1.6]))
    calls = [call.args for call in greeks.replicate.call_args_list]
    assert sum(call[2] for call in calls) == N and len({call[3] for call in calls}) == len(calls)
    rest, bumps = calls[0][:2]
    close(rest[0].dates, [0.3, 1.6])
    for bump, scenes in bumps:
        name = bump.parameter.name
        close([getattr(one, name) for _, one in scenes], getattr(ONE, name) + bump.moves)
        assert all(len(one.dates) == 2 for one, _ in scenes)


def test_three_unseen_paths_of_the_greatest_stake_make_two_standard_errors_over_a_width(average):
    results, (spot, volatility, rate) = average(stake=7)
    widths = np.array([spot.width, volatility.width, rate.width, spot.width**2])
    close([2 * r.stderr for r in results], 3 * 7 / N / widths)


def test_each_greek_is_widened_by_the_bias_of_its_own_bump(average):
    biases = np.array([1e-4, -2e-3, 3e-3, 0.01])
    results, _ = average(biases=biases)
    close([r.stderr for r in results], 2 * np.abs(biases))
    assert [bool(r.doubt) for r in results] == [False, False, False, True]
    assert results[0].note.startswith(f"{greeks.NOTE}; ") and "bump's bias" in results[0].note


def test_only_a_call_on_a_widely_spread_price_is_doubted(average):
    for option, share, doubt in ((CALL, 1.01, greeks.WILD), (CALL, 0.99, ""), (PUT, 1.01, "")):
        market = replace(ONE, volatility=np.sqrt(share * WILDEST / 1.6))
        assert {r.doubt for r in average(option, market)[0]} == {doubt}


@pytest.mark.parametrize(("kind", "spot", "delta"), [("put", 37, -1), ("call", 43, 1)])
def test_exercise_today_is_decided_against_waiting_and_doubted_if_close(kind, spot, delta, average):
    option = sl.Bermudan(kind, 40, [0, 0.7, 1.6])
    for lead, doubt in ((-20, ""), (-3, greeks.TIE), (3, greeks.TIE), (20, "")):
        # The lead of exercise is in doubled standard errors, of which the stake gives nearly all.
        terms = {"waiting": 3 - 0.03 * lead, "errors": 0.001, "stake": 0.02 * N}
        results, _ = average(option, replace(ONE, spot=spot), **terms)
        close([r.value for r in results], [delta, 0, 0, 0] if lead > 0 else VALUES)
        assert {(r.doubt, r.stderr == 0) for r in results} == {(doubt, lead > 0)}


@pytest.mark.parametrize(
    ("dates", "spot", "values"),
    [([0.3, 1.6], 30, VALUES), ([0, 1.6], 40, VALUES), ([0, 1.6], 39.5, [-1, 0, 0, 0])],
)
def test_today_counts_only_if_it_is_a_date_and_pays_something(dates, spot, values, average):
    results, _ = average(replace(PUT, dates=dates), replace(ONE, spot=spot), -0.001, 0.01)
    close([r.value for r in results], values)
    assert not any(r.doubt for r in results)


@pytest.fixture
def chosen(monkeypatch):
    """Return the contract whose Greeks stand in for a Bermudan's, or None if rules are fitted; and the doubt."""
    result = sl.Estimate(1, 0, 2)
    monkeypatch.setattr(greeks, "from_payoffs", lambda contract, *_: ([result], contract))
    monkeypatch.setattr(greeks, "by_fitted_rules", lambda *_: ([result], None))

    def chosen(option, market, method="auto"):
        results, contract = greeks.bermudan_greeks(option, market, method, N, None, 1)
        return contract, results[0].doubt

    return chosen


@pytest.mark.parametrize("kind", ["put", "call"])
def test_without_noise_the_date_of_the_best_discounted_payoff_is_taken(kind, chosen):
    option = sl.Bermudan(kind, 20 if kind == "call" else 36, np.arange(0.5, 12))
    terms = (36, 0.1, 0, 0.04) if kind == "call" else (20, 0.04, 0, 0.1)
    # 36 exp(-0.04 t) - 20 exp(-0.1 t) peaks at t = 5.475.
    assert chosen(option, sl.BlackScholes(*terms)) == (sl.European(kind, option.strike, 5.5), "")


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_dates_that_differ_by_rounding_are_a_tie_unless_none_is_worth_anything(unit, chosen):
    option = replace(PUT, strike=40 * unit)
    for spot, rate, maturity, doubt in [
        (37, 1e-14, 1.6, greeks.TIE),
        (37, 1e-8, 0.3, ""),
        (40 + 1e-13, 0, 1.6, greeks.TIE),
        (41, 0, 1.6, ""),
    ]:
        left, said = chosen(option, sl.BlackScholes(spot * unit, rate, 0))
        assert (left.maturity, said) == (maturity, doubt)
    assert chosen(replace(PUT, dates=[0.3, 0.7]), sl.BlackScholes(37, 0, 0))[1] == greeks.TIE


def test_rules_are_fitted_only_where_early_exercise_can_pay_and_they_are_close_enough(chosen):
    assert chosen(PUT, ONE) == chosen(CALL, ONE, "bump") == (None, "")
    assert chosen(PUT, sl.Merton(37, 0.06, 0.25, 0.8, -0.15, 0.2)) == (None, "")
    assert chosen(CALL, replace(ONE, dividend_yield=0)) == (sl.European("call", 40, 1.6), "")
    for spots in ([37], [37, 45]):
        left, _ = chosen(replace(CALL, on="max"), sl.BlackScholes(spots, 0.06, 0.25))
        assert isinstance(left, sl.Payoff)
    with pytest.raises(ValueError, match="on one asset"):
        chosen(replace(PUT, on="min"), sl.BlackScholes([37, 45], 0.06, 0))
