"""The cost of an unconstrained problem, with differences as precise as the stopping test needs."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg.blas import dnrm2

from talweg.core.differences import (
    EPSILON,
    RELATIVE_STEP,
    hessian_from_gradient,
    partial_derivative,
    second_derivative,
)
from talweg.core.driver import Stopping
from talweg.core.objective import Objective
from talweg.core.status import Halt, Status
from talweg.core.types import Array, Function

#: Plain differences serve while the gradient is this many times their error and the tolerance.
MARGIN = 1000

#: The widest step of a difference, relative to max(1, |xᵢ|).
WIDEST = 0.25


#: The Euclidean norm, free of overflow and underflow.
norm: Callable[[Array], float] = dnrm2


def finite(derivative: Array) -> Array:
    """A derivative that an algorithm cannot do without."""
    if not math.isfinite(np.vdot(derivative, derivative)) and not np.isfinite(derivative).all():
        raise Halt(Status.NON_FINITE)
    return derivative


class Cost(Objective):
    """An ``Objective`` whose finite differences sharpen as the gradient nears the tolerance.

    A plain difference of f + 10¹² is zero wherever |∇f| < 10, which would pass for convergence.

    Attributes:
        tolerance: The gradient norm that ends the run, known from the first gradient.
        error: The estimated error of the last gradient; zero when ``jac`` is given.
        careful: Whether differences are extrapolated, each with a step of its own.
        audited: Whether a line search has already compared ``jac`` with the values.
    """

    def __init__(
        self, fun: Function, jac: Function | None, hess: Function | None, stop: Stopping
    ) -> None:
        super().__init__(fun, jac, hess)
        self.stop = stop
        self.tolerance = math.nan
        self.error = 0.0
        self.careful = self.audited = False
        self._steps: dict[int, float] = {}

    def gradient(self, x: Array) -> Array:
        """∇f(x)."""
        if self.jac is not None:
            return super().gradient(x)
        rounding = self._rounding(x)
        if not self.careful:
            g = super().gradient(x)
            if math.isnan(self.tolerance):
                self.tolerance = self.stop.tolerance(norm(g))
            self.error = rounding / RELATIVE_STEP * norm(1 / np.maximum(1, np.abs(x)))
            if not norm(g) <= MARGIN * max(self.error, self.tolerance):
                return g
            self.careful = True
        g, errors = np.array([self._extrapolate(x, i, rounding) for i in range(x.size)]).T.copy()
        self.error = norm(errors)
        # A gradient lost in its own error leads nowhere: zero ends the run, and the error fails it.
        return 0 * g if self.error > max(self.tolerance, 4 * norm(g)) else g

    def partial(self, x: Array, i: int) -> float:
        """∂f/∂xᵢ, by differences."""
        if self.careful:
            return self._extrapolate(x, i, self._rounding(x))[0]
        return float(partial_derivative(self._value, x, i))

    def hessian(self, x: Array, stretch: float = 1.0) -> Array:
        """∇²f(x). ``stretch`` multiplies the step of the differences, if there are any."""
        if self.hess is not None:
            return super().hessian(x)
        if self.jac is not None:
            return hessian_from_gradient(self.gradient, x, stretch * RELATIVE_STEP)
        step = min((EPSILON * max(1.0, abs(self(x)))) ** (1 / 4), WIDEST / 4)
        return second_derivative(self._value, x, stretch * step)

    def _rounding(self, x: Array) -> float:
        """Half a unit in the last place of f(x), which extrapolation amplifies by a half."""
        return 0.75 * math.ulp(self(x))

    def _extrapolate(self, x: Array, i: int, rounding: float) -> tuple[float, float]:
        """∂f/∂xᵢ by Richardson's extrapolation, and its error, given that of a value of f.

        The step doubles while rounding dominates the error, and halves while truncation does.
        """
        size, target = max(1.0, abs(x[i])), self.tolerance / (4 * math.sqrt(x.size))

        @cache
        def quotient(step: float) -> float:
            return float(partial_derivative(self._value, x, i, step))

        def estimate(step: float) -> tuple[float, float]:
            fine, coarse = ((4 * quotient(h) - quotient(2 * h)) / 3 for h in (step, 2 * step))
            correction = (fine - coarse) / 15
            return fine + correction, abs(correction) + rounding / (step * size)

        step = self._steps.get(i, RELATIVE_STEP)
        slope, error = estimate(step)
        factor = 2.0 if error < 2 * rounding / (step * size) else 0.5
        while error > target and EPSILON < factor * step < WIDEST:
            next_slope, next_error = estimate(factor * step)
            if not next_error < error:
                break
            step, slope, error = factor * step, next_slope, next_error
        self._steps[i] = step
        return slope, error
