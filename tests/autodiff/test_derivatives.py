"""Both modes against the complex step, which shares nothing with the table of rules."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import talweg as tw
from talweg.autodiff import grad, jacobian, jvp, rules, vjp

MODES = ("forward", "reverse")
RNG = np.random.default_rng(0)
A, B, C = RNG.normal(size=(6, 6)), RNG.normal(size=(3, 2)), RNG.normal(size=(4, 2, 3))
X = RNG.uniform(0.2, 0.9, 6)


def complex_step(fun, x):
    return np.stack([np.imag(fun(x + 1e-30j * e)) / 1e-30 for e in np.eye(len(x))], axis=-1)


def central(fun, x, h=1e-6):
    steps = h * np.eye(len(x))
    return np.stack([np.subtract(fun(x + e), fun(x - e)) / (2 * h) for e in steps], axis=-1)


def agree(fun, x, expected, tol=1e-11):
    for mode in MODES:
        J = jacobian(fun, mode=mode)(x)
        assert J.shape == expected.shape
        assert_allclose(J, expected, rtol=tol, atol=tol * np.abs(expected).max(), equal_nan=False)
    assert_allclose(jvp(fun, x, x)[0], fun(x.copy()), rtol=1e-11, atol=1e-13)


def filled(x):
    r = np.zeros_like(x)
    r[0], r[1:3] = x[0] * x[1], x[3:5] ** 2
    r[0] += x[5]
    return r * x


def updated(x):
    y = z = A @ x
    y -= 1
    y *= x
    s = t = x[0]
    s += x[1]
    return z * s * t


#: Maps of R⁶ into itself, analytic on R⁶.
UNARY = [
    np.sin,
    np.tanh,
    np.arctan,
    np.cumsum,
    filled,
    updated,
    lambda x: np.log(1 + x**2) - 2**-x,
    lambda x: A @ x / 3 - x @ A / 4,
    lambda x: x[::-1] * x[2],
    lambda x: x[[0, 0, 5, -1, 2, 0]],
    lambda x: x.reshape(2, 3).T.ravel(),
    lambda x: (x.reshape(3, 2) * x[:2] + x[3:, None]).flatten("F"),
    lambda x: (x.reshape(3, 2) - x.reshape(3, 2).mean(axis=1, keepdims=True) ** 2).reshape(-1),
    lambda x: np.concatenate([np.diff(x), [x.sum()]]),
    lambda x: np.stack([x[:3], np.cos(x[3:])], axis=1).ravel(),
    lambda x: np.outer(x[:2], x[3:]).ravel(),
    lambda x: np.array([a * b for a, b in zip(x, np.roll(x, 1), strict=True)]),
    lambda x: np.where(x > 0.123, x**3, np.sin(x)),
    lambda x: np.linalg.solve(np.outer(x, x) + np.eye(6), x[::-1]),
    lambda x: x + np.prod(np.cos(x)),
]
BINARY = [
    np.add,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / (2 + b * b),
    lambda a, b: (1 + a * a) ** np.sin(b),
    lambda a, b: a + np.dot(a, b) / 6,
]


def expression(rng, depth):
    if depth == 0:
        return lambda x: x
    f = expression(rng, depth - 1)
    if rng.random() < 0.6:
        outer = UNARY[rng.integers(len(UNARY))]
        return lambda x: outer(f(x))
    g, outer = expression(rng, rng.integers(depth)), BINARY[rng.integers(len(BINARY))]
    return lambda x: outer(f(x), g(x))


@pytest.mark.parametrize("seed", range(60))
def test_a_random_expression(seed):
    rng = np.random.default_rng(seed)
    fun, (x, v, w) = expression(rng, 4), rng.uniform(-1, 1, (3, 6))
    J = complex_step(fun, x)
    agree(fun, x, J, 1e-9)
    assert_allclose(jvp(fun, x, v)[1], J @ v, atol=1e-9 * np.abs(J).max())
    assert_allclose(vjp(fun, x, w)[1], w @ J, atol=1e-9 * np.abs(J).max())


ANALYTIC = [
    *UNARY,
    lambda x: [x[0] * x[1], 3, np.exp(x[2])],
    lambda x: np.array([[x[0], 1], [x[1] ** 2, x[0]]]) @ x[:2],
    lambda x: np.exp(np.array([x[0], x[1] * x[2]])).mean(),
    lambda x: np.sum([x[0], x[1] ** 2]) + sum(x) + np.asarray(x) @ A[0],
    lambda x: np.array([x[:2], x[2:4] ** 2]),
    lambda x: (x[:2], x[2:4] ** 2),
    lambda x: x[x > 0.5] ** 2,
    lambda x: x.reshape(2, 3)[[0, 0, 1], 1:] * x.reshape(2, 3)[np.int64(1), 2],
    lambda x: x.reshape(2, 3).T[1:][::-1, ..., None][0] * x[0][None] * x[1].reshape(1, 1),
    lambda x: C @ x.reshape(3, 2) @ x[:2] + x[:2] @ C @ x[3:, None],
    lambda x: x.reshape(2, 3).dot(B) @ x.reshape(2, 3) * np.dot(2, x[0]),
    lambda x: np.prod(C * x.reshape(2, 3), axis=(2, 0)) + (C * x[:3]).sum((0, -1)),
    lambda x: np.cumsum(x.reshape(2, 3), -1) * np.diff(x.reshape(2, 3), 2, axis=1),
    lambda x: np.linalg.solve(A + np.diag(x), np.outer(x, x[:2])),
    lambda x: np.trace(np.linalg.inv(A + np.triu(np.outer(x, x)))),
    lambda x: np.hstack([x[0], 1, x[2:] ** 2]) * np.append(x[1:], x[0]),
    lambda x: np.vstack([x, A[0]]) @ np.column_stack([x, np.ones_like(x)]),
    lambda x: np.concatenate([x.reshape(3, 2), B], axis=-1).transpose(1, 0),
    lambda x: np.tile(x, 2) * np.repeat(x, 2) * np.flip(np.take(x, [1] * 12)),
    lambda x: np.polyval(x, A[0]) + np.polyval([1, 2, 3], x),
    lambda x: x.reshape(3, 2).max(axis=0) * x.min() * max(x[0], x[1]),
    lambda x: np.maximum(x, x[::-1] ** 2) + np.minimum(0.5, x) + np.clip(x, 0.4, x[0]),
    lambda x: x[np.argsort(x)] * x[x.argmax()],
    lambda x: np.sum(x[0]) + np.prod(x[1]) + x[:0].sum() + np.max(x[2]) + np.cumsum(x[3]),
]


@pytest.mark.parametrize("fun", ANALYTIC)
def test_an_array_operation(fun):
    agree(fun, X, complex_step(fun, X))


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: abs(x - 0.5) + special.expit(x) + x.clip(max=0.5),
        lambda x: [np.linalg.norm(x - 0.5, p) for p in (None, 1, 2, 3, np.inf)],
        lambda x: np.linalg.norm(x.reshape(2, 3), axis=0) * np.linalg.norm(np.outer(x, x), "fro"),
        lambda x: np.linalg.norm(np.array([x[0], x[1]])) + np.linalg.norm([x[0], 2]),
        lambda x: x.std() + np.var(x.reshape(2, 3), axis=1, ddof=1),
    ],
)
def test_an_operation_that_the_complex_step_cannot_follow(fun):
    agree(fun, X, central(fun, X), 1e-7)


@pytest.mark.parametrize("ufunc", rules.SLOPES, ids=lambda ufunc: ufunc.__name__)
def test_each_slope_of_the_table(ufunc):
    def fun(x):
        if ufunc.nin == 1:
            return ufunc(x + (ufunc is np.arccosh))
        return ufunc(x[:2, None], x[2:]) + ufunc(0.37, x[2:]) + ufunc(x[0], 0.37)

    agree(fun, X, central(fun, X), 1e-7)


def test_shapes_follow_the_point_and_the_value():
    assert grad(lambda x: x**-2)(2) == -0.25
    assert grad(lambda x: x[0] / x[1])([1, 2]).tolist() == [0.5, -0.25]
    assert_allclose(grad(lambda M: np.sum(M * M))(B), 2 * B)
    assert jacobian(lambda M: M.T @ M)(B).shape == (2, 2, 3, 2)
    assert jacobian(lambda t: [t, t * t])(3).tolist() == [1, 6]
    assert grad(lambda x: 7)(X).tolist() == [0] * 6
    agree(lambda x: [1, 2], X, np.zeros((2, 6)))
    assert grad(lambda x, a, b=0: a * b * x)(1.0, 2, b=3) == 6


def test_a_long_loop_with_branches():
    def fun(x):
        a, b = x
        for k in range(5000):
            a = a + b if a > 0 and k % 2 else a * 1
        return a

    agree(fun, np.array([1.0, 2.0]), np.array([1.0, 2500.0]))


def test_the_derivatives_serve_as_jac():
    def residual(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    def fun(x):
        return np.sum(residual(x) ** 2)

    for result in (
        tw.bfgs(fun, [-1.2, 1], jac=grad(fun)),
        tw.levenberg_marquardt(residual, [-1.2, 1], jac=jacobian(residual)),
    ):
        assert result.success
        assert_allclose(result.x, 1, atol=1e-5)


@pytest.mark.parametrize(
    "fun",
    [
        np.logaddexp.reduce,
        lambda M: np.logaddexp.reduce(M, axis=1, keepdims=True) - M,
        lambda M: np.add.reduce(M, None) * np.multiply.reduce(M, 1),
        lambda M: np.maximum.reduce(M) * np.minimum.reduce(M),
        lambda M: np.take_along_axis(M, np.array([[2], [0]]), axis=1) ** 2,
        lambda M: np.average(M**2) + np.average(M, 0, [1, 3]) * np.average(M, weights=M),
        lambda M: np.average(B.T, -1, M[0], keepdims=True),
    ],
)
def test_a_reduction_or_a_choice_along_an_axis(fun):
    def flat(x):
        return fun(x.reshape(2, 3))

    agree(flat, X, central(flat, X), tol=1e-7)
