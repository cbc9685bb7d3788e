"""One step of Euler's or Milstein's scheme, and the pure map from Brownian increments to states."""

from collections.abc import Callable, Container
from contextlib import suppress
from typing import Any

import numpy as np

from simlib.arguments import Floats
from simlib.processes.schemes.coefficients import Coefficient
from simlib.processes.schemes.milstein import diagonal_correction, matrix_correction

Scheme = Callable[[Coefficient, Coefficient, float, Floats, Any, Floats], Floats]
Step = tuple[float, Any, Floats]  # t, dt and dW


def breakdown(message: str) -> ValueError:
    """Return the error for a path that was lost: a plain ValueError, with a mark that `is_breakdown` reads."""
    error = ValueError(message)
    vars(error)["path_lost"] = True
    return error


def is_breakdown(error: ValueError) -> bool:
    """Say whether a path overflowed or left the domain of a function, so that finer steps are worth a try."""
    return hasattr(error, "path_lost")


def noise_term(b: Coefficient, value: Any, dw: Floats) -> Floats:
    """Return b dW."""
    if not b.is_matrix:
        return value * dw
    if np.ndim(value) == 3:
        return np.einsum("nij,nj->ni", value, dw)
    return dw @ np.broadcast_to(value, b.shape).T


def euler(a: Coefficient, b: Coefficient, t: float, x: Floats, dt: Any, dw: Floats) -> Floats:
    """Take the step a dt + b dW."""
    return x + a.at(t, x) * dt + noise_term(b, b.at(t, x), dw)


def milstein(a: Coefficient, b: Coefficient, t: float, x: Floats, dt: Any, dw: Floats) -> Floats:
    """Take Euler's step, and add b b' (dW^2 - dt) / 2."""
    drifted = x + a.at(t, x) * dt
    value = np.multiply(b.at(t, x), 1.0)  # a copy, since b may fill one array again and again
    stepped = drifted + noise_term(b, value, dw)
    if value.ndim <= len(b.shape):  # one value for all paths, so b' = 0
        return stepped
    if value.shape[1:] != b.shape:
        value = np.broadcast_to(value, (len(x), *b.shape))
    correction = matrix_correction if b.is_matrix else diagonal_correction
    return stepped + 0.5 * correction(b, t, x, value, float(dt), dw)


SCHEMES: dict[str, Scheme] = {"euler": euler, "milstein": milstein}


def is_sound(x: Floats) -> bool:
    """Say whether all states are real and finite."""
    return x.dtype.kind == "f" and bool(np.isfinite(x).all())


def diagnosis(a: Coefficient, b: Coefficient, t: float, before: Floats, after: Floats) -> str:
    """Describe a step that gave no finite state."""
    sound = np.isfinite(after) & np.isreal(after)
    x = before[[np.argmin(sound.reshape(len(after), -1).all(axis=1))]]
    state = np.array2string(x[0], formatter={"all": "{:.3g}".format})
    where = f"at t = {t:g}, where x = {state}"
    size = np.abs(x).max()
    for f in (a, b):
        value = np.asarray(f.at(t, x.copy()))
        undefined = np.isnan(value).any() or np.iscomplex(value).any()
        # From a huge x a NaN is inf - inf, and from a small one an infinity is a pole.
        if (undefined and size < 1e30) or (np.isinf(value).any() and size <= 1):
            return (
                f"a path left the domain of {f.name} {where}; a step of any size can cross an edge that "
                "the true paths come near, so extend the function beyond it, as np.sqrt(np.maximum(x, 0)) "
                "does, or simulate a transform that has no edge"
            )
    return (
        f"a path overflowed {where}; take smaller steps (max_step), since a steep drift makes long ones "
        "unstable, or check that the equation itself does not explode"
    )


def hurried_euler(
    a: Coefficient, b: Coefficient, steps: list[Step], x: Any, wanted: Container[int]
) -> tuple[Floats, list[Floats]]:
    """Take Euler's steps with no checks. A value of the wrong shape or type does not fit in `term`, and raises."""
    drift = a.function
    diffusion = b.function
    multiply = np.multiply
    term = np.empty_like(x)
    kept = []
    for i, (t, dt, dw) in enumerate(steps):
        x.setflags(False)  # read-only, so that a coefficient cannot edit the path
        x = x + multiply(drift(t, x), dt, term) + multiply(diffusion(t, x), dw, term)
        if i in wanted:
            kept.append(x)
    return x, kept


def advance(
    scheme: Scheme,
    a: Coefficient,
    b: Coefficient,
    times: Floats,
    start: Floats,
    increments: Floats,
    wanted: Container[int] = (),
) -> tuple[Floats, list[Floats]]:
    """Step through the times, with a row of increments for each step. Also keep the states after some steps."""
    # nditer gives arrays of no dimension, by which NumPy multiplies faster than by floats.
    gaps = np.nditer(times[1:] - times[:-1], ["zerosize_ok"])
    steps = list(zip(times.tolist(), gaps, increments, strict=False))
    with np.errstate(all="ignore"):
        if scheme is euler and a.takes_arrays and b.takes_arrays and not b.is_matrix:
            with suppress(Exception):  # the careful loop below will mend it, or name it
                x, kept = hurried_euler(a, b, steps, start.view(), wanted)
                # Each step adds to x, so a NaN or an infinity stays, and one look at the end will find it.
                if is_sound(x):
                    return x, kept
        x = start.view()
        kept = []
        for i, (t, dt, dw) in enumerate(steps):
            before = x
            before.setflags(write=False)
            x = scheme(a, b, t, before, dt, dw)
            if not is_sound(x):
                raise breakdown(diagnosis(a, b, t, before, x))
            if i in wanted:
                kept.append(x)
        return x, kept
