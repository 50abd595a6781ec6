"""Bringing an answer to the form that its check expects, without changing what it says."""

import dis
import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from talweg.verify.blanks import is_blank
from talweg.verify.judge.replay import fresh
from talweg.verify.judge.symbols import Symbols, free_symbols, is_function, is_sympy
from talweg.verify.numeric import Array, is_sparse, real_array
from talweg.verify.symbolic import equal
from talweg.verify.verdict import WrongAnswer, require


def tidy(answer: Any, symbols: Symbols) -> Any:
    """A copy of the answer: dense, real if it is, and in the statement's symbols."""
    if type(answer) in (list, tuple, set):
        return type(answer)(tidy(item, symbols) for item in answer)
    if type(answer) is dict:
        return {tidy(key, symbols): tidy(item, symbols) for key, item in answer.items()}
    if is_sympy(answer):
        return symbols.adopt(answer)
    if isinstance(answer, np.ndarray) and answer.dtype == object:
        return np.frompyfunc(lambda item: tidy(item, symbols), 1, 1)(answer)
    if is_sparse(answer) or isinstance(answer, np.matrix | complex) or _is_complex(answer):
        array = real_array(answer)
        return answer if array is None else array[()]
    return fresh(answer)


def _is_complex(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "c"


def near(found: Array, model: Array, rtol: float) -> bool:
    """Whether ``found`` is the model, but for rounding or for a solver's tolerance.

    The error is relative to the largest entry, so that a solver's 1e-9 stands for 0. Yet a small
    entry gets at most twenty times ``rtol`` of itself, down to a tenth of ``rtol`` of the largest,
    and a whole number that the digits cover is not another whole number.
    """
    finite = np.isfinite(model)
    if not np.array_equal(found[~finite], model[~finite]):
        return False
    found, model = found[finite], model[finite]
    size = np.abs(model).max(initial=0)
    if size * rtol < 10 and not (found % 1).any() and not (model % 1).any():
        return np.array_equal(found, model)
    if size < 1e-9:
        return bool((np.abs(found) <= rtol / 100).all())
    own = np.maximum(20 * rtol * np.abs(model), min(rtol, 1e-2) * max(size, 1) / 10)
    return bool((np.abs(found - model) <= np.minimum(rtol * size, own)).all())


@dataclass(frozen=True)
class Fitting:
    """Gives an answer the form of a model, the corrigé's own, and its last digits if it is near.

    The result is still for the certificates to judge. A function's values are fitted at each call.

    Attributes:
        rtol: How near is near; 0 leaves every number alone.
        slip: Undoes a supposed slip, after which every part must be near the model's.
        part: Where an answer is a pair such as (x, λ), the only part that has the slip.
    """

    symbols: Symbols
    rtol: float
    slip: Callable[[Any], Any] | None = None
    part: int | None = None

    def __call__(self, answer: Any, model: Any) -> Any:
        if is_function(model):
            return self._function(answer, model)
        if is_function(answer) and free_symbols(model):
            answer = tidy(self.symbols.formula(answer, model), self.symbols)
        elif is_function(answer) and _ignores_its_arguments(answer):
            answer = answer(*[None] * answer.__code__.co_argcount)
        if isinstance(model, dict) and isinstance(answer, dict):
            return {k: self(item, model[k]) if k in model else item for k, item in answer.items()}
        answer = self._unwrapped(answer, model)
        found, wanted = entries(answer), entries(model)
        sequences = isinstance(answer, list | tuple) and isinstance(model, list | tuple)
        # A tuple of arrays, such as (x, λ), is no matrix: each part has its own scale.
        regular = wanted is not None and not (isinstance(model, tuple) and wanted.ndim > 1)
        if sequences and len(answer) == len(model) and not (regular and found is not None):
            parts = [
                self._for(rank)(*pair) for rank, pair in enumerate(zip(answer, model, strict=True))
            ]
            return tuple(parts) if isinstance(model, tuple) else parts
        if found is not None and wanted is not None:
            return self._values(answer, found, model, wanted)
        return answer if answer is model or answer is ... else self._as_it_is(answer)

    def _for(self, rank: int) -> "Fitting":
        return replace(self, slip=self.slip if self.part in (None, rank) else np.asarray, part=None)

    def _as_it_is(self, answer: Any) -> Any:
        require(self.slip is None, "ce n'est pas cette étourderie")
        return answer

    def _function(self, answer: Any, model: Callable[..., Any]) -> Callable[..., Any]:
        function = answer if is_function(answer) else self.symbols.function(answer, model)
        rigid = self.rtol == 0

        @functools.wraps(model)
        def fitted(*arguments: Any, **options: Any) -> Any:
            value = function(*(arguments if rigid else fresh(arguments)), **options)
            if is_blank(value):
                raise WrongAnswer("dans certains cas, votre fonction renvoie encore « ... »")
            value = tidy(value, self.symbols)
            if rigid:
                return value
            try:
                wanted = model(*fresh(arguments), **options)
            except Exception:  # a wrong answer may lead where the model is not defined
                return self._as_it_is(value)
            return self(value, wanted)

        return fitted

    def _unwrapped(self, answer: Any, model: Any) -> Any:
        """The answer out of what ``sympy.solve`` and its kin wrap around it."""
        kind, wanted = type(answer).__name__, entries(model)
        if wanted is None:
            return answer
        if kind == "Equality" and answer.lhs.is_Symbol and answer.lhs not in free_symbols(model):
            return answer.rhs
        if isinstance(answer, dict) and answer and all(map(is_sympy, answer)):
            known = self.symbols.all
            order = sorted(answer, key=lambda s: (known.index(s) if s in known else -1, str(s)))
            answer = [answer[symbol] for symbol in order]
        elif kind in ("FiniteSet", "Tuple", "set", "range", "generator"):
            answer = list(answer)
        single = isinstance(answer, list | tuple) and len(answer) == 1
        if single and (wanted.ndim == 0 or entries(answer) is None):
            return self._unwrapped(answer[0], model)
        return answer

    def _values(self, answer: Any, found: np.ndarray, model: Any, wanted: np.ndarray) -> Any:
        if free_symbols(found) and not free_symbols(wanted):
            found = np.asarray(np.frompyfunc(self.symbols.evaluated, 1, 1)(found))
        # A row is not a column where the model is one or the other.
        if found.squeeze().shape == wanted.squeeze().shape and not found.ndim == wanted.ndim == 2:
            found = found.reshape(wanted.shape)
        undone = found if self.slip is None else np.asarray(self.slip(found))
        if self.rtol and self._near(undone, wanted):
            return fresh(model)
        self._as_it_is(answer)
        if is_sympy(model) and found.shape == wanted.shape:
            import sympy

            return sympy.Matrix(found) if found.ndim else sympy.sympify(found.item())
        return found if isinstance(model, np.ndarray) and found.ndim else found.tolist()

    def _near(self, found: np.ndarray, wanted: np.ndarray) -> bool:
        if found.shape != wanted.shape:
            return False
        numbers, targets = real_array(found), real_array(wanted)
        if found.dtype.kind == wanted.dtype.kind == "i":  # a count is not rounded
            return np.array_equal(found, wanted)
        if numbers is not None and targets is not None:
            if self.slip not in (None, np.asarray) and not np.isfinite(targets).all():
                return False  # −∞ for +∞ is no slip
            return near(numbers, targets, self.rtol)
        import sympy

        pairs = zip(map(sympy.sympify, found.flat), map(sympy.sympify, wanted.flat), strict=True)
        # Only a formula that holds decimals can have been rounded.
        return all(equal(a, b, self.rtol if a.has(sympy.Float) else 1e-9) for a, b in pairs)


def entries(value: Any) -> np.ndarray | None:
    """A regular array of numbers or of formulas; None for anything else."""
    if isinstance(value, dict | str | bool) or value is None:
        return None
    try:
        array = np.array(value.tolist() if is_sympy(value) and value.is_Matrix else value)
    except (ValueError, TypeError, AttributeError):
        return None
    if array.dtype.kind in "iuf":
        return array
    scalars = array.dtype == object and all(
        isinstance(item, int | float | np.number)
        or type(item).__name__ in ("Fraction", "Decimal")
        or (is_sympy(item) and hasattr(item, "as_coeff_Mul"))
        for item in array.flat
    )
    return array if scalars else None


def _ignores_its_arguments(function: Any) -> bool:
    """Whether a function stands for a constant, as a quadratic's Hessian may."""
    if not hasattr(function, "__code__") or function.__code__.co_cellvars:
        return False
    code = function.__code__
    used = {
        name
        for step in dis.get_instructions(code)
        if "LOAD_FAST" in step.opname
        for name in np.atleast_1d(step.argval)
    }
    return not used & set(code.co_varnames[: code.co_argcount])
