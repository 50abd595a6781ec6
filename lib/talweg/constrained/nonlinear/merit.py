"""The line search of SQP, on an exact penalty function."""

from contextlib import suppress

import numpy as np

from talweg.constrained.nonlinear.problem import Point
from talweg.constrained.nonlinear.quadratic_model import quadratic_step
from talweg.core.status import Halt, Status
from talweg.core.types import Array

#: The longest move, relative to max(1, ‖x‖), and the most halvings of it.
_REACH, _HALVINGS = 2.0, 25

#: One second-order correction suffices near the solution; further out it takes a few.
_CORRECTIONS = 3


def merit_search(
    point: Point, d: Array, B: Array, lam: Array, mu: Array, correction: bool
) -> tuple[Point, float, bool]:
    """Armijo's rule on f + Σ μᵢ|violationᵢ|: the new point, α, and whether d was corrected."""

    def accepts(trial: Point, alpha: float) -> bool:
        change = trial.f - point.f + mu @ (np.abs(trial.violation) - np.abs(point.violation))
        return change <= 1e-4 * alpha * slope + noise and trial.is_finite()

    program = point.program
    slope = min(float(point.g @ d - mu @ np.abs(point.violation)), 0.0)
    noise = point.rounding(mu)
    alpha = min(1.0, _REACH * point.units.max() / np.abs(d).max())
    for _ in range(_HALVINGS if alpha > 1e-6 or program.is_feasible(point) else 0):
        trial = program.at(point.x + alpha * d)
        if accepts(trial, alpha):
            return trial, alpha, False
        if correction and alpha == 1 and trial.violation.any():
            with suppress(Halt):
                bent = d
                for _ in range(_CORRECTIONS):
                    bent = quadratic_step(point, B, trial.c - point.J @ bent, guess=lam)[0]
                    trial = program.at(point.x + bent)
                    if np.linalg.norm(bent - d) > np.linalg.norm(d) or not trial.is_finite():
                        break
                    if accepts(trial, 1.0):
                        return trial, 1.0, True
        alpha /= 2
    raise Halt(Status.LINE_SEARCH_FAILED)
