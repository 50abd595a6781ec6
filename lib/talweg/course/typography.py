"""A Sphinx extension for French typography, so that authors may type plain spaces."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

_BREAKABLE = re.compile(r"(?<=[«§])\s|\s(?=[:;?!»%])|(?<=\d) (?=\d{3}\b)", re.ASCII)
_PUNCTUATION = re.compile(r"\N{NO-BREAK SPACE}[:;?!»]|[.,)]+|-\w+")


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-read", _keep_punctuation_on_its_line)
    app.connect("doctree-read", _display_formulas_as_written)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _keep_punctuation_on_its_line(app: Sphinx, doctree: nodes.document) -> None:
    verbatim = (nodes.literal, nodes.FixedTextElement, nodes.math, nodes.raw)
    for text in list(doctree.findall(nodes.Text)):
        if not isinstance(text.parent, verbatim):
            text.parent.replace(text, nodes.Text(_BREAKABLE.sub("\N{NO-BREAK SPACE}", text)))
    # Browsers break a line after a formula even at a no-break space.
    for formula in list(doctree.findall(nodes.math)):
        siblings = formula.parent
        place = siblings.index(formula)
        after = siblings[place + 1] if place + 1 < len(siblings) else None
        if isinstance(after, nodes.Text) and (match := _PUNCTUATION.match(after)):
            group = nodes.inline("", "", formula, nodes.Text(match[0]), classes=["talweg-nobreak"])
            siblings[place : place + 2] = [group, nodes.Text(after[match.end() :])]


def _display_formulas_as_written(app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx would wrap a formula in ``split``, where ``\\tag`` is not allowed."""
    opening, closing = (
        ("\n\\talwegformula{", "\n}%\n") if app.builder.format == "latex" else (r"\[", r"\]")
    )
    for formula in doctree.findall(nodes.math_block):
        formula["nowrap"] = True
        formula[:] = [nodes.Text(opening + formula.astext().strip() + closing)]
