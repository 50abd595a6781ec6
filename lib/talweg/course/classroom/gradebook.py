"""The sheets in which the teacher reads the marks, and enters points and comments."""

from talweg.course.classroom import french, names
from talweg.course.classroom.assignment import Assignment, Student, Task
from talweg.course.classroom.collection import Work
from talweg.course.classroom.scores import Entry, Score
from talweg.course.classroom.spreadsheet import TEXT, Column, Line, Sheet, Spreadsheet, Value
from talweg.course.errors import CourseError

NAME, SEED = Column("Étudiant", 26, format=TEXT), Column("Graine", 10, "key")
EXERCISE, QUESTION = Column("Exercice", 21, "key", TEXT), Column("Question", 26, "key", TEXT)
_COMMENT = Column("Commentaire", 44, "typed", TEXT)
_MARK, _IMPOSED, _POINTS = "Note", "Note imposée", "Points"
_MARKS = (
    NAME,
    Column(_MARK, 9, format="0.00"),
    Column("Sur", 7),
    Column("Signalements", 56, format=TEXT),
    Column(_IMPOSED, 16, "typed"),
    _COMMENT,
)
_WRITTEN = (
    EXERCISE,
    QUESTION,
    NAME,
    Column("Réponse", 62, format=TEXT),
    Column(_POINTS, 10, "typed"),
    Column("Sur", 7),
    _COMMENT,
    Column("État", 28, format=TEXT),
    SEED,
)
_ABSENT = {"abs", "abi", "abj", "absent", "absente"}


