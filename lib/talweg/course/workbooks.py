"""The student's copies: a workbook for each exercise, and the chapters."""

import re
from collections.abc import Mapping
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from talweg.course import links
from talweg.course.corpus import Page, code_cells, tags

#: Version of the ``talweg`` entry in a workbook's metadata (see docs/teachers.md).
FORMAT = 1

_SEED = re.compile(r"^seed = (\d+)", re.MULTILINE)
_FORMULA = re.compile(r"^( *)\$\$\n(.+?)\n *\$\$$", re.MULTILINE | re.DOTALL)


def student_copy(
    page: Page, places: Mapping[str, str] | None = None, seed: int | None = None
) -> NotebookNode:
    """A page less its solutions and outputs.

    Args:
        page: An exercise or a chapter.
        places: Where the pages that accompany it will be; links to the others are undone.
        seed: Replaces the seed of the ``parameters`` cell, if the exercise has one.
    """
    notebook = page.read()
    notebook.cells = [cell for cell in notebook.cells if "solution" not in tags(cell)]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = links.relocate(cell.source, page.name, places or {page.name: page.name})
            cell.source = _unnumbered(cell.source)
        elif {"check", "hide-input"} & set(tags(cell)):
            cell.metadata["jupyter"] = {"source_hidden": True}
    # A copy has no pair: JupyterLab must not write a Markdown file beside it.
    notebook.metadata = nbformat.from_dict({"kernelspec": notebook.metadata.kernelspec})
    if page.is_exercise:
        identity = {"format": FORMAT, "exercise": page.short_name, "seed": _reseed(notebook, seed)}
        notebook.metadata["talweg"] = identity
    return notebook


def write_copies(pages: list[Page], folder: Path, seed: int | None = None) -> list[Path]:
    """Write the copies that the folder lacks, and return their paths. Nothing is overwritten."""
    places = {page.name: page.short_name for page in pages}
    written = []
    for page in pages:
        path = folder / f"{page.short_name}.ipynb"
        if path.exists() or path.is_symlink():
            continue
        content = nbformat.writes(student_copy(page, places, seed)) + "\n"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(content.encode())
        written.append(path)
    return written


def _unnumbered(text: str) -> str:
    """JupyterLab would number every displayed formula, at odds with the pages' own numbers."""
    return _FORMULA.sub(r"\1$$\n\1\\begin{equation*}\n\2\n\1\\end{equation*}\n\1$$", text)


def _reseed(notebook: NotebookNode, seed: int | None) -> int | None:
    """Set the seed if one is given, and return the one in force; None if there is none."""
    for cell in code_cells(notebook):
        if "parameters" in tags(cell) and (match := _SEED.search(cell.source)):
            seed = int(match[1]) if seed is None else seed
            cell.source = _SEED.sub(f"seed = {seed}", cell.source)
            return seed
    return None
