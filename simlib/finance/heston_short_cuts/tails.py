"""In Heston's model a price's higher moments can become infinite, and then it is no good to average."""

import math
from typing import Any

from simlib.finance.contracts import Asian, European
from simlib.finance.extremes import Barrier
from simlib.finance.heston import HestonMarket
from simlib.finance.interfaces import Contract
from simlib.finance.offers import behaves_as
from simlib.processes.heston import Heston


def explosion_time(model: Heston, power: float, share: float = 1.0) -> float:
    """Return when the price's moment of this power becomes infinite (Andersen and Piterbarg 2007).

    With a `share` of rho^2, it is the moment of the price's mean given the variance's path.
    """
    xi = model.vol_of_variance
    push = model.correlation * xi * power - model.mean_reversion
    gap = push**2 - share * xi**2 * power * (power - 1)
    d = math.sqrt(abs(gap))
    if gap < 0:
        return 2 * math.atan2(d, push) / d
    if push <= d:
        return math.inf
    return 2 * math.atanh(d / push) / d if d else 2 / push


def has_wild_price(option: Contract, market: HestonMarket) -> bool:
    """Say whether the price on the last date has an infinite variance."""
    return explosion_time(market.process, 2) <= option.dates[-1]


def has_wild_forward(model: Heston, t: float) -> bool:
    """Say whether the price's mean given the variance's path has too heavy a tail to average: no fourth moment."""
    return explosion_time(model, 4, model.correlation**2) <= t


def has_wild_payoff(option: Any, market: HestonMarket, method: str) -> bool:
    """Say whether the values that are averaged grow with a price whose tail is far too heavy for an error bar."""
    if not any(behaves_as(option, cls) for cls in (European, Asian, Barrier)):
        return False
    if option.kind == "put":
        return False
    tamed = not isinstance(option, Barrier) and getattr(option, "average", "") != "geometric"
    if tamed and "conditioning" in method:
        return False
    free = option.dates[-1]
    if getattr(option, "knock", "") == "up_and_out":
        # The barrier caps the price only until it is last watched.
        free -= free if option.continuous else option.monitoring[-1]
    return explosion_time(market.process, 1.8) <= free
