"""Catch a reader's market that does not follow a bump, as when its drift is worked out once in the class's body.

Neither the rate nor the volatility changes what it is worth today to be handed a traded asset later. So if a market
grows at its rate before a bump, it must do so after it.
"""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from simlib.arguments import Floats
from simlib.finance.heston import HestonMarket
from simlib.finance.interfaces import Market
from simlib.finance.markets import BlackScholes, Merton
from simlib.finance.offers import behaves_as
from simlib.finance.sensitivities.parameters import NAMES, PILOT, Parameter
from simlib.finance.simulation import any_paths

SURE = 6  # standard errors
ADVICE = "work out whatever depends on it in a method, not once in the class's body or outside it"


def delivered(market: Market, dates: Floats) -> Floats:
    """Return the discounted last prices, in the shape (2, antithetic pairs, assets)."""
    rng = np.random.default_rng(0)  # the same normals in every market
    rows = []
    for _ in range(8):
        z = rng.standard_normal((PILOT // 2, market.n_inputs(dates)))
        last = any_paths(np.vstack([z, -z]), market, dates, None)[:, -1]
        rows.append(market.discount(dates[-1]) * last.reshape(2, len(z), -1))
    return np.hstack(rows)


def margin(sample: Floats) -> Any:
    """Return how far each asset's mean may be out."""
    return SURE * sample.mean(axis=0).std(axis=0) / np.sqrt(sample.shape[1])


def other_numbers(market: Market) -> Iterator[Floats]:
    """Yield each stored number, or row with one for each asset, that is not bumped. Run none of the reader's code."""
    names = {*vars(market), *(name for cls in type(market).__mro__ for name in vars(cls))}
    for name in names - {*NAMES}:
        x = inspect.getattr_static(market, name, None)
        if inspect.ismemberdescriptor(x):  # a slot
            x = getattr(market, name, None)
        flat = isinstance(x, list | tuple) and all(isinstance(each, int | float) for each in x)
        if flat or isinstance(x, float | np.ndarray):
            array = np.asarray(x)
            if array.dtype.kind == "f" and array.shape in ((), market.shape):
                yield array


def grows_at_its_rate(market: Any, values: Floats, t: float) -> Any:
    """Say of each asset whether it does, less a dividend yield, which may be any other number of the market's."""
    spot = np.asarray(market.spot, float)
    yields = [np.zeros(()), *other_numbers(market)]
    worth = [spot * np.exp(-np.clip(q, -1, 1) * t) for q in yields]
    gaps = [abs(values.mean(axis=(0, 1)) - w) - 1e-9 * abs(w) for w in worth]
    return np.fmin.reduce(gaps) <= margin(values)


def deaf_to(parameters: list[Parameter], market: Market, dates: Floats) -> dict[Parameter, str]:
    """Return a doubt for each volatility or rate that the market does not follow."""
    t = dates[-1]
    if t == 0 or any(behaves_as(market, cls) for cls in (BlackScholes, Merton, HestonMarket)):
        return {}
    before = delivered(market, dates)
    traded = grows_at_its_rate(market, before, t)
    doubts: dict[Parameter, str] = {}
    for p in (p for p in parameters if p.name != "spot"):
        h = p.width / 10
        moved = p.moved(market, h)
        change = delivered(moved, dates) - before
        # This is what a drift that stood still would cost, as a share of the price.
        stale = h * t if p.name == "rate" else (p.value + h / 2) * h * t
        least = np.maximum(margin(change), stale / 2 * abs(before.mean(axis=(0, 1))))
        # With a rate of 0, a market may be meant to have no drift at all.
        meant = p.name == "rate" and p.value == 0 and not doubts
        if not change.any() and moved.discount(t) == market.discount(t):
            doubts[p] = f"the market's `{p.name}` has no effect on it; {ADVICE}"
        elif np.any(traded & (abs(change.mean(axis=(0, 1))) > least)) and not meant:
            doubts[p] = f"the market stops growing at its rate when `{p.name}` moves; {ADVICE}"
    return doubts
