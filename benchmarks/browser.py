"""Seconds from opening a workbook in a new browser to its first verdict.

    python benchmarks/browser.py PYODIDE

The peer is an eager start of the same workbook, whose first cell loads the solvers and Matplotlib,
as it does outside the browser.
"""

import shutil
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

from talweg.course import corpus, lite, serving

PAGES = {"td/1-3": "NumPy", "td/1-1": "SymPy", "td/4-2": "SciPy"}
RUN_ALL = "() => { jupyterapp.commands.execute('notebook:run-all-cells') }"
JUDGED = """[...jupyterapp.shell.currentWidget.content.model.cells].some(
  (cell) => cell.toJSON().outputs?.some((output) => output.metadata?.talweg))"""
EAGER = """() => {
  const cells = [...jupyterapp.shell.currentWidget.content.model.cells];
  const first = cells.find((cell) => cell.type === 'code').sharedModel;
  first.setSource(`import talweg, talweg.plot; dir(talweg), dir(talweg.plot)\\n${first.source}`);
}"""


def first_verdict(browser: Browser, address: str, reading: int = 0, eager: bool = False) -> float:
    """With time for ``reading``, the clock starts when the student runs the cells."""
    with browser.new_context(viewport={"width": 1200, "height": 800}) as context:
        context.set_default_timeout(300_000)
        tab, start = context.new_page(), time.perf_counter()
        tab.goto(address)
        tab.wait_for_function("window.jupyterapp?.shell.currentWidget?.sessionContext?.session")
        if eager:
            tab.evaluate(EAGER)
        if reading:
            tab.wait_for_timeout(1000 * reading)
            start = time.perf_counter()
        tab.evaluate(RUN_ALL)
        tab.wait_for_function(JUDGED, polling=100)
        return time.perf_counter() - start


def main(pyodide: Path) -> None:
    pages = {word: corpus.select(corpus.pages(), [word])[0] for word in PAGES}
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        lite.build(list(pages.values()), Path(out), pyodide, ())
        server = serving.server(Path(out, "html"), 0)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--disable-gpu", "--disable-quic", "--disable-background-networking"],
        )
        for word, page in pages.items():
            address = f"http://127.0.0.1:{server.server_port}/{lite.address(page, 'index')}"
            ours = statistics.median(first_verdict(browser, address) for _ in range(3))
            peer = first_verdict(browser, address, eager=True)
            later = first_verdict(browser, address, reading=20)
            print(
                f"{word} ({PAGES[word]}): {ours:.1f} s, {ours / peer:.2f} of an eager start; "
                f"{later:.1f} s after 20 s of reading",
                flush=True,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
