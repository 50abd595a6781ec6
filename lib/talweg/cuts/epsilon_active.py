"""Descent on a maximum of convex functions, along the nearly active ones."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from talweg.core import inputs
from talweg.core.driver import run
from talweg.core.iterate import Callback, Iterate
from talweg.core.result import Result
from talweg.core.stopping import Stopping
from talweg.core.types import Array
from talweg.cuts.accumulation import refutation
from talweg.cuts.family import Index, Members
from talweg.cuts.master import minimise, segment_minimum
from talweg.cuts.regions import around, magnification, nowhere, read_set, start_in
from talweg.cuts.yardstick import Yardstick, assessed
from talweg.polyhedral.tangents import TOL_ABS, TOL_REL


def epsilon_active_descent(
    family: Any,
    X: Any,
    *,
    x0: ArrayLike | None = None,
    delta: float = 1.0,
    radius: float | None = None,
    tol_abs: float = TOL_ABS,
    tol_rel: float = TOL_REL,
    max_iter: int = 500,
    callback: Callback | None = None,
) -> Result:
    """Minimise p = max_y L(·, y) on X by exact line searches, each L(·, y) being convex.

    The search goes towards x̄_k, the minimiser of the maximum over Y_k = {y : L(x_k, y) ≥ p_k − δ}.
    That minimum is a lower bound, and ``optimality`` is the gap; δ is halved when it exceeds it.

    Args:
        family: The L(·, y): a function that returns their vector, or a ``Family``. If that has a
            set V, Y_k is replaced by those of its points that the search of V has tried.
        X: A polyhedral set in any form.
        x0: A point of X; by default its centre.
        delta: The first δ.
        radius: Seek x̄_k only in the cube of this radius around x_k, so that X may be unbounded.
            ``lower`` is then the oracle's value, not a bound.

    History:
        ``active``, Y_k; ``column``, x̄_k; ``delta``; ``lower``.
    """
    if family is None:  # Members would read it as an empty family
        raise ValueError("family must be a function, not NoneType")
    p = Members(family, "family")
    if p.family.argmax is not None:
        raise ValueError(
            "family must not have an argmax: this method needs the nearly active y too"
        )
    domain, delta = read_set(X, x0), inputs.positive(delta, "delta")
    radius = None if radius is None else inputs.positive(radius, "radius")

    def oracle(Y: list[Index], x: Array) -> tuple[Array, float]:
        region = domain if radius is None else around(domain, x, radius)
        found = minimise([p.member(y) for y in Y], region, start=x, probe=radius is None)
        return found.x, found.lower

    def iterates() -> Iterator[Iterate]:
        x, last = start_in(domain, x0), delta
        if not p.survey(x):
            raise ValueError("family is empty")
        for state in epsilon_active_descent_iterates(p, oracle, x, delta):
            x, info = state.x, state.info | {"active": np.array(state.info["active"])}
            far = 1.0 if radius is None else magnification(domain, x, x, radius)
            gap = abs(state.optimality) * far, Yardstick(p.member(p.worst(x)[0]), x)
            yield replace(assessed(x, state.fun, [gap], info), moved=info["delta"] == last)
            last = info["delta"]

    return run(
        iterates(),
        Stopping(tol_abs, tol_rel, max_iter, callback, stall=0),
        others=[p],
        counted=p.calls,
        x0=nowhere(domain.n),
        best="fun",
        certify=refutation(p, domain),
    )


def epsilon_active_descent_iterates(
    p: Members,
    oracle: Callable[[list[Index], Array], tuple[Array, float]],
    x: Array,
    delta: float,
) -> Iterator[Iterate]:
    """Move towards the minimiser of the δ-active functions; halve δ if it promises less than δ."""
    while True:
        p_x = p(x)
        Y = [y for y, L_xy in p.survey(x) if L_xy >= p_x - delta]
        x_bar, ell = oracle(Y, x)
        info = {"active": Y, "column": x_bar, "lower": ell, "delta": delta}
        yield Iterate(x, p_x, p_x - ell, info)
        if p_x - ell < delta:
            delta /= 2
        x = segment_minimum(p, x, x_bar)
