"""LaTeX to MathML, which a browser typesets with no script and no font to fetch."""

import html
import re
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from latex2mathml.symbols_parser import convert_symbol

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

#: What the converter does not know, or gets wrong.
_RESPELLINGS = (
    (r"\\(begin|end)\{(aligned|align|split|eqnarray\*?)\}", r"\\\1{align*}"),
    (r"\\begin\{gather(ed|\*)?\}", r"\\begin{array}{c}"),
    (r"\\end\{gather(ed|\*)?\}", r"\\end{array}"),
    (r"\\(begin|end)\{equation\*?\}|\\(nonumber|notag)\b|\\label\{[^{}]*\}", ""),
    (r"(\\math[a-z]+)\s+([A-Za-z\d])", r"\1{\2}"),
    (r"\\begin\{([pbBvV]matrix)\}", r"{\\begin{\1}"),  # brackets grow with their whole group
    (r"\\end\{([pbBvV]matrix)\}", r"\\end{\1}}"),
    (r"\\tag\b", r"\\qquad\\tag"),
    (r"(?<=\d)\{,\}(?=\d)", r"\\text{,}"),
)
#: A browser would space these as it does binary operators; and so a minus sign after the next.
_TIGHT = re.compile(r"[|‖/∇∂⊤∞…′∀∃()\[\]{}⟨⟩.]")
_OPENS = re.compile(r"[=<>≤≥≠∼≈→(\[{,;]")
#: The converter takes these for letters, or gives a character that sits too high.
_OPERATORS = {"*": "∗", "~": "∼", "±": "±", "·": "⋅", "×": "×"}
_FUNCTION = re.compile(r"(arc)?(sin|cos|tan|cot)h?|exp|ln|log|dim|ker|det|arg|deg")


def mathml(latex: str, display: bool) -> str:
    """A formula; or its source, if it cannot be typeset."""
    text = latex
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    if len(text) <= _LONGEST:
        try:
            return _write(convert_to_element(text, display="block" if display else "inline"))
        except Exception:  # each kind of malformed formula has its own, with no common base
            pass
    return f'<code class="latex">{html.escape(latex)}</code>'


def _write(element: Element, before: Element | None = None) -> str:
    tag = element.tag if _ELEMENTS.fullmatch(element.tag) else "mrow"
    text = html.unescape(element.text or "")
    if tag == "mo" and text.startswith("\\") and (code := convert_symbol(text)):  # after \big
        text = chr(int(code, 16))
    if tag != "mtext" and text in _OPERATORS:
        tag, text = "mo", _OPERATORS[text]
    attributes = {
        k: v for k, v in element.items() if _ATTRIBUTES.fullmatch(k) and _VALUE.fullmatch(v)
    }
    is_sign = (
        text == "−" and before is not None and _OPENS.fullmatch(html.unescape(before.text or ""))
    )
    if tag == "mo" and (is_sign or _TIGHT.fullmatch(text)):
        attributes |= {"lspace": "0", "rspace": "0"}
    elif tag in ("mi", "mo") and _FUNCTION.fullmatch(text) or tag == "mo" and text.isalpha():
        tag, attributes = "mo", attributes | {"lspace": "0.1em", "rspace": "0.15em"}
    opening = "".join(f' {key}="{value}"' for key, value in attributes.items())
    children = "".join(map(_write, element, [None, *element]))
    markup = f"<{tag}{opening}>{html.escape(text)}{children}</{tag}>"
    # Chromium does not enlarge a bracket that bears an exponent, unless it is in a row of its own.
    return f"<mrow>{markup}<mi></mi></mrow>" if "minsize" in attributes else markup
