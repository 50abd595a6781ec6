"""Calling on symbols a function that was written for numbers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np


@contextmanager
def on_symbols(function: Callable[..., Any]) -> Iterator[None]:
    """For a while, let SymPy's functions stand for NumPy's and ``math``'s where this one looks."""
    namespace = getattr(function, "__globals__", {})
    lifted = {
        name: lift for name, value in namespace.items() if (lift := _lift(value)) is not value
    }
    own = {name: namespace[name] for name in lifted}
    namespace.update(lifted)
    try:
        yield
    finally:
        namespace.update(own)


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _lift(getattr(self._module, name))


def _lift(value: Any) -> Any:
    import sympy

    if value is np or value is math:
        return _Module(value)
    if value is np.array or value is np.asarray:
        return lambda entries, *_, **__: np.array(entries, dtype=object)
    if value is np.zeros or value is np.empty:
        return lambda shape, *_, **__: np.zeros(shape, dtype=object)
    if value is np.pi or value is math.pi:
        return sympy.pi
    name = getattr(value, "__name__", None) if callable(value) else None
    if not (isinstance(value, np.ufunc) or value is getattr(math, str(name), ...)):
        return value
    others = {
        "hypot": lambda x, y: sympy.sqrt(x**2 + y**2),
        "log1p": lambda x: sympy.log(1 + x),
        "log2": lambda x: sympy.log(x, 2),
        "log10": lambda x: sympy.log(x, 10),
        "expm1": lambda x: sympy.exp(x) - 1,
        "fabs": sympy.Abs,
        "maximum": sympy.Max,
        "minimum": sympy.Min,
        "pow": sympy.Pow,
    }
    twin = others.get(str(name)) or getattr(sympy, str(name).replace("arc", "a"), None)
    return value if twin is None else lambda *xs: np.frompyfunc(twin, len(xs), 1)(*xs)
