"""The LP and QP solvers beside HiGHS and Clarabel, on generated problems of growing size."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from timing import best_time, report

import talweg as tw
from talweg.problems import circus_tent


def generated(n: int, per_row: int) -> tuple[np.ndarray, dict[str, Any]]:
    """A cost and n/2 + n/4 rows on n variables x ≥ 0, feasible and with a finite minimum."""
    rng = np.random.default_rng(n)
    A, E = (rng.normal(size=(m, n)) * (rng.random((m, n)) < per_row / n) for m in (n // 2, n // 4))
    x = rng.random(n)
    c = rng.random(n) - rng.random(len(A)) @ A - rng.normal(size=len(E)) @ E
    rows = {"A_ub": A, "b_ub": A @ x + rng.random(len(A)), "A_eq": E, "b_eq": E @ x}
    return c, rows | {"bounds": np.tile([0, np.inf], (n, 1))}


def clarabel_call(G: np.ndarray, d: np.ndarray, rows: dict[str, Any]) -> Callable[[], float]:
    """Clarabel on data already in its own sparse form. Only lower bounds are read."""
    import clarabel

    none = np.zeros((0, len(d)))
    E, A = rows.get("A_eq", none), rows.get("A_ub", none)
    C = sparse.csc_array(np.vstack([E, A, -np.eye(len(d))]))
    h = np.concatenate([rows.get("b_eq", []), rows.get("b_ub", []), -rows["bounds"][:, 0]])
    cones = [clarabel.ZeroConeT(len(E)), clarabel.NonnegativeConeT(len(h) - len(E))]
    P, settings = sparse.csc_array(np.triu(G)), clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    return lambda: clarabel.DefaultSolver(P, d, C, h, cones, settings).solve().obj_val


def race(name: str, peer: str, theirs: Callable[[], float], *ours: partial[tw.Result]) -> None:
    """Time each of our solvers, and check that it finds the peer's minimum."""
    peer_time, value = best_time(theirs)
    for call in ours:
        seconds, result = best_time(call, 1)
        assert result.success and np.isclose(result.fun, value, rtol=1e-6)
        report(f"{call.func.__name__}, {name}", seconds, peer, peer_time)


def linear(n: int, per_row: int) -> None:
    c, rows = generated(n, per_row)
    ours = partial(tw.simplex, c, **rows), partial(tw.interior_point, None, c, **rows)
    race(f"LP, n = {n}, {per_row} per row", "HiGHS", lambda: linprog(c, **rows).fun, *ours)


def quadratic(name: str, G: np.ndarray, d: np.ndarray, rows: dict[str, Any]) -> None:
    ours = (partial(solver, G, d, **rows) for solver in (tw.active_set, tw.interior_point))
    race(name, "Clarabel", clarabel_call(G, d, rows), *ours)


if __name__ == "__main__":
    for n in (30, 100, 300, 1000, 1500):
        linear(n, 6)
    linear(300, 300)
    if not find_spec("clarabel"):
        print("The QPs are left out: Clarabel, which comes with CVXPY, is not installed.")
        raise SystemExit
    for n in (30, 100, 300, 1000):
        G = 3 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
        quadratic(f"QP, n = {n}, 6 per row", G, *generated(n, 6))
    for size in (10, 30, 50):
        tent = circus_tent(size=size)
        quadratic(f"tent, n = {size**2}", tent.H, tent.c, {"bounds": tent.bounds})
