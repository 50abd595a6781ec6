import matplotlib.pyplot as plt
import numpy as np
import pytest

from talweg import plot
from talweg.plot import drawing, sliders, style, text
from talweg.plot.alternative import describe
from talweg.plot.spoken import spoken


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    for module in (sliders, text):
        monkeypatch.setattr(module, "display", lambda bundle, raw: bundles.append(bundle))
    yield bundles
    plt.close("all")


def draw(value):
    fig, ax = plot.subplots(figsize=(1, 1))
    ax.plot([0, value])
    return fig


@pytest.mark.parametrize(
    ("mode", "kinds"),
    [
        ("none", set()),
        ("frames", {"text/html", "image/png"}),
        ("live", {"application/vnd.jupyter.widget-view+json"}),
    ],
)
def test_a_slider_has_the_same_text_in_every_mode(shown, monkeypatch, mode, kinds):
    monkeypatch.setattr(style, "MODE", mode)
    plot.explore(draw, [1, 2.5], "pas")
    (bundle,) = shown
    assert bundle.pop("text/plain") == "<Figure à curseur : pas>"
    assert set(bundle) == kinds


def test_a_live_slider_draws_again():
    slider, image = sliders._widget(lambda i: bytes([i]), ["a", "b"], "pas", 0).children
    slider.value = 1
    assert bytes(image.value) == b"\x01"


@pytest.mark.parametrize(
    "fun", [lambda x: x[0] ** 2 + x[1] ** 2, lambda x: x @ x, lambda x: np.linalg.norm(x) ** 2]
)
def test_level_sets_sample_any_way_of_writing_a_function(fun):
    X, Y, Z = drawing._sample(fun, (-1, 1), (0, 2))
    assert np.allclose(Z, X**2 + Y**2)


def test_source_is_the_code_without_its_prose(shown):
    def double(x):
        """Twice x."""
        # A comment.
        return 2 * x, "# kept"  # another

    plot.source(double)
    assert shown[0]["text/markdown"] == '```python\ndef double(x):\n    return 2 * x, "# kept"\n```'


def test_table(shown):
    plot.table(["$|x|$", "n"], [(1 / 3, 2), (-0.0, "a")])
    assert shown[0]["text/plain"].splitlines()[2:] == ["| 0.3333 | 2 |", "| 0 | a |"]
    assert shown[0]["text/plain"].splitlines()[0].count("|") == 3


@pytest.mark.parametrize(
    ("label", "words"),
    [
        (r"$\|x_{k+1} - x^\star\|$", "‖xₖ₊₁ − x*‖"),
        (r"$\Vert e_k \Vert_A$", "‖eₖ‖ indice A"),
        (r"borne $\frac{2}{\sqrt{k+1}}$, $\mathrm{Im}\,A^\top$", "borne 2/(√(k+1)), Im Aᵀ"),
        (r"$\{x : \min(x^2, 1) \leq 10^{-8}\}$", "{x : min(x², 1) ≤ 10⁻⁸}"),
        ("quasi-Newton,\npas $s^C$", "quasi-Newton, pas s exposant C"),
        ("$x^$", "x"),
    ],
)
def test_a_label_is_spoken_without_latex(label, words):
    assert spoken(label) == words


def test_a_figure_is_described_from_what_it_shows(shown):
    fig, (left, right) = plot.subplots(2)
    plot.level_sets(left, lambda x: x @ x, (-1, 1), (-1, 1))
    plot.point(left, (0, 0), r"$x^\star$")
    left.set_title("Une cuvette")
    plot.convergence(right, {"gradient": [1, 0.5], "borne": [2, 1]}, "$f(x_k)$")
    assert describe(fig) == (
        "Graphique 1 sur 2 : Une cuvette. Lignes de niveau et points, x₁ en abscisse, "
        "x₂ en ordonnée. Repères : x*. Graphique 2 sur 2. Courbes, itération k en abscisse, "
        "f(xₖ) en ordonnée (échelle logarithmique). Légende : gradient ; borne."
    )


def test_a_colour_bar_is_not_a_graph(shown):
    fig, ax = plot.subplots()
    fig.colorbar(ax.imshow(np.eye(2)), label="note")
    assert describe(fig) == "Carte de couleurs. En couleur : note."


def test_each_frame_has_its_value_and_the_authors_words(shown, monkeypatch):
    monkeypatch.setattr(style, "MODE", "frames")
    plot.explore(lambda n: plot.subplots(figsize=(1, 1), alt=f"$x < {n}$")[0], [1, 2], "n")
    assert all(f'alt="n : {n}. x &lt; {n}"' in shown[0]["text/html"] for n in (1, 2))
