"""Handing an assignment out: its file, each student's workbooks, and the archive."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from talweg.course import submissions, workbooks
from talweg.course.classroom import assignment, class_list, enrolment, files, moodle, names
from talweg.course.classroom.assignment import Assignment, Student
from talweg.course.classroom.french import counted
from talweg.course.classroom.questions import Paper, paper
from talweg.course.corpus import Page
from talweg.course.errors import CourseError
from talweg.course.progress import progress_bar


def hand_out(folder: Path, pages: list[Page] | None, list_path: Path) -> list[str]:
    """Write what the folder lacks, and return what the teacher should read.

    Args:
        pages: The exercises; None for those that the assignment already has.
    """
    listed = class_list.read(list_path)
    source = _source(folder, pages, listed.worksheet)
    before = assignment.parse(source, folder)
    if pages is not None and set(pages) != {task.paper.page for task in before.tasks}:
        raise CourseError(
            f"{folder} contient déjà un devoir, sur d'autres exercices : "
            f"modifiez {folder / assignment.FILE}, ou choisissez un autre dossier."
        )
    enrolled = enrolment.enrol(source, before, listed.people)
    current = assignment.parse(enrolled, folder)
    if enrolled != source:
        with files.replacing(folder / assignment.FILE) as draft:
            draft.write_text(enrolled, encoding="utf-8")
    if sheet := listed.worksheet:
        if (earlier := current.worksheet()) and earlier.header == sheet.header:
            sheet = moodle.Worksheet(sheet.header, earlier.rows | sheet.rows)
        moodle.write(sheet, folder / assignment.WORKSHEET)
    written, stale = _write_workbooks(current)
    files.write_archive(folder / assignment.ARCHIVE, _members(current))

    late = [student.name for student in current.students[len(before.students) :]]
    lines = [
        f"Ligne {n} ignorée, comme titre : « {' '.join(c).strip()} »." for n, c in listed.skipped
    ]
    size = counted(len(current.students), "étudiant"), counted(len(current.tasks), "exercice")
    lines.append(f"{', '.join(size)} : {counted(written, 'cahier écrit')} dans {folder}.")
    if before.students:
        lines.append(f"Nouveaux étudiants : {', '.join(late) or 'aucun'}.")
    if namesakes := [name for name in late if name != names.unnumbered(name)]:
        lines.append(f"Homonymes, distingués par un numéro : {', '.join(namesakes)}.")
    if fixed := [task.paper.name for task in current.tasks if task.paper.seed is None]:
        lines.append(f"Sans données à varier, donc les mêmes pour tous : {', '.join(fixed)}.")
    lines += [f"Attention : {path} porte une autre graine ; ôtez-le et relancez." for path in stale]
    lines.append(f"Barème, étudiants et graines : {folder / assignment.FILE}")
    use = "À déposer dans Moodle, comme fichiers de feedback" if sheet else "Tous les cahiers"
    return [*lines, f"{use} : {folder / assignment.ARCHIVE}"]


def _source(folder: Path, pages: list[Page] | None, sheet: moodle.Worksheet | None) -> str:
    if (folder / assignment.FILE).exists():
        return assignment.text(folder)
    if pages is None:
        raise CourseError("Choisissez les exercices du devoir avec --only.")
    title = names.tidy(folder.resolve().name)
    scale = (sheet and sheet.maximum) or 20
    return enrolment.opening(title[:1].upper() + title[1:], scale, list(map(paper, pages)))


def _places(current: Assignment, student: Student) -> Iterator[tuple[Paper, Path]]:
    """A student's workbooks lie side by side, to be returned in one go."""
    stems = Counter(task.paper.page.source.stem for task in current.tasks)
    for task in current.tasks:
        stem = task.paper.page.source.stem
        stem = stem if stems[stem] == 1 else task.paper.name.replace("/", "-")
        yield task.paper, current.folder / names.folder(student.name) / f"{stem}.ipynb"


def _write_workbooks(current: Assignment) -> tuple[int, list[Path]]:
    """How many were missing, and those that were written for another seed."""
    written, stale = 0, []
    pages = [task.paper.page for task in current.tasks]
    for student in progress_bar(current.students, len(current.students), "Écriture des cahiers"):
        places = dict(_places(current, student))
        beside = {exercise.page.name: path.stem for exercise, path in places.items()}
        for exercise, path in places.items():
            if not (path.exists() or path.is_symlink()):
                notebook = workbooks.student_copy(exercise.page, beside, student.seed)
                notebook.metadata["talweg"]["student"] = student.seed
                workbooks.create(path, notebook)
                written += 1
            elif not _is_for(student, path, pages):
                stale.append(path)
    return written, stale


def _is_for(student: Student, path: Path, pages: list[Page]) -> bool:
    try:
        return submissions.read(path, pages).student == student.seed
    except CourseError:
        return False


def _members(current: Assignment) -> Iterator[tuple[str, bytes]]:
    for student in current.students:
        for _, path in _places(current, student):
            yield f"{student.archive_folder}/{path.name}", path.read_bytes()
