"""Marking an assignment: from the returned files to the folder of results."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from talweg.course.classroom import assignment, collection, french, moodle, overview, pages
from talweg.course.classroom.assignment import Assignment
from talweg.course.classroom.collection import Copy
from talweg.course.classroom.french import counted
from talweg.course.classroom.gradebook import Gradebook
from talweg.course.classroom.runs import Runs
from talweg.course.classroom.scores import Score
from talweg.course.classroom.spreadsheet import BACKUPS, Spreadsheet
from talweg.course.errors import CourseError
from talweg.course.grading import Grade
from talweg.course.returns import Returned

SPREADSHEET, ANSWERS, FEEDBACK, MOODLE = "notes.xlsx", "reponses.html", "retours.zip", "moodle.csv"
_VERDICTS = ".verdicts"


def mark(
    current: Assignment, files: list[Returned], out: Path, time_limit: int
) -> tuple[list[Grade], str]:
    """Write the results. Returns every file's grade, and what the teacher should read."""
    worksheet, runs = current.worksheet(), Runs(out / _VERDICTS)
    works, copies = collection.collect(current, _returned(files, current, out), runs, time_limit)
    if not any(copy.owner for copy in copies):
        raise CourseError(f"Aucun de ces fichiers ne vient d'un étudiant de {current.folder}.")
    warnings = list(_unseen_entries(out))
    spreadsheet = Spreadsheet(out / SPREADSHEET)  # only now: it may have been saved meanwhile
    scores = Gradebook(spreadsheet, current).update(works)
    overview.write(spreadsheet, current, scores, copies)
    spreadsheet.save()
    warnings += [f"{SPREADSHEET}, {notice}" for notice in dict.fromkeys(spreadsheet.notices)]
    del spreadsheet
    pages.write(current, scores, out / ANSWERS, out / FEEDBACK)
    written = {
        SPREADSHEET: "les notes ; saisissez dans les cases jaunes, puis relancez la commande",
        ANSWERS: "les réponses rédigées, question par question",
        FEEDBACK: "une page pour chaque étudiant",
    }
    if worksheet:
        warnings += _write_worksheet(worksheet, scores, out / MOODLE)
        written[MOODLE] = "la fiche d'évaluation, à déposer dans Moodle"
    lines = [*_summary(current, scores, copies, len(runs.fresh))]
    lines += [f"Attention : {warning}." for warning in warnings]
    lines += [f"{out / name} : {purpose}." for name, purpose in written.items()]
    # A file's name could otherwise drive the terminal.
    text = "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return [copy.grade for copy in copies], text


def _returned(files: list[Returned], current: Assignment, out: Path) -> list[Returned]:
    """The files, less our own, which may lie in the same folder."""
    ours = [out / name for name in (SPREADSHEET, ANSWERS, FEEDBACK, MOODLE, BACKUPS, _VERDICTS)]
    ours += [
        current.folder / n for n in (assignment.FILE, assignment.WORKSHEET, assignment.ARCHIVE)
    ]
    ours = [path.resolve() for path in ours]
    return [item for item in files if not any(map(item.name.resolve().is_relative_to, ours))]


def _unseen_entries(out: Path) -> Iterator[str]:
    """Signs that the teacher's latest entries are not in the file that is about to be read."""
    path = out / SPREADSHEET
    if not path.exists():
        if (out / BACKUPS).exists():
            yield f"{path} avait disparu ; ses états antérieurs sont dans {out / BACKUPS}"
        return
    if any((out / lock).exists() for lock in (f"~${SPREADSHEET}", f".~lock.{SPREADSHEET}#")):
        yield f"{path} semble ouvert : seul compte ce qui est enregistré ; fermez-le, et relancez"
    for other in (path.with_suffix(suffix) for suffix in (".ods", ".xls", ".numbers")):
        if other.exists():
            yield f"{other} n'est pas lu : enregistrez vos saisies dans {path}"


def _write_worksheet(sheet: moodle.Worksheet, scores: list[Score], path: Path) -> list[str]:
    marks, strangers = {}, []
    for score in scores:
        student = score.work.student
        if student.moodle in sheet.rows and student.moodle is not None:
            marks[student.moodle] = (score.mark(sheet.maximum), score.overall.comment)
        else:
            strangers.append(f"{student.name} n'est pas dans la fiche de Moodle, ni dans {MOODLE}")
    moodle.write(moodle.filled(sheet, marks), path)
    return strangers


def _summary(
    current: Assignment, scores: list[Score], copies: list[Copy], run: int
) -> Iterator[str]:
    marks = [mark for score in scores if (mark := score.mark()) is not None]
    average = f" Moyenne : {french.number(statistics.mean(marks or [0]))}"
    yield (
        f"{counted(len(marks), 'étudiant noté')} sur {len(scores)}."
        + (f"{average} sur {french.number(current.scale)}." if marks else "")
    )
    graded = sum(bool(copy.grade.marks) for copy in copies)
    yield f"{counted(run, 'cahier exécuté')}, {counted(max(graded - run, 0), 'inchangé')}."
    for score in scores:
        yield from (f"  {score.work.student.name} — {flag}" for flag in score.work.flags)
    if strays := [copy for copy in copies if copy.fate == collection.STRAY]:
        yield from (f"  {copy.grade.path} — {copy.fate}" for copy in strays)
        yield (
            "Pour attribuer un fichier, placez-le dans un dossier au nom de l'étudiant ; "
            "pour inscrire un retardataire, relancez « talweg workbooks » avec la nouvelle liste."
        )
    if awaited := sum(score.awaited for score in scores):
        yield f"Notes provisoires : il reste {counted(awaited, 'réponse rédigée')} à noter."
    elif not any(any(task.written.values()) for task in current.tasks):
        path = current.folder / assignment.FILE
        yield f"Les réponses rédigées ne comptent pas, tant que {path} ne leur donne pas de points."
