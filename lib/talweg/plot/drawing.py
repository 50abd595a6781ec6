"""What the book draws again and again."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from talweg.plot.style import BLUE, GREY, INK, SKY

Function = Callable[[np.ndarray], Any]
Limits = tuple[float, float]

#: Keeps a label readable over level sets.
_BACKING = {"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1}


def level_sets(
    ax: Axes,
    fun: Function,
    xlim: Limits,
    ylim: Limits,
    levels: int | Sequence[float] | np.ndarray = 12,
    *,
    equal: bool = True,
) -> None:
    """Level sets of a function on R², with axes x₁ and x₂. A count spreads them over the view."""
    X, Y, Z = _sample(fun, xlim, ylim)
    if isinstance(levels, int):
        levels = np.unique(np.quantile(Z[np.isfinite(Z)], np.linspace(0.08, 0.97, levels) ** 2))
    ax.contour(X, Y, Z, levels=levels, colors=GREY, linewidths=0.7, linestyles="solid", zorder=1)
    ax.set(xlim=xlim, ylim=ylim, xlabel="$x_1$", ylabel="$x_2$")
    if equal:
        ax.set_aspect("equal")


def region(
    ax: Axes,
    ineq: Function,
    xlim: Limits,
    ylim: Limits,
    *,
    color: str = SKY,
    label: str | None = None,
) -> None:
    """Shade the set where every component of ``ineq`` is at most zero."""
    X, Y, Z = _sample(lambda x: np.max(np.reshape(ineq(x), (-1, *x.shape[1:])), axis=0), xlim, ylim)
    if np.nanmin(Z) < 0:
        ax.contourf(X, Y, Z, levels=[-np.inf, 0], colors=[color], alpha=0.3, zorder=0)
    if np.nanmin(Z) < 0 < np.nanmax(Z):
        ax.contour(X, Y, Z, levels=[0], colors=[color], linewidths=1.2, zorder=1)
    ax.fill([], [], color=color, alpha=0.3, label=label)
    ax.set(xlim=xlim, ylim=ylim, xlabel="$x_1$", ylabel="$x_2$")


def path(ax: Axes, points: ArrayLike, label: str | None = None, **style: Any) -> None:
    """Join successive iterates, given one per row."""
    xy = np.asarray(points, dtype=float)
    defaults: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1.2}
    ax.plot(*xy.T, label=label, **defaults | normalize_kwargs(style, Line2D))


def point(
    ax: Axes,
    xy: ArrayLike,
    label: str = "",
    *,
    color: str = INK,
    marker: str = "o",
    offset: tuple[float, float] = (6, 6),
) -> None:
    """Mark a point, with its name ``offset`` typographic points away."""
    x, y = np.asarray(xy, dtype=float)
    ax.plot(x, y, marker=marker, markersize=12 if marker == "*" else 6, color=color, zorder=5)
    _name(ax, (x, y), label, color, offset)


def arrow(
    ax: Axes,
    origin: ArrayLike,
    vector: ArrayLike,
    label: str = "",
    *,
    color: str = BLUE,
    offset: tuple[float, float] = (5, 5),
) -> None:
    """Draw a vector from a point, with its name near the tip."""
    start = np.asarray(origin, dtype=float)
    tip = start + np.asarray(vector, dtype=float)
    style = {"arrowstyle": "-|>", "color": color, "linewidth": 1.8, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", (tip[0], tip[1]), (start[0], start[1]), arrowprops=style, zorder=4)
    _name(ax, (tip[0], tip[1]), label, color, offset)


def convergence(
    ax: Axes, curves: Mapping[str, ArrayLike], ylabel: str, *, loglog: bool = False
) -> None:
    """Errors against k = 0, 1, … on a logarithmic scale. A label with « borne » is dashed."""
    for label, values in curves.items():
        errors = np.asarray(values, dtype=float)
        k = np.arange(len(errors))
        shown = (errors > 0) & (k >= loglog)
        bound = "borne" in label.lower()
        marker = "o" if len(errors) <= 30 and not bound else ""
        ax.plot(k[shown], errors[shown], "--" if bound else "-", marker=marker, ms=4, label=label)
    ax.set(xlabel="itération $k$", ylabel=ylabel, yscale="log")
    if loglog:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.grid(alpha=0.25)
    ax.legend()


def _name(
    ax: Axes, xy: tuple[float, float], label: str, color: str, offset: tuple[float, float]
) -> None:
    if label:
        side = "left" if offset[0] > 0 else "right" if offset[0] < 0 else "center"
        placement: dict[str, Any] = {"textcoords": "offset points", "ha": side, "zorder": 6}
        # Matplotlib spaces \star as an operator, even in an exponent.
        label = label.replace(r"^\star", "^⋆")
        ax.annotate(label, xy, offset, color=color, size=12, bbox=_BACKING, **placement)


def _sample(fun: Function, xlim: Limits, ylim: Limits) -> tuple[np.ndarray, ...]:
    """Values on a grid: a fine one in one call if ``fun`` broadcasts, else point by point."""
    with np.errstate(all="ignore"):
        grid = np.array(np.meshgrid(np.linspace(*xlim, 241), np.linspace(*ylim, 241)))
        probes = [(17, 203), (120, 61), (229, 140)]
        try:
            Z = np.asarray(fun(grid), dtype=float)
            broadcasts = Z.shape == grid.shape[1:] and all(
                np.isclose(Z[i, j], fun(grid[:, i, j]), equal_nan=True) for i, j in probes
            )
        except (ValueError, TypeError, IndexError):
            broadcasts = False
        if not broadcasts:
            grid = grid[:, ::3, ::3]
            Z = np.apply_along_axis(fun, 0, grid).reshape(grid.shape[1:])
    return grid[0], grid[1], Z
