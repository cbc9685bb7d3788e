"""When to exercise a Bermudan option: a fitted rule, which can be asked, followed and drawn."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from simlib.arguments import Bools, Floats, Ints, integer, number, numbers, require
from simlib.finance.early_exercise.hedges import Hedge
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import Basis, batches

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Fit:
    """One date's regression for the gain from waiting, and the standard deviation of what it left unexplained."""

    basis: Basis
    beta: Floats
    noise: float


@dataclass(repr=False)
class Rule:
    """An exercise rule. A date is given by its index k in `dates`, and on a date with no fit the rule waits.

    `n` paths were used to fit it, and `span` holds the lowest and highest price of each asset among most of them.
    `stake` is about how much a decision to exercise adds to a path's value, beyond the control.
    `busy` is the share of the sample's paths and dates on which exercise was plausible.
    Under Heston the answers are for a given `variance` on that date, which by default is today's.
    They are rough in states that few paths reach, where a wrong decision costs little.
    """

    outlook: Outlook
    fits: dict[int, Fit] = field(default_factory=dict)
    hedges: dict[int, Hedge] = field(default_factory=dict)
    n: int = 0
    span: Floats | None = None
    stake: float = 0.0
    busy: float = 0.0

    def __repr__(self) -> str:
        return (
            f"<exercise rule for {len(self.dates)} dates, fitted on {self.n:,} paths: "
            "see exercises, continuation, boundary and plot>"
        )

    @property
    def dates(self) -> Floats:
        """The exercise dates, in years."""
        return self.outlook.dates

    def gains(self, k: int, s: Floats, level: Floats) -> tuple[Ints, Floats]:
        """Return the paths that might stop on date k, and for each the fitted gain from waiting."""
        paths, excess = self.outlook.candidates(k, s, level)
        gain = np.full(len(paths), np.inf)
        if fit := self.fits.get(k):
            for batch in batches(len(paths)):
                some = paths[batch]
                gain[batch] = fit.beta @ fit.basis(s[:, some], level[some], excess[batch])
        return paths, gain

    def _values(self, k: int, prices: ArrayLike, variance: float | None) -> tuple[Floats, Floats]:
        """Return the payoff and the continuation value at a reader's prices, in the money of date k."""
        outlook = self.outlook
        count = len(self.dates)
        k = integer("k (the index of a date)", k, -count, count - 1) % count
        given = numbers("prices", prices, low=0 if outlook.lognormal else -np.inf)
        require(
            outlook.d == 1 or given.shape[-1:] == (outlook.d,),
            f"prices must have a last axis for the {outlook.d} assets, not the shape {given.shape}",
        )
        s = given.reshape(-1, outlook.d).T
        require(variance is None or outlook.has_variance, "only a HestonMarket has a variance")
        if outlook.has_variance:
            v = outlook.each("variance") if variance is None else number("variance", variance, 0)
            s = np.vstack([s, np.full_like(s, v)])
        level = outlook.level(s)
        payoff = outlook.option.exercise(level)
        waiting = np.zeros(len(level))
        if k < outlook.last:
            paths, gain = self.gains(k, s, level)
            waiting[:] = np.nan
            waiting[paths] = payoff[paths] + gain / outlook.discounts[k]
            waiting[np.isinf(waiting)] = np.nan
        shape = given.shape if outlook.d == 1 else given.shape[:-1]
        return payoff.reshape(shape), waiting.reshape(shape)

    def continuation(self, k: int, prices: ArrayLike, variance: float | None = None) -> Floats:
        """Return the fitted value of waiting on date k, in that date's money; NaN where the rule waits unfitted."""
        return self._values(k, prices, variance)[1]

    def exercises(self, k: int, prices: ArrayLike, variance: float | None = None) -> Bools:
        """Say at which prices the rule exercises on date k. Several assets take a last axis."""
        payoff, waiting = self._values(k, prices, variance)
        return payoff > waiting

    def _grid(self, asset: int, count: int) -> Floats:
        """Return prices across the fitted sample and, for a single asset, the strike."""
        strike = self.outlook.option.strike
        ends = [strike / 2, 1.5 * strike] if self.span is None else list(self.span[:, asset])
        if self.outlook.plain:
            ends += [0.95 * strike, 1.05 * strike]
        space = np.geomspace if min(ends) > 0 else np.linspace
        return space(min(ends), max(ends), count)

    def boundary(self, variance: float | None = None) -> Floats:
        """Return for each date the price nearest the strike at which the rule exercises, or NaN if there is none."""
        require(
            self.outlook.plain,
            "a boundary is one price only for a call or put on one asset; use exercises or plot",
        )
        option = self.outlook.option
        grid = self._grid(0, 4000)[:: int(option.sign)]
        regions = (grid[self.exercises(k, grid, variance)] for k in range(self.outlook.last))
        return np.array([*(r[0] if r.size else np.nan for r in regions), option.strike])

    def plot(self, k: int | None = None, ax: "Axes | None" = None) -> "Axes":
        """Shade where the rule exercises: for one asset on every date, and for several on date k.

        By default k is the middle date. Assets after the first two are held in the middle of their range.
        """
        import matplotlib.pyplot as plt

        ax = ax or plt.subplots()[1]
        if self.outlook.d == 1:
            grid = self._grid(0, 1000)
            for i, t in enumerate(self.dates):
                ax.plot(
                    np.full(len(grid), t), np.where(self.exercises(i, grid), grid, np.nan), "C0"
                )
            ax.set(xlabel="years", ylabel="price", title="where the rule exercises")
            return ax
        k = self.outlook.last // 2 if k is None else k
        across, up, *others = (self._grid(asset, 401) for asset in range(self.outlook.d))
        prices = np.broadcast_arrays(across, up[:, None], *(grid[200] for grid in others))
        region = self.exercises(k, np.stack(prices, axis=-1))
        ax.contourf(across, up, region.astype(float), [0.5, 1.5], colors="C0", alpha=0.5)
        title = f"where the rule exercises at t = {self.dates[k]:.3g}"
        ax.set(xlabel="first price", ylabel="second price", title=title)
        return ax
