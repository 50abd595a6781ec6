"""The built site, in a real browser."""

import json

import pytest
from playwright.sync_api import expect

from talweg.course import book, corpus

ROOT = corpus.root()
NAMES = [f"book/{path.stem}" for path in sorted((ROOT / "book").glob("*.md"))]
NAMES += [page.name for page in corpus.pages()]

FAULTS = r"""async () => {
  if (document.querySelector('.math')) await MathJax.startup.promise;
  const article = document.querySelector('article'), faults = [];
  const report = (fault, selector) => article.querySelectorAll(selector).forEach(
    element => faults.push(`${fault}: ${element.textContent.slice(0, 80)}`));
  report('bad formula', 'mjx-merror, mjx-mtext[style*="red"]');
  report('not typeset', '.math:not(:has(mjx-container))');
  report('open solution', 'details.talweg-solution[open]');
  report('heading in a solution', 'details.talweg-solution h2');
  const prose = article.cloneNode(true);
  prose.querySelectorAll('pre, code, mjx-container').forEach(element => element.remove());
  faults.push(...prose.textContent.match(/.{0,30}(\$|\\[a-zA-Z]{2,}|:::|\*\*).{0,30}/g) ?? []);
  article.querySelectorAll('details').forEach(element => element.open = true);
  article.querySelectorAll('div.math').forEach(box => {
    const left = element => element.getBoundingClientRect().left;
    if (left(box.querySelector('mjx-math')) < left(box) - 1) faults.push('formula cut on the left');
  });
  if (document.documentElement.scrollWidth > innerWidth + 1) faults.push('scrolls sideways');
  return faults;
}"""


@pytest.fixture(scope="module")
def site(browser):
    """Built where `talweg book` builds it, so that each reuses the other's work."""
    return book.build_site(ROOT, ROOT / "_build").parent


@pytest.mark.parametrize("name", NAMES)
def test_a_page_is_typeset_offline_and_fits_a_phone(tab, site, name):
    tab.on("pageerror", lambda error: tab.faults.append(str(error)))
    tab.on("requestfailed", lambda request: tab.faults.append(f"cannot load {request.url}"))
    tab.set_viewport_size({"width": 390, "height": 800})
    tab.goto((site / f"{name}.html").as_uri())
    assert tab.evaluate(FAULTS) + tab.faults == []


def test_the_entry_leads_to_the_home_page(tab, site):
    tab.goto((site / "index.html").as_uri())
    tab.wait_for_url("**/book/index.html")
    expect(tab.locator("article h1")).to_contain_text("Talweg")


def test_a_solution_unfolds_and_a_slider_moves(tab, site):
    tab.goto((site / "corrigés/agregation/16-calculs-hessiennes.html").as_uri())
    solution = tab.locator("details.talweg-solution").first
    expect(solution.locator("p").first).to_be_hidden()
    solution.locator("summary").first.click()
    expect(solution.locator("p").first).to_be_visible()

    tab.goto((site / "chapters/01-calcul-differentiel.html").as_uri())
    slider = tab.locator(".talweg-slider").first
    before = slider.locator("img:visible").get_attribute("src")
    value = slider.locator("output").inner_text()
    slider.locator("input").press("ArrowRight")
    expect(slider.locator("output")).not_to_have_text(value)
    assert slider.locator("img:visible").get_attribute("src") != before


def test_an_exercise_offers_its_workbook(tab, site):
    tab.goto((site / "corrigés/agregation/16-calculs-hessiennes.html").as_uri())
    address = tab.get_by_role("link", name="Télécharger le cahier").get_attribute("href")
    workbook = json.loads((site / "corrigés/agregation" / address).read_bytes())
    assert workbook["metadata"]["talweg"]["exercise"] == "agregation/16-calculs-hessiennes"
    assert not any("solution" in cell["metadata"].get("tags", []) for cell in workbook["cells"])


@pytest.mark.parametrize(
    ("words", "title"),
    [
        ("inégalités Jensen", "3. Convexité"),
        ("coercivité", "2. Existence"),
        ("convexité", "3. Convexité"),
        ("l'épigraphe", "3. Convexité"),
        ("fermés emboîtés", "26. Compléments"),
        ("inegalite epigraphe", "3. Convexité"),
        ("fermes emboites", "26. Compléments"),
        ("directions conjuguees", "7. "),
        ("noeud", "Problème 10.2 "),
        ("lignes de niveau", "Agrégation 13"),
    ],
)
def test_search_finds_french_words(tab, site, words, title):
    tab.goto(f"{(site / 'search.html').as_uri()}?q={words}")
    expect(tab.locator("ul.search a", has_text=title).first).to_be_visible(timeout=30_000)
