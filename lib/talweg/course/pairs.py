"""Keeping each ``.ipynb`` in step with its ``.md``."""

from pathlib import Path

import nbformat
from nbformat import NotebookNode

from talweg.course.corpus import Page, code_cells
from talweg.course.errors import CourseError
from talweg.course.execution import execute_all


def sync(pages: list[Page], cache: Path) -> list[Page]:
    """Run the pages and store their text outputs; return those whose ``.ipynb`` changed.

    Images and sliders keep only their ``text/plain``, which is what nbval compares.
    """
    changed, warnings = [], []
    for page, notebook in execute_all(pages, cache).items():
        outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
        if noise := [output.text for output in outputs if output.get("name") == "stderr"]:
            warnings.append(f"{page.name} émet un avertissement, à corriger :\n{noise[0]}")
            continue
        for output in outputs:
            _keep_text(output)
        content = (nbformat.writes(notebook) + "\n").encode()
        if not page.stored.exists() or page.stored.read_bytes() != content:
            page.stored.write_bytes(content)
            changed.append(page)
    if warnings:
        raise CourseError("\n".join(warnings))
    return changed


def _keep_text(output: NotebookNode) -> None:
    if "data" in output:
        output.data = {"text/plain": output.data["text/plain"]}
        output.metadata = {}
