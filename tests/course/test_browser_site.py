"""What `talweg book` prepares for the browser, short of running it (see tests/browser)."""

import json
import threading
import urllib.request

import pytest

from talweg.course import book, cli, corpus, serving
from talweg.course.errors import CourseError

PAGES = corpus.pages()


def test_a_withheld_solution_is_in_no_page_or_workbook(tmp_path):
    shown = corpus.select(PAGES, ["td/1-3", "16-calculs-hessiennes"])
    kept, withheld = shown
    html = book.build_site(corpus.root(), tmp_path, shown, withheld=[withheld]).parent
    for page, solved in ((kept, True), (withheld, False)):
        text = (html / f"{page.name}.html").read_text(encoding="utf-8")
        workbook = (html / "lite/files" / f"{page.short_name}.ipynb").read_text(encoding="utf-8")
        assert ('class="talweg-solution"' in text) == solved
        assert ("{dropdown} Solution" in workbook) == solved
        assert (html / "lite/files" / f"{page.name}.ipynb").exists() == solved
    readable = [path for kind in ("html", "ipynb", "js") for path in html.rglob(f"*.{kind}")]
    assert "L'ensemble admissible" in withheld.source.read_text(encoding="utf-8")
    assert not [path for path in readable if b"ensemble admissible" in path.read_bytes()]


@pytest.mark.parametrize(
    ("lock", "words"),
    [(None, "pyodide-lock.json"), ("3.12.7", "Python 3.12.7"), ("3.14.0", "Il manque pyodide.mjs")],
)
def test_a_folder_that_is_no_pyodide_is_refused_before_the_build(tmp_path, capsys, lock, words):
    if lock:
        names = "ipython micropip numpy scipy matplotlib sympy scikit-learn tqdm"
        packages = {name: {"depends": [], "file_name": name} for name in names.split()}
        content = json.dumps({"info": {"python": lock}, "packages": packages})
        (tmp_path / "pyodide-lock.json").write_text(content)
    assert cli.main(["book", "--pyodide", str(tmp_path), "--out", str(tmp_path / "out")]) == 1
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_site_is_served_to_this_machine_alone(tmp_path):
    (tmp_path / "a.mjs").write_text("1")
    with serving.server(tmp_path, 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        host, port = server.server_address
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{host}:{port}/a.mjs") as response:
            assert (host, response.headers["Content-Type"]) == ("127.0.0.1", "text/javascript")
        server.shutdown()


@pytest.mark.skipif("sys.platform == 'win32'", reason="there, two servers may share a port")
def test_a_port_that_is_taken_is_explained(tmp_path):
    with serving.server(tmp_path, 0) as first, pytest.raises(CourseError, match="déjà pris"):
        serving.server(tmp_path, first.server_port)
