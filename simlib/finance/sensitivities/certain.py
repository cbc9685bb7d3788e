"""What today's price already settles: barriers that it has reached, and Greeks that need no simulation."""

from dataclasses import replace
from typing import Any

import numpy as np

from simlib.estimation.estimate import Estimate
from simlib.finance.certainty import certain_price
from simlib.finance.contracts import European
from simlib.finance.extremes import Barrier, DoubleBarrier
from simlib.finance.interfaces import Contract, Market
from simlib.finance.offers import behaves_as
from simlib.finance.sensitivities.bumping import ROUNDING
from simlib.finance.sensitivities.parameters import Parameter
from simlib.finance.simulation import plain_simulation

NUDGE = 1e-6
JUMP = "the price jumps at this very point, so that it has no derivative"


def as_it_stands(option: Any, spot: float) -> Contract:
    """Apply a barrier to today's price, once and for all: a bump must not undo what has happened."""
    worthless = European("put", 0, 0)
    rules = ["payoff", "alive", "bridge_payoff"]
    if any(behaves_as(option, c, rules) for c in (Barrier, DoubleBarrier)) and option.dead_at(spot):
        return worthless
    if not (behaves_as(option, Barrier) and (option.continuous or option.dates[0] == 0)):
        return option
    plain = European(option.kind, option.strike, option.maturity)
    if option.reached(spot):
        return plain
    if option.continuous:
        return option
    if len(option.monitoring) == 1:
        return worthless if option.knocks_in else plain
    terms = option.kind, option.strike, option.maturity, option.barrier, option.knock
    return Barrier(*terms, option.monitoring[1:])


def differences(option: Contract, market: Market, p: Parameter, h: float) -> Any:
    """Return the first and second differences of a certain price over h and 2 h, and its rounding; or None."""
    moves = (0, h, 2 * h, -h, -2 * h)
    prices: Any = [certain_price(option, p.moved(market, step)) for step in moves]
    if None in prices:
        return None
    up, down = np.reshape(prices[1:], (2, 2)) - prices[0]
    steps = np.array([h, 2 * h])
    rounding = ROUNDING * (np.abs(prices).max() + abs(up[0] - down[0]) / h * max(abs(p.value), 1))
    return (up - down) / (2 * steps), (up + down) / steps**2, rounding


def feels_noise(option: Contract, market: Market, p: Parameter) -> bool:
    """Say whether a little volatility changes a certain price in proportion, as it does at a kink."""
    if not p.at_zero or certain_price(option, p.moved(market, NUDGE)) is not None:
        return False
    gains = []
    for step in (NUDGE, 4 * NUDGE):
        f = plain_simulation(option, p.moved(market, step), "walk")
        z = np.random.default_rng(0).standard_normal((32, f.dim))
        values = f(np.vstack([z, -z]))
        gains.append(abs(values.mean() - (certain_price(option, market) or 0)))
    # Where the payoff is smooth, the gain goes with the square of the volatility.
    return bool(gains[0] > 1e-3 * np.ptp(values) and gains[1] < 8 * gains[0])


def certain_greeks(
    option: Contract, market: Market, parameters: list[Parameter], n: int
) -> list[Estimate | None] | None:
    """Return the derivatives in an `Estimator`'s order, if the price is certain. A vega to simulate is None."""
    if certain_price(option, market) is None:
        return None
    zero = Estimate(0.0, 0.0, n, method="exact")
    firsts: list[Estimate | None] = []
    seconds = []
    for p in parameters:
        if p.name == "volatility":
            firsts.append(None if feels_noise(option, market, p) else zero)
            continue
        h = NUDGE * (abs(p.value) or 1 if p.name == "spot" else 1)
        near = differences(option, market, p, h)
        if near is None:
            return None
        slopes, _, rounding = near
        jumps = abs(slopes[0] - slopes[1]) > max(0.4 * abs(slopes[0]), 10 * rounding / h)
        firsts.append(replace(zero, value=slopes[0], doubt=JUMP * bool(jumps)))
        if p.name == "spot":
            _, bends, rounding = differences(option, market, p, 100 * h) or near
            # At a kink the two disagree, and gamma is taken to be 0, as `greeks` takes it.
            curved = abs(bends[0]) > max(100 * abs(bends[0] - bends[1]), rounding / (100 * h) ** 2)
            seconds.append(
                replace(zero, value=bends[0] if curved else 0.0, doubt=JUMP * bool(jumps))
            )
    return [*firsts, *seconds]
