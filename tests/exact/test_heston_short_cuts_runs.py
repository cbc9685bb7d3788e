"""What a price in Heston's market spends, and what it says of its bias, on scripted runs."""

import math
import warnings
from dataclasses import replace
from types import SimpleNamespace

import pytest
from scipy import stats

import simlib as sl
from simlib.finance.heston_short_cuts import steps
from simlib.finance.pricing import Price
from tests.exact.heston_cases import ASIAN, BARRIER, CALL, FEWEST, MARKET, OWN, WILD, count
from tests.exact.tools import close

pytestmark = pytest.mark.filterwarnings("error::simlib.DoubtWarning")


def test_a_doubt_is_warned_of_and_joins_any_earlier_one():
    with pytest.warns(sl.DoubtWarning, match="doubtful: (one|two)"):
        once = steps.with_doubt(Price(9, 0.6, 300), "one")
        twice = steps.with_doubt(once, "two")
    assert (once.doubt, twice) == ("one", Price(9, 0.6, 300, doubt="one; two"))


@pytest.fixture
def script(monkeypatch):
    """Stand-ins for the runs, the exposure and the refining, which record what they are asked."""
    s = SimpleNamespace(stderr=0.02, size=3.0, bias=0.0, converged=True, paths=0, runs=[], aims=[])

    def run(option, market, goal, method, *rest):
        s.runs.append(SimpleNamespace(market=market, goal=goal, method=method))
        return Price(9, s.stderr, goal.n or goal.max_n, converged=s.converged, note="steps")

    def exposure(option, market, m, rng):
        s.paths += 0 if option is CALL else m
        return s.size

    def refined(option, market, aim):
        s.aims.append(aim)
        return replace(market, steps_per_year=500)

    monkeypatch.setattr(steps, "by_simulation", run)
    monkeypatch.setattr(steps, "exposure", exposure)
    monkeypatch.setattr(steps, "refined", refined)
    monkeypatch.setattr(steps, "relative_bias", lambda option, market: s.bias / (s.size or 1))
    return s


@pytest.mark.parametrize("option", [CALL, ASIAN])
@pytest.mark.parametrize("n", [FEWEST, 5000, 10**6])
@pytest.mark.parametrize("to_tolerance", [False, True])
def test_pilots_take_the_lesser_part_of_the_budget_and_are_counted(to_tolerance, n, option, script):
    goal = {"tol": 0.1, "max_n": n} if to_tolerance else {"n": n, "max_n": 4}
    result = sl.price(option, MARKET, **goal)
    trial, final = script.runs
    left = final.goal.max_n if to_tolerance else final.goal.n
    assert trial.goal.n + script.paths + left == n == result.n
    assert left > 0.6 * n
    assert trial.goal.n >= 100
    assert script.paths < trial.goal.n
    assert final.goal.tol == goal.get("tol")
    assert (trial.market, count(final.market)) == (MARKET, 1250)
    assert trial.method == final.method == "sobol+conditioning+control_variate"


def test_the_pilot_grows_with_a_fixed_budget_but_not_with_a_mere_limit(script):
    sl.price(CALL, MARKET, n=10**7)
    sl.price(CALL, MARKET, tol=0.1, max_n=10**7)
    assert script.runs[2].goal.n <= FEWEST < script.runs[0].goal.n < 10**6


def test_the_aim_is_a_bias_that_costs_the_interval_under_one_point_of_coverage(script):
    sl.price(ASIAN, MARKET, n=50_000)
    foreseen = 0.02 * math.sqrt(script.runs[0].goal.n / 50_000)
    shift = script.aims[0] * script.size / foreseen
    close(shift, steps.AIM)
    assert 0.94 < stats.norm.cdf(1.96 - shift) - stats.norm.cdf(-1.96 - shift) < 0.95
    script.stderr = 1e-30
    sl.price(ASIAN, MARKET, n=50_000)
    close(script.aims[1] * script.size / 90, steps.NEGLIGIBLE, atol=0)


