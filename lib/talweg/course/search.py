"""A Sphinx extension that lets the site's search find French words typed without accents."""

import re
import unicodedata
from typing import Any

from sphinx.application import Sphinx
from sphinx.search.fr import SearchFrench


class UnaccentedFrench(SearchFrench):
    """Indexes words without their accents. ``book/static/search.js`` does the same to a query."""

    def stem(self, word: str) -> str:
        bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word.lower()))
        return super().stem(re.sub("ees?$", "e", bare.replace("œ", "oe")))


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the extension."""
    app.add_search_language(UnaccentedFrench)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
