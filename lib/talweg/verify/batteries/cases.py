"""Running a student's function on named cases."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from talweg.verify.slips import describe
from talweg.verify.verdict import WrongAnswer, require

Case = TypeVar("Case")

#: How many failed cases are named, after the one that is explained.
NAMED = 3


def run_cases(cases: Mapping[str, Case], judge: Callable[[Case], None]) -> None:
    """Judge every case; explain the first failure and name the next ones."""
    failures = {}
    for name, case in cases.items():
        try:
            with np.errstate(all="ignore"):
                judge(case)
        except WrongAnswer as error:
            failures[name] = str(error)
        except Exception as error:
            failures[name] = f"votre fonction lève une erreur ({describe(error)})"
    if not failures:
        return
    first, *others = failures
    report = f"{len(failures)} cas sur {len(cases)} en échec. Cas « {first} » : {failures[first]}"
    if others:
        names = ", ".join(f"« {name} »" for name in others[:NAMED])
        report += f". À revoir ensuite : {names}{', etc' if others[NAMED:] else ''}"
    raise WrongAnswer(report)


def call(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """The function's value on copies of the arrays, which it must leave as they are."""
    copies = [arg.copy() if isinstance(arg, np.ndarray) else arg for arg in args]
    try:
        return function(*copies, **options)
    finally:
        for arg, copy in zip(args, copies, strict=True):
            require(
                copy is arg or np.array_equal(arg, copy),
                "votre fonction modifie un de ses arguments : écrivez x = x + d plutôt que x += d",
            )
