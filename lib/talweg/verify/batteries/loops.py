"""Batteries for Newton's method and the trust-region method.

The student's function returns all its iterates, so each iteration is judged from the one before.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from itertools import count
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike

from talweg.verify.batteries.cases import call, run_cases
from talweg.verify.batteries.steps import Model, cauchy_point, ending
from talweg.verify.batteries.stopping import (
    FLAGS,
    STOPPING_CASES,
    Cost,
    Limits,
    Smooth,
    Start,
    flags_at,
    may_go_on,
    right_flag,
)
from talweg.verify.numeric import Array, as_array
from talweg.verify.verdict import require

#: A function that evaluates the cost or its derivatives more often per iteration never stops.
CALLS = 50

#: The cost and the starting point of each run of a numerical study, by name.
Study = Mapping[Any, tuple[Smooth, ArrayLike]]

#: The step for a gradient, a Hessian and a radius.
Step = Callable[[Array, Array, float], Array]


@dataclass(frozen=True)
class Region:
    """The keywords that govern the radius, with the defaults of the lab project's statement."""

    radius: float = 2.0
    max_radius: float = 10.0
    gamma1: float = 0.5
    gamma2: float = 2.0
    eta1: float = 0.25
    eta2: float = 0.75


_Q = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]])
_BOWL = Cost(lambda x: x @ _Q @ x / 2 - x.sum(), lambda x: _Q @ x - 1, lambda x: _Q.copy())
_SHALLOW = Cost(lambda x: 1e-20 * x @ _Q @ x / 2, lambda x: 1e-20 * _Q @ x, lambda x: 1e-20 * _Q)
_ROSENBROCK = Cost(
    lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
    lambda x: 200 * (x[1] - x[0] ** 2) * np.array([-2 * x[0], 1]) + [2 * (x[0] - 1), 0],
    lambda x: np.array([[1200 * x[0] ** 2 - 400 * x[1] + 2, -400 * x[0]], [-400 * x[0], 200]]),
)
_COSINE = Cost(lambda x: np.cos(x[0]), lambda x: -np.sin(x), lambda x: np.diag(-np.cos(x)))
_HYPERBOLA = Cost(
    lambda x: np.hypot(1, x[0]),
    lambda x: x / np.hypot(1, x),
    lambda x: np.diag(np.hypot(1, x) ** -3),
)
_LOGARITHM = Cost(lambda x: x[0] - np.log(x[0]), lambda x: 1 - 1 / x, lambda x: np.diag(x**-2))

# Loose enough to stop before the ratio ρ drowns in rounding.
_EARLY = Limits(max_iter=200, tol_abs=1e-4)

NEWTON_CASES = {
    "fonction quadratique": Start(_BOWL, [5, -3, 2]),
    "Rosenbrock, où le coût remonte en chemin": Start(_ROSENBROCK, [-1.2, 1]),
    "courbure négative": Start(_COSINE, [0.5]),
    "hessienne singulière": Start(_ROSENBROCK, [0, 1 / 200]),
    "hessienne minuscule, mais inversible": Start(_SHALLOW, [5, -3, 2], Limits(50, 0, 1e-6)),
    **STOPPING_CASES,
}

