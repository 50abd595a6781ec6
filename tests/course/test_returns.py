"""Archives, and the files that come with a workbook."""

import io
import zipfile
from pathlib import Path

import nbformat
import pytest
from support.running import solved

from talweg.course import companions, corpus, grading, returns
from talweg.course.corpus import tags

PAGES = corpus.pages()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.fixture
def gather(tmp_path, monkeypatch):
    def run(content):
        Path("rendus.zip").write_bytes(content)
        return returns.gather([Path("rendus.zip")], tmp_path / "a" / "scratch")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a" / "scratch").mkdir(parents=True)
    return run


def test_moodles_archive_with_a_students_own_inside(gather):
    notebook = solved(corpus.select(PAGES, ["td/1-3"])[0])
    starter = [cell for cell in notebook.cells if "starter" in tags(cell)][1]
    starter.source = "from outils import resoudre\nx_star = resoudre(A, b)"
    own = {
        "travail/cahier.ipynb": nbformat.writes(notebook),
        "travail/outils.py": "from algebre.base import resoudre",
        "travail/algebre/base.py": "from numpy.linalg import *\nresoudre = lambda *a: lstsq(*a)[0]",
        "travail/.ipynb_checkpoints/cahier-checkpoint.ipynb": "{}",
        "__MACOSX/travail/._cahier.ipynb": "",
    }
    files = gather(
        zipped(
            {
                "Zoé_7_assignsubmission_file/travail.zip": zipped(own),
                "Léo_8_assignsubmission_file/copie.pdf": "%PDF",
                "Léo_8_assignsubmission_file/.ipynb_checkpoints/seule.ipynb": "{",
                "Max_9_assignsubmission_file/casse.zip": "PK",
            }
        )
    )
    grades = {grade.path.name: grade for grade in grading.grade_all(files, PAGES, 60)}
    workbook = grades.pop("cahier.ipynb")
    assert workbook.path.parts[:3] == ("rendus.zip", "Zoé_7_assignsubmission_file", "travail.zip")
    assert [mark.verdict for mark in workbook.marks] == ["passed"] * 3
    said = {"outils.py": "joint", "base.py": "joint", "copie.pdf": "pas un notebook"}
    said |= {"seule.ipynb": "illisible", "casse.zip": "pas un zip intact"}
    assert set(grades) == set(said)
    assert all(words in grades[name].remarks[0] for name, words in said.items())


def test_nothing_is_written_outside_the_scratch_folder(gather, tmp_path):
    names = [
        "../../x.txt",
        f"{tmp_path}/y.txt",
        "..\\..\\z.txt",
        "C:/w.txt",
        "a/../../x.txt",
        "x.txt",
    ]
    files = gather(zipped(dict.fromkeys(names, "texte")))
    written = set(tmp_path.rglob("*.txt"))
    assert len(written) == len(names) and written == {item.file for item in files}
    assert all(tmp_path / "a" / "scratch" in path.parents for path in written)


@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 2500), ("MAX_FILES", 3)])
def test_the_limits_count_the_inner_archives_too(gather, monkeypatch, limit, value):
    monkeypatch.setattr(returns, limit, value)
    inner = zipped({"gros.txt": "0" * 1500})
    first, second = gather(zipped({"1.zip": inner, "2.zip": inner}))
    assert not first.refusal and "dépasse" in second.refusal


def test_archives_nest_only_so_deep(gather):
    content = b"texte"
    for depth in range(returns.MAX_DEPTH + 1):
        content = zipped({"suite.zip" if depth else "fond.txt": content})
    (item,) = gather(content)
    assert "l'une dans l'autre" in item.refusal


def test_a_damaged_member_spares_the_others(gather):
    content = zipped({"a.txt": "x" * 100, "b.txt": "y" * 100})
    damaged, whole = gather(content[:36] + b"\xff\xff" + content[38:])
    assert "extraire" in damaged.refusal and whole.file.read_text() == "y" * 100


@pytest.mark.parametrize("encoding", ["utf-8", "cp850"])
def test_accents_in_names_that_declare_no_encoding(gather, encoding):
    name = "Zoé.txt".encode(encoding)
    (item,) = gather(zipped({"#" * len(name): "x"}).replace(b"#" * len(name), name))
    assert item.name.name == "Zoé.txt"


def test_companions_in_moodles_archive_without_folders(tmp_path):
    zoe, leo = "Zoé_7_assignsubmission_file_", "Léo_8_assignsubmission_file_"
    for name in (f"{zoe}outils.py", f"{zoe}a.txt", f"{leo}outils.py", f"{leo}a.txt"):
        (tmp_path / name).write_text("")
    workbook = tmp_path / f"{zoe}td.ipynb"
    found = companions.find(workbook, 'import outils\nopen(f"{name}.txt")')
    companions.copy(found, workbook, tmp_path / "copie")
    assert sorted(path.name for path in (tmp_path / "copie").iterdir()) == ["a.txt", "outils.py"]
