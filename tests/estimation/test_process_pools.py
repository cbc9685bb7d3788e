"""What cannot be sent to another process is refused with its cause, before any process starts."""

from concurrent.futures import ProcessPoolExecutor

import pytest

import simlib as sl

MARKET = sl.BlackScholes(100, 0.05, 0.2)
DIGITAL = sl.Payoff(lambda s: s[:, -1] > 100, [1])
SDE = sl.SDE(lambda t, x: 0, lambda t, x: x, 1)


@pytest.mark.parametrize(
    "run",
    [
        lambda pool: sl.integrate(lambda x: x**2, 0, 1, n=1024, workers=pool),
        lambda pool: sl.price(DIGITAL, MARKET, n=1024, workers=pool),
        lambda pool: sl.simulate_greeks(DIGITAL, MARKET, n=1024, workers=pool),
        lambda pool: SDE.sample([0, 1], 10, max_step=0.5, workers=pool),
    ],
)
def test_a_lambda_is_refused_with_the_mend(run):
    with (
        ProcessPoolExecutor(1) as pool,
        pytest.raises(TypeError, match=r"lambda.*with def.*threads"),
    ):
        run(pool)
