"""The schemes: single steps exactly, their orders, and the ways in which people write coefficients."""

import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import simlib as sl
from simlib.processes.schemes.noise import brownian_increments
from tests.helpers import assert_gaussian, assert_mean

SCHEMES = ["euler", "milstein"]


def zero(t, x):
    return 0


def gbm(start=1.0, mu=0.05, sigma=0.4):
    return sl.SDE(lambda t, x: mu * x, lambda t, x: sigma * x, start)


def noise(rng, n, m, *k):
    return np.arange(1, m + 1) / m, rng.standard_normal((n, m, *k)) / math.sqrt(m)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_steps_on_uneven_times_follow_the_formula(scheme, rng):
    times = np.array([0, 0.1, 0.15, 0.7])
    dw = rng.standard_normal((5, 3)) * np.sqrt(np.diff(times))
    x = [np.full(5, 0.3)]
    for t, dt, w in zip(times, np.diff(times), dw.T, strict=False):
        b = (1 + t) * np.cos(x[-1])
        extra = -b * (1 + t) * np.sin(x[-1]) * (w**2 - dt) / 2
        x.append(x[-1] + (t - x[-1]) * dt + b * w + extra * (scheme == "milstein"))
    sde = sl.SDE(lambda t, x: t - x, lambda t, x: (1 + t) * np.cos(x), 0.3)
    np.testing.assert_allclose(sde.solve(times, dw, scheme=scheme), np.transpose(x), atol=1e-4)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1)])
def test_strong_order(scheme, order, rng):
    """X = sinh(W + t) solves this equation."""
    sde = sl.SDE(lambda t, x: x / 2 + np.hypot(1, x), lambda t, x: np.hypot(1, x), 0)
    steps = [32, 128, 512]
    errors = []
    for m in steps:
        times, dw = noise(rng, 3000, m)
        end = sde.solve(times, dw, scheme=scheme)[:, -1]
        errors.append(np.abs(np.arcsinh(end) - dw.sum(axis=1) - 1).mean())
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_weak_order(scheme, rng):
    steps = [8, 16, 32]
    errors = []
    for m in steps:
        times, dw = noise(rng, 30_000, m)
        end = gbm(1, 0.5, 0.2).solve(times, dw, scheme=scheme)[:, -1]
        errors.append(np.mean(np.exp(0.48 + 0.2 * dw.sum(axis=1)) ** 2 - end**2))
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e200])
def test_milstein_suits_any_scale(scale, rng):
    times, dw = noise(rng, 20, 4)
    exact = np.cumprod(1 + 0.05 / 4 + 0.4 * dw + 0.08 * (dw**2 - 1 / 4), axis=1)
    np.testing.assert_allclose(gbm(scale).solve(times, dw, scheme="milstein") / scale, exact, 1e-8)


@pytest.mark.parametrize("sqrt", [np.sqrt, math.sqrt])
def test_milstein_at_an_edge_and_at_a_jump(sqrt):
    edge = sl.SDE(zero, lambda t, x: sqrt(1 - x), 1 - 1e-15)
    assert abs(edge.solve([0.01], [[-0.2]], scheme="milstein")[0, 0] - 1) <= 0.03 / 4
    near = sl.SDE(zero, lambda t, x: sqrt(x), 1e-6).solve([0.01], [[0.2]], scheme="milstein")
    assert near[0, 0] == pytest.approx((1e-3 + 0.1) ** 2 - 0.01 / 4, rel=1e-3)
    jump = sl.SDE(zero, lambda t, x: np.where(x > 0, 2.0, 1.0), 0)
    assert jump.solve([1], [[0.5]], scheme="milstein")[0, 0] == 0.5


def test_the_law_across_batches_legs_and_blocks(rng):
    times = np.array([0, 0.013, 0.5, 0.51, 1])
    paths = sl.SDE(lambda t, x: 1, lambda t, x: 2, 3).sample(
        times, 17_000, max_step=1 / 300, rng=rng
    )
    assert (paths[:, 0] == 3).all() and len(np.unique(paths[:, -1])) == 17_000
    assert_gaussian(paths[:, 1:], 3 + times[1:], 4 * np.minimum.outer(times[1:], times[1:]))


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_the_increments_are_independent_normals(steps, rng):
    """A pair of Box and Muller's lies half an array apart: in one step, or in one path, or in neither."""
    gaps = np.array([0.1, 0.5, 2])[:steps]
    dw = brownian_increments(np.cumsum([0, *gaps]), (50_001,), rng)
    z = (dw / np.sqrt(gaps)[:, None]).ravel()
    sl.check_law(z, stats.norm)
    half = len(z) // 2
    sl.check_law((z[:half] + z[-half:]) / math.sqrt(2), stats.norm)
    sl.check_law(z[:half] ** 2 + z[-half:] ** 2, stats.chi2(2))


