"""Where the ratings start in a table, and in which columns they stand."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from talweg.problems.ratings_file import header
from talweg.problems.ratings_file.cells import MISSING, NUMBER
from talweg.problems.ratings_file.rows import SEPARATORS, Row
from talweg.problems.ratings_file.text import Refusal

#: A Unix time (0 if unknown, possibly grouped or shortened by a spreadsheet), or a date.
_TIME = re.compile(
    r"0|\d{3,}([.,]\d+)?|\d{1,3}([\s.,]\d{3}){2,}|\d[.,]\d+[eE]\+\d+"
    r"|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([ T].*)?"
)
_ANY_SEPARATOR = re.compile("|".join(map(re.escape, SEPARATORS)))
_SHAPE = "each line must hold a user, an item and a rating"


@dataclass(frozen=True)
class Layout:
    """The shape of a table.

    Attributes:
        start: How many rows of title and header come before the ratings.
        positions: The columns of the user, the item and the rating.
        names: The header's cells, if there is a header.
    """

    start: int
    positions: list[int]
    names: list[str] | None

    def fields(self, row: Row) -> list[str]:
        """The user, the item and the rating of a row that has the table's shape."""
        line, cells = row
        if len(cells) <= max(self.positions):
            missing = [
                r for r, k in zip(header.ROLES, self.positions, strict=True) if k >= len(cells)
            ]
            raise Refusal(line, f"the {missing[0]} is missing after {cells[-1][:60]!r}: {_SHAPE}")
        if self.names is None:
            self._check_without_header(row)
        elif len(cells) > len(self.names):
            cause = f"{len(cells)} fields, where the header has {len(self.names)}"
            raise Refusal(line, f"{cause}: does a name or a number contain the separator?")
        return [cells[k] for k in self.positions]

    def _check_without_header(self, row: Row) -> None:
        extra = row.cells[self.positions[-1] + 1 :]
        if len(extra) > 1 or (extra and not _TIME.fullmatch(extra[0])):
            cause = f"{extra} follows the rating and is not a timestamp"
            hint = "a users × items grid, or a decimal comma between commas"
            raise Refusal(row.line, f"{cause}. Unless this is {hint}, {header.ADVICE}")


def find_layout(sample: list[Row], names: Sequence[str] | None) -> Layout:
    """The layout that the first rows show. No row that may hold a rating is passed over."""
    for k, row in enumerate(sample):
        positions = header.named_positions(row, names) if names else header.positions(row)
        if positions is not None:
            for above in sample[:k]:
                if _may_hold_a_rating(above, positions[-1]):
                    raise Refusal(above.line, f"data above the header of line {row.line}")
            return Layout(k + 1, positions, row.cells)
    if names:
        raise Refusal(sample[0].line, f"no header from here on has the columns {tuple(names)}")
    return _without_header(sample)


def _may_hold_a_rating(row: Row, position: int) -> bool:
    return sum(map(bool, row.cells)) >= 3 and any(map(NUMBER.fullmatch, row.cells[position:]))


def _without_header(sample: list[Row]) -> Layout:
    start = next((k for k, row in enumerate(sample) if sum(map(bool, row.cells)) > 1), None)
    if start is None:
        cause = "no tab, semicolon, comma or :: separates the fields"
        raise Refusal(sample[0].line, f"{cause}: {_SHAPE}")
    body = sample[start:]
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in body)
    body = [Row(line, cells[margin:]) for line, cells in body]
    set_apart = start > 0 and body[0].line > sample[start - 1].line + 1
    for line, cells in sample[:start]:
        if not _is_title(cells[-1], {row.cells[0] for row in body}, set_apart):
            cause = f"{cells[-1][:60]!r} may be a title or a rating with missing fields"
            raise Refusal(line, f"{cause}: complete it, delete it, or put a header under it")
    if _is_grid(body):
        raise Refusal(body[0].line, f"this looks like a users × items grid, but {_SHAPE}")
    line, cells = body[0]
    if len(cells) >= 3 and _may_be_a_header(cells):
        cause = f"{cells[:3]} is neither a known header nor a user, an item and a number"
        raise Refusal(line, f"{cause}: correct the rating, or {header.ADVICE}")
    for line, cells in body:
        if cells[2:] and any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", cell) for cell in cells[:2]):
            raise Refusal(
                line, f"a decimal number stands for the user or the item: {header.ADVICE}"
            )
    return Layout(start, [margin, margin + 1, margin + 2], None)


def _may_be_a_header(cells: list[str]) -> bool:
    if header.role_of(cells[0]):
        return True
    return not (cells[0].isdecimal() or NUMBER.fullmatch(cells[2]) or MISSING.fullmatch(cells[2]))


def _is_title(text: str, users: set[str], set_apart: bool) -> bool:
    """Whether a lone cell is neither a user nor a rating typed with another separator."""
    if text.startswith("#"):
        return True
    if text in users or not any(map(str.isalpha, text)):
        return False
    if any(NUMBER.fullmatch(piece.strip()) for piece in _ANY_SEPARATOR.split(text)[2:]):
        return False
    if "rating" in header.mentions(text.split()[0]):
        return True
    if re.search(r"[\s;,|:]\d\d?([.,]\d+)?$", text):
        return False
    longest = max(len(user.split()) for user in users)
    return (
        set_apart
        or all(map(str.isdecimal, users))
        or bool(header.mentions(text) - {"user"})
        or len(text.split()) > longest + 1
    )


def _is_grid(body: list[Row]) -> bool:
    """Whether each user has one row, filled with small numbers, under an optional row of titles."""
    users = [row.cells[0] for row in body[1:]]
    entries = [cell for row in body[1:] for cell in row.cells[1:] if cell]
    if not entries or len(set(users)) < len(users) or max(len(row.cells) for row in body) < 3:
        return False
    if not all(re.fullmatch(r"(\d|10)([.,]\d+)?", entry) for entry in entries):
        return False
    titles = body[0].cells[1:]
    return not any(map(NUMBER.fullmatch, titles)) or (
        len(users) > 1 and not any(map(str.isdecimal, users))
    )
