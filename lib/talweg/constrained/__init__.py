"""Optimisation under equality and inequality constraints."""

from talweg.constrained.active_set import active_set
from talweg.constrained.simplex import simplex
from talweg.constrained.water_filling import water_filling

__all__ = [
    "active_set",
    "simplex",
    "water_filling",
]
