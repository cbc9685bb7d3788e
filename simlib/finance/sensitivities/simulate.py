"""Simulated Greeks: choose a method that is valid for the payoff, run it, and name the results."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simlib.arguments import Seed, choice, generator, integer, require, time_grid
from simlib.estimation.doubts import DoubtWarning
from simlib.estimation.estimate import Estimate
from simlib.estimation.workers import Workers, one_blas_thread
from simlib.finance.contracts import Asian, Basket, European
from simlib.finance.heston import HestonMarket
from simlib.finance.heston_short_cuts.tails import has_wild_payoff
from simlib.finance.interfaces import Contract, Market, require_supported
from simlib.finance.markets import BlackScholes
from simlib.finance.offers import NotOffered, behaves_as, take_if_offered
from simlib.finance.pricing import Price, unsupported
from simlib.finance.sensitivities.bumping import Estimator, by_bumping
from simlib.finance.sensitivities.certain import as_it_stands, certain_greeks
from simlib.finance.sensitivities.deafness import deaf_to
from simlib.finance.sensitivities.error_bars import estimates
from simlib.finance.sensitivities.likelihood_ratio import by_likelihood_ratio
from simlib.finance.sensitivities.parameters import Parameter, parameters_of
from simlib.finance.sensitivities.pathwise import by_pathwise, has_jump
from simlib.finance.sensitivities.smoothed_sums import by_smoothed_sum

METHODS: dict[str, Any] = {
    "bump": by_bumping,
    "pathwise": by_pathwise,
    "likelihood_ratio": by_likelihood_ratio,
}
GREEKS = {"spot": "delta", "volatility": "vega", "rate": "rho"}
# With more, the likelihood ratio is noisier than a bump, unless the payoff jumps.
MOST_WEIGHTED_DATES = 4
FEWEST_PATHS = 32
JUMP = (
    "the payoff has a jump or a very steep ramp, which the pathwise method would miss, so this is not a "
    "pathwise estimate; ask for method='auto'"
)
Found = tuple[list[Estimate], list[Parameter]]


@dataclass(frozen=True)
class SimulatedGreeks:
    """An `Estimate` of each Greek; a tuple of them if there is one for each asset; None if it is absent."""

    delta: Any
    gamma: Any
    vega: Any = None
    rho: Any = None


def labels(parameters: list[Parameter]) -> list[tuple[str, int | None]]:
    """Return the Greek and the asset of each result, in an `Estimator`'s order."""
    firsts = [(GREEKS[p.name], p.asset) for p in parameters]
    return firsts + [("gamma", p.asset) for p in parameters if p.name == "spot"]


def best_estimator(option: Contract, market: Any, parameters: list[Parameter], n: int) -> Estimator:
    """Take the first method that applies. Only a payoff of our own is known to have no jump."""
    methods: list[Any] = []
    if behaves_as(market, BlackScholes):
        few = len(option.dates) <= MOST_WEIGHTED_DATES
        methods.append(by_smoothed_sum)
        if not option.continuous and take_if_offered("conditioning", option, market, "bridge"):
            methods.append(by_bumping)
        elif any(behaves_as(option, cls) for cls in (European, Asian, Basket)):
            methods.append(by_pathwise)
        elif option.dates[0] > 0 and (few or has_jump(option, market)):
            methods.append(by_likelihood_ratio)
    for method in methods:
        with suppress(NotOffered):
            return method(option, market, parameters, n)
    return by_bumping(option, market, parameters, n)


def simulated(
    option: Any,
    market: Any,
    parameters: list[Parameter],
    method: str,
    n: int,
    rng: Seed,
    workers: Workers,
) -> list[Estimate]:
    """Run a method, and add what the payoff or the market gives cause to say."""
    doubt = JUMP if method == "pathwise" and has_jump(option, market) else ""
    choose = best_estimator if method == "auto" or doubt else METHODS[method]
    try:
        estimator = choose(option, market, parameters, n)
    except NotOffered as reason:
        raise unsupported(f"method {method!r}", option, market, reason) from None
    if isinstance(market, HestonMarket) and has_wild_payoff(option, market, estimator.name):
        doubt = "the payoff's variance is infinite in this market; take the put, and use parity"
    if n < FEWEST_PATHS:
        doubt = doubt or f"{n} paths may all miss the payoff's kink; draw more"
    batch = take_if_offered("batch", option, market) or 1
    results = estimates(estimator, parameters, n, batch, rng, workers)
    results = [replace(result, doubt=doubt or result.doubt) for result in results]
    if behaves_as(option, Basket) and market.shape:
        for i, (_, asset) in enumerate(labels(parameters)):
            # An asset with no weight has no effect, unless a reader's market lets it move the others.
            apart = behaves_as(market, BlackScholes) or results[i].value == 0
            if asset is not None and option.weights[asset] == 0 and apart:
                results[i] = replace(results[i], value=0.0, stderr=0.0, doubt="")
    if note := getattr(market, "note", ""):
        # A Price shows that a bias is left out, however it is printed.
        notes = ("; ".join(filter(None, [note, result.note])) for result in results)
        construction = estimator.simulation.construction
        return [
            Price(**vars(replace(result, note=text)), construction=construction)
            for result, text in zip(results, notes, strict=True)
        ]
    return results


