import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import talweg as tw

seeded = settings(derandomize=True, deadline=None, max_examples=60)


def small_program(seed):
    """Small integers, so that degenerate, infeasible and unbounded cases all come up."""
    rng = np.random.default_rng(seed)
    n, kinds = rng.integers(2, 6), np.array([(0, np.inf), (-np.inf, np.inf), (-2, 3), (1, 1)])
    rows = {"bounds": kinds[rng.choice(4, n, p=[0.4, 0.2, 0.3, 0.1])]}
    for kind, m in (("ub", rng.integers(1, 5)), ("eq", rng.integers(0, 2))):
        rows |= {f"A_{kind}": rng.integers(-3, 4, (m, n)), f"b_{kind}": rng.integers(-2, 6, m)}
    return rng.integers(-3, 4, n), rows


def stationarity(gradient, result, rows):
    lam = result.multipliers
    assert min(np.r_[lam.ineq, lam.lower, lam.upper]) >= 0
    bounds = sum(sign * v for sign, v in ((-1, lam.lower), (1, lam.upper)) if v.size)
    return gradient + lam.ineq @ rows["A_ub"] + lam.eq @ rows["A_eq"] + bounds


@seeded
@given(st.integers(0, 10**6))
def test_simplex_agrees_with_highs(seed):
    c, rows = small_program(seed)
    result, peer = tw.simplex(c, **rows), linprog(c, **rows, options={"presolve": False})
    assert result.status.name == {0: "CONVERGED", 2: "INFEASIBLE", 3: "UNBOUNDED"}[peer.status]
    if result.success:
        assert np.isclose(result.fun, peer.fun)
        assert np.allclose(stationarity(c, result, rows), 0)


@seeded
@given(st.integers(0, 10**6))
def test_active_set_agrees_with_clarabel(seed):
    d, rows = small_program(seed)
    G = np.eye(d.size) + 0.5
    result, x, (low, high) = tw.active_set(G, d, **rows), cp.Variable(d.size), rows["bounds"].T
    constraints = [rows["A_ub"] @ x <= rows["b_ub"], x >= low.clip(-1e4), x <= high.clip(max=1e4)]
    constraints += [a @ x == b for a, b in zip(rows["A_eq"], rows["b_eq"], strict=True)]
    peer = cp.Problem(cp.Minimize(cp.quad_form(x, G) / 2 + d @ x), constraints)
    peer.solve(solver=cp.CLARABEL)
    assert result.status.name == {"optimal": "CONVERGED", "infeasible": "INFEASIBLE"}[peer.status]
    if result.success:
        assert np.isclose(result.fun, peer.value, atol=1e-5)
        assert np.allclose(stationarity(G @ result.x + d, result, rows), 0)


def test_transport_with_a_redundant_equality():
    A = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    c, rows = [4, 6, 9, 5, 3, 8, 7, 2, 1], {"A_eq": A, "b_eq": [7, 12, 8, 14, 6, 7]}
    result = tw.simplex(c, **rows)
    assert result.success and np.isclose(result.fun, linprog(c, **rows).fun)


def test_beale_does_not_cycle():
    A = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    result = tw.simplex([-0.75, 150, -0.02, 6], A_ub=A, b_ub=[0, 0, 1])
    assert result.success and np.isclose(result.fun, -0.05)


def test_a_contradictory_or_indefinite_qp():
    assert tw.active_set(1, 0, A_ub=[[-1], [1]], b_ub=[-1, 0]).status is tw.Status.INFEASIBLE
    with pytest.raises(ValueError, match="indefinite"):
        tw.active_set(np.diag([1, -1]), [0, 0])
