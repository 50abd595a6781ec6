"""The front page's pictures. `talweg book` runs this file in a kernel, as it runs a page.

Each picture is displayed with its name, which `book/index.md` uses as `pictures/<name>.png`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image, display
from matplotlib.axes import Axes
from matplotlib.colors import LightSource, LinearSegmentedColormap

import talweg as tw
from talweg import plot

# The pictures bring their own ground, so that one version suits both themes.
NIGHT, SLATE, GOLD, PINK, SKY = "#0B2239", "#27587D", "#FFB83D", "#FF8FB8", "#6FD0FF"
RELIEF = LinearSegmentedColormap.from_list("relief", ["#0E2A47", "#14466B", "#23708F", "#74B8BE"])
CARD = (3.6, 2.2)

Limits = tuple[float, float]
Key = list[tuple[str, str]]


@contextmanager
def picture(name: str, size: Limits = CARD, key: Key | None = None) -> Iterator[Axes]:
    """Axes without a margin or a word. The page sets the key (colour, words) in its own type."""
    figure = plt.figure(figsize=size, facecolor=NIGHT, layout="none")
    ax = figure.add_axes((0, 0, 1, 1))
    ax.set_axis_off()
    yield ax
    image = BytesIO()
    figure.savefig(image, format="png", dpi=170)
    plt.close(figure)
    display(Image(image.getvalue()), metadata={"picture": name, "key": key})


def relief(ax: Axes, fun: plot.drawing.Function, xlim: Limits, ylim: Limits, count: int) -> None:
    """A shaded map of the function, with its level sets."""
    grid = np.array(np.meshgrid(np.linspace(*xlim, 700), np.linspace(*ylim, 400)))
    height = np.log1p(np.sqrt(fun(grid)))
    shade = LightSource(300, 50).shade(height**2, RELIEF, blend_mode="soft", vert_exag=14)
    ax.imshow(shade, extent=(*xlim, *ylim), origin="lower", aspect="auto")
    ax.contour(*grid, height, count, colors="white", linewidths=0.5, alpha=0.25)
    ax.set(xlim=xlim, ylim=ylim)


def valley() -> None:
    """Three methods leave one point of a winding valley for its lowest point."""

    def floor(t: np.ndarray | float) -> np.ndarray:
        return 0.6 * np.sin(1.3 * t)

    def fun(x: np.ndarray) -> np.ndarray:
        return (x[0] - 3) ** 2 / 8 + 3 * (x[1] - floor(x[0])) ** 2

    start, goal = np.array([-3.6, 1]), np.array([3, floor(3)])
    runs = [
        ("Gradient", GOLD, tw.gradient_descent(fun, start, step="armijo", tol_abs=1e-5)),
        ("BFGS", PINK, tw.bfgs(fun, start, tol_abs=1e-5)),
        ("Newton", SKY, tw.trust_region(fun, start, radius=0.5, tol_abs=1e-5)),
    ]
    key = [(colour, f"{name} : {run.nit} pas") for name, colour, run in runs]
    with picture("valley", (9, 3.8), key) as ax:
        relief(ax, fun, (-4.1, 3.7), (-1.45, 1.45), 20)
        t = np.linspace(*ax.get_xlim(), 200)
        ax.plot(t, floor(t), color="white", lw=2.6, ls=(0, (0.01, 2.4)), dash_capstyle="round")
        for _, colour, run in runs:
            assert run.success and np.allclose(run.x, goal, atol=1e-3)
            plot.path(ax, run.history.x, color=colour, lw=2.2, ms=5.5)
        ax.plot(*start, "o", color="white", ms=11, mec=NIGHT)
        ax.plot(*goal, "*", color="white", ms=24, mec=NIGHT)


def rosenbrock() -> None:
    """BFGS from the customary starting point."""

    def fun(x: np.ndarray) -> np.ndarray:
        return (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2

    with picture("rosenbrock") as ax:
        relief(ax, fun, (-1.7, 1.7), (-0.5, 1.6), 9)
        plot.path(ax, tw.bfgs(fun, [-1.2, 1]).history.x, color=GOLD, lw=1.5, ms=3.5)
        plot.point(ax, [1, 1], color="white", marker="*")


def kantorovich() -> None:
    """The optimal step, from the start for which the inequality is an equality."""
    condition = 12

    def fun(x: np.ndarray) -> np.ndarray:
        return x[0] ** 2 + condition * x[1] ** 2

    with picture("kantorovich") as ax:
        relief(ax, fun, (-13.5, 3.5), (-2.6, 2.6), 12)
        run = tw.gradient_descent(fun, [-condition, 1], step="exact")
        plot.path(ax, run.history.x, color=GOLD, lw=1.5, ms=3.5)
        plot.point(ax, [0, 0], color="white", marker="*")


def lasso() -> None:
    """The coefficients vanish one by one as the penalty grows."""
    rng = np.random.default_rng(3)
    A = rng.normal(size=(14, 7))
    b = A @ [3, -2.2, 1.6, -1.2, 0.8, -0.5, 2.2]
    penalties = 2 * abs(A.T @ b).max() * np.linspace(0.1, 1.08, 60) ** 2
    coefficients = np.array([tw.lasso(A, b, gamma).x for gamma in penalties])
    with picture("lasso") as ax:
        ax.set_prop_cycle(color=[GOLD, SKY, PINK])
        ax.plot(coefficients, lw=2.2)
        ax.axhline(0, color="white", lw=2.2)
        ax.margins(0, 0.12)


def netflix() -> None:
    """A table of ratings with holes, beside its completion."""
    rng = np.random.default_rng(1)
    ratings = rng.normal(size=(9, 2)) @ rng.normal(size=(2, 7))
    known = np.where(rng.random(ratings.shape) < 0.55, ratings, np.nan)
    tables = np.hstack([known, np.full((9, 2), np.nan), tw.complete_matrix(known, 0.1).x])
    tastes = LinearSegmentedColormap.from_list(
        "tastes", ["#1B7FC0", SKY, "#F4EBD7", GOLD, "#F07F2E"]
    )
    with picture("netflix") as ax:
        ax.pcolormesh(tables, cmap=tastes, clim=(-1.2, 1.2), edgecolor=NIGHT, lw=1)
        ax.annotate("", (8.8, 4.5), (7.2, 4.5), arrowprops={"arrowstyle": "-|>", "color": "white"})
        ax.set(xlim=(-1, 17), ylim=(-1, 10))


def water() -> None:
    """Water poured over uneven ground finds one level."""
    ground = np.array([1.5, 0.8, 0.35, 0.65, 1.75, 1.0, 0.25, 0.55, 1.45])
    places = np.arange(len(ground))
    with picture("water") as ax:
        ax.bar(places, ground, 1, color=SLATE, edgecolor=NIGHT)
        depth = tw.water_filling(ground, total=3.9).x
        ax.bar(places, depth, 1, bottom=ground, color=SKY, edgecolor=NIGHT)
        ax.axhline((ground + depth).min(), color=GOLD, ls="--", lw=1.5)
        ax.set(xlim=(-0.5, len(ground) - 0.5), ylim=(0, 2.05))


for draw in (valley, rosenbrock, kantorovich, lasso, netflix, water):
    draw()
