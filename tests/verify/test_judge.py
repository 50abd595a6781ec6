"""What the judge does for every exercise: isolation, ordinary forms, and the naming of slips."""

import functools
import re

import numpy as np
import pytest
from support.student import Student

from talweg.verify.judge.forms import near

student = functools.cache(Student)
ROSENBROCK, SQUARES = "td/1-1-rosenbrock", "td/1-3-moindres-carres"
KANTOROVICH, HYPERPLANE = "problemes/10-05-kantorovich", "td/3-4-distance-hyperplan"

RATE = KANTOROVICH, "Question 7, taux"
GRADIENT = ROSENBROCK, "Question 1, gradient"
FORMULAS = "[400 * x1 * (x1**2 - x2) + 2 * x1 - 2, 200 * (x2 - x1**2)]"
FIT = "x_star = np.linalg.lstsq(A, b)[0]"
PROJECTION = "multipliers = np.linalg.solve(A @ A.T, A @ x0 - b)\nx_star = x0 - A.T @ multipliers"


@pytest.mark.parametrize(
    ("name", "label", "code"),
    [
        (KANTOROVICH, "Question 4", "A, V = np.linalg.eigh(Q)\nx_worst = V[:, 0] + V[:, -1]"),
        (*RATE, "rho = lambda k: ((k - 1) / (k + 1)) ** 2"),
        (*RATE, "from math import sqrt\nrho = lambda c: (1 - 2 / np.sqrt((c + 1) ** 2)) ** 2"),
        (*RATE, "k = sp.Symbol('K')\nrho = ((k - 1) / (k + 1)) ** 2"),
        (*RATE, "r = sp.Symbol('r')\nrho = sp.solve(r * (k + 1)**2 - (k - 1)**2, r, dict=True)"),
        (*GRADIENT, f"x1, x2 = sp.symbols('x_1 x_2')\ngradient = {FORMULAS}"),
        (*GRADIENT, f"def gradient(x):\n    x1, x2 = x\n    return np.array({FORMULAS}, float)"),
        (SQUARES, "Question 3", f"{FIT}.round(4) + 0j"),
        (SQUARES, "Question 2", "gradient = lambda x: 2 * A.T @ (A @ x - b)\n"
         "from sympy.abc import *"),
        ("td/5-3-lasso", "Prolongement B", "import sympy\nalpha = sympy.Symbol('gamma') / 800"),
        (SQUARES, "Question 3", f"import scipy.sparse as s\n{FIT}\nx_star = s.csr_array([x_star])"),
        (SQUARES, "Question 3", "from scipy.optimize import fmin\n"
         "x_star = fmin(lambda x: np.sum((A @ x - b) ** 2), [0, 0])"),
        (SQUARES, "Question 2", "def gradient(x):\n    if len(x) == 2:\n"
         "        return 2 * A.T @ (A @ x - b)\n    return ..."),
        (SQUARES, "Question 2", "import sympy as sp\nx = sp.Matrix(sp.symbols('x1 x2'))\n"
         "gradient = 2 * A.T @ (A @ x - b[:, None])"),
    ],
)  # fmt: skip
def test_a_right_answer_passes(name, label, code):
    mark = student(name).answer(label, code)
    assert mark.verdict == "passed", mark


@pytest.mark.parametrize(
    ("name", "label", "code", "says"),
    [
        (*RATE, "k = 1\nrho = (k - 1) / (k + 1)", "vous avez redéfini « k »"),
        (*RATE, "rho = ((k - 1) / (k + 1)) ^ 2", r"s'écrit \*\*"),
        (*RATE, "rho = np.arctan(k)", "sp.atan"),
        (*RATE, "import math\nrho = math.sqrt(k)", "sp.sqrt"),
        (*RATE, "rho = 0,5 * k", "0.5 : .* virgule"),
        (*RATE, "rho = 2k", r"signe \*"),
        (*RATE, "rho = sp.Symbol('z')", "symbole « z »"),
        (ROSENBROCK, "Prolongement B", "kappa = 50 ^ 2", r"s'écrit \*\*"),
        (ROSENBROCK, "Prolongement B", "kappa = 0,05", "virgule"),
        (ROSENBROCK, "Prolongement A", "nonconvex_point = [0, 0,5]", "virgule"),
        (ROSENBROCK, "Prolongement A", "nonconvex_point = [1,0]", "^(?!.*virgule)"),
        (ROSENBROCK, "Prolongement B", "kappa = 1001,6/0,3994", "virgule"),
        (ROSENBROCK, "Prolongement B", "kappa = np.diag([[8,4],[4,2]])", "^(?!.*virgule)"),
        (*GRADIENT, "x1, x2 = sp.symbols('x1 x2')\ngradient = [f.diff(x1), f.diff(x2)]",
         "redéfini"),
        ("td/3-2-kkt", "Question 1", "def solution(a):\n    if a >= -0,25: return 1", "virgule"),
        ("td/3-2-kkt", "Question 1", "solution = lambda a: ([2, 0], [0, a, 0, 0,25])", "virgule"),
        (KANTOROVICH, "Question 4", "V = np.linalg.eigh(Q)[1]\n"
         "x_worst = np.round((V[:, 0] - V[:, -1]) / 2**0.5, 2)", "chiffres"),
        (SQUARES, "Question 3", f"{FIT}.round(1)", "chiffres"),
        (HYPERPLANE, "Question 1", f"{PROJECTION}\nmultipliers *= -2", "signe.*facteur 2"),
        (SQUARES, "Question 3", f"{FIT} * 1.005", "4 chiffres significatifs"),
        (SQUARES, "Question 3", f"{FIT} * 1.3", "^(?!.*(chiffres|facteur))"),
        (SQUARES, "Question 3", f"b[0] = 9\n{FIT}", "redéfini « b »"),
        (SQUARES, "Question 3", "x_star = tw.least_squares(A, b)", r"\.x"),
        (SQUARES, "Question 2", "gradient = lambda x: A.T @ (A @ x - b)", "manque un facteur 2"),
        (SQUARES, "Question 2", "gradient = lambda x: 4 * A.T @ (A @ x - b)", "facteur 2 de trop"),
        (SQUARES, "Question 2", "def gradient(x):\n    2 * A.T @ (A @ x - b)", "return oublié"),
        (SQUARES, "Question 2", "def gradient(x):\n    if not any(x):\n"
         "        return -2 * A.T @ b\n    return ...", "renvoie encore"),
        (HYPERPLANE, "Question 1", f"{PROJECTION}\nmultipliers = -multipliers.round(4)",
         "signe.*L = f.*« x_star » convient"),
        (HYPERPLANE, "Question 1", "x_star = x0", "il reste à donner « multipliers »"),
        ("problemes/10-19-petites-boules", "Question 8, jacobienne",
         "jacobian = lambda x: [[x[1] - 1, x[1]], [x[0], x[0] + 1]]", "transposée"),
    ],
)  # fmt: skip
def test_a_wrong_answer_fails_for_its_own_reason(name, label, code, says):
    mark = student(name).answer(label, code)
    assert mark.verdict == "failed" and re.search(says, mark.explanation), mark


