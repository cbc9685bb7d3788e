"""refining: what a run draws next, when its levels have known moments."""

import math

import numpy as np
import pytest

from simlib.estimation.moments import Moments
from simlib.estimation.progress import Progress
from simlib.processes.multilevel.ladder import BIAS, NOISE, Ladder, Rung
from simlib.processes.multilevel.refining import (
    FEWEST_CORRECTIONS,
    NARROWEST,
    PATIENCE,
    WAITS,
    Run,
    is_hopeless,
)
from simlib.processes.multilevel.survey import DEEPEST
from simlib.processes.schemes.stepping import breakdown
from tests.exact.tools import close

AIM = 0.003
RICH = 10**18
VARIANCES = np.array([1.7, 0.03, 0.002, 0.0001])
COSTS = np.array([32, 64 + 32, 128 + 64, 256 + 128])


def moments(n, mean, variance):
    return Moments(n, mean, variance * n, mean + math.sqrt(variance) * np.array([-1, 1]))


def rung(n, mean, variance, payoff_variance):
    return Rung(moments(n, 7.0, payoff_variance), moments(n, mean, variance), 3 * n * variance**2)


def state(counts=10**9, bias=0.0, variances=VARIANCES, base=5, certain=False):
    """Return a run on four levels, whose corrections halve and so leave this bias."""
    run = Run(None, base, base + 3, certain)
    for i, n in enumerate(np.broadcast_to(counts, 4)):
        run.rungs[base + i] = rung(int(n), bias * 2 ** (3 - i), variances[i], variances[0])
    return run


def plan(run, target=AIM, max_cost=RICH):
    return run.next_samples(Ladder(run.rungs), target, max_cost)


def wanted(target=AIM):
    return Ladder(state().rungs).wanted(target)


