"""Reverse mode: the operations are recorded on a tape, which is then read backwards."""

from typing import Any

import numpy as np

from talweg.autodiff.partials import Entry, Partial, Scale, View
from talweg.autodiff.traced import Links, Traced


class Tape:
    """The shape of each value, x first, and an edge (j, k, partial) for each operand j of k.

    In place of a partial, ``scalars`` writes the slope between two numbers, or an entry's index.
    """

    def __init__(self) -> None:
        self.shapes: list[tuple[int, ...]] = []
        self.edges: list[tuple[int, int, Partial | float | int]] = []

    def zeros(self) -> list[Any]:
        """A zero for each value. That of a view is the same view of its operand's zero, so that
        it costs as little as the view did.
        """
        views = {k: (j, partial) for j, k, partial in self.edges if type(partial) is View}
        zeros: list[Any] = []
        for k, shape in enumerate(self.shapes):
            if shape and k in views:
                j, partial = views[k]
                zeros.append(partial.linear(zeros[j]))
            else:
                zeros.append(np.zeros(shape) if shape else 0.0)
        return zeros


class Recorded(Traced):
    """A value, and its rank on the tape."""

    def __init__(self, value: Any, tape: Tape) -> None:
        self.value, self.rank, self.origin = value, len(tape.shapes), tape
        tape.shapes.append(value.shape)

    def derive(self, value: Any, links: Links) -> Traced:
        tape = self.origin
        result = Recorded(value, tape)
        for operand, partial in links:
            tape.edges.append((operand.rank, result.rank, partial))
        return result


def sweep(tape: Tape, output: int, w: Any) -> Any:
    """Jᵀw, where J is the Jacobian of the value of rank ``output``."""
    adjoint = tape.zeros()
    adjoint[output] += w
    for j, k, partial in reversed(tape.edges):
        if isinstance(partial, float):
            adjoint[j] += partial * adjoint[k]
        elif isinstance(partial, int):
            adjoint[j][partial] += adjoint[k]
        else:
            adjoint[j] = partial.pull(adjoint[k], adjoint[j])
    return adjoint[0]


def guarded_sweep(tape: Tape, output: int, w: Any) -> Any:
    """A slower sweep, which ignores the slopes of the entries that the output does not use.

    ``reach`` marks the others with NaN, which no linear map can cancel.
    """
    adjoint, reach = tape.zeros(), tape.zeros()
    adjoint[output] += w
    reach[output] += np.where(w == 0, 0, np.nan)
    for j, k, partial in reversed(tape.edges):
        guarded = _wrapped(partial).guarded(reach[k])
        adjoint[j] = guarded.pull(adjoint[k], adjoint[j])
        reach[j] = guarded.pull(reach[k], reach[j])
    return adjoint[0]


def _wrapped(partial: Partial | float | int) -> Partial:
    if isinstance(partial, Partial):
        return partial
    return Scale(partial) if isinstance(partial, float) else Entry(partial)
