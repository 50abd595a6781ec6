"""Saying why an answer is wrong: the objection, and the slip that explains it."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from talweg.verify.judge.forms import entries
from talweg.verify.judge.replay import fresh, same
from talweg.verify.judge.symbols import free_symbols, is_function, is_sympy
from talweg.verify.judge.trial import Trial
from talweg.verify.numeric import real_array
from talweg.verify.verdict import Raised, WrongAnswer, WrongForm
from talweg.verify.wording import SIGN_CONVENTION, listing, shape_name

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


def reasons(trial: Trial, fault: WrongAnswer) -> list[str]:
    """The clauses of a failed check's explanation."""
    wrong, right = list(trial.answers), []
    separable = bool(trial.model) and not trial.question.together
    if separable and len(wrong) > 1:
        right = [name for name in wrong if trial.fitted({name: trial.fitting}) is None]
        right = right if right != wrong else []
        wrong = [name for name in wrong if name not in right]
    named = {name: _slip(trial, name) for name in wrong} if trial.model else {}
    found = [f"« {name} » : {slip}" for name, slip in named.items() if slip]
    objected = _in_words(trial, fault, wrong)
    repeats = any("signe" in text for text in found) and "signe" in objected
    if len(found) < len(wrong) or not repeats:
        found.append(objected)
    # A check may raise its own error from a certificate's, to say which case fails.
    causes = (fault, fault.__context__)
    misshapen = any(isinstance(cause, WrongForm) for cause in causes) and _too_long(trial, wrong)
    notation = trial.work.slips(wrong, misshapen=misshapen)
    found += [slip for slip in notation if slip not in str(fault)]
    formulas = [trial.tidy(name) for name in wrong if not is_function(trial.model.get(name))]
    known = free_symbols(list(trial.model.values())) | set(trial.symbols.all)
    if foreign := sorted(map(str, free_symbols(formulas) - known)):
        found.append(f"l'énoncé n'a pas de symbole {listing(foreign)}")
    return found + redefinition(trial) + ([suit(right)] if right else [])


def _in_words(trial: Trial, fault: WrongAnswer, wrong: list[str]) -> str:
    """The objection, unless it is an error that the answer's form explains better."""
    for name in wrong if isinstance(fault, Raised) and trial.model else ():
        answer, model = trial.tidy(name), trial.model[name]
        found, wanted = entries(answer), entries(model)
        if wanted is None:
            continue
        if found is None:
            return f"« {name} » : on attend {shape_name(wanted.shape, formula=is_sympy(model))}"
        if found.size != wanted.size:
            forms = shape_name(wanted.shape, formula=is_sympy(model)), shape_name(found.shape)
            return f"« {name} » : on attend {forms[0]}, et non {forms[1]}"
    return str(fault)


def _too_long(trial: Trial, wrong: list[str]) -> bool:
    """Whether a misshapen answer may hold two numbers in the place of one."""
    pairs = [(real_array(trial.answers[n]), real_array(trial.model.get(n))) for n in wrong]
    return any(a is None or b is None or a.size > b.size for a, b in pairs)


def _slip(trial: Trial, name: str) -> str | None:
    """What alone separates this answer from the model, if that is the only right answer."""
    model, exact = trial.model[name], replace(trial.fitting, rtol=trial.fitting.rtol or 1e-9)
    beside = dict.fromkeys(trial.answers if trial.question.together else (), trial.fitting)
    parts = [None, 0, 1] if is_function(model) or isinstance(model, tuple) else [None]

    def mends(
        slip: Callable[[Any], Any], rtol: float = exact.rtol, part: int | None = None
    ) -> bool:
        return not trial.fitted(beside | {name: replace(exact, slip=slip, rtol=rtol, part=part)})

    if mends(np.asarray):
        return None  # the fault lies with another answer
    others = [value for other, value in trial.model.items() if other != name]
    if any(same(trial.tidy(name), value) for value in others):
        return None  # a confusion between two answers
    for slip, words in _SLIPS:
        if any(mends(slip, part=part) for part in parts) and not _is_free(trial, name):
            return words + (_convention(trial, name) if "signe" in words else "")
    digits = trial.question.digits
    decimals = _decimals(trial.tidy(name), model) if digits else None
    if digits and (decimals == "model's" or mends(np.asarray, NEARLY)):
        return (
            "c'est proche, mais pas assez précis (s'il s'agit d'un arrondi ou de la tolérance "
            f"d'un solveur, il faut {trial.question.digits} chiffres significatifs ; "
            "sinon, le calcul est à revoir)"
        )
    if decimals and (trial.question.together or _is_free(trial, name)):
        return f"si ces valeurs sont arrondies, donnez {digits} chiffres significatifs"
    return None


def _is_free(trial: Trial, name: str) -> bool:
    """Whether the model's opposite or double would do as well as the model."""
    model = trial.model[name]

    def times(factor: int, value: Any) -> Any:
        if is_function(value):
            return lambda *arguments: times(factor, value(*arguments))
        if isinstance(value, list | tuple):
            return [times(factor, item) for item in value]
        return factor * value

    def passes(factor: int) -> bool:
        return not trial.objection(lambda: fresh(trial.model) | {name: times(factor, model)})

    return passes(-1) or passes(2)


def _convention(trial: Trial, name: str) -> str:
    if re.search(rf"_multipliers={name}\b", trial.question.certificates):
        return f" ({SIGN_CONVENTION})"
    if re.fullmatch(r"(lam|nu|multipliers?)(_star)?", name):
        return " (suivez-vous la convention de l'énoncé pour ce multiplicateur ?)"
    return ""


def redefinition(trial: Trial) -> list[str]:
    """The clause, if any, on the data that the student overwrote."""
    changed = trial.overwritten()
    sentence = "vous avez redéfini {}, alors que la vérification porte sur les données de l'énoncé"
    return [sentence.format(listing(changed))] if changed else []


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


def suit(right: Iterable[str]) -> str:
    """The clause on the answers that are right."""
    right = list(right)
    return f"{listing(right)} {'convient' if len(right) == 1 else 'conviennent'}"
