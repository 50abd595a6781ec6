"""NumPy's functions on traced values, each brought back to the operations that have a rule.

An argument that a function here does not list, such as ``out``, is refused.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from talweg.autodiff import rules
from talweg.autodiff.traced import FUNCTIONS, apply, operand, plain, refuse


def _reduce(rule: Any, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    axes = normalize_axis_tuple(range(a.ndim) if axis is None else axis, a.ndim)
    y = apply(rule, a, axes=axes)
    return y if keepdims else +np.squeeze(y, axes)


def _min(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return -np.max(-a, axis, keepdims=keepdims)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    y = np.sum(a, axis, keepdims=keepdims)
    return y / (a.size / y.size)


def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    a = operand(a)
    w = np.ones(a.shape) if weights is None else operand(weights)
    if w.shape != a.shape:
        if not isinstance(axis, int) or w.shape != (a.shape[axis],):
            refuse("numpy.average with weights shaped neither as the array nor as one axis")
        w = w.reshape((-1,) + (1,) * (a.ndim - 1 - axis % a.ndim))
    return np.sum(a * w, axis, keepdims=keepdims) / np.sum(w, axis, keepdims=keepdims)


def _var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    y = np.sum((a - np.mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return y / max(a.size / y.size - ddof, 0)


def _std(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    y = _reduce(rules.length, a - np.mean(a, axis, keepdims=True), axis, keepdims=keepdims)
    return y / np.sqrt(a.size / y.size - ddof)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    of_vectors = (x.ndim if axis is None else np.size(axis)) == 1
    if ord is None or ord == (2 if of_vectors else "fro"):
        return _reduce(rules.length, x, axis, keepdims=keepdims)
    if not of_vectors or isinstance(ord, str) or ord < 1:
        refuse(f"numpy.linalg.norm with ord={ord!r} on an array of shape {x.shape}")
    if ord == np.inf:
        return np.max(abs(x), axis, keepdims=keepdims)
    y = np.sum(abs(x) ** ord, axis, keepdims=keepdims)
    return +np.where(y == 0, 0, y ** (1 / ord))


def _cumsum(a: Any, axis: int | None = None) -> Any:
    return apply(rules.cumsum, a.flatten() if axis is None else a, axis=axis or 0)


def _diff(a: Any, n: int = 1, axis: int = -1) -> Any:
    before = (slice(None),) * normalize_axis_tuple(axis, a.ndim)[0]
    for _ in range(n):
        a = a[*before, 1:] - a[*before, :-1]
    return a


def _dot(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if b.ndim > 2:
        refuse("numpy.dot beyond two dimensions", "use @")
    return a @ b if a.ndim and b.ndim else a * b


def _solve(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if max(a.ndim, b.ndim) > 2:
        refuse("numpy.linalg.solve on a stack of matrices")
    return apply(rules.solve, a, b)


def _where(condition: Any, *branches: Any) -> Any:
    chosen = plain(operand(condition)) != 0
    return apply(rules.where, *branches, condition=chosen) if branches else np.where(chosen)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high = a_min if min is None else min, a_max if max is None else max
    return np.minimum(
        np.maximum(a, -np.inf if low is None else low), np.inf if high is None else high
    )


def _polyval(p: Any, x: Any) -> Any:
    x = operand(x)
    y = np.zeros(x.shape)
    for coefficient in p:
        y = y * x + coefficient
    return y


def _zeros_like(a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    """An array of objects, so that traced numbers can be assigned into it."""
    kind = object if dtype is None or np.dtype(dtype) == float else dtype
    return np.full(a.shape if shape is None else shape, 0.0, dtype=kind)


def _concatenate(arrays: Any, axis: int | None = 0) -> Any:
    parts = [np.ravel(operand(a)) for a in arrays] if axis is None else arrays
    return apply(rules.concatenate, *parts, axis=axis or 0)


def _view(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    if options.get("copy") or any(
        isinstance(o, str) and o not in "CF" for o in (*args, *options.values())
    ):
        refuse(f"numpy.{function.__name__} with copy=, or an order other than 'C' and 'F'")
    args, options = deepcopy((args, options)) if args or options else (args, options)
    return apply(rules.view, a, of=lambda v: function(v, *args, **options))


def _rearrange(arrange: Callable[[list[Any]], Any], arrays: Any) -> Any:
    """A function that only moves entries about, or adds zeros: try it on their positions."""
    arrays, positions, start = [operand(a) for a in arrays], [], 1
    for a in arrays:
        positions.append(np.arange(start, start + a.size).reshape(a.shape))
        start += a.size
    return _concatenate([0.0, *arrays], axis=None)[arrange(positions)]


def _joining(function: Any) -> Callable[..., Any]:
    def join(arrays: Any, axis: int | None = None) -> Any:
        return _rearrange(function if axis is None else partial(function, axis=axis), arrays)

    return join


def _moving(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    if "out" in options or (function is np.take and len(args) > 2):
        refuse(f"numpy.{function.__name__} with out=")
    return _rearrange(lambda positions: function(*positions, *args, **options), [a])


_VIEWS = [np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze]
_VIEWS += [np.expand_dims, np.flip]
_MOVES = [np.roll, np.tile, np.repeat, np.take, np.take_along_axis, np.delete, np.broadcast_to]
_MOVES += [np.diag, np.diagonal, np.triu, np.tril]

FUNCTIONS.update({f: partial(_view, f) for f in _VIEWS})
FUNCTIONS.update({f: partial(_moving, f) for f in _MOVES})
FUNCTIONS.update({f: _joining(f) for f in (np.stack, np.hstack, np.vstack, np.column_stack)})
FUNCTIONS.update(
    {
        np.sum: partial(_reduce, rules.total),
        np.prod: partial(_reduce, rules.product),
        np.max: partial(_reduce, rules.largest),
        np.amax: partial(_reduce, rules.largest),
        np.min: _min,
        np.amin: _min,
        np.add.reduce: partial(_reduce, rules.total),
        np.multiply.reduce: partial(_reduce, rules.product),
        np.maximum.reduce: partial(_reduce, rules.largest),
        np.minimum.reduce: _min,
        np.logaddexp.reduce: partial(_reduce, rules.log_total),
        np.mean: _mean,
        np.average: _average,
        np.var: _var,
        np.std: _std,
        np.linalg.norm: _norm,
        np.cumsum: _cumsum,
        np.diff: _diff,
        np.trace: lambda a: np.sum(np.diagonal(a), axis=-1),
        np.dot: _dot,
        np.outer: lambda a, b: np.ravel(operand(a))[:, None] * np.ravel(operand(b)),
        np.linalg.solve: _solve,
        np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
        np.where: _where,
        np.clip: _clip,
        np.polyval: _polyval,
        np.concatenate: _concatenate,
        np.append: lambda arr, values, axis=None: _concatenate([arr, values], axis),
        np.atleast_1d: lambda a: a if a.ndim else a[None],
        np.atleast_2d: lambda a: a if a.ndim > 1 else a.reshape(1, -1),
        np.copy: lambda a: +a,
        np.zeros_like: _zeros_like,
        np.empty_like: _zeros_like,
    }
)