def test_steps_are_the_fewest_that_max_step_allows():
    growth = sl.SDE(lambda t, x: x, zero, 1)
    times = np.arange(1, 301) * 0.1
    np.testing.assert_allclose(growth.sample(times, 1, max_step=0.1)[0], 1.1 ** (10 * times))
    np.testing.assert_allclose(
        growth.sample([1, 1.2], 1, max_step=0.4)[0], [64 / 27, 1.2 * 64 / 27]
    )


def editing(t, x):
    x[x < 0] = 0
    x *= 0.3
    return x


def editing_later(t, x):
    return editing(t, x) if t > 0.3 else 0.3 * np.maximum(x, 0)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [1, 2, 7])
@pytest.mark.parametrize(
    "diffusion",
    [
        editing,
        editing_later,
        lambda t, x: 0.3 * max(x, 0),
        lambda t, x: 0.3 * math.fabs(x) if x > 0 else 0,
        lambda t, x: 0.3 * np.maximum(x, 0)[:, None],
        lambda t, x: [0.3 * max(value, 0) for value in x],
        np.vectorize(lambda t, x: 0.3 * x if x > 0 else 0),
    ],
)
def test_ways_to_write_a_coefficient(diffusion, n, scheme):
    def paths(b):
        sde = sl.SDE(lambda t, x: -2, b, 1)
        return sde.sample([0.5, 1], n, max_step=0.1, scheme=scheme, rng=1)

    np.testing.assert_allclose(paths(diffusion), paths(lambda t, x: 0.3 * np.maximum(x, 0)), 1e-8)


MIX = np.array([[0.2, 0.0], [0.1, 0.3]])


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize(
    ("diffusion", "term"),
    [
        (lambda t, x: 0.5, lambda x, w: 0.5 * w),
        (lambda t, x: [0.1, 0.2], lambda x, w: [0.1, 0.2] * w),
        (lambda t, x: x, lambda x, w: x * w),
        (lambda t, x: np.array([x[0], x[1]]), lambda x, w: x * w),
        (lambda t, x: np.diag(x), lambda x, w: x * w),
        (lambda t, x: x / np.linalg.norm(x), lambda x, w: x * w / np.hypot(*x.T)[:, None]),
        (lambda t, x: MIX, lambda x, w: w @ MIX.T),
        (lambda t, x: x[:, :, None] * MIX, lambda x, w: x * (w @ MIX.T)),
    ],
)
def test_systems_never_confuse_paths_and_coordinates(diffusion, term, n, rng):
    times, dw = noise(rng, n, 3, 2)
    x = np.tile([1.0, 2.0], (n, 1))
    for w in dw.swapaxes(0, 1):
        x = x + x @ MIX.T / 3 + term(x, w)
    for drift in (lambda t, x: MIX @ x, lambda t, x: x @ MIX.T):
        np.testing.assert_allclose(sl.SDE(drift, diffusion, [1, 2]).solve(times, dw)[:, -1], x)


@pytest.mark.parametrize("mix", [np.diag([0.2, 0.3]), MIX, MIX[:, :1], np.hstack([MIX, MIX])])
def test_milstein_for_commuting_noise(mix, rng):
    times, dw = noise(rng, 2, 5, mix.shape[1])
    own = dw @ mix.T
    exact = [1, 2] * np.cumprod(1 + own + (own**2 - (mix**2).sum(axis=1) / 5) / 2, axis=1)
    sde = sl.SDE(zero, lambda t, x: x[:, :, None] * mix, [1, 2])
    np.testing.assert_allclose(sde.solve(times, dw, scheme="milstein"), exact, 1e-8)
    if mix[1, 0] == 0:
        diagonal = sl.SDE(zero, lambda t, x: x * np.diag(mix), [1, 2])
        np.testing.assert_allclose(diagonal.solve(times, dw, scheme="milstein"), exact, 1e-8)


@pytest.mark.parametrize(
    "diffusion",
    [
        lambda t, x: np.stack([np.ones(len(x)), x[:, 0]], axis=-1),
        lambda t, x: [[1, 0], [x[1], x[0]]],
        lambda t, x: 1 + (t > 0.5) * x[:, ::-1],
    ],
)
def test_milstein_refuses_noise_that_does_not_commute(diffusion):
    sde = sl.SDE(zero, diffusion, [0, 0])
    with pytest.raises(ValueError, match="scheme='euler'"):
        sde.sample([1], 5, max_step=0.1, scheme="milstein")


