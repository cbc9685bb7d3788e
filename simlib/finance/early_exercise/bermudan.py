"""An option that its holder may exercise on any one of several dates."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simlib.arguments import Floats, evaluate, require, store, time_grid
from simlib.finance.contracts import European, Payoff, Vanilla
from simlib.finance.interfaces import Contract
from simlib.slips import caution, days_for_years, lone_time

LEVELS: dict[str, Any] = {"max": np.max, "min": np.min, "mean": np.mean}


@dataclass(frozen=True, eq=False)
class Bermudan(Vanilla):
    """A "call" or "put" that may be exercised once, on any of the `dates`, and pays at that moment.

    `price` gives a lower bound on its value, and `price_bounds` brackets it. Both results have the exercise `.rule`.
    The lower bound is the value of a fitted rule, and neither its error bar nor `tol` covers what that rule loses. It
    holds in any market. The rule sees the current prices and Heston's variance, but no other state that a market has.
    `simulate_greeks` gives the Greeks of a call or put on one asset.

    Parameters
    ----------
    kind, strike
        As for `European`.
    dates
        Increasing times in years. Exercise today is allowed only if 0 is among them.
    on
        For several assets, what is compared with the strike: "max", "min", "mean", or a function of one date's
        prices, which have a row for each path and a column for each asset.

    Examples
    --------
    >>> put = sl.Bermudan("put", 40, dates=np.arange(1, 5) / 4)
    >>> market = sl.BlackScholes(36, 0.06, 0.2)
    >>> result = sl.price(put, market, n=2**14, rng=1)
    >>> f"{result:.2f}"
    '4.36 ± 0.00 (lower bound)'
    >>> result.rule.exercises(0, [30, 39]).tolist()
    [True, False]
    """

    kind: str
    strike: float
    dates: Any
    on: Any = None

    def __post_init__(self) -> None:
        require(
            self.on is None
            or callable(self.on)
            or (isinstance(self.on, str) and self.on in LEVELS),
            f"on must be 'max', 'min', 'mean' or a function of the prices, not {self.on!r}",
        )
        slip = lone_time("dates", self.dates, always=True)
        dates = time_grid("dates", self.dates)
        self.set_terms(dates[-1], lowest_strike=-np.inf if callable(self.on) else 0.0)
        store(self, dates=dates)
        caution(slip or days_for_years("dates", dates[-1]))

    def require_fits(self, shape: tuple[int, ...]) -> None:
        """Raise unless `on` says how to make one number of the market's prices."""
        require(
            self.on is not None or sum(shape) <= 1,
            f"a Bermudan on {sum(shape)} assets needs on='max', 'min', 'mean' or a function of the prices",
        )

    def level(self, prices: Floats) -> Floats:
        """Return what is compared with the strike, given a row of one date's prices for each path."""
        if callable(self.on):
            return evaluate("the function on", self.on, prices)
        return prices[:, 0] if prices.shape[1] == 1 else LEVELS[self.on](prices, axis=1)

    def payoff(self, prices: Floats) -> Floats:
        """Refuse, so that nothing can take this option for a European."""
        raise ValueError(
            "a Bermudan is not supported here: what it pays depends on when it is exercised, and not on "
            "the path alone; use price, price_bounds or simulate_greeks"
        )


def held_payoff(prices: Floats, option: Bermudan) -> Floats:
    """Return what exercise on the last date pays."""
    return option.exercise(option.level(prices[:, -1].reshape(len(prices), -1)))


def held_to_maturity(option: Bermudan, plain: bool) -> Contract:
    """Return the contract that is left without early exercise; if `plain`, it is a call or put on one price."""
    if plain:
        return European(option.kind, option.strike, option.dates[-1])
    return Payoff(partial(held_payoff, option=option), option.dates[-1:])
