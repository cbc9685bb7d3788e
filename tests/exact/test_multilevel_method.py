"""method: the estimate and the warnings that known levels give, and whole runs with known answers."""

import math
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import simlib as sl
from simlib.estimation.moments import Moments
from simlib.processes.multilevel import method
from simlib.processes.multilevel.ladder import Ladder, Rung
from simlib.processes.multilevel.method import Z, report
from simlib.processes.multilevel.refining import Run
from simlib.processes.multilevel.survey import DEEPEST
from tests.exact.tools import close

UNIT = 64.0
EVEN = np.tile([-1.0, 1.0], 200)
LONE = np.append(20.0, np.zeros(399))
HALVING = [9 + EVEN, 0.08 + EVEN / 4, 0.04 + EVEN / 8, 0.02 + EVEN / 16]


def reported(terms, tol, finest=6, certain=False):
    """Return the estimate from these samples of each term, and its warnings."""
    run = Run(SimpleNamespace(unit=UNIT), finest - 3, finest, certain)
    run.n, run.cost = 2345, 67_890
    rungs = {run.base: Rung.of(terms[0] / UNIT, None)}
    for level, term in enumerate(terms[1:], run.base + 1):
        changes = Rung.of(term / UNIT, 0.0)
        rungs[level] = Rung(Moments.of(9 * EVEN / UNIT), changes.changes, changes.fourths)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return report(run, Ladder(rungs), tol), [(w.category, str(w.message)) for w in caught]


def test_the_estimate_adds_the_terms_and_its_error_joins_bias_and_noise():
    estimate, said = reported(HALVING, 0.7)
    close(estimate.value, 9.14)
    close(estimate.noise**2, sum(term.var() for term in HALVING) / 400, 0.01)
    close(estimate.bias**2, 0.02**2 + 1 / 16**2 / 400, 0.001)
    close(estimate.stderr**2, estimate.noise**2 + estimate.bias**2)
    assert (estimate.n, estimate.cost, estimate.replicates) == (2345, 67_890, 1600)
    assert estimate.converged and not estimate.doubt and not said
    assert estimate.note.endswith("a bias of about 0.02 at 64 steps")


@pytest.mark.parametrize("n", [4, 400])
def test_a_run_has_converged_just_when_its_interval_is_within_tol(n):
    terms = [term[:n] for term in HALVING]
    estimate, _ = reported(terms, 70)
    width = estimate.half_width()
    assert not reported(terms, 0.9999 * width)[0].converged
    assert reported(terms, 1.006 * width)[0].converged
    assert reported(terms, Z * estimate.stderr)[1] == []


@pytest.mark.parametrize(
    ("finest", "advice"), [(DEEPEST - 1, "raise tol or max_cost"), (DEEPEST, "raise tol")]
)
def test_a_missed_tolerance_comes_with_advice_that_can_help(finest, advice):
    estimate, [(category, words)] = reported(HALVING, 0.07, finest)
    assert category is RuntimeWarning and not estimate.converged and not estimate.doubt
    assert words.startswith("tol = 0.07 not reached in 67,890 steps: the half-width is 0.11,")
    assert words.endswith(advice)


def test_a_doubt_is_raised_if_its_level_matters_to_the_larger_of_error_and_tol():
    terms = [HALVING[0], LONE, 0 * EVEN, 0 * EVEN]
    estimate, [(category, words)] = reported(terms, 0.45)
    assert estimate.half_width() < 0.45 and not estimate.converged
    assert estimate.doubt.startswith("on level 4, about 1 of the 400 values")
    assert (category, words) == (sl.DoubtWarning, f"the error bar is doubtful: {estimate.doubt}")
    assert reported(terms, 0.01)[1][0][1].startswith("tol = 0.01 not reached")
    assert reported(terms, 4.5)[0].converged
    assert not reported([100 * EVEN, *terms[1:]], 0.01)[0].doubt


def test_unsettled_rates_come_before_any_other_doubt():
    estimate, _ = reported([0 * EVEN, *[0.3 + EVEN / 8] * 3], 7)
    assert estimate.doubt.startswith("up to 64 steps the corrections are not shrinking")


def test_an_exact_answer_keeps_an_error_as_large_as_rounding():
    estimate, said = reported([0 * EVEN - 3e7, *[0 * EVEN] * 3], 0.7, certain=True)
    assert (estimate.value, estimate.noise, said) == (-3e7, 0, [])
    assert math.ulp(3e7) < estimate.stderr == estimate.bias < 100 * math.ulp(3e7)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
def test_without_noise_the_sum_telescopes_to_the_finest_path(scheme, rng):
    sde = sl.SDE(lambda t, x: 0.9 * x, lambda t, x: 0, 30)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = sl.multilevel(sde, np.negative, 0.7, tol=0.5, scheme=scheme, rng=rng)
    steps = run.levels[-1].steps
    close(run.value, -30 * (1 + 0.63 / steps) ** steps)
    # Coarse steps show an order just under 1, so the bias errs on the large side.
    assert 1 <= run.bias / (run.value + 30 * math.exp(0.63)) < 1.2
    assert run.converged and 0.5 / 5 < run.half_width() <= 0.5


def test_no_time_means_the_payoff_at_the_start():
    sde = sl.SDE(lambda t, x: x, lambda t, x: x, [3, 5])
    run = sl.multilevel(sde, lambda x: x[:, 0] / x[:, 1], 0, tol=0.1)
    assert (run.value, run.stderr, run.noise, run.bias, run.cost) == (0.6, 0, 0, 0, 0)


@pytest.mark.parametrize(
    ("payoff", "ends", "size", "certain"),
    [
        (np.negative, [3e200, 5e150, 1], 3e200, False),
        (np.log, [0, -1, 1e-20], 46.05, False),
        (lambda x: 0 * x, [3, 3, 4], 0.003, False),
        (lambda x: np.nan * x, [3, 4, 4], 0.003, False),
        (lambda x: 7, [3, 4, 5], 7, True),
        (np.square, [3, 3, 3], 9, True),
    ],
)
def test_a_run_counts_in_a_power_of_two_near_the_payoff(payoff, ends, size, certain, monkeypatch):
    monkeypatch.setattr(method, "survey", lambda *_: (2, 7, np.array(ends, float)))
    monkeypatch.setattr(Run, "finish", lambda run, *arguments: arguments)
    monkeypatch.setattr(method, "report", lambda *arguments: arguments)
    sde = sl.SDE(lambda t, x: x, lambda t, x: x, 3)
    run, (target, *limits), tol = sl.multilevel(sde, payoff, 0.7, tol=0.003, max_cost=99, workers=3)
    unit = run.coupling.unit
    assert unit <= size < 2 * unit and math.log2(unit).is_integer()
    close(target * unit * 1.96, 0.003, 0.01, 0)
    assert (run.base, run.finest, run.certain, limits, tol) == (2, 7, certain, [99, 3], 0.003)
