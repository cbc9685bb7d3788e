"""Heston's stochastic volatility model, by Andersen's quadratic-exponential scheme."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simlib.arguments import Floats, Seed, number, positive, store, time_grid
from simlib.estimation.workers import Workers
from simlib.processes.matching import MatchedLaw
from simlib.processes.sampling import sample_paths
from simlib.slips import caution, lone_time, percentages

LEAST_XI = 1e-30  # stands in for a vol of variance of 0, so that the formulas reach their limits


@dataclass(frozen=True)
class Heston:
    """The price dS/S = drift dt + sqrt(v) dW, whose variance follows dv = kappa (v_bar - v) dt + xi sqrt(v) dW'.

    `variance` is v(0); kappa, v_bar and xi are `mean_reversion`, `long_run_variance` and `vol_of_variance`; and
    `correlation` is that of W and W'. The paths are approximated, in steps of at most
    `max_step` years; keep mean_reversion * max_step well below 1.

    Examples
    --------
    >>> stock = sl.Heston(100, 0.05, 0.04, mean_reversion=2,
    ...                   long_run_variance=0.04, vol_of_variance=0.5,
    ...                   correlation=-0.7)
    >>> round(stock.sample([0, 1], 50_000, rng=1)[:, 1].mean())
    105
    """

    spot: float
    drift: float
    variance: float
    mean_reversion: float
    long_run_variance: float
    vol_of_variance: float
    correlation: float
    max_step: float = 1 / 64

    def __post_init__(self) -> None:
        store(
            self,
            spot=positive("spot", self.spot),
            drift=number("drift", self.drift),
            correlation=number("correlation", self.correlation, -1, 1),
            max_step=positive("max_step", self.max_step),
            variance=number("variance", self.variance, low=0),
            mean_reversion=number("mean_reversion", self.mean_reversion, low=0),
            long_run_variance=number("long_run_variance", self.long_run_variance, low=0),
            vol_of_variance=number("vol_of_variance", self.vol_of_variance, low=0),
        )
        names = ("drift", "variance", "long_run_variance", "vol_of_variance")
        caution(percentages(**{name: getattr(self, name) for name in names}))

    def _outlook(self, v: Floats, dt: float) -> tuple[Floats, Floats, Floats]:
        """Return the mean of v after a step, its variance over xi^2, and the mean of its integral over the step."""
        kappa = self.mean_reversion
        theta = self.long_run_variance
        decay = math.exp(-kappa * dt)
        span = dt * scipy.special.exprel(-kappa * dt)  # (1 - decay) / kappa, even for kappa = 0
        inflow = theta * kappa * span
        mean = decay * v + inflow
        return mean, span * (mean - inflow / 2), span * v + theta * (dt - span)

    def _next_law(self, v: Floats, dt: float) -> tuple[MatchedLaw, Floats, Floats]:
        """Return the scheme's law of the next variance, its mean, and the mean of the integral of v over the step."""
        mean, spread, integral = self._outlook(v, dt)
        return MatchedLaw(mean, max(self.vol_of_variance, LEAST_XI) ** 2 * spread), mean, integral

    def _step_variance(
        self, v: Floats, dt: float, z: Floats
    ) -> tuple[Floats, Floats, Floats, MatchedLaw]:
        """Return the next variance, the integral of v over the step, the surprise in v, and the law that it had."""
        law, mean, integral = self._next_law(v, dt)
        surprise = law.surprise(z)
        integral = np.maximum(integral + surprise * (dt / 2), 0)
        return np.maximum(mean + surprise, 0), integral, surprise, law

    def _step(self, v: Floats, dt: float, z1: Floats, z2: Floats) -> tuple[Floats, Floats]:
        """Return the next variance and the log return."""
        kappa = self.mean_reversion
        xi = self.vol_of_variance
        v_next, integral, surprise, _ = self._step_variance(v, dt, z1)
        # The surprise in v reveals the integral of sqrt(v) dW', which is the correlated part of the return.
        shared = surprise * (1 + kappa * dt / 2) / xi if xi > 1e-8 else np.sqrt(integral) * z1
        own = np.sqrt((1 - self.correlation**2) * integral) * z2
        return v_next, self.drift * dt - integral / 2 + self.correlation * shared + own

    def _draw(self, times: Floats, with_variance: bool, m: int, rng: np.random.Generator) -> Floats:
        x = np.zeros(m)
        v = np.full(m, self.variance)
        out = np.empty((1 + with_variance, len(times), m))
        for i, gap in enumerate(np.diff(times, prepend=0)):
            n_steps = math.ceil(gap / self.max_step)
            for _ in range(n_steps):
                v, log_return = self._step(v, gap / n_steps, *rng.standard_normal((2, m)))
                x += log_return
            out[0, i] = self.spot * np.exp(x)
            out[1:, i] = v
        return out.T if with_variance else out[0].T

    def sample(
        self,
        times: ArrayLike,
        n_paths: int,
        *,
        with_variance: bool = False,
        rng: Seed = None,
        workers: Workers = None,
    ) -> Floats:
        """Draw prices: one row for each path, one column for each time.

        `with_variance` adds a last axis that holds the price and the variance.
        """
        caution(lone_time("times", times))
        times = time_grid("times", times)
        number("the number of steps, horizon / max_step,", times[-1] / self.max_step, 0, 1e7)
        shape = (len(times), 2) if with_variance else (len(times),)
        # The loop is over time, so a chunk needs many paths.
        rows = min(8192, max(1, 2**21 // len(times)))
        return sample_paths(
            partial(self._draw, times, bool(with_variance)), n_paths, shape, rng, workers, rows
        )
