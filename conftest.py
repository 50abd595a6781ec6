"""How nbval runs the notebooks."""

import nbval.kernel
from nbval.plugin import IPyNbFile

from talweg.course.kernel import BatchKernelManager

nbval.kernel.KernelManager = BatchKernelManager


def pytest_collectstart(collector):
    # A stored output keeps only its text/plain, which says the same as these.
    if isinstance(collector, IPyNbFile):
        collector.skip_compare += ("text/html", "text/markdown", "text/latex")
