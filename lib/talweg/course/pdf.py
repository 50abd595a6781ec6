"""Typesetting the book, and the Sphinx extension that prepares its pages for paper."""

import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

from talweg.course.errors import CourseError

_INSTALL = """\
Pour composer le PDF, il faut XeLaTeX et latexmk.
  Debian, Ubuntu : sudo apt install texlive-xetex texlive-latex-extra texlive-fonts-recommended \\
                     texlive-lang-french fonts-freefont-otf latexmk
  macOS : MacTeX ; Windows : TeX Live, en installation complète."""

#: The pages whose links also give a page number.
_INDEXES = ("book/index-algorithmes", "book/index-exercices", "book/concordance", "book/errata")


def require_tex() -> None:
    """Say what to install, before any time is spent on the notebooks."""
    if not (shutil.which("xelatex") and shutil.which("latexmk")):
        raise CourseError(_INSTALL)


def typeset(folder: Path) -> Path:
    """Compile the LaTeX that Sphinx wrote in this folder."""
    from matplotlib import get_data_path

    # The code's symbols (✔, λ₂, ‖) need a font that TeX may lack, and that Matplotlib ships.
    for font in Path(get_data_path(), "fonts", "ttf").glob("DejaVuSansMono*.ttf"):
        shutil.copyfile(font, folder / font.name)
    command = ["latexmk", "-norc", "-xelatex", "-interaction=nonstopmode", "-halt-on-error", "-g"]
    run = subprocess.run(
        [*command, "talweg.tex"],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if run.returncode:
        error = re.search(r"^! .*(\n.*){0,8}", run.stdout, re.MULTILINE)
        advice = f"\n{_INSTALL}" if error and re.search("not (be )?found", error[0]) else ""
        raise CourseError(
            f"XeLaTeX a échoué (voir {folder / 'talweg.log'}) :\n"
            f"{error[0] if error else run.stderr[-1000:]}{advice}"
        )
    return folder / "talweg.pdf"


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.connect("doctree-read", _for_paper)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _for_paper(app: Sphinx, doctree: nodes.document) -> None:
    if app.builder.format != "latex":
        return
    if app.env.docname in _INDEXES:
        doctree.insert(0, nodes.raw("", "\n\\talwegpagenumbers\n", format="latex"))
        doctree.append(nodes.raw("", "\n\\talwegnopagenumbers\n", format="latex"))
    if app.env.docname == app.config.root_doc:
        # Each section of the home page would otherwise be a chapter, alone on its page.
        for section in list(doctree.findall(nodes.section))[1:]:
            section.replace_self([nodes.rubric("", "", *section[0].children), *section[1:]])
    for box in list(doctree.findall(nodes.admonition)):
        colour = nodes.raw("", f"\n\\talwegnextbox{{{box['classes'][0]}}}\n", format="latex")
        box.parent.insert(box.parent.index(box), colour)
        # Sphinx writes no label for a box, which would leave the links to it dead.
        box.insert(1, nodes.target(ids=box["ids"]))
        box["ids"] = []
    for node in list(doctree.findall(nodes.container)):
        if "talweg-start" in node["classes"]:
            node.parent.remove(node)
        if "cell_input" in node["classes"] and "tag_hide-input" in node.parent["classes"]:
            node.parent.remove(node)
        title = node[0].astext() if node.get("design_component") == "dropdown" else ""
        if title.startswith("Documentation"):
            node.replace_self(node[1:])
        elif title and not title.startswith("Indication"):
            node.append(nodes.raw("", "\n\\talwegendproof\n", format="latex"))
    for contents in list(doctree.findall(addnodes.toctree)):
        if caption := contents.get("caption"):
            part = nodes.raw("", f"\n\\part{{{caption}}}\n", format="latex")
            contents.parent.insert(contents.parent.index(contents), part)
