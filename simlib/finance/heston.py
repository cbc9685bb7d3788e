"""Heston's market: paths by Andersen's QE scheme with the martingale correction, and the Fourier formula.

Given the variance's path the log price is normal (Romano and Touzi 1997; Willard 1997), so only the variance
needs small steps. This file is all that `price` and `exact_price` need; `heston_short_cuts` adds the speed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from simlib.arguments import Floats, Ints, number, positive, require, store, time_grid
from simlib.finance.contracts import European
from simlib.finance.interfaces import Contract, Market
from simlib.finance.offers import offer
from simlib.processes.heston import LEAST_XI, Heston
from simlib.slips import caution, percentages

PARAMETERS = ("variance", "mean_reversion", "long_run_variance", "vol_of_variance", "correlation")
MOST_STEPS = 4096  # unless steps_per_year or the dates ask for more
TILTS = (0.0, 0.3, -0.3, 0.03, -0.03)  # of the path of integration
REACH = 36  # log u runs this far each way; the integrand falls as exp(-|log u|) or faster
ACCURACY = 1e-13


class State(NamedTuple):
    """Where each path has got to. Given the variance's path, the price's mean is the forward times exp(`lift`)."""

    v: Floats
    integral: Floats  # of v; the log price has the variance (1 - rho^2) integral left
    lift: Floats


def slope(model: Heston, dt: float) -> float:
    """Return Andersen's A: how far a surprise in v over one step moves the lift."""
    rho = model.correlation
    xi = max(model.vol_of_variance, LEAST_XI)
    return rho / xi * (1 + model.mean_reversion * dt / 2) - rho**2 * dt / 4


def states(model: Heston, steps: Floats, z: Floats) -> Iterator[State]:
    """Yield the state at time 0 and after each of the steps, which take a column of normals each."""
    state = State(np.full(len(z), model.variance), np.zeros(len(z)), np.zeros(len(z)))
    yield state
    for dt, normals in zip(steps.tolist(), z.T, strict=True):
        v, integral, surprise, law = model._step_variance(state.v, dt, normals)
        a = slope(model, dt)
        # The correction gives exp(lift) the mean 1 exactly, however long the step.
        state = State(v, state.integral + integral, state.lift + (a * surprise - law.log_moment(a)))
        yield state


@dataclass(frozen=True)
class HestonMarket(Market):
    """A market with one asset, which follows `Heston`'s model with the drift rate - dividend_yield.

    `variance` and `long_run_variance` are variances: 0.04 is a volatility of 20%. `exact_price` values a European
    by a Fourier integral. `price` takes any contract on dates, by Andersen's QE scheme with the martingale
    correction, and chooses time steps whose bias is well under the standard error. Where it cannot vouch for that,
    as for a payoff of your own on several dates, the result's `.note` says so. `steps_per_year` fixes the steps,
    and then the note is always given.

    Examples
    --------
    >>> market = sl.HestonMarket(100, 0.05, 0.04, mean_reversion=2,
    ...                          long_run_variance=0.04,
    ...                          vol_of_variance=0.5, correlation=-0.7)
    >>> call = sl.European("call", 100, 1)
    >>> round(sl.exact_price(call, market), 4)
    10.1546
    >>> round(sl.price(call, market, n=4096, rng=1).value)
    10
    """

    spot: float
    rate: float
    variance: float
    mean_reversion: float
    long_run_variance: float
    vol_of_variance: float
    correlation: float
    dividend_yield: float = 0.0
    steps_per_year: float | None = field(default=None, kw_only=True)
    process: Heston = field(init=False, repr=False)
    note: ClassVar[str] = "bias not included: the paths move in time steps"

    def __post_init__(self) -> None:
        store(
            self,
            rate=number("rate", self.rate),
            dividend_yield=number("dividend_yield", self.dividend_yield),
        )
        if self.steps_per_year is not None:
            store(self, steps_per_year=positive("steps_per_year", self.steps_per_year))
        terms = {name: getattr(self, name) for name in ("spot", *PARAMETERS)}
        process = Heston(drift=self.rate - self.dividend_yield, **terms)
        store(self, process=process, **{name: getattr(process, name) for name in terms})
        fractions = ("rate", "dividend_yield", "variance", "long_run_variance", "vol_of_variance")
        caution(percentages(**{name: getattr(self, name) for name in fractions}))

    def usual_steps(self, horizon: float) -> float:
        """Return the steps a year when no accuracy is known: short beside the horizon, 1 / kappa and 1 / xi."""
        steps = horizon * max(16, 8 * self.mean_reversion, 16 * self.vol_of_variance)
        return min(max(steps, 32), MOST_STEPS) / (horizon or 1)

    def steps(self, dates: Floats) -> tuple[Floats, Ints]:
        """Cut each gap between dates into equal steps. Return their lengths, and how many lead up to each date."""
        gaps = np.diff(time_grid("dates", dates), prepend=0)
        per_year = self.steps_per_year or self.usual_steps(dates[-1])
        number("the number of steps, steps_per_year * maturity,", per_year * dates[-1], 0, 1e6)
        # A gap that is a whole number of steps, but for rounding, gets no more.
        counts = np.ceil(gaps * per_year * (1 - 1e-9)).astype(int)
        steps = np.repeat(gaps / np.maximum(counts, 1), counts)
        dt = steps.max(initial=0)
        # The next v has a tail of scale at most 5/6 of this, and exp(A surprise) must have a mean.
        spread = self.vol_of_variance**2 * dt * scipy.special.exprel(-self.mean_reversion * dt)
        enough = math.ceil(2 * self.vol_of_variance + self.mean_reversion)
        require(
            slope(self.process, dt) * spread < 1.2,
            f"steps_per_year = {per_year:g} is too few for this correlation and vol_of_variance: the "
            f"scheme's prices may have no mean; use at least {enough}",
        )
        return steps, np.cumsum(counts)

    def n_inputs(self, dates: Floats) -> int:
        """Take one normal for each date, for the price's own noise, and then one for each step of the variance."""
        return len(dates) + len(self.steps(dates)[0])

    def states_on(self, z: Floats, dates: Floats) -> list[State]:
        """Return the state on each date, given a normal for each step of the variance."""
        steps, ends = self.steps(dates)
        wanted = set(ends.tolist())
        return [now for i, now in enumerate(states(self.process, steps, z)) if i in wanted]

    def given_variance(self, z: Floats, dates: Floats) -> tuple[Floats, Floats]:
        """Follow the variance. Return the log return's mean up to each date, and its deviation over each gap."""
        seen = self.states_on(z, dates)
        lift = np.array([state.lift for state in seen]).T
        variance = (1 - self.correlation**2) * np.array([state.integral for state in seen]).T
        mean = np.multiply(dates, self.process.drift) + lift - variance / 2
        return mean, np.sqrt(np.diff(variance, prepend=0))

    def prices(self, z: Floats, dates: Floats) -> Floats:
        """Build each path from left to right."""
        mean, sd = self.given_variance(z[:, len(dates) :], dates)
        return self.spot * np.exp(mean + np.cumsum(sd * z[:, : len(dates)], axis=1))

    def forward(self, t: Any) -> Any:
        """Return the risk-neutral mean of the price at a time, or at each of several. The scheme keeps it exactly."""
        return self.spot * np.exp(np.multiply(t, self.process.drift))


