"""Running only the workbooks that have changed since they were last graded."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from talweg.course import companions, execution, grading, submissions
from talweg.course.corpus import Page
from talweg.course.grading import Grade
from talweg.verify.verdict import Mark


class Runs:
    """A folder of verdicts, each named for all that it depends on.

    Attributes:
        fresh: The workbooks that had to be run.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.fresh: list[Path] = []
        self._library = execution.library_fingerprint(Path(__file__).parents[2])

    def grade(self, path: Path, pages: list[Page], time_limit: int) -> Grade:
        """As ``grading.grade``, for a workbook that is known to be readable."""
        submission = submissions.read(path, pages)
        try:
            used = companions.find(path, "\n".join(cell.source for cell in submission.code))
            contents = [(file.name, _digest(file)) for file in used]
        except OSError:
            return grading.grade(path, pages, time_limit)  # which says why
        page = next(page for page in pages if page.short_name == submission.exercise.name)
        causes = [self._library, _digest(page.stored), _digest(path), contents, time_limit]
        entry = self.folder / f"{hashlib.sha256(json.dumps(causes).encode()).hexdigest()}.json"
        try:
            record = json.loads(entry.read_bytes())
            marks = [Mark(**mark) for mark in record["marks"]]
            return Grade(path, page.short_name, submission.seed, marks, record["remarks"], used)
        except (OSError, ValueError, KeyError, TypeError):
            result = grading.grade(path, pages, time_limit)
        self.fresh.append(path)
        if result.marks:
            self.folder.mkdir(parents=True, exist_ok=True)
            record = {"marks": list(map(asdict, result.marks)), "remarks": result.remarks}
            entry.write_text(json.dumps(record), encoding="utf-8")
        return result


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
