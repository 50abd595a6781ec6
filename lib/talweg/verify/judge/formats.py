"""What the workbooks of earlier formats held, as ``format-N.json`` records it."""

import functools
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

#: The format of the workbooks written today (see docs/teachers.md).
CURRENT = 2


@dataclass(frozen=True)
class Cell:
    """A code cell of a blank workbook: "parameters", "given", "starter" or "check"."""

    id: str
    role: str
    labels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Layout:
    """A blank workbook's code cells.

    Attributes:
        data: Where the exercise's data have changed since: pairs of today's code and the old.
    """

    cells: tuple[Cell, ...]
    data: tuple[tuple[str, str], ...] = ()

    @property
    def labels(self) -> list[str]:
        return [label for cell in self.cells for label in cell.labels]


@functools.cache
def past(version: int) -> dict[str, Layout]:
    """Each exercise's layout in an earlier format; nothing for the current one."""
    if version == CURRENT:
        return {}
    record = json.loads(Path(__file__).with_name(f"format-{version}.json").read_bytes())
    return {
        name: Layout(
            tuple(Cell(id, role, tuple(labels)) for id, role, *labels in cells),
            tuple(map(tuple, record["data"].get(name, ()))),
        )
        for name, cells in record["cells"].items()
    }


def cell_id(source: str, occurrence: int = 1) -> str:
    """The id that the course gives to a cell, which depends on its content alone."""
    return hashlib.sha256(f"{occurrence}{source}".encode(errors="replace")).hexdigest()[:8]
