"""Markets, contracts, prices and hedges. The modules imported here put the built-in short cuts on offer."""

from simlib.finance import (  # noqa: F401
    certainty,
    conditioning,
    controls,
    formulas,
    heston_short_cuts,
    sums,
    tilting,
)
from simlib.finance.early_exercise import greeks  # noqa: F401
