"""Greeks by bumping with common random numbers, extrapolated to a bump of 0, with a measure of the bias left."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from simlib.arguments import Floats
from simlib.finance.heston import HestonMarket
from simlib.finance.interfaces import Contract, Market
from simlib.finance.pricing import automatic, build
from simlib.finance.sensitivities.parameters import Parameter
from simlib.finance.simulation import Simulation, Values

MULTIPLES = np.array([1.0, 2.0, 4.0])  # of a bump
ROUNDING = 4e-15  # of a price, relative to its size


@dataclass(frozen=True)
class Estimator:
    """`f` turns the normals of `simulation` into a table, with a row for each path.

    Its columns are the discounted payoff, the derivative in each parameter, and the second derivative in each
    spot. As many columns again may follow, whose means are the biases of those. `steps` holds the bump in each
    parameter, which magnifies rounding. A `smooth` estimator has no rare event to hide.
    """

    f: Callable[[Floats], Floats]
    simulation: Simulation
    name: str
    steps: Sequence[float]
    smooth: bool = False


@dataclass(frozen=True)
class Bump:
    """Differences in one parameter, over `step` and its multiples: both ways, or only the way of `step`."""

    parameter: Parameter
    step: float
    one_sided: bool = False

    @classmethod
    def of(cls, parameter: Parameter, size: float) -> "Bump":
        """Take a share of the parameter's width, but stop short of any corner, or turn away from it."""
        step = size * parameter.width
        if parameter.at_zero:
            return cls(parameter, step / 2, one_sided=True)
        near, far = sorted([*parameter.corners, np.inf, np.inf], key=abs)[:2]
        # A bump that fitted beside so close a corner would carry no path across the payoff's kink.
        if 0 < abs(near) < min(step / 2, abs(far) / 8):
            return cls(parameter, -np.sign(near) * min(step / 4, abs(far) / 10), one_sided=True)
        return cls(parameter, min(step, abs(near) / 5 or np.inf))

    @property
    def moves(self) -> Floats:
        """The three multiples of the step, and then their opposites or, on one side, their doubles."""
        return self.step * np.append(MULTIPLES, (2 if self.one_sided else -1) * MULTIPLES)

    def markets(self, market: Market) -> list[Any]:
        """Return the market after each move."""
        return [self.parameter.moved(market, h) for h in self.moves]

    def extrapolated(self, differences: Floats) -> Floats:
        """Cancel the leading term of the bias, by Richardson's rule. Return the result, and its own bias."""
        lopsided = self.one_sided or 0 in self.parameter.corners
        # Doubling the step multiplies the bias by `growth`, and what is left of it by the square of that.
        growth = 2 if lopsided else 4
        fine, coarse = (growth * differences[:2] - differences[1:]) / (growth - 1)
        return np.array([fine, (coarse - fine) / (growth**2 - 1)])

    def derivatives(self, rest: Floats, moved: Floats) -> tuple[Floats, Floats]:
        """Return the first and second derivatives, given the values at rest and a row for each move."""
        first, second = np.split(moved, 2)
        down, middle, up = (rest, first, second) if self.one_sided else (second, rest, first)
        h = self.moves[:3, None]
        slopes = (up - down) / (2 * h)
        curvatures = (up - 2 * middle + down) / h**2
        return self.extrapolated(slopes), self.extrapolated(curvatures)


def unbiased(values: Floats) -> Floats:
    """Pair values with a bias of 0."""
    return np.array([values, np.zeros_like(values)])


def table(columns: list[Floats]) -> Floats:
    """Lay out pairs of values and biases as an `Estimator` does."""
    return np.array([pair[i] for i in (0, 1) for pair in columns]).T


def bumped(z: Floats, rest: Values, bumps: list[tuple[Bump, list[Simulation]]]) -> Floats:
    """Value the same normals in every market. Each gets a copy, since a reader's market may edit them."""
    middle = rest(z.copy())
    firsts = []
    seconds = []
    for bump, simulations in bumps:
        first, second = bump.derivatives(middle, np.array([f(z.copy()) for f in simulations]))
        firsts.append(first)
        if bump.parameter.name == "spot":
            seconds.append(second)
    return table([unbiased(middle), *firsts, *seconds])


def usual_size(n: int) -> float:
    """Return a bump, in widths. The bias goes with its fourth power, and must fall as the noise does."""
    return min(0.1 * (4096 / n) ** 0.2, 0.2)


def by_bumping(option: Contract, market: Market, parameters: list[Parameter], n: int) -> Estimator:
    """Bump the simulation that `price` would run, smoothed by conditioning where that is on offer."""
    placement, refinements, rest = automatic(option, market, 0, None)
    refinements -= {"control_variate"}
    if any(p.at_zero for p in parameters):  # there may be nothing to integrate out until it moves
        refinements -= {"conditioning"}
        rest = build(option, placement, refinements, None, market)
    # Andersen's scheme switches between two laws, so its paths jump as the variance moves.
    smooth = rest.smooth and not isinstance(market, HestonMarket)
    size = usual_size(n) / (10 if smooth else 1)
    bumps = [Bump.of(p, size) for p in parameters]
    simulate = partial(build, option, placement, refinements, rest.construction)
    moved = [(b, [simulate(m) for m in b.markets(market)]) for b in bumps]
    name = "+".join([*sorted(refinements), "bump"])
    return Estimator(
        partial(bumped, rest=rest, bumps=moved), rest, name, [b.step for b in bumps], smooth
    )
