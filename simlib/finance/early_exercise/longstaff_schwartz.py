"""Fit an exercise rule backwards from the last date, as Longstaff and Schwartz (2001) do, and follow one forwards."""

from collections.abc import Callable

import numpy as np

from simlib.arguments import Floats, Ints, allocate
from simlib.estimation.progress import Progress
from simlib.estimation.workers import one_blas_thread
from simlib.finance.early_exercise.exercise_rule import Fit, Rule
from simlib.finance.early_exercise.hedges import Hedge
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import Basis, batches, least_squares
from simlib.finance.simulation import plain_simulation

MOST_PRICES = 2**23  # in the regression's sample, unless that leaves fewer than FEWEST_PATHS
FEWEST_PATHS = 2**12
FEWEST_HEDGED = 512  # paths; a hedge that is fitted on fewer adds noise
MOST_HEDGED = 2**15
# From (k, paths, their prices) to their prices on date k.
Advance = Callable[[int, Ints, Floats], Floats]


def sample_size(outlook: Outlook, budget: int) -> int:
    """Return how many of a run's paths go to the regression."""
    enough = 2**13 if outlook.has_control else 2**17
    room = max(MOST_PRICES // (len(outlook.dates) * outlook.rows), FEWEST_PATHS)
    return min(budget // 4, enough, room)


def by_date(prices: Floats) -> Floats:
    """Rearrange a market's paths so that entry k holds date k's prices, with a row for each asset."""
    return prices.reshape(*prices.shape[:2], -1).transpose(1, 2, 0)


def training_paths(outlook: Outlook, n: int, rng: np.random.Generator) -> Floats:
    """Return prices today and on each date.

    Where that leaves the law of the future alone, today's prices are scattered, a few of them widely. The sample then
    reaches the exercise boundary on the first dates, and also if real paths seldom do.
    """
    simulation = plain_simulation(outlook.option, outlook.market, "walk")
    paths = allocate("the regression's sample", (len(outlook.dates) + 1, outlook.rows, n))
    paths[0] = outlook.today(n)
    rows = max(2**18 // simulation.dim, 1)
    for start in range(0, n, rows):
        z = rng.standard_normal((min(rows, n - start), simulation.dim))
        paths[1:, :, start : start + rows] = by_date(outlook.observed(simulation.paths)(z))
    if outlook.lognormal:
        sd = np.minimum(np.sqrt(np.diag(outlook.variance_rates()) * outlook.dates[-1]), 0.7)
        widths = 0.15 + 1.5 / outlook.d * rng.random(n) ** 6
        paths *= np.exp(np.outer(sd, widths) * rng.standard_normal((outlook.d, n)))
    return paths


def reach_of(s: Floats, final: Floats) -> float:
    """Return how far a price typically moves in the time that is left."""
    return float(np.mean(np.abs(final - s))) or 1.0


def weights_for(payoff: Floats) -> Floats:
    """Weigh down the paths with the largest payoffs, whose cash flows are the noisiest."""
    return 1 / (1 + payoff / (2 * payoff[payoff > 0].mean())) if payoff.any() else 1 + payoff


def decide(rule: Rule, k: int, s: Floats, flows: Floats, reach: float) -> None:
    """Regress the gain from waiting on date k's prices. Where it is negative, exercise replaces the cash flow."""
    outlook = rule.outlook
    level = outlook.level(s)
    paths, excess = outlook.candidates(k, s, level)
    if not paths.size:
        return
    s = s[:, paths]
    level = level[paths]
    payoff = outlook.payoff(k, level)
    now = excess if outlook.has_control else payoff
    gain = flows[paths] - now
    basis = Basis(outlook, s, level, excess, reach)

    def functions(batch: slice) -> Floats:
        return basis(s[:, batch], level[batch], excess[batch])

    beta = least_squares(functions, gain, weights_for(payoff), 1e-12)
    fitted = np.concatenate([beta @ functions(batch) for batch in batches(len(paths))])
    rule.fits[k] = Fit(basis, beta, float(np.std(gain - fitted)))
    rule.stake = max(rule.stake, float(now.mean()))
    rule.busy += len(paths) / (rule.n * outlook.last)
    flows[paths[fitted < 0]] = now[fitted < 0]


def hedge(rule: Rule, k: int, s: Floats, after: Floats, flows: Floats, reach: float) -> None:
    """Fit a hedge for the step to date k, and take its gains from the cash flows. That leaves their mean alone."""
    level = rule.outlook.level(s)
    some = slice(MOST_HEDGED)
    weights = weights_for(rule.outlook.payoff(k, level[some]))
    rule.hedges[k] = Hedge(rule.outlook, k, s[:, some], after[:, some], flows[some], weights, reach)
    for batch in batches(len(flows)):
        flows[batch] -= rule.hedges[k].gain(s[:, batch], level[batch], after[:, batch])


def fit_rule(outlook: Outlook, n: int, rng: np.random.Generator) -> Rule:
    """Fit a rule on n paths, which are then thrown away. A cash flow is kept less the control at that moment."""
    with one_blas_thread(), Progress() as progress:
        paths = training_paths(outlook, n, rng)
        final = paths[-1]
        rule = Rule(outlook, n=n, span=np.quantile(final, [0.001, 0.999], axis=1))
        flows = final_flows(outlook, final)
        for k in range(outlook.last, -1, -1):
            progress.update(f"fitting the exercise rule: {k + 1:,} dates to go")
            before = paths[k]
            s = paths[k + 1]
            if k < outlook.last:
                decide(rule, k, s, flows, reach_of(s, final))
            if outlook.lognormal and n >= FEWEST_HEDGED and outlook.dates[k] > 0:
                hedge(rule, k, before, s, flows, reach_of(before, final))
    return rule


def final_flows(outlook: Outlook, s: Floats) -> Floats:
    """Return the last date's payoff less the control. A European then pays just the same."""
    if outlook.has_control:
        return np.zeros(s.shape[1])
    return outlook.payoff(outlook.last, outlook.level(s))


def follow(rule: Rule, first: int, s: Floats, advance: Advance, controlled: bool = True) -> Floats:
    """Follow the rule from date `first` on, for paths that were at s a step before, and return what each gets.

    If `controlled`, the hedge's gains and the change in the European's value are taken off. Both have mean 0.
    """
    outlook = rule.outlook
    values = np.zeros(s.shape[1])
    if controlled:
        values += outlook.control(outlook.dates[first - 1] if first else 0.0, s)
    alive = np.arange(len(values))
    level = outlook.level(s) if rule.hedges else values
    for k in range(first, outlook.last + 1):
        after = advance(k, alive, s)
        if controlled and k in rule.hedges:
            values[alive] -= rule.hedges[k].gain(s, level, after)
        s = after
        level = outlook.level(s)
        stops = np.full(len(alive), k == outlook.last)
        if k in rule.fits:
            paths, gain = rule.gains(k, s, level)
            stops[paths[gain < 0]] = True
        values[alive[stops]] += outlook.payoff(k, level[stops])
        if controlled:
            values[alive[stops]] -= outlook.control(outlook.dates[k], s[:, stops])
        alive = alive[~stops]
        s = s[:, ~stops]
        level = level[~stops]
        if not alive.size:
            break
    return values
