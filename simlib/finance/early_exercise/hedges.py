"""A control variate for any Bermudan in a lognormal market: the gains of a hedge that is fitted by regression.

Over one step the assets' surprises, and their products less the means of those, have mean 0 whatever came before. So
they keep mean 0 when multiplied by any function of the earlier prices, however well or badly that was fitted.
"""

from copy import copy
from itertools import combinations_with_replacement

import numpy as np

from simlib.arguments import Floats
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import (
    RIVALS,
    Range,
    least_squares,
    monomials,
    nearness,
)

BUMP = 0.1  # wide, so that a kink in the level is felt before it is reached


class Hedge:
    """The hedge for the step that ends on date k, fitted to the cash flows y of paths that go from s to `after`."""

    def __init__(
        self,
        outlook: Outlook,
        k: int,
        s: Floats,
        after: Floats,
        y: Floats,
        weights: Floats,
        reach: float,
    ) -> None:
        level = outlook.level(s)
        self.centre(outlook, k)
        self.reach = reach
        self.unit = s.mean()
        self.levels = Range.of(level)
        x = self.levels(level)
        paying = x[outlook.option.exercise(level) > 0]
        knots = np.quantile(x, [0.1, 0.3, 0.5, 0.7, 0.9])
        more = np.quantile(paying if paying.size else x, [0.15, 0.4, 0.6, 0.85])
        self.knots = np.append(knots, more)[:, None]

        def functions(batch: slice) -> Floats:
            # The amounts themselves soak up what the earlier prices explain.
            amounts, moves = self.parts(s[:, batch], level[batch], after[:, batch])
            moves = np.vstack([np.ones(moves.shape[1]), moves])
            return (amounts[:, None] * moves).reshape(-1, moves.shape[1])

        amounts, _ = self.parts(s[:, :1], level[:1], after[:, :1])
        self.beta = least_squares(functions, y, weights, 1e-7).reshape(len(amounts), -1)[:, 1:]

    def centre(self, outlook: Outlook, k: int) -> None:
        """Take from the market the moments that give the moves a mean of 0."""
        dt = np.diff(outlook.dates, prepend=0)[k]
        self.outlook = outlook
        self.growth = np.exp(outlook.drift * dt)[:, None]
        self.covariance = np.expm1(outlook.variance_rates() * dt)

    def moved(self, outlook: Outlook, k: int) -> "Hedge":
        """Return a hedge of the same amounts whose gains have mean 0 in another market."""
        hedge = copy(self)
        hedge.centre(outlook, k)
        return hedge

    def exposures(self, s: Floats) -> Floats:
        """Return how far the level moves for a unit return of each asset."""
        rows = []
        bumped = s.copy()
        for i in range(len(s)):
            bumped[i] = s[i] * (1 + BUMP)
            up = self.outlook.level(bumped).copy()  # a reader's function may return a view
            bumped[i] = s[i] * (1 - BUMP)
            rows.append((up - self.outlook.level(bumped)) / (2 * BUMP))
            bumped[i] = s[i]
        return np.array(rows)

    def parts(self, s: Floats, level: Floats, after: Floats) -> tuple[Floats, Floats]:
        """Return functions of the earlier prices, and moves of mean 0."""
        surprise = after / (s * self.growth) - 1
        x = self.levels(level)
        bends = np.maximum(x - self.knots, 0)
        held = (s if self.outlook.plain else self.exposures(s)) / self.unit
        move = np.sum(held * surprise, axis=0)
        square = move * move - np.sum(held * (self.covariance @ held), axis=0)
        if self.outlook.plain:
            return np.vstack([np.ones(len(x)), x, bends]), np.vstack([move, square])
        near = nearness(s, level, self.reach)
        order = np.argsort(-near, axis=0)[: RIVALS + 1]
        paths = np.arange(len(x))
        size = s[order, paths] / self.unit
        ranked = size * surprise[order, paths]
        products = [
            ranked[i] * ranked[j] - size[i] * size[j] * self.covariance[order[i], order[j]]
            for i, j in combinations_with_replacement(range(min(len(s), 2)), 2)
        ]
        together = np.sum(near * s * surprise, axis=0) / self.unit
        amounts = monomials([x, *near[order[1:3], paths]], 2)
        return np.vstack([amounts, bends]), np.vstack([move, square, together, ranked, products])

    def gain(self, s: Floats, level: Floats, after: Floats) -> Floats:
        """Return what the hedge gains on each path."""
        amounts, moves = self.parts(s, level, after)
        return np.sum((self.beta.T @ amounts) * moves, axis=0)
