import json
import re
import shutil
import subprocess

import nbformat
import pytest
from support.miniature import Miniature

from talweg.course import book, cli, corpus, indexes, staging
from talweg.course.errors import CourseError

PAGES = corpus.pages()
TEXTS = {page.name: page.source.read_text(encoding="utf-8") for page in PAGES}


@pytest.fixture
def project(tmp_path):
    return Miniature(tmp_path)


def test_a_failing_cell_fails_the_build_and_names_its_notebook(project):
    project.chapter("print('bien')")
    project.chapter("1 / 0", name="02-panne")
    run = project.talweg("book")
    assert run.returncode == 1
    assert "chapters/02-panne" in run.stderr and "ZeroDivisionError" in run.stderr
    assert "01-essai" not in run.stderr
    assert not (project.root / "_build/html/index.html").exists()


def test_a_change_in_lib_runs_the_pages_again_and_a_change_of_prose_does_not(project):
    code = "from talweg.problems import probe\nprint('valeur', probe.VALUE)"
    project.write("lib/talweg/problems/probe.py", "VALUE = 'première'\n")
    project.chapter(code)
    assert "index.html" in project.talweg("book").stdout
    assert "valeur première" in project.read("_build/html/chapters/01-essai.html")

    project.chapter(code, prose="Une phrase de plus.")
    run = project.talweg("sync")
    assert run.returncode == 0 and "Exécution" not in run.stderr

    project.write("lib/talweg/problems/probe.py", "VALUE = 'seconde'\n")
    assert project.talweg("book").returncode == 0
    page = project.read("_build/html/chapters/01-essai.html")
    assert "valeur seconde" in page and "Une phrase de plus" in page


def test_a_dead_link_fails_every_build_until_it_is_mended(project):
    project.chapter("print(1)", prose="[nulle part](99-absent.ipynb)")
    for _ in range(2):
        run = project.talweg("book")
        assert run.returncode == 1 and "99-absent" in run.stderr


def test_sync_stores_text_alone_and_refuses_a_warning(project):
    project.chapter("from talweg import plot\nplot.subplots();")
    assert project.talweg("sync", "chapters/01-essai.md").returncode == 0
    stored = project.read("chapters/01-essai.ipynb")
    assert list(json.loads(stored)["cells"][-1]["outputs"][0]["data"]) == ["text/plain"]

    project.chapter("import warnings\nwarnings.warn('gare')")
    run = project.talweg("sync")
    assert run.returncode == 1 and "gare" in run.stderr
    assert project.read("chapters/01-essai.ipynb") == stored


def test_each_figure_of_a_cell_has_its_own_alternative_text(project):
    project.chapter(
        "from talweg import plot\n"
        "plot.subplots()[1].set_title(r'Le pas $\\alpha_k$')\n"
        "plot.subplots(alt='Une vallée étroite.');"
    )
    assert project.talweg("book").returncode == 0
    page = project.read("_build/html/chapters/01-essai.html")
    assert re.findall('<img alt="(.*?)"', page) == ["Le pas αₖ. Schéma.", "Une vallée étroite."]
    assert page.count("cell_input") == 1


def test_a_foreign_source_folder_is_left_alone(tmp_path):
    (tmp_path / "source").mkdir()
    (tmp_path / "source/notes.txt").write_text("à moi", encoding="utf-8")
    with pytest.raises(CourseError, match="--out"):
        book._mirror({}, tmp_path)
    assert (tmp_path / "source/notes.txt").exists()


def test_the_site_folds_solutions_and_drops_starters():
    (page,) = corpus.select(PAGES, ["16-calculs"])
    text = "\n".join(cell.source for cell in staging.book_page(page.read(), page, bool).cells)
    assert text.count("<details") == text.count("</details>") == 4
    assert "= ..." not in text and "verify.strict" not in text


def test_the_output_that_checks_an_erratum_is_folded_with_it():
    (page,) = corpus.select(corpus.pages(), ["07-gradient-conjugue"])
    cells = staging.book_page(page.read(), page, lambda name: True).cells
    folded = [k for k, cell in enumerate(cells) if "hide-cell" in corpus.tags(cell)]
    assert folded and all("Erratum" in cells[k - 1].source for k in folded)


