"""Students' names: as they are shown, compared, and given to a folder."""

import re
import unicodedata

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=$|[. ])", re.IGNORECASE)


def tidy(text: str) -> str:
    """The text on one line, with composed accents and no invisible character."""
    line = " ".join(unicodedata.normalize("NFC", text).split())
    return "".join(c for c in line if unicodedata.category(c) not in ("Cc", "Cf", "Cs")).strip()


def words(text: str) -> list[str]:
    """The words of a text, without case or accents."""
    letters = unicodedata.normalize("NFKD", tidy(text).casefold().replace("œ", "oe"))
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def essence(name: str) -> tuple[str, ...]:
    """What « MARTIN, Zoe » and « Zoé Martin » have in common."""
    return tuple(sorted(words(name)))


def unnumbered(name: str) -> str:
    """A name without the number that tells homonyms apart: « Léa Martin (2) »."""
    return re.sub(r" \(\d+\)$", "", name)


def folder(name: str) -> str:
    """A folder's name that is valid on every system, and that no shell takes for an option.

    It has no underscore, at which Moodle would cut it.
    """
    stem = unnumbered(name)
    safe = (
        " ".join(re.sub(r"[^\w'’.-]|_", " ", stem).split()).encode()[:120].decode(errors="ignore")
    )
    safe = re.sub(r"\.{2,}", " ", safe).strip(" .-'") or "sans nom"
    return (f"({safe})" if _DEVICE.match(safe) else safe) + name[len(stem) :]
