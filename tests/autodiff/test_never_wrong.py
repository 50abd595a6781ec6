"""Where a derivative could be lost or spoilt, it is right, NaN, or refused by name."""

import copy
import json
import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special

from talweg.autodiff import NotDifferentiable, grad, jacobian, jvp, vjp

X = np.array([1.0, 2.0, 3.0])
both_modes = pytest.mark.parametrize("mode", ["forward", "reverse"])


def assigned(x):
    r = np.zeros(3)
    r[0] = x[0]
    return r


def assigned_slice(x):
    r = np.zeros(3)
    r[:] = x
    return r


def assigned_integer(x):
    r = np.array([0, 0])
    r[0] = x[0]
    return r


def accumulated(x):
    r = np.zeros(3)
    r += x
    return r


def overwritten(x):
    x[0] = 1
    return x


def changed_under_a_view(x):
    view = x[1:]
    x += 1
    return view


def changed_through_a_view(x):
    view = x.reshape(3, 1)
    view *= 2
    return x


def changed_under_asarray(x):
    same = np.asarray(x)
    x *= 2
    return same


def penalised(fun):
    def guarded(x):
        try:
            return fun(x)
        except (TypeError, ValueError):
            return 1e10

    return guarded


REFUSED = [
    (penalised(lambda x: math.log(x[0])), "math.sin.*caught this error"),
    (penalised(assigned), "assignment.*caught this error"),
    (lambda x: x @ x + penalised(math.log)(x[0]), "caught this error"),
    (penalised(lambda x: np.exp([x[0], 1.0]).sum()), "exp on an array of objects.*caught"),
    (lambda x: x @ x + penalised(special.logsumexp)(x), "(?s)logsumexp.*caught.*in: return fun"),
    (lambda x: x * (2 if isinstance(x, np.ndarray) else 1), "test of type"),
    (lambda x: x @ x if np.isscalar(x[0]) else x, "test of type"),
    (lambda x: x[0] + 1e-6 * np.isscalar(x[0]) * x[1], "test of type"),
    (lambda x: x[0] if isinstance(x[0], float) else 0, "something else on numbers"),
    (lambda x: np.exp(np.array([x[0], 1.0])), "exp on an array of objects"),
    (lambda x: np.logaddexp(0, np.asarray(x)), "logaddexp on an array of objects"),
    (lambda x: np.linalg.solve([[x[0]]], [1]), r"(?s)solve on an array of objects.*in: .*x\[0\]"),
    (lambda x: float(x[0]), r"in: .*float\(x\[0\]\)"),
    (lambda x: int(x[0]), r"int\(x\)"),
    (lambda x: math.exp(x[0]), r"in: .*math.exp"),
    (lambda x: np.float64(x[0]), "conversion"),
    (lambda x: np.asarray(x, float), "asarray"),
    (lambda x: np.array([x[0], x[1]], dtype=float), "conversion"),
    (lambda x: np.array([x[0], x[1]]).astype(float), "conversion"),
    (lambda x: np.fromiter(x, float), "conversion"),
    (lambda x: x.astype(int), "astype"),
    (lambda x: x[0].item(), "item"),
    (lambda x: x.sort(), "sort"),
    (assigned, r"in: r\[0\] = x\[0\]"),
    (assigned_slice, "assignment"),
    (assigned_integer, "assignment"),
    (accumulated, "add with out="),
    (overwritten, "assignment"),
    (changed_under_a_view, "add in place"),
    (changed_through_a_view, "mul in place"),
    (changed_under_asarray, "mul in place"),
    (lambda x: np.sin(x, out=np.zeros(3)), "sin with out="),
    (lambda x: np.sin(x, where=x > 1), "sin with where="),
    (lambda x: np.sum(x, out=np.zeros(())), "sum.*out"),
    (lambda x: np.sum(x, None, int), "sum"),
    (lambda x: np.dot(x, x, np.zeros(())), "dot"),
    (lambda x: np.round(x, 0, x), "round with out="),
    (lambda x: np.take(x, [0], out=np.zeros(1)), "take with out="),
    (lambda x: np.stack([x, x], out=np.zeros((2, 3))), "stack"),
    (lambda x: x.ravel("K"), "ravel"),
    (lambda x: np.add.accumulate(x), "add.accumulate"),
    (lambda x: np.subtract.reduce(x), "subtract.reduce"),
    (lambda x: np.add.reduce(x, initial=1), "add.reduce.*initial"),
    (lambda x: np.average(x, returned=True), "average.*returned"),
    (lambda x: np.linalg.det(np.diag(x)), "numpy.linalg.det"),
    (lambda x: np.linalg.norm(np.diag(x), 2), "norm with ord=2"),
    (lambda x: np.interp(x, X, X), "interp"),
    (lambda x: x @ sparse.eye_array(3), "dia_array"),
    (special.gamma, "gamma"),
    (lambda x: special.logsumexp(x), "(?s)SciPy.*in: .*logsumexp"),
    (lambda x: abs(x * 1j), "complex"),
    (lambda x: x * np.ma.array(X, mask=[0, 1, 0]), "MaskedArray"),
    (lambda x: np.ma.array(X, mask=[0, 1, 0]) * x, "MaskedArray"),
    (grad(np.sum), "nested"),
    (lambda x: grad(np.sum)([x[0], 1]), "nested"),
    (lambda x: grad(lambda y: y * x[0])(1.0), "nested"),
    (lambda x: grad(lambda y: y @ x)(X), "nested"),
    (lambda x: jvp(lambda y: x[0], 1.0, 1.0)[1], "nested"),
]


