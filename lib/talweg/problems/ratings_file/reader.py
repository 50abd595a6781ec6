"""From a file to ``Ratings``."""

import os
from array import array
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from talweg.core import inputs
from talweg.problems.ratings import Ratings
from talweg.problems.ratings_file.cells import read_labels, read_numbers
from talweg.problems.ratings_file.layout import Layout, find_layout
from talweg.problems.ratings_file.rows import SAMPLE, Row, split_rows
from talweg.problems.ratings_file.text import Refusal, decode

Indices = NDArray[np.intp]


def read_ratings(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Ratings:
    """Read one rating per line, from a MovieLens file or a spreadsheet's CSV.

    Labels and entries are sorted, so the result does not depend on the order of the lines.

    Args:
        path: The file. Its content decides how it is read, not its extension.
        columns: The header's names for the user, the item and the rating, if they are unusual.
        decimal: ``","`` or ``"."``, if the file does not settle it.
        encoding: Needed only for text that is not in UTF-8, UTF-16, UTF-32 or cp1252.

    Raises:
        ValueError: The file cannot be read with certainty; the message has the line and the cause.
        OSError: The file cannot be opened.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not {type(path).__name__}")
    if columns is not None and not (
        isinstance(columns, list | tuple) and [type(name) for name in columns] == [str] * 3
    ):
        raise ValueError(f"columns must name the user, the item and the rating, not {columns!r}")
    if decimal is not None:
        inputs.choice(decimal, "decimal", (",", "."))
    file = Path(path).expanduser()
    try:
        return _parse(decode(file.read_bytes(), encoding), columns, decimal)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None


def _parse(text: str, names: Sequence[str] | None, decimal: str | None) -> Ratings:
    separator, table = split_rows(text)
    sample = list(islice(table, SAMPLE))
    if not sample:
        raise Refusal(1, "the file is empty")
    layout = find_layout(sample, names)
    if layout.start == len(sample):
        raise Refusal(sample[-1].line, "no rating follows the header")
    if separator == ",":
        _check_decimal_commas(sample[layout.start :], layout)
    lines, (user, item, rating) = _gather(chain(sample[layout.start :], table), layout)
    values = np.array(read_numbers(rating.first_lines, separator, decimal))[rating.codes()]
    users, rows = _number(read_labels(user.first_lines, "user"), user.codes())
    items, columns = _number(read_labels(item.first_lines, "item"), item.codes())
    order = np.lexsort((columns, rows))
    skipped = tuple(separator.join(row.cells) for row in sample[: layout.start])
    ratings = Ratings(users, items, rows[order], columns[order], values[order], skipped)
    _check_duplicates(ratings, lines[order])
    return ratings


class _Column:
    """A column of cells, in which each spelling is stored once, with its first line."""

    def __init__(self) -> None:
        self.first_lines: dict[str, int] = {}
        self._cells = array("q")

    def append(self, text: str, line: int) -> None:
        self._cells.append(self.first_lines.setdefault(text, line))

    def codes(self) -> Indices:
        """For each cell, the rank of its spelling in ``first_lines``."""
        return np.searchsorted(list(self.first_lines.values()), self._cells)


def _gather(table: Iterable[Row], layout: Layout) -> tuple[Indices, list[_Column]]:
    lines, columns = array("q"), [_Column() for _ in layout.positions]
    for row in table:
        lines.append(row.line)
        for column, text in zip(columns, layout.fields(row), strict=True):
            column.append(text, row.line)
    return np.array(lines), columns


def _number(labels: list[str], codes: Indices) -> tuple[tuple[str, ...], Indices]:
    """The distinct labels in order (2 before 10), and the place of each cell among them."""
    ordered = sorted(set(labels), key=lambda s: (0, int(s)) if s.isdecimal() else (1, s.casefold()))
    place = {label: k for k, label in enumerate(ordered)}
    return tuple(ordered), np.array([place[label] for label in labels])[codes]


def _check_decimal_commas(rows: list[Row], layout: Layout) -> None:
    """Between commas, 3,5 spills into the next column, unless that one holds numbers of its own."""
    k, digits = layout.positions[-1], 2 if layout.names else 7
    pairs = {line: cells[k : k + 2] for line, cells in rows if len(cells) > k + 1}
    tails = [tail for _, tail in pairs.values() if tail.isdecimal()]
    halves = {tail.rstrip("0") for tail in tails} <= {"", "25", "5", "75"}
    if k + 1 in layout.positions or (layout.names and len(tails) == len(rows) and not halves):
        return
    for line, (head, tail) in pairs.items():
        if head.isdecimal() and tail.isdecimal() and len(tail) <= digits and int(tail):
            raise Refusal(line, f"'{head},{tail}' is ambiguous: a decimal comma, or two fields?")


def _check_duplicates(ratings: Ratings, lines: Indices) -> None:
    repeats = np.flatnonzero((np.diff(ratings.rows) == 0) & (np.diff(ratings.columns) == 0))
    if repeats.size:
        k = repeats[np.argmin(lines[repeats + 1])]
        user, item = ratings.users[ratings.rows[k]], ratings.items[ratings.columns[k]]
        raise Refusal(
            lines[k + 1], f"duplicate: {user!r} already rated {item!r} on line {lines[k]}"
        )
