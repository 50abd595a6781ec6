"""A label's formulas as plain text, which a screen reader can say."""

import re
from collections import deque

from matplotlib.mathtext import get_unicode_index

_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|\S|\s+")

_SCRIPTS = {
    "_": (
        "indice",
        dict(
            zip("0123456789+−=()aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉₊₋₌₍₎ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True)
        ),
    ),
    "^": (
        "exposant",
        dict(zip("0123456789+−=()ijknptxT⊤⋆*∘", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁼⁽⁾ⁱʲᵏⁿᵖᵗˣᵀᵀ**°", strict=True)),
    ),
}
_ACCENTS = {"bar": "\u0304", "hat": "\u0302", "tilde": "\u0303", "dot": "\u0307", "ddot": "\u0308"}
_SILENT = re.compile(r"math[a-z]+|text[a-z]*|operatorname|left|right|[bB]igg?[lr]?|!")
_SPACES = {" ", ",", ";", ":", "quad", "qquad"}


def spoken(label: str) -> str:
    r"""``$\|x_k - x^\star\|$`` gives ``‖xₖ − x*‖``."""
    parts = re.split(r"(?<!\\)\$", label)
    parts[1::2] = [_group(deque(_TOKEN.findall(formula))) for formula in parts[1::2]]
    text = re.sub(" (?=[,)])", "", " ".join("".join(parts).split()))
    return re.sub("‖ ?(.*?) ?‖", r"‖\1‖", text)


def _group(tokens: deque[str]) -> str:
    """Read up to the closing brace, or the end."""
    text = ""
    while tokens and tokens[0] != "}":
        text += _atom(tokens)
    if tokens:
        tokens.popleft()
    return text


def _atom(tokens: deque[str]) -> str:
    """Read one symbol, one group, or one command with its arguments."""
    token = tokens.popleft()
    if token == "{":
        return _group(tokens)
    if token in _SCRIPTS:
        (word, small), script = _SCRIPTS[token], _argument(tokens)
        signs = script.replace(" ", "")
        return (
            "".join(map(small.__getitem__, signs))
            if set(signs) <= set(small)
            else f" {word} {script} "
        )
    if not token.startswith("\\"):
        return {"-": "−", "'": "′"}.get(token, token)
    name = token[1:]
    if name in ("frac", "dfrac"):
        return f"{_operand(tokens)}/{_operand(tokens)}"
    if name == "sqrt":
        return f"√{_operand(tokens)}"
    if name in _ACCENTS:
        return _argument(tokens) + _ACCENTS[name]
    if _SILENT.fullmatch(name):
        return _argument(tokens) if name.startswith("math") else ""
    if name in _SPACES:
        return " "
    try:
        return "‖" if name == "|" else chr(get_unicode_index(token))
    except ValueError:
        return name  # min, sin, log…


def _argument(tokens: deque[str]) -> str:
    while tokens and tokens[0].isspace():
        tokens.popleft()
    return _atom(tokens).strip() if tokens else ""


def _operand(tokens: deque[str]) -> str:
    text = _argument(tokens)
    return text if len(text) == 1 or text.isdigit() else f"({text})"
