"""Writing an assignment's file, and adding students to it without touching the rest."""

import hashlib
import itertools
from collections import Counter
from typing import Any

import tomlkit

from talweg.course.classroom import assignment, names
from talweg.course.classroom.assignment import Assignment, Student
from talweg.course.classroom.class_list import Person
from talweg.course.classroom.questions import Paper
from talweg.course.errors import CourseError

_PREAMBLE = """\
# Ce fichier décrit le devoir. Vous pouvez le modifier, même après une première correction.
# « calculs » : les points de chaque vérification automatique.
# « redaction » : ceux de chaque réponse rédigée, que vous notez vous-même (0 : elle ne compte pas).
# Le total est ramené à « note_sur ». Un nombre décimal s'écrit avec un point : 1.5.
"""


def opening(title: str, scale: float, papers: list[Paper]) -> str:
    """The file of an assignment that has no student yet."""
    head = {"titre": title, "note_sur": int(scale) if scale == int(scale) else scale}
    exercises = {
        paper.name: {
            "calculs": dict.fromkeys(paper.checks, assignment.CHECK_POINTS),
            "redaction": dict.fromkeys(paper.written, assignment.WRITTEN_POINTS),
        }
        for paper in papers
    }
    students = "[etudiants]  # La graine fixe les données de chacun : ne la changez plus.\n"
    return "\n".join([_PREAMBLE, tomlkit.dumps({**head, "exercices": exercises}), students])


def enrol(source: str, current: Assignment, people: list[Person]) -> str:
    """The file with those people that it lacks, and with Moodle's numbers where it had none."""
    document = tomlkit.parse(source)
    table: Any = document.setdefault("etudiants", tomlkit.table())
    keys = dict(zip(current.students, table, strict=True))
    seeds = {student.seed for student in current.students}
    seeds |= {task.paper.seed or 0 for task in current.tasks}  # whose answers are in the book
    taken = {names.folder(student.name).lower() for student in current.students}
    taken |= {assignment.FILE, assignment.WORKSHEET, assignment.ARCHIVE}
    for person, student in zip(people, _recognise(people, current.students), strict=True):
        if student is None:
            spellings = (
                f"{person.name} ({k})" if k > 1 else person.name for k in itertools.count(1)
            )
            name = next(name for name in spellings if names.folder(name).lower() not in taken)
            seed = _draw(f"{current.title}/{name}", seeds)
            taken.add(names.folder(name).lower())
            seeds.add(seed)
            fields = {"graine": seed, "moodle": person.moodle, "reference": person.reference}
            table[name] = _inline({key: value for key, value in fields.items() if value})
        elif student.moodle is None and person.moodle is not None:
            table[keys[student]] = _inline({**table[keys[student]], "moodle": person.moodle})
    return tomlkit.dumps(document)


def _inline(fields: dict[str, Any]) -> object:
    pairs = (f"{key} = {tomlkit.item(value).as_string()}" for key, value in fields.items())
    return tomlkit.value(f"{{ {', '.join(pairs)} }}")


def _draw(words: str, taken: set[int]) -> int:
    start = 100_000 + int.from_bytes(hashlib.sha256(words.encode()).digest()) % 800_000
    return next(seed for seed in itertools.count(start) if seed not in taken)


def _recognise(people: list[Person], students: list[Student]) -> list[Student | None]:
    """Who each person already is: by Moodle's number, else by name and reference, else by name."""
    numbered = {s.moodle: s for s in students if s.moodle is not None}
    found = [numbered.get(person.moodle or -1) for person in people]
    free: dict[tuple[str, ...], list[Student]] = {}
    for student in students:
        if student not in found:
            free.setdefault(_essence(student.name), []).append(student)
    for rank, person in enumerate(people):
        namesakes = free.get(_essence(person.name), [])
        same = [s for s in namesakes if person.reference and s.reference == person.reference]
        if same and not found[rank]:
            found[rank] = same[0]
            namesakes.remove(same[0])
    references = {person.reference for person in people} & {s.reference for s in students} - {""}
    left = Counter(_essence(p.name) for p, s in zip(people, found, strict=True) if s is None)
    for rank, person in enumerate(people):
        namesakes = free.get(_essence(person.name), [])
        if references and person.reference:  # the lists have the same kind of reference
            namesakes = [student for student in namesakes if not student.reference]
        if found[rank] or not namesakes:
            continue
        if person.moodle is not None:
            _require_certainty(person, namesakes, left[_essence(person.name)])
        # The same letters come first: « Zoé Martin » and « Zoe Martin » may be two people.
        student = min(namesakes, key=lambda s: names.unnumbered(s.name) != person.name)
        found[rank] = student
        free[_essence(person.name)].remove(student)
    return found


def _essence(name: str) -> tuple[str, ...]:
    return names.essence(names.unnumbered(name))


def _require_certainty(person: Person, namesakes: list[Student], claimants: int) -> None:
    """A wrong number would send a mark to somebody else."""
    if namesakes[0].moodle is not None:
        raise CourseError(
            f"{person.name} porte le numéro {person.moodle} dans cette fiche, et "
            f"{namesakes[0].moodle} dans {assignment.FILE} : est-ce la fiche d'un autre devoir ? "
            "S'il s'agit d'un homonyme, donnez la fiche de toute la classe."
        )
    if len(namesakes) > 1 or claimants > 1:
        raise CourseError(
            f"Plusieurs étudiants s'appellent {person.name} : dans {assignment.FILE}, donnez à "
            f"chacun son numéro (moodle = {person.moodle} pour l'un d'eux)."
        )
