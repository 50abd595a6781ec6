"""Running returned workbooks against the corpus's own checks."""

import ast
import logging
import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import nbformat
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager

from talweg.course import kernel, submissions
from talweg.course.corpus import Page, code_cells, tags
from talweg.course.errors import CourseError
from talweg.course.progress import progress_bar

#: Seconds that a cell gets to obey an interruption before its kernel is killed.
_GRACE = 5

#: A loop that prints must not fill the teacher's memory.
_SILENCE = "import os, sys\nsys.stdout = sys.stderr = open(os.devnull, 'w', encoding='utf-8')"


@dataclass(frozen=True)
class Mark:
    """One check's outcome: "passed", "failed" or "blank"."""

    check: str
    verdict: str
    explanation: str = ""


@dataclass
class Grade:
    """What became of one file. ``remarks`` tells of exceptions, time-outs or an unreadable file."""

    path: Path
    exercise: str = ""
    seed: int | None = None
    marks: list[Mark] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def grade_all(paths: list[Path], pages: list[Page], time_limit: int) -> list[Grade]:
    """Grade each file, on all cores. Nothing that one file does stops the others."""
    pool = ThreadPoolExecutor(kernel.cores())
    try:
        grades = pool.map(lambda path: grade(path, pages, time_limit), paths)
        return list(progress_bar(grades, len(paths), "Correction des cahiers"))
    finally:
        pool.shutdown(cancel_futures=True)


def grade(path: Path, pages: list[Page], time_limit: int) -> Grade:
    """Grade one file, giving each of its cells ``time_limit`` seconds."""
    try:
        submission = submissions.read(path, pages)
    except CourseError as error:
        return Grade(path, remarks=[str(error)])
    result = Grade(path, submission.page.short_name, submission.seed)
    cells = [nbformat.v4.new_code_cell(_SILENCE)]
    for cell in submissions.cells_to_run(submission):
        cells += _statements(cell) if "check" in tags(cell) else [cell]
    cells, finished = _run(cells, time_limit)

    found: dict[str, Mark] = {}
    for cell in cells:
        errors = [_describe(o, time_limit) for o in cell.outputs if o.output_type == "error"]
        if "check" not in tags(cell):
            result.remarks += errors
            continue
        for output in cell.outputs:
            if verdict := output.get("metadata", {}).get("talweg"):
                found[verdict["check"]] = Mark(**verdict)
        if errors and (label := _label(cell)):
            # An answer that was deleted is undefined too, but no exception explains it.
            deleted = errors[0].startswith("NameError") and not result.remarks
            found[label] = Mark(label, "blank") if deleted else Mark(label, "failed", errors[0])
    if not finished:
        result.remarks.append("exécution arrêtée : boucle impossible à interrompre, ou noyau mort")
    for label in check_labels(submission.page):
        result.marks.append(found.get(label, Mark(label, "failed", "vérification non atteinte")))
    return result


def check_labels(page: Page) -> list[str]:
    """The checks of an exercise, as its corrigé's stored outputs announce them."""
    stored = nbformat.read(page.stored, as_version=4)
    outputs = [output for cell in code_cells(stored) for output in cell.outputs]
    texts = [output.data["text/plain"] for output in outputs if "data" in output]
    return [match[1] for text in texts if (match := re.fullmatch("✔ (.+) : correct", text))]


def _statements(cell: NotebookNode) -> list[NotebookNode]:
    """One cell for each statement, so that a check that breaks does not take its neighbours."""
    return [
        nbformat.v4.new_code_cell(ast.unparse(statement), metadata={"tags": ["check"]})
        for statement in ast.parse(cell.source).body
    ]


def _label(cell: NotebookNode) -> str | None:
    for node in ast.walk(ast.parse(cell.source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "verify.check":
            return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return None


def _describe(error: NotebookNode, time_limit: int) -> str:
    if error.ename == "KeyboardInterrupt":
        return f"cellule interrompue après {time_limit} s"
    return " ".join(f"{error.ename} : {error.evalue}".split())[:200]


def _run(cells: list[NotebookNode], time_limit: int) -> tuple[list[NotebookNode], bool]:
    """The cells with their outputs, and whether the kernel lived to the end."""
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"papermill": {}})
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    manager = NotebookExecutionManager(notebook, progress_bar=False)
    watchdogs: list[threading.Timer] = []

    def kill() -> None:
        with suppress(Exception):  # the kernel may have just ended by itself
            client.km.provisioner.process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))

    def stand_down() -> None:
        while watchdogs:
            watchdogs.pop().cancel()

    def watch(**_: object) -> None:
        stand_down()
        watchdogs.append(threading.Timer(time_limit + _GRACE, kill))
        watchdogs[0].start()

    client = PapermillNotebookClient(
        manager,
        kernel_name="python3",
        kernel_manager_class=kernel.AsyncBatchKernelManager,
        timeout=time_limit,
        interrupt_on_timeout=True,
        allow_errors=True,
        shutdown_kernel="immediate",
        on_cell_execute=watch,
        log=logging.Logger("grading", logging.CRITICAL),
    )
    manager.notebook_start()
    try:
        client.execute()
    except (DeadKernelError, RuntimeError):
        return client.nb.cells, False
    finally:
        stand_down()
    return client.nb.cells, True
