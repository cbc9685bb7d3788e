"""Run an estimator of the Greeks, and give each an error bar that allows for bias, rounding and rare paths."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from simlib.arguments import Floats, Seed
from simlib.estimation.doubts import FEWEST_CARRIERS, carriers
from simlib.estimation.estimate import Estimate
from simlib.estimation.points import MOST_SOBOL_DIMENSIONS
from simlib.estimation.workers import Workers
from simlib.finance.sensitivities.bumping import ROUNDING, Estimator
from simlib.finance.sensitivities.columns import tally_columns
from simlib.finance.sensitivities.parameters import Parameter
from simlib.finance.simulation import Values
from simlib.finance.tails import FINE, RADII, Review, directions
from simlib.finance.tilting import STRETCH

LONG_STRETCH = 0.1  # where there is one normal, points can be spared for its far tails


def stretched(z: Floats, f: Values, count: int, stretch: float, centre: Floats) -> Floats:
    """Stretch the tails of the first normals, as `tilting.stretched` does, and weigh every column."""
    x = z[:, :count].copy()
    y = x + stretch * x**3
    z[:, :count] = np.clip(y, -15, 15)  # beyond this the weight is nil, and a price may overflow
    ratios = (1 + 3 * stretch * x**2) * np.exp((x**2 - y**2) / 2)
    return centre + (f(z) - centre) * ratios.prod(axis=1, keepdims=True)


def reviews(estimator: Estimator, count: int, stretch: float) -> list[Review]:
    """Look far out along some rays, and return for each column a judge of what the run may have missed."""
    rays = directions(estimator.simulation)
    z = (rays[:, None] * RADII[:, None]).reshape(-1, rays.shape[1])
    try:
        with np.errstate(all="ignore"):
            columns = np.nan_to_num(estimator.f(z)).T.reshape(-1, len(rays), len(RADII))
    except (ValueError, ArithmeticError, LookupError):  # a reader's code need not work that far out
        return []
    stretches = stretch * (rays[:, :count] ** 4).sum(axis=1)
    tables = (np.array([np.interp(FINE, RADII, row) for row in rows]) for rows in columns)
    return [Review(values, stretches, (0, 0), False, 0) for values in tables]


def with_bias(estimate: Estimate, bias: Estimate) -> Estimate:
    """Widen the error bar by twice the bump's measured bias, and say so if that matters."""
    size = 2 * abs(bias.value)
    widened = replace(estimate, stderr=math.hypot(estimate.stderr, size))
    if size <= estimate.stderr / 2 or abs(bias.value) <= 4 * bias.stderr:
        return widened
    if size > 0.01 * abs(estimate.value):
        doubt = "the answer changes with the size of the bump: the price may have a kink or a jump close by"
        return replace(widened, doubt=estimate.doubt or doubt)
    return replace(widened, note=f"the error bar allows for a bump's bias of about {size / 2:.1g}")


def estimates(
    estimator: Estimator,
    parameters: list[Parameter],
    n: int,
    batch: int,
    rng: Seed,
    workers: Workers,
) -> list[Estimate]:
    """Return the derivative in each parameter, and then the second derivative in each spot."""
    dim = estimator.simulation.dim
    placement = "sobol" if dim < MOST_SOBOL_DIMENSIONS else "antithetic"
    count = min(dim, 3 if estimator.smooth else 1)
    stretch = LONG_STRETCH if dim == 1 else STRETCH
    centre = estimator.f(np.zeros((1, dim)))[0]
    f = partial(stretched, f=estimator.f, count=count, stretch=stretch, centre=centre)
    tallies = tally_columns(f, dim, placement, batch, n, rng, workers)
    columns = [tally.estimate(f"{placement}+{estimator.name}") for tally in tallies]
    judges = [] if estimator.smooth else reviews(estimator, count, stretch)

    steps = [abs(step) for step in estimator.steps]
    spots = [p for p in parameters if p.name == "spot"]
    divisors = [*steps, *(h * max(h, p.width / 1e4) for h, p in zip(steps, spots, strict=False))]
    # The assets' prices are rounded too, and the payoff feels that through its deltas.
    exposure = sum(abs(p.value * delta.value) for p, delta in zip(spots, columns[1:], strict=False))
    # A smooth payoff's Greek that is nothing beside the spot is known to be nothing.
    level = abs(columns[0].value) + exposure + 100 * abs(parameters[0].value) * estimator.smooth
    results = []
    for i, divisor in enumerate(divisors, start=1):
        result = columns[i]
        rounding = ROUNDING * level / divisor
        values = tallies[i].values
        # Spikes can pass for a heavy tail, but a Greek's variance is finite if the payoff's is.
        spiky = values.squares and carriers(values) >= FEWEST_CARRIERS and not columns[0].doubt
        if spiky or (estimator.smooth and result.stderr <= rounding):
            result = replace(result, doubt="")
        result = replace(result, stderr=math.hypot(result.stderr, rounding))
        if len(columns) > len(divisors) + 1:
            result = with_bias(result, columns[len(divisors) + 1 + i])
        unseen = judges[i].at_stake(result.n, values.extremes) if judges else 0
        if unseen > 3 * result.stderr and not result.doubt:
            doubt = (
                f"paths too rare to be among the {result.n:,} drawn may add {unseen:.1g}; draw more"
            )
            result = replace(result, doubt=doubt)
        results.append(result)
    return results