def test_a_fold_that_only_verifies_says_so():
    (page,) = corpus.select(corpus.pages(), ["07-gradient-conjugue"])
    notebook = page.read()
    drawing, checking = [cell for cell in notebook.cells if "hide-input" in corpus.tags(cell)][:2]
    drawing.outputs = [nbformat.v4.new_output("display_data", {"text/plain": "figure"})]
    checking.outputs = []
    staging.book_page(notebook, page, lambda name: True)
    assert "mystnb" not in drawing.metadata
    assert "vérification" in checking.metadata.mystnb["code_prompt_show"]


def test_without_tex_the_pdf_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert cli.main(["book", "--pdf"]) == 1
    assert "texlive-xetex" in capsys.readouterr().err


@pytest.mark.skipif(
    not (shutil.which("xelatex") and shutil.which("pdftotext")), reason="needs XeLaTeX and Poppler"
)
def test_the_pdf_unfolds_solutions_and_keeps_a_still_of_each_slider(tmp_path):
    assert (
        cli.main(["book", "--pdf", "--only", "01-calcul", "16-calculs", "--out", str(tmp_path)])
        == 0
    )

    def poppler(*command):
        return subprocess.check_output(command, cwd=tmp_path, encoding="utf-8")

    text = poppler("pdftotext", "talweg.pdf", "-")
    assert text.count("Solution") == 4 and "Question 4 : correct" in text
    assert "def draw" not in text
    assert re.search(r"Gradient\s: \d+ pas", text) and "Lire le cours" not in text
    chosen = corpus.select(PAGES, ["01-calcul", "16-calculs"])
    figures = sum(page.stored.read_text(encoding="utf-8").count("<Figure") for page in chosen)
    figures += (corpus.root() / "book/index.md").read_text(encoding="utf-8").count("![")
    images = poppler("pdfimages", "-list", "talweg.pdf").splitlines()
    assert sum(line.split()[2:3] == ["image"] for line in images) == figures
    log = (tmp_path / "latex/talweg.log").read_text(errors="replace")
    assert "Missing character" not in log and "undefined references" not in log
    labels = (tmp_path / "latex/talweg.aux").read_text(errors="replace")
    assert r"\newlabel{chapters/01-calcul-differentiel:algorithme-1-19}" in labels


def test_the_indexes_leave_no_page_out():
    exercises = "\n".join(indexes.exercises(TEXTS))
    concordance = "\n".join(indexes.concordance(TEXTS))
    for page in PAGES:
        assert exercises.count(f"{page.name}.ipynb") == page.is_exercise
        assert page.name in concordance or "** : Talweg\n" in TEXTS[page.name]
    everything = "".join(TEXTS.values())
    assert "\n".join(indexes.algorithms(TEXTS)).count("[algorithme ") >= everything.count(
        ":class: algorithme"
    )
    assert "\n".join(indexes.errata(TEXTS)).count("(#erratum-") == everything.count(
        ":class: erratum"
    )


def test_a_decomposed_folder_name_is_the_same_folder(tmp_path):
    folder = tmp_path / "corrige\N{COMBINING ACUTE ACCENT}s" / "agregation"
    folder.mkdir(parents=True)
    shutil.copy(corpus.root() / "corrigés/agregation/16-calculs-hessiennes.md", folder)
    (page,) = corpus.pages(tmp_path)
    assert (page.name, page.is_exercise) == ("corrigés/agregation/16-calculs-hessiennes", True)
    nbformat.validate(page.read())


def test_the_concordance_follows_each_sources_own_order():
    text = "\n".join(indexes.concordance(TEXTS))
    for places in (
        ["§ 2.1.1 ", "§ 2.2.1 ", "appendice A", "appendice C", "§ D.1", "problème 10.2 "],
        ["chapitre I ", "chapitre II ", "chapitre IV", "chapitre V"],
    ):
        found = [text.index(f"| {place}") for place in places]
        assert found == sorted(found)
