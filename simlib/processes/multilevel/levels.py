"""What a multilevel run saw on each level: a table, its rates, and the standard figure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from simlib.estimation.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = ("level", "steps", "n", "mean", "stderr", "variance", "kurtosis", "cost")


class Level(NamedTuple):
    """One term of the sum: the payoff on the coarsest level, and on the others its change from half the steps."""

    level: int
    steps: int
    n: int
    mean: float
    stderr: float
    std: float
    kurtosis: float  # NaN if all values were equal
    cost: int  # steps for one sample, on both grids
    payoff_mean: float
    payoff_variance: float

    @property
    def variance(self) -> float:
        """The variance of one sample."""
        return self.std * self.std

    def cells(self) -> list[str]:
        """Write the row of the table."""
        return [
            *(f"{count:,}" for count in (self.level, self.steps, self.n)),
            f"{self.mean:.4g}",
            f"{self.stderr:.2g}",
            f"{self.variance:.3g}",
            "-" if math.isnan(self.kurtosis) else f"{self.kurtosis:.0f}",
            f"{self.cost:,}",
        ]


def decay(levels: Sequence[int], sizes: Sequence[float]) -> float:
    """Fit the rate r in size = c 2^(-r level), or return NaN if fewer than two sizes are above 0."""
    points = [(k, math.log2(y)) for k, y in zip(levels, sizes, strict=True) if 0 < y < math.inf]
    if len(points) < 2:
        return math.nan
    x, y = np.transpose(points)
    return -float(np.polyfit(x, y, 1)[0])


def plain_ticks(ax: Any) -> None:
    """Label a logarithmic axis with ordinary numbers, if it is too short for powers of ten."""
    from matplotlib.ticker import LogLocator, MaxNLocator

    low, high = ax.get_ylim()
    if ax.lines and high < 100 * low:
        ticks = MaxNLocator(4, steps=[1, 2, 5]) if high < 10 * low else LogLocator(subs=(1, 2, 5))
        ax.yaxis.set_major_locator(ticks)
        ax.yaxis.set_major_formatter(lambda y, _: f"{y:,.10g}")
        ax.minorticks_off()


class Levels(tuple[Level, ...]):
    """The rows of a multilevel run, coarsest first. Each finer level doubles the steps."""

    @property
    def alpha(self) -> float:
        """The rate at which the corrections' means fall, over those that stand out from their noise."""
        rows = [row for row in self[1:] if abs(row.mean) > 3 * row.stderr]
        return decay([row.level for row in rows], [abs(row.mean) for row in rows])

    @property
    def beta(self) -> float:
        """The rate at which the corrections' variances fall, over those with enough samples for their kurtosis."""
        rows = [row for row in self[1:] if row.n > 5 * row.kurtosis]
        return 2 * decay([row.level for row in rows], [row.std for row in rows])

    @property
    def gamma(self) -> float:
        """The rate at which the cost of a correction grows."""
        return -decay([row.level for row in self[1:]], [row.cost for row in self[1:]])

    def rates(self) -> str:
        """Write the three rates."""
        rates = {"alpha": self.alpha, "beta": self.beta, "gamma": self.gamma}
        return ", ".join(
            f"{name} not seen" if math.isnan(rate) else f"{name} = {rate:.2f}"
            for name, rate in rates.items()
        )

    def __repr__(self) -> str:
        table = [HEADER, *(row.cells() for row in self)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join([*("  ".join(map(str.rjust, row, widths)) for row in table), self.rates()])

    def _repr_markdown_(self) -> str:
        table = [HEADER, ["--:"] * len(HEADER), *(row.cells() for row in self)]
        return "\n".join([*(f"| {' | '.join(row)} |" for row in table), "", self.rates()])

    def plot(self) -> "Figure":
        """Draw Giles's diagnostics against the level: variances, means, samples and kurtosis."""
        import matplotlib.pyplot as plt

        figure, axes = plt.subplots(2, 2, figsize=(7, 4.8), sharex=True, layout="constrained")
        (variances, means), (samples, kurtoses) = axes

        def draw(ax: Any, rows: Sequence[Level], name: str, style: str, label: str = "") -> None:
            points = [(row.level, abs(getattr(row, name))) for row in rows]
            shown = [point for point in points if 0 < point[1] < math.inf]
            if shown:
                ax.semilogy(*np.transpose(shown), style, label=label)

        for ax, name in ((variances, "variance"), (means, "mean")):
            draw(ax, self, f"payoff_{name}", "C1s--", "payoff")
            draw(ax, self[1:], name, "C0o-", "correction")
        draw(means, self[1:], "stderr", "k:", "its standard error")
        draw(samples, self, "n", "C0o-")
        draw(kurtoses, self[1:], "kurtosis", "C0o-")
        labels = ("variance", "size of the mean", "samples", "kurtosis of the correction")
        for ax, label in zip(axes.flat, labels, strict=True):
            ax.set(ylabel=label, xticks=[row.level for row in self])
            plain_ticks(ax)
        for ax in (variances, means):
            if ax.lines:
                ax.legend()
        for ax in (samples, kurtoses):
            ax.set_xlabel("level")
        return figure


@dataclass(frozen=True, repr=False, kw_only=True)
class MultilevelEstimate(Estimate):
    """An `Estimate` whose `stderr` is the root of noise^2 + bias^2. `cost` counts all the steps taken."""

    levels: Levels = field(default_factory=Levels)
    noise: float = 0.0
    bias: float = 0.0
    cost: int = 0