def test_a_function_that_suffers_from_an_overwritten_name():
    worker = student(SQUARES)
    mark = worker.answer("Question 2", "gradient = lambda x: 2 * A.T @ (A @ x - b)", "b = 3")
    assert mark.verdict == "passed" and "vous avez redéfini « b »" in mark.explanation
    assert worker.namespace["b"] == 3
    (error,) = worker.write("Question 2", "A = np.eye(3)", "A @ b")
    assert "vous avez redéfini « A »" in error


def test_a_function_that_suffers_from_an_earlier_answer_being_reused():
    worker = student("approfondissements/09-lineaire-quadratique")
    worker.write("Question 4", "riccati = lambda t: 0")
    assert worker.hear("Question 3, matrice").verdict == "passed"
    worker.run(
        "def riccati(t):\n    Z = expm((t - T) * M) @ np.vstack([np.eye(2), S])\n"
        "    return Z[2:] @ np.linalg.inv(Z[:2])\nM = 2 * M"
    )
    mark = worker.hear("Question 4")
    assert mark.verdict == "passed" and "redéfini « M »" in mark.explanation


def test_an_ellipsis_left_in_the_way_is_pointed_out():
    assert student(SQUARES).answer("Question 2").explanation == ""
    mark = student(SQUARES).answer("Question 2", "def gradient(x):\n    g = A @ x\n    return ...")
    assert mark.verdict == "blank" and "il reste un « ... »" in mark.explanation


def test_a_cell_of_the_statement_runs_on_the_statements_data():
    worker = student(ROSENBROCK)
    cell = next(s.source for s in worker.exercise.steps if "gradient_descent" in s.source)
    assert worker.write("Prolongement B", "x1, x2 = 0, 1", cell) == []
    assert worker.namespace["fun"]([0, 0]) == 1 and worker.namespace["x2"] == 1


def test_data_are_drawn_alike_however_often_their_cell_runs():
    worker = student("problemes/10-06-dualite")
    cell = next(s.source for s in worker.exercise.steps if s.source.startswith("A = rng"))
    mark = worker.answer("Question 2", "rng.random(9)", cell, cell, worker.solutions["Question 2"])
    assert mark.verdict == "passed"


def test_the_judges_data_survive_a_function_that_alters_them():
    worker, label = student("approfondissements/03-douglas-rachford"), "Question 1"
    before = worker.session.statement.at(worker.exercise.questions[label].position)[
        "A_small"
    ].copy()
    assert (
        worker.answer(label, "def project(z, A, b):\n    A *= 0\n    return z").verdict == "failed"
    )
    after = worker.session.statement.at(worker.exercise.questions[label].position)["A_small"]
    assert np.array_equal(before, after)


@pytest.mark.parametrize("seed", range(20))
def test_four_digits_are_near_and_one_percent_is_not(seed):
    rng = np.random.default_rng(seed)
    model = rng.standard_normal(4) * 10.0 ** rng.integers(-6, 7, 4)
    assert near(np.array([float(f"{x:.4g}") for x in model]), model, 1e-3)
    assert not near(1.01 * model, model, 1e-3)


@pytest.mark.parametrize(
    ("found", "model"),
    [([1023], [1024]), ([100, 0.25], [100, 0.2]), ([np.inf], [-np.inf]), ([1e-3], [0])],
)
def test_what_is_not_near(found, model):
    assert not near(np.array(found, float), np.array(model, float), 1e-3)
