"""Smooth unconstrained test problems."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from talweg.core import inputs
from talweg.core.types import Array


class Rosenbrock:
    """f(x) = Σ 100 (xᵢ₊₁ − xᵢ²)² + (1 − xᵢ)², in any dimension from 2; least at (1, …, 1)."""

    def fun(self, x: ArrayLike) -> float:
        x = np.asarray(x, dtype=float)
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(axis=0)

    def jac(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        gap = x[1:] - x[:-1] ** 2
        g = np.zeros_like(x)
        g[:-1] = -400 * x[:-1] * gap - 2 * (1 - x[:-1])
        g[1:] += 200 * gap
        return g

    def hess(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=float)
        diagonal = np.zeros_like(x)
        diagonal[:-1] = 1200 * x[:-1] ** 2 - 400 * x[1:] + 2
        diagonal[1:] += 200
        return np.diag(diagonal) + np.diag(-400 * x[:-1], 1) + np.diag(-400 * x[:-1], -1)


rosenbrock = Rosenbrock()


@dataclass(frozen=True)
class Quadratic:
    """f(x) = ½ xᵀQx − bᵀx, with Q symmetric positive definite."""

    Q: Array
    b: Array

    def fun(self, x: ArrayLike) -> float:
        """f at a point, or at points stacked along further axes."""
        points = np.asarray(x, dtype=float).T
        return ((0.5 * points @ self.Q - self.b) * points).sum(axis=-1).T

    def jac(self, x: ArrayLike) -> Array:
        return self.Q @ np.asarray(x, dtype=float) - self.b

    def hess(self, x: ArrayLike) -> Array:
        return self.Q.copy()

    @property
    def solution(self) -> Array:
        return np.linalg.solve(self.Q, self.b).astype(float)

    def error(self, x: ArrayLike) -> Array:
        """f(x) − f*, free of cancellation, at a point or at each row of a history."""
        e = np.asarray(x, dtype=float) - self.solution
        return 0.5 * ((e @ self.Q) * e).sum(axis=-1)


def random_quadratic(eigenvalues: ArrayLike, seed: int = 0) -> Quadratic:
    """A quadratic with this spectrum, random axes and a random minimiser."""
    spectrum = inputs.vector(eigenvalues, "eigenvalues")
    if spectrum.min() <= 0:
        raise ValueError("eigenvalues must be positive")
    rng = np.random.default_rng(seed)
    axes, _ = np.linalg.qr(rng.standard_normal((spectrum.size, spectrum.size)))
    Q = (axes * spectrum) @ axes.T
    return Quadratic((Q + Q.T) / 2, Q @ rng.standard_normal(spectrum.size))
