import matplotlib.pyplot as plt
import numpy as np
import pytest

from talweg import plot
from talweg.plot import drawing, sliders, style, text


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
