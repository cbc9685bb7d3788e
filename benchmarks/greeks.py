"""Greeks of the 72-fixing Asian: their cost beside its price, and the time to a delta beside bumping QuantLib."""

from dataclasses import replace
from functools import partial

import numpy as np

import simlib as sl
from benchmarks.measure import have, report, seconds
from benchmarks.peers import POWERS, quantlib_terms
from benchmarks.pricing import time_to, trace
from benchmarks.problems import ASIAN, MARKET, Problem

ERROR = 1e-4
# The bias of a central difference grows with the square of the bump, and passes ERROR before 1.
BUMPS = (0.25, 0.5)


def quantlib_delta(problem: Problem, n: int, seed: int, bump: float, antithetic: bool) -> float:
    """Take a central difference on the same Sobol points, with the Brownian bridge and the control variate."""
    import QuantLib as ql

    today, process, payoff, exercise = quantlib_terms()
    spot = ql.SimpleQuote(MARKET.spot)
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(spot), process.riskFreeRate(), process.blackVolatility()
    )
    dates = [today + 5 * i for i in range(1, 73)]
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    settings = {"requiredSamples": n, "antitheticVariate": antithetic, "seed": seed}
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(
            process, "ld", brownianBridge=True, controlVariate=True, **settings
        )
    )
    spot.setValue(MARKET.spot + bump)
    up = option.NPV()
    spot.setValue(MARKET.spot - bump)
    return (up - option.NPV()) / (2 * bump)


def our_delta(problem: Problem, n: int, seed: int) -> float:
    """Find all four Greeks by the default method, and keep one."""
    return sl.simulate_greeks(problem.option, problem.market, n=n, rng=seed).delta.value


def main() -> None:
    """Print the ratios."""
    rng = np.random.default_rng(1)
    for n in (2**10, 2**13, 2**16):
        greeks, price = seconds(
            partial(sl.simulate_greeks, ASIAN, MARKET, n=n, rng=rng),
            partial(sl.price, ASIAN, MARKET, n=n, rng=rng),
        )
        detail = f"{1000 * greeks:.1f} ms against {1000 * price:.1f} ms"
        report(f"time for four Greeks over time for the price, n = {n:,}", greeks / price, detail)
    if not have("QuantLib"):
        return
    # The reference owes nothing to the estimator that it judges: it is a difference of prices.
    up, down = (
        sl.price(ASIAN, replace(MARKET, spot=MARKET.spot + h), n=2**16, rng=0).value
        for h in (0.01, -0.01)
    )
    problem = Problem(ASIAN, MARKET, (up - down) / 0.02, (ERROR,))
    mine = time_to(ERROR, trace(our_delta, problem, POWERS, 8))
    if mine is None:
        raise RuntimeError(f"simlib's delta did not come within {ERROR}")
    curves = [
        trace(partial(quantlib_delta, bump=bump, antithetic=antithetic), problem, POWERS, 1)
        for bump in BUMPS
        for antithetic in (False, True)
    ]
    peer = min(time_to(ERROR, curve) or curve[-1][0] for curve in curves)
    reached = any(time_to(ERROR, curve) for curve in curves)
    detail = f"{1000 * mine:.1f} ms against {'' if reached else 'over '}{1000 * peer:.1f} ms"
    report(
        f"delta to {ERROR:.0e}, against the best bump of QuantLib's Sobol engine",
        peer / mine,
        detail,
    )
    # Its errors are erratic, so it may be within the target by luck long before it stays there.
    if lucky := [time for curve in curves for time, error in curve if error <= ERROR]:
        detail = f"{1000 * min(lucky):.1f} ms"
        report("against its first run within that error", min(lucky) / mine, detail)
