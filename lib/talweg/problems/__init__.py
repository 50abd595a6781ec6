"""Test problems and data that several notebooks share."""

from talweg.problems.control import (
    Brachistochrone,
    LinearQuadratic,
    double_integrator,
    investment,
    pendulum,
    scalar_regulator,
)
from talweg.problems.cuts import (
    COUPLED,
    DISC,
    GAME,
    HALF_LINE,
    QP,
    ROOF,
    SIMPLEX_PROJECTION,
    THREE_PIECES,
    UNIFORM_FIT,
    CutProblem,
    MinimaxProblem,
)
from talweg.problems.lab import lab_starts
from talweg.problems.ratings import Ratings, generate_ratings
from talweg.problems.ratings_file import read_ratings
from talweg.problems.smooth import Quadratic, random_quadratic, rosenbrock
from talweg.problems.tent import Tent, circus_tent

__all__ = [
    "COUPLED",
    "DISC",
    "GAME",
    "HALF_LINE",
    "QP",
    "ROOF",
    "SIMPLEX_PROJECTION",
    "THREE_PIECES",
    "UNIFORM_FIT",
    "Brachistochrone",
    "CutProblem",
    "LinearQuadratic",
    "MinimaxProblem",
    "Quadratic",
    "Ratings",
    "Tent",
    "circus_tent",
    "double_integrator",
    "generate_ratings",
    "investment",
    "lab_starts",
    "pendulum",
    "random_quadratic",
    "read_ratings",
    "rosenbrock",
    "scalar_regulator",
]
