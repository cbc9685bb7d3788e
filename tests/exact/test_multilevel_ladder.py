"""ladder: what levels with known moments say of noise, bias, rates and the cheapest samples."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from simlib.estimation.moments import Moments
from simlib.processes.multilevel.ladder import (
    BIAS,
    BIAS_NOISE,
    NOISE,
    SLOWEST_BETA,
    UNSEEN,
    Ladder,
    Rung,
)
from tests.exact.tools import close, normal_nodes

MANY = 10**30


def moments(n, mean, variance):
    """No value stands out, so nothing is added to the variance."""
    return Moments(int(n), mean, variance * (n - 1), np.array([mean]))


def ladder(means, variances=1e-3, counts=MANY, payoff_variance=50.0, kurtosis=3):
    """Return levels from 2 on. The first mean and variance are the payoff's, and the others a correction's."""
    rungs = {}
    columns = np.broadcast_arrays(means, variances, np.array(counts, float), kurtosis)
    for level, (mean, variance, n, k) in enumerate(zip(*columns, strict=True), 2):
        term = moments(n, mean, variance)
        payoffs = moments(n, 7.0, payoff_variance) if rungs else term
        rungs[level] = Rung(payoffs, term, k * term.squares**2 / n)
    return Ladder(rungs)


def noisy(means, stderrs):
    return ladder(means, 400 * np.square(stderrs), 400)


def falling(rate, count, first=0.3):
    return first * 2.0 ** (-rate * np.arange(count))


def summary(values):
    return [values.count, values.mean, values.squares]


def described(x):
    return [len(x), x.mean(), len(x) * x.var()]


def test_a_rung_summarises_payoffs_and_changes_in_any_batches(rng):
    fine, coarse = rng.gamma(2, size=(2, 30))
    coarse[:11] += (fine - coarse)[:11].mean() - (fine - coarse)[11:].mean()  # one mean for both
    merged = Rung().merge(Rung.of(fine[:11], coarse[:11])).merge(Rung.of(fine[11:], coarse[11:]))
    for rung in (Rung.of(fine, coarse), merged):
        close(summary(rung.payoffs), described(fine))
        close(summary(rung.changes), described(fine - coarse))
        close(rung.fourths, 30 * stats.moment(fine - coarse, 4))
    more = merged.merge(Rung.of(coarse, None))
    close(summary(more.payoffs), described(np.append(fine, coarse)))
    assert (summary(more.changes), more.fourths) == (summary(merged.changes), merged.fourths)
    assert Rung().merge(Rung.of(fine, None)).changes.count == 0


def test_the_table_describes_the_samples_in_the_payoffs_own_units(rng):
    unit = 370.0
    pairs = {level: rng.gamma(2, size=(2, 900 - 100 * level)) for level in (4, 2, 3)}
    steps = Ladder({level: Rung.of(*pair / unit) for level, pair in pairs.items()})
    rows = steps.table(unit)
    assert [(row.level, row.steps, row.n, row.cost) for row in rows] == [
        (2, 4, 700, 4),
        (3, 8, 600, 8 + 4),
        (4, 16, 500, 16 + 8),
    ]
    for row, padded in zip(rows, steps.variances, strict=True):
        fine, coarse = pairs[row.level]
        term = fine if row.level == 2 else fine - coarse
        close([row.mean, row.variance], [term.mean(), term.var(ddof=1)])
        close([row.payoff_mean, row.payoff_variance], [fine.mean(), fine.var(ddof=1)])
        close(row.n * row.stderr**2, padded * unit**2)
        assert row.stderr > stats.sem(term)
        if row.level > 2:
            close(row.kurtosis, stats.kurtosis(term, fisher=False), 1.1 / row.n)
    assert math.isnan(rows[0].kurtosis)
    close((steps.noise * unit) ** 2, sum(row.stderr**2 for row in rows))


def test_a_variance_allows_for_large_values_that_were_missed():
    def rare(size):
        return Rung.of(np.append([size, size, -size / 3], np.zeros(20_000)) + 5, 0.0)

    def with_more(size, missed):
        return np.var([size, size, -size / 3, *[missed] * UNSEEN, *[0] * 20_000])

    sizes = [0, -0.7, 0, 0.01, 0.9]
    steps = Ladder({level: rare(size) for level, size in enumerate(sizes, 2)})
    # A blank level borrows the size from below, and no level trusts a fall of more than first order.
    missed = [0, 0.7, 0.7, 0.35, 0.9]
    close(steps.variances, list(map(with_more, sizes, missed)), 2e-3)
    assert math.isnan(steps.table(1)[2].kurtosis)


@pytest.mark.parametrize("count", [2, 3, 4, 7])
@pytest.mark.parametrize(("rate", "order"), [(-0.4, 0.5), (0.3, 0.5), (0.7, 0.7), (1.6, 1)])
def test_the_order_is_that_of_the_corrections_from_a_half_to_one(rate, order, count):
    close(ladder([9, *-falling(rate, count)]).order(), order)


def test_the_order_is_read_from_fine_corrections_that_stand_out_from_their_noise():
    a, b, c, d = falling(0.7, 4)
    close(ladder([9, 80, 20, a, 1.2 * b, 0.7 * c, d]).order(), 0.7)
    close(noisy([9, 5, b, -3, d], [1, 2, 0, 1, 0]).order(), 0.7)
    close(noisy([9, a, b, c, 0.2], [1, 0, 0, 0, 0.1]).order(), 0.7)
    assert noisy([9, 0.3, 0.3, 0.3], [1e-3, 0.1, 1e-3, 0.1]).order() == 1
    assert ladder([9, 0, 0, 0], 0).order() == 1
    # The promised order has the benefit of a standard error at each end.
    close(noisy([9, a - 0.04, b, c + 0.02], [1, 0.04, 0.01, 0.02]).order(), 0.7)


@pytest.mark.parametrize("rate", [0.5, 0.7, 1])
def test_each_geometric_correction_predicts_the_sum_of_those_not_drawn(rate):
    series = falling(rate, 200)
    steps = ladder([900, *-series[:5]])
    close(steps.weights * np.abs(steps.means), [0, *[series[5:].sum()] * 5])
    close([steps.bias(), steps.plain_bias()], series[5:].sum())


@pytest.mark.parametrize("back", range(9))
def test_the_bias_is_read_from_the_last_six_corrections(back):
    means = np.zeros(9)
    means[8 - back] = 0.3
    beyond = falling(1, 200)[back + 1 :].sum()
    close(ladder(means).bias(), beyond if back < 6 else 0)


def test_noise_raises_the_bias_that_is_reported_and_lowers_the_one_that_is_sure():
    z, w = normal_nodes()
    steps = noisy([9, 0, 0, -0.3], [0.2, 0, 0, 0.04])
    close(steps.bias() ** 2, w @ (-0.3 + 0.04 * z) ** 2)
    close(steps.plain_bias(), stats.norm(0.3, 0.04).interval(0.95)[0], 0.01)
    close(steps.error() ** 2, w @ (steps.bias() + math.sqrt(0.2**2 + 0.04**2) * z) ** 2)
    assert noisy([9, 0.05, -0.05, 0.05], 0.04).plain_bias() == 0


def test_the_shares_of_bias_and_noise_nearly_fill_the_error():
    assert 0.95 < BIAS**2 + NOISE**2 < 1
    assert 0 < BIAS_NOISE < BIAS  # or noise alone would call for ever finer levels


def test_the_base_is_dropped_just_when_one_term_is_cheaper_than_two():
    def steps_for_a_variance_of_one(share):
        return 4 * 1.7 / share + (8 + 4) * 0.3 / (1 - share)

    two = optimize.minimize_scalar(steps_for_a_variance_of_one, bounds=(0, 1)).fun
    for factor, dropped in [(0.999, True), (1.001, False)]:
        steps = ladder([9, 0, 0, 0], [1.7, 0.3, 0.2, 0.1], 40)
        steps.rungs[3] = Rung(moments(40, 7.0, factor * two / 8), steps.rungs[3].changes)
        assert steps.wastes_base() is dropped


def test_the_samples_wanted_meet_the_noise_at_the_least_cost():
    variances = np.array([1.7, 0.3, 0.02, 0.0004])
    n = ladder([9, 0, 0, 0], variances).wanted(0.03)
    close(np.sum(variances / n), (NOISE * 0.03) ** 2)
    # At the optimum, one more step removes the same variance on whichever level it is spent.
    gains = -(variances / (n + 1e-30j)).imag / 1e-30 / [4, 12, 24, 48]
    close(gains / gains[0], 1)


def test_the_samples_wanted_keep_noise_from_passing_for_bias():
    variances = np.array([0.01, 0.02, 0.3, 0.4])
    series = falling(0.6, 200)
    n = ladder([9, *series[:3]], variances).wanted(0.03)
    moved = np.sqrt(variances / n)[1:] * series[3:].sum() / series[:3]
    close(moved[1:], BIAS_NOISE * 0.03)
    assert moved[0] <= BIAS_NOISE * 0.03 * (1 + 1e-9)


def test_corrections_that_clearly_do_not_shrink_are_unsettled():
    slow = [0, 0, *-falling(0.25, 3)]
    assert "not shrinking" in ladder(slow).unsettled(0.7)
    assert "not shrinking" in ladder([0, 0, 0.3, 0.9, 0.3]).unsettled(0.7)
    assert "not shrinking" in noisy(slow, 0.03).unsettled(0.7)
    assert not noisy(slow, [0, 0, 0.1, 0, 0]).unsettled(0.7)
    assert not noisy(slow, [0, 0, 0, 0, 0.07]).unsettled(0.7)
    assert not ladder(slow).unsettled(700)
    assert not ladder([0.01, 0.01, *falling(0.5, 3)]).unsettled(0.7)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_paths_whose_change_varies_more_than_their_payoff_are_unsettled(scale):
    def reason(change, aim):
        steps = ladder([0] * 4, falling(1, 4, 8 * change * scale**2), 40, 0.3 * scale**2)
        return steps.unsettled(aim * scale)

    assert "stay together" in reason(0.301, 7)
    assert not reason(0.299, 7)
    assert not reason(0.301, 700)


def test_a_variance_that_hardly_falls_is_unsettled_if_it_matters():
    def reason(beta, aim, n=MANY):
        return ladder([0] * 5, falling(beta, 5, 0.09 * 2 ** (4 * beta)), n).unsettled(aim)

    assert "hardly falls" in reason(0.99 * SLOWEST_BETA, 0.29)
    assert not reason(0.99 * SLOWEST_BETA, 0.31)
    assert not reason(1.01 * SLOWEST_BETA, 0.29)
    assert not reason(0.99 * SLOWEST_BETA, 0.29, n=400)
    assert not reason(0.5, 0.29)  # a digital under Euler's scheme


@pytest.mark.parametrize("count", [3, 4, 6])
def test_the_fastest_beta_is_a_weighted_slope_and_its_standard_error(count, rng):
    variances = rng.uniform(0.1, 2, count + 1)
    n = rng.integers(300, 3000, count + 1)
    kurtosis = rng.uniform(3, 40, count + 1)
    last = slice(-min(count, 4), None)
    precisions = (n / kurtosis)[last]  # of the natural logarithm of a variance
    x = np.log(2.0 ** np.arange(count + 1))[last]
    x -= np.average(x, weights=precisions)
    information = precisions @ x**2
    slope = precisions @ (x * np.log(variances[last])) / information
    steps = ladder([0] * (count + 1), variances, n, kurtosis=kurtosis)
    close(steps.fastest_beta(), information**-0.5 - slope, atol=1e-10)


def test_levels_that_saw_no_change_give_no_rate():
    close(ladder([0] * 5, falling(0.8, 5) * [1, 1, 0, 1, 1]).fastest_beta(), 0.8)
    assert ladder([0] * 5, falling(0.8, 5) * [1, 1, 0, 0, 1]).fastest_beta() == math.inf


def test_only_the_base_and_the_levels_that_matter_are_doubted():
    even = np.linspace(-1, 1, 500)
    lone = np.append(3, np.zeros(499))
    terms = {2: np.zeros(500), 3: 100 * even, 4: lone * 100, 5: even}
    steps = Ladder({level: Rung.of(x, 0.0) for level, x in terms.items()})
    doubts = steps.doubts(2 * steps.stderrs[2])
    assert list(doubts) == [2, 4]
    assert "are equal" in doubts[2] and "carry the variance" in doubts[4]
    assert list(steps.doubts(10 * steps.stderrs[2])) == [2]
