"""Bracket a Bermudan's price: a rule's value from below, and Andersen and Broadie's (2004) dual bound from above."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from simlib.arguments import Floats, Ints, Seed, generator, integer, require
from simlib.estimation.designs import Independent
from simlib.estimation.engine import MAX_N, Goal, run
from simlib.estimation.estimate import plus_minus, rounded
from simlib.estimation.workers import Workers
from simlib.finance.early_exercise.bermudan import Bermudan
from simlib.finance.early_exercise.exercise_rule import Rule
from simlib.finance.early_exercise.longstaff_schwartz import follow
from simlib.finance.early_exercise.lower_bound import FEWEST, Bound, allow_for_unseen, lower_bound
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import batches
from simlib.finance.interfaces import Market, require_supported
from simlib.processes.brownian import PathMap

FEWEST_INNER = 4
MOST_INNER = 256
MOST_CONTROLLED = 32  # inner paths that are enough with the European's value as a control
OUTER_BLOCK = 128  # paths


@dataclass(frozen=True, repr=False)
class Bounds:
    """Estimates of a `lower` and an `upper` bound on a price, and the exercise `rule` that gave both."""

    lower: Bound
    upper: Bound
    rule: Rule

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return an interval that holds the price with at least this chance."""
        return self.lower.interval(level)[0], self.upper.interval(level)[1]

    def __format__(self, spec: str) -> str:
        return f"{self.lower:{spec}} to {self.upper:{spec}}" if spec else repr(self)

    def __repr__(self) -> str:
        low, high = (rounded(end, self.upper.stderr) for end in self.interval())
        ends = f"{plus_minus(self.lower)} to {plus_minus(self.upper)}"
        return f"{ends}; 95% interval {low} to {high}"


@dataclass(frozen=True)
class Nested(Independent):
    """Small blocks, since an outer path may start many inner ones."""

    size: int = OUTER_BLOCK

    def rows(self, numbers: int) -> int:
        """Return the size of a block."""
        return self.size


def step(
    steps: list[PathMap], outlook: Outlook, rng: np.random.Generator, k: int, _: Ints, s: Floats
) -> Floats:
    """Move prices on to date k, by the returns of fresh paths."""
    z = rng.standard_normal((s.shape[1], outlook.market.n_inputs(outlook.dates[:1])))
    return s * (steps[k](z).reshape(len(z), -1) / outlook.each("spot")).T


def gaps(rule: Rule, steps: list[PathMap], m: int, rng: np.random.Generator) -> Floats:
    """Return, for m outer paths, how far the dual bound exceeds the rule's value.

    The martingale is that of the rule's own value. Let `regret` be the payoff less the value of waiting, which inner
    paths estimate. Then payoff less martingale exceeds the rule's value today by this date's regret, if the rule
    waits, less the regrets of the earlier dates on which it stopped. Dates on which exercise is sure to be wrong
    are skipped, as Broadie and Cao (2008) do.
    """
    outlook = rule.outlook
    advance = partial(step, steps, outlook, rng)
    s = outlook.today(m)
    gap = np.zeros(m)  # the first date on which the rule stops gives 0
    banked = np.zeros(m)
    most = MOST_CONTROLLED if outlook.has_control else MOST_INNER
    for k in range(outlook.last):
        s = advance(k, np.arange(m), s)
        level = outlook.level(s)
        paths, gain = rule.gains(k, s, level)
        if not paths.size:
            continue
        # Noise raises the bound only where it can reverse a decision, so close calls get the most inner paths.
        noise = rule.fits[k].noise if k in rule.fits else 0.0
        wanted = (5 * noise / np.maximum(np.abs(gain), noise / 100 + 1e-300)) ** 2
        counts = np.clip(wanted, FEWEST_INNER, most).astype(np.intp)
        owners = np.repeat(paths, counts)
        values = [follow(rule, k + 1, s[:, owners[some]], advance) for some in batches(len(owners))]
        waiting = np.bincount(owners, np.concatenate(values))[paths] / counts
        regret = outlook.payoff(k, level[paths]) - waiting
        stops = gain < 0
        gap[paths] = np.maximum(gap[paths], np.where(stops, 0, regret) - banked[paths])
        banked[paths] += np.where(stops, regret, 0)
    return np.maximum(gap, -banked)


