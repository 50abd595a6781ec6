"""Sorting what was returned: whose each file is, which workbook counts, and what is amiss."""

from dataclasses import dataclass, field
from pathlib import Path

from talweg.course import corpus, grading, submissions
from talweg.course.classroom import answers
from talweg.course.classroom.assignment import Assignment, Student, Task
from talweg.course.classroom.attribution import Register
from talweg.course.classroom.french import counted
from talweg.course.classroom.runs import Runs
from talweg.course.corpus import Page
from talweg.course.errors import CourseError
from talweg.course.grading import Grade
from talweg.course.returns import Returned

#: The fate of a file that is nobody's.
STRAY = "non attribué"


@dataclass
class Copy:
    """A returned file. Its answers stay on disk, so that a large class takes no more memory.

    Attributes:
        task: Its exercise, if it is a workbook of the assignment.
        seeds: That of its data, and that of the student for whom it was written.
        excerpts: The start and the length of each written answer.
        blank: Whether nothing was typed in it.
        fate: What became of it, for the teacher.
    """

    file: Path
    grade: Grade
    owner: Student | None = None
    task: Task | None = None
    seeds: tuple[int, ...] = ()
    excerpts: dict[str, str] = field(default_factory=dict)
    blank: bool = False
    unreadable: bool = False
    fate: str = ""

    @property
    def foreign_seed(self) -> int | None:
        """A seed that it bears, and that is not its owner's."""
        return next((s for s in self.seeds if self.owner and s != self.owner.seed), None)

    @property
    def points(self) -> float:
        """What its checks earn."""
        worth = self.task.checks if self.task else {}
        return sum(worth.get(m.check, 0) for m in self.grade.marks if m.verdict == "passed")


@dataclass
class Work:
    """All that a student returned.

    Attributes:
        counted: The workbook that counts, by its exercise's name.
        flags: What the teacher should look at.
    """

    student: Student
    copies: list[Copy] = field(default_factory=list)
    counted: dict[str, Copy] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)


def collect(
    assignment: Assignment, files: list[Returned], runs: Runs, time_limit: int
) -> tuple[list[Work], list[Copy]]:
    """Each student's work, graded, and every file, those that are nobody's included."""
    register, pages = Register(assignment.students), corpus.pages()
    copies = [_identify(item, assignment, register, pages) for item in files]
    due = [copy for copy in copies if copy.owner and copy.task]
    items = [Returned(copy.grade.path, copy.file) for copy in due]
    for copy, grade in zip(
        due, grading.grade_all(items, pages, time_limit, runs.grade), strict=True
    ):
        copy.grade = grade
        if not grade.marks:
            copy.task, copy.unreadable, copy.fate = None, True, "illisible"
    works = {student: Work(student) for student in assignment.students}
    used = {file for copy in due for file in copy.grade.companions}
    for copy in copies:
        if copy.file in used and not copy.task:
            copy.fate, copy.grade.remarks = "joint à un cahier", []
        elif copy.owner:
            works[copy.owner].copies.append(copy)
    for work in works.values():
        _choose(work, assignment)
    for work in works.values():
        _flag_foreign(work, works, register)
    return list(works.values()), copies


def _identify(
    item: Returned, assignment: Assignment, register: Register, pages: list[Page]
) -> Copy:
    copy = Copy(item.file, Grade(item.name))
    try:
        if item.refusal:
            raise CourseError(item.refusal)
        submission = submissions.read(item.file, pages)
    except submissions.NotANotebook:
        copy.fate = "non corrigé : ce n'est pas un cahier"
    except CourseError as error:
        copy.unreadable, copy.fate, copy.grade.remarks = True, "illisible", [str(error)]
    else:
        name = copy.grade.exercise = submission.exercise.name
        copy.grade.seed = submission.seed
        copy.seeds = tuple(s for s in (submission.seed, submission.student) if s is not None)
        copy.task = next((task for task in assignment.tasks if task.paper.name == name), None)
        if copy.task:
            found = answers.read(submission, copy.task.paper)
            copy.excerpts = {title: _excerpt(a.text) for title, a in found.items() if a.text}
            copy.blank = not found
        else:
            copy.fate = "non corrigé : cet exercice n'est pas dans le devoir"
    copy.owner = register.owner(item.name, next(iter(copy.seeds), None))
    if copy.owner is None:
        copy.fate = STRAY
    return copy


def _excerpt(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= 60 else f"{line[:45]}… ({len(line)} signes)"


def _choose(work: Work, assignment: Assignment) -> None:
    """Of several workbooks, keep one with the student's own data, and then the best."""
    missing = []
    for task in assignment.tasks:
        rivals = [copy for copy in work.copies if copy.task is task]
        if not rivals:
            missing.append(task.paper.label)
            continue
        best = max(rivals, key=_merit)
        work.counted[task.paper.name] = best
        for copy in rivals:
            copy.fate = "noté" if copy is best else "doublon, non compté"
        if len(rivals) > 1:
            kept = f"{counted(len(rivals), 'cahier')}, seul compte « {best.grade.path.name} »"
            work.flags.append(f"doublon : {task.paper.label} ({kept})")
        if best.blank:
            work.flags.append(f"cahier vierge : {task.paper.label}")
    if missing:
        work.flags.insert(0, f"manquant : {', '.join(missing) if work.copies else 'aucun rendu'}")
    for copy in work.copies:
        if copy.task is None:
            kind = "illisible" if copy.unreadable else "autre fichier"
            work.flags.append(f"{kind} : « {copy.grade.path.name} »")


def _merit(copy: Copy) -> tuple[bool, bool, float, int, int]:
    size = copy.file.stat().st_size
    return not copy.blank, copy.foreign_seed is None, copy.points, len(copy.excerpts), size


def _flag_foreign(work: Work, works: dict[Student, Work], register: Register) -> None:
    labels: dict[int, list[str]] = {}
    for copy in work.copies:
        if copy.task and (seed := copy.foreign_seed) is not None:
            labels.setdefault(seed, []).append(copy.task.paper.label)
    for seed, exercises in labels.items():
        which = ", ".join(dict.fromkeys(exercises))
        if other := register.by_seed.get(seed):
            work.flags.append(f"données d'un autre étudiant : {which} (distribuées à {other.name})")
            works[other].flags.append(f"son cahier a été rendu par {work.student.name} : {which}")
        else:
            work.flags.append(f"données non distribuées : {which} (graine {seed})")
