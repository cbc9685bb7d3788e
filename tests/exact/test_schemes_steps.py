"""noise, milstein, stepping: Brownian increments from given uniforms, and steps from given increments."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg, stats

import simlib as sl
from simlib.processes.schemes.noise import BATCH, MOST_PAIRS, brownian_increments, steps_in_a_batch
from simlib.processes.schemes.stepping import (
    advance,
    diagnosis,
    euler,
    hurried_euler,
    is_breakdown,
    is_sound,
    milstein,
)
from tests.exact.tools import close

TIMES = np.array([0.2, 0.3, 0.55, 0.6, 1.3])


def zero(t, x):
    return 0.0


def coefficients(drift, diffusion, start=0.5):
    sde = sl.SDE(drift, diffusion, start)
    return sde.a, sde.b


def added(diffusion, x, dt, dw):
    """Return what Milstein's step from t = 0.3 adds to Euler's."""
    x, dw = np.array(x, float), np.array(dw, float)
    a, b = coefficients(lambda t, x: t - x, diffusion, x[0])
    with np.errstate(all="ignore"):
        return milstein(a, b, 0.3, x, dt, dw) - euler(a, b, 0.3, x, dt, dw)


@pytest.mark.parametrize(("steps", "shape"), [(4, (3,)), (3, (3,)), (3, (5, 2)), (1, (1,))])
def test_increments_are_points_whose_radius_and_angle_invert_the_uniforms(steps, shape, rng):
    count = steps * math.prod(shape)
    pairs = math.ceil(count / 2)
    u, v = rng.random((2, pairs))
    u[-1], u[0] = 0, 1 - 2.0**-53  # the ends of the uniforms' range
    queue = [u, v]

    def random(n, dtype=float):
        assert n == pairs
        return queue.pop(0).astype(dtype)

    dw = brownian_increments(TIMES[: steps + 1], shape, SimpleNamespace(random=random))
    assert dw.shape == (steps, *shape) and dw.dtype == float
    z = np.concatenate([dw[i].ravel() / math.sqrt(TIMES[i + 1] - TIMES[i]) for i in range(steps)])
    points = stats.rayleigh.isf(1 - u) * np.exp(2j * np.pi * v)
    close(z, np.append(points.real, points.imag)[:count], atol=1e-5)


@pytest.mark.parametrize("size", [1, 100, 700, 5000, BATCH // 3, BATCH, 7 * BATCH])
def test_a_batch_is_the_most_pairs_of_steps_that_fit_and_at_least_one(size):
    fitting = [2 * k for k in range(1, MOST_PAIRS + 1) if 2 * k * size <= BATCH]
    assert steps_in_a_batch(size) == max(fitting, default=2)


@pytest.mark.parametrize("shape", [(5,), (5, 2), (2, 2)])
def test_milstein_adds_half_of_b_times_its_derivative(shape, rng):
    def b(t, x):
        return (1 + t) * np.exp(np.sin(x))

    x, dw = rng.uniform(-1, 1, (2, *shape))
    derivative = b(0.3, x + 1e-30j).imag / 1e-30
    close(added(b, x, 0.07, dw), b(0.3, x) * derivative * (dw**2 - 0.07) / 2, 1e-4)


@pytest.mark.parametrize("pace", [1e-12, 1e12])
@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_milstein_is_the_same_in_any_units_of_time_and_space(size, pace):
    """From 0, dX = exp(X) dW adds (dW^2 - dt) / 2."""

    def b(t, x):
        return size * np.exp(x / size) / math.sqrt(pace)

    a, b = coefficients(zero, b, 0.0)
    step = milstein(a, b, 0.3, np.zeros(1), 0.07 * pace, np.array([0.4 * math.sqrt(pace)]))
    close(step / size - 0.4, (0.16 - 0.07) / 2, 1e-5)


def test_a_diffusion_in_single_precision_still_has_a_derivative():
    term = added(lambda t, x: np.exp(x).astype(np.float32), [0.2, -0.3], 0.07, [0.4, 0.4])
    close(term, np.exp([0.4, -0.6]) * (0.16 - 0.07) / 2, 3e-3)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("beyond", [np.nan, np.inf, 9.0, -9.0, 0.71])
def test_beside_a_jump_or_an_edge_the_derivative_comes_from_the_paths_own_side(beyond, sign):
    def b(t, x):
        return sign * np.where(x <= 2, 0.35 * x, beyond)

    x = np.array([1.5, 2 - 1e-9, 2])
    close(added(b, x, 0.07, [0.4] * 3), 0.35**2 * x * (0.16 - 0.07) / 2, 1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_steep_diffusion_beside_an_edge_keeps_its_derivative(sign):
    def b(t, x):
        return np.where(x >= 2, sign * (0.01 + 500 * (x - 2)), np.nan)

    close(added(b, [2], 0.07, [0.4]), 0.01 * 500 * (0.16 - 0.07) / 2, 1e-6)


def test_a_path_at_a_jump_does_not_change_the_step_of_another():
    def b(t, x):
        return np.where(x <= 2, np.exp(x), 0.3)

    close(added(b, [0.5, 2], 0.07, [0.4, 0.4])[:1], added(b, [0.5], 0.07, [0.4]), 1e-8)


def test_a_diffusion_that_refills_one_array_or_edits_x_gives_the_same_step():
    buffer = np.empty(2)

    def refilling(t, x):
        return np.multiply(x, 0.35, out=buffer)

    def editing(t, x):
        x *= 0.35
        return x

    x, dw = np.array([1.5, 2.5]), np.array([0.4, -0.1])
    for diffusion in (refilling, editing):
        end, _ = advance(milstein, *coefficients(zero, diffusion), np.array([0, 0.07]), x, dw[None])
        close(end, x * (1 + 0.35 * dw + 0.35**2 * (dw**2 - 0.07) / 2), 1e-8)


@pytest.mark.parametrize(("n", "d", "k"), [(4, 3, 2), (2, 2, 2), (3, 2, 3), (2, 3, 1)])
def test_commuting_matrices_give_the_exact_solution_to_second_order(n, d, k, rng):
    """With dX = sum of A_j X dW_j, the solution is exp(sum of A_j W_j - A_j^2 t / 2) X."""
    root = rng.uniform(-0.6, 0.6, (d, d))
    matrices = [linalg.expm(power * root) for power in (1, -0.7, 0.4)[:k]]
    x, dw = rng.uniform(1, 2, (n, d)), rng.uniform(-0.5, 0.5, (n, k))
    a, b = coefficients(zero, lambda t, x: np.stack([x @ m.T for m in matrices], axis=-1), x[0])
    for point, w, end in zip(x, dw, milstein(a, b, 0.3, x, 0.07, dw), strict=True):
        first = sum(m * part for m, part in zip(matrices, w, strict=True))
        second = first @ first - 0.07 * sum(m @ m for m in matrices)
        close(end, point + first @ point + second @ point / 2, atol=1e-7)


def test_curved_noise_that_commutes_is_not_refused_for_the_error_of_its_quotients(rng):
    """The columns are multiples of one field, along which x moves as (sinh, exp) of one Brownian motion."""

    def b(t, x):
        return np.stack([np.hypot(1, x[:, 0]), x[:, 1]], axis=-1)[:, :, None] * [2.4, -0.7]

    x, dw = rng.uniform(0.5, 2, (3, 2)), rng.uniform(-0.5, 0.5, (3, 2))
    squares = (dw @ [2.4, -0.7]) ** 2 - 2.5**2 * 0.07
    close(added(b, x, 0.07, dw), x * squares[:, None] / 2, atol=3e-5)


@pytest.mark.parametrize("pace", [1e-10, 1, 1e10])
@pytest.mark.parametrize("matrix", [False, True])
def test_a_slight_dependence_on_another_coordinate_is_refused_but_rounding_is_not(matrix, pace):
    def term(leak):
        def b(t, x):
            noise = np.stack([0.3 * x[:, 0] + leak(x[:, 1]), 0.4 * x[:, 1]], axis=-1)
            return (noise[:, :, None] * np.eye(2) if matrix else noise) / math.sqrt(pace)

        x = np.linspace([1, 2], [2, 3], 9)
        dw = np.full((9, 2), 0.4 * math.sqrt(pace))
        a, b = coefficients(zero, b, x[0])
        return milstein(a, b, 0.3, x, 0.07 * pace, dw) / x

    expected = [1 + s * 0.4 + s**2 * (0.16 - 0.07) / 2 for s in (0.3, 0.4)]
    close(term(lambda y: np.sin(y) ** 2 + np.cos(y) ** 2 - 1), np.tile(expected, (9, 1)), 1e-8)
    with pytest.raises(ValueError, match=r"t = 0\.3 .* does not commute"):
        term(lambda y: 1e-4 * y)


def test_noise_may_depend_on_a_coordinate_that_has_none():
    term = added(lambda t, x: x * x[:, 1:] * [1, 0], [[2, 0.3], [3, 0.5]], 0.07, [[0.4, 0.9]] * 2)
    close(term, np.array([[2 * 0.3**2, 0], [3 * 0.5**2, 0]]) * (0.16 - 0.07) / 2, 1e-8)


def test_one_number_for_each_path_serves_all_its_coordinates():
    term = added(lambda t, x: np.full((len(x), 1), 0.3), [[2, 3]] * 3, 0.07, [[0.4, 0.9]] * 3)
    close(term, np.zeros((3, 2)))
    with pytest.raises(ValueError, match="does not commute"):
        added(lambda t, x: x[:, :1], [[2, 3]] * 3, 0.07, [[0.4, 0.9]] * 3)


MIX = np.array([[0.2, -0.5, 0.7], [0.1, 0.3, -0.4]])
EQUATIONS = {
    "arrays": (lambda t, x: t - x, lambda t, x: t * np.cos(x), 0.5, ()),
    "points": (lambda t, x: t - math.sin(x), lambda t, x: t * math.cos(x), 0.5, ()),
    "system": (lambda t, x: t - x[..., ::-1], lambda t, x: t * np.cos(x), [0.5, 2], (2,)),
    "constant": (lambda t, x: t, lambda t, x: [t, 0.3], [0.5, 2], (2,)),
    "matrix": (lambda t, x: t - x, lambda t, x: t * MIX, [0.5, 2], (3,)),
    "square matrix": (lambda t, x: t - x, lambda t, x: t * MIX[:, :2], [0.5, 2], (2,)),
    "matrices": (lambda t, x: t - x, lambda t, x: x[..., None] * MIX, [0.5, 2], (3,)),
}


@pytest.mark.parametrize(
    ("name", "scheme"),
    [*((name, euler) for name in EQUATIONS), ("constant", milstein), ("matrix", milstein)],
)
def test_advancing_is_a_plain_loop_over_paths_and_steps(name, scheme, rng):
    drift, diffusion, start, noise = EQUATIONS[name]
    x = rng.uniform(0.5, 2, (2, *np.shape(start)))
    dw = rng.standard_normal((4, 2, *noise))
    paths = np.array([x] * 5)
    for i, j in np.ndindex(4, 2):
        t, point = TIMES[i], paths[i, j]
        b = np.array(diffusion(t, point))
        shock = b @ dw[i, j] if b.ndim == 2 else b * dw[i, j]
        paths[i + 1, j] = point + drift(t, point) * (TIMES[i + 1] - t) + shock
    a, b = coefficients(drift, diffusion, start)
    end, kept = advance(scheme, a, b, TIMES, x, dw, {0, 2})
    close([x, *kept, end], paths[[0, 1, 3, 4]])
    assert x.flags.writeable
    end, kept = advance(scheme, a, b, TIMES[:1], x, dw[:0])
    assert (end == x).all() and kept == []
    if name in ("arrays", "system", "constant"):
        steps = list(zip(TIMES[:-1], np.diff(TIMES), dw, strict=True))
        end, kept = hurried_euler(a, b, steps, x, {1})
        close([*kept, end], paths[[2, 4]])


@pytest.mark.parametrize("scheme", [euler, milstein])
def test_a_drift_that_edits_x_does_not_move_the_path(scheme):
    def drift(t, x):
        x *= -0.4
        return x

    x = np.array([1.5, 2.5])
    end, _ = advance(scheme, *coefficients(drift, zero), TIMES, x, np.ones((4, 2)))
    close([x, end], np.outer([1, np.prod(1 - 0.4 * np.diff(TIMES))], [1.5, 2.5]))


def test_states_are_sound_only_if_all_are_real_and_finite():
    assert is_sound(np.array([[1e308, -3.0]]))
    for bad in (np.nan, -np.inf, 1j):
        assert not is_sound(np.array([[2.0, bad]]))


@pytest.mark.parametrize("scheme", [euler, milstein])
def test_a_breakdown_names_the_path_that_was_lost_and_its_last_time(scheme):
    a, b = coefficients(lambda t, x: 0 * np.sqrt(x), lambda t, x: 1.0, [1, 1])
    dw = np.zeros((4, 3, 2))
    dw[1, 1] = [0.5, -4.25]
    with pytest.raises(ValueError, match=r"drift at t = 0\.55, where x = \[3\.5 -0\.25\]") as lost:
        advance(scheme, a, b, TIMES, np.arange(1.0, 7).reshape(3, 2), dw)
    assert is_breakdown(lost.value) and not is_breakdown(ValueError(*lost.value.args))


@pytest.mark.parametrize(
    ("value", "x", "words"),
    [
        (np.nan, -3e9, "domain of diffusion"),
        (1j, -3e9, "domain of diffusion"),
        (np.inf, -1, "domain of diffusion"),
        (np.nan, -3e99, "overflowed"),
        (np.inf, -800, "overflowed"),
        (1e308, -0.3, "overflowed"),
    ],
)
def test_an_edge_or_a_pole_is_told_from_an_overflow(value, x, words):
    a, b = coefficients(zero, lambda t, x: np.where(x < 0, value, 0.3) if t else x, [1, 1])
    before = np.array([[0.2, 0.3], [0.1, x]])
    after = np.array([[0.2, 0.3], [0.1, 2 * value]])
    assert words in diagnosis(a, b, 0.7, before, after)
