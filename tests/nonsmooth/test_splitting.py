"""Douglas–Rachford, generalised forward–backward and the prox of a sum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import talweg as tw
from talweg import prox

DISC, BELOW = prox.Ball(), prox.HalfSpace([0, 1], 0.5)


@pytest.mark.parametrize("step", [0.1, 1, 10])
@pytest.mark.parametrize("relaxation", [0.5, 1, 1.8])
def test_douglas_rachford_on_a_square_plus_an_absolute_value(step, relaxation):
    square = prox.Quadratic().translate(1)
    result = tw.douglas_rachford(square, prox.L1(0.5), 3, step=step, relaxation=relaxation)
    assert result.success
    assert (result.x[0], result.fun) == pytest.approx((0.5, 0.375), abs=1e-6)
    distances = abs(result.history["z"][:, 0] - (0.5 - step / 2))
    assert (np.diff(distances) <= 1e-15).all()


def test_douglas_rachford_recovers_a_sparse_vector():
    A, x = np.random.default_rng(0).normal(size=(30, 80)), np.zeros(80)
    x[[3, 17, 40, 66]] = 1, -2, 0.5, 3
    result = tw.douglas_rachford(prox.L1(), prox.Affine(A, A @ x), np.zeros(80))
    assert result.success
    assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize("solver", [tw.douglas_rachford, tw.prox_of_sum])
@pytest.mark.parametrize("step", [1e-20, 1, 1e20])
def test_disjoint_sets_are_no_success(solver, step):
    assert not solver(DISC, DISC.translate([3, 0]), [0, 1], step=step, max_iter=200).success


def test_a_step_too_short_to_move_is_no_success():
    assert not tw.douglas_rachford(prox.L1(), prox.L2(), [1, 2], step=1e-20).success


@pytest.mark.parametrize(("start", "constant", "fixed"), [(0, 0, True), (0, 1e6, False)])
def test_generalized_forward_backward_agrees_with_cvxpy(start, constant, fixed):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(1)
    A, b, x = rng.normal(size=(12, 5)), 3 * rng.normal(size=12), cp.Variable(5)
    cost = cp.sum_squares(A @ x - b) + cp.norm1(x)
    least = cp.Problem(cp.Minimize(cost), [x >= -0.2, cp.sum(x) == 1]).solve(cp.CLARABEL)
    result = tw.generalized_forward_backward(
        lambda x: np.sum((A @ x - b) ** 2) + constant,
        [prox.L1(), prox.Box(-0.2), prox.Affine(np.ones(5), 1)],
        np.full(5, start),
        step=0.5 / np.linalg.norm(A, 2) ** 2 if fixed else None,
    )
    assert result.success
    assert result.fun - constant == pytest.approx(least)
    assert_allclose(result.x, x.value, atol=1e-5)


def test_generalized_forward_backward_forgets_a_far_start():
    terms, Q = [prox.L1(), prox.Box(0.3)], np.array([1.0, 3.0])
    result = tw.generalized_forward_backward(
        lambda x: Q @ (x - 2) ** 2 / 2, terms, [1e13, 3e12], jac=lambda x: Q * (x - 2)
    )
    assert result.success
    assert_allclose(result.x, 2 - 1 / Q, atol=1e-6)


def test_prox_of_sum_projects_on_an_intersection():
    result = tw.prox_of_sum(DISC, BELOW, [2, 2], y0=[1, -1])
    assert result.success
    assert_allclose(result.x, [0.75**0.5, 0.5], atol=1e-6)


def test_prox_of_sum_lowers_the_dual_until_the_gap_closes():
    f1, f2, x = prox.L2().translate([1, 0, -1]), prox.LInf(), np.array([3, 1.5, -2.5])
    result = tw.prox_of_sum(f1, f2, x, tol_abs=1e-12)
    dual = [
        f1.conjugate()(y) + f2.conjugate()(z) + np.sum((y + z - x) ** 2) / 2
        for y, z in zip(result.history["y"], result.history["z"], strict=True)
    ]
    assert (np.diff(dual) <= 1e-12).all()
    assert result.fun == pytest.approx(x @ x / 2 - dual[-1])


def test_prox_of_sum_gives_the_elastic_net():
    result = tw.prox_of_sum(prox.L1(), prox.Quadratic(3), [5, -1, -4], step=2)
    assert_allclose(result.x, [3 / 7, 0, -2 / 7], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("f2", lambda: tw.douglas_rachford(DISC, abs, [0, 0])),
        ("x0", lambda: tw.douglas_rachford(DISC, BELOW, [0, 0, 0])),
        ("relaxation", lambda: tw.douglas_rachford(DISC, BELOW, [0, 0], relaxation=3)),
        ("terms", lambda: tw.generalized_forward_backward(sum, [], [0])),
        ("y0", lambda: tw.prox_of_sum(DISC, BELOW, [0, 0], y0=1)),
    ],
)
def test_bad_input_is_named(name, call):
    with pytest.raises(ValueError, match=f"^{name}"):
        call()
