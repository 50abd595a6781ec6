"""The two kinds of page: the class's written answers, and each student's feedback."""

import functools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jinja2
from markupsafe import Markup

from talweg.course import report, submissions
from talweg.course.classroom import answers, files, french, questions, typeset
from talweg.course.classroom.answers import Answer
from talweg.course.classroom.assignment import Assignment, Task
from talweg.course.classroom.scores import Score
from talweg.course.progress import progress_bar

#: A student's page, in their folder of the archive.
FEEDBACK = "retour.html"

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters["course"] = functools.cache(typeset.html)  # the same on every page
_TEMPLATES.filters |= {"line": typeset.line, "comment": typeset.comment}
_TEMPLATES.filters |= {"number": french.number, "counted": french.counted}
_TEMPLATES.globals |= {"ELSEWHERE": questions.ELSEWHERE, "VERDICTS": report.WORDS}
_TEMPLATES.globals["LONGEST"] = typeset.LONGEST


def write(assignment: Assignment, scores: list[Score], answers_page: Path, archive: Path) -> None:
    """Write both, with one student's answers in memory at a time."""
    with tempfile.TemporaryDirectory(prefix="talweg-") as scratch:
        piles = _Piles(Path(scratch))
        files.write_archive(archive, _feedback(scores, piles))
        page = _TEMPLATES.get_template("answers.html").generate(
            assignment=assignment, scores=scores, piles=piles
        )
        with files.replacing(answers_page) as draft, draft.open("wb") as file:
            file.writelines(part.encode(errors="replace") for part in page)


class _Piles:
    """The typeset answers, kept on disk until the teacher's page calls for them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[tuple[int, str, str], str] = {}

    def put(self, score: Score, task: Task, title: str, text: Markup) -> None:
        name = self._files[score.work.student.seed, task.paper.name, title] = str(len(self._files))
        (self._folder / name).write_bytes(text.encode(errors="replace"))

    def get(self, score: Score, task: Task, title: str) -> Markup:
        name = self._files.get((score.work.student.seed, task.paper.name, title))
        return Markup((self._folder / name).read_bytes().decode() if name else "")


def _feedback(scores: list[Score], piles: _Piles) -> Iterator[tuple[str, bytes]]:
    template = _TEMPLATES.get_template("feedback.html")
    for score in progress_bar(scores, len(scores), "Écriture des retours"):
        found: dict[str, dict[str, Answer]] = {}
        for task in score.assignment.tasks:
            if copy := score.work.counted.get(task.paper.name):
                submission = submissions.read(copy.file, [task.paper.page])
                found[task.paper.name] = answers.read(submission, task.paper)
                for title, answer in found[task.paper.name].items():
                    if answer.text:
                        piles.put(score, task, title, typeset.html(answer.text, answer.images))
        page = template.render(assignment=score.assignment, score=score, answers=found, piles=piles)
        yield f"{score.work.student.archive_folder}/{FEEDBACK}", page.encode(errors="replace")
