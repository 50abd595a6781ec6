"""Running the caller's function on a traced value, so that no refusal is obscure or lost."""

import re
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from talweg.autodiff.traced import REFUSALS, NotDifferentiable, Traced, operand

#: NumPy's ways of saying that an operation has no loop for an array of objects.
_NO_LOOP = re.compile(
    r"(?:ufunc '|no callable )(\w+)(?:' not supported|' input.* dtype\('O'\)| method)"
)
_LIBRARIES = ("numpy.", "scipy.", "talweg.autodiff.")


def evaluate(fun: Callable[..., Any], x: Traced) -> Any:
    """fun(x), as one traced value or one constant."""
    refusals: list[NotDifferentiable] = []
    token = REFUSALS.set(refusals)
    try:
        y = call(fun, x)
    except Exception as error:
        if why := reason(error):
            raise _quoting(why, error) from None
        error.add_note("This was raised while tw.autodiff ran the function on traced values.")
        raise
    finally:
        REFUSALS.reset(token)
    if refusals:
        raise caught(refusals[0])
    if isinstance(y, Traced):
        x.check(y)
    return y


def call(fun: Callable[..., Any], x: Any) -> Any:
    """fun(x), traced or not, without NumPy's warnings."""
    with np.errstate(all="ignore"):
        y = fun(x)
        if y is None:
            raise ValueError("fun must return real numbers, not None")
        return operand(y)


def reason(error: Exception) -> str | None:
    """What could not be differentiated, if that is the cause of the error."""
    cause = error.__cause__ or error  # NumPy rewords what an assignment raises.
    if isinstance(cause, NotDifferentiable):
        return str(cause)
    for frame, _ in traceback.walk_tb(error.__traceback__) if isinstance(error, TypeError) else ():
        if frame.f_globals.get("__name__", "").startswith("scipy."):
            return f"cannot differentiate SciPy's {frame.f_code.co_name}: write it with NumPy"
    if found := _NO_LOOP.search(str(error)):
        return (
            f"cannot differentiate {found[1].removesuffix('1')} on an array of objects: write "
            "np.stack([a, b]) for np.array([a, b]), x for np.asarray(x), and A @ x for A.dot(x)"
        )
    return None


def caught(error: Exception) -> NotDifferentiable:
    """The refusal for an error that the function hid."""
    return _quoting(f"{reason(error)} (the function caught this error and went on)", error)


def is_library(frame: FrameType) -> bool:
    """Whether this frame runs lines that are not the caller's."""
    return bool(frame.f_globals.get("__name__", "").startswith(_LIBRARIES))


def _quoting(why: str, error: Exception) -> NotDifferentiable:
    """A refusal that quotes the last of the caller's lines that the error went through."""
    trace = error.__traceback__
    lines = [
        summary.line
        for (frame, _), summary in zip(
            traceback.walk_tb(trace), traceback.extract_tb(trace), strict=True
        )
        if not is_library(frame)
    ]
    message = f"{why}\n    in: {lines[-1]}" if lines and lines[-1] else why
    return NotDifferentiable(message).with_traceback(trace)
