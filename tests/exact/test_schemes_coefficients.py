"""coefficients: however a drift or diffusion is written, each path gets the value at its own state."""

import math

import numpy as np
import pytest

from simlib.processes.schemes.coefficients import Coefficient
from tests.exact.tools import close

MIX = np.array([[0.2, -0.5, 0.7], [0.1, 0.3, -0.4]])
GUESSER = np.vectorize(lambda x: x / 3 if x > 1 else 0)


def coefficient(function, start=0.5, may_be_matrix=True):
    return Coefficient("b", function, np.array(start, float), may_be_matrix)


def editing(t, x):
    x *= t
    return x


def fussy(t, x):
    """Takes an array, but only one of finite numbers."""
    return t * np.asarray_chkfinite(x)


# How it is written, the start, whether it takes arrays, and its value for one path at t = 0.7.
WAYS = {
    "arrays": (lambda t, x: t * x, 0.5, True, lambda x: 0.7 * x),
    "a float": (lambda t, x: t, 0.5, True, lambda x: 0.7),
    "a full array": (lambda t, x: np.full(x.shape, [t, 3]), [0.5, 2], True, lambda x: [0.7, 3]),
    "an integer": (lambda t, x: 3, [0.5, 2], True, lambda x: [3, 3]),
    "a list of one": (lambda t, x: [t], [0.5, 2], True, lambda x: [0.7, 0.7]),
    "a column": (lambda t, x: t * x[:, None], 0.5, True, lambda x: 0.7 * x),
    "a column of a system": (lambda t, x: x[:, 1:], [0.5, 2], True, lambda x: [x[1], x[1]]),
    "a list of rows": (lambda t, x: list(t * x), [0.5, 2], True, lambda x: 0.7 * x),
    "a listed column": (lambda t, x: list(x[:, 1:]), [0.5, 2], True, lambda x: [x[1], x[1]]),
    "edits": (editing, 0.5, True, lambda x: 0.7 * x),
    "refuses NaN": (fussy, 0.5, True, lambda x: 0.7 * x),
    "math": (lambda t, x: t * math.sin(x), 0.5, False, lambda x: 0.7 * np.sin(x)),
    "if": (lambda t, x: x if x > 1 else t, 0.5, False, lambda x: x if x > 1 else 0.7),
    "if, later": (lambda t, x: x if not t or x > 1 else 0, 0.5, True, lambda x: x * (x > 1)),
    "vectorize": (np.vectorize(lambda t, x: x if x > 1 else 0), 0.5, True, lambda x: x * (x > 1)),
    "names a vectorize": (lambda t, x: GUESSER(x), 0.5, False, lambda x: x / 3 * (x > 1)),
    "a system of one": (lambda t, x: t * x, [0.5], True, lambda x: 0.7 * x),
    "a constant pair": (lambda t, x: [t, 3], [0.5, 2], True, lambda x: [0.7, 3]),
    "a constant triple": (lambda t, x: [t, 3, 4], [0.5, 2, 3], True, lambda x: [0.7, 3, 4]),
    "swaps": (lambda t, x: np.array([x[1], x[0]]), [0.5, 2], False, lambda x: x[::-1]),
    "reverses": (lambda t, x: x[::-1], [0.5, 2, 3], False, lambda x: x[::-1]),
    "a sum": (lambda t, x: x.sum(), [0.5, 2], False, lambda x: [x[0] + x[1]] * 2),
    "first coordinate": (lambda t, x: x[0], [0.5, 2], False, lambda x: [x[0], x[0]]),
    "a norm": (lambda t, x: x / np.linalg.norm(x), [0.5, 2], False, lambda x: x / np.hypot(*x)),
    "a matrix": (lambda t, x: t * MIX, [0.5, 2], True, lambda x: 0.7 * MIX),
    "a tall matrix": (lambda t, x: t * MIX.T, [0.5, 2, 3], True, lambda x: 0.7 * MIX.T),
    "matrices": (lambda t, x: x[:, :, None] * MIX, [0.5, 2], True, lambda x: np.diag(x) @ MIX),
    "a matrix by point": (lambda t, x: np.diag(x) @ MIX, [0.5, 2], False, lambda x: (MIX.T * x).T),
}


