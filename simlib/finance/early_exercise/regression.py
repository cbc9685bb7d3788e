"""Least squares on many paths, and the basis functions on which the gain from waiting is fitted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from simlib.arguments import Floats
from simlib.finance.early_exercise.outlook import Outlook

BATCH = 4096  # paths whose basis functions are held at once
PATHS_PER_FUNCTION = 12
KNOTS = np.array([0.3, 0.1, 0.6, 0.2, 0.03, 0.45, 0.8])  # quantiles, crowded towards the strike
RIVALS = 3  # assets besides the leader that get basis functions by their rank
MOST_CROSSED = 5  # assets for which every product of two prices is a basis function


def batches(n: int) -> Iterator[slice]:
    """Cut n paths into pieces that fit in the cache."""
    return (slice(start, start + BATCH) for start in range(0, n, BATCH))


def least_squares(
    functions: Callable[[slice], Floats], y: Floats, weights: Floats, ridge: float
) -> Floats:
    """Fit y by functions of size about 1, a row each. With few paths, only the first functions are used."""
    count = len(functions(slice(1)))
    used = min(count, max(len(y) // PATHS_PER_FUNCTION, 1))
    gram = np.zeros((used, used))
    moments = np.zeros(used)
    for batch in batches(len(y)):
        rows = functions(batch)[:used] * weights[batch]
        gram += rows @ rows.T
        moments += rows @ (y[batch] * weights[batch])
    # The added term keeps a function that is only rounding from being scaled up.
    sizes = np.sqrt(np.diag(gram) + 1e-16 * np.sum(weights**2))
    # The ridge chooses among functions that repeat one another.
    scaled = gram / np.outer(sizes, sizes) + ridge * np.eye(used)
    return np.pad(np.linalg.solve(scaled, moments / sizes) / sizes, (0, count - used))


@dataclass(frozen=True)
class Range:
    """Maps the values of a sample onto [0, 1]. Others are moved to its ends, so that no fit is extrapolated."""

    low: Floats
    width: Floats

    @classmethod
    def of(cls, x: Floats) -> "Range":
        """Measure a sample, or each row of one, without its most extreme values."""
        low, high = np.quantile(x, [0.0005, 0.9995], axis=-1, keepdims=True)
        return cls(low, np.where(high > low, high - low, np.inf))

    def __call__(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / self.width, 0, 1)


def nearness(s: Floats, level: Floats, reach: float) -> Floats:
    """Return 1 for an asset that sets the level, as the largest does for "max", and less the farther it is."""
    return np.exp(-np.abs(s - level) / reach)


def monomials(variables: list[Floats], degree: int) -> list[Floats]:
    """Return all products of up to `degree` of the variables, with the lowest degrees first."""
    terms: dict[tuple[int, ...], Floats] = {(): np.ones(len(variables[0]))}
    for size in range(1, degree + 1):
        for key in combinations_with_replacement(range(len(variables)), size):
            terms[key] = terms[key[:-1]] * variables[key[-1]]
    return list(terms.values())


class Basis:
    """Functions of one date's prices, placed to suit a sample of the paths that might stop.

    They are a cubic spline in the level and the payoff's `excess` over its floor, which brings in the European's
    value. Several assets add the nearness of the leader's rivals, and functions of each asset by itself.
    Heston's variance adds its root, times powers of that and the level.
    """

    def __init__(
        self, outlook: Outlook, s: Floats, level: Floats, excess: Floats, reach: float
    ) -> None:
        self.sign = outlook.option.sign
        self.plain = outlook.plain
        self.reach = reach
        self.prices = Range.of(s)
        self.levels = Range.of(self.sign * level)
        self.excesses = Range.of(excess)
        self.knots = np.quantile(self.levels(self.sign * level), KNOTS)[:, None]

    def __call__(self, s: Floats, level: Floats, excess: Floats) -> Floats:
        x = self.levels(self.sign * level)
        e = self.excesses(excess)
        beyond = np.maximum(x - self.knots, 0)
        spline = beyond * beyond * beyond
        if self.plain and len(s) > 1:
            root = np.sqrt(self.prices(s)[-1])
            return np.vstack([*monomials([x, root], 4), e, spline, root * spline[:3]])
        if self.plain:
            return np.vstack([np.ones(len(x)), e, x, e * e, x * x, x * x * x, spline])
        near = nearness(s, level, self.reach)
        rivals = np.sort(near, axis=0)[::-1][1 : RIVALS + 1]
        first, *ranked = monomials([x, *rivals], 3)
        u = self.prices(s)
        squares = monomials(list(u), 2)[1 + len(u) :] if len(u) <= MOST_CROSSED else u * u
        own = [u, near, u * x, near * x, squares, near * near]
        return np.vstack([first, e, ranked, e * e, e * rivals, spline, *own])
