"""Problems of W. Hock and K. Schittkowski, Test Examples for Nonlinear Programming Codes (1981).

They keep their numbers, their starting points and their sign: the inequalities are written ≥ 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import inf, log, sin, sqrt

from talweg.core.types import Array, Function


@dataclass(frozen=True)
class HockSchittkowski:
    """A start, the optimal value, and formulas that take x₁, x₂... as separate arguments."""

    x0: Sequence[float]
    optimum: float
    cost: Callable[..., Any]
    zero: Callable[..., list[Any]] | None = None
    positive: Callable[..., list[Any]] | None = None
    lower: float | Sequence[float] = -inf
    upper: float | Sequence[float] = inf

    def arguments(self, derivatives: bool = True) -> dict[str, Any]:
        """The keywords of ``sqp`` or ``augmented_lagrangian``. The bounds come last in ``ineq``."""
        named: dict[str, Any] = {"fun": lambda x: self.cost(*x)}
        if zero := self.zero:
            named["eq"] = lambda x: np.array(zero(*x))
        if self._ineq(np.array(self.x0, dtype=float)).size:
            named["ineq"] = self._ineq
        if derivatives:
            names = {"fun": "jac", "eq": "eq_jac", "ineq": "ineq_jac"}
            named |= {names[name]: _derivative(function) for name, function in named.items()}
        return named | {"x0": np.array(self.x0, dtype=float)}

    def _ineq(self, x: Array) -> Array:
        lower, upper = (np.broadcast_to(bound, x.shape) for bound in (self.lower, self.upper))
        general = -np.array(self.positive(*x) if self.positive else [])
        return np.concatenate([general, (lower - x)[lower > -inf], (x - upper)[upper < inf]])


def _derivative(fun: Function) -> Function:
    """Im fun(x + ih)/h, which is exact to rounding since it subtracts nothing."""
    return lambda x: np.stack([np.imag(fun(x + 1e-30j * e)) * 1e30 for e in np.eye(len(x))], -1)


HOCK_SCHITTKOWSKI = {
    6: HockSchittkowski(
        x0=[-1.2, 1],
        optimum=0,
        cost=lambda x1, x2: (1 - x1) ** 2,
        zero=lambda x1, x2: [10 * (x2 - x1**2)],
    ),
    7: HockSchittkowski(
        x0=[2, 2],
        optimum=-sqrt(3),
        cost=lambda x1, x2: log(1 + x1**2) - x2,
        zero=lambda x1, x2: [(1 + x1**2) ** 2 + x2**2 - 4],
    ),
    10: HockSchittkowski(
        x0=[-10, 10],
        optimum=-1,
        cost=lambda x1, x2: x1 - x2,
        positive=lambda x1, x2: [-3 * x1**2 + 2 * x1 * x2 - x2**2 + 1],
    ),
    11: HockSchittkowski(
        x0=[4.9, 0.1],
        optimum=-8.498464223,
        cost=lambda x1, x2: (x1 - 5) ** 2 + x2**2 - 25,
        positive=lambda x1, x2: [x2 - x1**2],
    ),
    14: HockSchittkowski(
        x0=[2, 2],
        optimum=9 - 2.875 * sqrt(7),
        cost=lambda x1, x2: (x1 - 2) ** 2 + (x2 - 1) ** 2,
        zero=lambda x1, x2: [x1 - 2 * x2 + 1],
        positive=lambda x1, x2: [1 - x1**2 / 4 - x2**2],
    ),
    19: HockSchittkowski(
        x0=[20.1, 5.84],
        optimum=-6961.81388,
        cost=lambda x1, x2: (x1 - 10) ** 3 + (x2 - 20) ** 3,
        positive=lambda x1, x2: [
            (x1 - 5) ** 2 + (x2 - 5) ** 2 - 100,
            82.81 - (x2 - 5) ** 2 - (x1 - 6) ** 2,
        ],
        lower=[13, 0],
        upper=100,
    ),
    21: HockSchittkowski(
        x0=[-1, -1],
        optimum=-99.96,
        cost=lambda x1, x2: 0.01 * x1**2 + x2**2 - 100,
        positive=lambda x1, x2: [10 * x1 - x2 - 10],
        lower=[2, -50],
        upper=50,
    ),
    26: HockSchittkowski(
        x0=[-2.6, 2, 2],
        optimum=0,
        cost=lambda x1, x2, x3: (x1 - x2) ** 2 + (x2 - x3) ** 4,
        zero=lambda x1, x2, x3: [(1 + x2**2) * x1 + x3**4 - 3],
    ),
    27: HockSchittkowski(
        x0=[2, 2, 2],
        optimum=0.04,
        cost=lambda x1, x2, x3: 0.01 * (x1 - 1) ** 2 + (x2 - x1**2) ** 2,
        zero=lambda x1, x2, x3: [x1 + x3**2 + 1],
    ),
    29: HockSchittkowski(
        x0=[1, 1, 1],
        optimum=-16 * sqrt(2),
        cost=lambda x1, x2, x3: -x1 * x2 * x3,
        positive=lambda x1, x2, x3: [48 - x1**2 - 2 * x2**2 - 4 * x3**2],
    ),
    33: HockSchittkowski(
        x0=[0, 0, 3],
        optimum=sqrt(2) - 6,
        cost=lambda x1, x2, x3: (x1 - 1) * (x1 - 2) * (x1 - 3) + x3,
        positive=lambda x1, x2, x3: [x3**2 - x1**2 - x2**2, x1**2 + x2**2 + x3**2 - 4],
        lower=0,
        upper=[inf, inf, 5],
    ),
    35: HockSchittkowski(
        x0=[0.5, 0.5, 0.5],
        optimum=1 / 9,
        cost=lambda x1, x2, x3: (
            9 - 8 * x1 - 6 * x2 - 4 * x3 + 2 * x1**2 + 2 * x2**2 + x3**2 + 2 * x1 * x2 + 2 * x1 * x3
        ),
        positive=lambda x1, x2, x3: [3 - x1 - x2 - 2 * x3],
        lower=0,
    ),
    36: HockSchittkowski(
        x0=[10, 10, 10],
        optimum=-3300,
        cost=lambda x1, x2, x3: -x1 * x2 * x3,
        positive=lambda x1, x2, x3: [72 - x1 - 2 * x2 - 2 * x3],
        lower=0,
        upper=[20, 11, 42],
    ),
    39: HockSchittkowski(
        x0=[2, 2, 2, 2],
        optimum=-1,
        cost=lambda x1, x2, x3, x4: -x1,
        zero=lambda x1, x2, x3, x4: [x2 - x1**3 - x3**2, x1**2 - x2 - x4**2],
    ),
    40: HockSchittkowski(
        x0=[0.8, 0.8, 0.8, 0.8],
        optimum=-0.25,
        cost=lambda x1, x2, x3, x4: -x1 * x2 * x3 * x4,
        zero=lambda x1, x2, x3, x4: [x1**3 + x2**2 - 1, x1**2 * x4 - x3, x4**2 - x2],
    ),
    43: HockSchittkowski(
        x0=[0, 0, 0, 0],
        optimum=-44,
        cost=lambda x1, x2, x3, x4: (
            x1**2 + x2**2 + 2 * x3**2 + x4**2 - 5 * x1 - 5 * x2 - 21 * x3 + 7 * x4
        ),
        positive=lambda x1, x2, x3, x4: [
            8 - x1**2 - x2**2 - x3**2 - x4**2 - x1 + x2 - x3 + x4,
            10 - x1**2 - 2 * x2**2 - x3**2 - 2 * x4**2 + x1 + x4,
            5 - 2 * x1**2 - x2**2 - x3**2 - 2 * x1 + x2 + x4,
        ],
    ),
    46: HockSchittkowski(
        x0=[sqrt(2) / 2, 1.75, 0.5, 2, 2],
        optimum=0,
        cost=lambda x1, x2, x3, x4, x5: (
            (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6
        ),
        zero=lambda x1, x2, x3, x4, x5: [x1**2 * x4 + sin(x4 - x5) - 1, x2 + x3**4 * x4**2 - 2],
    ),
    61: HockSchittkowski(
        x0=[0, 0, 0],
        optimum=-143.6461422,
        cost=lambda x1, x2, x3: 4 * x1**2 + 2 * x2**2 + 2 * x3**2 - 33 * x1 + 16 * x2 - 24 * x3,
        zero=lambda x1, x2, x3: [3 * x1 - 2 * x2**2 - 7, 4 * x1 - x3**2 - 11],
    ),
    63: HockSchittkowski(
        x0=[2, 2, 2],
        optimum=961.7151721,
        cost=lambda x1, x2, x3: 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3,
        zero=lambda x1, x2, x3: [8 * x1 + 14 * x2 + 7 * x3 - 56, x1**2 + x2**2 + x3**2 - 25],
        lower=0,
    ),
    64: HockSchittkowski(
        x0=[1, 1, 1],
        optimum=6299.842428,
        cost=lambda x1, x2, x3: 5 * x1 + 50000 / x1 + 20 * x2 + 72000 / x2 + 10 * x3 + 144000 / x3,
        positive=lambda x1, x2, x3: [1 - 4 / x1 - 32 / x2 - 120 / x3],
        lower=1e-05,
    ),
    65: HockSchittkowski(
        x0=[-5, 5, 0],
        optimum=0.9535288567,
        cost=lambda x1, x2, x3: (x1 - x2) ** 2 + (x1 + x2 - 10) ** 2 / 9 + (x3 - 5) ** 2,
        positive=lambda x1, x2, x3: [48 - x1**2 - x2**2 - x3**2],
        lower=[-4.5, -4.5, -5],
        upper=[4.5, 4.5, 5],
    ),
    71: HockSchittkowski(
        x0=[1, 5, 5, 1],
        optimum=17.0140173,
        cost=lambda x1, x2, x3, x4: x1 * x4 * (x1 + x2 + x3) + x3,
        zero=lambda x1, x2, x3, x4: [x1**2 + x2**2 + x3**2 + x4**2 - 40],
        positive=lambda x1, x2, x3, x4: [x1 * x2 * x3 * x4 - 25],
        lower=1,
        upper=5,
    ),
    72: HockSchittkowski(
        x0=[1, 1, 1, 1],
        optimum=727.67936,
        cost=lambda x1, x2, x3, x4: 1 + x1 + x2 + x3 + x4,
        positive=lambda x1, x2, x3, x4: [
            0.0401 - 4 / x1 - 2.25 / x2 - 1 / x3 - 0.25 / x4,
            0.010085 - 0.16 / x1 - 0.36 / x2 - 0.64 / x3 - 0.64 / x4,
        ],
        lower=0.001,
        upper=[400000.0, 300000.0, 200000.0, 100000.0],
    ),
    74: HockSchittkowski(
        x0=[0, 0, 0, 0],
        optimum=5126.4981,
        cost=lambda x1, x2, x3, x4: 3 * x1 + 1e-6 * x1**3 + 2 * x2 + 2e-6 / 3 * x2**3,
        zero=lambda x1, x2, x3, x4: [
            1000 * sin(-x3 - 0.25) + 1000 * sin(-x4 - 0.25) + 894.8 - x1,
            1000 * sin(x3 - 0.25) + 1000 * sin(x3 - x4 - 0.25) + 894.8 - x2,
            1000 * sin(x4 - 0.25) + 1000 * sin(x4 - x3 - 0.25) + 1294.8,
        ],
        positive=lambda x1, x2, x3, x4: [x4 - x3 + 0.55, x3 - x4 + 0.55],
        lower=[0, 0, -0.55, -0.55],
        upper=[1200, 1200, 0.55, 0.55],
    ),
    76: HockSchittkowski(
        x0=[0.5, 0.5, 0.5, 0.5],
        optimum=-103 / 22,
        cost=lambda x1, x2, x3, x4: (
            x1**2 + x2**2 / 2 + x3**2 + x4**2 / 2 - x1 * x3 + x3 * x4 - x1 - 3 * x2 + x3 - x4
        ),
        positive=lambda x1, x2, x3, x4: [
            5 - x1 - 2 * x2 - x3 - x4,
            4 - 3 * x1 - x2 - 2 * x3 + x4,
            x2 + 4 * x3 - 1.5,
        ],
        lower=0,
    ),
    77: HockSchittkowski(
        x0=[2, 2, 2, 2, 2],
        optimum=0.24150513,
        cost=lambda x1, x2, x3, x4, x5: (
            (x1 - 1) ** 2 + (x1 - x2) ** 2 + (x3 - 1) ** 2 + (x4 - 1) ** 4 + (x5 - 1) ** 6
        ),
        zero=lambda x1, x2, x3, x4, x5: [
            x1**2 * x4 + sin(x4 - x5) - 2 * sqrt(2),
            x2 + x3**4 * x4**2 - 8 - sqrt(2),
        ],
    ),
    78: HockSchittkowski(
        x0=[-2, 1.5, 2, -1, -1],
        optimum=-2.91970041,
        cost=lambda x1, x2, x3, x4, x5: x1 * x2 * x3 * x4 * x5,
        zero=lambda x1, x2, x3, x4, x5: [
            x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10,
            x2 * x3 - 5 * x4 * x5,
            x1**3 + x2**3 + 1,
        ],
    ),
    100: HockSchittkowski(
        x0=[1, 2, 0, 4, 0, 1, 1],
        optimum=680.6300573,
        cost=lambda x1, x2, x3, x4, x5, x6, x7: (
            (x1 - 10) ** 2
            + 5 * (x2 - 12) ** 2
            + x3**4
            + 3 * (x4 - 11) ** 2
            + 10 * x5**6
            + 7 * x6**2
            + x7**4
            - 4 * x6 * x7
            - 10 * x6
            - 8 * x7
        ),
        positive=lambda x1, x2, x3, x4, x5, x6, x7: [
            127 - 2 * x1**2 - 3 * x2**4 - x3 - 4 * x4**2 - 5 * x5,
            282 - 7 * x1 - 3 * x2 - 10 * x3**2 - x4 + x5,
            196 - 23 * x1 - x2**2 - 6 * x6**2 + 8 * x7,
            -4 * x1**2 - x2**2 + 3 * x1 * x2 - 2 * x3**2 - 5 * x6 + 11 * x7,
        ],
    ),
    106: HockSchittkowski(
        x0=[5000, 5000, 5000, 200, 350, 150, 225, 425],
        optimum=7049.24802,
        cost=lambda x1, x2, x3, x4, x5, x6, x7, x8: x1 + x2 + x3,
        positive=lambda x1, x2, x3, x4, x5, x6, x7, x8: [
            1 - 0.0025 * (x4 + x6),
            1 - 0.0025 * (x5 + x7 - x4),
            1 - 0.01 * (x8 - x5),
            x1 * x6 - 833.33252 * x4 - 100 * x1 + 83333.333,
            x2 * x7 - 1250 * x5 - x2 * x4 + 1250 * x4,
            x3 * x8 - 1250000 - x3 * x5 + 2500 * x5,
        ],
        lower=[100, 1000, 1000, 10, 10, 10, 10, 10],
        upper=[10000.0, 10000.0, 10000.0, 1000.0, 1000.0, 1000.0, 1000.0, 1000.0],
    ),
    113: HockSchittkowski(
        x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10],
        optimum=24.3062091,
        cost=lambda x1, x2, x3, x4, x5, x6, x7, x8, x9, x10: (
            x1**2
            + x2**2
            + x1 * x2
            - 14 * x1
            - 16 * x2
            + (x3 - 10) ** 2
            + 4 * (x4 - 5) ** 2
            + (x5 - 3) ** 2
            + 2 * (x6 - 1) ** 2
            + 5 * x7**2
            + 7 * (x8 - 11) ** 2
            + 2 * (x9 - 10) ** 2
            + (x10 - 7) ** 2
            + 45
        ),
        positive=lambda x1, x2, x3, x4, x5, x6, x7, x8, x9, x10: [
            105 - 4 * x1 - 5 * x2 + 3 * x7 - 9 * x8,
            -10 * x1 + 8 * x2 + 17 * x7 - 2 * x8,
            8 * x1 - 2 * x2 - 5 * x9 + 2 * x10 + 12,
            -3 * (x1 - 2) ** 2 - 4 * (x2 - 3) ** 2 - 2 * x3**2 + 7 * x4 + 120,
            -5 * x1**2 - 8 * x2 - (x3 - 6) ** 2 + 2 * x4 + 40,
            -0.5 * (x1 - 8) ** 2 - 2 * (x2 - 4) ** 2 - 3 * x5**2 + x6 + 30,
            -(x1**2) - 2 * (x2 - 2) ** 2 + 2 * x1 * x2 - 14 * x5 + 6 * x6,
            3 * x1 - 6 * x2 - 12 * (x9 - 8) ** 2 + 7 * x10,
        ],
    ),
}
