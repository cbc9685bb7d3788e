"""Look at an equation before a multilevel run, for steps so long that comparing them would mislead."""

from typing import NamedTuple

import numpy as np

from simlib.arguments import Floats
from simlib.processes.schemes.coefficients import Coefficient
from simlib.processes.schemes.stepping import is_breakdown
from simlib.processes.sde import SDE

SHALLOWEST = 6  # the least finest level: on fewer steps, a weak error can hide
DEEPEST = 17
PATHS = 128
MOMENTS = 256  # times at which the coefficients are compared with their frozen values


class Survey(NamedTuple):
    """The first level that is stable, the least that can be the finest, and some states at the horizon."""

    base: int
    finest: int
    ends: Floats


def stable_levels(sde: SDE, horizon: float, scheme: str, rng: np.random.Generator) -> Survey:
    """Refine until three levels in a row carry the paths about equally far from the start.

    Unstable steps throw them much further, and a bounded payoff would not show it.
    """
    reaches: list[Floats] = []
    for level in range(DEEPEST + 1):
        count = min(2**level, 64)
        times = horizon * np.arange(1, count + 1) / count
        try:
            paths = sde.sample(
                times, PATHS, max_step=horizon / 2**level, scheme=scheme, rng=rng, workers=1
            )
        except ValueError as error:
            if not is_breakdown(error):
                raise
            if level == DEEPEST:
                raise ValueError(f"even with {2**level:,} steps, {error}") from None
            reaches = []
            continue
        with np.errstate(over="ignore"):
            reach = np.median(np.abs(paths - sde.start).max(axis=1), axis=0)
        reaches.append(reach + 1e-12 * np.abs(sde.start))
        last = np.array(reaches[-3:])
        if level >= SHALLOWEST and len(last) == 3 and (last.max(0) / 2 <= last.min(0)).all():
            break
    wild = [i for i, reach in enumerate(reaches) if (reach / 4 > reaches[-1]).any()]
    base = level + 1 - len(reaches) + max(wild, default=-1) + 1
    return Survey(base, level, paths[:, -1])


def resolving_level(f: Coefficient, horizon: float, x: Floats, level: int) -> int:
    """Return the first level from this one on whose grid sees most of the way in which f changes with time.

    A pulse, or a season that divides the step, looks the same from every coarser grid.
    """

    def values(shares: Floats) -> Floats:
        shape = (len(x), *f.shape)
        rows = [
            np.broadcast_to(f.at(t, x.copy()), shape).copy() for t in (horizon * shares).tolist()
        ]
        return np.nan_to_num(np.real(rows), posinf=0, neginf=0)

    # Multiples of the golden ratio are evenly spread, and keep time with no grid.
    shares = np.arange(1, MOMENTS + 1) * (np.sqrt(5) - 1) / 2 % 1
    with np.errstate(all="ignore"):
        true = values(shares)
        allowed = np.abs(true - true.mean(axis=0)).mean(axis=0) / 4
        if (true == true[0]).all():
            return level
        while level < DEEPEST:
            frozen = values(np.floor(shares * 2**level) / 2**level)
            if (np.abs(frozen - true).mean(axis=0) <= allowed + 1e-9 * np.abs(true).max(0)).all():
                break
            level += 1
    return level


def survey(sde: SDE, horizon: float, scheme: str, rng: np.random.Generator) -> Survey:
    """Find the levels with which to begin."""
    base, finest, ends = stable_levels(sde, horizon, scheme, rng)
    resolved = max(resolving_level(f, horizon, ends[:4], SHALLOWEST - 2) for f in (sde.a, sde.b))
    return Survey(base, max(finest, resolved + 2), ends)
