"""Multilevel Monte Carlo: its arithmetic exactly, Giles's rates, and problems that are built to mislead it."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.estimation.moments import Moments
from simlib.processes.multilevel.coupling import Block, Coupling
from simlib.processes.multilevel.ladder import NOISE, Ladder, Rung
from simlib.processes.multilevel.levels import Level, Levels
from tests.helpers import assert_coverage

CALL = 10.450583572185565 * math.exp(0.05)
DIGITAL = stats.norm.cdf(0.15)


def gbm(start=100, sigma=0.2):
    return sl.SDE(lambda t, x: 0.05 * x, lambda t, x: sigma * x, start)


def additive(drift, sigma, start=0):
    return sl.SDE(drift, lambda t, x: sigma, start)


def call(x):
    return np.maximum(x - 100, 0)


def digital(x):
    return x > 100


def itself(x):
    return x


def ladder(means, variances, n=10**12):
    """Levels with known moments, and so many samples that they have no noise."""
    terms = [
        Moments(n, mean, v * (n - 1), mean + math.sqrt(v) * np.array([-1, 1]))
        for mean, v in zip(means, variances, strict=True)
    ]
    return Ladder(
        {level: Rung(terms[0], term, 3 * term.squares**2 / n) for level, term in enumerate(terms)}
    )


def test_the_allocation_is_the_cheapest():
    wanted = ladder([1, 0, 0], [144, 3, 1.5]).wanted(0.1)
    np.testing.assert_allclose(wanted[:2], np.array([12, 1]) * 18 / (0.1 * NOISE) ** 2)
    # The finest mean also measures the bias, so its standard error is held to a quarter of the aim.
    assert math.sqrt(1.5 / wanted[2]) == pytest.approx(0.1 / 4)


@pytest.mark.parametrize(
    ("means", "bias"),
    [
        ([1, 0.8, 0.4, 0.2, 0.1], 0.1),
        ([1, 0.8, 0, 0, 0], 0.1),
        ([1, 0.64, 0.16, 0.04, 0.01], 0.08),
        (2 ** (-np.arange(5) / 2), 0.25 / (math.sqrt(2) - 1)),
    ],
)
def test_the_bias_is_the_sum_of_the_means_to_come(means, bias):
    assert ladder(means, [1, 0, 0, 0, 0]).bias() == pytest.approx(bias, rel=1e-6)


def test_levels_that_set_no_bound_are_noticed():
    assert "not shrinking" in ladder([1, 0.1, 0.1, 0.1], [1, 0.1, 0.1, 0.1]).unsettled(1)
    assert "stay together" in ladder([1, 0, 0, 0], [1, 2, 2, 2]).unsettled(1)
    assert "hardly falls" in ladder([1, 0, 0, 0], [9, 2, 2, 2]).unsettled(1)
    assert not ladder([1, 0.4, 0.2, 0.1], [1, 0.4, 0.2, 0.1]).unsettled(1)


def test_a_level_that_saw_no_change_is_not_taken_as_exact():
    seen = Rung.of(np.arange(100) % 2.0, np.append(1, np.arange(1, 100) % 2.0))
    blank = Rung.of(np.arange(100) % 2.0, np.arange(100) % 2.0)
    assert Ladder({0: seen, 1: seen, 2: blank}).stderrs[2] == pytest.approx(0.99 * 2**0.5 / 100)


@pytest.mark.parametrize(
    ("scheme", "payoff", "beta"),
    [("euler", call, 1), ("euler", digital, 0.5), ("milstein", call, 2)],
)
def test_giles_rates(scheme, payoff, beta, rng):
    coupling = Coupling(gbm(), payoff, 1, scheme, 1, rng.integers(2**63, size=4).tolist())
    rungs = {level: coupling.run(Block(level, 0, 40_000, True))[1] for level in range(1, 7)}
    levels = Ladder(rungs).table(1)
    assert levels.beta == pytest.approx(beta, abs=0.2)
    assert levels.gamma == pytest.approx(1)
    if scheme == "milstein":
        assert levels.alpha == pytest.approx(1, abs=0.1)


def test_tol_covers_bias_and_noise(rng):
    """The bias of 64 steps is as large as tol here, so an interval for the noise alone would miss."""
    sde = additive(lambda t, x: x, 0.1, 1)
    runs = [sl.multilevel(sde, itself, 1, tol=0.02, scheme="euler", rng=rng) for _ in range(15)]
    assert all(run.converged and run.half_width() <= 0.02 for run in runs)
    assert_coverage([abs(run.value - math.e) <= run.half_width() for run in runs], highest=1)
    for run in runs:
        assert run.bias >= 0.9 * (math.e - (1 + 1 / run.levels[-1].steps) ** run.levels[-1].steps)


ROOT = sl.SDE(lambda t, x: 5 * (0.04 - x), lambda t, x: 0.2 * np.sqrt(x), 0.1)
HARD = {
    "call": (gbm(), call, 1, 0.05, CALL),
    "digital": (gbm(), digital, 1, 0.01, DIGITAL),
    "stiff": (additive(lambda t, x: -100 * x, 1, 1), lambda x: x > 0.1, 1, 0.04, 0.07865),
    "leaves the domain when coarse": (ROOT, itself, 1, 0.001, 0.04 + 0.06 * math.exp(-5)),
    "payoff fails when coarse": (gbm(1, 0.6), np.log, 1, 0.02, 0.05 - 0.18),
    "long": (gbm(1), itself, 30, 0.2, math.exp(1.5)),
    "no noise": (additive(lambda t, x: x, 0, 1), itself, 1, 0.01, math.e),
    "exact scheme": (additive(lambda t, x: 1, 1), lambda x: x > 0, 1, 0.01, stats.norm.cdf(1)),
    "late switch": (additive(lambda t, x: float(t < 0.49), 0.01), itself, 1, 0.003, 0.49),
    "seasons": (additive(lambda t, x: math.cos(2 * math.pi * t), 1), itself, 64, 8, 0),
    "system": (gbm([1, 2]), lambda x: x[:, 0] * x[:, 1], 1, 0.01, 2 * math.exp(0.1)),
    "tiny": (gbm(1e-200), itself, 1, 5e-203, 1e-200 * math.exp(0.05)),
    "huge": (gbm(1e200), itself, 1, 5e197, 1e200 * math.exp(0.05)),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_problems_reach_their_tolerance(name, rng):
    sde, payoff, horizon, tol, exact = HARD[name]
    run = sl.multilevel(sde, payoff, horizon, tol=tol, rng=rng)
    assert run.converged and run.half_width() <= tol
    assert abs(run.value - exact) <= 5.5 * run.noise + 2 * run.bias
    assert run.value == pytest.approx(sum(level.mean for level in run.levels))


def test_certain_answers_raise_no_doubt():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        constant = sl.multilevel(gbm(), lambda x: 3, 1, tol=0.01)
        today = sl.multilevel(gbm(105), call, 0, tol=0.01)
    assert (constant.value, today.value, today.stderr) == (3, 5, 0)
    assert constant.converged and "not seen" in repr(constant.levels)


def test_rates_that_do_not_support_the_tolerance_are_doubted(rng):
    """The noise changes sign so often that no grid follows it."""
    sde = sl.SDE(lambda t, x: 0, lambda t, x: np.where(x * 1e6 % 1 < 0.5, 1.0, -1.0), 0)
    with pytest.warns(sl.DoubtWarning, match="bias.*beta = "):
        run = sl.multilevel(sde, itself, 1, tol=0.2, scheme="euler", rng=rng, max_cost=4 * 10**6)
    assert not run.converged


def test_a_payoff_that_is_never_seen_is_doubted(rng):
    with pytest.warns(sl.DoubtWarning, match="values are equal"):
        run = sl.multilevel(gbm(), lambda x: x > 1000, 1, tol=1e-3, rng=rng, max_cost=2 * 10**6)
    assert run.doubt and not run.converged


@pytest.mark.parametrize("tol", [1e-3, 1e-200])
def test_a_tolerance_out_of_reach_says_so(tol, rng):
    with pytest.warns(RuntimeWarning, match="not reached in .* steps"):
        run = sl.multilevel(gbm(), call, 1, tol=tol, rng=rng, max_cost=2 * 10**6)
    assert not run.converged and run.cost <= 2 * 10**6
    sl.check(run, CALL)


def test_workers_table_and_figure():
    import matplotlib.pyplot as plt

    with ThreadPoolExecutor(2) as pool:
        runs = [sl.multilevel(gbm(), call, 1, tol=0.1, rng=1, workers=w) for w in (1, 3, pool)]
    assert len({(run.value, run.stderr, run.cost) for run in runs}) == 1
    levels = runs[0].levels
    lines = repr(levels).splitlines()
    assert len(lines) == len(levels) + 2 and max(map(len, lines)) <= 82
    assert levels._repr_markdown_().count("|\n") == len(levels) + 2
    figure = levels.plot()
    drawn = figure.axes[0].lines[1].get_ydata()
    plt.close(figure)
    np.testing.assert_allclose(drawn, [level.variance for level in levels[1:]])


@pytest.mark.parametrize("factor", [1, 1.01, 1.2, 3, 30])
def test_a_short_log_axis_has_ordinary_numbers(factor):
    import matplotlib.pyplot as plt

    rows = [Level(k, 2**k, round(1100 * factor**k), 1, 1, 1, 3, 1, 1, 1) for k in (0, 1)]
    figure = Levels(rows).plot()
    samples = figure.axes[2]
    low, high = samples.get_ylim()
    labels = samples.get_yticklabels(which="both")
    shown = {
        t.get_text(): t.get_position()[1] for t in labels if low <= t.get_position()[1] <= high
    }
    plt.close(figure)
    assert len(shown) >= 2
    assert [float(text.replace(",", "")) for text in shown] == pytest.approx(list(shown.values()))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sde": sl.GBM(100, 0.05, 0.2)}, "sde must be an SDE"),
        ({"payoff": 3}, "payoff must be a function"),
        ({"payoff": lambda x: np.max(x - 100)}, "np.maximum"),
        ({"payoff": lambda x: np.log(-(x**2))}, "payoff returns nan"),
        ({"horizon": -1}, "horizon"),
        ({"tol": 0}, "tol"),
        ({"scheme": "heun"}, "scheme"),
        (
            {
                "sde": sl.SDE(lambda t, x: 0, lambda t, x: x[:, ::-1], [1, 2]),
                "payoff": lambda x: x[:, 0],
            },
            "scheme='euler'",
        ),
        ({"sde": sl.SDE(lambda t, x: -1e4, lambda t, x: np.sqrt(x), 1)}, "even with .* domain"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sl.multilevel(**{"sde": gbm(), "payoff": call, "horizon": 1, "tol": 0.1, **change})
