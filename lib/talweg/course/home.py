"""The notebook on which ``talweg lab`` opens: the exercises by chapter, and what is done."""

import json
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import nbformat
from IPython.display import display
from nbformat import NotebookNode
from tabulate import tabulate

from talweg.course import corpus, links, outline, workbooks
from talweg.course.corpus import Page
from talweg.course.sections import text_cell
from talweg.verify.judge import formats
from talweg.verify.judge.exercise import load

_WELCOME = """\
# Talweg : vos cahiers

Ouvrez un exercice et exécutez ses cellules dans l'ordre (**Maj + Entrée**). Remplacez chaque `...`
par votre réponse, puis exécutez la vérification repliée qui la suit. Sous chaque question sont
repliés sa solution et les résultats du cours qu'elle cite.

Chaque exercice figure sous le dernier chapitre dont il a besoin. L'avancement est lu dans vos
cahiers **enregistrés** : pour le mettre à jour, exécutez la cellule ci-dessous."""

_CODE = "# Avancement\nfrom talweg.course import home\n\nhome.show()"


def write(pages: list[Page], folder: Path) -> Path:
    """Write the home notebook, or bring its list up to date and leave the rest of it alone."""
    bundle = _bundle(pages, folder)
    for number in count(1):
        path = folder / f"{workbooks.HOME}{'' if number == 1 else f'-{number}'}.ipynb"
        if not (path.exists() or path.is_symlink()):
            workbooks.create(path, _blank())
        try:
            notebook = json.loads(path.read_bytes())
            (cell,) = (cell for cell in notebook["cells"] if "".join(cell["source"]) == _CODE)
        except (OSError, ValueError, KeyError, TypeError):
            continue  # the student's own file
        cell["outputs"] = [{"output_type": "display_data", "data": bundle, "metadata": {}}]
        draft = path.with_name(f".{path.name}")
        draft.write_text(json.dumps(notebook, indent=1), encoding="utf-8")
        return draft.replace(path)
    raise AssertionError


def show() -> None:
    """Display the list, for the workbooks of the current folder."""
    display(_bundle(corpus.pages(), Path.cwd()), raw=True)


def progress(path: Path, exercise: str) -> tuple[str, int, int]:
    """A saved workbook's state in words, how many checks it passes, and how many it has."""
    total = len(load(exercise).questions)
    try:
        notebook = json.loads(path.read_bytes())
        identity = notebook["metadata"].get("talweg", {})
        labels = load(exercise, min(identity.get("format", 1), formats.CURRENT)).questions
        outputs = [output for cell in notebook["cells"] for output in cell.get("outputs", [])]
        marks = [output.get("metadata", {}).get("talweg", {}) for output in outputs]
        verdicts = {mark["check"]: mark["verdict"] for mark in marks if mark.get("check") in labels}
        written = sum(
            "".join(cell["source"]).strip() not in ("", workbooks.UNWRITTEN)
            for cell in notebook["cells"]
            if "answer" in cell["metadata"].get("tags", [])
        )
    except FileNotFoundError:
        return "cahier absent", 0, total
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return "cahier illisible", 0, total
    passed, total = list(verdicts.values()).count("passed"), len(labels)
    if passed == total:
        state = f"**✔ {passed} sur {total}**"
    elif written or set(verdicts.values()) - {"blank"}:
        state = f"en cours : {passed} sur {total}"
    else:
        state = "à faire"
    s = "s" if written > 1 else ""
    return f"{state}, {written} réponse{s} rédigée{s}" if written else state, passed, total


def _blank() -> NotebookNode:
    hidden = {"jupyter": {"source_hidden": True}}
    cells = [
        text_cell(_WELCOME, "accueil"),
        nbformat.v4.new_code_cell(_CODE, id="avancement", metadata=hidden),
    ]
    kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernelspec})


def _bundle(pages: list[Page], folder: Path) -> dict[str, str]:
    text = "\n\n".join(_blocks(pages, folder))
    return {"text/markdown": text, "text/plain": text}


def _blocks(pages: list[Page], folder: Path) -> Iterator[str]:
    texts = {page: page.source.read_text(encoding="utf-8") for page in pages}
    states = {
        page: progress(folder / f"{page.short_name}.ipynb", page.short_name)
        for page in pages
        if page.is_exercise
    }
    done = sum(passed == total for _, passed, total in states.values())
    _, earned, offered = zip(*states.values(), strict=True)
    yield "# Les exercices, chapitre par chapitre"
    yield (
        f"**Exercices dont tous les calculs sont justes : {done} sur {len(states)}.** "
        f"Vérifications réussies : {sum(earned)} sur {sum(offered)}."
    )
    cards = {page: outline.card(texts[page]) for page in states}
    chapters = {page: _chapter(page, cards[page], texts) for page in states}
    for chapter in (page for page in pages if not page.is_exercise):
        yield f"## {_link(chapter, texts)}"
        chosen = [page for page in states if chapters[page] == chapter.name]
        chosen.sort(key=lambda page: cards[page]["Difficulté"].count("★"))
        rows = [
            [_link(p, texts), cards[p]["Difficulté"], cards[p]["Durée"], states[p][0]]
            for p in chosen
        ]
        if rows:
            yield tabulate(rows, ["Exercice", "Difficulté", "Durée", "Avancement"], "pipe")


def _chapter(page: Page, card: dict[str, str], texts: dict[Page, str]) -> str:
    """The last chapter that an exercise needs, or else the first that leads to it."""
    needed = [target for _, target in links.targets(card["Prérequis"], page.name)]
    if chapters := [name for name in needed if name.startswith(corpus.CHAPTERS)]:
        return max(chapters)
    return next(
        other.name
        for other, text in texts.items()
        if page.name in (target for _, target in links.targets(text, other.name))
    )


def _link(page: Page, texts: dict[Page, str]) -> str:
    title = re.sub(r"([][|])", r"\\\1", outline.title(texts[page]))
    return f"[{title}]({page.short_name}.ipynb)"
