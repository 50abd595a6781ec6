"""LaTeX to MathML, which a browser typesets with no script and no font to fetch."""

import html
import re
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

#: All that is let through: the converter would also pass on an address or a style.
_ELEMENTS = re.compile(
    "math|mrow|mi|mn|mo|mtext|mspace|msub|msup|msubsup|munder|mover|munderover|mfrac|msqrt|mroot"
    "|mtable|mtr|mtd|mstyle|mpadded|mphantom|menclose"
)
_ATTRIBUTES = re.compile(
    "display|displaystyle|scriptlevel|mathvariant|stretchy|fence|form|accent|accentunder|largeop"
    "|movablelimits|linethickness|columnalign|notation|width|lspace|rspace|minsize|maxsize"
)
#: A word, or a length that cannot cover the rest of the page.
_VALUE = re.compile(r"[a-z-]+|-?0\.\d+em|\d(\.\d+)?(em|pt|px)?")
_LONGEST = 5000

_UNKNOWN_TO_THE_CONVERTER = (
    (r"\\(begin|end)\{(aligned|align|split|eqnarray\*?)\}", r"\\\1{align*}"),
    (r"\\begin\{gather(ed|\*)?\}", r"\\begin{array}{c}"),
    (r"\\end\{gather(ed|\*)?\}", r"\\end{array}"),
    (r"\\(begin|end)\{equation\*?\}|\\(nonumber|notag)\b|\\label\{[^{}]*\}", ""),
    (r"\\tag\b", r"\\qquad\\tag"),
    (r"(?<=\d)\{,\}(?=\d)", r"\\text{,}"),
)
_FUNCTION = re.compile(r"(arc)?(sin|cos|tan|cot)h?|exp|ln|log|dim|ker|det|arg|deg")


def mathml(latex: str, display: bool) -> str:
    """A formula; or its source, if it cannot be typeset."""
    text = latex
    for pattern, replacement in _UNKNOWN_TO_THE_CONVERTER:
        text = re.sub(pattern, replacement, text)
    if len(text) <= _LONGEST:
        try:
            return _write(convert_to_element(text, display="block" if display else "inline"))
        except Exception:  # each kind of malformed formula has its own, with no common base
            pass
    return f'<code class="latex">{html.escape(latex)}</code>'


def _write(element: Element) -> str:
    tag = element.tag if _ELEMENTS.fullmatch(element.tag) else "mrow"
    text = html.unescape(element.text or "")
    attributes = {
        k: v for k, v in element.items() if _ATTRIBUTES.fullmatch(k) and _VALUE.fullmatch(v)
    }
    if text in ("|", "‖", "/", "∇", "∂", "⊤", "∞", "…", "′", "∀", "∃"):  # no operator's spacing
        attributes |= {"lspace": "0", "rspace": "0"} if tag == "mo" else {}
    elif tag in ("mi", "mo") and _FUNCTION.fullmatch(text) or tag == "mo" and text.isalpha():
        tag, attributes = "mo", attributes | {"lspace": "0.1em", "rspace": "0.15em"}
    if tag == "mo" and text in "()[]{}|‖⟨⟩" and not {"fence", "minsize"} & attributes.keys():
        attributes["stretchy"] = "false"
    opening = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{tag}{opening}>{html.escape(text)}{''.join(map(_write, element))}</{tag}>"
