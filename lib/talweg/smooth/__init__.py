"""Unconstrained optimisation of differentiable functions."""

from talweg.smooth.conjugate import conjugate_gradient
from talweg.smooth.gradient import coordinate_descent, gradient_descent, nesterov
from talweg.smooth.newton_method import newton, newton_root
from talweg.smooth.nonlinear import nonlinear_cg
from talweg.smooth.quasi_newton import bfgs, dfp
from talweg.smooth.scipy_method import as_scipy
from talweg.smooth.subproblem import cauchy_step, truncated_cg
from talweg.smooth.trust import trust_region

__all__ = [
    "as_scipy",
    "bfgs",
    "cauchy_step",
    "conjugate_gradient",
    "coordinate_descent",
    "dfp",
    "gradient_descent",
    "nesterov",
    "newton",
    "newton_root",
    "nonlinear_cg",
    "truncated_cg",
    "trust_region",
]
