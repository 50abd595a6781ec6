"""Test problems and data that several notebooks share."""

from talweg.problems.ratings import Ratings, generate_ratings
from talweg.problems.ratings_file import read_ratings

__all__ = [
    "Ratings",
    "generate_ratings",
    "read_ratings",
]
