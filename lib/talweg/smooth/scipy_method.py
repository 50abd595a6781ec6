"""Talweg's unconstrained solvers as methods of ``scipy.optimize.minimize``."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from talweg.core import inputs
from talweg.core.iterate import Callback, Iterate
from talweg.core.result import Result
from talweg.core.types import Array

#: SciPy's names for options that Talweg's solvers also have.
SYNONYMS = {
    "maxiter": "max_iter",
    "gtol": "tol_abs",
    "hess_inv0": "inverse_hessian",
    "initial_trust_radius": "radius",
    "max_trust_radius": "max_radius",
    "eta": "eta1",
}


def as_scipy(solver: Callable[..., Result]) -> Callable[..., Any]:
    """A ``method=`` for ``scipy.optimize.minimize`` that runs an unconstrained solver.

    ``options`` holds the solver's own keywords, SciPy's ``SYNONYMS`` for them, and ``disp``.
    ``tol`` is ``tol_abs`` unless an option sets that. Bounds, constraints and unknown options raise
    ``ValueError``. The ``OptimizeResult`` has every field of ``Result``.
    """
    keywords = inspect.signature(inputs.function(solver, "solver")).parameters
    if list(keywords)[:2] != ["fun", "x0"] or not {"jac", "tol_abs", "callback"} <= set(keywords):
        raise ValueError("solver must take (fun, x0, jac=...), as tw.bfgs does")

    def method(
        fun: Callable[..., Any],
        x0: Array,
        args: tuple[Any, ...] = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        tol: float | None = None,
        disp: bool = False,
        **options: Any,
    ) -> Any:
        from scipy.optimize import OptimizeResult

        if bounds is not None:
            raise ValueError("bounds cannot be honoured by an unconstrained solver")
        if constraints:
            raise ValueError("constraints cannot be honoured by an unconstrained solver")
        own = {SYNONYMS.get(name, name): v for name, v in options.items() if v is not None}
        if unknown := sorted(set(own) - set(list(keywords)[2:])):
            raise ValueError(f"options holds {', '.join(unknown)}, which the solver does not take")
        if tol is not None:
            own.setdefault("tol_abs", tol)
        if "hess" in keywords:
            own["hess"] = _hessian(hess, hessp, args)
        elif hess is not None or hessp is not None:
            warnings.warn("this solver does not use hess or hessp", RuntimeWarning, stacklevel=3)
        if own.get("partial") is not None:
            own["partial"] = _bind(own["partial"], args)
        result = solver(
            _bind(fun, args), x0, jac=_bind(jac, args), callback=_callback(callback), **own
        )
        if disp:
            print(result)
        return OptimizeResult(vars(result), success=result.success)

    return method


def _bind(function: Any, args: tuple[Any, ...]) -> Any:
    return (lambda *first: function(*first, *args)) if callable(function) else function


def _hessian(hess: Any, hessp: Any, args: tuple[Any, ...]) -> Any:
    """The dense Hessian that ``hess`` or ``hessp`` describes, or None for finite differences."""
    if hess is None and hessp is not None:
        product = _bind(inputs.function(hessp, "hessp"), args)
        return lambda x: [product(x, column) for column in np.eye(x.size)]
    return None if hess in ("2-point", "3-point", "cs") else _bind(hess, args)


def _callback(callback: Callable[..., Any] | None) -> Callback | None:
    """SciPy passes x, or a result if the one parameter is named ``intermediate_result``.

    Only ``StopIteration`` stops the run: what the callback returns is ignored.
    """
    if callback is None:
        return None
    from scipy.optimize import OptimizeResult

    inputs.function(callback, "callback")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        wants_result = False

    def relay(state: Iterate) -> None:
        if wants_result:
            callback(intermediate_result=OptimizeResult(x=state.x, fun=state.fun))
        else:
            callback(state.x)

    return relay
