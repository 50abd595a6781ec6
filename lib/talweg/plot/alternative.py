"""A figure's alternative text, in French, from what is written and drawn on it."""

from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.quiver import Quiver
from matplotlib.text import Text

from talweg.plot.spoken import spoken

#: A longer list of names is cut short.
_MOST_NAMES = 8


def describe(figure: Figure) -> str:
    """The author's description if there is one; else each graph's title, kind, axes and names."""
    if own := figure.get_label():
        return spoken(str(own))
    shown = [ax for ax in figure.axes if ax.get_visible()]
    graphs = [ax for ax in shown if ax.get_label() != "<colorbar>" and (ax.axison or ax.has_data())]
    scales = [ax.get_ylabel() or ax.get_xlabel() for ax in shown if ax.get_label() == "<colorbar>"]
    sentences = [spoken(figure.get_suptitle())]
    for rank, ax in enumerate(graphs, start=1):
        title = spoken(ax.get_title())
        if len(graphs) > 1:
            title = f"Graphique {rank} sur {len(graphs)}" + (f" : {title}" if title else "")
        sentences += [
            title,
            ", ".join([_content(ax), *_axes(ax)]),
            _list("Légende", _entries([ax.get_legend()])),
            _list("Repères", map(Text.get_text, ax.texts)),
        ]
    sentences += [_list("Légende", _entries(figure.legends)), _list("En couleur", scales)]
    return " ".join(s if s[-1] in ".?!…" else f"{s}." for s in sentences if s)


def _content(ax: Axes) -> str:
    """What kinds of things are drawn."""

    def holds(kind: type) -> bool:
        return any(isinstance(item, kind) for item in (*ax.collections, *ax.containers))

    contours = [
        (len(list(item.levels)), item.filled)
        for item in ax.collections
        if isinstance(item, ContourSet)
    ]
    joined = [line.get_linestyle() != "None" and len(line.get_path()) > 1 for line in ax.lines]
    kinds = {
        "vue en relief": ax.name == "3d",
        "carte de couleurs": bool(ax.images) or holds(QuadMesh),
        "lignes de niveau": any(levels > 2 for levels, _ in contours),
        "domaine coloré": (2, True) in contours,
        "diagramme en barres": holds(BarContainer),
        "champ de vecteurs": holds(Quiver),
        "courbes" if sum(joined) > 1 else "courbe": any(joined),
        "points": holds(PathCollection) or (bool(joined) and not any(joined)),
    }
    *others, last = [kind for kind, present in kinds.items() if present] or ["schéma"]
    return (f"{', '.join(others)} et {last}" if others else last).capitalize()


def _axes(ax: Axes) -> Iterable[str]:
    for axis, place in ((ax.xaxis, "abscisse"), (ax.yaxis, "ordonnée")):
        if ax.axison and (label := spoken(axis.get_label_text())):
            scale = " (échelle logarithmique)" if axis.get_scale() == "log" else ""
            yield f"{label} en {place}{scale}"


def _entries(legends: Iterable[Legend | None]) -> list[str]:
    return [text.get_text() for legend in legends if legend for text in legend.get_texts()]


def _list(heading: str, labels: Iterable[str]) -> str:
    names = [name for name in dict.fromkeys(map(spoken, labels)) if name]
    rest = "…" if len(names) > _MOST_NAMES else ""
    return f"{heading} : {' ; '.join(names[:_MOST_NAMES])}{rest}" if names else ""
