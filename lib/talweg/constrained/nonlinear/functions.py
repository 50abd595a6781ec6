"""A caller's constraint function, with its Jacobian."""

import numpy as np

from talweg.core import inputs
from talweg.core.differences import hessian_from_gradient, partial_derivative, second_derivative
from talweg.core.evaluation import evaluate
from talweg.core.types import Array, Function

#: The steps that a difference tries in turn, relative to max(1, |xⱼ|).
_STEPS = 4.0 ** -np.arange(4, 17)


class ConstraintBlock:
    """A function from Rⁿ to Rᵐ, or None for m = 0: checked, and differentiated if need be."""

    def __init__(self, fun: Function | None, jac: Function | None, name: str, x0: Array) -> None:
        if fun is None and jac is not None:
            raise ValueError(f"{name}_jac is given without {name}")
        self.name = name
        self.jac = None if jac is None else inputs.function(jac, f"{name}_jac")
        self.fun = (lambda x: ()) if fun is None else inputs.function(fun, name)
        self.size = self._count(x0)

    def __call__(self, x: Array) -> Array:
        """c(x)."""
        return evaluate(self.fun, x, self.name, (self.size,)) if self.size else np.zeros(0)

    def jacobian(self, x: Array) -> Array:
        """The m × n matrix whose row i is ∇cᵢ(x)."""
        if not self.size:
            return np.zeros((0, x.size))
        if self.jac is None:
            return np.column_stack([self._column(x, j) for j in range(x.size)])
        return evaluate(self.jac, x, f"{self.name}_jac", (self.size, x.size))

    def curvature(self, x: Array, lam: Array) -> Array:
        """Σ λᵢ∇²cᵢ(x), by differences."""
        used = lam != 0
        if not used.any():
            return np.zeros((x.size, x.size))
        if self.jac is None:
            return second_derivative(lambda y: lam[used] @ self(y)[used], x)
        return hessian_from_gradient(lambda y: lam[used] @ self.jacobian(y)[used], x)

    def _column(self, x: Array, j: int) -> Array:
        """∂c/∂xⱼ by Richardson's extrapolation. Each row keeps the step that suits it best.

        Multipliers magnify the error of a Jacobian, so that plain differences are not enough.
        """
        wide, middle = (partial_derivative(self, x, j, step) for step in _STEPS[:2])
        coarse = middle + (middle - wide) / 15
        slope, error = coarse, np.abs(middle - wide)
        unsettled = ~(error <= 1e-11 * np.abs(slope))
        error = np.full(self.size, np.inf)
        for step in _STEPS[2:]:
            if not unsettled.any():
                break
            narrow = partial_derivative(self, x, j, step)
            fine = narrow + (narrow - middle) / 15
            change = np.abs(fine - coarse)
            better = unsettled & (change < error)
            slope = np.where(better, fine + (fine - coarse) / 255, slope)
            converging, error = change < error / 10, np.where(better, change, error)
            unsettled &= ~(error <= np.where(converging, 1e-8, 1e-3) * np.abs(slope))
            middle, coarse = narrow, fine
        return slope

    def _count(self, x0: Array) -> int:
        sizes = []

        def measure(x: Array) -> float:
            sizes.append(np.size(self.fun(x)))
            return 0.0

        with np.errstate(all="ignore"):
            evaluate(measure, x0, self.name, ())
        if not sizes:
            raise ValueError(f"{self.name} is not defined at x0")
        return sizes[0]
