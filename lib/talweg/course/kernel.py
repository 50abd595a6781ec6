"""The kernel that runs notebooks outside JupyterLab."""

import os
import shutil
import tempfile
import weakref
from typing import Any

from jupyter_client.manager import AsyncKernelManager, KernelManager


def environment(figures: str) -> dict[str, str]:
    """Variables for a kernel: one thread, as there is a kernel per core, and a figure mode."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    return dict.fromkeys(threads, "1") | {
        "TALWEG_FIGURES": figures,
        "MPLBACKEND": "module://matplotlib_inline.backend_inline",
        "PYTHONUTF8": "1",
    }


def cores() -> int:
    """How many kernels to run at once."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class LocalKernelManager(KernelManager):
    """Talks to its kernel through files where it can: kernels started together race for ports."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if os.name == "posix":
            folder = tempfile.mkdtemp(prefix="talweg-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self.transport, self.ip = "ipc", os.path.join(folder, "k")


class AsyncLocalKernelManager(LocalKernelManager, AsyncKernelManager):
    """The same, for nbclient and papermill."""
