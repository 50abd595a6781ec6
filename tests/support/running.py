"""Filling a workbook, and running it as "Restart and Run All" does."""

import nbformat
from nbclient import NotebookClient

from talweg.course import workbooks
from talweg.course.corpus import code_cells, tags
from talweg.course.kernel import AsyncBatchKernelManager


def solved(page, seed=None):
    """The workbook, each starter followed in its cell by the corrigé's solution."""
    notebook = workbooks.student_copy(page, seed=seed)
    starters = (cell for cell in notebook.cells if "starter" in tags(cell))
    current = None
    for cell in code_cells(page.read()):
        if "starter" in tags(cell) or "check" in tags(cell):
            current = next(starters) if "starter" in tags(cell) else None
        elif current and tags(cell) == ["solution"]:
            current.source += f"\n{cell.source}"
    return notebook


def run_all(notebook):
    """The last verdict that the student sees for each check, and all the text but tracebacks."""
    ran = NotebookClient(
        nbformat.from_dict(notebook),
        kernel_name="python3",
        kernel_manager_class=AsyncBatchKernelManager,
        allow_errors=True,
        shutdown_kernel="immediate",
        timeout=120,
    ).execute()
    outputs = [output for cell in code_cells(ran) for output in cell.outputs]
    marks = [output.get("metadata", {}).get("talweg") for output in outputs]
    texts = [
        output.get("text") or output.get("data", {}).get("text/plain", "") for output in outputs
    ]
    return {mark["check"]: mark["verdict"] for mark in marks if mark}, "\n".join(texts)
