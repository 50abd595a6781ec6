"""Reading a file of ratings: bytes to text, text to rows, rows to columns, cells to ratings."""

from talweg.problems.ratings_file.reader import read_ratings

__all__ = ["read_ratings"]
