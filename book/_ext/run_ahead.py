"""Sphinx extension: execute the notebooks side by side, where MyST-NB would take them one at a time.

SIMLIB_EXECUTED may name a folder, laid out as the project is, of notebooks that have just been run, as by the tests.
"""

import gc
import os
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from edition.kernels import AsyncManager

MOST_AT_ONCE = 4  # each may take up to 1 GB


def execute(root: Path, name: str, timeout: int) -> str:
    """Return a notebook with its outputs, marked so that MyST-NB does not run it again."""
    path = root / f"{name}.ipynb"
    folder = os.environ.get("SIMLIB_EXECUTED")
    if folder and Path(folder, f"{name}.ipynb").exists():
        notebook = nbformat.read(Path(folder, f"{name}.ipynb"), as_version=4)
    else:
        notebook = nbformat.read(path, as_version=4)
        place = {"metadata": {"path": path.parent}}
        quiet = ["--IPKernelApp.log_level=ERROR"]
        client = NotebookClient(notebook, timeout=timeout, resources=place, extra_arguments=quiet)
        client.kernel_manager_class = AsyncManager
        client.execute()
    notebook.metadata["mystnb"] = {"execution_mode": "off"}
    return nbformat.writes(notebook)


def setup(app: Sphinx) -> dict[str, Any]:
    """Start every notebook when reading begins, and hand each to Sphinx when its turn comes."""
    # Sphinx makes millions of nodes, which the collector would walk again and again.
    gc.set_threshold(200_000)
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_AT_ONCE))
    running: dict[str, Future[str]] = {}

    def start(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
        if app.config.nb_execution_mode != "force":
            return
        # A notebook that has not changed must run too, since simlib may have.
        notebooks = {name for name in env.found_docs if str(env.doc2path(name)).endswith(".ipynb")}
        docnames[:] = sorted({*docnames, *notebooks})
        for name in sorted(notebooks):
            running[name] = pool.submit(
                execute, Path(app.srcdir), name, app.config.nb_execution_timeout
            )

    def collect(app: Sphinx, docname: str, source: list[str]) -> None:
        if docname in running:
            source[0] = running.pop(docname).result()

    app.connect("env-before-read-docs", start)
    app.connect("source-read", collect, priority=100)
    app.connect("build-finished", lambda *_: pool.shutdown(cancel_futures=True))
    return {"parallel_read_safe": False}
