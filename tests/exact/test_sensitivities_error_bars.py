"""columns, error_bars: scripted columns, whose means, biases and rare events are known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.estimation.moments import Moments
from simlib.estimation.points import MOST_SOBOL_DIMENSIONS
from simlib.finance.sensitivities import error_bars
from simlib.finance.sensitivities.bumping import ROUNDING, Estimator
from simlib.finance.sensitivities.columns import tally_blocks, tally_columns
from simlib.finance.sensitivities.error_bars import estimates, reviews, stretched, with_bias
from simlib.finance.sensitivities.parameters import Parameter
from simlib.finance.simulation import Simulation
from simlib.finance.tails import FINE, directions
from tests.exact.tools import close, normal_nodes

PARAMETERS = [Parameter("spot", None, -103.0, 7.0), Parameter("rate", None, 0.06, 0.2)]


def estimator(f, dim=1, smooth=False, steps=(-0.3, 0.02)):
    simulation = Simulation(np.asarray, np.ravel, 1.0, dim, dim, "walk", smooth=True)
    return Estimator(f, simulation, "script", steps, smooth)


def constant(*row):
    return lambda z: np.tile(np.array(row, float), (len(z), 1))


def run(one, n=64, rng=None):
    return estimates(one, PARAMETERS, n, 1, rng, 1)


def test_each_replicate_gets_the_sum_and_the_count_of_its_own_rows():
    blocks = [
        SimpleNamespace(size=6, replicates=range(2), rows=[1, 2, 3, 4, 5, 6]),
        SimpleNamespace(size=4, replicates=range(1, 3), rows=[10, 20, 30, 40]),
    ]
    design = SimpleNamespace(values=lambda entropy, block: np.array(block.rows, float)[:, None])
    plain, tripled = tally_blocks(design, lambda x: x * [1, 3], [], blocks)
    close(plain.totals[:, :4], [[6, 45, 70, 0], [3, 5, 2, 0]])
    close(tripled.totals[:, :4], [[18, 135, 210, 0], [3, 5, 2, 0]])
    close([plain.n, plain.values.mean, tripled.values.mean], [10, 12.1, 36.3])


@pytest.mark.parametrize(
    ("dim", "placement"), [(1, "sobol"), (3, "sobol"), (1, "antithetic"), (3, "antithetic")]
)
def test_every_row_is_counted_once_in_each_column(dim, placement, rng):
    seen = []

    def f(z):
        seen.append(np.column_stack([np.exp(z[:, 0]), z[:, -1] ** 2]))
        return seen[-1]

    tallies = tally_columns(f, dim, placement, 1, 2**15, rng, 1)
    rows = np.vstack(seen)
    assert [t.n for t in tallies] == [len(rows)] * 2 == [2**15] * 2
    assert max(map(len, seen)) < len(rows)  # never all at once
    close([t.values.mean for t in tallies], rows.mean(axis=0))
    close(rows.mean(axis=0), [np.exp(0.5), 1], 0.07)  # they are normals


@pytest.mark.parametrize("count", [1, 2])
def test_stretching_the_first_normals_keeps_the_mean_of_every_column(count):
    x, w = normal_nodes(order=12)
    z = np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2)
    drawn = z.copy()

    def f(z):
        return np.column_stack([np.exp(z @ [0.7, -0.4]), z[:, 0] ** 2, np.full(len(z), 5)])

    values = stretched(z, f, count, 0.04, np.array([1.3, -2, 5]))
    close(np.outer(w, w).ravel() @ values, [np.exp(0.325), 1, 5], 1e-7)
    close(values[:, 2], 5)  # a constant gains no noise
    assert (abs(z) > abs(drawn)).any(axis=0).tolist() == [True, count == 2]
    assert 8 < z.max() == -z.min() < 38  # beyond which the density underflows


def test_each_column_is_reviewed_along_every_ray():
    one = estimator(lambda z: z @ [[2, 0], [-3, 0.5]], dim=2)
    rays = directions(one.simulation)
    for review, slope in zip(reviews(one, 1, 0.07), ([2, -3], [0, 0.5]), strict=True):
        close(review.values, np.outer(rays @ slope, FINE))
        # The point r u goes to r u + s (r u)^3 in its first normal, and this is the part along u.
        close(review.stretches, 0.07 * rays[:, 0] ** 3 * rays[:, 0])
        assert review.at_stake(100, np.array([-99, 99])) == 0


@pytest.mark.parametrize("error", [ValueError, OverflowError, IndexError])
def test_code_that_fails_far_out_is_not_reviewed(error):
    def f(z):
        raise error

    assert reviews(estimator(f), 1, 0.07) == []


def test_an_error_bar_grows_by_twice_the_bias():
    widened = with_bias(sl.Estimate(-900, 0.3, 64), sl.Estimate(-0.2, 0.01, 64))
    close([widened.value, widened.stderr], [-900, 0.5])
    assert widened.note.endswith("about 0.2") and not widened.doubt


@pytest.mark.parametrize(
    ("value", "bias", "noise", "verdict"),
    [
        (2, 0.01, 1e-4, ""),  # lost in the error bar
        (2, -0.4, 0.2, ""),  # may be noise itself
        (2, 0.4, 0.05, "doubt"),
        (-2, -0.15, 0, "doubt"),
        (-700, 0.4, 0.05, "note"),  # real, but small beside the answer
    ],
)
def test_a_bias_is_spoken_of_only_if_it_is_real_and_matters(value, bias, noise, verdict):
    bias = sl.Estimate(bias, noise, 64)
    result = with_bias(sl.Estimate(value, 0.3, 64), bias)
    assert (bool(result.doubt), bool(result.note)) == (verdict == "doubt", verdict == "note")
    assert with_bias(sl.Estimate(value, 0.3, 64, doubt="earlier"), bias).doubt == "earlier"


def test_the_rounding_of_the_price_and_of_its_hedge_is_divided_by_each_bump():
    results = run(estimator(constant(-40, 0.5, 3, 0.25)))
    close([e.value for e in results], [0.5, 3, 0.25])
    error = ROUNDING * (40 + 0.5 * 103)
    close([e.stderr for e in results], error / np.array([0.3, 0.02, 0.3**2]), atol=0)
    assert all("equal" in e.doubt for e in results)


def test_a_tiny_pathwise_step_is_not_squared_in_the_rounding_of_gamma():
    small, smaller = (
        run(estimator(constant(40, 0.5, 3, 0.25), steps=(h, 1))) for h in (1e-6, 1e-7)
    )
    close(smaller[2].stderr / small[2].stderr, 10)
    assert 1 < small[2].stderr / (small[0].stderr / 7) < 1e6


def test_a_smooth_greek_of_zero_is_known_to_be_zero():
    for result in run(estimator(constant(0, 0, 0, 0), smooth=True)):
        assert result.value == 0 < result.stderr < 1e-7 and not result.doubt


def test_each_greek_is_widened_by_its_own_bias():
    results = run(estimator(constant(40, 0.5, 3, 0.25, 9, 0.01, -0.02, 0.03)))
    close([e.stderr for e in results], [0.02, 0.04, 0.06])


def test_an_event_beyond_the_reach_of_the_paths_is_doubted_in_its_own_column(rng):
    def f(z):
        wave = np.sin(3 * z[:, 0])
        return np.column_stack([wave, wave, wave + 1e25 * (z[:, 0] < -9), wave])

    doubts = ["too rare" in e.doubt for e in run(estimator(f, dim=2), 256, rng)]
    assert doubts == [False, True, False]


@pytest.fixture
def script(monkeypatch):
    """Put given summaries in place of a run, and keep what the run was asked for."""
    script = SimpleNamespace(values=stats.norm.ppf(np.arange(1, 400) / 400), stake=0)
    script.price = script.greek = sl.Estimate(2, 0.3, 64)

    def tallies(f, dim, placement, *rest):
        script.f, script.placement = f, placement
        columns = [script.price, *[script.greek] * 3]
        values = Moments.of(script.values)
        return [SimpleNamespace(estimate=lambda name, e=e: e, values=values) for e in columns]

    judge = SimpleNamespace(at_stake=lambda n, seen: script.stake)
    monkeypatch.setattr(error_bars, "tally_columns", tallies)
    monkeypatch.setattr(error_bars, "reviews", lambda *terms: [judge] * 4)
    return script


def doubt(**terms):
    return run(estimator(constant(0, 0, 0, 0), **terms))[0].doubt


def test_a_greeks_heavy_tail_is_forgiven_if_many_paths_carry_it_and_the_price_is_sound(script):
    script.greek = replace(script.greek, doubt="heavy")
    assert doubt() == ""
    script.price = script.greek
    assert doubt() == doubt(smooth=True) == "heavy"
    script.price = replace(script.price, doubt="")
    script.values[0] = 1e3
    assert doubt() == "heavy"


def test_unseen_paths_are_doubted_if_they_outweigh_the_error_bar(script):
    script.stake = 0.5
    assert doubt() == ""
    script.stake = 2
    assert "may add 2" in doubt() and doubt(smooth=True) == ""
    script.price = script.greek = replace(script.greek, doubt="earlier")
    assert doubt() == "earlier"


def test_sobol_points_are_used_while_there_are_enough_dimensions(script):
    for dim, placement in [
        (MOST_SOBOL_DIMENSIONS - 1, "sobol"),
        (MOST_SOBOL_DIMENSIONS, "antithetic"),
    ]:
        doubt(dim=dim)
        assert script.placement == placement


def test_a_lone_normal_is_stretched_furthest_and_a_rough_payoff_in_its_first_alone(script):
    def moves(dim, smooth):
        run(estimator(lambda z: z[:, :1] + [3, 4, 5, 6], dim, smooth))
        close(script.f(np.full((1, dim), 9.0)), [[3, 4, 5, 6]])  # no weight leaves the median path
        z = np.full((1, dim), 2.0)
        script.f(z)
        return z[0] - 2

    assert moves(1, False)[0] > moves(2, False)[0] > 0
    assert np.count_nonzero(moves(9, False)) == 1 < np.count_nonzero(moves(9, True)) < 9
