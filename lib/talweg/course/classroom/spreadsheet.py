"""An Excel workbook that is updated in place, around what its user has typed.

Rows and columns are found by their content, wherever they have been moved. A hidden sheet records
what was last written in each row, which is how a value typed over it is noticed.
"""

import functools
import json
import shutil
import time
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, MergedCell
from openpyxl.comments import Comment
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter

from talweg.course.classroom import files
from talweg.course.errors import CourseError

Value = str | float | None

#: The folder, beside the workbook, that keeps its earlier states.
BACKUPS = "sauvegardes"

#: The format of a column of text.
TEXT = "@"

_RECORD = "Talweg"
_LONGEST = 1000
_HEAD, _TO_FILL = PatternFill("solid", "FFDCE6F1"), PatternFill("solid", "FFFFF6D5")
_THIN = Side("thin", "FFD0D0D0")
_RULE = Border(_THIN, _THIN, _THIN, _THIN)


@dataclass(frozen=True)
class Column:
    """``role`` is "key" (it identifies the row), "typed" (it is the user's) or "computed"."""

    title: str
    width: int
    role: str = "computed"
    format: str = "General"

    @functools.cached_property
    def alignment(self) -> Alignment:
        return Alignment("left" if self.format == TEXT else "center", "top", wrap_text=True)


