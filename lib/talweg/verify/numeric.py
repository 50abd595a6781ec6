"""Numerical certificates. Each raises ``WrongAnswer`` without revealing the right answer.

``what`` names the answer at the head of the explanation: « le gradient ».
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from talweg.verify.verdict import WrongAnswer, WrongForm, require
from talweg.verify.wording import SIGN_CONVENTION, entry, point_name, shape_name, subscript

Array = NDArray[np.float64]
Function = Callable[[Array], Any]


def as_array(answer: Any, shape: tuple[int, ...] | None, what: str) -> Array:
    """The answer as finite floats of this shape (any, for None). Rows and columns are vectors."""
    require(
        answer is not None, f"{what} : on attend des nombres réels, et non None (return oublié ?)"
    )
    require(
        not hasattr(answer, "success"),
        f"{what} : c'est tout le résultat du solveur ; prenez-en un champ, comme .x ou .fun",
    )
    array = real_array(answer)
    if array is None:
        raise WrongForm(f"{what} : on attend des nombres réels")
    if shape is not None:
        if array.squeeze().shape != tuple(k for k in shape if k != 1):
            raise WrongForm(
                f"{what} : on attend {shape_name(shape)}, et non {shape_name(array.shape)}"
            )
        array = array.reshape(shape)
    require(np.isfinite(array).all(), f"{what} : une valeur est infinie ou indéfinie (NaN)")
    return array


def is_sparse(value: Any) -> bool:
    """Whether this is a sparse matrix. SciPy, slow to load in a browser, is not asked."""
    return type(value).__module__.startswith("scipy.sparse") and hasattr(value, "toarray")


def real_array(value: Any) -> Array | None:
    """Dense floats, from a sparse matrix or complex numbers too; None if the value is not real."""
    if is_sparse(value):
        value = value.toarray()
    try:
        entries = np.asarray(value)
        if entries.dtype == object and any(item is None for item in entries.flat):
            return None
        array = entries.astype(complex if entries.dtype.kind in "cO" else float)
    except (TypeError, ValueError, OverflowError):
        return None
    if array.dtype == float:
        return array
    size = np.abs(array[np.isfinite(array)]).max(initial=0)
    return array.real.copy() if (np.abs(array.imag) <= 1e-9 * size).all() else None


def matches(
    answer: Any, reference: ArrayLike, what: str, *, rtol: float = 1e-6, atol: float = 1e-9
) -> bool:
    """Whether the answer is within atol + rtol · max |reference|. A wrong form is refused."""
    expected = np.array(reference, dtype=float)
    error = np.abs(as_array(answer, expected.shape, what) - expected)
    return bool((error <= atol + rtol * np.abs(expected).max(initial=0)).all())


def close(
    answer: Any, reference: ArrayLike, what: str, *, rtol: float = 1e-6, atol: float = 1e-9
) -> None:
    """The answer matches an independent value, within atol + rtol · max |reference|."""
    expected = np.array(reference, dtype=float)
    found = as_array(answer, expected.shape, what)
    if matches(found, expected, what, rtol=rtol, atol=atol):
        return
    opposite = matches(-found, expected, what, rtol=rtol, atol=atol)
    require(not opposite, f"{what} : le signe est à revoir")
    error = np.abs(found - expected)
    worst = tuple(map(int, np.unravel_index(error.argmax(), error.shape)))
    raise WrongAnswer(f"{what} : {entry(worst)} ne convient pas")


def same_points(answer: Any, reference: ArrayLike, what: str, *, tol: float = 5e-4) -> None:
    """The answer lists the reference's points (or numbers), in any order and to four digits."""
    expected = np.array(reference, dtype=float)
    found = as_array(list(answer) if isinstance(answer, set) else answer, None, what)
    if expected.size == 0:
        require(found.size == 0, f"{what} : le point n° 1 ne convient pas")
        return
    require(found.size > 0, f"{what} : la liste est incomplète")
    n = math.prod(expected.shape[1:])
    require(
        n == 1 or found.size == n or found[0].size == n,
        f"{what} : chaque point doit avoir {n} coordonnées",
    )
    found, expected = found.reshape(-1, n), expected.reshape(-1, n)
    near = np.abs(found[:, None] - expected).max(axis=2) <= tol * (1 + np.abs(expected).max())
    for i, matches in enumerate(near):
        require(matches.any(), f"{what} : le point n° {i + 1} ne convient pas")
    require(near.any(axis=0), f"{what} : la liste est incomplète")


