"""Reading a returned workbook, and putting the corpus's cells back around the student's."""

import json
from dataclasses import dataclass
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from talweg.course import workbooks
from talweg.course.corpus import Page, code_cells, composed, tags
from talweg.course.errors import CourseError


@dataclass(frozen=True)
class Submission:
    """A student's code cells, with the exercise and the seed that the metadata name."""

    page: Page
    seed: int | None
    cells: list[NotebookNode]


def find(paths: list[Path]) -> list[Path]:
    """The given files, and the notebooks under the given folders, less hidden ones."""
    found: list[Path] = []
    for path in paths:
        if not path.exists():
            raise CourseError(f"{path} n'existe pas.")
        if not path.is_dir():
            found.append(path)
            continue
        for file in sorted(path.rglob("*")):
            hidden = any(
                part.startswith((".", "__MACOSX")) for part in file.relative_to(path).parts
            )
            if ".ipynb" in file.name.lower() and file.is_file() and not hidden:
                found.append(file)
    if not found:
        raise CourseError("Aucun fichier .ipynb à corriger.")
    return list(dict.fromkeys(found))


def read(path: Path, pages: list[Page]) -> Submission:
    """Recognise a workbook by its metadata, whatever its name."""
    try:
        content = json.loads(path.read_bytes())  # detects a byte-order mark and UTF-16
        identity = content["metadata"].get("talweg")
        cells = [_code(cell) for cell in content["cells"] if cell["cell_type"] == "code"]
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise CourseError("fichier illisible : ce n'est pas un notebook intact") from error
    if not isinstance(identity, dict):
        raise CourseError("ce notebook n'est pas un cahier d'exercice de Talweg")
    if identity.get("format") != workbooks.FORMAT:
        raise CourseError("format de cahier inconnu : mettez Talweg à jour")
    name, seed = composed(str(identity.get("exercise"))), identity.get("seed")
    page = next((page for page in pages if page.is_exercise and page.short_name == name), None)
    if page is None:
        raise CourseError(f"exercice inconnu : {name}")
    if seed is not None and not (type(seed) is int and seed >= 0):
        raise CourseError(f"graine incorrecte : {seed!r}")
    return Submission(page, seed, cells)


def cells_to_run(submission: Submission) -> list[NotebookNode]:
    """The student's cells in their order, with every given cell and check as the corpus has it.

    A given cell that was edited runs first, since it may hold an answer; the original then restores
    the data. A check runs as late as it can: just before the next cell that the corpus knows.
    """
    blank = code_cells(workbooks.student_copy(submission.page, seed=submission.seed))
    by_id = {cell.id: rank for rank, cell in enumerate(blank)}
    by_source = {cell.source: rank for rank, cell in enumerate(blank)}
    cells: list[NotebookNode] = []
    done = 0

    def catch_up(rank: int) -> None:
        nonlocal done
        cells.extend(cell for cell in blank[done:rank] if "starter" not in tags(cell))
        done = max(done, rank)

    for cell in submission.cells:
        rank = by_id.get(cell.id, by_source.get(cell.source))
        if "check" in tags(cell if rank is None else blank[rank]):
            continue
        own = nbformat.v4.new_code_cell(cell.source)
        if rank is None:
            cells.append(own)
            continue
        catch_up(rank)
        if "starter" in tags(blank[rank]) or cell.source != blank[rank].source:
            cells.append(own)
        catch_up(rank + 1)
    catch_up(len(blank))
    return cells


def _code(cell: dict) -> NotebookNode:
    """A cell's code, id and tags: nothing else in the file is trusted or needed."""
    marks = [str(tag) for tag in cell.get("metadata", {}).get("tags", [])]
    fields = {"id": str(cell.get("id")), "source": "".join(cell["source"])}
    return nbformat.from_dict(fields | {"metadata": {"tags": marks}})