def exponents(model: Heston, w: Any, t: Any) -> tuple[Any, Any]:
    """Return A and B in E exp(w X(t)) = exp(A + B v(0)), for complex w (Heston 1993).

    The form has exp(-d t), so that the logarithm never crosses its cut, and divides by neither xi nor kappa.
    """
    kappa = model.mean_reversion
    rho = model.correlation
    xi = max(model.vol_of_variance, LEAST_XI)
    d = np.sqrt(kappa**2 + xi * w * (xi - 2 * kappa * rho) - (1 - rho**2) * (xi * w) ** 2)
    root = w * (w - 1) / (kappa - rho * xi * w + d)  # where B settles
    span = -np.expm1(-d * t) / d
    y = xi**2 * root * span / 2
    a = kappa * model.long_run_variance * root * (t - span * scipy.special.log1p(y) / y)
    return a, w * (w - 1) * span / (2 * (1 + y))


def along_ray(model: Heston, t: float, k: float, tilt: float, step: float) -> tuple[float, float]:
    """Integrate by the trapezoid rule in log u. Return the integral, and how far twice the step would move it."""
    u = np.exp(np.arange(-REACH, REACH, step)) * (1j + tilt)
    w = 0.5 + u
    with np.errstate(all="ignore"):  # the wrong tilt overflows, and is not chosen
        a, b = exponents(model, w, t)
        terms = np.exp(a + b * model.variance + (1 - w) * k - min(k, 0)) * u / (w * (1 - w))
    # Once the integrand has died away the path may turn upright, where it cannot grow again.
    dead = np.logical_or.accumulate((np.abs(terms) < 1e-20) & (np.abs(u) > 1))
    terms = np.where(dead, 0, terms).imag * step / math.pi
    if not (np.abs(terms) < 1e30).all():
        return 0.0, math.inf
    return terms.sum(), abs(terms[::2].sum() - terms[1::2].sum())


def time_value(model: Heston, t: float, strike: float) -> float:
    """Return the mean payoff of the call or the put, whichever is out of the money against the forward.

    Lewis's (2001) formula gives E min(price, strike) as an integral up the line w = 1/2 + iu. There the integrand
    may oscillate for very long, so the line is tilted to the side where it decays (Andersen and Lake 2018).
    """
    forward = model.spot * math.exp(model.drift * t)
    if strike == 0 or t == 0:
        return 0.0
    k = math.log(strike) - math.log(forward)
    for step in (2.0**-5, 2.0**-8, 2.0**-11):
        for tilt in TILTS:
            share, error = along_ray(model, t, k, tilt, step)
            if error < ACCURACY * math.exp(min(abs(k) / 2, 7)):
                return min(forward, strike) * min(max(1 - share, 0), 1)
    raise ValueError(
        f"the Fourier integral for strike {strike} and maturity {t} does not settle with these "
        "parameters; use price instead"
    )


@offer("still", Contract, HestonMarket)
def never_moves(option: Contract, market: HestonMarket) -> bool:
    """Say whether the variance starts at 0 and stays there."""
    return not (market.variance or market.mean_reversion * market.long_run_variance)


@offer("formula", European, HestonMarket)
def fourier_price(option: European, market: HestonMarket) -> float:
    """Add the time value to what the option would pay on the forward."""
    payoff = option.exercise(market.forward(option.maturity))
    if never_moves(option, market):
        return float(payoff)
    return float(payoff) + time_value(market.process, option.maturity, option.strike)
