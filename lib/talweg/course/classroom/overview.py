"""The sheets that are only to be read: each question's success, each check's points, each file."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from talweg.course.classroom.assignment import Assignment, Task
from talweg.course.classroom.collection import Copy
from talweg.course.classroom.gradebook import EXERCISE, NAME, QUESTION, SEED, identity
from talweg.course.classroom.scores import Score
from talweg.course.classroom.spreadsheet import TEXT, Column, Sheet, Spreadsheet, Value
from talweg.verify.verdict import Mark

Values = dict[str, Value]

_TALLIES = {"passed": "Réussies", "failed": "Échouées", "blank": "Non traitées"}
_RATE, _MESSAGE = "Réussite", "Message le plus fréquent"


def write(
    spreadsheet: Spreadsheet, assignment: Assignment, scores: list[Score], copies: list[Copy]
) -> None:
    """Bring the three sheets up to date."""
    columns = [EXERCISE, QUESTION, Column("Nature", 11, "key"), Column("Points", 10)]
    columns += [Column(_RATE, 12, format="0%"), *(Column(word, 15) for word in _TALLIES.values())]
    columns += [Column(_MESSAGE, 70, format=TEXT), Column("Fois", 8)]
    rows = (row for task in assignment.tasks for row in _questions(task, scores))
    _fill(spreadsheet.sheet("Questions", columns), rows)

    titles = [_title(task, label) for task in assignment.tasks for label in task.checks]
    checks = [Column(title, len(title) + 5) for title in titles]
    _fill(spreadsheet.sheet("Calculs", [NAME, *checks, SEED]), map(_checks, scores))

    columns = [Column("Fichier", 80, "key", TEXT), NAME, Column("Exercice", 21, format=TEXT)]
    columns += [Column("Sort", 26, format=TEXT), Column("Remarques", 60, format=TEXT)]
    strays_first = sorted(copies, key=lambda copy: copy.owner is not None)
    _fill(spreadsheet.sheet("Fichiers", columns), map(_file, strays_first))


def _fill(sheet: Sheet, rows: Iterable[Values]) -> None:
    """Write each row where it was. Of those that are gone, keep the ones with a teacher's words."""
    lines = {tuple(map(line.text, sheet.keys)): line for line in sheet.rows() if line.recorded}
    for row in rows:
        key = tuple(str(row[title]).strip() for title in sheet.keys)
        (lines.pop(key, None) or sheet.append()).write(row)
    for line in sorted(lines.values(), key=lambda line: -line.number):
        if line.is_untouched():
            line.delete()


def _questions(task: Task, scores: list[Score]) -> Iterator[Values]:
    """Rates are among the workbooks that count, less the proofs that await their mark."""
    name = task.paper.name
    returned = [score for score in scores if name in score.work.counted]
    marks = defaultdict(list)
    for score in returned:
        for mark in score.work.counted[name].grade.marks:
            marks[mark.check].append(mark)
    for question in task.paper.questions:
        if question.written:
            title, worth = question.title, task.written[question.title]
            marked = [
                s.entry(task, title).points or 0 for s in returned if not s.awaits(task, title)
            ]
            blank = sum(title not in score.work.counted[name].excerpts for score in returned)
            known = worth and marked and (len(marked) > blank or blank == len(returned))
            yield _place(task, title, "rédaction", worth) | {
                _RATE: sum(marked) / worth / len(marked) if known else None,
                _TALLIES["blank"]: blank,
            }
        for label in question.checks:
            counts = Counter(mark.verdict for mark in marks[label])
            yield (
                _place(task, label, "calcul", task.checks[label])
                | {_RATE: counts["passed"] / counts.total() if counts else None}
                | {word: counts[verdict] for verdict, word in _TALLIES.items()}
                | _commonest(marks[label])
            )


def _place(task: Task, title: str, nature: str, worth: float) -> Values:
    return {
        EXERCISE.title: task.paper.label,
        QUESTION.title: title,
        "Nature": nature,
        "Points": worth,
    }


def _commonest(marks: list[Mark]) -> Values:
    """Messages that differ only by their numbers, which depend on the seed, are the same."""
    alike = defaultdict(list)
    for mark in marks:
        if mark.verdict == "failed":
            alike[re.sub(r"[-−]?\d[\d.,e+-]*", "#", mark.explanation)].append(mark.explanation)
    most = max(alike.values(), key=len, default=None)
    return {_MESSAGE: most[0], "Fois": len(most)} if most else {}


def _title(task: Task, label: str) -> str:
    return f"{task.paper.label}, {label}"


def _checks(score: Score) -> Values:
    row = identity(score.work.student)
    for task in score.assignment.tasks:
        if copy := score.work.counted.get(task.paper.name):
            for mark in copy.grade.marks:
                row[_title(task, mark.check)] = task.checks[mark.check] * (mark.verdict == "passed")
    return row


def _file(copy: Copy) -> Values:
    return {
        "Fichier": copy.grade.path.as_posix(),
        NAME.title: copy.owner.name if copy.owner else None,
        "Exercice": copy.task.paper.label if copy.task else copy.grade.exercise,
        "Sort": copy.fate,
        "Remarques": "\n".join(copy.grade.remarks),
    }
