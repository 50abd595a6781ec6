"""The grader's mark is the one that the student sees, whatever they did to the cells."""

import ast
import random

import nbformat
import pytest
from support.running import run_all, solved

from talweg.course import corpus, grading
from talweg.course.corpus import code_cells, tags

PAGES = corpus.pages()
CHOSEN = corpus.select(PAGES, ["td/1-3", "td/1-1", "10-06-dualite", "10-05-kantorovich"])
new = nbformat.v4.new_code_cell


def copy(cells, rng):
    cell = rng.choice(cells)
    cells.insert(rng.randrange(len(cells) + 1), new(cell.source, metadata=dict(cell.metadata)))


def move(cells, rng):
    cells.insert(rng.randrange(len(cells)), cells.pop(rng.randrange(len(cells))))


def delete(cells, rng):
    del cells[rng.randrange(len(cells))]


def split(cells, rng):
    rank = rng.randrange(len(cells))
    lines = cells[rank].source.splitlines()
    cut = rng.choice([node.lineno - 1 for node in ast.parse(cells[rank].source).body] or [0])
    cells[rank : rank + 1] = [new("\n".join(lines[:cut])), new("\n".join(lines[cut:]))]


def merge(cells, rng):
    rank = rng.randrange(len(cells) - 1)
    cells[rank].source += f"\n\n{cells.pop(rank + 1).source}"


def edit(cells, rng):
    cell = rng.choice([cell for cell in cells if "parameters" not in tags(cell)])
    cell.source += "\n" + rng.choice(
        ["b = A = 0", "x_star = [1, 2]", "rng.random(3)", "1 / 0", "verify = None", "exit()"]
    )


def try_things(cells, rng):
    """Draws from the statement's generator, in a cell of one's own."""
    cells.insert(rng.randrange(2, len(cells)), new("rng.random(3)"))


def disturbed(seed, changes):
    rng = random.Random(seed)
    notebook = solved(CHOSEN[seed % len(CHOSEN)], seed=seed)
    *cells, tally = code_cells(notebook)
    for _ in range(rng.randint(2, 5)):
        rng.choice(changes)(cells, rng)
    notebook.cells = [*cells, tally]
    return notebook


def both_marks(notebook, folder):
    nbformat.write(notebook, folder / "cahier.ipynb")
    graded = grading.grade(folder / "cahier.ipynb", PAGES, 60)
    seen, text = run_all(notebook)
    marks = {mark.check: mark.verdict == "passed" for mark in graded.marks}
    assert marks == {label: verdict == "passed" for label, verdict in seen.items()}
    passed = list(seen.values()).count("passed")
    assert f"Bilan : {passed} vérification" in text
    return passed, len(seen)


@pytest.mark.parametrize("seed", range(20))
def test_any_disorder(seed, tmp_path):
    both_marks(disturbed(seed, [copy, move, delete, split, merge, edit]), tmp_path)


@pytest.mark.parametrize("seed", range(100, 108))
def test_a_harmless_disorder_costs_nothing(seed, tmp_path):
    passed, total = both_marks(disturbed(seed, [split, merge, try_things]), tmp_path)
    assert passed == total


def test_a_figure_copied_higher_up_costs_nothing(tmp_path):
    notebook = solved(corpus.select(PAGES, ["td/1-3"])[0])
    notebook.cells = code_cells(notebook)
    notebook.cells.insert(2, new(notebook.cells[-2].source))
    assert both_marks(notebook, tmp_path) == (3, 3)
