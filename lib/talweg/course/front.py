"""The front page: its computed pictures, their key, and the button that starts an exercise."""

from base64 import b64decode
from html import escape
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from talweg.course import lite
from talweg.course.corpus import Page

HOME = "book/index"

#: The exercise that the button opens.
FIRST_EXERCISE = "corrigés/td/1-1-rosenbrock"


class _Script(Page):
    """A Python file, run and cached like a page of one cell."""

    def read(self) -> NotebookNode:
        cell = nbformat.v4.new_code_cell(self.source.read_text(encoding="utf-8"))
        return nbformat.v4.new_notebook(cells=[cell])


def scripts(root: Path) -> list[Page]:
    """What draws the pictures, unless the front page shows none."""
    wanted = "(pictures/" in (root / f"{HOME}.md").read_text(encoding="utf-8")
    return [_Script("book/pictures", root / "book" / "pictures.py")] if wanted else []


def sources(text: str, drawn: list[NotebookNode], pages: list[Page]) -> dict[str, bytes]:
    """The front page and its pictures, by file name.

    Args:
        text: The page, where ``{{ NAME }}`` stands for a picture's key and ``{{ start }}`` for the
            button, which a preview without its exercise leaves out.
        drawn: The ``scripts``, once run.
        pages: Those of this build.
    """
    files = {}
    for output in (output for notebook in drawn for output in notebook.cells[0].outputs):
        if name := output.get("metadata", {}).get("picture"):
            files[f"book/pictures/{name}.png"] = b64decode(output.data["image/png"])
            text = text.replace(f"{{{{ {name} }}}}", _key(output.metadata.key or []))
    first = next((page for page in pages if page.name == FIRST_EXERCISE), None)
    button = _raw("html", lite.button(first, HOME, "Résoudre un premier exercice")) if first else ""
    return files | {f"{HOME}.md": text.replace("{{ start }}", button).encode()}


def _key(entries: list[tuple[str, str]]) -> str:
    """Each colour with its words, in text that stays legible however small the picture is."""
    html = "".join(f'<li style="--colour: {c}">{escape(words)}</li>' for c, words in entries)
    latex = "".join(rf"\talwegkey{{{c.removeprefix('#')}}}{{{words}}}" for c, words in entries)
    return "\n\n".join(
        [
            _raw("html", f'<ul class="talweg-key">{html}</ul>'),
            _raw("latex", rf"\centerline{{{latex}}}"),
        ]
    )


def _raw(language: str, code: str) -> str:
    return f"```{{raw}} {language}\n{code}\n```"
