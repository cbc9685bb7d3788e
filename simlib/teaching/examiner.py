"""The checks in the course assignments. They judge an answer by its law and its method, and say what they saw."""

import copy
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simlib.arguments import Floats, generator, integer
from simlib.estimation.doubts import DoubtWarning
from simlib.estimation.estimate import Estimate, rounded
from simlib.teaching.checks import seeded_rng
from simlib.teaching.exams import estimators, samplers
from simlib.teaching.exams.guard import Guard
from simlib.teaching.exams.sources import Uniforms
from simlib.teaching.exams.verdicts import as_result, require, require_close, rule, veil
from simlib.teaching.laws import FALSE_ALARM, goodness_of_fit

RUNS = 500  # of an estimator, to compare its scatter with its error bars
GRAIN = 1e-3  # a right answer may come from a table or a short bisection, and so repeat values
Answer = Callable[..., Any]


class Examiner:
    """Checks for an assignment. A right answer fails any one of them about once in ten million seeds.

    Each raises AssertionError with what it saw. `rng` is a generator, and `uniform(size)` a source of uniforms.
    `without` lists what an answer may not call, between spaces: "simlib" (its samplers, processes and prices), one
    function of it ("sl.refine"), a SciPy law's "gamma.ppf" or "gamma.cdf", a compiled function ("gammaincinv"),
    "scipy.integrate", or "Phi" (the normal CDF in any form).

    Examples
    --------
    >>> def halves(size, uniform):
    ...     return uniform(size) < 0.5
    >>> exam = sl.Examiner(1)
    >>> exam.mean(exam.draw(halves, size=100_000), 0.5)
    >>> try:
    ...     exam.equal(1, 0.25, "the variance")
    ... except AssertionError as verdict:
    ...     print(verdict)
    the variance is 1; it should be 0.25
    """

    def __init__(self, seed: int, without: str = "") -> None:
        self.rng = seeded_rng(integer("seed", seed))
        self.uniform = Uniforms(self._seed())
        self.without = without
        self._met: list[Answer] = []

    def _seed(self) -> int:
        return int(self.rng.integers(2**62))

    def hidden(self, hint: str) -> AbstractContextManager[None]:
        """Return a context in which a failure shows `hint`, and none of the test's numbers."""
        return veil(hint)

    def call(self, function: Answer, *args: Any) -> Any:
        """Return ``function(*args)``, once it is shown to make no call that is ruled out."""
        guard = Guard(self.without, "this question involves no chance")
        return guard.run(function, *copy.deepcopy(args))

    def draw(self, sampler: Answer, *args: Any, size: int, columns: int | None = None) -> Floats:
        """Return ``sampler(*args, size, uniform)``, once it is shown to take all its randomness from `uniform`."""
        answer = samplers.Sampler(sampler, args, columns)
        answer.check_source(self._seed(), self.without)
        if sampler not in self._met:
            answer.check_stream(self._seed())
            self._met.append(sampler)
        source = Uniforms(self._seed(), size)
        draws = answer.run(size, source)
        enough = source.count >= size / 20 or np.ptp(draws) == 0  # a law may be all but certain
        rule(enough, f"the draws took too few uniforms; {samplers.ADVICE}")
        if size == 1 and source.count > 1:
            answer.check_single_draws(self._seed())
        return draws

    def equal(
        self, value: Any, exact: ArrayLike, name: str = "the result", rtol: float = 1e-6
    ) -> None:
        """Check a number or an array that involves no chance, to within `rtol` of its largest entry."""
        exact = np.asarray(exact, dtype=float)
        value = as_result(value, name, exact.shape)
        worst = np.unravel_index(np.abs(value - exact).argmax(), exact.shape)
        place = f" at {list(map(int, worst))}" if worst else ""
        close = abs(value[worst] - exact[worst]) <= rtol * np.abs(exact).max() + 1e-12
        require_close(close, name + place, float(value[worst]), float(exact[worst]), digits=7)

    def mean(self, samples: ArrayLike, exact: float, name: str = "the mean") -> None:
        """Check the mean of independent draws."""
        estimate = Estimate.from_samples(samples, warn=False)
        digits = 10 * estimate.stderr
        require(
            abs(estimate.value - exact) <= estimate.half_width(1 - FALSE_ALARM) + 1e-9 * abs(exact),
            f"{name} is {rounded(estimate.value, digits)}; it should be {rounded(exact, digits)}",
            f"{name} is too {'high' if estimate.value > exact else 'low'}",
        )

    def covariance(self, x: Floats, y: Floats, exact: float, name: str = "the covariance") -> None:
        """Check the covariance of independent pairs."""
        self.mean((x - x.mean()) * (y - y.mean()), exact, name)

    def variance(self, samples: Floats, exact: float, name: str = "the variance") -> None:
        """Check the variance of independent draws."""
        self.covariance(samples, samples, exact, name)

    def law(self, samples: Floats, distribution: Any, name: str = "the draws") -> None:
        """Check that draws are independent, and follow a SciPy distribution or a continuous CDF."""
        self._fit(as_result(samples, name, np.shape(samples)), distribution, name, GRAIN)

    def _fit(self, samples: Floats, distribution: Any, name: str, grain: float) -> None:
        fit = goodness_of_fit(samples, distribution, grain)
        seen = f"mean {samples.mean():.4g} and variance {samples.var():.4g}"
        complaint = f"{name} do not follow the law"
        require(fit.passed, f"{complaint}: {seen}; {fit.test} test, {fit.statistic}", complaint)
        samplers.check_independence(samples, name)

    def continuous(
        self, sampler: Answer, *args: Any, size: int, cdf: Answer, tolerance: float = 1e-4
    ) -> Floats:
        """Check a sampler against a CDF, and return its draws. An inversion must match it to within `tolerance`."""
        x = self.draw(sampler, *args, size=size)
        # A table may return the very end of the support, where the CDF is 0 or 1.
        inside = x + 1e-7 * (np.median(x) - x)
        self._fit(inside, cdf, "the draws", max(GRAIN, tolerance))
        answer = samplers.Sampler(sampler, args)
        samplers.check_inversion(answer, self._seed(), lambda x: (cdf(x), cdf(x)), tolerance)
        return x

    def counts(self, sampler: Answer, *args: Any, size: int, weights: ArrayLike) -> Floats:
        """Check a sampler of 0, 1, 2, ... in proportion to `weights`, and return its draws.

        An inversion may misplace a probability of one in a million, and no more.
        """
        p = np.array(weights, dtype=float)
        p /= p.sum()
        cdf = np.cumsum(p)

        def levels(x: Floats) -> tuple[Floats, Floats]:
            j = np.clip(x, 0, len(p) - 1).astype(int)
            possible = (j == x) & (p[j] > 0)
            require(
                possible.all(), f"{x[possible.argmin()]:g} is impossible", "a draw is impossible"
            )
            return cdf[j] - p[j], cdf[j]

        x = self.draw(sampler, *args, size=size)
        below, at_most = levels(x)
        mean = float(p @ np.arange(len(p)))
        error = np.sqrt(p @ (np.arange(len(p)) - mean) ** 2 / size)
        # The second term allows for the skew of a count that is nearly always the same.
        require_close(abs(x.mean() - mean) < 6 * error + 8 / size, "the mean", x.mean(), mean)
        # Spread over its own step of the CDF, a right draw is uniform.
        spread = below + (at_most - below) * self.rng.random(size)
        fit = goodness_of_fit(spread, lambda u: np.clip(u, 0, 1))
        require(fit.passed, "some counts come too often, and others too seldom")
        samplers.check_independence(x, "the draws")
        samplers.check_inversion(samplers.Sampler(sampler, args), self._seed(), levels, 2e-6)
        return x

    def gaussian(
        self, sampler: Answer, *args: Any, size: int, mean: Any, cov: Any, log: bool = False
    ) -> None:
        """Check that the rows, or with `log` their logarithms, are independent normal vectors.

        Where they are linear in the normal scores of the uniforms, the mean and the covariance are checked exactly.
        """
        cov = np.asarray(cov, dtype=float)
        mean = np.broadcast_to(mean, len(cov))
        x = self.draw(sampler, *args, size=size, columns=len(cov))
        require((x % 1).any(), "the draws are all whole numbers; is their array one of integers?")
        require(not log or x.min() > 0, "a price is not positive")
        transform = np.log if log else np.asarray
        answer = samplers.Sampler(sampler, args, len(cov))
        if exact := samplers.linear_law(answer, self._seed(), transform):
            samplers.check_moments(exact, mean, cov, 1e-3)
        x = transform(x)
        found = x.mean(axis=0), np.atleast_2d(np.cov(x.T))
        samplers.check_moments(found, mean, cov, 6 / np.sqrt(size))
        scores = samplers.whiten(x, mean, cov).ravel()
        self.law(scores, scipy.special.ndtr, "the standardised values")

    def simulates(
        self,
        estimator: Answer,
        *args: Any,
        exact: float,
        other: tuple[Any, ...],
        normals: float = np.inf,
        sd: float = np.inf,
    ) -> None:
        """Check that ``estimator(*args, n, rng)`` averages at most n paths from `rng`, and is no formula plus noise.

        Give `exact` to seven digits, and `other` parameters under which the payoff has another shape. An answer has
        too many paths if it takes more than `normals` normals for each, and beats plain paths, whose spread is `sd`.
        """
        versions = estimators.Estimator(estimator, args), estimators.Estimator(estimator, other)
        estimators.check_method(*versions, self._seed(), self.without, exact, normals, sd)

    def value(self, estimator: Answer, *args: Any, n: int, exact: float, sd: float) -> None:
        """Check the value of one long run. `sd` is the spread of one path under the plainest method that is allowed.

        A method that suits these parameters less is judged by its own standard error, if that is honest.
        """
        answer = estimators.Estimator(estimator, args)
        value, error = answer.runs(1, n, self.rng)[:, 0]
        gap = abs(value - exact)
        close = gap <= 5.5 * sd / np.sqrt(n) or (
            gap <= 5.5 * error and answer.scatters_as_claimed(n, self.rng)
        )
        require_close(close, "the estimate", value, exact)

    def error_bar(self, estimator: Answer, *args: Any, n: int, runs: int, exact: float) -> None:
        """Check that runs scatter as their standard errors claim, about a value within a factor of 3 of `exact`."""
        values, errors = estimators.Estimator(estimator, args).runs(runs, n, self.rng)
        require_close(1 / 3 < values.mean() / exact < 3, "the estimate", values.mean(), exact)
        estimators.check_error_bar(values, errors)

    def accuracy(self, estimator: Answer, *args: Any, n: int, runs: int, limit: float) -> None:
        """Check that the standard error is at most `limit`, and that the scatter of a few runs allows it to be."""
        values, errors = estimators.Estimator(estimator, args).runs(runs, n, self.rng)
        least = values.std() * np.sqrt(runs / scipy.special.chdtri(runs - 1, FALSE_ALARM))
        error = max(np.median(errors), least)
        require(
            error <= limit,
            f"the standard error is {error:.3g}; at most {limit:.3g} is allowed",
            "the standard error is above the limit",
        )

    def estimator(
        self, run: Callable[[np.random.Generator], Any], exact: float, largest_error: float
    ) -> None:
        """Check that ``run(rng)`` returns (value, standard error): unbiased, honest and accurate enough.

        Give it enough draws for its value to be nearly normal, and leave `largest_error` a third above what a right
        answer has. It makes 500 runs, and does not look at the method.
        """
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DoubtWarning)  # the scatter is the judge here
            results = [run(generator(seed)) for seed in self.rng.integers(2**63, size=RUNS)]
        values, errors = np.transpose([estimators.as_pair(result) for result in results])
        require(
            np.ptp(values) > 0,
            "the value never changes; simulate it, with the rng that you are given",
        )
        self.mean(values, exact, "the average of many estimates")
        scatter = values.std(ddof=1)
        claimed = np.sqrt(np.mean(errors**2))
        # The scatter of 500 normal values varies by 3.2%, so these limits are at least 6.3 deviations away.
        require(
            0.78 * claimed < scatter < 1.22 * claimed,
            f"the standard error is given as {claimed:.3g}; the estimates scatter by {scatter:.3g}",
            "the standard error does not match the scatter of the estimates",
        )
        require(
            scatter <= largest_error,
            f"the estimates scatter by {scatter:.3g}; at most {largest_error:.3g} is allowed",
            "the estimates scatter too much",
        )
