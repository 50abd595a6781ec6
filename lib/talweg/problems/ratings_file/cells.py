"""From the text of cells to labels and numbers."""

import re
import unicodedata
from collections.abc import Collection

from talweg.problems.ratings_file.text import Refusal

#: No rating scale goes further. Beyond it, a cell holds an identifier, a date or a timestamp.
LARGEST_RATING = 100

NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)

#: A number in which the mark could separate thousands as well as decimals.
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
MISSING = re.compile(r"NaN|nan|NA|N/A|n/a|NULL|null|#N/A|#[A-Z/0]+[!?]|#+|")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060]")


def read_labels(lines: dict[str, int], role: str) -> list[str]:
    """The label for each spelling of an identifier, given with the line where it first appears."""
    labels: list[str] = []
    seen: dict[str, tuple[str, int]] = {}
    for text, line in lines.items():
        label = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
        if re.fullmatch(r"\d{1,3}( \d{3})+", label):
            label = label.replace(" ", "")
        if MISSING.fullmatch(label):
            raise Refusal(line, f"the {role} is missing" + (f" ({label!r})" if label else ""))
        if "\n" in text:
            raise Refusal(line, f"the {role} runs over several lines: check the quotation marks")
        if re.fullmatch(r"\d[.,]\d+E\+\d+", label):
            raise Refusal(line, f"the {role} {label!r} was rounded by a spreadsheet")
        other, first = seen.setdefault(_loosely(label), (label, line))
        if other != label:
            cause = f"the {role} {label!r} may or may not be {other!r} of line {first}"
            raise Refusal(line, f"{cause}: spell them alike, or rename one")
        labels.append(label)
    if all(re.fullmatch(r"\d+[.,]0{1,2}", label) for label in labels):
        return [_loosely(label) for label in labels]
    return labels


def read_numbers(lines: dict[str, int], separator: str, decimal: str | None) -> list[float]:
    """The value of each spelling of a rating, given with the line where it first appears."""
    marks = {decimal} if decimal else _decimal_marks(lines, separator)
    numbers = []
    for text, line in lines.items():
        if MISSING.fullmatch(text):
            cause = "the rating is missing" + (f" ({text!r})" if text else "")
            raise Refusal(line, f"{cause}: give it, or delete the line")
        if not NUMBER.fullmatch(text):
            raise Refusal(line, f"the rating {text!r} is not a number")
        if decimal and set(text) & {".", ","} - marks:
            raise Refusal(line, f"the rating {text!r} does not agree with decimal={decimal!r}")
        if (grouped := _GROUPED.fullmatch(text)) and marks != {grouped[1]}:
            cause = f"the rating {text!r} is ambiguous, as {grouped[1]!r} may separate thousands"
            raise Refusal(line, f"{cause}: pass decimal={grouped[1]!r} if it does not")
        number = float(text.replace(",", ".").replace("−", "-"))
        if abs(number) > LARGEST_RATING:
            cause = f"{text!r} is too large for a rating (the limit is {LARGEST_RATING})"
            raise Refusal(
                line, f"{cause}: is a field missing, or are the columns in another order?"
            )
        numbers.append(number)
    return numbers


def _decimal_marks(texts: Collection[str], separator: str) -> set[str]:
    """The marks that unambiguous numbers use. Failing any, commas between fields imply points."""
    marks = {m for text in texts if not _GROUPED.fullmatch(text) for m in ".," if m in text}
    return marks or ({"."} if separator == "," else set())


def _loosely(label: str) -> str:
    """What is left of a label without case, typographic apostrophes and a number's padding."""
    if padded := re.fullmatch(r"0*(\d+)([.,]0+)?", label):
        return padded[1]
    return label.casefold().replace("’", "'")
