"""lower_bound, bounds: error bars, budgets and the duality gap, with scripted rules and runs."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.estimation.engine import Goal
from simlib.estimation.points import MOST_SOBOL_DIMENSIONS
from simlib.finance.early_exercise import bounds as dual
from simlib.finance.early_exercise import lower_bound as primal
from simlib.finance.early_exercise.exercise_rule import Fit, Rule
from simlib.finance.early_exercise.lower_bound import WILDEST, Bound
from simlib.finance.early_exercise.outlook import Outlook
from tests.exact.tools import close, twin

DATES = np.array([0.3, 0.7, 1.6])
PUT = sl.Bermudan("put", 40, DATES)
CALL = sl.Bermudan("call", 40, DATES)
BARE = replace(PUT, on=lambda s: s[:, 0])  # the same put, with no floor and no control
ONE = sl.BlackScholes(37, 0.06, 0.25, 0.02)
TWO = sl.BlackScholes([36, 45], 0.06, [0.15, 0.3], [0.02, 0.05], 0.35)
HESTON = sl.HestonMarket(37, 0.06, 0.09, 1.7, 0.05, 0.4, -0.6)
RUN = sl.Estimate(5.0, 0.04, 200, 16, doubt="a heavy tail")


def fit(gain, noise=0.0):
    """A fit whose gain from waiting is this function of the level."""
    return Fit(lambda s, level, excess: gain(level)[None], np.ones(1), noise)


def below(limit):
    return fit(lambda level: level - limit)


@pytest.mark.parametrize(
    ("seen", "stake", "worth"), [([4, 7], 4, 4), ([4, 12], 4, 7), ([-3, 7], 4, 8)]
)
def test_three_unseen_paths_make_two_standard_errors(seen, stake, worth):
    result = primal.allow_for_unseen(RUN, np.array(seen), stake)
    close(2 * np.sqrt(result.stderr**2 - 0.04**2), 3 * worth / 200)
    assert result == replace(RUN, stderr=result.stderr, doubt="")


def test_a_review_lifts_a_doubt_only_where_the_payoff_is_bounded_or_the_market_tame():
    def reviewed(option, market, fits=True, controlled=True):
        rule = Rule(Outlook(option, market), {0: below(30)} if fits else {}, stake=4)
        return primal.review(rule, controlled, RUN, np.array([4, 7]))

    assert reviewed(PUT, ONE, controlled=False) == reviewed(BARE, ONE, fits=False) == RUN
    assert reviewed(PUT, ONE, fits=False) == replace(RUN, stderr=0, doubt="")
    tame, wild = (np.sqrt(share * WILDEST / 1.6) for share in (0.99, 1.01))
    for option, volatility, doubted in [
        (PUT, wild, False),
        (BARE, wild, True),
        (BARE, tame, False),
        (CALL, wild, True),
        (CALL, tame, False),
        (replace(CALL, on="max"), [0.1, wild], True),
    ]:
        result = reviewed(option, replace(ONE, volatility=volatility))
        assert result.doubt == RUN.doubt * doubted
        close(result.stderr, 0.05)


def test_the_method_is_sobol_while_its_points_have_enough_dimensions():
    for count, placement in ((-1, "sobol"), (0, "antithetic")):
        option = replace(PUT, dates=np.linspace(0.1, 1.6, MOST_SOBOL_DIMENSIONS + count))
        outlook = SimpleNamespace(lognormal=True, market=ONE, dates=option.dates)
        assert primal.choose_method("auto", outlook) == (placement, {"control_variate"})
    assert primal.choose_method("auto", Outlook(PUT, HESTON)) == ("sobol", set())
    assert primal.choose_method("antithetic", Outlook(PUT, ONE)) == ("antithetic", set())
    with pytest.raises(ValueError, match="its one refinement"):
        primal.choose_method("control_variate", Outlook(PUT, HESTON))


@pytest.fixture
def scripted(monkeypatch):
    """Make every fitted rule exercise below 25, and return the stand-in for the run that values it."""

    def fit_rule(outlook, n, rng):
        return Rule(outlook, dict.fromkeys(range(outlook.last), below(25)), n=n)

    monkeypatch.setattr(primal, "fit_rule", fit_rule)
    monkeypatch.setattr(primal, "run", Mock(return_value=RUN))
    return primal.run


@pytest.mark.parametrize(
    ("goal", "rest"),
    [({"n": 1000}, Goal(750, None, 10**8)), ({"tol": 0.1, "max_n": 1000}, Goal(None, 0.1, 750))],
)
def test_the_fit_is_paid_for_out_of_the_budget_and_counted(goal, rest, scripted):
    result = sl.price(PUT, ONE, method="antithetic+control_variate", construction="pca", **goal)
    assert scripted.call_args.args[1] == rest
    assert (result.value, result.stderr, result.n, result.side) == (5, 0.04, 450, "lower")
    assert (result.method, result.construction) == ("antithetic+control_variate", "pca")
    assert result.note.startswith("lower bound: ") and ("tol" in result.note) == ("tol" in goal)


def test_the_run_averages_the_payoff_on_the_first_date_that_the_rule_stops(scripted, rng):
    sl.price(PUT, replace(ONE, spot=27), n=1000, method="plain")
    paths = replace(ONE, spot=27).prices(twin(rng).standard_normal((60, 3)), DATES)
    stops = [next(k for k in range(3) if k == 2 or path[k] < 25) for path in paths]
    expected = np.exp(-0.06 * DATES[stops]) * np.maximum(40 - paths[range(60), stops], 0)
    close(scripted.call_args.args[0].draw(60, rng), expected)


@pytest.mark.parametrize("goal", [{"n": 1000}, {"tol": 0.1, "max_n": 4000}])
def test_nothing_is_run_if_the_market_stands_still_or_the_rule_exercises_today(goal, scripted):
    option = sl.Bermudan("call", 20, [1.5, 5.5, 9.5])
    result = sl.price(option, sl.BlackScholes(36, 0.1, 0, 0.04), **goal)
    close(result.value, 36 * np.exp(-0.22) - 20 * np.exp(-0.55))
    assert (result.stderr, result.n, result.side, result.note) == (0, 1000, "", "")
    today = replace(PUT, dates=[0, 0.7, 1.6], on="max")
    for market in (replace(ONE, spot=24), replace(HESTON, spot=24), replace(TWO, spot=[20, 24])):
        result = sl.price(today, market, **goal)
        close(result.value, 16)
        assert (result.stderr, result.n, result.side) == (0, 1000, "lower")
    assert not scripted.called
    assert sl.price(today, replace(ONE, spot=25.1), **goal).value == RUN.value
    assert sl.price(PUT, replace(ONE, spot=15), **goal).value == RUN.value


@pytest.mark.parametrize("spot", [47, [47], [47, 30]])
def test_an_option_that_always_waits_is_priced_as_its_last_payoff(spot):
    result = sl.price(replace(CALL, on="max"), sl.BlackScholes(spot, 0.06, 0), n=64)
    close(result.value, 47 - 40 * np.exp(-0.096))
    assert not (result.side or result.rule.fits)


def test_the_interval_runs_from_the_foot_of_one_bound_to_the_top_of_the_other():
    bounds = dual.Bounds(Bound(4.0, 0.1, 10), Bound(5.0, 0.2, 30), None)
    for level, ends in ((0.95, bounds.interval()), (0.6, bounds.interval(0.6))):
        low, high = stats.t.ppf((1 + level) / 2, [9, 29])
        close(ends, [4 - 0.1 * low, 5 + 0.2 * high], rtol=1e-8)
    assert f"{bounds:.1f}" == "4.0 ± 0.1 to 5.0 ± 0.2"
    assert f"{bounds}" == "4.00 ± 0.10 to 5.00 ± 0.20; 95% interval 3.77 to 5.41"


@pytest.fixture
def bracket(monkeypatch):
    """Return `price_bounds` for a scripted lower bound and gap. It also gives the gap's design, size and review."""

    def bracket(option=PUT, market=ONE, n=2**17, value=5.0, busy=0.9, stake=0.0):
        rule = Rule(Outlook(option, market), busy=busy, stake=stake)
        lower = Bound(value, 0.03, n, 32, side="lower", rule=rule)
        monkeypatch.setattr(dual, "lower_bound", Mock(return_value=lower))
        monkeypatch.setattr(dual, "run", Mock(return_value=sl.Estimate(0.25, 0.04, 700)))
        bounds = sl.price_bounds(option, market, n=n)
        assert bounds.lower is lower and bounds.rule is rule
        assert dual.lower_bound.call_args.args[2].n == n
        design, goal, _, _, review = dual.run.call_args.args
        return SimpleNamespace(upper=bounds.upper, design=design, outer=goal.n, review=review)

    return bracket


