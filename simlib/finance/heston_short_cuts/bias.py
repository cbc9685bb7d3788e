"""How wrong the QE scheme's law is, found without comparing two noisy runs.

As in Talay and Tubaro (1990), the error of a mean is the sum over the steps of the error that one step makes when the
true model takes over after it. For E exp(w X) that error is a formula in the path's state, so few paths will do.
"""

import math
from typing import NamedTuple

import numpy as np

from simlib.arguments import Floats
from simlib.finance.heston import exponents, slope, states
from simlib.processes.heston import Heston

PATHS = 512
STEPS_SEEN = 12
SPACING = 0.5  # of the frequencies' logarithms
FREQUENCIES = np.exp(np.arange(-4, 5, SPACING))  # over the log price's deviation


class Errors(NamedTuple):
    """About the most that the scheme gets wrong, at any strike near the forward."""

    call: float  # in the mean payoff, as a share of the forward
    digital: float  # in a probability


def transform_error(model: Heston, steps: Floats, u: Floats) -> Floats:
    """Return the size of the scheme's error in E exp(w X) after these steps, at each w = 1/2 + iu."""
    w = 0.5 + 1j * u[:, None]
    own = (1 - model.correlation**2) * w * (w - 1) / 2
    ends = np.cumsum(steps)
    stretch = ends[-1] / STEPS_SEEN
    seen = np.searchsorted(ends, (np.arange(STEPS_SEEN) + 0.5) * stretch)
    weights = np.bincount(seen, minlength=len(steps)) * stretch / steps
    # These paths only choose a step, so the same ones serve every time.
    z = np.random.default_rng(0).standard_normal((len(steps), PATHS)).T
    total = np.zeros(len(u), complex)
    for dt, end, weight, state in zip(steps, ends, weights, states(model, steps, z), strict=False):
        if not weight:
            continue
        left = ends[-1] - end
        past = w * state.lift + own * state.integral
        a, b = exponents(model, w, left + dt)
        exact = past + a + b * state.v
        a, b = exponents(model, w, left) if left else (0, 0)
        law, mean, area = model._next_law(state.v, dt)
        s = slope(model, dt)
        noise = law.log_moment(w * s + own * dt / 2 + b) - w * law.log_moment(s)
        scheme = past + a + b * mean + own * area + noise
        total += weight * (np.exp(scheme) - np.exp(exact)).mean(axis=1)
    return np.abs(total)


def scheme_errors(model: Heston, steps: Floats) -> Errors:
    """Put the transform's error in Lewis's integral, with no cancelling allowed between frequencies."""
    variance = model._outlook(np.array(model.variance), steps.sum())[2]
    u = FREQUENCIES / math.sqrt(min(max(float(variance), 1e-100), 1))
    error = transform_error(model, steps, u) * u * SPACING / math.pi
    return Errors(float(error @ (1 / (u**2 + 0.25))), float(error @ (1 / np.sqrt(u**2 + 0.25))))
