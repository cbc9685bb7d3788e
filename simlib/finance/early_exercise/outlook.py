"""What is known about waiting without any simulation, for a Bermudan option in a market."""

from functools import partial

import numpy as np

from simlib.arguments import Floats, Ints
from simlib.finance.black_scholes import black
from simlib.finance.early_exercise.bermudan import Bermudan
from simlib.finance.heston import HestonMarket
from simlib.finance.heston_short_cuts.paths import Paths
from simlib.finance.interfaces import Market
from simlib.finance.markets import BlackScholes, Merton
from simlib.finance.offers import behaves_as
from simlib.processes.brownian import PathMap

ROUNDING = 1e-12


def with_variance(paths: Paths, z: Floats) -> Floats:
    """Return Heston's price and variance on each date, along a last axis."""
    seen = paths.market.states_on(paths.variance(z[:, ~paths.is_own]), paths.dates)
    return np.dstack([paths(z), np.transpose([state.v for state in seen])])


class Outlook:
    """The payoff of exercise, a floor under the value of waiting, and the European's value if that is known.

    A `lognormal` market's returns are independent of its past, so a path can be restarted from its prices alone.
    """

    def __init__(self, option: Bermudan, market: Market) -> None:
        self.option = option
        self.market = market
        self.dates = option.dates
        self.last = len(option.dates) - 1
        self.d = max(market.shape, default=1)
        self.discounts = np.array([market.discount(t) for t in option.dates])
        gaussian = behaves_as(market, BlackScholes)
        self.lognormal = gaussian or behaves_as(market, Merton)
        self.has_variance = behaves_as(market, HestonMarket)
        self.rows = self.d + self.has_variance
        self.knows_drift = self.lognormal or self.has_variance
        standard = behaves_as(option, Bermudan) and not callable(option.on)
        self.plain = standard and self.d == 1
        # The payoff is then the best of the payoffs on single assets.
        best_of = self.plain or (standard and option.on == ("max" if option.sign > 0 else "min"))
        self.convex = best_of or (standard and option.on == "mean")
        self.has_europeans = gaussian and best_of
        self.has_control = gaussian and self.plain

    def each(self, name: str) -> Floats:
        """Return a parameter of the market, with an entry for each asset."""
        return getattr(self.market, name) * np.ones(self.d)

    def today(self, m: int) -> Floats:
        """Return today's prices on m paths. They are 0 unless the market is lognormal: no other needs them."""
        return np.outer(self.each("spot") if self.lognormal else np.zeros(self.rows), np.ones(m))

    def observed(self, paths: PathMap) -> PathMap:
        """Extend a map from normals to prices, so that it gives all that the rule sees."""
        return partial(with_variance, paths) if isinstance(paths, Paths) else paths

    @property
    def drift(self) -> Floats:
        """The rate at which each asset's mean grows."""
        return self.market.rate - self.each("dividend_yield")

    @property
    def never_early(self) -> bool:
        """Whether waiting is sure to be best, as for a call without dividends, by Jensen's inequality."""
        if self.last == 0 or not (self.convex and self.knows_drift):
            return self.last == 0
        rate = self.market.rate
        dividends = self.each("dividend_yield")
        if self.option.sign > 0:
            return dividends.max() <= min(rate, 0)
        return rate <= min(dividends.min(), 0)

    def level(self, s: Floats) -> Floats:
        """Return what is compared with the strike."""
        return self.option.level(s[: self.d].T)

    def payoff(self, k: int, level: Floats) -> Floats:
        """Return what exercise on date k pays."""
        return self.discounts[k] * self.option.exercise(level)

    def european(self, t: float, prices: Floats, asset: Ints | int = 0) -> Floats:
        """Return the value at time t of the European option on a single asset."""
        left = self.dates[-1] - t
        forward = prices * np.exp(self.drift * left)[asset]
        sd = self.each("volatility")[asset] * np.sqrt(left)
        return self.discounts[-1] * black(self.option.sign, forward, self.option.strike, sd)

    def control(self, t: float, s: Floats) -> Floats:
        """Return a martingale that is close to the option's value: the European's value, or else 0."""
        return self.european(t, s[0]) if self.has_control else np.zeros(s.shape[1])

    def floor(self, k: int, s: Floats, level: Floats) -> Floats:
        """Return a value that waiting on date k is sure to be worth."""
        if self.has_europeans:
            leader = 0 if self.d == 1 else (self.option.sign * s).argmax(axis=0)
            return self.european(self.dates[k], level, leader)
        if self.convex and self.knows_drift:
            forward = s * np.exp(self.drift * (self.dates[-1] - self.dates[k]))[:, None]
            return self.payoff(self.last, self.level(forward))
        return np.zeros(len(level))

    def candidates(self, k: int, s: Floats, level: Floats) -> tuple[Ints, Floats]:
        """Return the paths on which exercise beats the floor, and by how much. No other path should stop."""
        payoff = self.payoff(k, level)
        paying = np.flatnonzero(payoff > 0)
        excess = payoff[paying] - self.floor(k, s[:, paying], level[paying])
        clear = excess > ROUNDING * payoff[paying]
        return paying[clear], excess[clear]

    def variance_rates(self) -> Floats:
        """Return the matrix c for which two assets' returns, each over its mean, have covariance exp(c t) - 1."""
        sigma = self.each("volatility")
        if isinstance(self.market, Merton):
            mean = np.exp(self.market.jump_mean + self.market.jump_std**2 / 2)
            square = mean**2 * np.exp(self.market.jump_std**2)
            return np.diag(sigma**2 + self.market.jump_rate * (square - 2 * mean + 1))
        correlation = getattr(self.market, "correlation", None)
        return np.outer(sigma, sigma) * (np.eye(self.d) if correlation is None else correlation)