@pytest.mark.parametrize("blank", ["size", "stderr"])
def test_a_pilot_that_sees_nothing_adds_no_steps_and_vouches_for_none(blank, script):
    script.bias = 1e-3
    setattr(script, blank, 0.0)
    result = sl.price(ASIAN, MARKET, n=5000)
    assert script.runs[-1].market is MARKET
    assert result.note.startswith("bias not included")


@pytest.mark.parametrize(
    ("per_year", "n", "words"),
    [(0.3, 5000, "1 time step"), (0.7, 5000, "2 time steps"), (None, FEWEST - 1, None)],
)
def test_fixed_steps_and_small_budgets_get_one_run_and_a_note(per_year, n, words, script):
    market = replace(MARKET, steps_per_year=per_year)
    result = sl.price(CALL, market, n=n, method="antithetic")
    (run,) = script.runs
    assert (run.market, run.goal.n, run.method, result.n) == (market, n, "antithetic", n)
    words = words or f"{count(MARKET)} time steps"
    assert result.note == f"bias not included: each path takes {words}"


def test_a_settled_price_needs_no_pilot(script):
    assert sl.price(replace(CALL, strike=0), MARKET, n=5000).n == 5000
    assert len(script.runs) == 1


@pytest.mark.parametrize(
    ("option", "known"),
    [
        (CALL, True),
        (ASIAN, True),
        (BARRIER, True),
        (replace(OWN, dates=[2.5]), True),
        (replace(OWN, dates=[0.8, 2.5]), False),
    ],
)
def test_the_note_goes_only_if_the_bias_is_known_and_well_under_the_error(option, known, script):
    script.bias = 0.99 * steps.MOST_BIAS * script.stderr
    assert bool(sl.price(option, MARKET, n=5000).note) != known
    for errors in (1.01 * steps.MOST_BIAS, 1, 1.95):
        script.bias = errors * script.stderr
        result = sl.price(option, MARKET, n=5000)
        assert "1,250 time steps" in result.note
        assert not result.doubt


@pytest.mark.parametrize(
    ("goal", "reached", "converged"),
    [
        ({"n": 5000}, True, True),
        ({"tol": 0.09}, True, True),
        ({"tol": 0.09}, False, False),
        ({"tol": 0.07}, True, False),
    ],
)
def test_a_bias_beyond_the_interval_is_doubted_and_may_spoil_a_tolerance(
    goal, reached, converged, script
):
    script.bias = 2.05 * script.stderr
    script.converged = reached
    with pytest.warns(sl.DoubtWarning, match="bias of 1,250 time steps may be 0.04;"):
        result = sl.price(CALL, MARKET, **goal)
    assert result.doubt and result.note
    assert result.converged == converged


def test_what_is_negligible_beside_the_spot_is_neither_doubted_nor_vouched_for(script):
    least = steps.NEGLIGIBLE * 90
    for share, vouched in ((0.9, False), (1.1, True)):
        script.size = share * least
        assert bool(sl.price(CALL, MARKET, n=5000).note) != vouched
    script.stderr, script.bias = 1e-30, 0.9 * least
    assert not sl.price(CALL, MARKET, n=5000).doubt
    script.bias = 1.1 * least
    with pytest.warns(sl.DoubtWarning, match="bias"):
        sl.price(CALL, MARKET, n=5000)


def test_a_pilots_doubts_are_not_passed_on(script, monkeypatch):
    run = steps.by_simulation

    def doubting(*arguments):
        warnings.warn(f"run {len(script.runs)}", sl.DoubtWarning, stacklevel=1)
        return run(*arguments)

    monkeypatch.setattr(steps, "by_simulation", doubting)
    with pytest.warns(sl.DoubtWarning) as heard:
        sl.price(CALL, MARKET, n=5000)
    assert [str(warning.message) for warning in heard] == ["run 1"]


def test_a_wild_call_is_doubted_unless_the_method_chosen_tames_it(script):
    assert not sl.price(CALL, WILD, n=5000).doubt
    with pytest.warns(sl.DoubtWarning, match="variance is infinite"):
        assert sl.price(CALL, WILD, n=5000, method="plain").doubt
