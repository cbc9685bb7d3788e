"""Settings shared by the tests, the doctests and the notebooks."""

import os
import zlib
from typing import Any

os.environ["SIMLIB_PROGRESS"] = "0"

import matplotlib
import nbval.kernel
import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (it starts its BLAS before the limit below)
from hypothesis import settings

import simlib as sl
from edition.kernels import Manager

pytest_plugins = ["tests.schedule"]
matplotlib.use("agg")
if "PYTEST_XDIST_WORKER" in os.environ:
    # The cores are all busy, so the threads of a notebook's BLAS would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("book", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("book")


class Audible(Manager):
    """Keeps the stderr that nbval would throw away, so that a kernel that dies says why."""

    def start_kernel(self, **options: Any) -> None:
        super().start_kernel(**options | {"stderr": None})


nbval.kernel.KernelManager = Audible  # nbval has no setting for this


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace: dict[str, Any]) -> None:
    doctest_namespace.update(np=np, sl=sl)


@pytest.fixture
def rng(request: pytest.FixtureRequest) -> np.random.Generator:
    """A generator for one test alone, which SIMLIB_SEED reseeds."""
    return sl.seeded_rng(zlib.crc32(request.node.nodeid.encode()))
