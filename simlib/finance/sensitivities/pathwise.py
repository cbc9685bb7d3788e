"""Greeks by the pathwise method, under Black-Scholes: hold the normals still, and differentiate the payoff."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from simlib.arguments import Floats
from simlib.finance.extremes import Barrier, DoubleBarrier
from simlib.finance.interfaces import Contract
from simlib.finance.markets import BlackScholes
from simlib.finance.offers import NotOffered
from simlib.finance.sensitivities.bumping import Bump, Estimator, table, unbiased, usual_size
from simlib.finance.sensitivities.likelihood_ratio import Scores
from simlib.finance.sensitivities.parameters import Parameter
from simlib.finance.simulation import Simulation, plain_simulation
from simlib.processes.constructions import even_construction

# In widths. A payoff is only a function to us, so its slope is a difference this small.
TINY_SIZE = 1e-6
SEGMENTS = 192  # at the least; short paths are cheap, and more of them find a narrower window
ZOOMS = 18  # each shortens a segment to a quarter


def has_jump(option: Contract, market: BlackScholes) -> bool:
    """Search the segments between pairs of paths for a jump, zooming in on wherever the payoff bends most.

    At a kink the bend shrinks with the segment, and at a jump it does not. A ramp whose bend outlasts four zooms
    counts too, since few paths would land on it. A search can miss a jump, so "auto" uses it only to choose
    between methods that are both valid.
    """
    if isinstance(option, Barrier | DoubleBarrier):
        return True
    simulation = plain_simulation(option, market, "bridge")
    rng = np.random.default_rng(0)  # one payoff always gets one verdict
    count = max(SEGMENTS, 8 * SEGMENTS // simulation.dim)
    shape = (count, simulation.dim)
    z = rng.standard_normal(shape) * rng.choice([1, 1, 2], (count, 1))
    other = z + rng.standard_normal(shape) * rng.choice([0.3, 1, 2], (count, 1))
    start = simulation.paths(np.clip(z, -6, 6))
    end = simulation.paths(np.clip(other, -6, 6))
    size = np.abs(simulation.payoff(start.copy()))
    rows = np.arange(count)
    largest = np.zeros((ZOOMS, count))
    inside = np.zeros((ZOOMS, count), bool)
    for zoom in range(ZOOMS):
        points = np.linspace(start, end, 9)
        values = np.array([simulation.payoff(prices.copy()) for prices in points])
        bends = np.abs(np.diff(values, 2, axis=0))
        worst = bends.argmax(axis=0)
        start = points[worst, rows]
        end = points[worst + 2, rows]
        largest[zoom] = bends.max(axis=0)
        # The bend of a kink that is just within a segment's end does not shrink either.
        inside[zoom] = (worst > 0) & (worst < len(bends) - 1)
    rounding = 1e-9 * (size.mean() + np.abs(values).max(axis=0))
    return bool(np.any(inside[:-4] & (largest[4:] > np.maximum(largest[:-4] / 4, rounding))))


@dataclass(frozen=True)
class Slopes:
    """The slope of the discounted payoff in each parameter. Its own slope jumps, so gamma needs other means.

    Gamma is the likelihood ratio of the pathwise delta if there are `scores`, and otherwise comes from `bumps`.
    """

    rest: Simulation
    pairs: list[tuple[float, Simulation, Simulation]]  # a distance, and the simulations at its ends
    scores: Scores | None
    bumps: list[tuple[Bump, list[Simulation]]]

    def __call__(self, z: Floats) -> Floats:
        z = np.vstack([z, np.zeros(z.shape[1])])
        y = self.rest(z)
        slopes = [(up(z) - down(z)) / distance for distance, up, down in self.pairs]
        gammas = [bump.derivatives(y, np.array([f(z) for f in fs]))[1] for bump, fs in self.bumps]
        if self.scores:
            market = self.scores.market
            weights, _ = self.scores(self.rest.paths(z))
            for j, spot in enumerate(np.ravel(np.ones(market.shape) * market.spot)):
                # A score has mean 0, so the median path's delta, in the last row, can be taken off.
                delta = slopes[j]
                gammas.append(unbiased((delta - delta[-1]) * weights[j] - delta / spot))
        return table([unbiased(y), *map(unbiased, slopes), *gammas])[:-1]


def by_pathwise(
    option: Contract, market: BlackScholes, parameters: list[Parameter], n: int
) -> Estimator:
    """Differentiate a payoff that has no jump."""
    simulate = partial(plain_simulation, option, construction=even_construction(len(option.dates)))
    pairs = []
    for p in parameters:
        up = TINY_SIZE * p.width
        down = 0 if p.at_zero else -up
        pairs.append((up - down, simulate(p.moved(market, up)), simulate(p.moved(market, down))))
    scores = None
    if option.dates[0] > 0 and not option.continuous:  # else the payoff sees the spot itself
        with suppress(NotOffered):
            scores = Scores.of(option, market)
    bumps = [] if scores else [Bump.of(p, usual_size(n)) for p in parameters if p.name == "spot"]
    moved = [(b, [simulate(m) for m in b.markets(market)]) for b in bumps]
    slopes = Slopes(simulate(market), pairs, scores, moved)
    return Estimator(slopes, slopes.rest, "pathwise", [distance for distance, _, _ in pairs])