def test_a_system_has_its_law(rng):
    sde = sl.SDE(zero, lambda t, x: np.stack([np.ones(len(x)), x[:, 0]], axis=-1), [0, 0])
    end = sde.sample([1], 20_000, max_step=0.25, rng=rng)[:, 0]
    sl.check_law(end[:, 0], stats.norm)
    assert_mean(end[:, 1] ** 2, (0 + 1 + 2 + 3) / 16)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("drift", "diffusion", "words"),
    [
        (lambda t, x: -3, lambda t, x: 1e-9 * np.sqrt(x), r"domain of diffusion at t = 0\.5,"),
        (lambda t, x: -3, lambda t, x: 1e-9 * math.sqrt(x), r"domain of diffusion at t = 0\.5,"),
        (
            lambda t, x: -3,
            lambda t, x: 1e-9 * np.emath.sqrt(x),
            r"domain of diffusion at t = 0\.5,",
        ),
        (lambda t, x: 1 / (1 - t), zero, "domain of drift at t = 1,"),
        (lambda t, x: x**3, zero, "overflowed at t = .*max_step"),
        (lambda t, x: x**3 - x**2 / 2, zero, "overflowed"),
    ],
)
def test_a_lost_path_gives_the_time_and_the_mend(drift, diffusion, words, scheme):
    with pytest.raises(ValueError, match=words):
        sl.SDE(drift, diffusion, 1).sample([5.0], 3, max_step=0.25, scheme=scheme)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sl.SDE(0.05, zero, 1), r"drift must be a function of \(t, x\)"),
        (lambda: sl.SDE(zero, lambda x: x, 1), r"diffusion must be a function of \(t, x\)"),
        (lambda: sl.SDE(lambda t, x: x - x.mean(), zero, 1), "that path alone"),
        (lambda: sl.SDE(lambda t, x: None, zero, 1), "drift"),
        (lambda: sl.SDE(lambda t, x: [x[:, 1], x[:, 0]], zero, [1, 2]), "np.stack"),
        (lambda: sl.SDE(lambda t, x: [1, 2, 3, 4], zero, [1, 2]), "shape"),
        (lambda: sl.SDE(zero, lambda t, x: np.sqrt(x), -1), "diffusion"),
        (lambda: sl.SDE(zero, zero, np.nan), "start"),
        (lambda: sl.SDE(zero, zero, [[1]]), "start"),
        (lambda: gbm().sample([1, 0.5], 1, max_step=1), "times"),
        (lambda: gbm().sample([1], 1, max_step=0), "max_step"),
        (lambda: gbm().sample([1], 1, max_step=1e-300), "max_step"),
        (lambda: gbm().sample([1], 10**15, max_step=1), "n_paths"),
        (lambda: gbm().sample([1], 1, max_step=1, scheme="heun"), "scheme"),
        (lambda: gbm().solve([1, 2], [[0.1]]), "increments"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_edges_and_workers():
    assert gbm().sample([1, 2], 0, max_step=1).shape == (0, 2)
    assert gbm([1, 2]).sample([0], 3, max_step=1).tolist() == [[[1, 2]]] * 3
    with ThreadPoolExecutor(2) as pool:
        runs = [gbm().sample([1], 20_000, max_step=0.1, rng=1, workers=w) for w in (1, 3, pool)]
    assert np.array_equal(runs[0], runs[1]) and np.array_equal(runs[0], runs[2])


def test_memory_does_not_grow_with_the_steps():
    held = []

    def drift(t, x):
        held.append(tracemalloc.get_traced_memory()[0])
        return 0

    sde = sl.SDE(drift, lambda t, x: 1, 0)
    sde.sample([1], 1, max_step=1)
    tracemalloc.start()
    sde.sample([1], 1000, max_step=1 / 2000, workers=1)
    tracemalloc.stop()
    assert max(held) < 8 * 1000 * 2000 / 5


def test_a_negative_root_is_a_plain_error_with_advice_that_helps():
    root = sl.SDE(zero, lambda t, x: np.sqrt(x), 1)
    with pytest.raises(ValueError, match=r"x = -2e-05; .*np\.maximum") as caught:
        root.solve([1, 2], [[-1.00002, 0]])
    assert caught.type is ValueError and "smaller" not in str(caught.value)
