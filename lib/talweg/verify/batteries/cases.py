"""Running a student's function on named cases."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from talweg.verify.slips import describe
from talweg.verify.verdict import WrongAnswer, require

Case = TypeVar("Case")

#: How many failed cases are named, after the one that is explained.
NAMED = 3


class Watched(np.ndarray):
    """A matrix that lists in ``uses`` the NumPy functions applied to it, and "dot" for a product.

    Its multiples and its transpose share the list. What escapes, through ``np.asarray`` say, is
    not seen: the list can convict a program, but not clear it.
    """

    uses: list[str]

    def __array_finalize__(self, parent: Any) -> None:
        self.uses = getattr(parent, "uses", [])

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        if ufunc is np.matmul and self.ndim == 2:
            self.uses.append("dot")
        return watched(result, self.uses) if np.ndim(result) == 2 else result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if self.ndim == 2:
            self.uses.append(function.__name__)
        return super().__array_function__(function, types, tuple(map(_plain, args)), options)

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other, out)


def watched(matrix: np.ndarray, uses: list[str]) -> Watched:
    """A view of the matrix, whose uses are added to this list."""
    view = matrix.view(Watched)
    view.uses = uses
    return view


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Watched) else value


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
    report = f"{first} : {failures[first]}"
    if len(cases) > 1:
        tally = f"{len(failures)} cas sur {len(cases)} en échec"
        report = f"{tally}. Cas « {first} » : {failures[first]}"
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