@pytest.mark.parametrize("name", WAYS)
def test_each_path_gets_the_value_at_its_own_state(name):
    function, start, takes_arrays, value = WAYS[name]
    b = coefficient(function, start)
    assert b.takes_arrays == takes_arrays
    for n in (1, 2, 3):
        x = np.linspace(0.3, 2.9, n * np.size(start)).reshape(n, *np.shape(start))
        x.setflags(write=False)
        expected = np.array([value(point) for point in x])
        assert (b.shape, b.is_matrix) == (expected.shape[1:], expected.ndim == 3)
        close(np.broadcast_to(b.at(0.7, x), expected.shape), expected)


@pytest.mark.parametrize("sine", [np.sin, math.sin])
def test_a_coefficient_is_tried_only_at_time_zero(sine):
    times = set()
    coefficient(lambda t, x: times.add(t) or sine(x))
    assert times == {0}


def test_the_readers_function_and_start_are_left_as_they_were():
    def edits_one_point(t, x):
        x[0] = math.sin(x[1])
        return x

    function = np.vectorize(lambda t, x: 0)
    coefficient(function)
    assert function.otypes is None
    start = np.array([0.5, 2])
    b = Coefficient("b", edits_one_point, start, False)
    close(b.at(0.7, start[None]), [[math.sin(2), 2]])
    assert start.tolist() == [0.5, 2]


def test_where_a_function_of_one_point_raises_only_that_path_is_lost():
    b = coefficient(lambda t, x: math.sqrt(x) + math.exp(x))
    values = b.at(0.7, np.array([-1, 4, 1e4]))
    np.testing.assert_allclose(values, [np.nan, 2 + math.exp(4), np.nan])


@pytest.mark.parametrize(
    ("function", "start", "may_be_matrix", "words"),
    [
        (lambda t, x: MIX, [0.5, 2], False, r"as start has, not \(2, 3\)"),
        (lambda t, x: MIX, [0.5, 2, 3], True, r"a row for each coordinate, not \(2, 3\)"),
        (lambda t, x: MIX.T, [0.5, 2], True, r"a row for each coordinate, not \(3, 2\)"),
        (lambda t, x: [1, 2], 0.5, True, r"as start has, not \(2,\)"),
        (lambda t, x: np.ones((2, 4, 4)), [0.5, 2], True, r"not \(2, 4, 4\)"),
        (lambda t, x: [1, 2, 3], 0.5, True, r"as start has, not \(3,\)"),
        (lambda t, x: x - x.mean(), 0.5, True, "that path alone"),
        (lambda t, x: np.max(x), 0.5, True, "that path alone"),
        (lambda t, x: math.log(x), -0.5, True, r"no value at t = 0 and x = -0\.5"),
        (lambda t, x: np.log(x), -0.5, True, "must be finite"),
        (lambda t, x, rate: x, 0.5, True, r"function of \(t, x\)"),
    ],
)
def test_what_cannot_be_a_coefficient_is_refused(function, start, may_be_matrix, words):
    with pytest.raises((TypeError, ValueError), match=words):
        coefficient(function, start, may_be_matrix)


@pytest.mark.parametrize(
    ("start", "later"), [(0.5, (5, 2)), (0.5, (1, 5)), ([0.5, 2], (5,)), ([0.5, 2], (5, 2, 2))]
)
def test_a_shape_that_changes_after_the_start_is_refused(start, later):
    b = coefficient(lambda t, x: np.ones(later) if t else x, start)
    with pytest.raises(ValueError, match=r"for 5 paths, as it did at t = 0, but at t = 0\.7"):
        b.at(0.7, np.ones((5, *np.shape(start))))
