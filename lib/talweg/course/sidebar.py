"""A Sphinx extension that folds the sidebar's exercises by collection."""

from typing import Any

from sphinx import addnodes
from sphinx.application import Sphinx

from talweg.content import EXERCISES


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension, to run after the theme, which can only fold every part or none."""
    app.connect("html-page-context", _fold_collections, priority=600)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _fold_collections(
    app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any
) -> None:
    unfolded = context["generate_toctree_html"]
    collections = {
        part["caption"]: part["includefiles"]
        for part in app.env.tocs[app.config.root_doc].findall(addnodes.toctree)
        if all(name.startswith(EXERCISES) for name in part["includefiles"])
    }

    def folded(**options: Any) -> Any:
        soup = unfolded(**options)
        for caption in soup.select("p.caption"):
            if members := collections.get(caption.get_text()):
                entries = caption.find_next_sibling("ul")
                box = caption.wrap(soup.new_tag("details", attrs={"class": "talweg-collection"}))
                caption.wrap(soup.new_tag("summary", attrs={"data-count": len(members)}))
                box.append(entries)
                if page in members:
                    box["open"] = ""
        return soup

    context["generate_toctree_html"] = folded
