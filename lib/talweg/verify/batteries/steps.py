"""Batteries for the steps that decrease q(s) = gᵀs + ½sᵀHs in the ball ‖s‖ ≤ Δ."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm, solve
from numpy.typing import ArrayLike

from talweg.verify.batteries.cases import call, run_cases
from talweg.verify.numeric import Array, as_array
from talweg.verify.verdict import require

#: The relative error allowed on a step.
RTOL = 1e-7


class Model(NamedTuple):
    """A subproblem, and the limits of the truncated conjugate gradient on it."""

    g: ArrayLike
    H: ArrayLike
    radius: float
    max_iter: int = 50
    tol_abs: float = 0.0
    tol_rel: float = 1e-10

    def arrays(self) -> tuple[Array, Array]:
        return np.array(self.g, dtype=float), np.array(self.H, dtype=float)


class Ending(NamedTuple):
    """Where the truncated conjugate gradient ends, and why, in French."""

    step: Array
    reason: str
    other_root: Array | None = None


_BOWL = [[7, 1], [1, 2]]
_SADDLE = [[-2, 1], [1, 10]]
_CHAIN = 2.2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1)
_SLOPE = [30, -10, 40, 10, -50, 90]

_COMMON = {
    "gradient nul": Model([0, 0], _BOWL, 1),
    "gradient nul, hessienne indéfinie": Model([0, 0], _SADDLE, 1),
    "pas intérieur": Model([6, 2], _BOWL, 10),
    "pas sur le bord": Model([6, 2], _BOWL, 0.3),
    "minimum juste sur le bord": Model([6, 8], 4 * np.eye(2), 2.5),
    "courbure négative": Model([3, -0.5], _SADDLE, 4),
    "courbure nulle": Model([2, 0], [[0, 0], [0, 1]], 3),
    "gradient minuscule, mais non nul": Model([3e-9, -5e-10], _SADDLE, 4),
    "gradient minuscule, courbure positive": Model([6e-20, 2e-20], _BOWL, 1),
    "dimension 1": Model([-3], [[2]], 2),
    "dimension 6": Model(_SLOPE, _CHAIN, 1000),
}

CAUCHY_CASES = _COMMON | {
    "hessienne indéfinie, courbure positive le long du gradient": Model([1, 3], _SADDLE, 4),
}

TRUNCATED_CG_CASES = _COMMON | {
    "bord atteint à la deuxième itération": Model([2, 6], _BOWL, 2.5),
    "bord atteint à la troisième itération": Model(_SLOPE, _CHAIN, 70),
    "courbure négative tardive, racine positive": Model([2, 3], [[-1, 0], [0, 2]], 6),
    "courbure négative tardive, racine négative": Model([1, 2], [[-2, 0], [0, 1]], 6),
    "max_iter = 1": Model(_SLOPE, _CHAIN, 1000, max_iter=1),
    "max_iter = 3": Model(_SLOPE, _CHAIN, 1000, max_iter=3),
    "tolérance relative": Model(_SLOPE, _CHAIN, 1000, tol_abs=1e-9, tol_rel=0.3),
    "tolérance absolue": Model(_SLOPE, _CHAIN, 1000, tol_abs=30),
}


def cauchy_step(function: Callable[..., Any]) -> None:
    """``function(g, H, radius)`` meets the optimality conditions of q on the half-line along −g."""

    def judge(model: Model) -> None:
        g, H = model.arrays()
        s = _feasible(call(function, g, H, model.radius), model)
        if not g.any():
            return
        u = -g / norm(g)
        require(s.any(), "le pas est nul alors que le gradient ne l'est pas")
        require(norm(s - (u @ s) * u) <= RTOL * norm(s), "le pas n'est pas colinéaire au gradient")
        require(u @ s > 0, "le pas va dans le sens du gradient, donc il monte")
        slope = u @ (g + H @ s) / norm(g)
        require(slope <= RTOL, "le pas est trop long : le modèle remonte déjà à son extrémité")
        require(
            slope >= -RTOL or norm(s) >= (1 - RTOL) * model.radius,
            "le pas est trop court : le modèle décroît encore, et le bord n'est pas atteint",
        )

    run_cases(CAUCHY_CASES, judge)


def truncated_cg(function: Callable[..., Any]) -> None:
    """``function(g, H, radius, max_iter=, tol_abs=, tol_rel=)`` ends where ``ending`` does."""

    def judge(model: Model) -> None:
        limits = {"max_iter": model.max_iter, "tol_abs": model.tol_abs, "tol_rel": model.tol_rel}
        s = _feasible(call(function, *model.arrays(), model.radius, **limits), model)
        end = ending(model)
        if _same(s, end.step):
            return
        require(
            end.other_root is None or not _same(s, end.other_root),
            f"{end.reason} ; vous avez pris l'autre racine",
        )
        for j in range(1, s.size + 1):
            iterate = ending(model._replace(max_iter=j, tol_abs=0, tol_rel=1e-12))
            require(
                iterate.other_root is not None or not _same(s, iterate.step),
                f"{end.reason} ; vous renvoyez l'itéré n° {j}",
            )
        on_sphere = norm(s) >= (1 - RTOL) * model.radius
        place = "sur le bord" if on_sphere else "intérieur"
        require(on_sphere == (end.other_root is not None), f"{end.reason} ; votre pas est {place}")
        require(False, f"{end.reason} ; votre pas aboutit ailleurs : revoyez les formules")

    run_cases(TRUNCATED_CG_CASES, judge)


def ending(model: Model) -> Ending:
    """The truncated conjugate gradient's step, from Krylov spaces rather than its recurrences."""
    g, H = model.arrays()
    s, basis = np.zeros(g.size), np.zeros((g.size, 0))
    for j in range(model.max_iter):
        r = g + H @ s
        if j == g.size or norm(r) <= max(model.tol_abs, model.tol_rel * float(norm(g))):
            return Ending(s, f"le résidu passe sous la tolérance à l'itéré n° {j}")
        p = basis @ solve(basis.T @ H @ basis, basis.T @ H @ r) - r
        if p @ H @ p <= 0:
            best, other = sorted(_ends(s, p, model.radius), key=lambda e: g @ e + e @ H @ e / 2)
            reason = "on va au bord, du côté où le modèle est le plus bas"
            return Ending(best, f"la courbure est ≤ 0 à l'itération {j + 1} : {reason}", other)
        basis = np.linalg.qr(np.column_stack([basis, r])).Q
        minimiser = -basis @ solve(basis.T @ H @ basis, basis.T @ g)
        if norm(minimiser) >= model.radius:
            behind, ahead = _ends(s, p, model.radius)
            return Ending(ahead, f"l'itération {j + 1} doit s'arrêter au bord, en avançant", behind)
        s = minimiser
    return Ending(s, f"il faut s'arrêter à l'itéré n° {model.max_iter}")


def cauchy_point(g: Array, H: Array, radius: float) -> Array:
    """Where the first iteration ends, for g ≠ 0."""
    slope = norm(g)
    curvature = g @ H @ g / slope**2
    return -g * (radius / slope if curvature * radius <= slope else 1 / curvature)


def _ends(s: Array, p: Array, radius: float) -> list[Array]:
    """Where the line through s along p meets the sphere: behind s, then ahead."""
    u = p / norm(p)
    foot = s - (s @ u) * u
    return [foot + sign * np.sqrt(radius**2 - foot @ foot) * u for sign in (-1, 1)]


def _same(s: Array, reference: Array) -> bool:
    return bool(norm(s - reference) <= RTOL * norm(reference))


def _feasible(answer: Any, model: Model) -> Array:
    g, _ = model.arrays()
    s = as_array(answer, g.shape, "le pas")
    require(g.any() or not s.any(), "quand le gradient est nul, le pas doit l'être aussi")
    require(
        norm(s) <= (1 + RTOL) * model.radius,
        f"le pas sort de la région : sa norme vaut {norm(s):.4g} pour un rayon de {model.radius:g}",
    )
    return s
