import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import talweg as tw

DISC = (np.eye(2), [0, 0], [0, 0], 1)


def test_central_path_in_closed_form():
    result = tw.log_barrier(lambda x: x, -5, ineq=lambda x: [-x[0], x[0] - 1], mu0=1)
    x, mu = result.history.x[:, 0], result.history["mu"][1:]
    assert result.success and ((x > 0) & (x < 1)).all()
    assert x[1:] == pytest.approx(mu / (0.5 + mu + np.sqrt(0.25 + mu**2)), rel=1e-6, abs=0)
    assert (x[1:] <= result.history["gap"][1:]).all()


def test_agrees_with_water_filling_from_outside_the_domain():
    alpha = np.array([0.1, 0.4, 0.6, 2.0])
    result = tw.log_barrier(
        lambda x: -np.log(alpha + x).sum(), [-9, 5, 0, 1], ineq=lambda x: -x, A_eq=[1] * 4, b_eq=1
    )
    exact = tw.water_filling(alpha)
    assert result.success and result.x == pytest.approx(exact.x, abs=1e-6)
    assert result.multipliers.eq == pytest.approx(exact.multipliers.eq)
    assert result.multipliers.ineq == pytest.approx(exact.multipliers.lower, abs=1e-6)


def test_unbounded_set_of_solutions():
    result = tw.log_barrier(lambda x: x[0], [1, 1], ineq=lambda x: -x)
    assert result.success and result.fun == pytest.approx(0, abs=1e-7)


def test_an_empty_interior_is_not_called_infeasible():
    flat = tw.log_barrier(lambda x: x[0], [3], ineq=lambda x: [x[0] - 1, 1 - x[0]])
    point = tw.second_order_cone([1, 0], [DISC, ([], [], [1, 0], -1)])
    assert flat.status is point.status is tw.Status.SUBPROBLEM_FAILED


def test_linear_cost_on_the_disc():
    result = tw.second_order_cone([3, 4], [DISC], x0=[7, 7])
    assert result.success and result.x == pytest.approx([-0.6, -0.8])
    assert result.multipliers.ineq == pytest.approx([5])
    assert result.info["z"][0] == pytest.approx([3, 4])


def test_solution_at_the_apex():
    result = tw.second_order_cone([0.3, 0, 1], [(np.eye(2, 3), [-1, -2], [0, 0, 1], 0)])
    assert result.success and result.x == pytest.approx([1, 2, 0], abs=1e-7)


def test_infeasible_and_unbounded_cones():
    assert tw.second_order_cone([1, 0], [DISC, ([], [], [1, 0], -2)]).status is tw.Status.INFEASIBLE
    assert tw.second_order_cone([-2, 1], [([0, 1], 0, [1, 0], 0)]).status is tw.Status.UNBOUNDED


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 10**6))
def test_cones_agree_with_cvxpy(seed):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    cones = [
        (rng.normal(size=(k, n)), rng.normal(size=k), rng.normal(size=n), rng.uniform(-1, 4))
        for k in rng.integers(0, 6, rng.integers(1, 6))
    ]
    cost, row, x = rng.normal(size=n), rng.normal(size=n), cp.Variable(n)
    inside = [(cp.norm(A @ x + b) if len(b) else 0) <= c @ x + d for A, b, c, d in cones]
    peer = cp.Problem(cp.Minimize(cost @ x), [*inside, row @ x == 1])
    peer.solve(solver=cp.CLARABEL)
    result = tw.second_order_cone(cost, cones, A_eq=row, b_eq=1)
    assert result.status.name == peer.status.upper().replace("OPTIMAL", "CONVERGED")
    if result.success:
        assert result.fun == pytest.approx(peer.value, rel=1e-6, abs=1e-6)
        duals = list(zip(cones, result.info["z"], result.multipliers.ineq, strict=True))
        assert all(np.linalg.norm(z) <= lam * (1 + 1e-12) for _, z, lam in duals)
        pull = sum(A.T @ z + lam * c for (A, _, c, _), z, lam in duals)
        assert pull == pytest.approx(cost + result.multipliers.eq * row, abs=1e-7)


@pytest.mark.parametrize("cones", [[], [DISC[:3]], [(np.eye(3), *DISC[1:])], [(*DISC[:3], np.nan)]])
def test_bad_cones(cones):
    with pytest.raises(ValueError, match="cones"):
        tw.second_order_cone([1, 1], cones)
