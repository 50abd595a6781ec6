"""Turning an executed notebook into the page that Sphinx reads."""

import re
from collections.abc import Callable, Iterator
from itertools import count, groupby, pairwise

import nbformat
from nbformat import NotebookNode

from talweg.course import links, lite, outline
from talweg.course.corpus import Page, tags

#: The label of a fold that shows nothing beside it, and only checks what the text says.
_VERIFICATION = {
    "code_prompt_show": "Voir la vérification par le calcul",
    "code_prompt_hide": "Masquer la vérification",
}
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


def book_page(
    notebook: NotebookNode, page: Page, present: Callable[[str], bool], *, solved: bool = True
) -> NotebookNode:
    """The notebook without its starters, each solution folded with its checks, each box anchored.

    Links to pages that are not ``present`` in this build are undone. Unless it is ``solved``, the
    page has no solution.
    """
    removed = {"starter", "remove-cell"} | (set() if solved else {"solution", "check"})
    shown = [cell for cell in notebook.cells if not removed & set(tags(cell))]
    errata = (outline.erratum_anchor(page.name, rank) for rank in count(1))
    offer = f"```{{raw}} html\n{lite.button(page, page.name)}\n```"
    if page.is_exercise:
        download = f"{{download}}`Télécharger le cahier </{workbook_file(page)}>`"
        offer += f"\n\n:::{{only}} html\n{download} pour le travailler dans JupyterLab.\n:::"

    def completed(box: re.Match[str]) -> str:
        if box["style"] == "fiche":
            return f"{box[0]}\n\n{offer}"
        anchor = next(errata) if box["style"] == "erratum" else outline.anchor(box["title"])
        return box[0].replace("\n:class:", f"\n:name: {anchor}\n:class:", 1) if anchor else box[0]

    for before, cell in pairwise(shown):
        if "hide-input" not in tags(cell):
            continue
        if erratum := _ends_in_an_erratum(before.source):
            cell.metadata.tags = [*tags(cell), "hide-cell"]  # Its output means nothing alone.
        if erratum or (not cell.outputs and "assert" in cell.source):
            cell.metadata.mystnb = _VERIFICATION
    for cell in shown:
        if cell.cell_type == "markdown":
            cell.source = outline.BOX.sub(completed, book_text(cell.source, page.name, present))
        else:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            if "check" in tags(cell):
                cell.metadata.tags = [*tags(cell), "remove-input"]
    cells: list[NotebookNode] = []
    for folded, run in groupby(shown, lambda cell: bool({"solution", "check"} & set(tags(cell)))):
        group = [part for cell in run for part in _described(cell)]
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


def _ends_in_an_erratum(text: str) -> bool:
    boxes = outline.BOX.finditer(text)
    return any(box["style"] == "erratum" and not text[box.end() :].strip() for box in boxes)


def _described(cell: NotebookNode) -> Iterator[NotebookNode]:
    """The cell, cut before each further figure: MyST-NB takes one alternative text for a cell."""
    outputs = cell.get("outputs", [])
    if outputs:
        cell.outputs = []
    for output in outputs:
        if alt := output.get("metadata", {}).get("alt"):
            if "mystnb" in cell.metadata:
                yield cell
                cell = nbformat.v4.new_code_cell(cell.source, metadata={"tags": ["remove-input"]})
            cell.metadata.mystnb = {"image": {"alt": alt, "align": "center"}}
        cell.outputs.append(output)
    yield cell


def _markup(text: str) -> NotebookNode:
    return nbformat.v4.new_markdown_cell(text)
