"""Run independent blocks here, on threads or on an executor, and hand back their results in order."""

import os
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

import numpy as np

from simlib.arguments import Seed, generator, integer

Workers = int | Executor | None

MOST_PENDING = 64  # blocks handed to an executor and not yet collected
WORTH_THREADS = 0.01  # seconds; a job that ends sooner never starts a thread
HAS_THREADS = sys.platform != "emscripten"  # Python in a browser cannot start one


def root_entropy(rng: Seed) -> list[int]:
    """Draw the 252 bits from which all the blocks of one run take their seeds."""
    return generator(rng).integers(2**63, size=4).tolist()


def block_generator(entropy: list[int], index: int) -> np.random.Generator:
    """Give block `index` a stream of its own, the same whoever runs it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=(index,))))


def available_cores() -> int:
    """Count the cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@lru_cache(maxsize=1)
def blas_controller(n_modules: int) -> Any:
    """Find the linear algebra libraries. That takes milliseconds, so is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """Return a context that keeps BLAS from starting threads, which would compete with ours and round differently."""
    if not HAS_THREADS:
        return nullcontext()
    return blas_controller(len(sys.modules)).limit(limits=1, user_api="blas")


def run_block(task: Callable[[Any], Any], block: Any) -> Any:
    """Run one block, in whichever process it has reached."""
    with one_blas_thread():
        return task(block)


def require_portable(task: Callable[[Any], Any]) -> None:
    """Raise unless the task can be sent to another process."""
    try:
        pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            "a process pool needs to pickle your function and all that it holds, which fails for a lambda or a "
            "function defined inside another; define it with def at the top level of a module, or use threads, "
            f"as workers=4 does ({error})"
        ) from None


def on_executor(
    task: Callable[[Any], Any], blocks: Iterable[Any], executor: Executor, most_pending: int
) -> Iterator[Any]:
    """Keep a bounded number of blocks in flight, and yield their results in order."""
    # Other executors, such as Dask's, have their own ways to send a lambda. A browser has no processes.
    if HAS_THREADS and isinstance(executor, futures.ProcessPoolExecutor):
        require_portable(task)
    pending: deque[Future[Any]] = deque()
    try:
        for block in blocks:
            pending.append(executor.submit(run_block, task, block))
            if len(pending) == most_pending:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def in_order(
    task: Callable[[Any], Any], blocks: Iterable[Any], workers: Workers
) -> Generator[Any, None, None]:
    """Yield task(block) for each block. Who does the work changes nothing but the time."""
    if hasattr(workers, "get_executor"):
        raise TypeError(
            "workers must be an executor, not a Dask client: pass client.get_executor()"
        )
    if isinstance(workers, ThreadPoolExecutor) and not HAS_THREADS:
        workers = 1
    blocks = iter(blocks)
    # Once it has freed an array this large, glibc reuses smaller ones instead of asking the system for each.
    np.empty(2**21)
    # Only the thread that sets the limit can lift it, so this one sets it before any other can.
    with one_blas_thread():
        if isinstance(workers, Executor):
            yield from on_executor(task, blocks, workers, MOST_PENDING)
            return
        threads = available_cores() if workers is None else integer("workers", workers, 1, 1024)
        if threads == 1 or not HAS_THREADS:
            yield from map(task, blocks)
            return
        started = time.perf_counter()
        for block in blocks if workers is None else ():
            yield task(block)
            if time.perf_counter() - started > WORTH_THREADS:
                break
        with ThreadPoolExecutor(threads) as pool:
            yield from on_executor(task, blocks, pool, 2 * threads)
