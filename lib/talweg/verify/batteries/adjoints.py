"""Batteries for reverse-mode differentiation: the slopes, the sweep, and the whole gradient."""

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from talweg.verify.batteries.cases import call, run_cases
from talweg.verify.numeric import Array, as_array
from talweg.verify.verdict import require

#: For each value, its operands' ranks with the slopes in them.
Tape = list[list[tuple[int, float]]]

#: How many times, on average, a sweep may read each line of its tape.
READINGS = 10

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "sqrt": np.sqrt,
}

RULE_CASES = {
    "somme": ("+", [3.0, -2.0]),
    "différence": ("-", [3.0, 7.0]),
    "produit": ("*", [3.0, -2.0]),
    "produit par zéro": ("*", [0.0, 5.0]),
    "quotient": ("/", [3.0, -2.0]),
    "quotient de numérateur nul": ("/", [0.0, 4.0]),
    "exponentielle": ("exp", [0.7]),
    "logarithme": ("log", [2.5]),
    "sinus": ("sin", [0.4]),
    "sinus décroissant": ("sin", [2.0]),
    "racine carrée": ("sqrt", [6.25]),
}

SWEEP_CASES: dict[str, tuple[Tape, int]] = {
    "une seule opération": ([[], [], [(0, 2.0), (1, -3.0)]], 2),
    "opérations en chaîne": ([[], [(0, 2.0)], [(1, -3.0)], [(2, 0.5)]], 3),
    "valeur qui sert dans deux opérations": (
        [[], [(0, 2.0)], [(1, 5.0)], [(1, 3.0), (2, -4.0)]],
        3,
    ),
    "deux fois le même opérande": ([[], [(0, 3.0), (0, 3.0)], [(1, 2.0)]], 2),
    "entrée qui ne sert pas": ([[], [], [(1, 4.0)]], 2),
    "la sortie n'est pas la dernière valeur": ([[], [(0, 2.0)], [(1, 3.0)], [(2, 5.0)]], 2),
    "la sortie est une entrée": ([[], [], [(0, 2.0), (1, 3.0)]], 0),
    "soixante carrés de suite": ([[], *([(k, 0.5), (k, 0.6)] for k in range(60))], 60),
    "ruban de 3000 opérations": ([[], *([(k, -1.0)] for k in range(3000))], 3000),
}


def _branching(x: Any) -> Any:
    return x[0] * x[1] if x[0] < x[1] else x[0] - x[1]


GRADIENT_CASES: dict[str, tuple[Callable[[Any], Any], list[float]]] = {
    "x[0] * x[1] + x[0]": (lambda x: x[0] * x[1] + x[0], [3, 2]),
    "x[0] * x[0]": (lambda x: x[0] * x[0], [3]),
    "x[0] / x[1] - x[1]": (lambda x: x[0] / x[1] - x[1], [3, 2]),
    "(x[0] - 1) * 3 + x[1] / 4": (lambda x: (x[0] - 1) * 3 + x[1] / 4, [3, 2]),
    "(2 + x[0]) * (3 * x[1])": (lambda x: (2 + x[0]) * (3 * x[1]), [3, 2]),
    "(5 - x[0]) * x[1]": (lambda x: (5 - x[0]) * x[1], [3, 7]),
    "5 / x[0]": (lambda x: 5 / x[0], [2]),
    "-x[0] * x[1]": (lambda x: -x[0] * x[1], [3, 2]),
    "np.exp(x[0]) * np.sin(x[1])": (lambda x: np.exp(x[0]) * np.sin(x[1]), [0.5, 2]),
    "np.log(x[0]) * np.sqrt(x[1])": (lambda x: np.log(x[0]) * np.sqrt(x[1]), [3, 2]),
    "entrée qui ne sert pas": (lambda x: x[1] * x[1], [1, 2, 3]),
    "la sortie est une entrée": (lambda x: x[0], [1, 2]),
    "la sortie n'est pas la dernière valeur": (lambda x: [x[0] * x[1], x[0] + x[1]][0], [3, 2]),
    "fonction constante": (lambda x: 7.0, [1, 2]),
    "test x[0] < x[1], vrai": (_branching, [2, 3]),
    "test x[0] < x[1], faux": (_branching, [3, 2]),
    "boucle de 1200 tours": (lambda x: reduce(lambda y, _: y + x[1], range(1200), x[0]), [1, 2]),
}


