"""Running an exercise's own code in a namespace that the student never touches."""

import copy
import io
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from types import FunctionType
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import display
from IPython.utils.capture import capture_output

from talweg.verify.judge.exercise import Exercise


class Replay:
    """The statement's code, or that and the solutions, run once and only as far as is asked.

    All its functions share one dictionary of globals, which ``at`` rewinds to any position.
    """

    def __init__(self, exercise: Exercise, parameters: Mapping[str, Any], *, solved: bool) -> None:
        self._steps, self._parameters = exercise.steps, dict(parameters)
        self._roles = ("parameters", "given", "solution" if solved else "helper")
        self._namespace: dict[str, Any] = {}
        self._states: list[dict[str, Any]] = [{"__name__": "talweg_exercise", "display": display}]

    def at(self, position: int) -> dict[str, Any]:
        """The namespace after this many steps, with fresh copies of its arrays."""
        while len(self._states) <= position:
            self._states.append(self._advance())
        return self._rewind(self._states[position])

    def _advance(self) -> dict[str, Any]:
        step, before = self._steps[len(self._states) - 1], self._states[-1]
        if step.idle or step.role not in self._roles:
            return before
        with quiet():
            # Assertions are the corrigé's own tests: they only take time here.
            exec(compile(step.source, "<énoncé>", "exec", optimize=1), self._rewind(before))
        after = dict(self._namespace)
        if step.role == "parameters":
            after |= self._parameters
        elif step.role == "solution" and "rng" in before:
            after["rng"] = before["rng"]  # later data are the workbook's, which has no solution
        return after

    def _rewind(self, state: dict[str, Any]) -> dict[str, Any]:
        self._namespace.clear()
        self._namespace.update({name: fresh(value) for name, value in state.items()})
        return self._namespace


def fresh(value: Any) -> Any:
    """A copy of what code is likely to alter in place; anything else as it is."""
    if type(value) in (list, tuple):
        return type(value)(map(fresh, value))
    if type(value) is dict and "__import__" not in value:
        return {key: fresh(item) for key, item in value.items()}
    return copy.deepcopy(value) if isinstance(value, np.ndarray | np.random.Generator) else value


def same(theirs: Any, ours: Any) -> bool:
    """Whether a student's variable still holds what the statement gave it."""
    if theirs is ours or isinstance(ours, np.random.Generator):
        return True
    if isinstance(ours, FunctionType) and isinstance(theirs, FunctionType):
        first, second = theirs.__code__, ours.__code__
        return (first.co_code, first.co_names) == (second.co_code, second.co_names)
    try:
        if isinstance(ours, np.ndarray | float | int):
            return np.shape(theirs) == np.shape(ours) and np.allclose(theirs, ours, 1e-12, 0, True)
        if type(theirs) is not type(ours):
            return False
        if isinstance(ours, dict):
            return theirs.keys() == ours.keys() and all(same(theirs[k], ours[k]) for k in ours)
        if isinstance(ours, list | tuple):
            return len(theirs) == len(ours) and all(map(same, theirs, ours))
        if type(ours).__module__.startswith("talweg") and hasattr(ours, "__dict__"):
            return same(vars(theirs), vars(ours))
        return bool(theirs == ours)
    except (TypeError, ValueError):
        return False


@contextmanager
def quiet() -> Iterator[None]:
    """Let nothing through: no text, warning or figure."""
    before = _figures()
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.enter_context(redirect_stdout(_Sink()))
        stack.enter_context(redirect_stderr(_Sink()))
        if get_ipython() is not None:
            stack.enter_context(capture_output(stdout=False, stderr=False))
        try:
            yield
        finally:
            for number in _figures() - before:
                sys.modules["matplotlib.pyplot"].close(number)


def _figures() -> set[int]:
    pyplot = sys.modules.get("matplotlib.pyplot")
    return set(pyplot.get_fignums()) if pyplot else set()


class _Sink(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)