def price_bounds(
    option: Bermudan, market: Market, *, n: int = 2**18, rng: Seed = None, workers: Workers = None
) -> Bounds:
    """Bracket the price of a `Bermudan` option, under `BlackScholes` or `Merton`.

    The lower bound is that of `price`: the value, on fresh paths, of a rule fitted by Longstaff and Schwartz's
    regression. The upper bound adds Andersen and Broadie's duality gap, which simulates paths within paths. Each
    holds however poor the rule is, and they meet if it is the best.

    Parameters
    ----------
    option, market
        The contract and the market. Other markets are refused, since the inner paths restart from the prices alone.
    n
        The number of paths for the lower bound. A quarter at most fit the rule. The upper bound takes n / 128 outer
        paths (fewer with over 16 dates, more if exercise is rare), and at most 256 inner paths wherever exercise is
        plausible.
    rng, workers
        As for `expectation`.

    Returns
    -------
    Bounds
        `.lower` and `.upper` are Estimates, and ``.interval()`` holds the price with a chance of at least 95%.
        `.rule` has ``exercises(k, prices)`` and ``continuation(k, prices)`` for the date of index k,
        ``boundary()`` and ``plot()``. Where early exercise cannot pay, both bounds estimate the European's price.
        The standard errors allow for rare paths that the run may have missed, so they err on the large side.

    Examples
    --------
    >>> put = sl.Bermudan("put", 40, dates=np.arange(1, 5) / 4)
    >>> market = sl.BlackScholes(36, 0.06, 0.2)
    >>> bounds = sl.price_bounds(put, market, n=2**15, rng=1)
    >>> round(bounds.lower.value, 2), round(bounds.upper.value, 2)
    (4.36, 4.36)
    >>> bounds.rule.boundary().round().tolist()
    [35.0, 36.0, 37.0, 40.0]
    """
    if not isinstance(option, Bermudan):
        raise TypeError(f"option must be a Bermudan, not {option!r}; for other contracts use price")
    require_supported(option, market)
    n = integer("n", n, FEWEST)
    rng = generator(rng)
    outlook = Outlook(option, market)
    require(
        outlook.lognormal or outlook.never_early,
        f"price_bounds is not supported in a {type(market).__name__} market: the upper bound restarts paths "
        "from their prices alone, which is known to be right only under BlackScholes and Merton; "
        "price gives a lower bound in any market",
    )
    lower = lower_bound(option, market, Goal(n, None, MAX_N), "auto", None, rng, workers)
    rule = lower.rule
    if not lower.side:  # it is the price itself
        return Bounds(lower, lower, rule)
    process = market.process  # type: ignore[attr-defined]
    steps = [process.path_map([dt]) for dt in np.diff(option.dates, prepend=0)]
    # Where exercise is seldom plausible, outer paths are cheap, and it takes more of them to meet a gap.
    more = math.ceil(0.15 / max(rule.busy, 0.01))
    outer = more * max(n // (8 * max(len(steps), 16)), OUTER_BLOCK)
    design = Nested(partial(gaps, rule, steps), 1, size=more * OUTER_BLOCK)
    # Most paths have no gap. One that was missed is a wrong decision, which costs only part of what is at stake.
    stake = max(rule.stake / 10, lower.value / 100, outlook.has_control * option.strike / 1000)
    review = partial(allow_for_unseen, stake=stake)
    gap = run(design, Goal(outer, None, MAX_N), rng, workers, review)
    upper = replace(
        lower,
        value=lower.value + gap.value,
        stderr=math.hypot(lower.stderr, gap.stderr),
        n=lower.n + gap.n,
        replicates=min(lower.replicates, gap.replicates),
        side="upper",
        note=f"upper bound: the lower one plus a duality gap of {plus_minus(gap)}",
    )
    return Bounds(lower, upper, rule)
