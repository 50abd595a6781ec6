"""Running returned workbooks under the judge that the student had."""

import json
import logging
import signal
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError

from talweg.course import companions, kernel, returns, scripts, submissions
from talweg.course.corpus import Page
from talweg.course.errors import CourseError
from talweg.course.progress import progress_bar
from talweg.course.submissions import Submission
from talweg.verify.judge.exercise import load
from talweg.verify.verdict import Mark

#: Seconds that a cell gets to obey an interruption before its kernel is killed.
_GRACE = 5

_UNUSED = "ce fichier n'est pas un notebook, et aucun cahier du même dossier ne le nomme"


@dataclass
class Grade:
    """What became of one file.

    Attributes:
        remarks: Exceptions, time-outs, oddities, or why the file has no marks.
        companions: The files beside it that it was given.
    """

    path: Path
    exercise: str = ""
    seed: int | None = None
    marks: list[Mark] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    companions: list[Path] = field(default_factory=list)


def grade_all(
    files: list[returns.Returned],
    pages: list[Page],
    time_limit: int,
    grader: Callable[[Path, list[Page], int], Grade] | None = None,
) -> list[Grade]:
    """A grade for each file, on all cores. Nothing that one file does stops the others.

    Args:
        grader: What to call in the place of ``grade``.
    """

    def one(item: returns.Returned) -> Grade:
        if item.refusal:
            return Grade(item.name, remarks=[item.refusal])
        result = (grader or grade)(item.file, pages, time_limit)
        result.path = item.name
        return result

    pool = ThreadPoolExecutor(kernel.cores())
    try:
        grades = list(progress_bar(pool.map(one, files), len(files), "Correction des cahiers"))
    finally:
        pool.shutdown(cancel_futures=True)
    users = {file: result.path.name for result in grades for file in result.companions}
    for item, result in zip(files, grades, strict=True):
        if item.file in users and result.remarks == [_UNUSED]:
            result.remarks = [f"fichier joint, mis à la disposition de {users[item.file]}"]
    return grades


def grade(path: Path, pages: list[Page], time_limit: int) -> Grade:
    """Grade one file, giving each of its cells ``time_limit`` seconds."""
    try:
        submission = submissions.read(path, pages)
        used = companions.find(path, "\n".join(cell.source for cell in submission.code))
    except submissions.NotANotebook:
        return Grade(path, remarks=[_UNUSED])
    except CourseError as error:
        return Grade(path, remarks=[str(error)])
    except OSError as error:
        return Grade(path, remarks=[f"accès impossible à {error.filename} ({error.strerror})"])

    marks, remarks = _run(submission, scripts.as_returned(submission), path, used, time_limit)
    lost = [label for label, mark in marks.items() if mark.verdict != "passed"]
    if lost and (cells := scripts.repaired(submission)):
        second, _ = _run(submission, cells, path, used, time_limit)
        if regained := {
            label: second[label] for label in lost if second[label].verdict == "passed"
        }:
            marks |= regained
            remarks.append(f"{', '.join(regained)} : noté une fois l'énoncé remis en état")
    remarks = list(dict.fromkeys(submission.remarks + remarks))
    name = submission.exercise.name
    return Grade(path, name, submission.seed, list(marks.values()), remarks, used)


def check_labels(page: Page) -> list[str]:
    """The checks of an exercise."""
    return list(load(page.short_name).questions)


def _run(
    submission: Submission, cells: list[str], path: Path, used: list[Path], time_limit: int
) -> tuple[dict[str, Mark], list[str]]:
    """The last verdict on each check, and the remarks, once the cells have run in a new folder."""
    with tempfile.TemporaryDirectory(prefix="talweg-", ignore_cleanup_errors=True) as scratch:
        folder, log = Path(scratch, "cahier"), Path(scratch, "verdicts")
        folder.mkdir()
        log.touch()
        companions.copy(used, path, folder)
        finished = _execute(
            [scripts.opening(submission, str(folder), str(log)), *cells], time_limit
        )
        lines = log.read_text(encoding="utf-8").split("\n")[:-1] if log.exists() else []
    labels, remarks = submission.exercise.questions, []
    marks = {label: Mark(label, "failed", "vérification non atteinte") for label in labels}
    for record in map(json.loads, lines):
        if "check" in record:
            marks[record["check"]] = Mark(**record)
        elif record.get("error") == "KeyboardInterrupt":
            remarks.append(f"cellule interrompue après {time_limit} s")
        else:
            remarks.append(record["remark"])
    if not finished:
        remarks.append("exécution arrêtée : boucle impossible à interrompre, ou noyau mort")
    return marks, remarks


def _execute(cells: list[str], time_limit: int) -> bool:
    """Run the cells in a new kernel. Returns whether it lived to the end."""
    watchdogs: list[threading.Timer] = []

    def kill() -> None:
        with suppress(Exception):  # the kernel may have just ended by itself
            manager.provisioner.process.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))

    def stand_down() -> None:
        while watchdogs:
            watchdogs.pop().cancel()

    def allowed(cell: nbformat.NotebookNode) -> int:
        # The opening cell loads the judge, which is not the student's time.
        return time_limit + (120 if cell.source == cells[0] else 0)

    def watch(cell: nbformat.NotebookNode, **_: object) -> None:
        stand_down()
        watchdogs.append(threading.Timer(allowed(cell) + _GRACE, kill))
        watchdogs[0].start()

    manager: Any = kernel.AsyncBatchKernelManager(kernel_name="python3")
    client = NotebookClient(
        nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells))),
        km=manager,
        timeout_func=allowed,
        interrupt_on_timeout=True,
        allow_errors=True,
        shutdown_kernel="immediate",
        on_cell_execute=watch,
        log=logging.Logger("grading", logging.CRITICAL),
    )
    try:
        kernel.run_to_the_end(client.async_execute(cleanup_kc=True))
    except (DeadKernelError, RuntimeError):
        return False
    finally:
        stand_down()
    return True
