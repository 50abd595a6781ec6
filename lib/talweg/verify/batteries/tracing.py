"""Checks that a student's code suits ``autodiff``, or does without it."""

import re
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any
from unittest.mock import patch

import numpy as np

from talweg import autodiff
from talweg.autodiff.reverse import Recorded
from talweg.verify.batteries.cases import call
from talweg.verify.numeric import Array
from talweg.verify.verdict import WrongAnswer, note, require

#: What to do about the commonest refusals of ``autodiff``, by a pattern of their message.
_REMEDIES = {
    "a conversion to": "ne convertissez rien en float, n'utilisez pas le module math, et calculez "
    "le tableau d'un seul coup au lieu d'en remplir un case par case",
    "in place|with out=|read-only": "calculez un nouveau tableau au lieu de modifier celui-ci "
    "(a = a - b, et non a -= b)",
}


def _refusal(error: Exception) -> str:
    why, _, line = str(error).partition("\n    in: ")
    remedy = next(
        (remedy for words, remedy in _REMEDIES.items() if re.search(words, why)),
        f"récrivez avec des opérations plus simples celle qu'il cite (en anglais), « {why} »",
    )
    code = f"la ligne « {line} »" if line else "ce code"
    return f"les valeurs sont justes, mais tw.autodiff ne peut pas dériver {code} : {remedy}"


def _operations(fun: Callable[..., Any], x: Array, *data: Array) -> int:
    """How many values ``autodiff`` records to differentiate ``fun(x, *data)`` in x."""
    lengths = []

    def total(x: Any) -> Any:
        y = fun(x, *(array.copy() for array in data))
        if isinstance(x, Recorded):
            lengths.append(len(x.origin.shapes))
        return np.sum(y)

    try:
        autodiff.grad(total)(x)
    except (TypeError, ValueError) as error:
        raise WrongAnswer(_refusal(error)) from None
    return lengths[0]


def differentiable(
    fun: Callable[..., Any], small: tuple[Array, ...], large: tuple[Array, ...]
) -> None:
    """``autodiff`` follows ``fun``, whose values are right, in the first of its arguments.

    These are given for a small batch and a larger one. A tape that grows with the batch is right
    but slow, and earns a remark.
    """
    if _operations(fun, *small) < _operations(fun, *large):
        note(
            "tw.autodiff doit suivre ce code image par image, voire nombre par nombre : "
            "l'entraînement risque d'être très lent. Calculez sur des tableaux entiers, sans "
            "boucle sur les images ni np.array, et écrivez A @ B plutôt que A.dot(B)."
        )


def unaided(gradient: Callable[..., Any], x: Array, *data: Array, reader: str) -> Any:
    """``gradient(x, *data)``, provided it uses neither ``autodiff`` nor finite differences.

    ``reader`` names the function by which the cost reads x: differences call it for each entry.
    """
    readings = 0

    def refuse(*_: Any) -> None:
        require(False, "ce gradient est à programmer à la main, sans tw.autodiff")

    def count(frame: FrameType, event: str, _: Any) -> None:
        nonlocal readings
        readings += event == "call" and frame.f_code.co_name == reader

    profiler = sys.getprofile()
    with patch.object(autodiff.derivatives, "evaluate", refuse):
        sys.setprofile(count)
        try:
            found = call(gradient, x, *data)
        finally:
            sys.setprofile(profiler)
    require(readings < x.size, "ce gradient est à programmer à la main, sans différences finies")
    return found
