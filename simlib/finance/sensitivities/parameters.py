"""The parameters that Greeks are derivatives in: how to move each, and how far is far."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simlib.arguments import require
from simlib.finance.extremes import Barrier, DoubleBarrier, Lookback
from simlib.finance.heston import HestonMarket
from simlib.finance.interfaces import Contract, Market
from simlib.finance.markets import BlackScholes, Merton
from simlib.finance.offers import behaves_as
from simlib.finance.simulation import any_paths

NAMES = ("spot", "volatility", "rate")
PILOT = 128  # paths that show how widely the prices spread
NEEDS = (
    "to be bumped, a Market must have a `spot` that its prices depend on, as a class attribute or an argument of "
    "__init__, and must keep each argument of __init__, unchanged, as an attribute of the same name, as a "
    "dataclass does; and making it afresh from those must give the same market"
)


@dataclass(frozen=True)
class Parameter:
    """The market's "spot", "volatility" or "rate": that of one `asset`, or else the only one.

    Moving it by `width` changes the law of the path markedly. The price has a corner after each move in `corners`.
    """

    name: str
    asset: int | None
    value: float
    width: float = 1.0
    corners: tuple[float, ...] = ()

    @property
    def at_zero(self) -> bool:
        """Whether it is a volatility of 0, which can only rise."""
        return self.name == "volatility" and self.value == 0

    def moved(self, market: Market, step: float) -> Market:
        """Return the market with `step` added to this parameter."""
        value: Any = self.value + step
        if self.name == "volatility" and isinstance(market, HestonMarket):
            return rebuilt(market, "variance", value**2)
        if self.asset is not None:
            value = np.add(getattr(market, self.name), step * np.eye(market.shape[0])[self.asset])
        return rebuilt(market, self.name, value)


def arguments(market: Market) -> list[str]:
    """Return the names of the arguments that make a market of this class."""
    return list(inspect.signature(type(market)).parameters)


def rebuilt(market: Any, name: str, value: Any) -> Market:
    """Make the market afresh with one change, so that whatever it works out from its arguments changes too."""
    terms = {key: value if key == name else getattr(market, key) for key in arguments(market)}
    fresh = object.__new__(type(market))
    for key, setting in vars(market).items():
        # Keep what was set in place of a class's own number. Anything else may be a cache, and stale.
        if key in NAMES or isinstance(getattr(type(market), key, None), int | float):
            vars(fresh)[key] = setting
    vars(fresh)[name] = value
    fresh.__init__(**terms)
    return fresh


def readable(market: Market, name: str) -> Any:
    """Return the value of a parameter, or None if the market has none that `rebuilt` can change."""
    if name == "volatility" and isinstance(market, HestonMarket):
        return np.sqrt(market.variance)
    value: Any = getattr(market, name, None)
    try:
        array = np.asarray(value)
    except ValueError:  # ragged, as a curve's knots and levels are
        return None
    # One number, or one for each asset: a matrix of loadings or a term structure has no one Greek.
    shapes = ((), (1,), market.shape) if market.shape else ((),)
    if array.dtype.kind not in "iuf" or array.shape not in shapes:
        return None
    other = np.add(value, 1e-9, dtype=float)
    return value if np.array_equal(getattr(rebuilt(market, name, other), name), other) else None


def corners(option: Contract) -> list[float]:
    """Return the spots at which the price is not smooth, because the contract looks at today's price."""
    if isinstance(option, DoubleBarrier):
        return [option.lower, option.upper]
    if isinstance(option, Barrier) and (option.continuous or option.dates[0] == 0):
        return [option.barrier]
    return [option.strike] if isinstance(option, Lookback) and option.strike else []


def spreads(option: Contract, market: Market, level: Any) -> Any:
    """Return the move in each spot that is worth a standard deviation: on the first date after 0, and the last."""
    dates = np.asarray(option.dates, float)
    ends = np.unique([dates[np.argmax(dates > 0)], dates[-1]])
    dates = ends if isinstance(market, BlackScholes) else dates
    # The same normals every time, so that the size of a bump is no matter of luck.
    z = np.random.default_rng(0).standard_normal((PILOT, market.n_inputs(dates)))
    prices = any_paths(z, market, dates, None)[:, [int(np.argmax(dates > 0)), -1]]
    # Quantiles, since a rare jump says nothing of how smooth the law is.
    low, high = np.quantile(prices.reshape(PILOT, 2, -1), [0.3, 0.7], axis=0)
    # Prices that stay positive move in proportion to the spot, however far from it they have drifted.
    return level * np.log(high / low) if prices.min() > 0 else high - low


def require_moves(spot: Parameter, option: Contract, market: Market) -> None:
    """Raise unless the market stays the same when it is made afresh, and changes when its spot moves."""
    dates = np.asarray(option.dates, float)
    z = np.random.default_rng(0).standard_normal((4, market.n_inputs(dates)))

    def seen(one: Market) -> Any:
        return np.append(one.prices(z.copy(), dates), one.discount(dates[-1]))

    before = seen(market)
    message = f"{type(market).__name__} is not supported: {NEEDS}"
    try:
        afresh, after = (seen(spot.moved(market, step)) for step in (0, spot.width / 10))
    except AttributeError as error:
        raise ValueError(message) from error
    require(np.allclose(afresh, before, rtol=1e-12, atol=0), message)
    require(not np.array_equal(afresh, after), message)


def parameters_of(option: Any, market: Market) -> list[Parameter]:
    """List the spots, then the volatilities, then the rate, as far as the market has them."""
    require(
        all(hasattr(market, name) for name in arguments(market))
        and readable(market, "spot") is not None,
        f"{type(market).__name__} is not supported: {NEEDS}",
    )
    found = []
    for name in NAMES:
        value = readable(market, name)
        each = np.ndim(value) or (isinstance(market, BlackScholes) and name != "rate")
        if value is not None and market.shape and each:
            values = np.broadcast_to(value, market.shape)
            found += [Parameter(name, j, float(x)) for j, x in enumerate(values)]
        elif value is not None:
            found.append(Parameter(name, None, float(value)))
    level = np.abs([p.value or 1.0 for p in found if p.name == "spot"])
    first, last = spreads(option, market, level)
    least = last / 20  # a bump must carry some paths across a kink on the last date
    if behaves_as(market, Merton):  # the paths with no jump make a peak, which may be far narrower
        first, last = spreads(option, rebuilt(market, "jump_rate", 0), level)
        last = np.maximum(last, least)
    if behaves_as(option, Barrier) and not option.continuous:
        # Only a barrier that is close by makes the price bend within the first step's spread.
        first = np.clip(abs(option.barrier - found[0].value) / 2, first, np.maximum(first, last))
    else:
        first = np.maximum(first, least)
    first = np.minimum(np.where(first > 0, first, level / 100), level / 2)
    last = min(np.where(last > 0, last / level, 0.01).min(), 0.5)

    def sized(p: Parameter) -> Parameter:
        if p.name == "spot":
            moves = tuple(corner - p.value for corner in corners(option))
            return replace(p, width=float(first[p.asset or 0]), corners=moves)
        if p.name == "volatility":
            return replace(p, width=p.value / 2 or 0.01)
        return replace(p, width=min(last / (option.dates[-1] or 1), 0.25))

    found = [sized(p) for p in found]
    require_moves(found[0], option, market)
    return found
