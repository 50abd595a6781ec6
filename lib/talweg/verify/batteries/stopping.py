"""The lab projects' four stopping tests, and cases that single out each of them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike

from talweg.verify.numeric import Array
from talweg.verify.verdict import require

#: What each flag means. The smallest that holds has priority.
FLAGS = {
    0: "gradient petit",
    1: "stagnation de l'itéré",
    2: "stagnation du coût",
    3: "nombre maximal d'itérations",
    4: "hessienne singulière",
}


class Smooth(Protocol):
    """A cost with its gradient and Hessian."""

    @property
    def fun(self) -> Callable[[Array], Any]: ...
    @property
    def jac(self) -> Callable[[Array], Any]: ...
    @property
    def hess(self) -> Callable[[Array], Any]: ...


class Cost(NamedTuple):
    """A ``Smooth`` made of three functions."""

    fun: Callable[[Array], Any]
    jac: Callable[[Array], Any]
    hess: Callable[[Array], Any]


@dataclass(frozen=True)
class Limits:
    """The stopping keywords, with the defaults of the lab projects' statements."""

    max_iter: int = 1000
    tol_abs: float = 1.5e-8
    tol_rel: float = 0.0
    epsilon: float = 0.01


class Start(NamedTuple):
    """A run to make."""

    f: Smooth
    x0: ArrayLike
    limits: Limits = Limits(max_iter=100)


def quartic(
    limits: Limits, *, scale: float = 1, centre: ArrayLike = 0, offset: float = 0, away: float = 1
) -> Start:
    """A start on offset + scale · Σ(xᵢ − cᵢ)⁴, where each Newton step is a third of the way."""
    c = np.array(centre, dtype=float)
    f = Cost(
        lambda x: offset + scale * np.sum((x - c) ** 4),
        lambda x: 4 * scale * (x - c) ** 3,
        lambda x: np.diag(12 * scale * (x - c) ** 2),
    )
    return Start(f, c + away * np.array([0.6, -0.8]), limits)


STOPPING_CASES = {
    "gradient nul au départ": quartic(Limits(50), away=0),
    "gradient sous la tolérance au départ": quartic(Limits(50, 1e-3), away=0.01),
    "drapeau 0, tolérance absolue": quartic(Limits(50, 1e-3, 1e-9, 1e-6)),
    "drapeau 0, tolérance relative": quartic(Limits(50, 1e-9, 1e-3, 1e-6), scale=1e3),
    "drapeau 1, tolérance absolue": quartic(Limits(50, 1, 0), scale=1e12),
    "drapeau 1, tolérance relative": quartic(Limits(50, 0, 1e-7), centre=[1e7, 0]),
    "drapeau 1, seuil relatif à l'ancien itéré": quartic(Limits(50, 0, 0.1, 4)),
    "drapeau 2, tolérance absolue": quartic(Limits(50, 1e-6, 0, 0.3)),
    "drapeau 2, tolérance relative et coût négatif": quartic(Limits(50, 0, 1e-7), offset=-1e6),
    "drapeau 2, seuil relatif à l'ancien coût": quartic(Limits(50, 0, 0.1, 9), centre=[-0.6, 0.8]),
    "drapeau 3": quartic(Limits(4)),
    "priorité du drapeau 0": quartic(Limits(1, 0, 0.5, 10)),
    "priorité du drapeau 1": quartic(Limits(1, 0.1, 0, 10)),
    "priorité du drapeau 2": quartic(Limits(1, 0, 1e-3), offset=-1e6),
    "drapeau 0, norme euclidienne": quartic(Limits(50, 0.63, 0, 1e-6)),
    "drapeau 0, deux tolérances voisines": quartic(Limits(50, 0.44, 0.2, 1e-6)),
    "drapeau 1, deux tolérances voisines": quartic(Limits(50, 1e-3, 1e-3, 250)),
    "drapeau 2, deux tolérances voisines": quartic(
        Limits(50, 1e-3, 1e-6, 280), scale=1e-4, offset=-1e3, away=10
    ),
    "drapeau 0, les seuils de stagnation suivant l'itéré": quartic(Limits(50, 0, 1e-4, 1000)),
}


def flags_at(start: Start, xs: Array, k: int) -> list[int]:
    """The flags 0 to 3 whose test holds at iterate k. An unmoved iterate does not stagnate."""
    f, _, limits = start

    def under(value: Any, scale: Any, factor: float = 1) -> bool:
        return bool(
            norm(value) <= factor * max(limits.tol_rel * float(norm(scale)), limits.tol_abs)
        )

    x, old = xs[k], xs[max(k - 1, 0)]
    moved = not np.array_equal(x, old)
    tests = [
        under(f.jac(x), f.jac(xs[0])),
        moved and under(x - old, old, limits.epsilon),
        moved and under(f.fun(x) - f.fun(old), f.fun(old), limits.epsilon),
        k == limits.max_iter,
    ]
    return [flag for flag, holds in enumerate(tests) if holds]


def may_go_on(flags: list[int], k: int) -> None:
    """No test holds at iterate k, which the student's run went past."""
    if flags:
        require(False, f"il fallait s'arrêter à l'itéré n° {k}, avec le {_named(flags[0])}")


def right_flag(flag: int, flags: list[int], k: int) -> None:
    """The flag returned at iterate k is the first of those that hold there."""
    returned = f"vous renvoyez le {_named(flag)} à l'itéré n° {k}"
    require(flag in flags, f"{returned}, où ce critère n'est pas vérifié")
    require(flag == flags[0], f"{returned}, mais le {_named(flags[0])} a la priorité")


def _named(flag: int) -> str:
    return f"drapeau {flag} ({FLAGS[flag]})"
