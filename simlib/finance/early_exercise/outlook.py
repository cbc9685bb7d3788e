"""What is known about waiting without any simulation, for a Bermudan option in a market."""

from functools import partial

import numpy as np
import scipy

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
MOST_TERMS = 40  # of Merton's series; a longer one costs more than it saves as a control


def with_variance(paths: Paths, z: Floats) -> Floats:
    """Return Heston's price and variance on each date, along a last axis."""
    seen = paths.market.states_on(paths.variance(z[:, ~paths.is_own]), paths.dates)
    return np.dstack([paths(z), np.transpose([state.v for state in seen])])


def series_length(market: Merton, t: float) -> float:
    """Return how many counts of jumps, from 0 up, hold nearly all of the probability and of the price's mean."""
    growth = np.exp(market.jump_mean + market.jump_std**2 / 2)
    return 1 + scipy.stats.poisson.isf(1e-10, market.jump_rate * t * max(growth, 1))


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
        self.lognormal = behaves_as(market, BlackScholes) or behaves_as(market, Merton)
        self.has_variance = behaves_as(market, HestonMarket)
        self.rows = self.d + self.has_variance
        self.knows_drift = self.lognormal or self.has_variance
        standard = behaves_as(option, Bermudan) and not callable(option.on)
        self.plain = standard and self.d == 1
        # The payoff is then the best of the payoffs on single assets.
        best_of = self.plain or (standard and option.on == ("max" if option.sign > 0 else "min"))
        self.convex = best_of or (standard and option.on == "mean")
        self.terms = series_length(market, self.dates[-1]) if isinstance(market, Merton) else 1
        self.has_europeans = self.lognormal and best_of and self.terms <= MOST_TERMS
        self.has_control = self.has_europeans and self.plain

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
            return bool(dividends.max() <= min(rate, 0))
        return bool(rate <= min(dividends.min(), 0))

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
        sign = self.option.sign
        strike = self.option.strike
        if not isinstance(self.market, Merton):
            return self.discounts[-1] * black(sign, forward, strike, sd)
        expected = self.market.jump_rate * left
        log_growth = self.market.jump_mean + self.market.jump_std**2 / 2
        chance = np.exp(-expected)
        value = np.zeros(len(prices))
        for j in range(int(self.terms)):  # given j jumps, the price is lognormal
            lift = np.exp(j * log_growth - expected * np.expm1(log_growth))
            spread = np.hypot(sd, self.market.jump_std * np.sqrt(j))
            value += chance * black(sign, forward * lift, strike, spread)
            chance *= expected / (j + 1)
        return self.discounts[-1] * value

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
