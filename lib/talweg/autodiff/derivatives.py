"""Gradients, Jacobians, and products by a Jacobian or its transpose."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from talweg.autodiff.evaluation import evaluate
from talweg.autodiff.forward import Dual, GuardedDual
from talweg.autodiff.reverse import Recorded, Tape, guarded_sweep, sweep
from talweg.autodiff.traced import Traced, plain, refuse
from talweg.autodiff.witness import confirm, traced_value
from talweg.core import inputs
from talweg.core.types import Array


def grad(fun: Callable[..., Any]) -> Callable[..., Array]:
    """The gradient of a real function, by one reverse sweep: a function to pass as ``jac=``.

    ``fun`` is written with NumPy. It takes a number or an array, and the gradient has that shape;
    further arguments are passed on as constants. An operation that cannot be differentiated raises
    ``NotDifferentiable``. At a kink, ``abs`` and ``norm`` have slope 0, and tied maxima share
    theirs evenly. Where the value is NaN, so is the gradient. ``fun`` also runs on plain numbers,
    to confirm its value: it must not count on being called once.
    """
    inputs.function(fun, "fun")
    first = True

    def gradient(x: ArrayLike, /, *args: Any, **options: Any) -> Array:
        nonlocal first

        def f(x: Any) -> Any:
            return fun(x, *args, **options)

        point = _point(x, "x")
        y, pull = _record(f, point)
        if y.size != 1:
            raise ValueError(f"fun must return a number, not shape {y.shape}: use jacobian")
        confirm(f, point, y, nearby=first)
        first = False
        return pull(np.ones(y.shape))

    return gradient


def jacobian(fun: Callable[..., Any], *, mode: str = "auto") -> Callable[..., Array]:
    """The Jacobian of ``fun``, as a function; its shape is that of fun(x), then that of x.

    ``fun`` is as in ``grad``, and returns an array or a list. Mode "forward" evaluates it once per
    column, "reverse" sweeps once per row, and "auto" takes whichever are fewer.
    """
    inputs.function(fun, "fun")
    inputs.choice(mode, "mode", ("auto", "forward", "reverse"))
    first = True

    def matrix(x: ArrayLike, /, *args: Any, **options: Any) -> Array:
        nonlocal first

        def f(x: Any) -> Any:
            return fun(x, *args, **options)

        if any(isinstance(a, Iterator) for a in (*args, *options.values())):
            raise ValueError("fun runs several times: pass a list, not an iterator such as zip")
        point = _point(x, "x")
        y = traced_value(f, point)
        confirm(f, point, y, nearby=first)
        first = False
        if mode == "reverse" or (mode == "auto" and y.size <= point.size):
            y, pull = _record(f, point)
            return np.reshape([pull(w) for w in _basis(y)], y.shape + point.shape)[()]
        J = np.stack([_push(f, point, d)[1] for d in _basis(point)], axis=-1)
        return J.reshape(J.shape[:-1] + point.shape)[()]

    return matrix


def jvp(fun: Callable[..., Any], x: ArrayLike, d: ArrayLike) -> tuple[Array, Array]:
    """fun(x) and J d, its derivative in the direction d, by forward mode."""
    point = _point(x, "x")
    y, tangent = _push(inputs.function(fun, "fun"), point, _point(d, "d", point.shape))
    confirm(fun, point, y, nearby=True)
    return y, tangent


def vjp(fun: Callable[..., Any], x: ArrayLike, w: ArrayLike) -> tuple[Array, Array]:
    """fun(x) and Jᵀw, the gradient of ⟨w, fun(x)⟩, by reverse mode."""
    point = _point(x, "x")
    y, pull = _record(inputs.function(fun, "fun"), point)
    confirm(fun, point, y, nearby=True)
    return y, pull(_point(w, "w", y.shape))


def _push(fun: Callable[..., Any], x: Array, d: Array) -> tuple[Array, Array]:
    for kind in (Dual, GuardedDual):
        y = evaluate(fun, kind(x[()], d[()], object()))
        tangent = y.tangent if isinstance(y, Dual) else np.zeros(y.shape)
        if not np.isnan(tangent).any():
            break
    return np.array(plain(y))[()], np.where(np.isnan(plain(y)), np.nan, tangent)[()]


def _record(fun: Callable[..., Any], x: Array) -> tuple[Array, Callable[[Array], Array]]:
    """fun(x), and the function w ↦ Jᵀw."""
    y = evaluate(fun, Recorded(x[()], Tape()))

    def pull(w: Array) -> Array:
        if np.any(np.isnan(plain(y)) & (w != 0)):
            return np.full(x.shape, np.nan)[()]
        if not isinstance(y, Recorded):
            return np.zeros(x.shape)[()]
        with np.errstate(all="ignore"):
            result = sweep(y.origin, y.rank, w[()])
            if np.isnan(result).any():
                result = guarded_sweep(y.origin, y.rank, w[()])
        return np.asarray(result)[()]

    return np.array(plain(y))[()], pull


def _point(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Array:
    if any(isinstance(item, Traced) for item in _objects(value)):
        refuse("a nested differentiation", "apply finite differences to the gradient")
    point = inputs.array(value, name, finite=False)
    if shape is None and point.size == 0:
        raise ValueError(f"{name} is empty")
    if shape is not None and point.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {point.shape}")
    return point


def _objects(value: Any) -> Any:
    array = np.asarray(value)
    return array.flat if array.dtype == object else ()


def _basis(like: Array) -> Any:
    return (np.eye(1, like.size, k).reshape(like.shape) for k in range(like.size))
