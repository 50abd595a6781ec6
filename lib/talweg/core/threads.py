"""Keeping BLAS on one thread, for the solvers that make many small products."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


def single_thread(enabled: bool = True) -> AbstractContextManager[Any]:
    """NumPy and SciPy each have a pool of threads, which slow small products down tenfold."""
    enabled = enabled and sys.platform != "emscripten"  # a browser's BLAS has no threads
    return _pools().limit(limits=1, user_api="blas") if enabled else nullcontext()


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
