"""Cutting a page's cells at its headings and statements, so that a link can reach each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import nbformat
from nbformat import NotebookNode

from talweg.course import outline
from talweg.course.corpus import tags

_HEADING = re.compile(r"^## ", re.MULTILINE)


@dataclass
class Section:
    """The cells under one heading. The first one bears the section's ``id``."""

    id: str
    cells: list[NotebookNode]

    @property
    def is_question(self) -> bool:
        asks = self.cells[0].source.startswith(("## Question", "## Complément"))
        return asks or any("starter" in tags(cell) for cell in self.cells)


def sections(notebook: NotebookNode) -> list[Section]:
    """The page's opening, then each of its sections."""
    found = [Section("section-0", [])]
    for cell in notebook.cells:
        for piece in _pieces(cell) if cell.cell_type == "markdown" else [cell]:
            if piece.cell_type == "markdown" and _HEADING.match(piece.source):
                found.append(Section(f"section-{len(found)}", []))
                piece.id = found[-1].id
            found[-1].cells.append(piece)
    return found


def text_cell(source: str, id: str, *marks: str) -> NotebookNode:
    """A Markdown cell with this id and these tags."""
    metadata = {"tags": list(marks)} if marks else {}
    return nbformat.v4.new_markdown_cell(source, id=id, metadata=metadata)


def _pieces(cell: NotebookNode) -> Iterator[NotebookNode]:
    """A piece that begins with a numbered statement has its anchor for id: ``theoreme-5-2``."""
    anchors = {
        box.start(): outline.anchor(box["title"])
        for box in outline.BOX.finditer(cell.source)
        if outline.MENTION.match(box["title"])
    }
    starts = sorted({0, *anchors, *(match.start() for match in _HEADING.finditer(cell.source))})
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        if source := cell.source[start:end].strip("\n"):
            yield text_cell(source, anchors.get(start) or f"{cell.id}-{start}", *tags(cell))
