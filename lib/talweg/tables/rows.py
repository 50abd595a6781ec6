"""From text to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from talweg.tables.text import Refusal

#: In order of preference: the comma is last, since names and French numbers contain it.
SEPARATORS = ("::", "\t", ";", "|", ",")

#: How many rows are looked at to find the separator and the header.
SAMPLE = 200

_DECLARATION = re.compile(r'"?sep=(.)"?[;,\t ]*(?=\n)', re.IGNORECASE)


class Row(NamedTuple):
    """The line on which a row starts, and its trimmed cells up to the last non-empty one."""

    line: int
    cells: list[str]


def split_rows(text: str, width: int = 3) -> tuple[str, Iterator[Row]]:
    """The separator, declared by a ``sep=`` line or detected, and the rows that are not blank.

    Args:
        text: As ``decode`` returns it.
        width: How many cells a row is expected to have, at least.
    """
    if declared := _DECLARATION.match(text):
        return declared[1], _rows(text[declared.end() :], declared[1], strict=True)
    separator = max(SEPARATORS, key=lambda candidate: _score(text, candidate, width))
    return separator, _rows(text, separator, strict=True)


def _score(text: str, separator: str, least: int) -> tuple[int, int]:
    """How many of the first rows a separator cuts enough, and how many it cuts at all."""
    widths = []
    with suppress(Refusal):
        for row in islice(_rows(text, separator, strict=False), SAMPLE):
            widths.append(len(row.cells))
    return sum(width >= least for width in widths), sum(width >= 2 for width in widths)


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    if separator == "::":
        # csv takes a single character, and decoding has shown that this one is not in the text.
        text, separator = text.replace("::", "\x1f"), "\x1f"
    lines = (line.rstrip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for record in reader:
            cells = [cell.replace("\x1f", "::").strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise Refusal(line, f"a quoted field is not closed properly ({error})", "quotes") from None
