"""Non-smooth convex optimisation."""

from talweg.nonsmooth import prox
from talweg.nonsmooth.completion import complete_matrix
from talweg.nonsmooth.forward_backward import projected_gradient, proximal_gradient
from talweg.nonsmooth.sparse_regression import lasso

__all__ = [
    "complete_matrix",
    "lasso",
    "projected_gradient",
    "prox",
    "proximal_gradient",
]
