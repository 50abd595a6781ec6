"""The table of rules, which both modes share: the derivative of each elementary operation."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from scipy import special

from talweg.autodiff.partials import ONE, Entry, Gather, MatrixProduct, Partial, Scale, Slot, View


def _larger(a: Any, b: Any) -> Any:
    """The share of a in max(a, b): a tie is split evenly."""
    return (a > b) + 0.5 * (a == b)


#: For y = f(a) or f(a, b), entry by entry: the slope in each operand.
SLOPES: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b: ONE, lambda y, a, b: ONE),
    np.subtract: (lambda y, a, b: ONE, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    np.power: (  # a⁰ and 0ᵇ are constant, where the usual formulas give 0 × ∞.
        lambda y, a, b: a + a if isinstance(b, float) and b == 2 else b * a ** (b - 1 + (b == 0)),
        lambda y, a, b: y * np.log(a + (a == 0) * (b > 0)),
    ),
    np.remainder: (lambda y, a, b: ONE, lambda y, a, b: -(a // b)),
    np.maximum: (lambda y, a, b: _larger(a, b), lambda y, a, b: _larger(b, a)),
    np.minimum: (lambda y, a, b: _larger(b, a), lambda y, a, b: _larger(a, b)),
    np.logaddexp: (lambda y, a, b: special.expit(a - b), lambda y, a, b: special.expit(b - a)),
    np.hypot: (lambda y, a, b: a / (y + (y == 0)), lambda y, a, b: b / (y + (y == 0))),
    np.arctan2: (
        lambda y, a, b: b / np.hypot(a, b) / np.hypot(a, b),
        lambda y, a, b: -a / np.hypot(a, b) / np.hypot(a, b),
    ),
    np.positive: (lambda y, a: ONE,),
    np.conjugate: (lambda y, a: ONE,),
    np.negative: (lambda y, a: -1.0,),
    np.absolute: (lambda y, a: np.sign(a),),
    np.fabs: (lambda y, a: np.sign(a),),
    np.square: (lambda y, a: 2 * a,),
    np.reciprocal: (lambda y, a: -y * y,),
    np.sqrt: (lambda y, a: 0.5 / abs(y),),
    np.cbrt: (lambda y, a: 1 / (3 * y * y),),
    np.exp: (lambda y, a: y,),
    np.exp2: (lambda y, a: y * np.log(2),),
    np.expm1: (lambda y, a: np.exp(a),),
    np.log: (lambda y, a: 1 / a,),
    np.log2: (lambda y, a: 1 / (a * np.log(2)),),
    np.log10: (lambda y, a: 1 / (a * np.log(10)),),
    np.log1p: (lambda y, a: 1 / (1 + a),),
    np.sin: (lambda y, a: np.cos(a),),
    np.cos: (lambda y, a: -np.sin(a),),
    np.tan: (lambda y, a: 1 + y * y,),
    np.arcsin: (lambda y, a: 1 / np.sqrt((1 - a) * (1 + a)),),
    np.arccos: (lambda y, a: -1 / np.sqrt((1 - a) * (1 + a)),),
    np.arctan: (lambda y, a: 1 / (1 + a * a),),
    np.sinh: (lambda y, a: np.cosh(a),),
    np.cosh: (lambda y, a: np.sinh(a),),
    np.tanh: (lambda y, a: 1 / np.cosh(a) ** 2,),
    np.arcsinh: (lambda y, a: 1 / np.cosh(y),),
    np.arccosh: (lambda y, a: 1 / np.sinh(y),),
    np.arctanh: (lambda y, a: 1 / ((1 - a) * (1 + a)),),
    np.deg2rad: (lambda y, a: np.pi / 180,),
    np.radians: (lambda y, a: np.pi / 180,),
    np.rad2deg: (lambda y, a: 180 / np.pi,),
    np.degrees: (lambda y, a: 180 / np.pi,),
    special.expit: (lambda y, a: y * special.expit(-a),),
    special.erf: (lambda y, a: 2 / np.sqrt(np.pi) * np.exp(-a * a),),
}

#: Piecewise constant operations: their result is an ordinary array.
STEPS: set[Any] = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
STEPS |= {np.sign, np.floor, np.ceil, np.trunc, np.rint, np.round, np.around, np.floor_divide}
STEPS |= {np.isfinite, np.isnan, np.isinf, np.isclose, np.allclose, np.any, np.all}
STEPS |= {np.argmax, np.argmin, np.argsort, np.shape, np.ndim, np.size, np.ones_like}

#: The indices that make a view.
_BASIC = (int, np.integer, slice, type(None), type(...))

#: What any other rule returns: the operation's value, and its partial derivative in each operand.
Linearised = tuple[Any, Sequence[Partial]]


def where(a: Any, b: Any, *, condition: Any) -> Linearised:
    return np.where(condition, a, b), [Scale(condition, flat=True), Scale(~condition, flat=True)]


def view(a: Any, *, of: Callable[[Any], Any]) -> Linearised:
    return of(a), [View(of)]


def getitem(a: Any, *, index: Any) -> Linearised:
    y, parts = a[index], index if isinstance(index, tuple) else (index,)
    if not all(isinstance(i, _BASIC) and not isinstance(i, bool) for i in parts):
        return y, [Gather(deepcopy(index))]
    return y, [View(lambda v: v[index]) if isinstance(y, np.ndarray) else Entry(index)]


def concatenate(*arrays: Any, axis: int) -> Linearised:
    y, start, slots = np.concatenate(arrays, axis), 0, []
    for a in arrays:
        slots.append(
            Slot((slice(None),) * (axis % y.ndim) + (slice(start, start + a.shape[axis]),))
        )
        start += a.shape[axis]
    return y, slots


def pack(*numbers: Any) -> Linearised:
    return np.array(numbers), [Slot(k) for k in range(len(numbers))]


def cumsum(a: Any, *, axis: int) -> Linearised:
    def transpose(w: Any) -> Any:
        return np.flip(np.cumsum(np.flip(w, axis), axis), axis)

    return np.cumsum(a, axis), [Partial(lambda v: np.cumsum(v, axis), transpose)]


def matmul(a: Any, b: Any) -> Linearised:
    y = a @ b
    A, B = a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b

    def matrix(w: Any) -> Any:
        w = np.expand_dims(w, -1) if b.ndim == 1 else w
        return np.expand_dims(w, -2) if a.ndim == 1 else w

    def to_a(w: Any, used: Any = None) -> Any:
        columns = B if used is None else np.where(matrix(used).any(-2, keepdims=True), B, 0)
        return matrix(w) @ columns.mT

    def to_b(w: Any, used: Any = None) -> Any:
        rows = A if used is None else np.where(matrix(used).any(-1, keepdims=True), A, 0)
        return (rows.mT @ matrix(w))[..., 0 if b.ndim == 1 else slice(None)]

    return y, [MatrixProduct(lambda v: v @ b, to_a), MatrixProduct(lambda v: a @ v, to_b)]


def solve(A: Any, b: Any) -> Linearised:
    y = np.linalg.solve(A, b)

    def adjoint(w: Any) -> Any:
        return np.linalg.solve(A.T, w)

    return y, [
        Partial(
            lambda V: -np.linalg.solve(A, V @ y),
            lambda w: -adjoint(w).reshape(len(A), -1) @ y.reshape(len(A), -1).T,
        ),
        Partial(lambda v: np.linalg.solve(A, v), adjoint),
    ]


# A reduction keeps its axes, with length 1.


def total(a: Any, *, axes: tuple[int, ...]) -> Linearised:
    return np.sum(a, axes, keepdims=True), [Scale(ONE)]


def largest(a: Any, *, axes: tuple[int, ...]) -> Linearised:
    y = np.max(a, axes, keepdims=True)
    return y, [Scale((a == y) / np.sum(a == y, axes, keepdims=True), flat=True)]


def log_total(a: Any, *, axes: tuple[int, ...]) -> Linearised:
    """ln Σ exp(a)."""
    return special.logsumexp(a, axes, keepdims=True), [Scale(special.softmax(a, axes))]


def length(a: Any, *, axes: tuple[int, ...]) -> Linearised:
    if len(axes) == a.ndim:  # NumPy's own rounding, so that an exact fit is one here too.
        y = np.linalg.norm(a, axis=None, keepdims=True)
    else:
        y = np.sqrt(np.sum(a * a, axes, keepdims=True))
    return y, [Scale(a / (y + (y == 0)))]


def product(a: Any, *, axes: tuple[int, ...]) -> Linearised:
    """Each slope is the product of the other factors: no division, since a factor may be 0."""
    last = tuple(range(-len(axes), 0))
    moved = np.moveaxis(a, axes, last)
    rows = moved.reshape(*moved.shape[: a.ndim - len(axes)], -1)
    others = np.ones(rows.shape)
    others[..., 1:] = np.cumprod(rows[..., :-1], axis=-1)
    others[..., :-1] *= np.cumprod(rows[..., :0:-1], axis=-1)[..., ::-1]
    slopes = np.moveaxis(others.reshape(moved.shape), last, axes)
    return np.prod(a, axes, keepdims=True), [Scale(slopes)]
