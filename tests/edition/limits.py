"""What simlib must get right with 32-bit indices and no threads. It is run here, and pasted into the lab."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import openpyxl
from scipy import stats

import simlib as sl


def refusal(call):
    try:
        call()
    except ValueError as error:
        return str(error)
    return ""


def check_large_counts(counts, mean, variance, rng):
    # Whole numbers tie now and then, as normals never do, so each is spread over its own step.
    sl.check_law((counts - mean + rng.random(len(counts)) - 0.5) / np.sqrt(variance), stats.norm)
    sl.check_law(counts % 16, stats.randint(0, 16))  # no low digit is lost


def counts_beyond_32_bits(rng):
    # The first table starts below 2^31 and ends above it, where a sum would wrap round in silence.
    for mean in (2.0**31, 1e12):
        check_large_counts(sl.poisson(mean, 2000, rng=rng), mean, mean, rng)
    n = 2**33
    for p in (0.25, 0.75):
        check_large_counts(sl.binomial(n, p, 2000, rng=rng), n * p, n * p * (1 - p), rng)
    sl.check_law(sl.geometric(1e-15, 2000, rng=rng) * 1e-15, stats.expon)
    sl.check_law(sl.discrete_uniform(2**40, 2000, rng=rng) / 2**40, stats.uniform)
    states = sl.LCG(1664525, 1013904223, 2**32, seed=0).integers(3)
    assert states.tolist() == [1013904223, 1196435762, 3519870697]


def integers_have_64_bits(rng):
    arrays = [
        sl.discrete([0.5, 0.5], 3, rng=rng),
        sl.discrete([0.5, 0.5], 3, method="alias", rng=rng),
        sl.alias_table([0.25, 0.75])[1],
        *sl.linear_search([0.1, 0.9], [0.5, 0.5]),
        sl.PoissonProcess(3).sample(1, 5, rng=rng).path,
    ]
    assert [array.dtype for array in arrays] == [np.int64] * 6
    assert (sl.discrete([1], 2, values=[100_000], rng=rng) ** 2).tolist() == [10**10] * 2
    assert sl.discrete([1], 2, values=np.array([7], np.int32), rng=rng).dtype == np.int32


def counts_serve_as_indices(rng):
    for method in ("order", "gaps", "thinning", "time_change"):
        arrivals = sl.PoissonProcess(3).sample(2, 2000, method=method, rng=rng)
        sl.check_law(arrivals.counts([2])[:, 0], stats.poisson(6))
    halves = [lambda m, rng: rng.random(m) / 2, lambda m, rng: 1 - rng.random(m) / 2]
    sl.check_law(sl.composition([0.5, 0.5], halves, 2000, rng=rng), stats.uniform)


def sobol_points_keep_their_digits(rng):
    seen = []
    sl.expectation(lambda u: seen.append(u) or u[:, 0], 2, n=2**12, method="sobol", rng=rng)
    u = np.concatenate(seen)
    assert (u * 2**32 % 1 > 0).mean() > 0.99
    assert np.abs(u.mean(axis=0) - 0.5).max() < 1 / 128  # each set has a point in each such slice


def workers_change_nothing(rng):
    seed = int(rng.integers(2**63))
    with ThreadPoolExecutor(2) as pool:
        values = {
            sl.expectation(lambda u: u[:, 0], 1, n=2**20, rng=seed, workers=workers).value
            for workers in (None, 1, 4, pool)
        }
    assert len(values) == 1
    assert "workers" in refusal(lambda: sl.expectation(lambda u: u[:, 0], 1, n=10, workers=0))


def too_much_memory_is_refused(rng):
    n = min(np.iinfo(np.intp).max // 8 + 1, 2**50)  # in a browser, the first that does not fit
    assert "is too large" in refusal(lambda: sl.uniform(n, rng=rng))
    assert "is too large" in refusal(lambda: sl.PoissonProcess(n).sample(1, 1, rng=rng))


def price_files_are_read(rng):
    rows = [("Date", "Clôture"), ("2020-01-02", 10.5), ("2020-01-03", 11.25)]
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    workbook.save("prices.xlsx")
    Path("prices.csv").write_bytes("".join(f"{a};{b}\n" for a, b in rows).encode("cp1252"))
    for name in ("prices.xlsx", "prices.csv"):
        assert sl.read_prices(name).prices.tolist() == [10.5, 11.25]
    assert len(sl.read_prices(sl.data_path("vix.csv")).prices) > 1000


CASES = [
    counts_beyond_32_bits,
    integers_have_64_bits,
    counts_serve_as_indices,
    sobol_points_keep_their_digits,
    workers_change_nothing,
    too_much_memory_is_refused,
    price_files_are_read,
]


def try_all(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", sl.DoubtWarning)
        for case in CASES:
            case(np.random.default_rng(seed))
    print(f"{len(CASES)} cases with {np.iinfo(np.intp).bits}-bit indices")
