"""Markdown to inert HTML: no raw HTML, no link, and no picture but those pasted in the workbook."""

import re
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markupsafe import Markup
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.colon_fence import colon_fence_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from talweg.course.classroom.formulas import mathml

#: A text is cut at this many characters.
LONGEST = 50_000

_PICTURE = re.compile(r"data:image/(png|jpeg|gif|webp);base64,[A-Za-z0-9+/=]+")
_DIRECTIVE = re.compile(r"\s*(?:\{([\w-]+)\})?\s*(.*)")
_BREAKABLE = re.compile(r"(?<=«) | (?=[:;?!»])")
_BRACKETED = re.compile(r"(?<!\\)\\\(([^\n]{1,2000}?)\\\)|(?<!\\)\\\[(.{1,2000}?)\\\]", re.DOTALL)
_DEEPEST = 5


def html(text: str, images: Mapping[str, str] | None = None) -> Markup:
    """Typeset a text, given its pictures by the address that it uses for them."""
    if len(text) > LONGEST:
        text = f"{text[:LONGEST]}\n\n*(La suite, trop longue, est à lire dans le cahier.)*"
    text = _BRACKETED.sub(lambda m: f"${m[1]}$" if m[1] else f"$${m[2]}$$", text)
    return Markup(_PARSER.render(text, {"images": dict(images or {}), "depth": 0}))


def line(text: str) -> Markup:
    """Typeset a title."""
    return Markup(_PARSER.renderInline(text, {"images": {}}))


def comment(text: str) -> Markup:
    """Typeset what was typed in a spreadsheet's cell, where a new line is meant as one."""
    return html(text.replace("\n", "  \n"))


def _render(_: Any, tokens: Sequence[Token], rank: int, options: Any, env: dict[str, Any]) -> str:
    token = tokens[rank]
    match token.type:
        case "text":
            return escape(_BREAKABLE.sub("\N{NO-BREAK SPACE}", token.content))
        case "math_inline":
            return mathml(token.content, display=False)
        case "math_inline_double" | "math_block" | "amsmath":
            return f'<span class="formula">{mathml(token.content, display=True)}</span>'
        case "fence" | "code_block":
            return f"<pre>{escape(token.content)}</pre>"
        case "heading_open":  # the page's own headings stay the only ones
            return '<p class="heading">'
        case "heading_close":
            return "</p>"
        case "link_open":
            env["address"] = unquote(str(token.attrs["href"]))
            return ""
        case "link_close":
            outside = re.match(r"\w+:", env["address"]) and token.markup != "autolink"
            return f" ({escape(env['address'][:200])})" if outside else ""
        case "image":
            return _picture(unquote(str(token.attrs["src"])), env["images"])
        case _:
            return _box(token, env)


def _picture(address: str, images: dict[str, str]) -> str:
    data = images.pop(address, address)  # once, however often the text calls for it
    if _PICTURE.fullmatch(data):
        return f'<img src="{data}" alt="Image collée dans le cahier">'
    return f"<em>[image non affichée : {escape(address[:80])}]</em>"


def _box(token: Token, env: dict[str, Any]) -> str:
    """A MyST directive: a hint is folded, and any other is framed."""
    if env["depth"] >= _DEEPEST:
        return f"<pre>{escape(token.content)}</pre>"
    kind, title = _DIRECTIVE.findall(token.info)[0]
    content = re.sub(r"\A(:[\w-]+:.*\n)+", "", token.content)
    body = _PARSER.render(content, env | {"depth": env["depth"] + 1})
    title = _PARSER.renderInline(title, env)
    if kind == "dropdown":
        return f"<details><summary>{title or 'Détail'}</summary>{body}</details>"
    return f'<div class="box"><p class="heading">{title}</p>{body}</div>'


def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
    parser.use(dollarmath_plugin, allow_labels=False, double_inline=True)
    parser.use(amsmath_plugin).use(colon_fence_plugin)
    for kind in (
        *("text", "fence", "code_block", "heading_open", "heading_close", "colon_fence"),
        *("math_inline", "math_inline_double", "math_block", "amsmath"),
        *("link_open", "link_close", "image"),
    ):
        parser.add_render_rule(kind, _render)
    return parser


_PARSER = _parser()
