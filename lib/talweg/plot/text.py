"""Tables and listings."""

import ast
import inspect
import io
import textwrap
import tokenize
from collections.abc import Iterable, Sequence
from typing import Any

from IPython.display import display


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Show a table. Cells are Markdown with $formulas$; floats get four significant digits."""
    lines = [header, ["---"] * len(header), *rows]
    text = "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)
    display({"text/plain": text, "text/markdown": text}, raw=True)


def source(*objects: Any) -> None:
    """Show the code of functions or classes of the package, less docstrings and comments."""
    code = "\n\n\n".join(_bare(textwrap.dedent(inspect.getsource(item))) for item in objects)
    names = ", ".join(item.__name__ for item in objects)
    display(
        {"text/plain": f"<Code de {names}>", "text/markdown": f"```python\n{code}\n```"}, raw=True
    )


def _cell(value: object) -> str:
    text = f"{value + 0.0:.4g}" if isinstance(value, float) else str(value)
    # A bar would end the cell.
    return text.replace(r"\|", r"\Vert ").replace("|", r"\vert " if "$" in text else "∣")


def _bare(code: str) -> str:
    """The code without its English prose, since the page around it is in French."""
    lines = dict(enumerate(code.splitlines(), start=1))
    for token in tokenize.generate_tokens(io.StringIO(code).readline):
        if token.type == tokenize.COMMENT:
            row, column = token.start
            lines[row] = lines[row][:column].rstrip()
            if not lines[row]:
                del lines[row]
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            first, last = node.body[0].lineno, node.body[0].end_lineno or 0
            for row in range(first, last + 1 + (lines.get(last + 1) == "")):
                lines.pop(row, None)
    return "\n".join(lines.values())
