"""Finding a student's words in a workbook, and typesetting them."""

import re
from html.parser import HTMLParser
from pathlib import Path

import nbformat
import pytest

from talweg.course import corpus, submissions, workbooks
from talweg.course.classroom import answers, questions, typeset
from talweg.course.corpus import tags

EXERCISES = [page for page in corpus.pages() if page.is_exercise]
SQUARES, HESSIANS = (corpus.select(EXERCISES, [name])[0] for name in ("td/1-3", "16-calculs"))
text = nbformat.v4.new_markdown_cell


def read(notebook, page):
    nbformat.write(notebook, "cahier.ipynb")
    return answers.read(submissions.read(Path("cahier.ipynb"), EXERCISES), questions.paper(page))


def under(notebook, heading):
    return next(k for k, cell in enumerate(notebook.cells) if heading in cell.source)


def test_every_exercise_can_be_set_and_typeset():
    papers = list(map(questions.paper, EXERCISES))
    assert len({paper.label for paper in papers}) == len(papers)
    for paper in papers:
        assert len({question.title for question in paper.questions}) == len(paper.questions)
        assert read(workbooks.student_copy(paper.page, seed=9), paper.page) == {}, paper.name
        texts = [paper.opening, *(f"{q.statement}\n\n{q.solution}" for q in paper.questions)]
        page = re.sub(r"(?s)<(pre|code)>.*?</\1>", "", "".join(map(typeset.html, texts)))
        assert not re.search(r'class="latex"|\\[a-z]|\$|:::', page), paper.name


@pytest.mark.parametrize("ids", ["kept", "lost"])
def test_answers_are_found_wherever_they_were_typed(ids):
    notebook = workbooks.student_copy(SQUARES, {p.name: p.short_name for p in corpus.pages()})
    first, second, *_ = (cell for cell in notebook.cells if "answer" in tags(cell))
    first.source += "\n\nÀ la suite."
    second.source = "**Votre réponse.** En place."
    notebook.cells[under(notebook, "## Question 3")].source += "\n\nDans l'énoncé."
    notebook.cells.insert(under(notebook, "## Question 4") + 1, text("À part.\n\n$$\nx\n$$"))
    notebook.cells.insert(under(notebook, "## Question 4") + 1, nbformat.v4.new_code_cell("y = 1"))
    notebook.cells.append(text("Merci."))
    for rank, cell in enumerate(notebook.cells if ids == "lost" else ()):
        cell.id = f"autre-{rank}"
    found = read(notebook, SQUARES)
    assert {title: answer.text for title, answer in found.items()} == {
        "Question 1": "À la suite.",
        "Question 2": "En place.",
        "Question 3": "Dans l'énoncé.",
        "Question 4": "À part.\n\n$$\nx\n$$",
        questions.ELSEWHERE: "Merci.",
    }
    assert [code for answer in found.values() for code in answer.code] == ["y = 1"]


def test_a_workbook_of_format_1_has_only_the_cells_that_were_added():
    notebook = nbformat.read(Path(__file__).parents[1] / "format-1/hessiennes.json", as_version=4)
    notebook.cells.insert(under(notebook, "## Question 2") + 1, text("Je dérive deux fois."))
    texts = {title: a.text for title, a in read(notebook, HESSIANS).items() if a.text}
    assert texts == {"Question 2": "Je dérive deux fois."}


def test_pasted_pictures_are_shown_even_if_they_share_a_name():
    notebook = workbooks.student_copy(HESSIANS)
    for data in ("AAAA", "BBBB"):
        cell = text("![](attachment:image.png)", attachments={"image.png": {"image/png": data}})
        notebook.cells.insert(under(notebook, "## Question 1") + 1, cell)
    answer = read(notebook, HESSIANS)["Question 1"]
    assert re.findall(r"base64,(\w+)", typeset.html(answer.text, answer.images)) == ["BBBB", "AAAA"]


@pytest.mark.parametrize(
    "source",
    [
        "<script>alert(1)</script> <img src=x onerror=alert(1)> <style>*{display:none}</style>",
        "[a](javascript:alert(1)) [b](http://127.0.0.1/b) <http://127.0.0.1/c>",
        "![a](http://127.0.0.1/a.png) ![b](//127.0.0.1/b) ![c](attachment:svg) ![d](attachment:q)",
        r"$\text{<script>a</script>}$ $\text{&#x3C;script&#x3E;}$ $\frac{<script>}{$",
        r'$\href{http://127.0.0.1}{a} \style{background:url(a)}{b} \hspace{1" onclick="a}$',
        '```"><script>\n</pre><script>\n```\n\n:::{dropdown} <script>\n<script>\n:::',
        '$$a$$ (" onclick="b)\n\n' + "> " * 500 + "$" + "{" * 2000 + "$",
    ],
)
def test_a_students_text_is_inert(source):
    seen = set()

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            seen.update([tag], dict(attributes))

    images = {
        "attachment:svg": "data:image/svg+xml;base64,AAAA",
        "attachment:q": 'data:image/png;base64,A" onerror="a',
    }
    Reader().feed(typeset.html(source, images))
    assert seen and not seen & {"script", "style", "img", "a", "href", "src", "onerror", "onclick"}


@pytest.mark.parametrize(
    ("source", "markup"),
    [
        (r"donc \(x \in \mathbb R\)", "ℝ"),
        ("On a\n$$\\begin{aligned} a &= b \\\\ &< c \\end{aligned}$$", "<mtable"),
        ("\\begin{align}\na &= b\n\\end{align}", "<mtable"),
        (r"$\frac{1}{$", r'<code class="latex">\frac{1}{</code>'),
    ],
)
def test_formulas_as_students_write_them(source, markup):
    assert markup in typeset.html(source)
