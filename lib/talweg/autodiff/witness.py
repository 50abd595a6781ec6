"""Making sure that the function which is differentiated is the one that runs on plain numbers.

It is not if it catches an error that only traced values cause, or tests the type of its argument.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

import numpy as np

from talweg.autodiff.evaluation import call, caught, evaluate, is_library, reason
from talweg.autodiff.traced import Links, Traced, plain, refuse
from talweg.core.types import Array

#: How many pairs of evaluations may explain a gap. A coin toss escapes them with probability 4⁻¹⁶.
_TRIALS = 16


class _Bare(Traced):
    def __init__(self, value: Any, origin: object) -> None:
        self.value, self.origin = value, origin

    def derive(self, value: Any, links: Links) -> Traced:
        return _Bare(value, self.origin)


def confirm(fun: Callable[[Any], Any], x: Array, y: Array, *, nearby: bool = False) -> None:
    """Refuse ``fun`` unless y, its traced value at x, is its value on numbers.

    ``nearby`` also compares them at a point close to x, since a lost term may be 0 at x itself.
    """
    if _differs(fun, x, y):
        _refuse(fun, x)
    if nearby:
        z, lost = _moved(x, 1e-3, 0), False
        with suppress(Exception):  # The caller never said that fun is defined there.
            lost = _differs(fun, z, traced_value(fun, z))
        if lost:
            _refuse(fun, z)


def _differs(fun: Callable[[Any], Any], x: Array, y: Array) -> bool:
    """Whether the gap is more than rounding or random draws make, as seen by barely moving x."""
    value = _on_numbers(fun, x)
    if value.shape != y.shape:
        return True
    if (value == y).all():
        return False
    with np.errstate(all="ignore"):
        excused = (value == y) | np.isnan(y) | (abs(value - y) < 1e-13 * abs(y))
        for trial in range(_TRIALS):
            if excused.all():
                break
            z = _moved(x, 1e-11, trial)
            for first, again in ((value, _on_numbers(fun, z)), (y, traced_value(fun, z))):
                excused |= again.shape != y.shape or abs(value - y) < 100 * abs(again - first)
    return not excused.all()


def _moved(x: Array, size: float, seed: int) -> Array:
    """x, with each entry a little further from 0, so that signs are kept."""
    return x + size * np.random.default_rng(seed).random(x.shape) * (x + (x == 0))


def _on_numbers(fun: Callable[[Any], Any], x: Array) -> Array:
    return np.asarray(plain(call(fun, np.array(x)[()])))


def traced_value(fun: Callable[[Any], Any], x: Array) -> Array:
    """fun(x), computed as either mode would, but with no derivative."""
    return np.asarray(plain(evaluate(fun, _Bare(x[()], object()))))


def _refuse(fun: Callable[[Any], Any], x: Array) -> None:
    """Run the function once more, watching for the error that it hides, so as to name it."""
    hidden: list[Exception] = []

    def watch(frame: FrameType, event: str, argument: Any) -> Any:
        if event == "exception":
            hidden.append(argument[1])
        return None if is_library(frame) else watch

    previous = sys.gettrace()
    sys.settrace(watch)
    try:
        traced_value(fun, x)
    finally:
        sys.settrace(previous)
    for error in filter(reason, hidden):
        raise caught(error)
    refuse(
        "a function that returns one thing on traced values, and something else on numbers",
        "look for a try … except, or a test of type such as isinstance or np.isscalar",
    )
