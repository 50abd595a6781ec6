"""One figure under a slider: live in JupyterLab, pre-rendered in the site."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from html import escape
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure

from talweg.plot import style
from talweg.plot.alternative import describe

#: Shows the chosen frame and its value. It stands in the page, so that no script is loaded.
_ON_INPUT = (
    "const box = this.closest('.talweg-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.hidden = i != this.value);"
    "box.querySelector('output').textContent = frames[this.value].dataset.value"
)


class _Frame(NamedTuple):
    png: bytes
    alt: str


def explore(
    draw: Callable[[Any], Figure], values: Iterable[Any], label: str, *, start: int = 0
) -> None:
    """Show ``draw(value)`` with a slider over about a dozen values.

    Args:
        draw: Makes and returns the figure for one value.
        values: The slider's positions.
        label: The parameter's name, in plain text: « conditionnement κ ».
        start: Index of the value shown first, which is also the still figure of the PDF.
    """
    positions = list(values)
    start = range(len(positions))[start]
    names = [_name(value) for value in positions]
    bundle: dict[str, Any] = {"text/plain": f"<Figure à curseur : {label}>"}
    if style.MODE == "none":
        plt.close(draw(positions[start]))
    elif style.MODE == "frames":
        frames = [_render(draw, value) for value in positions]
        still = b64encode(frames[start].png).decode()
        bundle |= {"text/html": _html(frames, names, label, start), "image/png": still}
    else:
        widget = _widget(lambda i: _render(draw, positions[i]).png, names, label, start)
        bundle = widget._repr_mimebundle_() | bundle
    display(bundle, raw=True)


def _name(value: Any) -> str:
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):g}".replace("-", "−")
    return str(value)


def _render(draw: Callable[[Any], Figure], value: Any) -> _Frame:
    with plt.ioff():
        figure = draw(value)
    image = BytesIO()
    figure.savefig(image, format="png")
    plt.close(figure)
    return _Frame(image.getvalue(), describe(figure))


def _html(frames: list[_Frame], names: list[str], label: str, start: int) -> str:
    images = "".join(
        f'<img src="data:image/png;base64,{b64encode(frame.png).decode()}" '
        f'alt="{escape(f"{label} : {name}. {frame.alt}")}" '
        f'data-value="{escape(name)}"{"" if i == start else " hidden"}>'
        for i, (frame, name) in enumerate(zip(frames, names, strict=True))
    )
    return (
        f'<div class="talweg-slider"><label><span>{escape(label)}</span>'
        f'<input type="range" min="0" max="{len(frames) - 1}" value="{start}" '
        f'autocomplete="off" oninput="{_ON_INPUT}">'
        f"<output>{escape(names[start])}</output></label>{images}</div>"
    )


def _widget(render: Callable[[int], bytes], names: list[str], label: str, start: int) -> Any:
    import ipywidgets

    image = ipywidgets.Image(value=render(start), layout={"max_width": "100%"})
    slider = ipywidgets.SelectionSlider(
        options=[(name, i) for i, name in enumerate(names)],
        value=start,
        description=label,
        continuous_update=False,
        style={"description_width": "initial"},
        layout={"width": "32em", "max_width": "100%"},
    )
    slider.observe(lambda change: setattr(image, "value", render(change.new)), "value")
    return ipywidgets.VBox([slider, image], layout={"align_items": "flex-start"})
