"""What a student wrote in a workbook, question by question, apart from what it came with."""

import difflib
import functools
import re
from collections import defaultdict
from dataclasses import dataclass, field

from talweg.course import links, workbooks
from talweg.course.classroom.questions import ELSEWHERE, Paper
from talweg.course.submissions import Cell, Submission

#: The two halves of the invitation to write, either of which a student may leave in place.
_INVITATION = [half.strip() for half in re.split(r"(?<=\.\*\*) ", workbooks.UNWRITTEN)]
_PLUMBING = re.compile(
    r"(?m)^(from talweg\.verify import judge|judge\.\w+\(.*|seed = \d+.*|# Vérification.*|# Bilan)$"
)


@dataclass
class Answer:
    """The text cells and the code cells that are the student's own.

    Attributes:
        images: The pictures pasted in the text, as ``data:`` addresses, by the name that it uses.
    """

    texts: list[str] = field(default_factory=list)
    code: list[str] = field(default_factory=list)
    images: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return "\n\n".join(self.texts)


def read(submission: Submission, paper: Paper) -> dict[str, Answer]:
    """The answers by their question's title. A cell belongs to the heading above it."""
    given = _given(paper)
    titles = {question.id: question.title for question in paper.questions}
    answers: dict[str, Answer] = defaultdict(Answer)
    title = ELSEWHERE
    for rank, cell in enumerate(submission.cells):
        if "aid" in cell.tags or (cell.kind == "code" and {"check", "tally"} & set(cell.tags)):
            continue
        if cell.kind == "code":
            if (code := _bare(cell.source)) and code not in given.code:
                answers[title].code.append(cell.source.strip())
            continue
        # Every cell calls its first picture image.png.
        source = cell.source.replace("](attachment:", f"](attachment:{rank}/")
        if "-reponse-" in cell.id or "answer" in cell.tags:
            pieces = [(titles.get(cell.id.split("-reponse-")[0], title), source)]
        else:
            title = titles.get(cell.id, title)
            title, pieces = _sift(cell, source, title, given, revised=submission.format == 1)
        for where, text in pieces:
            if text := _without_invitation(text):
                answers[where].texts.append(text)
                answers[where].images |= {f"attachment:{rank}/{k}": v for k, v in cell.images}
    return dict(answers)


@dataclass(frozen=True)
class _Given:
    """A blank workbook: its paragraphs, its code, its cells' ids, and where each heading leads."""

    paragraphs: frozenset[str]
    code: frozenset[str]
    ids: frozenset[str]
    headings: dict[str, str]


@functools.cache
def _given(paper: Paper) -> _Given:
    texts = [source for kind, _, source in paper.given if kind != "code"]
    paragraphs = [paragraph for text in texts for paragraph in _paragraphs(text)]
    headings = {_plain(p): ELSEWHERE for p in paragraphs if re.match("##? ", p)}
    return _Given(
        frozenset(map(_plain, paragraphs)),
        frozenset(_bare(source) for kind, _, source in paper.given if kind == "code"),
        frozenset(id for _, id, _ in paper.given),
        headings | {_plain(f"## {q.title}"): q.title for q in paper.questions},
    )


def _sift(
    cell: Cell, source: str, title: str, given: _Given, revised: bool
) -> tuple[str, list[tuple[str, str]]]:
    """The question that a text cell leaves open, and the student's part of that cell.

    Args:
        revised: Whether the statement may have been reworded since the workbook was written.
    """
    paragraphs = _paragraphs(source)
    own = [_added(paragraph, given, revised) for paragraph in paragraphs]
    # A student's cell may well repeat a formula of the statement, but not its sentences.
    is_statement = (
        cell.id in given.ids
        or cell.id == cell.ids[1]
        or any(a != b and not a.startswith("$$") for a, b in zip(paragraphs, own, strict=True))
    )
    if not is_statement:
        return title, [(title, source)]
    untouched = cell.id == cell.ids[1]
    pieces: dict[str, list[str]] = defaultdict(list)
    for paragraph, added in zip(paragraphs, own, strict=True):
        title = given.headings.get(_plain(paragraph.partition("\n")[0]), title)
        pieces[title] += [added] if added and not untouched else []
    return title, [(where, "\n\n".join(texts)) for where, texts in pieces.items()]


def _added(paragraph: str, given: _Given, revised: bool) -> str:
    """What follows the statement's part of a paragraph."""
    lines = paragraph.split("\n")
    for end in range(min(len(lines), 60), 0, -1):
        if _plain("\n".join(lines[:end])) in given.paragraphs:
            return "\n".join(lines[end:])
    if revised and difflib.get_close_matches(_plain(paragraph), given.paragraphs, 1, 0.8):
        return ""
    return paragraph


def _paragraphs(text: str) -> list[str]:
    return [part.strip("\n") for part in re.split(r"\n\s*\n", text) if part.strip()]


def _plain(paragraph: str) -> str:
    """Without what differs from one copy of a statement to another."""
    text = re.sub(r"\\(begin|end)\{equation\*\}", "", paragraph[:5000])
    return " ".join(links.LINK.sub(r"\1", text).split())


def _bare(code: str) -> str:
    return _PLUMBING.sub("", code).strip()


def _without_invitation(text: str) -> str:
    for half in _INVITATION:
        text = text.replace(half, "")
    return text.strip()
