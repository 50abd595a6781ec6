"""Automatic differentiation of functions written with NumPy, in forward and reverse modes.

``partials`` and ``rules`` give the derivative of each elementary operation. ``traced`` and
``functions`` intercept what NumPy is asked to do. ``forward`` and ``reverse`` apply the chain rule.
``scalars`` speeds up loops. ``evaluation`` runs the caller's function, ``witness`` confirms its
value on plain numbers, and ``derivatives`` is the interface.
"""

from talweg.autodiff import functions as functions
from talweg.autodiff import scalars as scalars
from talweg.autodiff.derivatives import grad, jacobian, jvp, vjp
from talweg.autodiff.traced import NotDifferentiable

__all__ = ["NotDifferentiable", "grad", "jacobian", "jvp", "vjp"]
