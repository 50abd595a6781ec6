"""Judging one question: the certificates decide, on the statement's data and the named answers."""

import functools
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from talweg.verify.blanks import is_blank
from talweg.verify.judge import names
from talweg.verify.judge.exercise import Exercise, Question
from talweg.verify.judge.forms import Fitting, entries, tidy
from talweg.verify.judge.replay import Replay, fresh, quiet, same
from talweg.verify.judge.symbols import Symbols, free_symbols, is_function, is_sympy
from talweg.verify.judge.work import Work
from talweg.verify.numeric import real_array
from talweg.verify.verdict import Mark, Raised, WrongAnswer, WrongForm, objection
from talweg.verify.wording import SIGN_CONVENTION, listing, shape_name

#: The relative error of a value that has four significant digits, rounded or cut.
FOUR_DIGITS = 1e-3

#: Within this, a wrong value is said to be near the right one.
NEARLY = 2e-2

#: How each slip is undone, and what is said of it.
_SLIPS: list[tuple[Callable[[Any], Any], str]] = [
    (lambda x: -x, "le signe est à revoir"),
    (lambda x: 2 * x, "il manque un facteur 2, ou il y a un facteur ½ de trop"),
    (lambda x: x / 2, "il y a un facteur 2 de trop, ou il manque un facteur ½"),
    (lambda x: -2 * x, "le signe est à revoir, et il manque un facteur 2"),
    (lambda x: -x / 2, "le signe est à revoir, et il y a un facteur 2 de trop"),
    (np.transpose, "c'est la transposée de ce qu'on attend (lignes et colonnes sont échangées)"),
]


