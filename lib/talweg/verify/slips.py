"""Slips of notation, recognised in a student's code and in the errors that it raises."""

import ast
import re
from collections.abc import Iterable

CARET = "en Python, la puissance s'écrit ** et non ^"
COMMA = "un nombre décimal s'écrit avec un point, et non une virgule"

#: What an error's text shows, and the advice for it.
_ADVICE = {
    r"unsupported operand type\(s\) for \^|bitwise_xor": CARET,
    r"of type (?!int\b|float\b|ellipsis\b)\w+ which has no callable (?:arc(\w+)|(\w+)) method": (
        "une fonction de NumPy ne s'applique pas à un symbole : écrivez sp.{}"
    ),
    r"Cannot convert expression to (?:float|complex)": (
        "un symbole se trouve là où il faut un nombre ; dans une formule, "
        "écrivez sp.sqrt, sp.exp, sp.log… plutôt que les fonctions de math ou de NumPy"
    ),
    r"leading zeros in decimal integer": COMMA,
    r"invalid decimal literal|'(?:int|float|Symbol|Add|Mul|Pow)' object is not callable": (
        "il manque peut-être un signe * dans un produit"
    ),
    r"^KeyboardInterrupt": "le calcul a été interrompu : une boucle est-elle sans fin ?",
    r"^SystemExit": "exit() arrête la cellule",
    r"invalid character '(.)'": "le caractère {} n'a pas de sens en Python",
    r"name '(\w+)' is not defined": "le nom « {} » n'est pas défini",
    r"'ellipsis'|type ellipsis|Ellipsis": "un calcul utilise une réponse qui vaut encore « ... »",
    r"could not be broadcast|mismatch in its core dimension|not aligned": (
        "les tailles des tableaux ne s'accordent pas"
    ),
    r"Cannot cast ufunc .* to dtype\('int": (
        "ce tableau ne contient que des entiers : créez-le avec dtype=float"
    ),
    r"unsupported operand type\(s\) for [-@/*]+.*'list'|can't multiply sequence": (
        "une liste n'est pas un vecteur : passez par np.array"
    ),
}

#: Errors that a pair of integers causes where one number was meant.
_PAIR = re.compile(
    r"tuple|sequence|too many values|ArrayType|positional argument|at most 1 argument|data type"
    r"|^SyntaxError"
)
_DECIMAL_COMMA = re.compile(r"(?<![\w.])\d+,\d+(?![\d.])")

#: Nobody adds, or multiplies by, a bare zero.
_SURE_COMMA = re.compile(r"(?<!\*)[-+*/] *(0,\d+)(?![\d.])")

#: Where commas part whole numbers: a comment, an index, or the arguments of most functions.
_WHOLE = re.compile(
    r"#.*|(?<=[\w)\]])\[[^][]*\]"
    r"|\b(?:np|sp|tw)\.(?!array|Matrix|sqrt|exp|log|cos|sin)[\w.]+\((?:[^()]|\([^()]*\))*\)"
    r"|\b(?:range|reshape|round)\([^()]*\)"
)


def describe(error: BaseException, code: Iterable[ast.AST] = (), source: str = "") -> str:
    """An error in one line, with the slip that may cause it. ``code`` is what raised it."""
    text = " ".join(f"{type(error).__name__} : {error}".split())
    if isinstance(error, SyntaxError):
        source = error.text or ""
    advice = in_code(code, source, misshapen=bool(_PAIR.search(text)))
    for pattern, words in _ADVICE.items():
        if not advice and (match := re.search(pattern, text)):
            name = "a" * ("callable arc" in match[0]) + "".join(filter(None, match.groups()))
            advice = [words.format(name)]
    if any(words == CARET or "écrivez sp." in words or "« " in words for words in advice):
        text = type(error).__name__  # the advice says it all, and in French
    return " ; ".join([text[:200].removesuffix(" :"), *advice])


def in_code(code: Iterable[ast.AST], source: str, *, misshapen: bool) -> list[str]:
    """The slips in the code of a wrong answer.

    ``1,5`` is also a pair, so a comma is suspect only if the answer is ``misshapen`` or computes
    with that pair.
    """
    nodes = [node for statement in code for node in ast.walk(statement)]
    kinds = set(map(type, nodes))
    bitwise = kinds & {ast.LShift, ast.RShift}  # then an exclusive or is meant
    found = [CARET] if ast.BitXor in kinds and not bitwise else []
    operands = [side for n in nodes if isinstance(n, ast.BinOp) for side in (n.left, n.right)]
    commas = _SURE_COMMA.findall(re.sub(r"#.*", "", source))
    if misshapen or any(isinstance(side, ast.Tuple) for side in operands):
        pairs = _DECIMAL_COMMA.findall(_WHOLE.sub("", source))
        commas += sorted(pairs, key=lambda pair: not pair.startswith("0,"))
    for pair in commas[:1]:
        found.append(f"si {pair} est un seul nombre, écrivez {pair.replace(',', '.')} : {COMMA}")
    return found