class Gradebook:
    """The sheets « Notes », one row a student, and « Rédaction », one row a written answer."""

    def __init__(self, spreadsheet: Spreadsheet, assignment: Assignment) -> None:
        self.spreadsheet, self.assignment = spreadsheet, assignment
        self._names = {student.name: student for student in assignment.students}
        self._seeds = {str(student.seed): student for student in assignment.students}
        self._require_same_assignment()
        totals = [Column(task.paper.label, len(task.paper.label) + 5) for task in assignment.tasks]
        self._marks = spreadsheet.sheet("Notes", [*_MARKS, *totals, Column(_POINTS, 10), SEED])
        self._written = spreadsheet.sheet("Rédaction", _WRITTEN)

    def update(self, works: list[Work]) -> list[Score]:
        """Read the teacher's entries, and write the marks that follow."""
        scores = [Score(self.assignment, work) for work in works]
        marks, written = self._index(self._marks), self._index(self._written)
        for task in self.assignment.tasks:
            for title in task.written:
                for score in scores:
                    line = written.pop((score.work.student, task.paper.label, title), None)
                    self._update_answer(line or self._written.append(), score, task, title)
        for score in scores:
            line = marks.pop((score.work.student,), None)
            self._update_mark(line or self._marks.append(), score)
        for line in [*marks.values(), *written.values()]:
            self._retire(line)
        return scores

    def _index(self, sheet: Sheet) -> dict[tuple[object, ...], Line]:
        lines: dict[tuple[object, ...], Line] = {}
        for line in sheet.rows():
            if student := self._student(line):
                key = (student, *(line.text(title) for title in sheet.keys if title != SEED.title))
                if (first := lines.setdefault(key, line)) is not line:
                    raise self._refusal(
                        line, NAME.title, f"cette ligne répète la ligne {first.number}"
                    )
            else:
                self._retire(line)
        return lines

    def _student(self, line: Line) -> Student | None:
        """By name or else by seed, as either may have been corrected in the assignment's file."""
        named = self._names.get(names.tidy(line.text(NAME.title)))
        if named and line.overwritten(NAME.title):
            cause = "ce nom n'est plus en face de sa graine ; triez toutes les colonnes ensemble"
            raise self._refusal(line, NAME.title, cause)
        return named or self._seeds.get(line.text(SEED.title))

    def _retire(self, line: Line) -> None:
        """A row whose student or question is not in the assignment keeps its entries."""
        if line.recorded:
            state = "Signalements" if line.sheet is self._marks else "État"
            kept = {title: line.recorded[title] for title in (NAME.title, *line.sheet.keys)}
            line.write({**kept, state: "ne fait plus partie du devoir"})
        typed = [c.title for c in line.sheet.columns if c.role == "typed" and line.text(c.title)]
        if typed:
            cause = "votre saisie ne compte pas, car cette ligne ne répond à rien dans le devoir"
            self.spreadsheet.notices.append(f"{line.address(typed[0])} : {cause}")

    def _require_same_assignment(self) -> None:
        """Last week's comments and imposed marks must not go to this week's work."""
        seeds = {str(row[SEED.title]) for row in self.spreadsheet.recorded("Notes")}
        labels = {row[EXERCISE.title] for row in self.spreadsheet.recorded("Questions")}
        if (seeds and seeds.isdisjoint(self._seeds)) or (
            labels and labels.isdisjoint(task.paper.label for task in self.assignment.tasks)
        ):
            advice = "choisissez un autre dossier avec --out"
            raise CourseError(f"{self.spreadsheet.path} est celui d'un autre devoir : {advice}.")

    def _check_scale(self, line: Line, entry: Entry, scale: float, subject: str) -> None:
        if entry.points and (line.recorded.get("Sur") or scale) != scale:
            cause = (
                f"le maximum est passé à {french.number(scale)} depuis vos saisies ; revoyez-les"
            )
            self.spreadsheet.notices.append(f"{subject} : {cause}")

    def _update_answer(self, line: Line, score: Score, task: Task, title: str) -> None:
        worth, student = task.written[title], score.work.student
        entry = Entry(self._number(line, _POINTS, worth or None), _comment(line))
        score.written[task.paper.name, title] = entry
        self._check_scale(line, entry, worth, f"{task.paper.label}, {title}")
        copy = score.work.counted.get(task.paper.name)
        excerpt = copy.excerpts.get(title, "(pas de réponse)") if copy else "(pas de cahier)"
        state = "à noter" if score.awaits(task, title) else ""
        if entry.points and not worth:
            state = "ne compte pas : 0 au barème"
            self.spreadsheet.notices.append(
                f"{task.paper.label}, {title} : vos points ne comptent pas, "
                "car cette rédaction vaut 0 dans le fichier du devoir"
            )
        elif entry.points is not None and line.recorded.get("Réponse", excerpt) != excerpt:
            state = "modifiée depuis votre note"
            score.work.flags.append(f"réponse {state} : {task.paper.label}, {title}")
        place = {EXERCISE.title: task.paper.label, QUESTION.title: title}
        line.write({**identity(student), **place, "Réponse": excerpt, "Sur": worth, "État": state})

    def _update_mark(self, line: Line, score: Score) -> None:
        scale = self.assignment.scale
        source = _MARK if line.overwritten(_MARK) else _IMPOSED
        absent = str(line.typed(source)).strip().lower() in _ABSENT
        imposed = None if absent else self._number(line, source, scale)
        if source == _MARK:
            line.move(_MARK, _IMPOSED)
        score.overall = Entry(imposed, _comment(line), absent)
        self._check_scale(line, score.overall, scale, f"colonne « {_IMPOSED} »")
        flags = score.work.flags
        before = line.recorded.get(_POINTS)
        if (
            not score.work.counted
            and isinstance(before, int | float)
            and before > (score.total or -1)
        ):
            flags.append(
                "avait plus de points la fois précédente : avez-vous donné tous les rendus ?"
            )
        if score.awaited:
            flags = [*flags, f"à noter : {french.counted(score.awaited, 'réponse rédigée')}"]
        line.write(
            identity(score.work.student)
            | {_MARK: score.mark(), "Sur": scale, "Signalements": "\n".join(flags)}
            | {task.paper.label: score.points(task) for task in self.assignment.tasks}
            | {_POINTS: score.total}
        )

    def _number(self, line: Line, title: str, most: float | None) -> float | None:
        value = line.typed(title)
        if value is None:
            return None
        number = french.parse(f"{value:f}" if isinstance(value, float) else str(value))
        if number is None or (most is not None and number > most + 1e-6):
            bounds = "positif" if most is None else f"entre 0 et {french.number(most)}"
            shown = french.number(value) if isinstance(value, float) else value
            raise self._refusal(line, title, f"on attend un nombre {bounds}, et non « {shown} »")
        return number

    def _refusal(self, line: Line, title: str, cause: str) -> CourseError:
        place = f"{self.spreadsheet.path}, {line.address(title)}"
        return CourseError(f"{place} : {cause}. Aucun résultat n'a été modifié.")


def identity(student: Student) -> dict[str, Value]:
    """The cells that say whose a row is."""
    return {NAME.title: student.name, SEED.title: student.seed}


def _comment(line: Line) -> str:
    value = line.typed(_COMMENT.title)
    return "" if value is None else str(value).replace("_x000D_", "").strip()
