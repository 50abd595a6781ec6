"""Putting a student's answers to one question's certificates, on the statement's data."""

import functools
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from talweg.verify.blanks import is_blank
from talweg.verify.judge import names
from talweg.verify.judge.exercise import Exercise, Question
from talweg.verify.judge.forms import Fitting, tidy
from talweg.verify.judge.replay import Replay, fresh, quiet, same
from talweg.verify.judge.symbols import Symbols, free_symbols, is_function, is_sympy
from talweg.verify.judge.work import Work
from talweg.verify.verdict import WrongAnswer, objection

#: The relative error of a value that has four significant digits, rounded or cut.
FOUR_DIGITS = 1e-3


class Trial:
    """One question, with the student's work as it stands.

    Attributes:
        answers: Those that are filled in, by name.
        blank: The names of the others.
    """

    def __init__(
        self, exercise: Exercise, question: Question, work: Work, statement: Replay, solved: Replay
    ) -> None:
        self.exercise, self.question, self.work = exercise, question, work
        self._statement, self._solved = statement, solved
        self._given = exercise.given(question.position)
        self.symbols = Symbols(statement.at(question.position), work.namespace)
        rtol = 0 if question.digits is None else FOUR_DIGITS * 10.0 ** (4 - question.digits)
        self.fitting = Fitting(self.symbols, rtol)
        self.blank = self._unanswered()
        self.answers = {n: work.namespace[n] for n in question.answers if n not in self.blank}

    def _unanswered(self) -> list[str]:
        namespace, blank = self.work.namespace, []
        for argument in self.question.arguments:
            used = sorted(names.read(argument))
            try:
                empty = is_blank(eval(argument, {name: namespace[name] for name in used}))
            except Exception:  # a name is undefined, or else the certificates will object
                empty = any(is_blank(namespace.get(name, ...)) for name in used)
            blank += used if empty else []
        return list(dict.fromkeys(blank))

    @functools.cached_property
    def model(self) -> dict[str, Any]:
        """The corrigé's own answers, which are computed only when the student's do not pass."""
        try:
            namespace = self._solved.at(self.question.position)
            return {name: namespace[name] for name in self.question.answers}
        except Exception:  # the certificates can do without
            return {}

    def objection(self, answers: Callable[[], dict[str, Any]]) -> WrongAnswer | None:
        def certify() -> None:
            own = {name: self.work.namespace.get(name, ...) for name in self.question.consults}
            values = tidy(own, self.symbols) | answers()
            namespace = self._statement.at(self.question.position)
            namespace.update(values)
            exec(f"{self.question.certificates}\n_()", namespace)

        return objection(certify)

    def fitted(self, fittings: Mapping[str, Fitting]) -> WrongAnswer | None:
        """The objection to some answers, each fitted to the model, which supplies the others."""
        model = self.model
        return self.objection(
            lambda: fresh(model) | {n: fit(self.tidy(n), model[n]) for n, fit in fittings.items()}
        )

    def tidy(self, name: str) -> Any:
        return tidy(self.answers[name], self.symbols)

    def fault(self, *, aloud: bool = False) -> WrongAnswer | None:
        """The objection to the answers, unless they pass as they are or once fitted."""
        fault = None
        if not self.blank:
            with nullcontext() if aloud else quiet():  # the student's print() shows once
                fault = self.objection(lambda: {name: self.tidy(name) for name in self.answers})
            if fault is None or not self.model:
                return fault
        fittings = dict.fromkeys(self.answers, self.fitting)
        functions = [name for name in fittings if is_function(self.model[name])]
        with quiet():
            fault = self.fitted(fittings)
            if fault and functions and self.fitting.rtol:
                # Spliced with the model's values, a function would draw false objections.
                fault = self.fitted(fittings | dict.fromkeys(functions, Fitting(self.symbols, 0)))
        return fault

    def overwritten(self) -> dict[str, Any]:
        """The statement's values for those of its data, behind the answers, that have changed."""
        statement, own = self._statement.at(self.question.position), self.work.namespace
        sources = self.work.sources(self.question.answers)
        # A symbol declared again does harm only beside a formula that holds the statement's.
        formulas = [
            statement[name] for name in sources if name in self._given and name in statement
        ]
        mixed = any(free_symbols(f) - {f} for f in formulas if is_sympy(f) and not f.is_Matrix)
        return {
            name: statement[name]
            for name in sources
            if name in self._given
            and name in self.exercise.data
            and name in statement
            and name in own
            if self.work.assigned(name) or isinstance(statement[name], np.ndarray)
            if not same(own[name] if mixed else tidy(own[name], self.symbols), statement[name])
        }