class Script:
    """Stands in for a coupling: corrections halve, their variances fall by 4, and some levels break down."""

    def __init__(self, broken=(), variance=1.7):
        self.broken = broken
        self.variance = variance
        self.blocks = []

    def run(self, block):
        self.blocks.append(block)
        if block.level in self.broken:
            return block, breakdown("a path was lost")
        full = rung(block.size, 0.9 / 2**block.level, 0.2 / 4**block.level, self.variance)
        return block, full if block.paired else Rung(full.payoffs)

    def steps(self):
        return sum(b.size * (2**b.level + b.paired * 2**b.level // 2) for b in self.blocks)


def test_a_run_needs_room_for_its_corrections():
    run = Run(None, DEEPEST - FEWEST_CORRECTIONS, 6, False)
    assert list(run.pilots()) == list(range(run.base, DEEPEST + 1))
    with pytest.raises(ValueError, match="no room"):
        Run(None, run.base + 1, DEEPEST, False)


def test_pilots_go_to_new_levels_and_are_narrower_where_steps_are_many():
    run = Run(None, 0, 12, False)
    sizes = list(run.pilots().values())
    assert len(sizes) == 13 and sizes == sorted(sizes, reverse=True)
    assert sizes[0] == sizes[1] > sizes[6] == 2 * sizes[7] > sizes[12] == NARROWEST
    run.rungs = dict.fromkeys(set(range(13)) - {4, 12})
    assert run.pilots() == {4: sizes[4], 12: sizes[12]}


def test_drawing_goes_on_from_the_last_sample_and_counts_its_steps():
    script = Script()
    run = Run(script, 2, 5, False)
    run.draw({2: 700, 4: 10}, 1, Progress())
    run.draw({2: 300, 3: 500, 4: 20}, 1, Progress())
    assert script.blocks == [
        (2, 0, 700, False),
        (4, 0, 10, True),
        (2, 700, 300, False),
        (3, 0, 500, True),
        (4, 10, 20, True),
    ]
    assert {level: r.payoffs.count for level, r in run.rungs.items()} == {2: 1000, 3: 500, 4: 30}
    assert (run.n, run.cost) == (1530, script.steps())
    assert run.effort == run.cost + (2 * NARROWEST - 30) * (16 + 8)


def test_a_breakdown_moves_the_base_above_it_and_is_still_paid_for():
    script = Script(broken=[3])
    run = Run(script, 2, 5, False)
    run.draw({2: 300, 4: 400, 3: 500, 5: 600}, 1, Progress())
    assert (run.base, list(run.rungs), run.n, run.cost) == (4, [4], 1200, script.steps())
    assert list(run.pilots()) == list(range(5, 5 + FEWEST_CORRECTIONS))


def test_breakdowns_are_forgiven_only_while_there_is_room_above_them():
    last = DEEPEST - FEWEST_CORRECTIONS
    ladder = Run(Script(range(last)), 11, 6, False).finish(0.3, RICH, 1)
    assert ladder.levels == list(range(last, DEEPEST + 1))
    with pytest.raises(ValueError, match=f"even with {2**last:,} steps, a path was lost"):
        Run(Script(range(last + 1)), 11, 6, False).finish(0.3, RICH, 1)
    script = Script(range(DEEPEST))
    with pytest.raises(ValueError, match="even with"):
        Run(script, 0, 6, False).finish(0.3, RICH, 1)
    assert 6 <= script.blocks[-1].level < last  # far above a stable level, steps are not the cause


def test_a_target_is_hopeless_if_it_needs_many_times_the_steps_allowed():
    ladder = Ladder(state().rungs)
    steps = wanted() @ COSTS
    assert not is_hopeless(ladder, AIM, steps / 3)
    assert is_hopeless(ladder, AIM, steps / 30)
    assert is_hopeless(ladder, 1e-200, RICH)


@pytest.mark.parametrize("base", [5, DEEPEST - 3])
def test_a_target_is_hopeless_if_the_deepest_level_would_miss_it_many_times_over(base):
    for left, hopeless in [(3, False), (20, True)]:
        bias = left * AIM * 2**DEEPEST / 2 ** (base + 3)
        assert is_hopeless(Ladder(state(bias=bias, base=base).rungs), AIM, RICH) == hopeless


def test_levels_are_topped_up_to_what_is_wanted_and_no_further():
    run = state(wanted() * [0.5, 3, 0.7, 0.4])
    ladder = Ladder(run.rungs)
    more = plan(run)
    assert list(more) == [5, 7, 8]
    for level, n in more.items():
        assert 0 <= ladder.counts[level - 5] + n - ladder.wanted(AIM)[level - 5] < 1
    assert plan(state(wanted() * 2)) == {}


def test_a_level_that_is_barely_short_gets_a_batch_worth_drawing():
    counts = np.ceil(Ladder(state(wanted()).rungs).wanted(AIM)) * [1, 2, 2, 2]
    counts[0] = Ladder(state(counts).rungs).wanted(AIM)[0] - 0.5
    ((level, n),) = plan(state(counts)).items()
    assert level == 5 and 0.01 < n / counts[0] < 0.1


def test_a_long_way_is_gone_in_stages():
    counts = np.array([10**4, 10**6, 10**6, 10**6])
    more = plan(state(counts), 1e-5)
    assert list(more) == [5] and 3 < more[5] / counts[0] < 20
    more = plan(state([10**9, 300, 10**9, 10**9], variances=[1.7, 1e-5, 1e-6, 1e-7]), 1e-5)
    assert 3 < more[6] / 300 < 20


def test_a_level_is_added_just_when_the_bias_exceeds_its_share():
    assert plan(state(bias=0.99 * BIAS * AIM)) == {}
    for counts in (10**9, [wanted()[0] / 2, 10**9, 10**9, 10**9]):
        run = state(counts, bias=-1.01 * BIAS * AIM)
        assert (plan(run), run.finest, run.waits) == ({9: NARROWEST}, 9, 0)
    assert list(plan(state(bias=AIM, base=DEEPEST - 4))) == [DEEPEST]
    assert plan(state(bias=AIM, base=DEEPEST - 3)) == {}


def test_a_bias_that_may_be_noise_waits_for_the_samples_that_are_due():
    variances = [4e-3, 1e-9, 1e-9, 1e-3]
    finest = 1e-3 / (0.4 * BIAS * AIM) ** 2

    def levels(n):
        run = state([n, 10**9, 10**9, finest], 0.95 * BIAS * AIM, variances)
        run.waits = WAITS
        return list(plan(run))

    assert levels(600) == [5]
    assert levels(10**9) == [9]


def test_a_level_is_added_only_if_its_pilot_can_be_paid_for():
    for spare, levels in [(0, [9]), (-1, [])]:
        run = state(bias=AIM, variances=VARIANCES / 10**4)
        run.effort = 12_345
        assert list(plan(run, max_cost=12_345 + NARROWEST * (512 + 256) + spare)) == levels
        assert run.finest == 8 + len(levels)


def test_unsettled_rates_get_a_few_more_levels_once_nothing_else_is_due():
    apart = [0.02, 0.03, 0.03, 0.03]
    run = state([2000, 10**9, 10**9, 10**9], variances=apart)
    assert (list(plan(run)), run.waits) == ([5], 0)
    run = state(bias=AIM, variances=apart)
    assert (list(plan(run)), run.waits) == ([9], 0)
    run = state(variances=apart)
    for level in range(9, 9 + WAITS):
        assert list(plan(run)) == [level]
        run.rungs[level] = run.rungs[8]
    assert plan(run) == {}


def test_a_doubted_correction_is_doubled_until_patience_ends():
    def doubted(effort=PATIENCE // 2, counts=10**9, certain=False):
        run = state(counts, variances=[1e-3, 1e-9, 1e-9, 1e-9], certain=certain)
        lone = np.append(1000 * AIM / 5, np.zeros(999))
        run.rungs[6] = Rung(run.rungs[6].payoffs, Moments.of(lone))
        run.rungs[7] = run.rungs[8] = rung(10**9, 0, 1e-9, 1e-3)
        run.effort = run.cost = effort
        return plan(run)

    assert doubted() == {6: 1000}
    assert doubted(effort=PATIENCE) == doubted(certain=True) == {}
    assert list(doubted(counts=[200, 10**9, 10**9, 10**9])) == [5]


def test_all_levels_share_in_the_search_for_what_the_base_has_not_seen():
    run = state([500, 400, 300, 300], variances=[0, 0, 0, 0])
    run.cost = 384_000
    assert plan(run) == dict(zip(range(5, 9), 384_000 // 4 // COSTS, strict=True))
    run.cost = 384
    assert plan(run)[5] == 500


def test_a_plan_is_cut_in_proportion_to_fit_the_steps_that_are_left():
    def cut(left):
        run = state(wanted() / 2)
        run.effort = 10**7
        more = plan(run, max_cost=10**7 + left)
        return np.array([more.get(level, 0) for level in range(5, 9)])

    full = cut(RICH)
    steps = int(full @ COSTS)
    assert full.all() and (cut(steps) == full).all()
    for left in (steps - 1, steps // 3, 1000):
        assert left - COSTS.sum() <= cut(left) @ COSTS <= left
        close(cut(left), full * left / steps, atol=2)
    assert not cut(0).any() and not cut(-5000).any()


@pytest.mark.parametrize("max_cost", [PATIENCE // 2, 100 * PATIENCE])
def test_a_hopeless_target_gets_no_more_than_patience(max_cost):
    run = state(10**7)
    more = plan(run, 1e-9, max_cost)
    steps = sum(n * COSTS[level - 5] for level, n in more.items())
    close(steps, min(max_cost, PATIENCE), 1e-4)


@pytest.mark.parametrize("target", [0.004, 0.0013])
def test_a_run_ends_within_its_target_on_the_fewest_levels_at_nearly_the_least_cost(target):
    script = Script()
    run = Run(script, 1, 4, False)
    ladder = run.finish(target, RICH, 1)
    levels = np.array(ladder.levels)
    assert ladder.base == 1 and 0.9 * target * NOISE < ladder.noise < ladder.error() <= target
    assert 0.9 / 2**ladder.finest <= BIAS * target < 0.9 / 2 ** (ladder.finest - 1)
    roots = math.sqrt(1.7 * 2) + np.sqrt(0.2 / 4.0 ** levels[1:] * 1.5 * 2.0 ** levels[1:]).sum()
    pilots = sum(b.size * 1.5 * 2**b.level for b in script.blocks if b.start == 0)
    assert run.cost == script.steps() < 1.1 * (roots / NOISE / target) ** 2 + pilots


@pytest.mark.parametrize(("variance", "base"), [(9, 0), (0.3, 2), (1e-9, 7 - FEWEST_CORRECTIONS)])
def test_levels_that_do_not_pay_are_dropped_but_the_fewest_corrections_stay(variance, base):
    """A level pays if the next one's correction has under (sqrt 2 - 1)^2 / 3 = 0.057 of the payoff's variance."""
    run = Run(Script(variance=variance / 2), 0, 7, False)
    assert run.finish(30, RICH, 1).levels == list(range(base, 8))
