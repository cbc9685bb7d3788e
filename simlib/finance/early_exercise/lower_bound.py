"""What `price` does for a Bermudan: fit a rule on one sample, and value it on a fresh one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from simlib.arguments import Floats, integer, require
from simlib.estimation.batches import batched
from simlib.estimation.engine import Goal, run
from simlib.estimation.estimate import Estimate
from simlib.estimation.integrand import Integrand
from simlib.estimation.points import MOST_SOBOL_DIMENSIONS
from simlib.estimation.workers import Workers
from simlib.finance.early_exercise.bermudan import Bermudan, held_to_maturity
from simlib.finance.early_exercise.exercise_rule import Rule
from simlib.finance.early_exercise.longstaff_schwartz import by_date, fit_rule, follow, sample_size
from simlib.finance.early_exercise.outlook import Outlook
from simlib.finance.early_exercise.regression import BATCH
from simlib.finance.interfaces import Market
from simlib.finance.offers import offer, take_if_offered
from simlib.finance.pricing import Price, build, by_simulation, method_name, parse_method
from simlib.processes.brownian import PathMap

FEWEST = 64  # paths
# The variance of a log price, beyond which a sample cannot show how large a call gets.
WILDEST = 2.0


@dataclass(frozen=True, repr=False)
class Bound(Price):
    """A "lower" or "upper" bound on a price, and the exercise `rule` behind it.

    The `side` is empty if it estimates the price itself.
    """

    side: str = ""
    rule: Any = field(default=None, compare=False)


def rule_values(z: Floats, rule: Rule, paths: PathMap, controlled: bool) -> Floats:
    """Return what the rule gets on the path of each row of normals."""
    prices = by_date(paths(z))
    today = rule.outlook.today(len(z))
    return follow(rule, 0, today, lambda k, alive, _: prices[k][:, alive], controlled)


def allow_for_unseen(estimate: Estimate, seen: Floats, stake: float) -> Estimate:
    """Widen the error bar for paths too rare to have been drawn, in place of doubting it.

    By the rule of three they move the mean by at most three paths' worth, which is two standard errors. A path is
    taken to be worth the `stake`, or as much as the most extreme that was seen.
    """
    size = max(stake, np.abs(seen - estimate.value).max())
    return replace(estimate, stderr=math.hypot(estimate.stderr, 1.5 * size / estimate.n), doubt="")


def review(rule: Rule, controlled: bool, estimate: Estimate, seen: Floats) -> Estimate:
    """Allow for rare exercise where the regression's scattered sample has shown what it is worth."""
    outlook = rule.outlook
    if not (controlled and (rule.fits or outlook.has_control)):
        return estimate
    if not rule.fits:  # the rule always waits, so the control is exact
        return replace(estimate, stderr=0.0, doubt="")
    bounded = outlook.option.sign < 0 and not callable(outlook.option.on)
    tame = bounded or outlook.variance_rates().max() * outlook.dates[-1] <= WILDEST
    widened = allow_for_unseen(estimate, seen, rule.stake)
    return widened if tame else replace(widened, doubt=estimate.doubt)


def caveat(goal: Goal, market: Market) -> str:
    """Return the note that goes with a lower bound."""
    subject = "tol and the error bar leave" if goal.tol else "the error bar leaves"
    note = f"lower bound: {subject} out what the exercise rule loses"
    return "; ".join(filter(None, [note, getattr(market, "note", "")]))


def choose_method(method: str, outlook: Outlook) -> tuple[str, set[str]]:
    """Return the way to place points, and the one refinement there is, if it is wanted."""
    offered = {"control_variate"} if outlook.lognormal else set()
    if method == "auto":
        too_long = outlook.market.n_inputs(outlook.dates) >= MOST_SOBOL_DIMENSIONS
        return "antithetic" if too_long else "sobol", offered
    placement, refinements = parse_method(method)
    require(
        refinements <= offered,
        f"method {method!r} is not supported for a Bermudan in a {type(outlook.market).__name__} market: "
        "its one refinement is 'control_variate', under BlackScholes or Merton",
    )
    return placement, refinements


def lower_bound(
    option: Bermudan,
    market: Market,
    goal: Goal,
    method: str,
    construction: str | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Bound:
    """Value a fitted rule on fresh paths. No rule beats the best one, so the mean is at most the price."""
    outlook = Outlook(option, market)
    if outlook.never_early:
        european = held_to_maturity(option, outlook.plain and not market.shape)
        pricer = take_if_offered("stepping", european, market) or by_simulation
        result = pricer(european, market, goal, method, construction, rng, workers)
        return Bound(**vars(result), rule=Rule(outlook))
    placement, refinements = choose_method(method, outlook)
    budget = integer(
        "for a Bermudan, " + ("n" if goal.n else "max_n"), goal.n or goal.max_n, FEWEST
    )
    simulation = build(option, placement, set(), construction, market)
    rule = fit_rule(outlook, sample_size(outlook, budget), rng)
    note = caveat(goal, market)

    paths = outlook.observed(simulation.paths)
    central = by_date(paths(np.zeros((1, simulation.dim))))
    sure = [outlook.payoff(k, outlook.level(s))[0] for k, s in enumerate(central)]
    if take_if_offered("still", option, market):
        return Bound(max(sure), 0.0, goal.n or rule.n, rule=rule)
    if option.dates[0] == 0 and rule.exercises(0, central[0, : outlook.d, 0]).all():
        return Bound(sure[0], 0.0, goal.n or rule.n, note=note, side="lower", rule=rule)

    f = partial(rule_values, rule=rule, paths=paths, controlled=bool(refinements))
    design = batched(Integrand(f, simulation.dim, normal=True).design(placement), BATCH)
    rest = replace(goal, n=goal.n - rule.n) if goal.n else replace(goal, max_n=budget - rule.n)
    estimate = run(design, rest, rng, workers, partial(review, rule, bool(refinements)))
    name = method_name(placement, refinements)
    estimate = replace(estimate, n=estimate.n + rule.n, method=name, note=note)
    return Bound(**vars(estimate), construction=simulation.construction, side="lower", rule=rule)


@offer("pricer", Bermudan, Market, relies_on=["payoff"])
def bermudan_pricer(option: Bermudan, market: Market) -> Callable[..., Bound]:
    """Take over from the plain average, in every market."""
    return lower_bound