TRUST_REGION_CASES = {
    "très bon pas, sur le bord": (Start(_BOWL, [5, -3, 2]), Region(radius=0.5)),
    "rayon maximal": (Start(_BOWL, [50, -30, 20]), Region(radius=3, max_radius=7)),
    "pas moyen": (Start(_HYPERBOLA, [0.8], _EARLY), Region()),
    "pas refusé, qui n'est pas une stagnation": (Start(_HYPERBOLA, [2], _EARLY), Region(9)),
    "pas refusé bien que le coût baisse": (Start(_HYPERBOLA, [0.95], _EARLY), Region()),
    "dernière itération refusée": (Start(_HYPERBOLA, [2], Limits(max_iter=1)), Region(9)),
    "courbure négative": (Start(_COSINE, [0.1], _EARLY), Region()),
    "essai hors du domaine, où le coût vaut NaN": (Start(_LOGARITHM, [3], _EARLY), Region(8)),
    "hessienne singulière": (Start(_ROSENBROCK, [0, 1 / 200], _EARLY), Region()),
    "autres réglages": (Start(_ROSENBROCK, [-1.2, 1], _EARLY), Region(1, 5, 0.3, 3, 0.9, 0.99)),
    **{name: (start, Region()) for name, start in STOPPING_CASES.items()},
    "pas refusé, plus court que le seuil de stagnation": (
        Start(_HYPERBOLA, [2], Limits(200, 1e-4, 0, 1e5)),
        Region(9),
    ),
}


def newton(function: Callable[..., Any]) -> None:
    """``function(f, x0, **limits)`` is pure Newton, and returns (iterates, flag)."""
    run_cases(NEWTON_CASES, lambda start: _audit_newton(_run(function, start), start))


def newton_runs(runs: Any, study: Study) -> None:
    """``runs`` holds what pure Newton returns from each start, with the default settings."""
    _audit_study(runs, study, _audit_newton)


def trust_region(function: Callable[..., Any]) -> None:
    """``function(f, x0, step, **region, **limits)`` returns (iterates, radii, flag)."""

    def judge(case: tuple[Start, Region, Step]) -> None:
        start, region, step = case
        _audit_trust_region(_run(function, start, step, **asdict(region)), start, region, step)

    cases = {name: (*case, _cg_point) for name, case in TRUST_REGION_CASES.items()}
    cases["autre fonction step"] = Start(_BOWL, [5, -3, 2], _EARLY), Region(), cauchy_point
    run_cases(cases, judge)


def trust_region_runs(runs: Any, study: Study, *, cauchy: bool = False, **region: float) -> None:
    """``runs`` holds what the method returns from each start, with truncated CG or Cauchy steps."""
    step = cauchy_point if cauchy else _cg_point
    _audit_study(runs, study, partial(_audit_trust_region, region=Region(**region), step=step))


def _cg_point(g: Array, H: Array, radius: float) -> Array:
    g, H = np.asarray(g, dtype=float), np.asarray(H, dtype=float)
    return _remembered_point(tuple(g.flat), tuple(H.flat), float(radius)).copy()


@lru_cache(maxsize=4096)  # the student's run asks for each step, and then each audit of it
def _remembered_point(g: tuple[float, ...], H: tuple[float, ...], radius: float) -> Array:
    return ending(Model(g, np.reshape(H, (len(g), len(g))), radius)).step


def _audit_study(runs: Any, study: Study, audit: Callable[[Any, Start], None]) -> None:
    require(isinstance(runs, Mapping), "on attend un dictionnaire")

    def judge(name: Any) -> None:
        require(name in runs, "cet essai manque dans le dictionnaire")
        audit(runs[name], Start(*study[name], Limits()))

    run_cases({f"essai {name}": name for name in study}, judge)


