"""An assignment, read from the file that its teacher may edit."""

import math
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from talweg.course import corpus
from talweg.course.classroom import class_list, moodle, names, questions
from talweg.course.errors import CourseError
from talweg.tables.text import Refusal, decode

#: What an assignment's folder holds, besides the students' folders.
FILE, WORKSHEET, ARCHIVE = "devoir.toml", "fiche-moodle.csv", "sujets.zip"

#: What a question is worth until the teacher says otherwise.
CHECK_POINTS, WRITTEN_POINTS = 1, 0


@dataclass(frozen=True)
class Student:
    """No two students share a name, a seed or a number in Moodle."""

    name: str
    seed: int
    moodle: int | None = None
    reference: str = ""

    @property
    def archive_folder(self) -> str:
        if self.moodle is None:
            return names.folder(self.name)
        return moodle.folder(self.name, self.moodle)


@dataclass(frozen=True)
class Task:
    """An exercise, with the points of each check and of each written answer."""

    paper: questions.Paper
    checks: dict[str, float]
    written: dict[str, float]

    @property
    def points(self) -> float:
        return sum(self.checks.values()) + sum(self.written.values())


@dataclass(frozen=True)
class Assignment:
    """``scale`` is the mark for all the points."""

    folder: Path
    title: str
    scale: float
    tasks: list[Task]
    students: list[Student]

    @property
    def points(self) -> float:
        return sum(task.points for task in self.tasks)

    def worksheet(self) -> moodle.Worksheet | None:
        """Moodle's, if the class came from there."""
        path = self.folder / WORKSHEET
        return class_list.read(path).worksheet if path.exists() else None


class _Mistake(Exception):
    """What is wrong in the file."""


def text(folder: Path) -> str:
    """The file's text, however an editor has saved it."""
    path = folder / FILE
    if not path.is_file():
        advice = "c'est « talweg workbooks --class » qui l'écrit"
        raise CourseError(f"{folder} n'est pas un devoir : il y manque {FILE} ; {advice}.")
    try:
        return decode(path.read_bytes(), None)
    except Refusal:
        raise CourseError(f"{path} est illisible : enregistrez-le en UTF-8.") from None


def load(path: Path) -> Assignment:
    """The assignment in a folder, which may be designated by its file."""
    folder = path.parent if path.name == FILE else path
    return parse(text(folder), folder)


def parse(source: str, folder: Path) -> Assignment:
    """The assignment that a text describes."""
    try:
        content = _table(tomllib.loads(source), "", ("titre", "note_sur", "exercices", "etudiants"))
        exercises = _table(content.get("exercices", {}), "exercices")
        found = Assignment(
            folder,
            names.tidy(str(content.get("titre", "Devoir"))),
            _points(content.get("note_sur", 20), "note_sur"),
            [_task(name, entry) for name, entry in exercises.items()],
            _students(_table(content.get("etudiants", {}), "etudiants")),
        )
        if not (found.scale and found.points):
            raise _Mistake("note_sur et le total des points ne peuvent pas être nuls")
    except tomllib.TOMLDecodeError as error:
        line = str(error).partition("at line ")[2].partition(",")[0] or len(source.splitlines())
        advice = "un nombre s'écrit 1.5, un texte entre guillemets, et un nom une seule fois"
        raise CourseError(f"{folder / FILE}, ligne {line} : faute de syntaxe ; {advice}.") from None
    except _Mistake as mistake:
        raise CourseError(f"{folder / FILE} : {mistake}.") from None
    return found


def _table(value: object, where: str, known: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _Mistake(f"« {where} » doit être une table, comme celles qui l'entourent")
    for key in value:
        if known is not None and key not in known:
            choices = ", ".join(f"« {word} »" for word in known) or "aucun"
            place = f" dans {where}" if where else ""
            raise _Mistake(f"« {key} » est inconnu{place} (noms possibles : {choices})")
    return value


def _points(value: Any, where: str) -> float:
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise _Mistake(f"« {where} » doit être un nombre positif ou nul, sans guillemets")
    return float(value)


def _task(name: str, entry: object) -> Task:
    page = next((p for p in corpus.pages() if p.is_exercise and p.short_name == name), None)
    if page is None:
        raise _Mistake(f"l'exercice « {name} » n'existe pas")
    paper, parts = questions.paper(page), _table(entry, name, ("calculs", "redaction"))

    def points(part: str, labels: list[str], default: float) -> dict[str, float]:
        given = _table(parts.get(part, {}), f"{name}, {part}", labels)
        return {label: _points(given.get(label, default), f"{name}, {label}") for label in labels}

    checks = points("calculs", paper.checks, CHECK_POINTS)
    return Task(paper, checks, points("redaction", paper.written, WRITTEN_POINTS))


def _students(table: dict[str, Any]) -> list[Student]:
    students = []
    holders: dict[tuple[str, object], str] = {}
    for name, entry in table.items():
        fields = _table(entry, name, ("graine", "moodle", "reference"))
        seed, number = fields.get("graine"), fields.get("moodle")
        if type(seed) is not int or not 0 <= seed < 2**32:
            raise _Mistake(f"la graine de « {name} » doit être un entier entre 0 et 2³² − 1")
        if number is not None and type(number) is not int:
            raise _Mistake(f"le numéro Moodle de « {name} » doit être un entier")
        student = Student(names.tidy(name), seed, number, str(fields.get("reference", "")))
        own = {"la même graine": seed, "le même numéro Moodle": number}
        for what, value in {**own, "le même dossier": names.folder(student.name).lower()}.items():
            if value is not None and (other := holders.setdefault((what, value), name)) != name:
                raise _Mistake(f"« {other} » et « {name} » ont {what}")
        students.append(student)
    return students