@both_modes
@pytest.mark.parametrize(("fun", "words"), REFUSED)
def test_a_refusal_names_the_operation(fun, words, mode):
    with pytest.raises(NotDifferentiable, match=words):
        jacobian(fun, mode=mode)(X)


@both_modes
def test_stack_does_what_an_array_of_objects_cannot(mode):
    def fun(x):
        A = np.stack([x[0], 0, 0, x[1]]).reshape(2, 2)
        return np.linalg.solve(A, [1, 4]) + np.logaddexp(0, np.stack([x[0] - 1, 1.0]))

    assert_allclose(jacobian(fun, mode=mode)([1, 2]), [[-0.5, 0], [0, -1]])


def lost_term(x):
    try:
        term = np.sum(sparse.eye_array(3).tocsr() @ x)
    except Exception:
        term = 0
    return x @ x + term


@pytest.mark.parametrize("x", [X, np.zeros(3), np.array([1.0, -1.0, 0.0])])
@pytest.mark.parametrize(
    "derivative",
    [
        lambda x: grad(lost_term)(x),
        lambda x: jvp(lost_term, x, X),
        lambda x: vjp(lost_term, x, 1),
    ],
)
def test_a_lost_term_is_named_even_where_it_vanishes(derivative, x):
    with pytest.raises(NotDifferentiable, match=r"(?s)__matmul__.*caught.*in: term = np.sum"):
        derivative(x)


def test_a_term_lost_in_a_later_call_is_refused():
    gradient = grad(lambda x: lost_term(x) if x[0] > 2 else x @ x)
    assert_allclose(gradient(X), 2 * X)
    with pytest.raises(NotDifferentiable, match="caught"):
        gradient(3 * X)


@pytest.mark.parametrize("derivative", [grad, jacobian])
def test_a_refusal_stands_when_asked_again(derivative):
    function = derivative(lost_term)
    for _ in range(2):
        with pytest.raises(NotDifferentiable, match="caught"):
            function(np.zeros(3))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("size", [0, 1e-12, 1])
def test_rounding_in_data_far_larger_than_x_is_no_lost_term(seed, size):
    rng = np.random.default_rng(seed)
    satellites, x = 2e7 * rng.normal(size=(6, 3)), size * rng.normal(size=3)
    ranges = np.linalg.norm(x - satellites, axis=1)

    def residual(x):
        return np.stack([np.linalg.norm(x - s) for s in satellites]) - ranges

    assert_allclose(jacobian(residual)(x), (x - satellites) / ranges[:, None])
    assert_allclose(grad(lambda x: np.sum(residual(x) ** 2))(x), 0, atol=1e-7)
    with pytest.raises(NotDifferentiable, match="test of type"):
        jacobian(lambda x: residual(x) + np.isscalar(x[0]) * (x[0] + 0.01))(x)


@pytest.mark.parametrize("size", [0, 1e-300, 1e-12, 1e-6])
def test_rounding_in_a_sum_that_cancels_is_no_lost_term(size):
    t, data = np.random.default_rng(0).normal(size=(2, 50))
    data -= data.mean()

    def total(x):
        return np.sum([x * a - b for a, b in zip(t, data, strict=True)])

    assert_allclose(grad(total)(size), t.sum())


@pytest.mark.parametrize("seed", range(10))
def test_rounding_at_the_edge_of_a_domain_is_no_lost_term(seed):
    def fun(x):
        if abs(gap := np.linalg.norm(x, axis=0) - 1) > 1e-14:
            raise ValueError("outside")
        return gap

    x = np.random.default_rng(seed).normal(size=9)
    x /= np.linalg.norm(x)
    assert_allclose(grad(fun)(x), x)


