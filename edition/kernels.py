"""Start Jupyter kernels side by side, without a race for ports.

Jupyter finds five free ports and lets them go, and the kernel claims them some seconds later. If another process has
taken one by then, the kernel dies. So these kernels listen on sockets in a folder of their own. Windows has none such.
"""

import os
import shutil
import tempfile
import weakref
from typing import Any

from jupyter_client.manager import AsyncKernelManager, KernelManager

LONGEST_PATH = 70  # of the temporary folder; a socket's whole path may have about 100 bytes


class Manager(KernelManager):
    """Starts a kernel that needs no port, and stays out of the user's history, which is one file for all."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if os.name == "posix":
            short = len(os.fsencode(tempfile.gettempdir())) <= LONGEST_PATH
            folder = tempfile.mkdtemp(dir=None if short else "/tmp")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self.transport = "ipc"
            self.ip = os.path.join(folder, "k")

    def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
        return [*super().format_kernel_cmd(extra_arguments), "--HistoryManager.enabled=False"]


class AsyncManager(Manager, AsyncKernelManager):
    """The same, for nbclient."""