class Hearing:
    """One question, with the student's work as it stands."""

    def __init__(
        self, exercise: Exercise, question: Question, work: Work, statement: Replay, solved: Replay
    ) -> None:
        self.question, self.work = question, work
        self._statement, self._solved = statement, solved
        self._given = exercise.given(question.position)
        self._symbols = Symbols(statement.at(question.position), work.namespace)
        rtol = 0 if question.digits is None else FOUR_DIGITS * 10.0 ** (4 - question.digits)
        self._fitting = Fitting(self._symbols, rtol)
        self._blank = self._unanswered()
        self._answers = {n: work.namespace[n] for n in question.answers if n not in self._blank}
        self._data, self._starters = exercise.data, exercise.blanks

    def mark(self, *, explain: bool = True) -> Mark:
        """The verdict. Without ``explain``, no time goes into naming a slip."""
        label = self.question.label
        if errors := [self.work.errors[name] for name in self._blank if name in self.work.errors]:
            reason = f"la cellule de votre réponse s'arrête sur une erreur ({errors[0]})"
            return Mark(label, "failed", " ; ".join([reason, *self._redefinition()]))
        if not self._answers:
            return Mark(label, "blank", self._why_blank())
        leans = set(self._blank) & set(self.work.sources(self._answers))
        if self._blank and (self.question.together or leans or not self._model):
            waiting = f"il manque {listing(self._blank)} pour juger {listing(self._answers)}"
            return Mark(label, "blank", waiting)

        fault, remarks = self._fault(aloud=True), []
        if fault and (lent := self._loan_that_mends()):
            fault = None
            remarks = [
                f"vous avez redéfini {listing(lent)}, dont dépend votre fonction : "
                "elle a été jugée avec les valeurs d'origine"
            ]
        if fault:
            with quiet():
                reasons = self._reasons(fault) if explain else [str(fault)]
            return Mark(label, "failed", " ; ".join(reasons + self._left()))
        if self._blank:
            return Mark(label, "blank", " ; ".join([_suit(self._answers), *self._left(), *remarks]))
        values = {name: value for name, value in self._answers.items() if not is_function(value)}
        self.work.accepted |= fresh(values)
        return Mark(label, "passed", " ; ".join(remarks))

    def _why_blank(self) -> str:
        """Nothing, if the starter is as it was."""
        if missing := [name for name in self._blank if name not in self.work.namespace]:
            return f"exécutez la cellule de code qui définit {listing(missing)}"
        begun = [
            name
            for name in self._blank
            if any(s.plain not in self._starters for s in self.work.behind([name]))
        ]
        return f"il reste un « ... » dans {listing(begun)}" if begun else ""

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
    def _model(self) -> dict[str, Any]:
        """The corrigé's own answers, which are computed only when the student's do not pass."""
        try:
            namespace = self._solved.at(self.question.position)
            return {name: namespace[name] for name in self.question.answers}
        except Exception:  # the certificates can do without
            return {}

    def _objection(self, answers: Callable[[], dict[str, Any]]) -> WrongAnswer | None:
        def certify() -> None:
            own = {name: self.work.namespace.get(name, ...) for name in self.question.consults}
            values = tidy(own, self._symbols) | answers()
            namespace = self._statement.at(self.question.position)
            namespace.update(values)
            exec(f"{self.question.certificates}\n_()", namespace)

        return objection(certify)

    def _fitted(self, fittings: Mapping[str, Fitting]) -> WrongAnswer | None:
        """The objection to some answers, each fitted to the model, which supplies the others."""
        model = self._model
        return self._objection(
            lambda: fresh(model) | {n: fit(self._tidy(n), model[n]) for n, fit in fittings.items()}
        )

    def _tidy(self, name: str) -> Any:
        return tidy(self._answers[name], self._symbols)

    def _fault(self, *, aloud: bool = False) -> WrongAnswer | None:
        """The objection to the answers, unless they pass as they are or once fitted."""
        fault = None
        if not self._blank:
            with nullcontext() if aloud else quiet():  # the student's print() shows once
                fault = self._objection(lambda: {name: self._tidy(name) for name in self._answers})
            if fault is None or not self._model:
                return fault
        fittings = dict.fromkeys(self._answers, self._fitting)
        functions = [name for name in fittings if is_function(self._model[name])]
        with quiet():
            fault = self._fitted(fittings)
            if fault and functions and self._fitting.rtol:
                # Spliced with the model's values, a function would draw false objections.
                fault = self._fitted(fittings | dict.fromkeys(functions, Fitting(self._symbols, 0)))
        return fault

    def _overwritten(self) -> dict[str, Any]:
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
            if name in self._given and name in self._data and name in statement and name in own
            if self.work.assigned(name) or isinstance(statement[name], np.ndarray)
            if not same(own[name] if mixed else tidy(own[name], self._symbols), statement[name])
        }

    def _loan_that_mends(self) -> list[str]:
        """The overwritten names with whose proper values the student's functions pass."""
        if not any(map(is_function, self._answers.values())):
            return []
        earlier = set(self.work.sources(self._answers)) - set(self.question.answers)
        values = self._overwritten() | {
            name: value
            for name, value in self.work.accepted.items()
            if name in earlier and not same(self.work.namespace.get(name), value)
        }
        loans = [values, *({name: values[name]} for name in values if len(values) > 1)]
        for loan in filter(None, loans):
            with self.work.lending(fresh(loan)):
                if self._fault() is None:
                    return list(loan)
        return []

    def _redefinition(self) -> list[str]:
        changed = self._overwritten()
        sentence = (
            "vous avez redéfini {}, alors que la vérification porte sur les données de l'énoncé"
        )
        return [sentence.format(listing(changed))] if changed else []

    def _left(self) -> list[str]:
        return [f"il reste à donner {listing(self._blank)}"] if self._blank else []

    def _reasons(self, fault: WrongAnswer) -> list[str]:
        wrong, right = list(self._answers), []
        separable = bool(self._model) and not self.question.together
        if separable and len(wrong) > 1:
            right = [name for name in wrong if self._fitted({name: self._fitting}) is None]
            right = right if right != wrong else []
            wrong = [name for name in wrong if name not in right]
        named = {name: self._slip(name) for name in wrong} if self._model else {}
        reasons = [f"« {name} » : {slip}" for name, slip in named.items() if slip]
        objected = self._in_words(fault, wrong)
        repeats = any("signe" in text for text in reasons) and "signe" in objected
        if len(reasons) < len(wrong) or not repeats:
            reasons.append(objected)
        # A check may raise its own error from a certificate's, to say which case fails.
        causes = (fault, fault.__context__)
        misshapen = any(isinstance(cause, WrongForm) for cause in causes) and self._too_long(wrong)
        notation = self.work.slips(wrong, misshapen=misshapen)
        reasons += [slip for slip in notation if slip not in str(fault)]
        formulas = [self._tidy(name) for name in wrong if not is_function(self._model.get(name))]
        known = free_symbols(list(self._model.values())) | set(self._symbols.all)
        if foreign := sorted(map(str, free_symbols(formulas) - known)):
            reasons.append(f"l'énoncé n'a pas de symbole {listing(foreign)}")
        return reasons + self._redefinition() + ([_suit(right)] if right else [])

    def _in_words(self, fault: WrongAnswer, wrong: list[str]) -> str:
        """The objection, unless it is an error that the answer's form explains better."""
        for name in wrong if isinstance(fault, Raised) and self._model else ():
            answer, model = self._tidy(name), self._model[name]
            found, wanted = entries(answer), entries(model)
            if wanted is None:
                continue
            if found is None:
                return f"« {name} » : on attend {shape_name(wanted.shape, formula=is_sympy(model))}"
            if found.size != wanted.size:
                forms = shape_name(wanted.shape, formula=is_sympy(model)), shape_name(found.shape)
                return f"« {name} » : on attend {forms[0]}, et non {forms[1]}"
        return str(fault)

    def _too_long(self, wrong: list[str]) -> bool:
        """Whether a misshapen answer may hold two numbers in the place of one."""
        pairs = [(real_array(self._answers[n]), real_array(self._model.get(n))) for n in wrong]
        return any(a is None or b is None or a.size > b.size for a, b in pairs)

    def _slip(self, name: str) -> str | None:
        """What alone separates this answer from the model, if that is the only right answer."""
        model, exact = self._model[name], replace(self._fitting, rtol=self._fitting.rtol or 1e-9)
        beside = dict.fromkeys(self._answers if self.question.together else (), self._fitting)
        parts = [None, 0, 1] if is_function(model) or isinstance(model, tuple) else [None]

        def mends(
            slip: Callable[[Any], Any], rtol: float = exact.rtol, part: int | None = None
        ) -> bool:
            return not self._fitted(
                beside | {name: replace(exact, slip=slip, rtol=rtol, part=part)}
            )

        if mends(np.asarray):
            return None  # the fault lies with another answer
        others = [value for other, value in self._model.items() if other != name]
        if any(same(self._tidy(name), value) for value in others):
            return None  # a confusion between two answers
        for slip, words in _SLIPS:
            if any(mends(slip, part=part) for part in parts) and not self._is_free(name):
                return words + (self._convention(name) if "signe" in words else "")
        digits = self.question.digits
        decimals = _decimals(self._tidy(name), model) if digits else None
        if digits and (decimals == "model's" or mends(np.asarray, NEARLY)):
            return (
                "c'est proche, mais pas assez précis (s'il s'agit d'un arrondi ou de la tolérance "
                f"d'un solveur, il faut {self.question.digits} chiffres significatifs ; "
                "sinon, le calcul est à revoir)"
            )
        if decimals and (self.question.together or self._is_free(name)):
            return f"si ces valeurs sont arrondies, donnez {digits} chiffres significatifs"
        return None

    def _is_free(self, name: str) -> bool:
        """Whether the model's opposite or double would do as well as the model."""
        model = self._model[name]

        def times(factor: int, value: Any) -> Any:
            if is_function(value):
                return lambda *arguments: times(factor, value(*arguments))
            if isinstance(value, list | tuple):
                return [times(factor, item) for item in value]
            return factor * value

        def passes(factor: int) -> bool:
            return not self._objection(lambda: fresh(self._model) | {name: times(factor, model)})

        return passes(-1) or passes(2)

    def _convention(self, name: str) -> str:
        if re.search(rf"_multipliers={name}\b", self.question.certificates):
            return f" ({SIGN_CONVENTION})"
        if re.fullmatch(r"(lam|nu|multipliers?)(_star)?", name):
            return " (suivez-vous la convention de l'énoncé pour ce multiplicateur ?)"
        return ""


def _decimals(answer: Any, model: Any) -> str | None:
    """Whether the answer is cut to a few decimals, unlike the model: the "model's", or "other"."""
    found, wanted = real_array(answer), real_array(model)
    if found is None or wanted is None or found.size != wanted.size or not (found % 1).any():
        return None
    found, wanted = found.ravel(), wanted.ravel()
    if not np.allclose(found, found.round(3), 0, 1e-12) or np.allclose(
        wanted, wanted.round(3), 0, 1e-9
    ):
        return None
    is_model = any(np.allclose(found, wanted.round(d), 0, 1e-12) for d in (1, 2, 3))
    return "model's" if is_model else "other"


def _suit(right: Iterable[str]) -> str:
    right = list(right)
    return f"{listing(right)} {'convient' if len(right) == 1 else 'conviennent'}"
