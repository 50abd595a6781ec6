"""From the bytes of a file to its text."""

import codecs
import re
from typing import Literal

Fault = Literal["format", "encoding", "mixed", "damaged", "quotes", "content"]

_BINARY = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive: save it as CSV, or extract it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls): save it as CSV",
    b"\x1f\x8b": "a gzip archive: extract it",
    b"%PDF-": "a PDF document: save the table as CSV",
    b"{\\rtf": "an RTF document: save it as plain text",
}

#: UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

#: What the accents of another code page look like when they are read as cp1252.
_GARBLED = re.compile(
    r"[‚ƒ„†‡ˆ‰Š‹Ž˜š›ž]|[À-ÿ]{4}|[a-z][À-ÖØ-Þ][a-z]|[A-Za-z][•™¡-¥¨-¬¯±³¹¿][A-Za-z]"
)
_UTF8_LETTER = re.compile(rb"[\xc3\xc5][\x80-\x9f\xa1-\xbf]|\xe2\x80[\x80-\xbf]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\ufffd]")
_ADVICE = "save the file as CSV UTF-8, or pass encoding="


class Refusal(ValueError):
    """A file that cannot be read with certainty, with the line and the cause.

    Attributes:
        line: None if the whole file is at fault.
        fault: The kind of cause, for a reader that words it in another language.
    """

    def __init__(self, line: int | None, cause: str, fault: Fault = "content") -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")
        self.line, self.fault = line, fault


def decode(data: bytes, encoding: str | None) -> str:
    """The text, without byte-order marks, with ``\\n`` at the end of lines."""
    for signature, kind in _BINARY.items():
        if data.startswith(signature):
            raise Refusal(None, f"this is {kind}", "format")
    codec = encoding or _detect(data)
    try:
        text = data.decode(codec)
    except (LookupError, TypeError):
        raise ValueError(f"encoding {encoding!r} is unknown") from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(codec, "replace")
        raise Refusal(_line(before), f"this is not {codec} text: {_ADVICE}", "encoding") from None
    # DOS ends a file with Ctrl-Z.
    text = re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    if found := _CONTROL.search(text):
        cause = f"the character {found[0]!r} shows a damaged or binary file: {_ADVICE}"
        raise Refusal(_line(text[: found.start()]), cause, "damaged")
    if encoding is None and codec == "cp1252":
        _check_code_page(data, text)
    return text


def _detect(data: bytes) -> str:
    for mark, codec in _MARKS.items():
        if data.startswith(mark):
            return codec
    even, odd = data[:1000:2].count(0), data[1:1000:2].count(0)
    if abs(even - odd) > len(data[:1000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _check_code_page(data: bytes, text: str) -> None:
    """Nothing marks a file as cp1252: look for signs that it is something else."""
    if letter := _UTF8_LETTER.search(data):
        line = _line(data[: letter.start()].decode("cp1252"))
        raise Refusal(line, "this line is in UTF-8 and others are not: use one encoding", "mixed")
    if found := _GARBLED.search(text):
        cause = f"{found[0]!r} suggests an encoding other than cp1252: {_ADVICE}"
        cause += "'mac_roman', 'cp850', 'cp1252'..."
        raise Refusal(_line(text[: found.start()]), cause, "encoding")


def _line(before: str) -> int:
    return len(re.findall(r"\r*\n|\r", before)) + 1
