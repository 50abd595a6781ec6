"""Moodle's grading worksheet, and the names in its archives."""

import csv
import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from talweg.course import report
from talweg.course.classroom import files, french, names
from talweg.course.classroom.list_file import Unreadable
from talweg.tables.rows import Row

#: Each column's titles: in French, then in English, then as other versions have it.
_TITLES = {
    "id": ("Identifiant", "Identifier"),
    "name": ("Nom complet", "Full name", "Nom"),
    "grade": ("Note", "Grade"),
    "maximum": ("Note maximale", "Maximum grade"),
    "scale": ("Barème", "Scale"),
    "modified": ("Dernière modification (note)", "Last modified (grade)"),
    "comments": ("Feedback par commentaires", "Feedback comments"),
}
_ROLES = {tuple(names.words(title)): role for role, titles in _TITLES.items() for title in titles}
_PARTICIPANT = re.compile(r"Participant\s*(\d{1,18})", re.IGNORECASE)
_FOLDER = re.compile(r"(.*?)_(\d{1,18})_assign(?:submission|feedback)_")


@dataclass
class Worksheet:
    """The header, and each participant's row, of the same width, by their number."""

    header: list[str]
    rows: dict[int, list[str]]

    def column(self, role: str) -> int | None:
        roles = [_ROLES.get(tuple(names.words(title))) for title in self.header]
        return roles.index(role) if role in roles else None

    def cell(self, number: int, role: str) -> str:
        column = self.column(role)
        return "" if column is None else self.rows[number][column]

    def name(self, number: int) -> str:
        """Marking may be anonymous. Moodle puts an apostrophe before what looks like a formula."""
        name = re.sub(r"^'(?=\s*[=+@-])", "", self.cell(number, "name"))
        return names.tidy(name) or f"Participant {number}"

    @property
    def maximum(self) -> float | None:
        return french.parse(self.cell(next(iter(self.rows)), "maximum"))


def folder(name: str, number: int) -> str:
    """A participant's folder. Every version of Moodle accepts the last underscore."""
    return f"{names.folder(names.unnumbered(name))}_{number}_assignsubmission_file_"


def participant(part: str) -> tuple[str, int] | None:
    """The name and the number that Moodle has put in the name of a folder or a file."""
    match = _FOLDER.match(part)
    return (match[1], int(match[2])) if match else None


def read(rows: list[Row]) -> Worksheet | None:
    """The worksheet in these rows, or None if they are another kind of list."""
    first = next((k for k, r in enumerate(rows) if any(map(_is_identifier, r.cells))), None)
    starts = [k for k, row in enumerate(rows[:first]) if _is_header(row, first is not None)]
    if not starts:
        if first is not None and sum(map(bool, rows[first].cells)) > 3:
            cause = (
                "il manque, plus haut, l'en-tête de la fiche de Moodle, en français ou en anglais"
            )
            raise Unreadable(rows[first].line, cause)
        return None
    (line, header), *body = rows[starts[0] :]
    margin = next(k for k, title in enumerate(header) if title)
    sheet = Worksheet([title.strip() for title in header[margin:]], {})
    in_english = _in_english(sheet)
    for role in ("grade", "modified"):
        if sheet.column(role) is None:
            title = _TITLES[role][in_english]
            raise Unreadable(line, f"il manque la colonne « {title} », que Moodle exige")
    if sheet.column("scale") is not None:
        raise Unreadable(line, "dans Moodle, ce devoir doit être noté en points, et non par barème")
    for line, cells in body:
        if cells != header:  # two groups' worksheets may have been pasted together
            _add(sheet, Row(line, cells[margin:]))
    if not sheet.rows:
        raise Unreadable(line, "aucun étudiant ne suit l'en-tête")
    return sheet


def write(sheet: Worksheet, path: Path) -> None:
    """Commas and UTF-8, with the byte-order mark that Moodle itself writes."""
    with files.replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        rows = [sheet.header, *sheet.rows.values()]
        csv.writer(file).writerows([c if c == "-" else report.inert(c) for c in r] for r in rows)


def filled(sheet: Worksheet, marks: Mapping[int, tuple[float | None, str]]) -> Worksheet:
    """The worksheet with each participant's mark, on Moodle's scale, and comment.

    Moodle passes over an empty mark, but an empty comment erases its own, which is therefore kept.
    """
    rows = {}
    for number, row in sheet.rows.items():
        mark, comment = marks.get(number, (None, ""))
        grade = "" if mark is None else f"{mark:.2f}"
        entries = {sheet.column("grade"): grade if _in_english(sheet) else grade.replace(".", ",")}
        if comment:
            entries[sheet.column("comments")] = _as_html(comment)
        rows[number] = [entries.get(column, cell) for column, cell in enumerate(row)]
    return Worksheet(sheet.header, rows)


def _is_identifier(cell: str) -> bool:
    return bool(_PARTICIPANT.fullmatch(cell))


def _is_header(row: Row, above_participants: bool) -> bool:
    """A plain list may have a column « Identifiant » too."""
    roles = {_ROLES.get(tuple(names.words(cell))) for cell in row.cells}
    return "id" in roles and (above_participants or "modified" in roles)


def _in_english(sheet: Worksheet) -> bool:
    return ["identifier"] in map(names.words, sheet.header)


def _add(sheet: Worksheet, row: Row) -> None:
    line, cells = row
    width = len(sheet.header)
    if len(cells) > width:
        cause = f"{len(cells)} cases, alors que l'en-tête en a {width}"
        raise Unreadable(line, f"{cause} ; un nom ou un nombre contient-il le séparateur ?")
    cells = cells + [""] * (width - len(cells))
    identifier = cells[sheet.column("id") or 0]
    if not (match := _PARTICIPANT.fullmatch(identifier)):
        cause = f"on attend un identifiant tel que « Participant123 », et non « {identifier[:60]} »"
        raise Unreadable(line, cause)
    if (number := int(match[1])) in sheet.rows:
        raise Unreadable(line, f"« {identifier} » figure deux fois")
    sheet.rows[number] = cells
    maximum = sheet.cell(number, "maximum")
    if sheet.column("maximum") is not None:
        if not french.parse(maximum):
            raise Unreadable(line, f"la note maximale « {maximum} » n'est pas un nombre positif")
        if french.parse(maximum) != sheet.maximum:
            raise Unreadable(line, f"la note maximale « {maximum} » n'est pas celle des autres")


def _as_html(comment: str) -> str:
    """Moodle shows a comment as HTML. A paragraph keeps it from being taken for a formula."""
    text = html.escape(comment, quote=False).replace("\n", "<br>")
    return text if report.inert(text) == text else f"<p>{text}</p>"
