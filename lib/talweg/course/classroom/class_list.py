"""Who is in a class list: Moodle's worksheet, or a plain list of names."""

import re
from dataclasses import dataclass
from pathlib import Path

from talweg.course.classroom import moodle, names
from talweg.course.classroom.list_file import Unreadable, read_tables
from talweg.course.errors import CourseError
from talweg.tables.rows import Row

#: The titles of each kind of column, without the words of ``_FILLERS`` and without a final s.
_TITLES = {
    "first": "prenom, first, first name, firstname, given name, forename",
    "last": "nom, nom famille, patronyme, nom usage, last, last name, lastname, surname, "
    "family name, name, nom naissance, nom patronymique",
    "full": "nom complet, nom prenom, prenom nom, full name, fullname, identite, participant",
    "reference": "courriel, adresse courriel, mail, e mail, email, adresse mail, adresse e mail, "
    "adresse email, adresse electronique, email address, e mail address, n, no, num, numero, "
    "number, id, id number, identifiant, numero identification, matricule, ine, code, login",
}
_ROLES = {title: role for role, titles in _TITLES.items() for title in titles.split(", ")}
_PEOPLE = {"etudiant", "etudiante", "eleve", "student", "candidat", "inscrit", "apprenant"}
_FILLERS = _PEOPLE | {"de", "d", "l", "du", "et", "and", "usuel", ""}
#: Words that show a title or a total, and that nobody is called.
_NOT_A_NAME = {"liste", "groupe", "promotion", "total", "effectif", "moyenne", "optimisation"}
#: Those that show one if there is no header to say otherwise.
_SUSPECT = _NOT_A_NAME | {"classe", "promo", "licence", "cours", "list", "class", "group", "report"}
#: What accents become in the wrong encoding.
_GARBLED = re.compile("[¦§¨©ª¬®¯±³¶¸¹¼½¾]")
_ADVICE = "mettez au-dessus des noms un en-tête : « Nom », ou « Nom » et « Prénom »"


@dataclass(frozen=True)
class Person:
    """``reference`` is an address or a student's number, which tells homonyms apart."""

    name: str
    moodle: int | None = None
    reference: str = ""


@dataclass
class ClassList:
    """``skipped`` holds the rows of a plain list that were taken for titles."""

    people: list[Person]
    worksheet: moodle.Worksheet | None = None
    skipped: tuple[Row, ...] = ()


def read(path: Path) -> ClassList:
    """Read a list rightly, or refuse it with the line and the cause."""
    if not path.is_file():
        raise CourseError(f"Le fichier {path} n'existe pas.")
    try:
        rows = _choose(read_tables(path.read_bytes()))
        if not rows:
            raise Unreadable(None, "la liste est vide")
        if sheet := moodle.read(rows):
            return ClassList([Person(sheet.name(number), number) for number in sheet.rows], sheet)
        return _plain(rows)
    except Unreadable as error:
        raise CourseError(f"{path}{error}") from None


def _choose(tables: dict[str, list[Row]]) -> list[Row]:
    """The only sheet, or else the only one with a header."""
    headed = [rows for rows in tables.values() if any(map(_is_header, rows))]
    if len(tables) > 1 and len(headed) != 1:
        titles = ", ".join(f"« {title} »" for title in tables)
        cause = f"plusieurs feuilles sont remplies ({titles}) ; ne gardez que celle de la classe"
        raise Unreadable(None, cause)
    return next(iter(headed or tables.values()), [])


def _plain(rows: list[Row]) -> ClassList:
    for rank, row in enumerate(rows):
        # A lone « Étudiants » may be a title, above the true header.
        is_title = sum(map(bool, row.cells)) == 1 and any(
            map(_is_header, rows[rank + 1 : rank + 2])
        )
        if _is_header(row) and not is_title:
            body = [other for other in rows[rank + 1 :] if other.cells != row.cells]
            return ClassList(_under_header(row, body), skipped=tuple(rows[:rank]))
    return _without_header(rows)


def _role(title: str) -> str | None:
    words = [word.removesuffix("s") for word in names.words(re.sub(r"\(.*?\)", "", title))]
    rest = " ".join(word for word in words if word not in _FILLERS)
    return "full" if not rest and _PEOPLE & set(words) else _ROLES.get(rest)


def _is_header(row: Row) -> bool:
    return any(_role(cell) in ("first", "last", "full") for cell in row.cells)


