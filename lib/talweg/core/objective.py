"""A caller's cost function, as the algorithms see it."""

from talweg.core import inputs
from talweg.core.differences import derivative, hessian_from_gradient, second_derivative
from talweg.core.evaluation import evaluate
from talweg.core.types import Array, Function


class Objective:
    """A function with its gradient and Hessian: checked, counted, and approximated if missing."""

    def __init__(
        self, fun: Function, jac: Function | None = None, hess: Function | None = None
    ) -> None:
        self.fun = inputs.function(fun, "fun")
        self.jac = None if jac is None else inputs.function(jac, "jac")
        self.hess = None if hess is None else inputs.function(hess, "hess")
        self.nfev = self.njev = self.nhev = 0

    def __call__(self, x: Array) -> float:
        """f(x), or NaN outside the domain."""
        return float(self._value(x))

    def gradient(self, x: Array) -> Array:
        """∇f(x)."""
        if self.jac is None:
            return derivative(self._value, x)
        self.njev += 1
        return evaluate(self.jac, x, "jac", x.shape)

    def hessian(self, x: Array) -> Array:
        """∇²f(x), dense."""
        inputs.fits_in_memory((x.size, x.size), "x0")
        if self.hess is not None:
            self.nhev += 1
            return evaluate(self.hess, x, "hess", (x.size, x.size))
        if self.jac is None:
            return second_derivative(self._value, x)
        return hessian_from_gradient(self.gradient, x)

    def _value(self, x: Array) -> Array:
        self.nfev += 1
        return evaluate(self.fun, x, "fun", ())
