"""The proximal point method, on costs and on variational inequalities, and Tikhonov's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import talweg as tw
from talweg import prox

SQUARE = prox.Box(-4, 4)
ROTATION = np.array([[0.0, 1], [-1, 0]])


def valley(x):
    return np.full(2, x.sum() - 2)


def assert_fejer(result, solution):
    """‖x₊ − x*‖² ≤ ‖x − x*‖² − ‖x₊ − x‖²."""
    x = result.history.x
    fall = -np.diff(np.sum((x - solution) ** 2, axis=1))
    assert (fall >= np.sum(np.diff(x, axis=0) ** 2, axis=1) - 1e-7).all()


def test_absolute_value_ends_in_finitely_many_steps():
    result = tw.proximal_point(prox.L1(), 3.5)
    assert result.success
    assert result.history.x[:, 0].tolist() == [3.5, 2.5, 1.5, 0.5, 0, 0]
    assert_fejer(result, 0)


def test_a_long_step_does_not_pass_the_start_for_a_solution():
    assert tw.proximal_point(prox.L1(), 3.5, step=1e12).x == 0


@pytest.mark.parametrize("constant", [0, 1e5])
def test_minimisation_of_a_smooth_function_on_a_set(constant):
    def cost(x):
        return np.exp(x[0]) + (x[1] - x[0] - 1) ** 2 + constant

    result = tw.proximal_point(cost, [2, -1], region=prox.Box(0), step=lambda k: 1 + k)
    assert result.success
    assert_allclose(result.x, [0, 1], atol=1e-6)
    assert (np.diff(result.history.fun) <= 1e-9).all()
    assert_fejer(result, [0, 1])


def test_variational_inequality_approaches_every_solution():
    result = tw.proximal_point(valley, [3, 0], variant="variational", region=SQUARE)
    assert result.success
    assert_allclose(result.x, [2.5, -0.5], atol=1e-6)
    for solution in ([1, 1], [4, -2], [-2, 4]):
        assert_fejer(result, solution)


@pytest.mark.parametrize("modulus", [0, 0.5])
def test_rotation_contracts_at_the_exact_rate(modulus):
    T = ROTATION + modulus * np.eye(2)
    result = tw.proximal_point(lambda x: T @ x, [1, 0], variant="variational")
    sizes = np.linalg.norm(result.history.x, axis=1)
    assert result.success
    assert_allclose(sizes[1:] / sizes[:-1], 1 / np.hypot(1 + modulus, 1), rtol=1e-6)


def test_matrix_game():
    A = np.array([[2, -1], [-1, 1]])
    result = tw.proximal_point(
        lambda w: np.r_[A @ w[2:], -A.T @ w[:2]],
        [1, 0, 0, 1],
        variant="variational",
        region=prox.SeparableSum([prox.Simplex()] * 2, [2, 2]),
    )
    assert result.success
    assert_allclose(result.x, [0.4, 0.6, 0.4, 0.6], atol=1e-6)
    assert_fejer(result, [0.4, 0.6, 0.4, 0.6])


@pytest.mark.parametrize(
    ("fun", "region", "least"),
    [
        (valley, SQUARE, [1, 1]),
        (valley, prox.Box([1.5, -4], 4), [1.5, 0.5]),
        (lambda x: 1e6 * valley(x), SQUARE, [1, 1]),
        (prox.Quadratic(np.ones((2, 2)), -2), None, [1, 1]),
    ],
)
def test_tikhonov_finds_the_solution_of_least_norm(fun, region, least):
    result = tw.proximal_point(fun, [3, 0], variant="tikhonov", region=region)
    assert result.success
    assert_allclose(result.x, least, atol=1e-6)
    assert (np.diff(np.linalg.norm(result.history.x[1:], axis=1)) >= -1e-9).all()


@pytest.mark.parametrize("variant", ["variational", "tikhonov"])
def test_an_inequality_without_solution_is_no_success(variant):
    assert not tw.proximal_point(np.ones_like, [0, 0], variant=variant, max_iter=60).success


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("variant", {"variant": "other"}),
        ("step", {"step": lambda k: -1}),
        ("step", {"variant": "tikhonov", "step": 1}),
        ("region", {"region": SQUARE}),
        ("jac", {"jac": np.sign}),
    ],
)
def test_bad_input_is_named(name, options):
    with pytest.raises(ValueError, match=f"^{name}"):
        tw.proximal_point(prox.L1(), [1, 2], **options)