def test_the_upper_bound_adds_an_independent_gap(bracket):
    upper = bracket(n=1000).upper
    close([upper.value, upper.stderr], [5.25, 0.05])
    assert (upper.n, upper.replicates, upper.side) == (1700, 32, "upper")
    assert upper.note.startswith("upper bound: ") and "0.250 ± 0.040" in upper.note


def test_outer_paths_are_one_in_128_but_fewer_for_many_dates_and_more_for_rare_exercise(bracket):
    def outer(count):
        return bracket(replace(PUT, dates=np.arange(1, count + 1) / 20)).outer

    assert outer(3) == outer(16) == 2 * outer(32) == 2**17 / 128 > outer(17)
    assert bracket(n=64).outer == dual.OUTER_BLOCK
    runs = [bracket(busy=busy) for busy in (0.9, 0.05, 0.02, 0)]
    assert runs[0].outer < runs[1].outer < runs[2].outer <= runs[3].outer < 2**17
    assert {len(list(run.design.blocks(0, run.outer))) for run in runs} == {
        1024 // dual.OUTER_BLOCK
    }


def test_a_missed_gap_costs_a_part_of_the_stake_or_the_price_or_with_a_control_the_strike(bracket):
    def cost(option, value=0.0, stake=0.0):
        review = bracket(option, value=value, stake=stake).review
        return review(sl.Estimate(0, 0, 3), np.zeros(2)).stderr * 2

    assert cost(BARE) == 0 < cost(PUT) < cost(BARE, value=40) < cost(BARE, stake=40) < 40
    close(cost(replace(PUT, strike=120)), 3 * cost(PUT))
    close(cost(BARE, value=21), 3 * cost(BARE, value=7))
    close(cost(BARE, stake=21), 3 * cost(BARE, stake=7))


