"""The markets and contracts on which the choice of Heston's steps is tested."""

import numpy as np

import simlib as sl
from simlib.finance.heston_short_cuts import steps

MARKET = sl.HestonMarket(90, 0.05, 0.09, 1.7, 0.16, 0.45, -0.6, 0.02)
WILD = sl.HestonMarket(90, 0.05, 0.09, 0.4, 0.16, 1.2, 0.7, 0.02)
DATES = [0.3, 0.8, 2.5]
CALL = sl.European("call", 97, 2.5)
ASIAN = sl.Asian("call", 97, DATES)
BARRIER = sl.Barrier("put", 97, 2.5, 72, "down_and_in", DATES)
OWN = sl.Payoff(lambda prices: np.ptp(prices, axis=1), DATES)
FEWEST = steps.FEWEST_PATHS


def count(market):
    return market.n_inputs([2.5]) - 1