def _under_header(header: Row, body: list[Row]) -> list[Person]:
    roles = [_role(cell) for cell in header.cells]
    if not body:
        raise Unreadable(header.line, "aucun étudiant ne suit l'en-tête")
    used = ["first", "last"] if "first" in roles and "last" in roles else ["full"]
    if used == ["full"] and "full" not in roles:
        used = ["last"] if "last" in roles else ["first"]
    for role in used:
        if roles.count(role) > 1:
            titles = [f"« {t} »" for t, r in zip(header.cells, roles, strict=True) if r == role]
            raise Unreadable(
                header.line, f"{' et '.join(titles)} : ne gardez que l'une des colonnes"
            )
    columns, width = [roles.index(role) for role in used], len(header.cells)
    found = []
    for line, cells in body:
        if len(cells) > width and sum(map(bool, header.cells)) == 1 and len(cells) == width + 1:
            cells = [*cells[: width - 1], _joined(Row(line, cells[width - 1 :]))]  # Martin, Zoé
        if len(cells) > width:
            cause = f"{len(cells)} cases, alors que l'en-tête en a {width}"
            raise Unreadable(line, f"{cause} ; un nom contient-il le séparateur ?")
        cells = cells + [""] * (width - len(cells))
        name = _name(line, [cells[k] for k in columns])
        if _NOT_A_NAME & set(names.words(name)) or (
            len(columns) > 1 and sum(map(bool, cells)) == 1 and len(names.words(name)) > 3
        ):
            raise Unreadable(line, f"« {name[:60]} » ne semble pas être un nom ; ôtez cette ligne")
        found.append((line, name, cells))
    return _people(found, [k for k, role in enumerate(roles) if role == "reference"])


def _without_header(rows: list[Row]) -> ClassList:
    """One or two columns of names, maybe beside addresses or numbers, maybe under a title."""
    start = 0
    while start < len(rows) - 1 and _is_title(rows[start], rows[start + 1 :]):
        start += 1
    body = rows[start:]
    width = max(len(row.cells) for row in body)
    table = [(line, cells + [""] * (width - len(cells))) for line, cells in body]
    filled = [k for k in range(width) if any(cells[k] for _, cells in table)]
    others = [k for k in filled if all(_is_code(cells[k]) for _, cells in table if cells[k])]
    columns = [k for k in filled if k not in others]
    if len(columns) != 1 and not _are_two_names([[row[k] for k in columns] for _, row in table]):
        raise Unreadable(body[0].line, f"on ne sait pas quelles colonnes lire ; {_ADVICE}")
    found = []
    for line, cells in table:
        name = _name(line, [cells[k] for k in columns])
        if _is_code(name) or _SUSPECT & set(names.words(name)):
            cause = f"« {name[:60]} » n'est peut-être pas un nom ; ôtez cette ligne, ou {_ADVICE}"
            raise Unreadable(line, cause)
        found.append((line, name, cells))
    if len(body) > 2 and body[1].line > body[0].line + 1 and body[2].line == body[1].line + 1:
        cause = (
            f"« {found[0][1][:60]} » est-il un titre ou un nom ? Ôtez la ligne vide, ou {_ADVICE}"
        )
        raise Unreadable(body[0].line, cause)
    return ClassList(_people(found, others), skipped=tuple(rows[:start]))


def _are_two_names(rows: list[list[str]]) -> bool:
    """Whether these are first names and last names, and not whole names beside something else."""
    columns = list(zip(*rows, strict=True))
    return len(columns) == 2 and not any(
        all(" " in cell for cell in column) or 2 * len(set(column)) <= len(column) > 2
        for column in columns
    )


def _is_title(row: Row, below: list[Row]) -> bool:
    if sum(map(bool, row.cells)) > 1:
        return False
    words = {word.removesuffix("s") for word in names.words(row.cells[-1])}
    numbered = any(_is_code(other.cells[-1]) and len(other.cells) == 1 for other in below[2:])
    worded = words & (_SUSPECT | _PEOPLE) or re.search("^#|:", row.cells[-1])
    return bool(worded) or (_is_code(row.cells[-1]) and not numbered)


def _is_code(cell: str) -> bool:
    return bool(re.search(r"[\d@]", cell))


def _joined(row: Row) -> str:
    if _is_code(row.cells[-1]):
        raise Unreadable(row.line, f"« {row.cells[-1][:60]} » est dans une colonne sans titre")
    return " ".join(row.cells)


def _name(line: int, parts: list[str]) -> str:
    if any("\n" in part for part in parts):
        raise Unreadable(line, "le nom s'étend sur plusieurs lignes ; vérifiez les guillemets")
    name = names.tidy(" ".join(parts))
    if _GARBLED.search(name):
        raise Unreadable(line, f"les accents de « {name[:60]} » sont abîmés ; corrigez-les")
    if not names.words(name) or any(re.fullmatch(r"#[A-Z/0]+[!?]?|NULL", part) for part in parts):
        raise Unreadable(line, "le nom manque")
    return name


def _people(found: list[tuple[int, str, list[str]]], references: list[int]) -> list[Person]:
    """The reference is the first column that is complete, and is not a mere rank."""
    columns = [[names.tidy(cells[k]).lower() for *_, cells in found] for k in references]
    usable = (column for column in columns if all(len(cell) > 3 for cell in column))
    people: list[Person] = []
    lines: dict[tuple[tuple[str, ...], str], int] = {}
    for (line, name, _), reference in zip(found, next(usable, [""] * len(found)), strict=True):
        first = lines.setdefault((names.essence(name), reference), line)
        if reference and first != line:
            raise Unreadable(line, f"{name} ({reference}) figure déjà à la ligne {first}")
        people.append(Person(name, reference=reference))
    return people
