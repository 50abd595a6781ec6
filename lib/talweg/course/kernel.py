"""The kernels that run notebooks outside JupyterLab."""

import asyncio
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.manager import AsyncKernelManager, KernelManager

#: One thread each, as there is a kernel per core.
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONUTF8": "1",
}

_lock = threading.Lock()


def cores() -> int:
    """How many kernels to run at once."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_to_the_end(work: Coroutine[Any, Any, Any]) -> None:
    """Run a client in a loop of its own, and close it: Jupyter leaves one open in each thread."""
    with ThreadPoolExecutor(1) as thread:  # this one may be running a loop already
        thread.submit(asyncio.run, work).result()


class BatchKernelManager(KernelManager):
    """A kernel that works in a scratch folder and renders no figure.

    It talks through files where it can, because kernels started together race for ports. On Linux
    it is forked from ``fork_server``; forking is not safe elsewhere.
    """

    figures = "none"

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.folder = tempfile.mkdtemp(prefix="talweg-")
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        if os.name == "posix":
            self.transport, self.ip = "ipc", os.path.join(self.folder, ".socket")

    async def _async_launch_kernel(self, kernel_cmd: list[str], **options: Any) -> None:
        env = {**os.environ, **_ENVIRONMENT, "TALWEG_FIGURES": self.figures}
        if sys.platform != "linux":
            options |= {"cwd": self.folder, "env": env}
            return await super()._async_launch_kernel(kernel_cmd, **options)
        request = {"connection_file": self.connection_file, "cwd": self.folder, "env": env}
        with _lock:
            server = _fork_server()
            print(json.dumps(request), file=server.stdin, flush=True)
            pid = int(server.stdout.readline())
        provisioner: Any = self.provisioner
        provisioner.process, provisioner.pid, provisioner.pgid = _Forked(pid), pid, pid


class AsyncBatchKernelManager(BatchKernelManager, AsyncKernelManager):
    """The same, for nbclient."""


class BookKernelManager(AsyncBatchKernelManager):
    """The same, with figures and slider frames."""

    figures = "frames"


@functools.cache
def _fork_server() -> Any:
    command = [sys.executable, "-P", str(Path(__file__).with_name("fork_server.py"))]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=os.environ | _ENVIRONMENT
    )


class _Forked(psutil.Process):
    """What Jupyter needs of a ``Popen``, for a kernel that is not this process's child."""

    stdin = stdout = stderr = None

    def poll(self) -> int | None:
        return None if self.is_running() else 0

    def send_signal(self, number: int) -> None:
        if self.is_running():
            super().send_signal(number)
