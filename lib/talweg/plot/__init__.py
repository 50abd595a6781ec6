"""One look for the book's figures, sliders, tables and listings. Importing it sets the style."""

from talweg.plot.drawing import arrow, convergence, level_sets, path, point, region
from talweg.plot.sliders import explore
from talweg.plot.style import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, subplots
from talweg.plot.text import source, table

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "arrow",
    "convergence",
    "explore",
    "level_sets",
    "path",
    "point",
    "region",
    "source",
    "subplots",
    "table",
]
