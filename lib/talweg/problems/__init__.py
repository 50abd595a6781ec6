"""Test problems and data that several notebooks share."""

from talweg.problems.ratings import Ratings, generate_ratings
from talweg.problems.ratings_file import read_ratings
from talweg.problems.smooth import Quadratic, random_quadratic, rosenbrock

__all__ = [
    "Quadratic",
    "random_quadratic",
    "rosenbrock",
    "Ratings",
    "generate_ratings",
    "read_ratings",
]
