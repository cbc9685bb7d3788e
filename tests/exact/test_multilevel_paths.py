"""coupling, survey: the pairs of paths on a level, and the levels with which a run begins."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import simlib as sl
from simlib.processes.multilevel import coupling
from simlib.processes.multilevel.coupling import LARGEST, Block, Coupling, blocks, pay
from simlib.processes.multilevel.ladder import cost
from simlib.processes.multilevel.refining import NARROWEST
from simlib.processes.multilevel.survey import (
    DEEPEST,
    SHALLOWEST,
    resolving_level,
    stable_levels,
    survey,
)
from simlib.processes.schemes.noise import brownian_increments
from simlib.processes.schemes.stepping import breakdown, is_breakdown
from simlib.processes.sde import LEG
from tests.exact.tools import close

T = 0.7
WALK = sl.SDE(lambda t, x: 0.3, lambda t, x: 1.2, 5)


def problem(sde=WALK, payoff=np.square, scheme="euler", kind=Coupling):
    return kind(sde, payoff, T, scheme, 0.25, [1, 2, 3, 4])


@pytest.mark.parametrize("level", [0, 3, 8, DEEPEST])
@pytest.mark.parametrize("n", [0, 1, 2**18, 2**18 + 1])
def test_blocks_hold_each_sample_once(level, n):
    position = 37
    for block in blocks(level, 37, n, True):
        assert block == (level, position, block.size, True) and block.size > 0
        position += block.size
    assert position == 37 + n


def test_a_block_is_one_leg_of_work_unless_it_would_be_too_wide_or_too_narrow():
    sizes = [next(blocks(level, 0, 10**9, False)).size for level in range(DEEPEST + 1)]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[9] * 2**9 == LEG > sizes[0] and sizes[-1] >= NARROWEST


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("level", [1, 4])
@pytest.mark.parametrize("start", [1.3, [1.3, -0.4]])
def test_fine_and_coarse_paths_follow_one_brownian_motion(start, level, scheme, rng, monkeypatch):
    drawn = []

    def recorded(times, shape, rng):
        drawn.append((times, brownian_increments(times, shape, rng)))
        return drawn[-1][1].copy()

    monkeypatch.setattr(coupling, "brownian_increments", recorded)
    monkeypatch.setattr(coupling, "steps_in_a_batch", lambda size: 6)
    sde = sl.SDE(lambda t, x: t - x, lambda t, x: (0.2 + t) * x, start)
    ends = problem(sde, scheme=scheme).ends(level, 3, True, rng)
    close(np.concatenate([t[1:] for t, _ in drawn]), np.linspace(0, T, 2**level + 1)[1:])
    dw = np.concatenate([dw for _, dw in drawn])
    assert dw.shape == (2**level, 3, *np.shape(start))
    for end, steps in zip(ends, [2**level, 2**level // 2], strict=True):
        x, h = np.array(start), T / steps
        for i, parts in enumerate(np.split(dw, steps)):
            t, w = i * h, parts.sum(axis=0)
            extra = (0.2 + t) ** 2 * x * (w**2 - h) / 2 if scheme == "milstein" else 0
            x = x + (t - x) * h + (0.2 + t) * x * w + extra
        close(end, x, 1e-7, 1e-7)


@pytest.mark.parametrize(("level", "base"), [(0, 0), (1, 0), (3, 3), (5, 3)])
def test_the_cost_of_a_sample_is_the_steps_that_it_takes(level, base, rng):
    calls = []
    sde = sl.SDE(lambda t, x: calls.append(t) or 0.3, lambda t, x: 1.2, 5)
    calls.clear()
    assert len(problem(sde).ends(level, 3, level > base, rng)) == 1 + (level > base)
    assert len(calls) == cost(level, base)


def test_payoffs_become_doubles_and_need_not_be_finite():
    x = np.array([-2.0, 0.0, 3.0])
    np.testing.assert_allclose(pay(np.log, x), [np.nan, -np.inf, math.log(3)])
    for payoff in (lambda x: x > 0, lambda x: np.float32(x > 0)):
        assert pay(payoff, x).dtype == float and pay(payoff, x).tolist() == [0, 0, 1]
    with pytest.raises(TypeError, match="real number"):
        pay(np.emath.sqrt, x)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -3e90, 1e308])
def test_a_payoff_too_large_for_its_fourth_power_is_a_breakdown(bad):
    pairs = problem(payoff=lambda x: np.where(x == 2.5, bad, 3 * x))
    close(pairs.values(np.array([1.5, -LARGEST / 13])), [18, -LARGEST / 13 * 12])
    with pytest.raises(ValueError, match=r"at x = 2\.5;") as caught:
        pairs.values(np.array([1.5, 2.5, 3.5]))
    assert is_breakdown(caught.value) and math.isfinite(10**9 * (2 * LARGEST) ** 4)
    if bad < 1e300:
        assert f"returns {bad:g} " in str(caught.value)


@pytest.mark.parametrize("paired", [False, True])
def test_a_block_summarises_all_its_paths_however_they_are_grouped(paired, monkeypatch):
    seen = []
    monkeypatch.setattr(sl.SDE, "_rows", lambda self: 7)
    sde = sl.SDE(lambda t, x: -x, lambda t, x: 1.2, 5)
    block = Block(2, 40, 17, paired)
    same, rung = problem(sde, lambda x: seen.append(x.copy()) or x).run(block)
    fine = 4 * np.concatenate(seen[:: 1 + paired])
    assert same == block and rung.payoffs.count == len(set(fine)) == 17
    close(rung.payoffs.extremes, np.sort(fine))
    if paired:
        close(rung.changes.extremes, np.sort(fine - 4 * np.concatenate(seen[1::2])))
    else:
        assert rung.changes.count == 0


def test_each_block_has_its_own_stream_and_keeps_it():
    class Uniforms(Coupling):
        def ends(self, level, n, paired, rng):
            return [rng.random(n)]

    def first(level, start):
        return problem(kind=Uniforms).run(Block(level, start, 1, False))[1].payoffs.mean

    firsts = [first(level, start) for level in range(DEEPEST + 1) for start in (0, 1, 2, 64)]
    assert len(set(firsts)) == len(firsts) and first(0, 2) == firsts[2]


def test_a_block_returns_a_breakdown_and_raises_any_other_error():
    block = Block(2, 0, 5, True)
    same, error = problem(payoff=lambda x: np.log(-x * x)).run(block)
    assert same == block and is_breakdown(error)
    with pytest.raises(ValueError, match="one number for each point"):
        problem(payoff=np.max).run(block)


def scripted(reaches, start=-40.0):
    """Stand in for an equation whose typical path gets so far from the start on each level, or raises."""

    def sample(times, n, *, max_step, scheme, rng, workers):
        level = round(math.log2(T / max_step))
        close([max_step * 2**level, times[-1]], T)
        close(np.diff(times, prepend=0), times[0])
        assert times[0] >= max_step * (1 - 1e-9) and scheme == "milstein"
        reach = reaches[min(level, len(reaches) - 1)]
        if isinstance(reach, ValueError):
            raise reach
        away = np.zeros((n, len(times), *np.shape(start)))
        away[:, len(times) // 3] = np.negative(reach)
        away[0, -1] = 1e9 * 3.0**-level  # one stray path decides nothing
        return start + away

    return SimpleNamespace(start=np.array(start), sample=sample)


LOST = breakdown("a path was lost")
CALM = [0.3] * SHALLOWEST


@pytest.mark.parametrize(
    ("reaches", "base", "finest"),
    [
        ([0.3], 0, SHALLOWEST),
        ([0], 0, SHALLOWEST),
        ([0.003, 0.8, 0.3], 0, SHALLOWEST),
        ([2, 0.3], 1, SHALLOWEST),
        ([30, 0.3, 30, 0.3], 3, SHALLOWEST),
        ([0.3, LOST, 0.3], 2, SHALLOWEST),
        ([LOST, 0.3, 30, 0.3], 3, SHALLOWEST),
        ([*CALM, 0.45, 0.3], 0, SHALLOWEST),
        ([*CALM, 0.8, 0.3], 0, SHALLOWEST + 3),
        ([*CALM, 30, 0.3], SHALLOWEST + 1, SHALLOWEST + 3),
        ([*CALM, LOST, 0.3], SHALLOWEST + 1, SHALLOWEST + 3),
        ([*[0] * SHALLOWEST, 1e-13, 0], 0, SHALLOWEST),  # mere rounding
        ([*[0] * SHALLOWEST, 1e-8, 0], SHALLOWEST + 1, SHALLOWEST + 3),
        ([LOST] * DEEPEST + [0.3], DEEPEST, DEEPEST),
        (3.0 ** np.arange(30), 0, DEEPEST),
    ],
)
def test_the_base_is_above_every_wild_level_and_the_finest_ends_three_alike(reaches, base, finest):
    found = stable_levels(scripted(reaches), T, "milstein", None)
    assert (found.base, found.finest) == (base, finest)
    close(found.ends[0], -40 + 1e9 * 3.0**-finest)


def test_one_wild_coordinate_is_enough_however_small():
    reaches = [[500, 0.003]] * SHALLOWEST + [[500, 0.3], [500, 0.003]]
    found = stable_levels(scripted(reaches, [2.0, 3.0]), T, "milstein", None)
    assert (found.base, found.finest) == (SHALLOWEST + 1, SHALLOWEST + 3)


def test_the_survey_gives_up_at_the_deepest_level_or_at_another_kind_of_error():
    with pytest.raises(ValueError, match="even with 131,072 steps, a path was lost"):
        stable_levels(scripted([LOST]), T, "milstein", None)
    with pytest.raises(ValueError, match=r"^a slip$"):
        stable_levels(scripted([ValueError("a slip"), 0.3]), T, "milstein", None)


def test_a_stiff_decay_begins_where_eulers_scheme_is_stable(rng):
    """Each step multiplies x by 1 - 200 / steps, which is below -1 for up to 100 steps."""
    found = survey(sl.SDE(lambda t, x: -200 / T * x, lambda t, x: 0, 3), T, "euler", rng)
    assert (found.base, found.finest) == (7, 9)
    close(found.ends, 3 * (1 - 200 / 512) ** 512, atol=0)


def resolved(f, start=2.0, level=2):
    sde = sl.SDE(f, lambda t, x: 0, start)
    return resolving_level(sde.a, T, np.multiply.outer([1, 30, -5], start), level)


def season(count):
    return lambda t, x: np.sin(2 * np.pi * count * t / T + 0.4)


@pytest.mark.parametrize("count", [1, 4, 32, 256, 1000])
def test_a_season_is_resolved_by_the_first_grid_or_two_that_see_most_of_it(count):
    wave = season(count)
    t = np.linspace(0, T, 20_011)

    def unseen(level):
        h = T / 2**level
        return np.abs(wave(t - t % h, 0) - wave(t, 0)).mean() / (2 / np.pi)

    level = resolved(wave)
    assert unseen(level) < 1 / 3 < unseen(level - 2)


def test_resolving_depends_on_time_alone_and_not_on_size_or_company():
    wave = season(32)
    level = resolved(wave)
    assert resolved(lambda t, x: 1e-20 * wave(t, x)) == level
    assert resolved(lambda t, x: 1e4 * x + wave(t, x)) == level
    assert resolved(lambda t, x: (x < 0) * wave(t, x)) == level
    assert resolved(lambda t, x: np.array([1e12 * t, wave(t, x)]), [2.0, 3.0]) == level
    assert resolved(lambda t, x: np.where(x > 0, wave(t, x), np.inf)) == level
    assert resolved(wave, level=level + 1) == level + 1


def test_what_does_not_change_needs_no_finer_grid_and_none_is_past_the_deepest():
    assert resolved(lambda t, x: x) == 2
    assert resolved(lambda t, x: x * (np.sin(99 * t) ** 2 + np.cos(99 * t) ** 2)) == 2
    assert resolved(season(10**7)) == DEEPEST


@pytest.mark.parametrize("place", [0.013, 0.29, 0.51, 0.77, 0.99])
def test_a_pulse_of_a_two_hundredth_is_found_anywhere(place):
    assert 2 ** resolved(lambda t, x: float(0 < t / T - place < 1 / 195)) >= 128


def test_three_levels_see_a_season_in_either_coefficient(rng):
    def flat(t, x):
        return 0.3

    def wave(t, x):
        return 0.3 + 0.01 * season(4)(t, x)

    assert survey(sl.SDE(lambda t, x: 9, flat, 2), T, "euler", rng).finest == SHALLOWEST
    for drift, diffusion in [(lambda t, x: 9 + wave(t, x), flat), (lambda t, x: 9, wave)]:
        found = survey(sl.SDE(drift, diffusion, 2), T, "euler", rng)
        assert (found.base, found.finest) == (0, resolved(wave) + 2)
