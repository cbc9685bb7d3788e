"""A Bermudan's Greeks: hold a fitted rule fixed, and bump the market on common random numbers.

The best rule is a maximum, so to first order nothing is gained by fitting it again after a bump. A fitted rule is a
little off, which moves vega and rho. So each replicate fits its own, and their spread takes that in.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from simlib.arguments import Floats, Ints, integer, require
from simlib.estimation.estimate import Estimate
from simlib.estimation.workers import Workers, in_order
from simlib.finance.early_exercise.bermudan import Bermudan, held_to_maturity
from simlib.finance.early_exercise.exercise_rule import Rule
from simlib.finance.early_exercise.longstaff_schwartz import fit_rule, sample_size
from simlib.finance.early_exercise.lower_bound import WILDEST, rule_values
from simlib.finance.early_exercise.outlook import ROUNDING, Outlook
from simlib.finance.early_exercise.regression import BATCH
from simlib.finance.interfaces import Market
from simlib.finance.offers import offer
from simlib.finance.pricing import Price, build
from simlib.finance.sensitivities.bumping import Bump, bumped
from simlib.finance.sensitivities.error_bars import with_bias
from simlib.finance.sensitivities.parameters import parameters_of
from simlib.finance.sensitivities.simulate import Found, from_payoffs
from simlib.processes.brownian import PathMap

REPLICATES = 10  # the fewest that `check` accepts; each costs a fit
# The fits also lean one way, which no spread shows: against a grid, by up to 1.7 standard errors with 50 dates.
WIDENING = 2
FEWEST = 2**10  # paths
FEWEST_FITTED = 2**12  # paths for each rule
SIZES = {"spot": 0.3, "volatility": 0.15, "rate": 0.1}  # of a bump, in widths
NOTE = (
    "fitted rule: the error bar is doubled for a bias that the fits share, which is no bound on it"
)
TIE = "two dates are equally good for exercise, or nearly, and the price has a kink where they are"
WILD = "the price spreads so widely that a sample cannot show how large a call gets"
Scene = tuple[Outlook, PathMap]


@dataclass(repr=False, kw_only=True)
class HeldRule(Rule):
    """A rule that decides as the `fitted` one does, but is paid and hedged in another market."""

    fitted: Rule

    def gains(self, k: int, s: Floats, level: Floats) -> tuple[Ints, Floats]:
        """Ask the fitted rule."""
        return self.fitted.gains(k, s, level)


def scene(option: Bermudan, market: Market) -> Scene:
    """Prepare what every replicate needs of one market."""
    return Outlook(option, market), build(option, "sobol", set(), None, market).paths


def held(rule: Rule, outlook: Outlook, paths: PathMap) -> Any:
    """Return the map from normals to what the rule gets in this market, less its hedge and control."""
    hedges = {k: hedge.moved(outlook, k) for k, hedge in rule.hedges.items()}
    moved = HeldRule(outlook, rule.fits, hedges, fitted=rule)
    return partial(rule_values, rule=moved, paths=paths, controlled=True)


def replicate(rest: Scene, bumps: list[tuple[Bump, list[Scene]]], n: int, seed: int) -> Floats:
    """Fit a rule. Return its stake, and then the means of an `Estimator`'s columns on n fresh paths."""
    rng = np.random.default_rng(seed)
    outlook = rest[0]
    rule = fit_rule(outlook, sample_size(outlook, 4 * max(n, FEWEST_FITTED)), rng)
    moved = [(bump, [held(rule, *one) for one in scenes]) for bump, scenes in bumps]
    sobol = scipy.stats.qmc.Sobol(outlook.market.n_inputs(outlook.dates), rng=rng)
    total = np.zeros(1)
    for start in range(0, n, BATCH):
        u = sobol.random(BATCH)[: n - start] + 2.0**-31  # the middle of a cell, so never 0
        z = scipy.special.ndtri(u)
        total = total + bumped(z, held(rule, *rest), moved).sum(axis=0)
    return np.append(rule.stake, total / n)


