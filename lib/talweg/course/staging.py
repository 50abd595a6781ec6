"""Turning an executed notebook into the page that Sphinx reads."""

import re
from collections.abc import Callable
from itertools import count, groupby

import nbformat
from nbformat import NotebookNode

from talweg.course import links, outline
from talweg.course.corpus import Page, tags

_OPEN = """\
<details class="talweg-solution"><summary>Solution</summary>

```{raw} latex
\\talwegsolution
```"""

_CLOSE = """\
</details>

```{raw} latex
\\talwegendsolution
```"""


def book_page(notebook: NotebookNode, page: Page, present: Callable[[str], bool]) -> NotebookNode:
    """The notebook without its starters, each solution folded with its checks, each box anchored.

    Links to pages that are not ``present`` in this build are undone.
    """
    shown = [c for c in notebook.cells if not {"starter", "remove-cell"} & set(tags(c))]
    errata = (outline.erratum_anchor(page.name, rank) for rank in count(1))
    download = f"{{download}}`Télécharger le cahier </{workbook_file(page)}>`"

    def completed(box: re.Match[str]) -> str:
        if box["style"] == "fiche" and page.is_exercise:
            return (
                f"{box[0]}\n\n:::{{only}} html\n{download} pour le travailler dans JupyterLab.\n:::"
            )
        anchor = next(errata) if box["style"] == "erratum" else outline.anchor(box["title"])
        return box[0].replace("\n:class:", f"\n:name: {anchor}\n:class:", 1) if anchor else box[0]

    for cell in shown:
        if cell.cell_type == "markdown":
            cell.source = outline.BOX.sub(completed, book_text(cell.source, page.name, present))
        else:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            if "check" in tags(cell):
                cell.metadata.tags = [*tags(cell), "remove-input"]
    cells: list[NotebookNode] = []
    for folded, run in groupby(shown, lambda cell: bool({"solution", "check"} & set(tags(cell)))):
        group = list(run)
        cells += [_markup(_OPEN), *group, _markup(_CLOSE)] if folded else group
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    return nbformat.v4.new_notebook(cells=cells, metadata=metadata)


def book_text(text: str, name: str, present: Callable[[str], bool]) -> str:
    """Aim each link that mentions a numbered statement at that statement."""

    def address(words: str, target: str, suffix: str) -> str | None:
        if not present(target):
            return None
        if target.startswith("chapters/") and (statement := outline.anchor(words)):
            return f"#{statement}"
        return links.relative(target, name) + suffix

    return links.rewrite(text, name, address)


def workbook_file(page: Page) -> str:
    """Where an exercise's workbook waits, among Sphinx's sources, to be offered for download."""
    return f"workbooks/{page.short_name}.ipynb"


def _markup(text: str) -> NotebookNode:
    return nbformat.v4.new_markdown_cell(text)
