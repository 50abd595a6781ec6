"""The solvers of nonlinear programs against SciPy's, on Hock and Schittkowski's problems."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize
from timing import best_time, report

import talweg as tw
from talweg.problems.hock_schittkowski import HOCK_SCHITTKOWSKI


def scipy_solver(method: str, options: dict[str, float], **problem: Any) -> Any:
    """``minimize`` on Talweg's arguments. Its inequalities have the opposite sign."""

    def constraint(kind: str) -> dict[str, Any]:
        fun, jac = problem[kind], problem[f"{kind}_jac"]
        return {"type": kind, "fun": lambda x: -fun(x), "jac": lambda x: -jac(x)}

    constraints = [constraint(kind) for kind in ("eq", "ineq") if kind in problem]
    fun, x0, jac = problem["fun"], problem["x0"], problem["jac"]
    return minimize(fun, x0, jac=jac, constraints=constraints, method=method, options=options)


def solved(solver: Callable[..., Any]) -> int:
    """How many problems end in a success at the optimal value, to six digits."""
    results = [(solver(**p.arguments()), p.optimum) for p in HOCK_SCHITTKOWSKI.values()]
    return sum(bool(r.success and np.isclose(r.fun, best, 1e-6, 1e-6)) for r, best in results)


def main() -> None:
    """Print the time for the whole collection, and the number solved."""
    warnings.simplefilter("ignore")
    pairs: list[tuple[Callable[..., Any], str, dict[str, float]]] = [
        (tw.sqp, "SLSQP", {"ftol": 1e-10, "maxiter": 1000}),
        (tw.augmented_lagrangian, "trust-constr", {"gtol": 1e-10}),
    ]
    for solver, method, options in pairs:
        ours, count = best_time(partial(solved, solver))
        theirs, peer_count = best_time(partial(solved, partial(scipy_solver, method, options)))
        name = f"{solver.__name__}, {count}/{len(HOCK_SCHITTKOWSKI)} solved"
        report(name, ours, f"{method} ({peer_count} solved)", theirs)


if __name__ == "__main__":
    main()
