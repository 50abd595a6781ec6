"""Non-smooth convex optimisation."""

from talweg.nonsmooth import prox
from talweg.nonsmooth.forward_backward import projected_gradient, proximal_gradient
from talweg.nonsmooth.sparse_regression import lasso

__all__ = [
    "lasso",
    "projected_gradient",
    "prox",
    "proximal_gradient",
]
