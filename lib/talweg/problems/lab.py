"""The five runs of the unconstrained lab projects."""

import numpy as np
from numpy.typing import ArrayLike

from talweg.core.types import Array
from talweg.problems.smooth import Rosenbrock, rosenbrock


class LabQuadratic:
    """f₁(x) = 2(x₁ + x₂ + x₃ − 3)² + (x₁ − x₂)² + (x₂ − x₃)², least at (1, 1, 1)."""

    def fun(self, x: ArrayLike) -> float:
        a, b, c = np.asarray(x, dtype=float)
        return 2 * (a + b + c - 3) ** 2 + (a - b) ** 2 + (b - c) ** 2

    def jac(self, x: ArrayLike) -> Array:
        return self.hess(x) @ (np.asarray(x, dtype=float) - 1)

    def hess(self, x: ArrayLike) -> Array:
        return np.array([[6.0, 2, 4], [2, 8, 2], [4, 2, 6]])


def lab_starts() -> dict[str, tuple[LabQuadratic | Rosenbrock, Array]]:
    """The cost and starting point of the runs A to E. At E the Hessian is singular."""
    return {
        "A": (LabQuadratic(), np.array([1.0, 0, 0])),
        "B": (LabQuadratic(), np.array([10, 3, -2.2])),
        "C": (rosenbrock, np.array([-1.2, 1])),
        "D": (rosenbrock, np.array([10.0, 0])),
        "E": (rosenbrock, np.array([0, 1 / 200])),
    }
