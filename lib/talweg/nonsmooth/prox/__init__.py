"""Convex functions that carry their value and their proximal operator, as ``tw.prox.name``."""

from talweg.nonsmooth.prox.base import Proximable
from talweg.nonsmooth.prox.custom import Custom
from talweg.nonsmooth.prox.legendre import conjugate_on_grid
from talweg.nonsmooth.prox.norms import L1, L2, LInf, Nuclear
from talweg.nonsmooth.prox.quadratic import Quadratic
from talweg.nonsmooth.prox.separable import SeparableSum
from talweg.nonsmooth.prox.sets import Affine, Ball, Box, HalfSpace, Simplex

__all__ = [
    "L1",
    "L2",
    "Affine",
    "Ball",
    "Box",
    "Custom",
    "HalfSpace",
    "LInf",
    "Nuclear",
    "Proximable",
    "Quadratic",
    "SeparableSum",
    "Simplex",
    "conjugate_on_grid",
]
