"""Batteries for the augmented Lagrangian method under equalities.

The student's loop is handed an inner solver that answers with a right run's iterates and notes
what it was asked. So the subproblems are judged too, and a slip shows at the iteration where it
is made.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import norm
from numpy.typing import ArrayLike
from scipy import optimize

from talweg.verify.batteries.cases import call, run_cases
from talweg.verify.batteries.stopping import Cost, Smooth
from talweg.verify.numeric import Array, as_array, close
from talweg.verify.verdict import require

#: The constants of the tests on feasibility.
ALPHA, BETA, ETA_HAT = 0.1, 0.9, 0.1258925


@dataclass(frozen=True)
class Settings:
    """The method's keywords, with the defaults of the lab project's statement."""

    mu0: float = 10.0
    tau: float = 2.0
    max_iter: int = 100
    tol_abs: float = 1e-7
    tol_rel: float = 0.0


class Case(NamedTuple):
    """A run to make. ``c.hess`` stacks the Hessians of the constraints."""

    f: Smooth
    c: Smooth
    x0: ArrayLike
    lam0: ArrayLike = (0.0,)
    settings: Settings = Settings(max_iter=40, tol_abs=1e-5)

    def using(self, **changes: Any) -> "Case":
        """The same run with other settings."""
        return self._replace(settings=replace(self.settings, **changes))


class State(NamedTuple):
    """What the method knows at the start of an iteration."""

    x: Array
    lam: Array
    mu: float
    epsilon: float
    eta: float


class Request(NamedTuple):
    """What the inner solver was given: L_A and its derivatives at a probe, a start, a tolerance."""

    values: list[Array]
    start: Array
    tolerance: Array


def _bowl(curvature: float) -> Cost:
    Q = curvature * np.diag([1.0, 3.0])
    return Cost(lambda x: x @ Q @ x / 2, lambda x: Q @ x, lambda x: Q.copy())


_LINE = Cost(
    lambda x: np.array([x.sum() - 4]), lambda x: np.ones((1, 2)), lambda x: np.zeros((1, 2, 2))
)
_CIRCLE = Cost(
    lambda x: np.array([x @ x - 1]),
    lambda x: np.array([2 * x]),
    lambda x: np.array([2 * np.eye(2)]),
)
_EMPTY = _CIRCLE._replace(fun=lambda x: np.array([x @ x + 1]))
_SLOPE = Cost(lambda x: x @ [1, 2, 3], lambda x: np.array([1.0, 2, 3]), lambda x: np.zeros((3, 3)))
_TWO_SURFACES = Cost(
    lambda x: np.array([x @ x - 3, x[0] * x[1] - x[2] - 1]),
    lambda x: np.array([2 * x, [x[1], x[0], -1]]),
    lambda x: np.array([2 * np.eye(3), [[0, 1, 0], [1, 0, 0], [0, 0, 0]]]),
)

_GENTLE, _STEEP = Case(_bowl(0.1), _LINE, [5, -3]), Case(_bowl(3), _LINE, [5, -3])
_CURVED = Case(_bowl(1), _CIRCLE, [2, 1], [0.5])
_TWO = Case(_SLOPE, _TWO_SURFACES, [-2, 0.5, -1], [0.3, -2])

COST_CASES = {
    "contrainte affine, λ = 0": _STEEP,
    "contrainte affine, λ ≠ 0": _STEEP._replace(lam0=[-3]),
    "contrainte courbe, point admissible": _CURVED._replace(x0=[0.6, 0.8]),
    "contrainte courbe, point non admissible": _CURVED,
    "deux contraintes": _TWO.using(mu0=3),
}

LOOP_CASES = {
    "contrainte vite respectée": _GENTLE,
    "pénalité d'abord trop faible": _STEEP,
    "contrainte courbe et λ₀ non nul": _CURVED,
    "deux contraintes": _TWO,
    "autres réglages": _STEEP.using(mu0=3, tau=5),
    "μ₀ grand, violation un peu au-dessus de η₀": Case(_bowl(27), _LINE, [5, -3]).using(mu0=1e3),
    "μ₀ grand, violation un peu au-dessous de η₀": Case(_bowl(17), _LINE, [5, -3]).using(mu0=1e3),
    "départ à la solution": Case(_bowl(1), _LINE, [3, 1], [-3]),
    "départ admissible, non stationnaire": _GENTLE._replace(x0=[4, 0]),
    "départ stationnaire, non admissible": _GENTLE._replace(x0=[0, 0]),
    "bon point, mauvais multiplicateur": Case(_bowl(1), _LINE, [3, 1], [-2.8]),
    "gradient augmenté petit trop tôt": Case(_bowl(1), _LINE, [3.003, 1], [-3.03]).using(
        tol_abs=0.01
    ),
    "tolérance relative sur la contrainte": _STEEP.using(tol_abs=1e-9, tol_rel=1e-3),
    "tolérance relative sur le gradient": Case(_bowl(1), _LINE, [4, 0]).using(tol_rel=2),
    "deux seuils relatifs très différents": _STEEP._replace(x0=[500, -498]).using(tol_rel=1e-3),
    "drapeau 3": _STEEP.using(max_iter=2),
    "priorité du drapeau 0": _GENTLE.using(max_iter=1, tol_abs=0.1),
    "problème sans point admissible : x stagne": Case(_bowl(1), _EMPTY, [0, 0]).using(max_iter=6),
}


def augmented_cost(function: Callable[..., Any]) -> None:
    """``function(f, c, lam, mu)`` returns L_A(·, λ, μ), its gradient and its Hessian."""

    def judge(case: Case) -> None:
        state = _first(case)
        parts = call(function, case.f, case.c, state.lam, state.mu)
        require(
            isinstance(parts, tuple | list) and len(parts) == 3 and all(map(callable, parts)),
            "on attend trois fonctions : fun, jac, hess",
        )
        _compare([call(part, state.x) for part in parts], _augmented(case, state), state.x, "")

    run_cases(COST_CASES, judge)


def augmented_lagrangian(function: Callable[..., Any]) -> None:
    """``function(f, c, x0, lam0, minimise, **settings)`` returns (xs, lams, mus, flag).

    ``minimise(fun, jac, hess, x, tol)`` returns a point where the gradient is below ``tol``.
    """

    def judge(name: str) -> None:
        case = LOOP_CASES[name]
        states, probe = _right_run(name), _probe(case)
        requests: list[Request] = []

        def minimise(fun: Any, jac: Any, hess: Any, x: Any, tol: Any) -> Array:
            require(
                len(requests) <= case.settings.max_iter,
                "la boucle ne s'arrête pas : chaque itération doit compter pour max_iter",
            )
            values = [np.array(part(probe.copy())) for part in (fun, jac, hess)]
            start = as_array(x, probe.shape, "le départ du sous-problème")
            requests.append(Request(values, start, as_array(tol, (), "la tolérance")))
            return states[min(len(requests), len(states) - 1)].x.copy()

        first = states[0]
        run = call(function, case.f, case.c, first.x, first.lam, minimise, **asdict(case.settings))

        def inspect(k: int, state: State, x_next: Array) -> None:
            when = f"à l'itération {k + 1}, "
            require(k < len(requests), f"{when}le sous-problème doit être confié à minimise")
            values, start, tolerance = requests[k]
            _compare(values, _augmented(case, state), probe, f"{when}dans le sous-problème, ")
            require(start == state.x, f"{when}le sous-problème doit partir de l'itéré courant")
            require(
                np.isclose(tolerance, state.epsilon, rtol=1e-9, atol=0),
                f"{when}la tolérance ε passée à minimise ne convient pas",
            )
            require(x_next == states[k + 1].x, f"{when}xs doit recevoir ce que renvoie minimise")

        _audit(run, case, inspect)

    run_cases({name: name for name in LOOP_CASES}, judge)


def augmented_lagrangian_runs(
    runs: Any, study: Mapping[Any, tuple[Smooth, Smooth, ArrayLike]], **settings: Any
) -> None:
    """``runs`` holds what the method returns from each (f, c, x0) with λ₀ = 0.

    The updates and the flag are judged, whatever the inner solver was.
    """
    require(isinstance(runs, Mapping), "on attend un dictionnaire")

    def judge(name: Any) -> None:
        require(name in runs, f"il manque la clé {name!r} dans le dictionnaire")
        f, c, x0 = study[name]
        lam0 = np.zeros_like(c.fun(np.array(x0, dtype=float)))
        _audit(runs[name], Case(f, c, x0, lam0, Settings(**settings)), lambda *_: None)

    run_cases({f"essai {name}": name for name in study}, judge)


def _first(case: Case) -> State:
    x, lam, mu = np.array(case.x0, float), np.array(case.lam0, float), case.settings.mu0
    return State(x, lam, mu, 1 / mu, ETA_HAT / mu**ALPHA)


def _after(case: Case, state: State, x: Array) -> State:
    """The next state, once the subproblem has given x."""
    _, lam, mu, epsilon, eta = state
    if norm(case.c.fun(x)) <= eta:
        return State(x, lam + mu * case.c.fun(x), mu, epsilon / mu, eta / mu**BETA)
    mu *= case.settings.tau
    return State(x, lam, mu, 1 / (case.settings.mu0 * mu), ETA_HAT / mu**ALPHA)


def _augmented(case: Case, state: State) -> Cost:
    f, c, lam, mu = case.f, case.c, state.lam, state.mu
    return Cost(
        lambda x: f.fun(x) + (lam + mu * c.fun(x) / 2) @ c.fun(x),
        lambda x: f.jac(x) + (lam + mu * c.fun(x)) @ c.jac(x),
        lambda x: (
            f.hess(x) + np.tensordot(lam + mu * c.fun(x), c.hess(x), 1) + mu * c.jac(x).T @ c.jac(x)
        ),
    )


def _unmet(case: Case, state: State) -> str:
    """Which half of the optimality test fails, if any."""
    f, c, settings = case.f, case.c, case.settings

    def residuals(at: State) -> Array:
        return np.array([norm(f.jac(at.x) + at.lam @ c.jac(at.x)), norm(c.fun(at.x))])

    limits = np.maximum(settings.tol_rel * residuals(_first(case)), settings.tol_abs)
    stationary, feasible = residuals(state) <= limits
    if not feasible:
        return "la contrainte n'y est pas respectée"
    return "" if stationary else "le gradient du lagrangien (non augmenté) n'y est pas assez petit"


@cache
def _right_run(name: str) -> list[State]:
    case = LOOP_CASES[name]
    states = [_first(case)]
    while len(states) <= case.settings.max_iter and _unmet(case, state := states[-1]):
        fun, jac, hess = _augmented(case, state)
        options = {"gtol": state.epsilon}
        x = optimize.minimize(fun, state.x, (), "trust-exact", jac, hess, options=options).x
        states.append(_after(case, state, x))
    return states


def _probe(case: Case) -> Array:
    """A point at which no term of L_A vanishes."""
    return np.linspace(0.7, 1.9, np.size(case.x0))


def _compare(values: list[Any], cost: Cost, x: Array, where: str) -> None:
    names = ("le lagrangien augmenté", "le gradient de L_A", "la hessienne de L_A")
    for value, part, name in zip(values, cost, names, strict=True):
        close(value, part(x), where + name)


def _unpack(run: Any, first: State) -> tuple[Array, Array, Array, int]:
    require(
        isinstance(run, tuple | list) and len(run) == 4, "on attend 4 valeurs : xs, lams, mus, flag"
    )
    xs, flag = as_array(run[0], None, "xs"), run[3]
    require(
        xs.shape[1:] == first.x.shape,
        "xs doit être la liste des itérés, x0 compris, "
        f"qui sont des vecteurs de taille {first.x.size}",
    )
    lams = as_array(run[1], (len(xs), first.lam.size), "lams (un vecteur par élément de xs)")
    mus = as_array(run[2], (len(xs),), "mus (un nombre par élément de xs)")
    require(
        (xs[0] == first.x).all() and (lams[0] == first.lam).all() and mus[0] == first.mu,
        "les trois listes doivent commencer par x0, lam0 et mu0",
    )
    require(np.ndim(flag) == 0 and flag in (0, 3), "le drapeau doit valoir 0 ou 3, sans stagnation")
    return xs, lams, mus, int(flag)


def _audit(run: Any, case: Case, inspect: Callable[[int, State, Array], None]) -> None:
    """Each iteration follows from the one before, and the run stops when it must."""
    state, budget = _first(case), case.settings.max_iter
    xs, lams, mus, flag = _unpack(run, state)
    for k, (x, lam, mu) in enumerate(zip(xs[1:], lams[1:], mus[1:], strict=True)):
        require(bool(_unmet(case, state)), f"il fallait s'arrêter à l'itéré n° {k} (drapeau 0)")
        require(k < budget, f"il fallait s'arrêter à l'itéré n° {k} (drapeau 3)")
        inspect(k, state, x)
        violation, eta = norm(case.c.fun(x)), state.eta
        when = f"à l'itération {k + 1}, ‖c‖ = {violation:.3g} et η = {eta:.3g}"
        state = _after(case, state, x)
        lam_rule, mu_rule = (
            ("devenir λ + μc", "rester le même")
            if violation <= eta
            else ("rester le même", "être multiplié par τ")
        )
        require(np.isclose(mu, state.mu, rtol=1e-9), f"{when} : μ doit {mu_rule}")
        require(np.isclose(lam, state.lam, rtol=1e-9, atol=1e-12), f"{when} : λ doit {lam_rule}")
    unmet = _unmet(case, state)
    returned = f"vous renvoyez le drapeau {flag} à l'itéré n° {len(xs) - 1}"
    if flag == 0:
        require(not unmet, f"{returned}, mais {unmet}")
    else:
        require(bool(unmet), f"{returned}, mais le drapeau 0 a la priorité")
        require(len(xs) - 1 == budget, f"{returned}, alors que max_iter vaut {budget}")