def by_fitted_rules(outlook: Outlook, n: int, rng: np.random.Generator, workers: Workers) -> Found:
    """Average the replicates. Exercise today is decided once, since a bump across that choice would meet a kink."""
    option = outlook.option
    market = outlook.market
    later = Bermudan(option.kind, option.strike, option.dates[option.dates > 0])
    parameters = parameters_of(later, market)
    bumps = [Bump.of(p, SIZES[p.name]) for p in parameters]
    scenes = [(bump, [scene(later, moved) for moved in bump.markets(market)]) for bump in bumps]
    task = partial(replicate, scene(later, market), scenes, n // REPLICATES)
    stakes, *rows = np.transpose(
        list(in_order(task, rng.integers(2**63, size=REPLICATES), workers))
    )
    means = [replace(Estimate.from_samples(row, warn=False), n=n, doubt="") for row in rows]
    # Paths too rare to have been drawn, by the rule of three, as in the price.
    unseen = 1.5 * stakes.max() / n
    widths = [1, *(p.width for p in parameters), parameters[0].width ** 2]
    waiting, *results = (
        with_bias(replace(mean, stderr=math.hypot(WIDENING * mean.stderr, unseen / width)), bias)
        for mean, width, bias in zip(means, widths, means[len(widths) :], strict=False)
    )
    if option.sign > 0 and outlook.variance_rates().max() * option.dates[-1] > WILDEST:
        results = [replace(result, doubt=WILD) for result in results]
    today = outlook.payoff(0, outlook.each("spot"))[0]
    if option.dates[0] == 0 and today > 0:
        if today > waiting.value:
            results = [Estimate(value, 0, n) for value in (option.sign, 0, 0, 0)]
        if abs(today - waiting.value) < waiting.half_width(0.999):
            results = [replace(result, doubt=TIE) for result in results]
    notes = ("; ".join(filter(None, [NOTE, result.note])) for result in results)
    marked = (replace(r, method="bump", note=note) for r, note in zip(results, notes, strict=True))
    return [Price(**vars(result)) for result in marked], parameters


def bermudan_greeks(
    option: Bermudan,
    market: Market,
    method: str,
    n: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Found:
    """Take a European's Greeks if the date of exercise is known today, and otherwise those of fitted rules."""
    outlook = Outlook(option, market)
    plain = outlook.plain and not market.shape
    if outlook.has_control and not outlook.variance_rates().any():
        forwards = outlook.each("spot") * np.exp(outlook.drift * option.dates)
        gains = outlook.discounts * option.sign * (forwards - option.strike)
        best = option.dates[gains >= gains.max() - ROUNDING * option.strike]
        left = held_to_maturity(replace(option, dates=best), plain)
        results, parameters = from_payoffs(left, market, method, n, rng, workers)
        tied = len(best) > 1 and gains.max() >= -ROUNDING * option.strike
        return [replace(r, doubt=TIE) if tied else r for r in results], parameters
    if outlook.never_early:
        return from_payoffs(held_to_maturity(option, plain), market, method, n, rng, workers)
    require(
        outlook.has_control and outlook.each("volatility").all(),
        "the Greeks of this Bermudan are not supported: a rule that errs on when to exercise puts them out by "
        "an unknown amount, and it is known to be close enough only for a call or put on one asset, under "
        "BlackScholes, or Merton with some volatility and few jumps; price gives a lower bound in any market",
    )
    require(
        method in ("auto", "bump"),
        f"method {method!r} is not supported for a Bermudan: it differentiates a payoff on a fixed date, "
        "but the holder chooses when to exercise; use 'auto' or 'bump'",
    )
    return by_fitted_rules(outlook, integer("for a Bermudan, n", n, FEWEST), rng, workers)


@offer("greeks", Bermudan, Market, relies_on=["payoff"])
def offer_greeks(option: Bermudan, market: Market) -> Callable[..., Found]:
    """Take over from the derivatives of a plain average, in every market."""
    return bermudan_greeks
