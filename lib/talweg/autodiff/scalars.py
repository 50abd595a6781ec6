"""A short cut for reverse mode in loops: on numbers, the tape takes a bare slope or index.

The rules are the same. What is saved is the checking and wrapping that arrays need.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from talweg.autodiff import rules
from talweg.autodiff.reverse import Recorded
from talweg.autodiff.traced import OPERATORS, Traced

_NUMBER = np.float64
_CONSTANTS = {int, float, _NUMBER}


def _operator(name: str, reflected: bool) -> Callable[[Any, Any], Any]:
    general = getattr(Traced, f"__r{name}__" if reflected else f"__{name}__")
    compute, (left, right) = getattr(operator, name), rules.SLOPES[OPERATORS[name]]

    def method(a: Recorded, b: Any) -> Any:
        u, tape = a.value, a.origin
        if type(u) is not _NUMBER:
            return general(a, b)
        if type(b) in _CONSTANTS and b:  # A zero also cancels infinite slopes: see Scale.
            v = float(b)
            y = Recorded(compute(v, u) if reflected else compute(u, v), tape)
            slope = right(y.value, v, u) if reflected else left(y.value, u, v)
            tape.edges.append((a.rank, y.rank, slope))
        elif type(b) is Recorded and b.origin is tape and type(v := b.value) is _NUMBER:
            y = Recorded(compute(u, v), tape)
            tape.edges.append((a.rank, y.rank, left(y.value, u, v)))
            tape.edges.append((b.rank, y.rank, right(y.value, u, v)))
        else:
            return general(a, b)
        return y

    return method


def _entry(a: Recorded, index: Any) -> Any:
    if type(index) is not int or a.value.ndim != 1:
        return Traced.__getitem__(a, index)
    y = Recorded(a.value[index], a.origin)
    a.origin.edges.append((a.rank, y.rank, index))
    return y


Recorded.__getitem__ = _entry  # type: ignore[method-assign, assignment]
for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(Recorded, f"__{_name}__", _operator(_name, reflected=False))
    setattr(Recorded, f"__r{_name}__", _operator(_name, reflected=True))
