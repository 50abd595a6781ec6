"""The rows of a class list, from a text file or an Excel workbook."""

import io
import warnings
import zipfile

import openpyxl

from talweg.tables.rows import Row, split_rows
from talweg.tables.text import Fault, Refusal, decode

_SAVE = "enregistrez la liste au format « CSV UTF-8 » ou xlsx"
_CAUSES: dict[Fault, str] = {
    "format": f"ce format de fichier n'est pas lu ; {_SAVE}",
    "encoding": f"l'encodage des accents est incertain ; {_SAVE}",
    "mixed": f"cette ligne est en UTF-8, et d'autres non ; {_SAVE}",
    "damaged": "un caractère illisible montre que le fichier est abîmé ; corrigez-le",
    "quotes": "un guillemet n'est pas refermé, ou ne l'est pas en fin de case",
}


def read_tables(data: bytes) -> dict[str, list[Row]]:
    """The rows that are not blank, by their sheet's title. A refusal's cause is in French."""
    if data.startswith(b"PK"):
        return _workbook(data)
    try:
        rows = list(split_rows(decode(data, None), width=2)[1])
    except Refusal as refusal:
        raise Unreadable(refusal.line, _CAUSES[refusal.fault]) from None
    if all(len(cells) == 1 for _, cells in rows):  # nothing showed what the separator is
        rows = [Row(line, [cell]) for line, cells in rows if (cell := cells[0].strip(" ,;"))]
    return {"": rows}


class Unreadable(Exception):
    """A list that cannot be read with certainty. The message follows the file's name."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(f"{'' if line is None else f', ligne {line}'} : {cause}.")


def _workbook(data: bytes) -> dict[str, list[Row]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except (OSError, KeyError, ValueError, TypeError, SyntaxError, zipfile.BadZipFile):
        raise Unreadable(None, _CAUSES["format"]) from None
    tables = {}
    for sheet in book.worksheets:
        rows = [Row(line, _cells(values)) for line, values in enumerate(sheet.values, start=1)]
        if sheet.sheet_state == "visible" and any(row.cells for row in rows):
            tables[sheet.title] = [row for row in rows if row.cells]
    return tables


def _cells(values: tuple[object, ...]) -> list[str]:
    cells = ["" if value is None else str(value).strip() for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return cells