def test_a_draw_may_make_the_value_infinite():
    rng = np.random.default_rng(0)
    gradient = grad(lambda t: t if rng.random() < 0.5 else np.inf)
    assert {float(gradient(1)) for _ in range(20)} == {0, 1}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("offset", [0, 1e6])
def test_rounding_is_no_lost_term(seed, offset):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(8, 40)), offset + rng.normal(size=40)
    b = A @ x

    def residual(x):  # Objects are summed in another order than numbers, and all cancels.
        return A.dot(np.asarray(x)) - b

    assert np.any(jvp(residual, x, x)[0] != residual(x))
    assert_allclose(jacobian(residual)(x), A)
    assert_allclose(grad(lambda x: np.sum(residual(x) ** 2))(x), 0, atol=1e-12 * (1 + offset))


@pytest.mark.parametrize("chance", [0.5, 0.02])
def test_a_random_draw_is_no_lost_term(chance):
    rng = np.random.default_rng(0)
    gradient = grad(lambda t: t * (1 + (rng.random() < chance)))
    assert {float(gradient(1)) for _ in range(300)} == {1, 2}


def test_the_edge_of_a_domain_is_no_obstacle():
    def fun(t):
        if t > 1:
            raise ValueError("outside")
        return t**2

    assert grad(fun)(1) == 2


def test_a_write_through_asarray_is_refused():
    def fun(x):
        np.asarray(x)[0] = 0
        return x.sum()

    with pytest.raises(ValueError, match="read-only"):
        grad(fun)(X)


def test_a_value_kept_from_another_call_is_refused():
    kept = []
    with pytest.raises(NotDifferentiable, match="another call"):
        grad(lambda x: kept.append(x * x) or kept[0] @ x)(X)


@pytest.mark.parametrize("derivative", [grad, jacobian])
@pytest.mark.parametrize("forgets", [False, True])
def test_a_cache_is_refused(derivative, forgets):
    cache = {}

    def fun(x):
        key = tuple(np.round(x, 12))
        if key not in cache:
            if forgets:
                cache.clear()
            cache[key] = x @ x
        return cache[key] + x[0]

    for _ in range(2):
        fun(X)
        with pytest.raises(NotDifferentiable, match="cache"):
            derivative(fun)(X)


@both_modes
@pytest.mark.parametrize("start", [np.zeros_like, np.array])
def test_an_array_of_objects_accumulates_in_place(start, mode):
    def fun(x):
        r = same = start(x)
        r *= 0
        r += x
        r[1:] *= x[0]
        return same

    assert jacobian(fun, mode=mode)(X).tolist() == [[1, 0, 0], [2, 1, 0], [3, 0, 1]]


@both_modes
def test_constants_may_change_after_their_use(mode):
    def fun(x):
        c, M, index, mask, shape = X.copy(), np.eye(3), [0, 0, 1], X > 1, [3]
        y = c * x + M @ x + x[index] + np.where(mask, x, 0) + np.reshape(x, shape)
        c[:], M[:], index[0], mask[:], shape[0] = 0, 0, 2, False, 1
        return y

    assert jacobian(fun, mode=mode)(X).tolist() == [[4, 0, 0], [1, 5, 0], [0, 1, 6]]


@both_modes
@pytest.mark.parametrize("duplicate", [np.copy, np.array, copy.copy, copy.deepcopy])
def test_a_copy_does_not_follow_its_original(duplicate, mode):
    def fun(x):
        y = duplicate(x)
        x *= 2
        return x @ y

    assert_allclose(jacobian(fun, mode=mode)(X), 4 * X)
    assert X.tolist() == [1, 2, 3]


def test_a_function_of_scipy_is_named():
    with pytest.raises(TypeError, match="SciPy's logsumexp"):
        jacobian(special.logsumexp)(X)


def test_another_error_says_that_the_values_were_traced():
    with pytest.raises(TypeError, match="traced values"):
        jacobian(json.dumps)(X)
    with pytest.raises(AttributeError, match="traced values"):
        grad(lambda t: t.is_integer())(1)


def test_a_sparse_product_is_refused():
    with pytest.raises(TypeError, match="SciPy's __matmul__"):
        jacobian(lambda x: sparse.eye_array(3).tocsr() @ x)(X)