class Spreadsheet:
    """``notices`` says what was done with the values that were typed out of place."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notices: list[str] = []
        self.records: dict[str, dict[str, Value]] = {}
        self._sheets: list[Sheet] = []
        self._results: Any = None
        if not path.exists():
            self.book: Any = openpyxl.Workbook()
            self.book.worksheets[0].title = _RECORD
            return
        self.book = self._load(data_only=False)
        if _RECORD not in self.book:
            raise CourseError(f"{path} n'a pas été écrit par Talweg : choisissez un autre --out.")
        self.records = {key: json.loads(row) for key, row, *_ in self.book[_RECORD].values if key}

    def sheet(self, title: str, columns: Sequence[Column]) -> "Sheet":
        """The sheet of this title, with those columns added that it lacks."""
        if title not in self.book:
            typed = any(column.role == "typed" for column in columns)
            if typed and self.recorded(title):
                raise CourseError(f"{self.path} : la feuille « {title} » manque ; rétablissez-la.")
            self.book.create_sheet(title, self.book.sheetnames.index(_RECORD))
        self._sheets.append(Sheet(self, self.book[title], columns))
        return self._sheets[-1]

    def recorded(self, title: str) -> list[dict[str, Value]]:
        """The rows that were written in a sheet."""
        return [row for key, row in self.records.items() if json.loads(key)[0] == title]

    def result(self, cell: Cell) -> object:
        """The value of a formula, as its application last computed it."""
        self._results = self._results or self._load(data_only=True)
        return self._results[cell.parent.title][cell.coordinate].value

    def save(self) -> None:
        for sheet in self._sheets:
            sheet.close()
        del self.book[_RECORD]
        record = self.book.create_sheet(_RECORD)
        record.sheet_state = "hidden"
        for key, row in self.records.items():
            record.append([key, json.dumps(row)])
        if self.path.exists():
            moment = time.strftime("%Y-%m-%d-%H%M%S", time.localtime(self.path.stat().st_mtime))
            backup = self.path.parent / BACKUPS / f"{self.path.stem}-{moment}.xlsx"
            backup.parent.mkdir(exist_ok=True)
            while backup.exists():
                backup = backup.with_stem(f"{backup.stem}-bis")
            shutil.copyfile(self.path, backup)
        with files.replacing(self.path) as draft:
            self.book.save(draft)

    def _load(self, data_only: bool) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions
                return openpyxl.load_workbook(self.path, data_only=data_only)
        except (KeyError, ValueError, TypeError, SyntaxError, zipfile.BadZipFile):
            advice = f"enregistrez-le au format xlsx, ou reprenez-en une copie dans {BACKUPS}"
            raise CourseError(f"{self.path} est illisible : {advice}.") from None


class Sheet:
    """A table under its header, which need not be the first row."""

    def __init__(self, spreadsheet: Spreadsheet, grid: Any, columns: Sequence[Column]) -> None:
        self.spreadsheet, self.grid, self.columns = spreadsheet, grid, columns
        self.keys = [column.title for column in columns if column.role == "key"]
        used = [cell for row in grid.iter_rows() for cell in row if cell.value is not None]
        self.head = next((c.row for c in used if c.value == self.keys[0]), 1)
        self.last = max((cell.row for cell in used), default=1)
        right = max((cell.column for cell in used), default=0)
        self.places = {c.value: c.column for c in reversed(used) if c.row == self.head}
        for column in columns:
            if column.title not in self.places:
                if used and column.role != "computed":
                    cause = f"la colonne « {column.title} » manque ; rétablissez-la"
                    raise CourseError(f"{spreadsheet.path}, feuille « {grid.title} » : {cause}.")
                right = self.places[column.title] = right + 1
                self._entitle(column)
        if not used:
            grid.freeze_panes = "A2" if columns[0].role == "key" else "B2"
            grid.page_setup.orientation, grid.page_setup.fitToHeight = "landscape", 0
            grid.sheet_properties.pageSetUpPr.fitToPage = True

    def rows(self) -> Iterator["Line"]:
        """The rows that stand under the header."""
        return (Line(self, number) for number in range(self.head + 1, self.last + 1))

    def append(self) -> "Line":
        self.last += 1
        line = Line(self, self.last)
        for column in self.columns:
            self.style(line.cell(column.title), column)
        return line

    def style(self, cell: Cell, column: Column) -> None:
        cell.alignment = column.alignment
        cell.number_format, cell.border = column.format, _RULE
        if column.role == "typed":
            cell.fill = _TO_FILL

    def close(self) -> None:
        corner = self.grid.cell(self.last, self.grid.max_column).coordinate
        self.grid.auto_filter.ref = f"A{self.head}:{corner}"

    def _entitle(self, column: Column) -> None:
        cell = self.grid.cell(self.head, self.places[column.title], column.title)
        cell.font, cell.fill, cell.border = Font(name="Calibri", bold=True), _HEAD, _RULE
        cell.alignment = column.alignment
        self.grid.column_dimensions[get_column_letter(cell.column)].width = column.width


class Line:
    """A row. ``recorded`` is what was last written in it: nothing, if the user added it."""

    def __init__(self, sheet: Sheet, number: int) -> None:
        self.sheet, self.number = sheet, number
        self.recorded = sheet.spreadsheet.records.get(self._key(), {})

    def cell(self, title: str) -> Cell:
        grid, column = self.sheet.grid, self.sheet.places[title]
        if isinstance(cell := grid.cell(self.number, column), MergedCell):  # it holds no value
            grid.unmerge_cells(next(str(r) for r in grid.merged_cells if cell.coordinate in r))
        return grid.cell(self.number, column)

    def text(self, title: str) -> str:
        value = self.cell(title).value
        return "" if value is None else str(value).strip()

    def address(self, title: str) -> str:
        return f"feuille « {self.sheet.grid.title} », case {self.cell(title).coordinate}"

    def typed(self, title: str) -> object:
        """What the user has put in a cell.

        A formula gives way to its value, and is kept in a note: only a spreadsheet application
        can compute it, and the value that it has stored does not outlive our saving the file.
        """
        cell = self.cell(title)
        if cell.data_type == "f":
            formula = str(getattr(cell.value, "text", cell.value))
            result = self.sheet.spreadsheet.result(cell)
            if result is None or str(result).startswith("#"):
                result = formula
            else:
                _annotate(cell, f"Formule saisie : {formula}")
            _set(cell, result)
        return cell.value if self.text(title) else None

    def overwritten(self, title: str) -> bool:
        """Whether the user has typed over a value of ours."""
        if title not in self.recorded or title not in self.sheet.places or not self.text(title):
            return False
        now, then = self.cell(title).value, self.recorded[title]
        if isinstance(now, int | float) and isinstance(then, int | float):
            return abs(now - then) > 1e-9
        return str(now).split() != str(then).split()

    def move(self, source: str, target: str) -> None:
        """Carry a value to the column where it should have been typed."""
        if self.text(target):
            _annotate(self.cell(target), f"Vous aviez saisi : {self.text(target)}")
        _set(self.cell(target), self.typed(source))
        self.cell(source).value = None
        self.sheet.spreadsheet.notices.append(
            f"{self.address(source)} : votre saisie est reportée dans « {target} »"
        )

    def write(self, values: Mapping[str, Value]) -> None:
        """Fill in our columns. Whatever was typed over them is kept, in a note on the cell."""
        record = {}
        for column in self.sheet.columns:
            if column.role == "typed":
                continue
            cell, value = self.cell(column.title), values.get(column.title)
            if self.overwritten(column.title):
                _annotate(cell, f"Vous aviez saisi : {self.text(column.title)}")
                self.sheet.spreadsheet.notices.append(
                    f"{self.address(column.title)} : cette case est calculée ; "
                    "votre saisie ne compte pas, mais reste dans une note de la case"
                )
            if not cell.has_style:
                self.sheet.style(cell, column)
            if isinstance(value, str):
                value = ILLEGAL_CHARACTERS_RE.sub("", value)[:_LONGEST]
                value = value.encode(errors="replace").decode().translate({0xFFFE: "", 0xFFFF: ""})
            _set(cell, None if value == "" else value)
            record[column.title] = value
        for title in (self.recorded.keys() & self.sheet.places.keys()) - record.keys():
            if not self.overwritten(title):  # a column that is no longer computed
                self.cell(title).value = None
        self._fit()
        self.sheet.spreadsheet.records[self._key()] = record

    def is_untouched(self) -> bool:
        """Whether the row holds only what we wrote."""
        ours = {self.sheet.places.get(t) for t in self.recorded if not self.overwritten(t)}
        row = next(self.sheet.grid.iter_rows(self.number, self.number))
        return not any(c.comment or (c.value is not None and c.column not in ours) for c in row)

    def delete(self) -> None:
        """The rows below move up."""
        self.sheet.spreadsheet.records.pop(self._key(), None)
        self.sheet.grid.delete_rows(self.number)
        self.sheet.last -= 1

    def _fit(self) -> None:
        """LibreOffice does not heighten a row for the text that it finds there."""
        lines = max(
            sum(1 + len(part) // column.width for part in self.text(column.title).split("\n"))
            for column in self.sheet.columns
            if not isinstance(self.cell(column.title).value, float)
        )
        self.sheet.grid.row_dimensions[self.number].height = (
            15 * min(lines, 20) if lines > 1 else None
        )

    def _key(self) -> str:
        return json.dumps([self.sheet.grid.title, *map(self.text, self.sheet.keys)])


def _set(cell: Cell, value: Any) -> None:
    """A text stays a text, even if it looks like a formula and its cell is edited."""
    cell.value = value
    if isinstance(value, str):
        cell.data_type = "s"
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))


def _annotate(cell: Cell, text: str) -> None:
    earlier = f"{cell.comment.text}\n" if cell.comment else ""
    cell.comment = Comment(earlier + text, "Talweg", height=110, width=300)
