"""A student's mark, from the checks' verdicts and from what the teacher has entered."""

from dataclasses import dataclass, field

from talweg.course.classroom.assignment import Assignment, Task
from talweg.course.classroom.collection import Work


@dataclass(frozen=True)
class Entry:
    """What the teacher has entered, for a written answer or for the whole assignment.

    Attributes:
        absent: Whether the student is to have no mark, whatever was returned.
    """

    points: float | None = None
    comment: str = ""
    absent: bool = False


@dataclass
class Score:
    """``written`` holds the entries by exercise and question; ``overall`` may impose a mark."""

    assignment: Assignment
    work: Work
    overall: Entry = Entry()
    written: dict[tuple[str, str], Entry] = field(default_factory=dict)

    def entry(self, task: Task, title: str) -> Entry:
        return self.written.get((task.paper.name, title), Entry())

    def awaits(self, task: Task, title: str) -> bool:
        """Whether an answer is worth points and has not been marked. A blank one needs no mark."""
        copy = self.work.counted.get(task.paper.name)
        answered = copy is not None and title in copy.excerpts
        return answered and task.written[title] > 0 and self.entry(task, title).points is None

    @property
    def awaited(self) -> int:
        """How many answers keep the mark from being final."""
        if self.overall.points is not None or self.overall.absent:
            return 0
        return sum(self.awaits(t, title) for t in self.assignment.tasks for title in t.written)

    def points(self, task: Task) -> float | None:
        """None if there is no workbook, unless the teacher has rewarded a work on paper."""
        by_hand = sum(self.entry(task, title).points or 0 for title, w in task.written.items() if w)
        copy = self.work.counted.get(task.paper.name)
        return copy.points + by_hand if copy else by_hand or None

    @property
    def total(self) -> float | None:
        earned = [
            points for points in map(self.points, self.assignment.tasks) if points is not None
        ]
        return sum(earned) if earned else None

    def mark(self, scale: float | None = None) -> float | None:
        """To the hundredth, on the assignment's scale or another. None is not a zero."""
        scale = scale or self.assignment.scale
        if self.overall.points is not None:
            return round(self.overall.points * scale / self.assignment.scale, 2)
        if self.overall.absent or self.total is None:
            return None
        return round(self.total * scale / self.assignment.points, 2)
