import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.linalg import hilbert
from scipy.optimize import rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator

import talweg as tw
from talweg import Status
from talweg.core.history import CAPACITY

pytestmark = pytest.mark.filterwarnings("error")

every_form = pytest.mark.parametrize(
    "form",
    [np.ndarray.tolist, sparse.coo_array, sparse.csr_matrix, aslinearoperator, lambda A: A.dot],
)
both_formulas = pytest.mark.parametrize("beta", ["polak_ribiere", "fletcher_reeves"])


@every_form
def test_n_steps_within_the_square_root_bound(quadratic, form):
    result = tw.conjugate_gradient(form(quadratic.A), quadratic.b)
    gaps, root = quadratic.gaps(result), 50**0.5
    assert (result.success, result.nit) == (True, 6)
    assert_allclose(result.x, quadratic.solution)
    assert_allclose(result.history.fun, [quadratic.problem["fun"](x) for x in result.history.x])
    assert (gaps <= 4 * ((root - 1) / (root + 1)) ** (2 * np.arange(7)) * gaps[0]).all()


@every_form
def test_a_preconditioner_leaves_one_step_per_distinct_eigenvalue(form):
    scales = np.geomspace(1, 1e3, 30)
    A, b = np.outer(scales, scales) * (np.eye(30) + 1), np.ones(30)
    result = tw.conjugate_gradient(A, b, preconditioner=form(np.diag(scales**-2)))
    assert (result.success, result.nit) == (True, 2)
    assert_allclose(result.x, np.linalg.solve(A, b))


def test_starts_scalars_and_a_zero_right_hand_side():
    x0 = np.array([1.0, 2.0])
    assert tw.conjugate_gradient(np.eye(2), [1, 2], x0=x0).nit == 0
    assert tw.conjugate_gradient(np.eye(2), [0, 0]).success
    assert tw.conjugate_gradient([[2, 1], [1, 3]], [0, 0], x0=x0).success
    assert_array_equal(x0, [1, 2])
    assert tw.conjugate_gradient(4, 2).x == [0.5]


@every_form
@pytest.mark.parametrize("b", [[1, 0], [1, -1], [1, 1], [0, 0]])
def test_an_indefinite_matrix_is_reported_even_if_b_hides_it(form, b):
    result = tw.conjugate_gradient(form(np.array([[1, 2], [2, 1]])), b)
    assert result.status is Status.INDEFINITE
    assert "pas définie positive" in result.message


def test_a_singular_system_is_solved_only_if_consistent():
    A = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
    assert tw.conjugate_gradient(A, [1, 0, -1]).success
    assert not tw.conjugate_gradient(A, [1, 0, 0]).success


def test_a_bad_preconditioner_or_operator():
    result = tw.conjugate_gradient(np.eye(2), [1, 1], preconditioner=-np.eye(2))
    assert "préconditionneur" in result.message
    assert tw.conjugate_gradient(lambda v: v * np.nan, [1, 1]).status is Status.NON_FINITE


@pytest.mark.parametrize("options", [{"tol_rel": 1e-14}, {"tol_rel": 0}, {"max_iter": 30}])
def test_the_reported_residual_is_the_true_one(options):
    A, b = hilbert(10), np.resize([1.0, -1.0], 10)
    result = tw.conjugate_gradient(A, b, **options)
    assert not result.success
    assert result.optimality == pytest.approx(np.linalg.norm(A @ result.x - b))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("A", [[[1, 2], [0, 1]], [[1, 0], [0, np.nan]], np.eye(3), 1j * np.eye(2)])
def test_a_bad_matrix_is_named(form, A):
    with pytest.raises(ValueError, match="^A "):
        tw.conjugate_gradient(form(A), [1, 1])


def test_memory_does_not_grow_with_the_iterations():
    n = 100_000
    A = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    tracemalloc.start()
    result = tw.conjugate_gradient(A, np.ones(n), max_iter=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(result.history.optimality) == 201
    assert peak < 8 * (CAPACITY + 15 * n)


@both_formulas
def test_nonlinear_cg_is_linear_cg_on_a_quadratic(quadratic, beta):
    result = tw.nonlinear_cg(**quadratic.problem, beta=beta, step="exact")
    linear = tw.conjugate_gradient(quadratic.A, quadratic.b)
    assert_allclose(result.history.x[:7], linear.history.x, atol=1e-6)
    assert_allclose(result.history["beta"][:6], linear.history["beta"][:6], atol=1e-6)


@both_formulas
@pytest.mark.parametrize("n", [2, 20])
def test_nonlinear_cg_on_rosenbrock(beta, n):
    result = tw.nonlinear_cg(rosen, np.zeros(n), jac=rosen_der, beta=beta)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)


def test_restarts(quadratic):
    result = tw.nonlinear_cg(**quadratic.problem, restart=3, step="exact", max_iter=9)
    assert_array_equal(np.flatnonzero(result.history["beta"] == 0), [1, 4, 7])
