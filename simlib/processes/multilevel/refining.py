"""The loop of a multilevel run: draw, look at the levels, and add samples or a level."""

from contextlib import closing
from itertools import chain

import numpy as np

from simlib.arguments import require
from simlib.estimation.progress import Progress
from simlib.estimation.workers import Workers, in_order
from simlib.processes.multilevel.coupling import Coupling, blocks
from simlib.processes.multilevel.ladder import BIAS, Ladder, Rung, cost
from simlib.processes.multilevel.survey import DEEPEST

PATIENCE = 3 * 10**7  # steps spent on a doubt, or on a tolerance that is far out of reach
NARROWEST = 256  # a step takes about as long for fewer paths as for this many
FEWEST_CORRECTIONS = 3
WAITS = 4  # levels added only in the hope that the rates will settle


def is_hopeless(ladder: Ladder, target: float, max_cost: int) -> bool:
    """Say whether the target needs many times the steps that are allowed, in all or on one path."""
    with np.errstate(all="ignore"):
        affordable = ladder.wanted(target) @ ladder.costs < 10 * max_cost
    return not affordable or ladder.plain_bias() > 8 * target * 2 ** (DEEPEST - ladder.finest)


class Run:
    """The samples drawn so far on the levels from `base` to `finest`, and what they cost."""

    def __init__(self, coupling: Coupling, base: int, finest: int, certain: bool) -> None:
        self.coupling = coupling
        self.base = base
        self.finest = finest
        self.certain = certain  # equal values are no cause for doubt
        self.last_base = min(base + 8, DEEPEST - FEWEST_CORRECTIONS)
        require(
            base <= self.last_base,
            f"the scheme is unstable with fewer than {2**base:,} steps, which leaves no room for finer levels; "
            "shorten the horizon, or simulate a transform of x whose drift is less steep",
        )
        self.rungs: dict[int, Rung] = {}
        self.waits = 0
        self.n = 0
        self.cost = 0
        self.effort = 0  # the cost, with narrow blocks counted as NARROWEST wide

    def pilots(self) -> dict[int, int]:
        """Return first samples for the levels that have none."""
        self.finest = max(self.finest, self.base + FEWEST_CORRECTIONS)
        new = [level for level in range(self.base, self.finest + 1) if level not in self.rungs]
        return {level: min(max(2**16 >> level, NARROWEST), 4096) for level in new}

    def raise_base(self, base: int) -> None:
        """Forget the levels below this one."""
        self.base = base
        self.rungs = {level: rung for level, rung in self.rungs.items() if level >= base}

    def draw(self, plan: dict[int, int], workers: Workers, progress: Progress) -> None:
        """Add samples to some levels. If one breaks down, its steps are too long, and the sum must begin above it."""
        jobs = [
            blocks(level, self.rungs.get(level, Rung()).payoffs.count, n, level > self.base)
            for level, n in plan.items()
        ]
        with closing(in_order(self.coupling.run, chain(*jobs), workers)) as results:
            for block, result in results:
                self.n += block.size
                self.cost += block.size * cost(block.level, self.base)
                self.effort += max(block.size, NARROWEST) * cost(block.level, self.base)
                if isinstance(result, ValueError):
                    if block.level >= self.last_base:
                        raise ValueError(f"even with {2**block.level:,} steps, {result}")
                    return self.raise_base(block.level + 1)
                self.rungs[block.level] = self.rungs.get(block.level, Rung()).merge(result)
                progress.update(f"{self.cost:,} steps, on levels {self.base} to {self.finest}")

    def doubts(self, ladder: Ladder, aim: float) -> dict[int, str]:
        """Return the levels whose samples cannot be trusted yet."""
        return {} if self.certain else ladder.doubts(aim)

    def next_samples(self, ladder: Ladder, target: float, max_cost: int) -> dict[int, int]:
        """Return what to draw next, on a new level or on the old ones; nothing if the run is over."""
        # Variances are themselves uncertain, so a long way is gone in stages.
        aim = max(target, ladder.error() / 3)
        extra = np.clip(ladder.wanted(aim) - ladder.counts, 0, 7 * ladder.counts)
        extra = np.where(extra > 0, np.maximum(extra, ladder.counts / 32), 0)
        if is_hopeless(ladder, target, max_cost):
            max_cost = min(max_cost, PATIENCE)
        bias = ladder.plain_bias() if extra.any() else ladder.bias()
        too_coarse = bias > BIAS * aim
        waiting = (
            not (too_coarse or extra.any()) and self.waits < WAITS and bool(ladder.unsettled(aim))
        )
        self.waits += waiting
        if too_coarse or waiting:
            pilot = NARROWEST * cost(self.finest + 1, self.base)
            if self.finest == DEEPEST or self.effort + pilot > max_cost:
                return {}
            self.finest += 1
            return self.pilots()
        doubts = self.doubts(ladder, aim)
        if doubts and not extra.any() and self.effort < PATIENCE:
            # What the base has not seen may be in reach only of finer steps, so all levels share in the search.
            extra = np.isin(ladder.levels, list(doubts)) * ladder.counts
            extra = np.maximum(extra, (self.base in doubts) * self.cost / len(extra) / ladder.costs)
        left = max(max_cost - self.effort, 0)
        sizes = np.ceil(extra)
        if sizes @ ladder.costs > left:
            sizes = np.floor(min(left / (extra @ ladder.costs), 1) * extra)
        return {level: int(n) for level, n in zip(ladder.levels, sizes, strict=True) if n}

    def finish(self, target: float, max_cost: int, workers: Workers) -> Ladder:
        """Draw until the error is at most `target`, or until no more can be done."""
        plan = self.pilots()
        with Progress() as progress:
            while plan:
                self.draw(plan, workers, progress)
                if plan := self.pilots():
                    continue
                ladder = Ladder(self.rungs)
                while self.base + FEWEST_CORRECTIONS < self.finest and ladder.wastes_base():
                    self.raise_base(self.base + 1)
                    ladder = Ladder(self.rungs)
                plan = self.next_samples(ladder, target, max_cost)
        return ladder
