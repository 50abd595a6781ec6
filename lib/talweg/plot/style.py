"""Colours, sizes and Matplotlib settings."""

import os
from typing import Any

import matplotlib.pyplot as plt
from IPython import get_ipython
from matplotlib.figure import Figure
from matplotlib_inline.backend_inline import set_matplotlib_formats

from talweg.plot.alternative import describe

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY, INK = "#8C8C8C", "#222222"

#: "live" in JupyterLab; "frames" when building the book; "none" to run without rendering.
MODE = os.environ.get("TALWEG_FIGURES", "live")


def subplots(
    columns: int = 1, rows: int = 1, *, alt: str = "", **options: Any
) -> tuple[Figure, Any]:
    """``plt.subplots`` at a size that stays legible in the page. Note: columns come first.

    ``alt`` is the figure's alternative text in the site; by default it is made from the labels.
    """
    width, height = (6.4, 4.0) if columns == 1 else (8.0, 3.7 if columns == 2 else 3.0)
    options.setdefault("figsize", (width, height if rows == 1 else 0.8 * rows * height))
    figure, axes = plt.subplots(rows, columns, **options)
    figure.set_label(alt)
    return figure, axes


# Figures keep an opaque white ground, so that they read the same in the dark theme.
plt.rcParams.update(
    {
        "axes.labelsize": 12,
        "axes.prop_cycle": plt.cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK]),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": "medium",
        "figure.constrained_layout.use": True,
        "figure.dpi": 110,
        "figure.facecolor": "white",
        "figure.figsize": (6.4, 4.0),
        "font.size": 11,
        "image.cmap": "cividis",
        "legend.edgecolor": "0.85",
        "legend.fontsize": 10,
        "legend.framealpha": 0.9,
        "lines.linewidth": 1.8,
        "mathtext.fontset": "cm",
    }
)

if MODE == "none" and hasattr(get_ipython(), "kernel"):
    plt.switch_backend("module://matplotlib_inline.backend_inline")
    set_matplotlib_formats()
elif MODE == "frames" and (shell := get_ipython()):
    # The build reads the text in the output's metadata, which the stored notebooks do not keep.
    shell.display_formatter.mimebundle_formatter.for_type(
        Figure, lambda figure: ({}, {"alt": describe(figure)})
    )
