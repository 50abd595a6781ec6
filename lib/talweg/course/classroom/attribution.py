"""Whose a returned file is."""

from collections import Counter
from pathlib import Path

from talweg.course.classroom import moodle, names
from talweg.course.classroom.assignment import Student


class Register:
    """The class, indexed by all that can designate a student."""

    def __init__(self, students: list[Student]) -> None:
        self.by_seed = {student.seed: student for student in students}
        self._by_number = {s.moodle: s for s in students if s.moodle is not None}
        self._by_folder = {names.folder(student.name): student for student in students}
        self._words = {s: Counter(names.words(names.unnumbered(s.name))) for s in students}

    def owner(self, path: Path, seed: int | None) -> Student | None:
        """By Moodle's number, else by a name in the path, else by the seed that the file bears.

        The seed comes last, since a copied workbook bears somebody else's.
        """
        bearer = self.by_seed.get(-1 if seed is None else seed)
        for part in path.parts:
            if found := moodle.participant(part):
                name, number = found
                if number in self._by_number:
                    return self._by_number[number]
                unnumbered = [student for student in self._named(name) if student.moodle is None]
                return _one(unnumbered, bearer)
        parts = [*path.parts[:-1], path.stem]
        for part in parts:  # a folder that is a name and nothing else
            exact = self._by_folder.get(names.tidy(part))
            if exact and exact.name != names.unnumbered(exact.name):
                return exact
            words = Counter(names.words(part))
            if named := [student for student, own in self._words.items() if own and own == words]:
                return _one(named, bearer) or exact
        for part in parts:
            if named := self._named(part):
                return _one(named, bearer)
        return bearer

    def _named(self, text: str) -> list[Student]:
        """Those whose whole name is in the text, unless it is only part of another's there."""
        words = Counter(names.words(text))
        named = {student: own for student, own in self._words.items() if own and own <= words}
        return [s for s, own in named.items() if not any(own < other for other in named.values())]


def _one(candidates: list[Student], bearer: Student | None) -> Student | None:
    if len(candidates) == 1:
        return candidates[0]
    return bearer if bearer in candidates else None
