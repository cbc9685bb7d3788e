"""The randomness that an answer is handed. It counts its draws, and can replay, script or bend them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from simlib.arguments import Floats
from simlib.teaching.exams.verdicts import require
from simlib.variates.uniform import SMALLEST_UNIFORM

BLOCK = 512  # uniforms made at a time, so that a loop that asks for one pays little
ENDLESS = "the answer takes far too many random numbers; can one of its loops run almost for ever?"


class Uniforms:
    """A source of uniforms on (0, 1): first the `script`, then the stream of a seed.

    It stops an answer that asks for many times more than `size` draws could need.
    """

    def __init__(self, seed: int, size: int = 10**9, script: ArrayLike = ()) -> None:
        self.stream = np.random.default_rng(seed)
        self.ready = np.array(script, dtype=float)
        self.place = 0  # in `ready`
        self.count = 0
        self.calls_left = 100_000 + 5000 * size
        self.most = 20_000_000 + 10_000 * size

    def __call__(self, size: Any = None) -> Any:
        wanted = 1 if size is None else math.prod(size) if hasattr(size, "__len__") else int(size)
        if wanted < 0:
            raise ValueError(f"size must not be negative, but is {size}")
        self.count += wanted
        self.calls_left -= 1
        if self.place + wanted > len(self.ready):
            require(self.calls_left > 0 and self.count < self.most, ENDLESS)
            fresh = np.maximum(self.stream.random(wanted + BLOCK), SMALLEST_UNIFORM)
            self.ready = np.concatenate([self.ready[self.place :], fresh])
            self.place = 0
        start = self.place
        self.place += wanted
        if size is None:
            return self.ready.item(start)
        return self.ready[start : self.place].reshape(size)


def counted(name: str) -> Callable[..., Any]:
    """Return a method of Generator that counts what it draws."""

    def method(self: "Recorder", *args: Any, **options: Any) -> Any:
        draws = getattr(self.plain, name)(*args, **options)
        self.tally("other", draws)
        return draws

    return method


class Recorder(np.random.Generator):
    """A generator that counts its draws, and passes their normal scores through `bend`.

    Uniforms and exponentials are bent as the normals of the same rank would be, so it does not matter which of them
    an answer starts from. NumPy's `multivariate_normal` draws through `standard_normal`.
    """

    def __init__(
        self, seed: int, bend: Callable[[Any], Any] | None = None, most: float = math.inf
    ) -> None:
        super().__init__(np.random.PCG64(seed))
        self.plain = np.random.Generator(self.bit_generator)
        self.bend = bend
        self.most = most
        self.counts = {"normal": 0, "uniform": 0, "other": 0}

    def tally(self, kind: str, draws: Any) -> None:
        """Count some draws."""
        self.counts[kind] += getattr(draws, "size", 1)
        require(self.counts[kind] <= self.most, ENDLESS)

    def hand_over(self, kind: str, draws: Any, out: Floats | None) -> Any:
        """Count some draws, and put them where they were asked for."""
        self.tally(kind, draws)
        if out is not None:
            out[...] = draws
        return draws if out is None else out

    def standard_normal(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        """Draw bent normals."""
        z = self.plain.standard_normal(size, dtype, out)
        return self.hand_over("normal", self.bend(z) if self.bend else z, out)

    def random(self, size: Any = None, dtype: Any = float, out: Any = None) -> Any:
        """Draw bent uniforms."""
        u = self.plain.random(size, dtype, out)
        if self.bend:
            u = scipy.special.ndtr(self.bend(scipy.special.ndtri(u)))
        return self.hand_over("uniform", u, out)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        """Draw through `standard_normal`."""
        return loc + np.multiply(scale, self.standard_normal(shape_for(size, loc, scale)))

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        """Draw through `standard_normal`."""
        return np.exp(self.normal(mean, sigma, size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        """Draw through `random`."""
        return low + np.subtract(high, low) * self.random(shape_for(size, low, high))

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        """Draw through `random`."""
        return np.multiply(scale, -np.log1p(-self.random(shape_for(size, scale))))

    def spawn(self, n_children: int) -> list[Any]:
        """Return itself, whose later draws are as independent as a child's, and stay on the record."""
        return [self] * n_children


def shape_for(size: Any, *parameters: Any) -> Any:
    """Return the shape that NumPy would draw, or None for one number."""
    return (np.broadcast(*parameters).shape or None) if size is None else size


for _name in dir(np.random.Generator):
    if _name[0] != "_" and _name not in (*vars(Recorder), "bit_generator", "multivariate_normal"):
        setattr(Recorder, _name, counted(_name))
