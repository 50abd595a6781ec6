"""Which column a header gives to the user, the item and the rating."""

import re
import unicodedata
from collections.abc import Sequence

from talweg.problems.ratings_file.cells import NUMBER
from talweg.problems.ratings_file.rows import Row
from talweg.problems.ratings_file.text import Refusal

ROLES = ("user", "item", "rating")

#: The words that name a column, without accents or a final s.
_VOCABULARY = {
    "user": "user utilisateur utilisatrice usager abonne abonnee client customer spectateur viewer "
    "membre member personne person eleve etudiant student participant prenom pseudo login uid",
    "item": "item movie film titre title serie produit product article livre book oeuvre iid",
    "rating": "rating note notation score evaluation appreciation etoile star valeur value",
    "date": "timestamp time date horodatage horodateur",
}
_ROLE = {word: role for role, words in _VOCABULARY.items() for word in words.split()}
_FILLERS = {"id", "identifiant", "numero", "num", "no", "n", "code", "nom", "name", "de", "du", "d"}
_RATING_FILLERS = {"sur", "out", "of", "a", "donnee", "attribuee", "nombre", "nb"}

ADVICE = "name the columns user, item and rating in a header, or pass columns="


def words(cell: str) -> list[str]:
    """The words of a cell, in lower case, without accents or a final s; userId has two."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell)).lower()
    found = re.findall(r"[^\W_]+", plain.replace("œ", "oe"))
    glued = (re.fullmatch(r"(.+?)(id|name)|(id|nom)(.+)", word) for word in found)
    split: list[str] = []
    for word, match in zip(found, glued, strict=True):
        parts = [part for part in match.groups() if part] if match else []
        split += parts if _ROLE.keys() & parts else [word]
    return [word.removesuffix("s") for word in split]


def mentions(cell: str) -> set[str]:
    """The roles of which a cell contains a name."""
    return {_ROLE[word] for word in words(cell) if word in _ROLE}


def role_of(cell: str) -> str | None:
    """The role that a cell names. "Nom du film" names one; "Film 2" and "Death Note" do not."""
    found = words(re.sub(r"\(.*\)|\[.*\]", "", cell))
    roles = {_ROLE[word] for word in found if word in _ROLE}
    others = {word for word in found if word not in _ROLE} - _FILLERS
    if "rating" in roles and "date" not in roles:
        return "rating" if all(w.isdigit() or w in _RATING_FILLERS for w in others) else None
    if found in (["nom"], ["name"]):
        return "user"
    return roles.pop() if len(roles) == 1 and not others else None


def named_positions(row: Row, names: Sequence[str]) -> list[int] | None:
    """Where a row holds the given names, or None if it lacks one."""
    cells = [words(cell) for cell in row.cells]
    for name in names:
        if cells.count(words(name)) > 1:
            raise Refusal(row.line, f"several columns are named {name!r}")
    positions = [cells.index(words(name)) for name in names if words(name) in cells]
    return positions if len(set(positions)) == len(ROLES) else None


def positions(row: Row) -> list[int] | None:
    """Where a header puts the three roles, or None if the row is not known to be a header."""
    if sum(map(bool, row.cells)) < len(ROLES) or any(map(NUMBER.fullmatch, row.cells)):
        return None
    roles = [role_of(cell) for cell in row.cells]
    named = [role for role in ROLES if role in roles]
    if len(named) < 2 and roles[:3] != [None, None, "rating"]:
        return None
    spare = [k for k, cell in enumerate(row.cells) if cell and roles[k] is None]
    if len(named) < len(ROLES) and len(spare) != len(ROLES) - len(named):
        missing = " and the ".join(role for role in ROLES if role not in named)
        raise Refusal(row.line, f"cannot tell which column holds the {missing}: {ADVICE}")
    return [_column(row, roles, role) if role in named else spare.pop(0) for role in ROLES]


def _column(row: Row, roles: list[str | None], role: str) -> int:
    """The one column with this role. Of movieId and title, it is the identifier."""
    found = [k for k, other in enumerate(roles) if other == role]
    identifiers = [k for k in found if {"id", "identifiant"} & set(words(row.cells[k]))]
    if len(identifiers or found) > 1:
        names = " and ".join(repr(row.cells[k]) for k in found)
        raise Refusal(row.line, f"{names} could each hold the {role}: {ADVICE}")
    return (identifiers or found)[0]
