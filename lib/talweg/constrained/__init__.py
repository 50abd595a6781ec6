"""Optimisation under equality and inequality constraints."""

from talweg.constrained.active_set import active_set
from talweg.constrained.interior_point import interior_point
from talweg.constrained.nonlinear.barrier import log_barrier
from talweg.constrained.nonlinear.conic import second_order_cone
from talweg.constrained.nonlinear.elimination import variable_elimination
from talweg.constrained.nonlinear.lagrange_newton import newton_kkt
from talweg.constrained.nonlinear.penalty import augmented_lagrangian, quadratic_penalty
from talweg.constrained.nonlinear.saddle import arrow_hurwicz, uzawa
from talweg.constrained.nonlinear.sequential import sqp
from talweg.constrained.simplex import simplex
from talweg.constrained.water_filling import water_filling

__all__ = [
    "active_set",
    "arrow_hurwicz",
    "augmented_lagrangian",
    "interior_point",
    "log_barrier",
    "newton_kkt",
    "quadratic_penalty",
    "second_order_cone",
    "simplex",
    "sqp",
    "uzawa",
    "variable_elimination",
    "water_filling",
]