def _run(function: Callable[..., Any], start: Start, *args: Any, **options: Any) -> Any:
    """The student's run, cut short if it would never end."""
    calls = count()

    def counted(part: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def evaluate(x: Array) -> Any:
            require(
                next(calls) < CALLS * (start.limits.max_iter + 1),
                "la boucle ne s'arrête pas : chaque itération doit compter pour max_iter",
            )
            return part(x)

        return evaluate

    f = Cost(counted(start.f.fun), counted(start.f.jac), counted(start.f.hess))
    x0 = np.array(start.x0, dtype=float)
    return call(function, f, x0, *args, **options, **asdict(start.limits))


def _unpack(run: Any, start: Start, *names: str) -> tuple[Array, int]:
    """The iterates and the flag, which come first and last among the named values."""
    require(
        isinstance(run, tuple | list) and len(run) == len(names),
        f"on attend {len(names)} valeurs : {', '.join(names)}",
    )
    x0, xs, flag = np.array(start.x0, dtype=float), as_array(run[0], None, "xs"), run[-1]
    require(
        xs.shape[1:] == x0.shape,
        f"xs doit être la liste des itérés, x0 compris, qui sont des vecteurs de taille {x0.size}",
    )
    aliased = len(xs) > 1 and (xs == xs[0]).all()
    hint = " (x += d modifie les itérés déjà rangés dans la liste)" if aliased else ""
    require(xs[0] == x0, f"xs doit commencer par x0, le départ de cet essai{hint}")
    require(np.ndim(flag) == 0 and flag in FLAGS, "le drapeau doit être un des entiers de l'énoncé")
    return xs, int(flag)


def _arrives(x_next: Array, x: Array, step: Array) -> bool:
    return bool(norm(x_next - x - step) <= 1e-6 * norm(step) + 1e-14 * norm(x))


def _audit_newton(run: Any, start: Start) -> None:
    xs, flag = _unpack(run, start, "xs", "flag")
    for k, x in enumerate(xs):
        flags = flags_at(start, xs, k)
        try:
            d = np.linalg.solve(start.f.hess(x), -start.f.jac(x))
        except np.linalg.LinAlgError:
            flags.append(4)
        if k == len(xs) - 1:
            right_flag(flag, flags, k)
            return
        may_go_on(flags, k)
        require(not _arrives(xs[k + 1], x, -d), f"à l'itération {k + 1}, le pas a le mauvais signe")
        require(
            _arrives(xs[k + 1], x, d),
            f"à l'itération {k + 1}, le pas d ne vérifie pas ∇²f(x) d = −∇f(x)",
        )


def _audit_trust_region(run: Any, start: Start, region: Region, step: Step) -> None:
    xs, flag = _unpack(run, start, "xs", "radii", "flag")
    radii = as_array(run[1], None, "radii")
    require(radii.shape == (len(xs),), "radii doit contenir un rayon par élément de xs")
    require(radii[0] == region.radius, f"radii doit commencer par Δ₀ = {region.radius:g}")
    f, last = start.f, len(xs) - 1
    for k, (x, radius) in enumerate(zip(xs[:-1], radii[:-1], strict=True)):
        may_go_on(flags_at(start, xs, k), k)
        g, H = f.jac(x), f.hess(x)
        s = step(g, H, radius)
        rho = (f.fun(x + s) - f.fun(x)) / (g @ s + s @ H @ s / 2)
        when = f"à l'itération {k + 1}, ρ = {rho:.3g}"
        if rho >= region.eta1:
            require((xs[k + 1] != x).any(), f"{when} : le pas doit être accepté")
            require(_arrives(xs[k + 1], x, s), f"à l'itération {k + 1}, le pas n'est pas le bon")
        else:
            require(xs[k + 1] == x, f"{when} : le pas doit être refusé, et l'itéré répété dans xs")
        expected, rule = _next_radius(radius, rho, region)
        require(
            abs(radii[k + 1] - expected) <= 1e-9 * expected,
            f"{when} : le rayon doit {rule}, or il passe de {radius:.4g} à {radii[k + 1]:.4g}",
        )
    require(
        flag not in (1, 2) or last == 0 or (xs[-1] != xs[-2]).any(),
        "un pas refusé n'est pas une stagnation : ne la testez qu'après un pas accepté",
    )
    right_flag(flag, flags_at(start, xs, last), last)


def _next_radius(radius: float, rho: float, region: Region) -> tuple[float, str]:
    if rho >= region.eta2:
        grown = min(region.gamma2 * radius, region.max_radius)
        return grown, "être multiplié par γ₂ sans dépasser max_radius"
    if rho >= region.eta1:
        return radius, "rester le même"
    return region.gamma1 * radius, "être multiplié par γ₁"
