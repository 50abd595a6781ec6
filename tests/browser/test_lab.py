"""A student's first minutes, in a real JupyterLab."""

import os
import re
import subprocess
import sys

import pytest
from playwright.sync_api import expect

PATIENT = {"timeout": 120_000}


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    """Run `talweg lab` with settings of its own, and give the address of a workbook."""
    folder = tmp_path_factory.mktemp("student")
    private = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--IdentityProvider.token=essai"]
    server = subprocess.Popen(
        [sys.executable, "-m", "talweg.course", "lab", "calculs-hessiennes", *options],
        cwd=folder,
        env=os.environ | {name: str(folder / name) for name in private},
        stderr=(log := (folder / "log").open("w")),
    )
    try:
        for _ in range(600):
            with pytest.raises(subprocess.TimeoutExpired):
                server.wait(0.2)
            text = (folder / "log").read_text(errors="replace")
            if match := re.search(r"http://127\.0\.0\.1:\d+/lab\S*token=", text):
                break
        yield f"{match[0]}essai"
    finally:
        server.terminate()
        server.wait(60)
        log.close()


def run_all(tab):
    expect(tab.locator("#jp-main-statusbar")).to_contain_text("Inactif", **PATIENT)
    tab.get_by_role("menuitem", name="Exécution", exact=True).click()
    tab.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()


def test_blank_then_wrong_then_right(tab, address):
    tab.set_viewport_size({"width": 1300, "height": 4000})
    tab.goto(address)
    run_all(tab)
    verdict = tab.locator(".talweg-check", has_text="Question 1")
    expect(verdict).to_contain_text("à faire", **PATIENT)
    expect(tab.locator(".talweg-check", has_text="à faire")).to_have_count(4)
    expect(tab.locator(".jp-Notebook .katex").first).to_be_visible()
    expect(tab.locator(".jp-Notebook")).not_to_contain_text(":::", use_inner_text=True)

    for answer, message in (("12", "à revoir — la hessienne"), ("np.eye(2)", "correct")):
        tab.locator(".jp-CodeCell .cm-content", has_text="H1 = ").fill(f"H1 = {answer}")
        run_all(tab)
        expect(verdict).to_contain_text(message, **PATIENT)
    assert tab.faults == []


def test_a_slider_is_live(tab, address):
    tab.set_viewport_size({"width": 1300, "height": 7000})
    tab.goto(
        address.replace("agregation/16-calculs-hessiennes", "chapters/01-calcul-differentiel")
        + "&reset"
    )
    run_all(tab)
    image = tab.locator("img.widget-image")
    before = image.get_attribute("src")
    tab.locator(".noUi-handle").press("ArrowRight")
    expect(image).not_to_have_attribute("src", before, **PATIENT)


def test_formulas_bear_only_the_pages_own_numbers(tab, address):
    tab.set_viewport_size({"width": 1300, "height": 4000})
    tab.goto(
        address.replace("agregation/16-calculs-hessiennes", "problemes/10-30-dualite") + "&reset"
    )
    notebook = tab.locator(".jp-Notebook:visible")
    expect(notebook.locator(".katex-display")).to_have_count(2, **PATIENT)
    expect(notebook.locator(".katex-display .tag")).to_have_text(["(P)"])
    expect(notebook).not_to_contain_text("(1)")
