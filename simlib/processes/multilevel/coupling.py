"""Draw the payoffs of fine and coarse paths that share one Brownian motion."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simlib.arguments import Floats, Function, numbers
from simlib.estimation.workers import block_generator
from simlib.functions import call_on
from simlib.processes.multilevel.ladder import Rung
from simlib.processes.schemes.noise import brownian_increments, steps_in_a_batch
from simlib.processes.schemes.stepping import SCHEMES, advance, breakdown, is_breakdown
from simlib.processes.sde import LEG, SDE

LARGEST = 1e70  # in the run's unit, so that fourth powers do not overflow


class Block(NamedTuple):
    """`size` samples on a level, after the first `start`; each has a coarse partner if `paired`."""

    level: int
    start: int
    size: int
    paired: bool


def blocks(level: int, start: int, n: int, paired: bool) -> Iterator[Block]:
    """Cut n more samples into blocks. The cut depends on the problem alone, never on the workers."""
    size = min(max(LEG >> level, 1024), 2**17)
    for done in range(0, n, size):
        yield Block(level, start + done, min(size, n - done), paired)


def pay(payoff: Function, ends: Floats) -> Floats:
    """Return the payoffs, which need not be finite."""
    with np.errstate(all="ignore"):
        values = call_on("payoff", payoff, ends)
    if values.dtype.kind == "f":
        return values.astype(float, copy=False)
    return numbers("what payoff returns", values)


@dataclass(frozen=True)
class Coupling:
    """A problem, whose payoffs are counted in multiples of `unit`."""

    sde: SDE
    payoff: Function
    horizon: float
    scheme: str
    unit: float
    entropy: list[int]

    def ends(self, level: int, n: int, paired: bool, rng: np.random.Generator) -> list[Floats]:
        """Return n states at the horizon after 2^level steps, and if `paired`, after half as many."""
        sde = self.sde
        step = SCHEMES[self.scheme]
        fine = coarse = sde._starts(n)
        batch = steps_in_a_batch(fine.size)
        for first in range(0, 2**level, batch):
            times = np.arange(first, min(first + batch, 2**level) + 1) * (self.horizon / 2**level)
            dw = brownian_increments(times, (n, *sde.noise_shape), rng)
            fine, _ = advance(step, sde.a, sde.b, times, fine, dw)
            if paired:
                coarse, _ = advance(step, sde.a, sde.b, times[::2], coarse, dw[::2] + dw[1::2])
        return [fine, coarse] if paired else [fine]

    def values(self, ends: Floats) -> Floats:
        """Return the payoffs in the run's unit."""
        with np.errstate(over="ignore"):
            values = pay(self.payoff, ends) / self.unit
        sound = np.abs(values) < LARGEST
        if not sound.all():
            i = np.argmin(sound)
            raise breakdown(
                f"payoff returns {float(values[i]) * self.unit:g} at x = {ends[i]}; it must be finite, and of "
                "moderate size, wherever a path can end"
            )
        return values

    def run(self, block: Block) -> tuple[Block, Rung | ValueError]:
        """Summarise a block. A breakdown is returned, since it may only mean that the level is too coarse."""
        rng = block_generator(self.entropy, block.start * 64 + block.level)
        rows = self.sde._rows()
        parts = []
        try:
            for done in range(0, block.size, rows):
                ends = self.ends(block.level, min(rows, block.size - done), block.paired, rng)
                parts.append([self.values(x) for x in ends])
        except ValueError as error:
            if not is_breakdown(error):
                raise
            return block, error
        values = np.concatenate(parts, axis=1)
        return block, Rung.of(values[0], values[1] if block.paired else None)
