"""Unconstrained optimisation of differentiable functions."""

from talweg.smooth.gradient import coordinate_descent, gradient_descent, nesterov

__all__ = [
    "coordinate_descent",
    "gradient_descent",
    "nesterov",
]
