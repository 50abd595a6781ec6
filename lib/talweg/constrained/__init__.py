"""Optimisation under equality and inequality constraints."""

from talweg.constrained.water_filling import water_filling

__all__ = [
    "water_filling",
]