def derivative(
    answer: Function, fun: Function, points: Iterable[ArrayLike], what: str, *, rtol: float = 1e-5
) -> None:
    """``answer`` is the gradient (or Jacobian) of ``fun``, by finite differences at each point."""
    for point in points:
        x = np.array(point, dtype=float)
        where = point_name(x)
        close(answer(x.copy()), _slopes(fun, x), f"{what} en {where}", rtol=rtol, atol=rtol / 100)


def kkt(
    fun: Function,
    x: Any,
    *,
    eq: Function | None = None,
    ineq: Function | None = None,
    eq_multipliers: Any = (),
    ineq_multipliers: Any = (),
    tol: float = 1e-6,
) -> None:
    """x and its multipliers satisfy the KKT conditions of min fun, eq(x) = 0, ineq(x) ≤ 0."""
    point = as_array(x, None, "le point").ravel()
    try:
        _kkt(fun, point, eq, ineq, eq_multipliers, ineq_multipliers, tol)
    except WrongAnswer:
        given = real_array(eq_multipliers), real_array(ineq_multipliers)
        if given[0] is None or given[1] is None:
            raise
        for signs in ((-1, 1), (1, -1), (-1, -1)):
            try:
                _kkt(fun, point, eq, ineq, signs[0] * given[0], signs[1] * given[1], tol)
            except WrongAnswer:
                continue
            raise WrongAnswer(f"un multiplicateur a le mauvais signe : {SIGN_CONVENTION}") from None
        raise


def _kkt(
    fun: Function,
    point: Array,
    eq: Function | None,
    ineq: Function | None,
    eq_multipliers: Any,
    ineq_multipliers: Any,
    tol: float,
) -> None:
    gradient = _slopes(fun, point)
    size = 1 + np.abs(gradient).max()
    for constraint, given, kind in (
        (eq, eq_multipliers, "d'égalité"),
        (ineq, ineq_multipliers, "d'inégalité"),
    ):
        if constraint is None:
            continue
        values = np.atleast_1d(np.array(constraint(point), dtype=float))
        jacobian = _slopes(constraint, point).reshape(values.size, point.size)
        multipliers = as_array(given, values.shape, f"les multiplicateurs {kind}")
        slack = tol * (1 + np.abs(jacobian) @ np.abs(point))
        for i, (value, multiplier) in enumerate(zip(values, multipliers, strict=True)):
            violation = abs(value) if kind == "d'égalité" else value
            require(violation <= slack[i], f"la contrainte {kind} n° {i + 1} n'est pas respectée")
            if kind == "d'inégalité":
                name = f"le multiplicateur λ{subscript(i)}"
                require(multiplier >= -tol * size, f"{name} est négatif")
                require(
                    value >= -slack[i] or multiplier <= tol * size,
                    f"{name} n'est pas nul, alors que sa contrainte est inactive en ce point",
                )
        gradient = gradient + multipliers @ jacobian
    worst = int(np.abs(gradient).argmax())
    require(
        abs(gradient[worst]) <= tol * size,
        f"la dérivée du lagrangien par rapport à la variable n° {worst + 1} n'est pas nulle",
    )


def _slopes(fun: Function, x: Array) -> Array:
    """Central differences, of shape fun(x).shape + x.shape; the solvers' own are not used."""
    steps = 1e-6 * np.maximum(1, np.abs(x))
    columns = []
    for h, unit in zip(np.ravel(steps), np.eye(x.size), strict=True):
        shift = h * unit.reshape(x.shape)
        columns.append(
            (np.array(fun(x + shift), float) - np.array(fun(x - shift), float)) / (2 * h)
        )
    return np.stack(columns, axis=-1).reshape(columns[0].shape + x.shape)
