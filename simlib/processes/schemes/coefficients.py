"""Call a reader's drift or diffusion on many paths, however it was written."""

import inspect
import reprlib
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from simlib.arguments import Array, Floats, numbers, require
from simlib.functions import MISFITS, all_at_once, guesses_type, names_a_guesser

Formula = Callable[[float, Any], Any]
FAILURES = (*MISFITS, ArithmeticError)
ADVICE = (
    "x has a row for each path, so write x[:, 0] for the first coordinate of a system and join coordinates by "
    "np.stack([...], axis=-1); write np.maximum for np.max"
)


def require_two_arguments(name: str, function: Any) -> None:
    """Refuse what cannot be called as function(t, x)."""
    try:
        with suppress(ValueError):  # some compiled functions have no signature
            inspect.signature(function).bind(0.0, 0.0)
    except TypeError:
        raise TypeError(
            f"{name} must be a function of (t, x), such as lambda t, x: 0.2 * x, not {reprlib.repr(function)}"
        ) from None


class Coefficient:
    """A function of (t, x), tried once at the start to learn whether it takes arrays, and what it returns.

    `shape` is that of its value for one path. Settling it here keeps d paths from passing for d coordinates.
    """

    def __init__(self, name: str, function: Any, start: Floats, may_be_matrix: bool) -> None:
        require_two_arguments(name, function)
        self.name = name
        self.function: Any = function
        if guesses_type(function):
            self.function = copy(self.function)
            self.function.otypes = "d"
        with np.errstate(all="ignore"):
            first = self.first_of_many(start)
            self.takes_arrays = first is not None
            if first is None:
                first = self.first_alone(start)
        shape = numbers(f"{name}(0, start)", first).shape
        self.is_matrix = may_be_matrix and len(shape) == 2 and shape[:1] == start.shape
        require(
            self.is_matrix or shape in ((), (1,), start.shape),
            f"{name} must return shape {start.shape} for each path, as start has"
            + ", or a matrix with a row for each coordinate" * (may_be_matrix and start.ndim)
            + f", not {shape}",
        )
        self.shape = shape if self.is_matrix else start.shape

    def first_of_many(self, start: Floats) -> Array | None:
        """Return the value at the start, if the function takes an array of paths and keeps them apart."""
        if names_a_guesser(self.function):
            return None
        n = 3 if start.size == 2 else 2
        x = np.full((n, *start.shape), start)
        at_start = partial(self.function, 0.0)
        try:
            values = all_at_once(at_start, x).copy()
        except FAILURES:
            return None
        by_path = values.shape[:1] == (n,) and values.ndim >= x.ndim
        first = values[0, ...] if by_path else values
        # A NaN in the other paths, or in all if one value serves all, shows whether they enter the result.
        x[int(by_path) :] = np.nan
        with suppress(Exception):
            again = all_at_once(at_start, x)
            if not np.array_equal(again[0] if by_path else again, first, equal_nan=True):
                return None
            if np.array_equal(again, values) and (values != first).any():
                return values  # a constant that happens to have n rows
        return first

    def first_alone(self, start: Floats) -> Any:
        """Return the value at the start, from a function of one point."""
        try:
            value = self.function(0.0, start.copy()[()])
        except FAILURES as error:
            raise ValueError(
                f"{self.name} gives no value at t = 0 and x = {start}, for an array of paths or for one "
                f"({error!r}); start must lie in its domain; {ADVICE}"
            ) from error
        if not start.ndim and not names_a_guesser(self.function):
            # A number has no coordinates to sum over, so a function that does take arrays has mixed the paths.
            works = False
            with suppress(*FAILURES):
                self.function(0.0, np.full(2, start))
                works = True
            require(
                not works,
                f"{self.name} must give each path a value that depends on that path alone; {ADVICE}",
            )
        return value

    def at(self, t: float, x: Floats) -> Any:
        """Return what broadcasts to a value for each path. x is read-only, and the usual case comes first."""
        if not self.takes_arrays:
            return self.one_by_one(t, x)
        try:
            value = self.function(t, x)
        except FAILURES:
            try:
                value = self.function(t, x.copy())
            except FAILURES:
                return self.one_by_one(t, x)
        if (type(value) is np.ndarray and value.ndim == x.ndim) or type(value) is float:
            return value
        return self.fitted(t, x, np.asarray(value))

    def fitted(self, t: float, x: Floats, value: Array) -> Array:
        """Check the shape of a value."""
        if x.ndim == 1 and value.shape == (len(x), 1):
            return value[:, 0]
        full = (len(x), *self.shape)
        if value.shape not in ((), (1,), self.shape, full, (len(x), 1)):
            raise ValueError(
                f"{self.name} must return shape {full} for {len(x)} paths, as it did at t = 0, but at "
                f"t = {t:g} it returned {value.shape}"
            )
        return value

    def one_by_one(self, t: float, x: Floats) -> Floats:
        """Call the function on each path. Where math.sqrt or math.exp would raise, NumPy's answer is NaN."""
        values = np.empty((len(x), *self.shape))
        for i, point in enumerate(x.copy()):
            try:
                values[i] = self.function(t, point)
            except (ValueError, ArithmeticError):
                values[i] = np.nan
        return values
