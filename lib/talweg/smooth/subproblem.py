"""Approximate minimisers of q(s) = gᵀs + ½sᵀHs in the ball ‖s‖ ≤ Δ."""

import math

import numpy as np
from numpy.typing import ArrayLike

from talweg.core import inputs
from talweg.core.numerics import norm
from talweg.core.stopping import Stopping
from talweg.core.types import Array


def cauchy_step(g: ArrayLike, H: ArrayLike, radius: float) -> Array:
    """The minimiser of gᵀs + ½sᵀHs along −g with ‖s‖ ≤ radius; zero if g is."""
    with np.errstate(all="ignore"):
        return cauchy_point(*_model(g, H, radius))


def cauchy_point(g: Array, H: Array, radius: float) -> Array:
    """``cauchy_step``, without the checks."""
    slope = norm(g)
    if slope == 0:
        return np.zeros_like(g)
    u = -g / slope
    curvature = float(u @ H @ u)
    return u * (min(slope / curvature, radius) if curvature > 0 else radius)


def truncated_cg(
    g: ArrayLike,
    H: ArrayLike,
    radius: float,
    *,
    tol_abs: float = 0.0,
    tol_rel: float = 1e-10,
    max_iter: int | None = None,
) -> Array:
    """Conjugate gradient on gᵀs + ½sᵀHs from s = 0, cut short at the sphere ‖s‖ = radius.

    Along a direction of curvature ≤ 0 it ends at the better of the two points of the sphere.

    Args:
        tol_abs, tol_rel: It stops inside once ‖g + Hs‖ ≤ max(tol_abs, tol_rel · ‖g‖).
        max_iter: 2n by default. With 1 it gives the Cauchy step, and with j the j-th point of
            its path.
    """
    g, H, radius = _model(g, H, radius)
    stop = Stopping(tol_abs, tol_rel, 2 * g.size if max_iter is None else max_iter)
    with np.errstate(all="ignore"):
        return rescaled_cg_point(g, H, radius, stop.tolerance(norm(g)), int(stop.max_iter))


def rescaled_cg_point(
    g: Array,
    H: Array,
    radius: float,
    tolerance: float,
    max_iter: int,
) -> Array:
    """``truncated_cg_point``, on a multiple of the model if dᵀHd could overflow or underflow."""
    size = norm(g)
    if size > 1e50 or 0 < size < 1e-50:
        g, H, tolerance = g / size, H / size, tolerance / size
    return truncated_cg_point(g, H, radius, tolerance, max_iter)


def truncated_cg_point(g: Array, H: Array, radius: float, tolerance: float, max_iter: int) -> Array:
    """``truncated_cg``, without the checks. r = g + Hs is the gradient of the model."""
    s, r, d = np.zeros(g.size), g, -g
    rr = r.dot(r)
    for _ in range(max_iter):
        if math.sqrt(rr) <= tolerance:
            break
        Hd = H.dot(d)
        curvature = d.dot(Hd)
        if curvature <= 0:
            ends = (s + sigma * d for sigma in sphere_crossings(s, d, radius))
            return min(ends, key=lambda end: g @ end + end @ H @ end / 2)
        alpha = rr / curvature
        s_next = s + alpha * d
        if not norm(s_next) < radius:
            return s + max(sphere_crossings(s, d, radius)) * d
        s, r = s_next, r + alpha * Hd
        rr, rr_previous = r.dot(r), rr
        d = rr / rr_previous * d - r
    return s


def sphere_crossings(s: Array, d: Array, radius: float) -> tuple[float, float]:
    """The two roots σ of ‖s + σd‖ = Δ, for s inside the ball, free of cancellation."""
    length, inside = norm(d), norm(s) / radius
    along, room = s.dot(d) / radius / length, (1 - inside) * (1 + inside)
    far = -(along + math.copysign(math.sqrt(along**2 + room), along))
    return -room / far * radius / length, far * radius / length


def _model(g: ArrayLike, H: ArrayLike, radius: float) -> tuple[Array, Array, float]:
    gradient = inputs.vector(g, "g")
    return gradient, inputs.symmetric(H, "H", gradient.size), inputs.positive(radius, "radius")
