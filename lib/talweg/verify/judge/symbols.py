"""Reading a student's formulas in the statement's symbols."""

import inspect
import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from talweg.verify.judge.lifting import on_symbols


def is_sympy(value: Any) -> bool:
    """Whether this is a SymPy expression or matrix. SymPy is not loaded to find out."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def free_symbols(value: Any) -> set[Any]:
    """The symbols of an expression, or of any nest of expressions."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = list(value.flat)
    if isinstance(value, list | tuple | set):
        return set().union(*map(free_symbols, value))
    return set(value.free_symbols) if is_sympy(value) else set()


def is_function(value: Any) -> bool:
    """Whether the value is meant to be called, which a SymPy symbol only seems to be."""
    return callable(value) and (not is_sympy(value) or type(value).__name__ == "Lambda")


class Symbols:
    """The statement's symbols, in the order of their declaration."""

    def __init__(self, statement: Mapping[str, Any], student: Mapping[str, Any]) -> None:
        declared = {name: value for name, value in statement.items() if _is_symbol(value)}
        self._numbers = {n: v for n, v in statement.items() if isinstance(v, int | float)}
        self.all = list(dict.fromkeys(declared.values()))
        self._by_name = {_plain(name): symbol for name, symbol in declared.items()}
        self._by_name |= {_plain(symbol.name): symbol for symbol in self.all}
        self._by_variable = {
            student[name]: symbol
            for name, symbol in declared.items()
            if _is_symbol(student.get(name))
        }

    def adopt(self, formula: Any) -> Any:
        """The formula, each symbol that was declared again replaced by the statement's."""
        if getattr(formula, "is_Poly", False):
            formula = formula.as_expr()
        return formula.xreplace(
            {
                symbol: self._by_name.get(
                    _plain(str(symbol)), self._by_variable.get(symbol, symbol)
                )
                for symbol in formula.free_symbols - set(self.all)
            }
        )

    def evaluated(self, formula: Any) -> Any:
        """The formula, each symbol that bears the name of a given number replaced by it."""
        numbers = {_plain(name): value for name, value in self._numbers.items()}
        unknown = free_symbols(formula) - set(self.all)
        values = {s: numbers[_plain(str(s))] for s in unknown if _plain(str(s)) in numbers}
        return formula.subs(values) if is_sympy(formula) else formula

    def formula(self, function: Callable[..., Any], model: Any) -> Any:
        """A function's value at the symbols that its arguments name, or else at the model's."""
        names = _parameters(function)
        wanted = [symbol for symbol in self.all if symbol in free_symbols(model)]
        with on_symbols(function):
            if all(_plain(name) in self._by_name for name in names):
                try:
                    return function(*(self._by_name[_plain(name)] for name in names))
                except TypeError:
                    if len(names) > 1:  # a single x may be the vector (x, y)
                        raise
            if len(names) == 1 and len(wanted) > 1:
                return function(np.array(wanted))
            return function(*wanted)

    def function(self, formula: Any, model: Callable[..., Any]) -> Callable[..., Any]:
        """A formula, or a constant, as a function of the model's arguments."""
        names, symbols = list(map(_plain, _parameters(model))), free_symbols(formula)
        if not symbols:
            return lambda *_: formula
        import sympy

        evaluate = sympy.lambdify(list(symbols), formula)

        def function(*arguments: Any) -> Any:
            values = dict(zip(names, arguments, strict=False))
            for name, argument in list(values.items()):
                values |= {f"{name}{i}": x for i, x in enumerate(np.ravel(argument), start=1)}
            if len(symbols) == len(arguments) == np.size(arguments[0]) == 1:
                return evaluate(*arguments)
            return evaluate(*(values[_plain(symbol.name)] for symbol in symbols))

        return function


def _is_symbol(value: Any) -> bool:
    return is_sympy(value) and bool(getattr(value, "is_Symbol", False))


def _plain(name: str) -> str:
    """``x_1``, ``x_{1}`` and ``x1`` are one name."""
    return re.sub(r"[\\_{}]", "", name)


def _parameters(function: Any) -> list[str]:
    if is_sympy(function):
        return list(map(str, function.variables))
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.default is parameter.empty]