@pytest.mark.parametrize("market", [TWO, sl.Merton(37, 0.06, 0.25, 0.8, -0.15, 0.2)], ids=type)
def test_a_step_is_the_market_restarted_from_each_paths_prices(market, bracket, rng):
    rule, steps = bracket(replace(PUT, on="min"), market).design.draw.args
    s = np.array([[31.0, 52, 38], [47, 33, 29]])[: rule.outlook.d]
    for k, dt in enumerate([[0.3], [0.4], [0.9]]):
        z = twin(rng).standard_normal((3, 1, market.n_inputs(dt)))
        ends = [replace(market, spot=s[:, i].squeeze()).prices(z[i], dt).ravel() for i in range(3)]
        close(dual.step(steps, rule.outlook, rng, k, None, s), np.transpose(ends))


def test_on_a_sure_path_the_gap_of_any_rule_is_just_what_it_loses(rng):
    market = sl.BlackScholes(36, 0.1, 0, 0.04)
    for dates in ([1.5, 3, 5.5, 9.5], [0.5, 1.5, 3, 5]):
        option = sl.Bermudan("call", 20, dates, lambda s: s[:, 0])
        pays = 36 * np.exp(-0.04 * option.dates) - 20 * np.exp(-0.1 * option.dates)
        steps = [market.process.path_map([dt]) for dt in np.diff(dates, prepend=0)]
        for stops in product([False, True], repeat=3):
            fits = {k: below(1000) for k in range(3) if stops[k]}
            gaps = dual.gaps(Rule(Outlook(option, market), fits), steps, 2, rng)
            close(gaps, [pays.max() - pays[[*stops, True].index(True)]] * 2)


def scripted_gaps(monkeypatch, rule, paths, waiting):
    """Return the gaps on these outer paths, and the prices from which inner paths started."""
    started = []

    def follow(rule, first, s, advance):
        started.extend(s[0])
        return waiting(first - 1, s[0])

    monkeypatch.setattr(dual, "step", lambda steps, outlook, rng, k, *_: paths[k][None])
    monkeypatch.setattr(dual, "follow", follow)
    return dual.gaps(rule, [], paths.shape[1], None), np.array(started)


def test_the_gap_is_the_greatest_payoff_less_the_martingale_of_the_rules_value(monkeypatch):
    def waiting(k, prices):
        return 9 + 8 * np.sin(prices + k)

    dates = np.array([0.2, 0.3, 0.7, 1.1, 1.6])
    paths = np.array(
        list(product([45.0], [23, 28, 30, 34, 45], [21, 30, 33, 44], [26, 36], [31]))
    ).T
    rule = Rule(Outlook(replace(BARE, dates=dates), ONE), dict.fromkeys(range(4), below(30)))
    expected = []
    for path in paths.T:
        pays = np.exp(-0.06 * dates) * np.maximum(40 - path, 0)
        waits = waiting(np.arange(5), path)
        values = np.where((path < 30) | (dates == 1.6), pays, waits)
        martingale = values[0] + np.cumsum([0, *(values[1:] - waits[:-1])])
        expected.append((pays - martingale)[pays > 0].max())
    close(scripted_gaps(monkeypatch, rule, paths, waiting)[0], expected)


def test_inner_paths_go_to_close_calls_as_the_square_of_the_noise_over_the_gain(monkeypatch):
    prices = 25 + np.array([0, 0.001, -0.7, 0.7, 1.4, -20, 20])

    def counts(option, noise):
        rule = Rule(Outlook(option, ONE), {0: fit(lambda level: level - 25, noise)})
        paths = np.array([prices, np.full(7, 50.0)])
        started = scripted_gaps(monkeypatch, rule, paths, lambda k, s: s)[1]
        return [np.sum(started == price) for price in prices]

    tie, near, left, right, twice, clear, worthless = counts(BARE, 1.3)
    assert tie == near == 256 and clear == dual.FEWEST_INNER and worthless == 0
    assert left == right and 0 <= right - 4 * twice < 4
    assert 1.3 / np.sqrt(right) < 0.7 / 3  # the noise seldom reverses the decision
    assert counts(BARE, 2.6)[4] == right
    assert counts(BARE, 0)[:6] == [dual.FEWEST_INNER] * 6
    assert counts(PUT, 1.3)[0] == dual.MOST_CONTROLLED
