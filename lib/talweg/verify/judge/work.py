"""What a student has run: their variables, and the code that gave each its value."""

import ast
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from talweg.verify import slips
from talweg.verify.judge import names


@dataclass(frozen=True, eq=False)
class Statement:
    """A top-level statement: its tree, its text as typed, and its plain spelling."""

    tree: ast.stmt
    text: str
    plain: str


def parse(source: str) -> list[Statement]:
    """A cell's statements; none if it is not Python."""
    try:
        found = [
            Statement(node, ast.get_source_segment(source, node) or "", ast.unparse(node))
            for node in ast.parse(source).body
        ]
        for statement in found:
            names.bound(statement.plain)
    except (SyntaxError, ValueError, RecursionError):
        return []
    return found


class Work:
    """The student's namespace, followed cell by cell.

    Attributes:
        given: The statement's own code, in which no slip is looked for.
        errors: For each name that a cell failed to assign, why.
        accepted: The answers that have passed, other than functions, as they then stood.
        last_error: What stopped the latest cell, if anything did.
    """

    def __init__(self, namespace: dict[str, Any], given: Iterable[str]) -> None:
        self.namespace, self.given = namespace, set(given)
        self.errors: dict[str, str] = {}
        self.accepted: dict[str, Any] = {}
        self.last_error: str | None = None
        self._origins: dict[str, list[Statement]] = {}

    def record(self, source: str, error: BaseException | None = None) -> str | None:
        """Take note of a cell that has run. Describes its error, if it has one."""
        statements = parse(source)
        line = self._line(error) if error else float("inf")
        done = [s for s in statements if (s.tree.end_lineno or 0) < line]
        for statement in done:
            assigns = isinstance(statement.tree, ast.Assign | ast.FunctionDef)
            for name in names.bound(statement.plain) or self._starred(statement):
                self.errors.pop(name, None)
                anew = assigns and name not in names.read(statement.plain)
                self._origins[name] = [*([] if anew else self._origins.get(name, [])), statement]
        self.last_error = None
        if error is None:
            return None
        undone = statements[len(done) :]
        culprit = undone[:1] + self.behind(names.read(undone[0].plain)) if undone else []
        text = slips.describe(error, *_code(culprit))
        lost = {name for statement in undone for name in names.bound(statement.plain)}
        if not statements:
            heads = re.findall(r"^(?:def (\w+)|([\w, ]+)=(?!=))", source, re.MULTILINE)
            lost = set(re.findall(r"\w+", " ".join(map("".join, heads))))
        self.errors |= dict.fromkeys(lost, text)
        self.last_error = text
        return text

    def behind(self, wanted: Iterable[str]) -> list[Statement]:
        """The student's own statements on which these names depend."""
        found = [s for name in self.sources(wanted) for s in self._origins.get(name, [])]
        return [s for s in dict.fromkeys(found) if s.plain not in self.given]

    def sources(self, wanted: Iterable[str]) -> list[str]:
        """These names, and all those from which they were computed."""
        found = sorted(wanted)
        for name in found:
            for statement in self._origins.get(name, []):
                found += sorted(names.read(statement.plain) - set(found))
        return found

    def slips(self, wanted: Iterable[str], *, misshapen: bool) -> list[str]:
        """The slips of notation in the code behind these names."""
        return slips.in_code(*_code(self.behind(wanted)), misshapen=misshapen)

    def assigned(self, name: str) -> bool:
        """Whether the last statement to assign this name is the student's own."""
        return name in self._origins and self._origins[name][-1].plain not in self.given

    @contextmanager
    def lending(self, values: Mapping[str, Any]) -> Iterator[None]:
        """Give some names other values for a while. A name assigned meanwhile keeps its new one."""
        own = {name: self.namespace[name] for name in values if name in self.namespace}
        self.namespace.update(values)
        try:
            yield
        finally:
            kept = [name for name in own if self.namespace.get(name) is values[name]]
            self.namespace.update({name: own[name] for name in kept})

    def _starred(self, statement: Statement) -> list[str]:
        """The names that ``from module import *`` has taken."""
        match = re.fullmatch(r"from ([\w.]+) import \*", statement.plain)
        module = sys.modules.get(match[1]) if match else None
        return [n for n, v in self.namespace.items() if module and vars(module).get(n, ...) is v]

    def _line(self, error: BaseException) -> int:
        """The line of the cell at which the error stopped it; 0 if nothing ran."""
        trace = error.__traceback__
        while trace and trace.tb_frame.f_globals is not self.namespace:
            trace = trace.tb_next
        return trace.tb_lineno if trace else 0


def _code(statements: list[Statement]) -> tuple[list[ast.stmt], str]:
    return [s.tree for s in statements], "\n".join(s.text for s in statements)
