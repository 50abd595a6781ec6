"""Making sure that the function which is differentiated is the one that runs on plain numbers.

It is not if it catches an error that only traced values cause, tests the type of its argument, or
answers from a cache.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import FrameType
from typing import Any

import numpy as np

from talweg.autodiff.evaluation import call, caught, evaluate, is_library, reason
from talweg.autodiff.forward import Dual
from talweg.autodiff.traced import Links, NotDifferentiable, Traced, plain, refuse
from talweg.core.types import Array

#: How many trials may explain a gap. A coin toss escapes them with probability 4⁻¹⁶.
_TRIALS = 16
#: A generous bound on the relative error of one operation.
_ROUNDING = 1e-13


class _Bare(Traced):
    def __init__(self, value: Any, origin: object) -> None:
        self.value, self.origin = value, origin

    def derive(self, value: Any, links: Links) -> Traced:
        return _Bare(value, self.origin)


class _Rounded(Dual):
    """A value, and the effect on it of a random relative error of order 1 in each operation.

    ``origin`` draws the errors. Values are left alone, so that tests and loops end as they did.
    """

    def derive(self, value: Any, links: Links) -> Traced:
        dual: Any = super().derive(value, links)
        effect = dual.tangent + value * self.origin.normal(size=value.shape)
        return _Rounded(value, np.nan_to_num(effect, posinf=0, neginf=0), self.origin)


def confirm(fun: Callable[[Any], Any], x: Array, y: Array, *, nearby: bool = False) -> None:
    """Refuse ``fun`` unless y, its traced value at x, is its value on numbers.

    ``nearby`` also compares them at a point close to x, since a lost term may be 0 at x itself,
    and a cache may hold the value at x already.
    """
    if _differs(fun, x, y):
        _refuse(fun, x)
    if nearby:
        z, lost = _moved(x, 1e-3, 0), False
        with suppress(Exception):  # The caller never said that fun is defined there.
            try:
                lost = _differs(fun, z, traced_value(fun, z))
            except NotDifferentiable:
                lost = isinstance(_on_numbers(fun, z), Traced)
        if lost:
            _refuse(fun, z)


def _differs(fun: Callable[[Any], Any], x: Array, y: Array) -> bool:
    """Whether the gap is more than rounding or random draws make."""
    value = _on_numbers(fun, x)
    if isinstance(value, Traced) or value.shape != y.shape:
        return True
    if (value == y).all():
        return False
    with np.errstate(all="ignore"):
        gap = abs(value - y)
        excused = (value == y) | np.isnan(y) | (gap < _ROUNDING * abs(y))
        excuses = _excuses(fun, x, value, y)
        while not excused.all() and (excuse := next(excuses, None)) is not None:
            excused |= excuse
    return not excused.all()


def _excuses(fun: Callable[[Any], Any], x: Array, value: Array, y: Array) -> Iterator[Any]:
    """For one trial after another, the entries whose gap it explains."""
    gap = abs(value - y)
    for trial in range(_TRIALS):
        for first, run in ((value, _on_numbers), (y, traced_value)):
            with suppress(Exception):  # A draw, or a test that rounding decides, may change.
                again = run(fun, _moved(x, 1e-11, trial))
                yield again.shape != y.shape or (
                    (gap < 100 * abs(again - first)) | (np.isfinite(again) != np.isfinite(first))
                )
        with suppress(Exception):  # Every other time beside x: at a minimum, the effect is 0.
            z, errors = _moved(x, 1e-3 * (trial % 2), trial), np.random.default_rng(trial)
            rounded = evaluate(fun, _Rounded(z, z * errors.normal(size=x.shape), errors))
            yield gap < _ROUNDING * abs(rounded.tangent)


def _moved(x: Array, size: float, seed: int) -> Array:
    """x, with each entry a little further from 0, so that signs are kept."""
    with np.errstate(all="ignore"):
        return x + size * np.random.default_rng(seed).random(x.shape) * (x + (x == 0))


def _on_numbers(fun: Callable[[Any], Any], x: Array) -> Any:
    """fun(x), which is traced only if fun has kept something of an earlier call."""
    return call(fun, np.array(x)[()])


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
        "look for a try … except, a cache, or a test of type such as isinstance or np.isscalar",
    )