def from_payoffs(
    option: Contract, market: Market, method: str, n: int, rng: Seed, workers: Workers
) -> Found:
    """Differentiate a price that is a plain average of payoffs."""
    require(
        method in ("auto", "bump") or behaves_as(market, BlackScholes),
        f"method {method!r} is not supported in a {type(market).__name__} market, only under "
        "BlackScholes itself: use 'auto' or 'bump'",
    )
    parameters = parameters_of(option, market)
    standing = as_it_stands(option, parameters[0].value)
    if standing is not option:
        option = standing
        parameters = parameters_of(option, market)
    results: Any = certain_greeks(option, market, parameters, n)
    if results is None:
        results = simulated(option, market, parameters, method, n, rng, workers)
    elif None in results:  # on a kink, with no volatility
        rough = simulated(option, market, parameters, "bump", n, rng, workers)
        results = [exact or other for exact, other in zip(results, rough, strict=True)]
    for p, doubt in deaf_to(parameters, market, np.asarray(option.dates, float)).items():
        i = parameters.index(p)
        results[i] = replace(results[i], doubt=doubt)
    return results, parameters


def named(results: list[Estimate], parameters: list[Parameter]) -> SimulatedGreeks:
    """Sort the results by Greek, and warn once of any doubts at the line that asked for them."""
    greeks: dict[str, Any] = {}
    doubts = {}
    for (name, asset), result in zip(labels(parameters), results, strict=True):
        greeks[name] = result if asset is None else (*greeks.get(name, ()), result)
        if result.doubt:
            doubts[name] = result.doubt
    if doubts:
        message = (
            f"the error bar is doubtful for {', '.join(doubts)}: {next(iter(doubts.values()))}"
        )
        warnings.warn(message, DoubtWarning, stacklevel=3)
    return SimulatedGreeks(**greeks)


def simulate_greeks(
    option: Contract,
    market: Market,
    *,
    n: int,
    method: str = "auto",
    rng: Seed = None,
    workers: Workers = None,
) -> SimulatedGreeks:
    """Estimate an option's delta, gamma, vega and rho by simulation, all from the same Sobol points.

    Parameters
    ----------
    option
        Any contract. Its terms are held fixed, and so are an Asian's past prices and whether a barrier has been
        reached. A price at time 0 is the spot, and moves with it, as does a lookback's extreme so far. A lookback
        struck at the spot has two gammas, one on each side, and gets their mean.
        A `Bermudan` that may be worth exercising early must be a call or put on one asset, under `BlackScholes` or
        `Merton`. Ten exercise rules are fitted, and each is held fixed while the market is bumped. The results
        are marked "fitted rule", and the error bar is doubled for a bias that the rules share.
    market
        Any market. One of your own is made afresh for each bump. So it needs a `spot`, as a class attribute or an
        argument of ``__init__``, and must keep each such argument, unchanged, as an attribute of the same name, as
        a dataclass does. `volatility` and `rate` are bumped in the same way, if it has them. Work out whatever
        depends on these three in a method: a number worked out in the class's body cannot follow a bump. Vega or
        rho is doubted if its bump does nothing, or stops the prices from growing at the rate.
    n
        The number of paths. A Bermudan needs at least 1,024, and draws others to fit its rules.
    method
        "bump" takes differences with common random numbers, and suits any payoff and market. Their bias is
        measured, and is part of the error bar. The next two need `BlackScholes`, and no early exercise.
        "likelihood_ratio" suits any payoff, but is noisy with many dates. "pathwise" needs a payoff with no
        jump: if its search finds one, or a very steep ramp, it warns and answers by "auto". "auto" takes a method
        that is sure to be valid, with conditioning where on offer.
    rng, workers
        As for `expectation`.

    Returns
    -------
    SimulatedGreeks
        `.delta`, `.gamma`, `.vega` and `.rho` are Estimates. Vega and rho are for a change of 1.00, not of 1%. With
        several assets, the first three are tuples, with each asset's own. Vega is the derivative in `volatility`,
        which under `Merton` is the diffusion's, and is None for a market that has none. Under `HestonMarket` it is
        the derivative in the square root of today's `variance`, and each `.note` says that the bias of the time
        steps is left out: raise `steps_per_year` to see its size. At maturity or with no volatility the Greeks are
        the limits, as for `greeks`.

    Examples
    --------
    >>> asian = sl.Asian("call", 100, fixings=np.arange(1, 73) / 72)
    >>> market = sl.BlackScholes(100, 0.05, 0.2)
    >>> result = sl.simulate_greeks(asian, market, n=2**12, rng=1)
    >>> round(result.delta.value, 2), round(result.vega.value)
    (0.59, 22)
    """
    require_supported(option, market)
    n = integer("n", n, 2)
    choice("method", method, ("auto", *METHODS))
    time_grid("dates", option.dates)
    rng = generator(rng)
    find = take_if_offered("greeks", option, market) or from_payoffs
    with one_blas_thread():
        results, parameters = find(option, market, method, n, rng, workers)
    return named(results, parameters)