SINGULAR = [
    (lambda x: x**0, [0, 2], [0, 0]),
    (lambda x: x ** np.array([0, 1]), [0, 0], [0, 1]),
    (lambda x: x**2, [0, -3], [0, -6]),
    (lambda x: 0**x, [0.5, 2], [0, 0]),
    (lambda x: x[0] ** x[1], [0, 2], [0, 0]),
    (lambda x: np.where(x > 0, np.sqrt(x), 0), [-1, 0, 4], [0, 0, 0.25]),
    (lambda x: np.where(x > 0, x * np.log(x), x), [-1, 1], [1, 1]),
    (lambda x: np.where(x < 9, x, np.exp(x) ** 2), [1e3, 1], [np.inf, 1]),
    (lambda x: np.where(x > 9, x, np.log1p(np.exp(x))), [1e3, 0], [1, 0.5]),
    (lambda x: np.sqrt(np.maximum(x, 0)), [-1, 4], [0, 0.25]),
    (lambda x: np.sqrt(x)[x > 0], [-1, 0, 4], [0, 0, 0.25]),
    (lambda x: np.sqrt(x)[1:], [0, 4], [0, 0.25]),
    (lambda x: [np.sqrt(x[0]), x[1]][1], [0, 4], [0, 1]),
    (lambda x: np.sqrt(x * np.array([0, 4])), [1, 1], [0, 1]),
    (lambda x: np.sqrt(0 * x[0]) + x[1] * 3, [1, 1], [0, 3]),
    (lambda x: [x[0] ** 0.5 * 2, x[1] / x[-1] + 2 ** x[1]][1], [0, 0, 4], [0, 0.25 + np.log(2), 0]),
    (np.sqrt, [0, 4], [np.inf, 0.25]),
    (lambda x: np.logaddexp(0, x), [-1e3, 0, 1e3], [0, 0.5, 1]),
    (np.logaddexp.reduce, [1e3, 1e3, -1e3, -np.inf], [0.5, 0.5, 0, 0]),
    (np.prod, [0, 2, 3], [6, 0, 0]),
    (np.prod, [0, 0, 3], [0, 0, 0]),
    (lambda x: np.linalg.norm(x) ** 2 + np.linalg.norm(x, 3) + np.hypot(*x), [0, 0], [0, 0]),
    (lambda x: x.std() ** 2, [1, 1], [0, 0]),
    (abs, [0, -1], [0, -1]),
    (np.max, [1, 1, 0], [0.5, 0.5, 0]),
    (lambda x: np.maximum(x, x), [1], [1]),
    (lambda x: np.maximum(x, 0) + np.minimum(x, 0), [0], [1]),
    (lambda x: np.clip(x, 0, 1), [-1, 0, 0.5, 2], [0, 0.5, 1, 0]),
    (lambda x: x * np.floor(x) * np.sign(x) + x // 1, [2.5], [2]),
    (lambda x: x[0] * round(x[0]) * round(x[0], 1) * np.around(x) + 7 // x, [2.25], [8.8]),
    (lambda x: np.arctan2(*x), [1e-200, 1e-200], [5e199, -5e199]),
    # The chain rule cannot decide 0 × ∞, and there is no slope outside the domain.
    (lambda x: np.sqrt(x) ** 2, [0], [np.nan]),
    (lambda x: np.cbrt(x**3), [0], [np.nan]),
    (np.log, [-1], [np.nan]),
]


@both_modes
@pytest.mark.parametrize(("fun", "x", "expected"), SINGULAR)
def test_a_singular_point(fun, x, expected, mode):
    assert_allclose(jacobian(lambda x: np.sum(fun(x)), mode=mode)(x), expected)


@both_modes
def test_rows_that_where_discards_may_hold_nan(mode):
    data = np.array([[1, 2], [np.nan, 1], [3, 4]])
    fun = jacobian(lambda x: np.where([1, 0, 1], data @ x + x @ data.T, 0).sum(), mode=mode)
    assert fun([1, 1]).tolist() == [8, 12]


def test_entries_and_views_cost_the_sweep_no_array():
    def fun(x):
        return sum(x[i] * x[i:][1] * x.reshape(2, -1).T[i, 1] for i in range(50))

    x = np.ones(100_000)
    tracemalloc.start()
    gradient = grad(fun)(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert gradient.sum() == 150
    assert peak < 4 * x.nbytes


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: grad(3), "fun must be a function"),
        (lambda: grad(np.sin)(X), "use jacobian"),
        (lambda: grad(lambda x: None)(X), "not None"),
        (lambda: grad(np.sum)([1j]), "x must be"),
        (lambda: grad(np.sum)([]), "x is empty"),
        (lambda: jacobian(np.sin, mode="backward"), "mode"),
        (lambda: jacobian(lambda x, data: x * sum(data))(X, iter(X)), "not an iterator"),
        (lambda: jvp(np.sin, X, [1]), "d must have shape"),
        (lambda: vjp(np.sin, X, [1]), "w must have shape"),
    ],
)
def test_a_bad_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
