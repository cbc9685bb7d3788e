"""levels: the table, rates and figure of a run whose rows are made by hand."""

import math

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from simlib.processes.multilevel.levels import Level, Levels, decay, plain_ticks
from tests.exact.tools import close

BASE = Level(2, 4, 1_234_567, 10.4567, 0.01234, 3.5, math.nan, 4, 10.4567, 12.25)


def correction(level, **changes):
    """Means fall at the rate 0.8 and variances at 1.4. Costs grow at 2."""
    mean = -3 * 2 ** (-0.8 * level)
    std = math.sqrt(5 * 2 ** (-1.4 * level))
    row = Level(level, 2**level, 9000 // level, mean, -mean / 5, std, 9.7, 7 * 4**level, -11, 13)
    return row._replace(**changes)


def test_decay_is_the_least_squares_slope_of_the_sizes_that_have_a_logarithm(rng):
    levels = np.array([2, 3, 5, 9])
    sizes = rng.uniform(0.01, 3, 4)
    rate = -stats.linregress(levels * math.log(2), np.log(sizes)).slope
    close(decay([*levels, 10, 11, 12, 13], [*sizes, 0, -0.5, math.inf, math.nan]), rate)
    close(decay([3, 5], [0.8, 0.1]), 1.5)
    assert math.isnan(decay([3, 5], [0.8, 0]))


@pytest.mark.parametrize("levels", [(3, 4), (3, 4, 5, 6)])
def test_the_rates_are_those_of_the_corrections_alone(levels):
    rows = Levels([BASE._replace(kurtosis=3), *map(correction, levels)])
    close([rows.alpha, rows.beta, rows.gamma], [0.8, 1.4, 2])
    assert rows.rates() == "alpha = 0.80, beta = 1.40, gamma = 2.00"


def test_a_rate_leaves_out_levels_that_cannot_measure_it():
    lost_in_noise = correction(5, mean=0.2, stderr=0.1)
    few_carriers = correction(6, std=7, n=300, kurtosis=100)
    blank = correction(7, mean=0, stderr=0, std=0, kurtosis=math.nan)
    rows = Levels([BASE, correction(3), correction(4), lost_in_noise, few_carriers, blank])
    close([rows.alpha, rows.beta], [0.8, 1.4])
    rows = Levels([BASE, correction(3), blank])
    assert rows.rates() == "alpha not seen, beta not seen, gamma = 2.00"


def test_the_table_has_each_number_under_its_name():
    fine = Level(10, 1024, 256, -0.00123456, 0.000456, 0.02, 17.6, 1536, 10.5, 12.5)
    rows = Levels([BASE, fine])
    assert repr(rows).splitlines() == [
        "level  steps          n       mean   stderr  variance  kurtosis   cost",
        "    2      4  1,234,567      10.46    0.012      12.2         -      4",
        "   10  1,024        256  -0.001235  0.00046    0.0004        18  1,536",
        rows.rates(),
    ]
    header, rule, *body, gap, rates = rows._repr_markdown_().splitlines()
    cells = [line.replace("|", " ").split() for line in (header, *body)]
    assert cells == [line.split() for line in repr(rows).splitlines()[:-1]]
    assert (rule, gap, rates) == ("| --: " * 8 + "|", "", rows.rates())


def drawn(rows):
    figure = rows.plot()
    plt.close(figure)
    return figure.axes


def test_the_figure_draws_each_column_against_its_level():
    blank = correction(4, mean=0, std=0, kurtosis=math.nan, payoff_variance=math.inf)
    a, b, c, d = rows = Levels([BASE._replace(kurtosis=3), correction(3), blank, correction(5)])
    expected = {
        "variance": {
            "payoff": {2: 12.25, 3: 13, 5: 13},
            "correction": {3: b.variance, 5: d.variance},
        },
        "size of the mean": {
            "payoff": {2: a.mean, 3: 11, 4: 11, 5: 11},
            "correction": {3: -b.mean, 5: -d.mean},
            "its standard error": {3: b.stderr, 4: c.stderr, 5: d.stderr},
        },
        "samples": {"": {2: a.n, 3: 3000, 4: 2250, 5: 1800}},
        "kurtosis of the correction": {"": {3: 9.7, 5: 9.7}},
    }
    axes = drawn(rows)
    for ax, (name, lines) in zip(axes, expected.items(), strict=True):
        assert (ax.get_ylabel(), ax.get_yscale()) == (name, "log")
        assert [dict(line.get_xydata()) for line in ax.lines] == list(lines.values())
        assert list(ax.get_xticks()) == [2, 3, 4, 5]
        assert ax.get_xlim() == axes[0].get_xlim()
        if "" in lines:
            assert ax.get_xlabel() == "level"
        else:
            assert [text.get_text() for text in ax.get_legend().get_texts()] == list(lines)


def test_a_log_axis_gets_round_ordinary_numbers_only_if_it_is_short():
    ax = Figure().subplots()
    ax.semilogy([1, 2])

    def labels(low, high):
        ax.set_ylim(low, high)
        plain_ticks(ax)
        ticks = [y for y in ax.get_yticks() if low <= y <= high]
        return ax.yaxis.get_major_formatter().format_ticks(ticks)

    assert all("10^" in label for label in labels(30, 9000))
    assert labels(70, 3000) == ["100", "200", "500", "1,000", "2,000"]
    assert labels(1050, 1390) == ["1,100", "1,200", "1,300"]
    assert labels(0.11, 0.79) == ["0.2", "0.4", "0.6"]
    assert not len(ax.get_yticks(minor=True))