def _slopes(fun: Callable[[Any], Any], point: list[float]) -> Array:
    """By the complex step, which is exact to rounding."""
    return np.array([np.imag(fun(point + 1e-30j * e)) / 1e-30 for e in np.eye(len(point))])


def _wrong(found: Array, expected: Any) -> Any:
    return np.flatnonzero(~np.isclose(found, expected, rtol=1e-11, atol=1e-13))


def elementary_rules(rule: Callable[..., Any]) -> None:
    """``rule(name, operands)`` returns an operation's value, and its slope in each operand."""

    def judge(case: tuple[str, list[float]]) -> None:
        name, operands = case
        answer = rule(name, list(operands))
        paired = isinstance(answer, tuple | list) and len(answer) == 2
        require(paired, "on attend un couple : la valeur, puis la liste des pentes")
        value = as_array(answer[0], (), "la valeur")
        listed = not isinstance(answer[1], int | float)
        require(listed, "les pentes doivent former une liste, même s'il n'y en a qu'une")
        slopes = as_array(answer[1], (len(operands),), "les pentes")
        require(not _wrong(value, _OPERATIONS[name](*operands)).size, "la valeur ne convient pas")
        wrong = _wrong(slopes, _slopes(lambda x: _OPERATIONS[name](*x), operands))
        which = "au second opérande" if 0 not in wrong else "au premier opérande"
        which = f" par rapport {which}" if len(operands) > 1 else ""
        require(not wrong.size, f"la pente{which} ne convient pas")

    run_cases(RULE_CASES, judge)


def reverse_sweep(sweep: Callable[..., Any]) -> None:
    """``sweep(tape, output)`` returns every adjoint, in a time proportional to the tape."""

    def judge(case: tuple[Tape, int]) -> None:
        tape, output = case
        left = READINGS * len(tape)

        def read() -> None:
            nonlocal left
            left -= 1
            require(left >= 0, "le ruban est relu trop souvent : un seul passage doit suffire")

        class Line(list[tuple[int, float]]):
            def __iter__(self) -> Iterator[tuple[int, float]]:
                read()
                return super().__iter__()

            def __getitem__(self, index: Any) -> Any:
                read()
                return super().__getitem__(index)

        given = [Line(line) for line in tape]
        try:
            answer = sweep(given, output)
        except RecursionError:
            require(False, "la récursion est trop profonde : parcourez le ruban par une boucle")
        require(given == tape, "votre fonction modifie le ruban")
        adjoints = as_array(answer, (len(tape),), "les adjoints")
        require(adjoints[output] == 1, "l'adjoint de la sortie doit valoir 1")
        # The adjoint equations are triangular: they have no other solution.
        received = np.eye(1, len(tape), output)[0]
        for k, line in enumerate(tape):
            for j, slope in line:
                received[j] += slope * adjoints[k]
        if (wrong := _wrong(adjoints, received)).size:
            require(
                False,
                f"l'adjoint n° {wrong[-1]} n'est pas la somme des contributions "
                "des opérations qui utilisent cette valeur",
            )

    run_cases(SWEEP_CASES, judge)


def reverse_gradient(gradient: Callable[..., Any]) -> None:
    """``gradient(f, x)`` returns ∇f(x), from a single evaluation of f."""

    def judge(case: tuple[Callable[[Any], Any], list[float]]) -> None:
        fun, point = case
        calls = 0

        def counted(x: Any) -> Any:
            nonlocal calls
            calls += 1
            borrowed = type(x[0]).__module__.startswith("talweg.autodiff")
            require(not borrowed, "f doit recevoir vos Var, sans passer par tw.autodiff")
            return fun(x)

        found = as_array(
            call(gradient, counted, np.array(point, float)), (len(point),), "le gradient"
        )
        require(calls == 1, f"f est évaluée {calls} fois, alors qu'un seul aller suffit")
        if (wrong := _wrong(found, _slopes(fun, point))).size:
            require(False, f"la dérivée par rapport à x[{wrong[0]}] ne convient pas")

    run_cases(GRADIENT_CASES, judge)
