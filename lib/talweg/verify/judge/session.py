"""A workbook being worked: its data, the student's cells and the verdicts so far."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Any

from talweg.verify.judge import names
from talweg.verify.judge.exercise import Exercise
from talweg.verify.judge.hearing import hear
from talweg.verify.judge.replay import Replay, same
from talweg.verify.judge.trial import Trial
from talweg.verify.judge.work import Work, parse
from talweg.verify.verdict import Mark
from talweg.verify.wording import listing

_INTERRUPTED = "vérification interrompue : votre fonction boucle-t-elle sans fin ?"


class Session:
    """Judges the answers in a namespace. It shows nothing itself: ``tell`` gets marks and notes."""

    def __init__(
        self,
        exercise: Exercise,
        parameters: Mapping[str, Any],
        namespace: dict[str, Any],
        tell: Callable[[Mark | str], None],
    ) -> None:
        self.exercise, self.parameters, self.tell = exercise, dict(parameters), tell
        self.statement = Replay(exercise, parameters, solved=False)
        self.solved = Replay(exercise, parameters, solved=True)
        self._cells = {
            rank: names.statements(step.source)
            for rank, step in enumerate(exercise.steps)
            if step.role == "given"
        }
        self.work = Work(namespace, (s for cell in self._cells.values() for s in cell))
        self.marks: dict[str, Mark] = {}
        self._loan = ExitStack()

    def hear(self, label: str, *, explain: bool = True) -> Mark:
        """Judge the answers to one question as they stand, and keep no record."""
        question = self.exercise.questions[label]
        trial = Trial(self.exercise, question, self.work, self.statement, self.solved)
        return hear(trial, explain=explain)

    def check(self, label: str) -> None:
        """Judge one question. Its latest verdict is the one that counts."""
        for name in self.exercise.questions[label].answers:
            if self.work.last_error and name not in self.work.namespace:
                self.work.errors.setdefault(name, self.work.last_error)
        self.marks[label] = Mark(label, "failed", _INTERRUPTED)
        try:
            self.marks[label] = self.hear(label)
        finally:
            self.tell(self.marks[label])

    def settle(self, label: str) -> None:
        """Judge a question that was never checked, or that has been answered rightly since."""
        last = self.marks.get(label)
        if last is None:
            self.check(label)
        elif last.verdict != "passed" and last.explanation != _INTERRUPTED:
            mark = self.hear(label, explain=False)
            if mark.verdict == "passed":
                self.marks[label] = mark
                self.tell(mark)

    def restore(self, label: str) -> None:
        """Give back to the student the data that the statement introduces for one question."""
        position = self.exercise.questions[label].position
        earlier = [q.position for q in self.exercise.questions.values() if q.position < position]
        values = self.statement.at(position)
        for name, rank in self.exercise.given(position).items():
            if rank >= max(earlier, default=0) and name in values:
                self.work.namespace[name] = values[name]

    def before_cell(self, source: str) -> None:
        """Let a cell of the statement run on the statement's data, whatever came before it."""
        plain = [statement.plain for statement in parse(source)]
        for rank, cell in self._cells.items():
            first_use = next((s for s in cell if "rng" in names.read(s) | names.bound(s)), None)
            if first_use in plain and "rng" not in names.bound(first_use):
                self.work.namespace["rng"] = self.statement.at(rank)["rng"]
                break
        rank = next((rank for rank, cell in self._cells.items() if cell and cell == plain), -1)
        if rank >= 0:
            self._lend(rank, names.read(source))

    def after_cell(self, source: str, error: BaseException | None = None) -> str | None:
        """Take note of a cell that has run. Describes its error, if it has one."""
        self._loan.close()
        described = self.work.record(source, error)
        if described is None:
            return None
        read = {name for statement in parse(source) for name in names.read(statement.plain)}
        if changed := self._overwritten(len(self.exercise.steps), read):
            described += f" ; vous avez redéfini {listing(changed)}, que donnait l'énoncé"
        return described

    def _lend(self, rank: int, wanted: frozenset[str]) -> None:
        own = names.bound(self.exercise.steps[rank].source)
        values = self._overwritten(rank, wanted)
        if borrowed := [name for name in values if name not in own]:
            self.tell(
                f"Vous avez redéfini {listing(borrowed)}. "
                "Cette cellule s'exécute avec les données de l'énoncé."
            )
        self._loan.enter_context(self.work.lending(values))

    def _overwritten(self, position: int, wanted: frozenset[str] | set[str]) -> dict[str, Any]:
        """The statement's values for the names, behind those wanted, that the student took over."""
        given, values = self.exercise.given(position), {}
        for name in self.work.sources(wanted):
            if name in given and self.work.assigned(name):
                value = self.statement.at(given[name] + 1).get(name)
                if not same(self.work.namespace.get(name), value):
                    values[name] = value
        return values
