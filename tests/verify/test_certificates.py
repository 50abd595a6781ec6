import numpy as np
import pytest
import sympy as sp

from talweg import verify

x, y = sp.symbols("x y", real=True)
p = sp.Symbol("p", positive=True)
u = sp.Function("u")(x)


def rejects(message):
    return pytest.raises(verify.WrongAnswer, match=message)


@pytest.mark.parametrize(
    "answer", [[1, 0.5], (1, sp.Rational(1, 2)), sp.Matrix([1, 0.5]), [[1, 0.5]]]
)
def test_close_accepts_any_form(answer):
    assert verify.close(answer, [1, 0.5], "v") is None


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([1, 0.51], "composante 2"),
        ([-1, -0.5], "signe"),
        (1, "vecteur de taille 2"),
        ([1, np.nan], "NaN"),
        (["a", 1], "réels"),
        ([1 + 1j, 0.5], "réels"),
        (None, "réels"),
    ],
)
def test_close_explains(answer, message):
    with rejects(message):
        verify.close(answer, [1, 0.5], "v")


def test_same_points():
    verify.same_points({(0, 1), (2, 3)}, [[2, 3], [0, 1]], "p")
    verify.same_points([], [], "p")
    with rejects("incomplète"):
        verify.same_points([[0, 1]], [[2, 3], [0, 1]], "p")
    with rejects("n° 2"):
        verify.same_points([1, 5], [1, -1], "p")


def test_derivative():
    def fun(v):
        return np.array([v[0] * v[1], v[1]])

    verify.derivative(lambda v: [[v[1], v[0]], [0, 1]], fun, [[2, 3]], "J")
    with rejects("coefficient"):
        verify.derivative(lambda v: [[v[1], 0], [v[0], 1]], fun, [[2, 3]], "J")


@pytest.mark.parametrize(
    ("point", "multipliers", "message"),
    [
        ([2, 1], [1, 1, 0], None),
        ([1, 1], [1, 1, 0], "contrainte d'inégalité n° 1"),
        ([2, 1], [1, -1, 0], "λ₂ est négatif"),
        ([2, 1], [1, 1, 1], "λ₃ n'est pas nul"),
        ([2, 1], [2, 1, 0], "variable n° 1"),
    ],
)
def test_kkt(point, multipliers, message):
    def certify():
        verify.kkt(
            lambda v: v @ v / 2,
            point,
            ineq=lambda v: [2 - v[0], 3 - v[0] - v[1], v[1] - 5],
            ineq_multipliers=multipliers,
        )

    if message is None:
        assert certify() is None
    else:
        with rejects(message):
            certify()


def test_an_equality_multiplier_has_no_sign():
    problem = {"fun": lambda v: v @ v / 2, "eq": lambda v: v.sum() - 2}
    verify.kkt(x=[1, 1], eq_multipliers=-1, **problem)
    with rejects("d'égalité n° 1"):
        verify.kkt(x=[0, 0], eq_multipliers=0, **problem)


@pytest.mark.parametrize(
    ("answer", "reference"),
    [
        (0.5 * (x + y) ** 2, x**2 / 2 + x * y + y**2 / 2),
        (1 - sp.sin(x) ** 2, sp.cos(x) ** 2),
        (sp.sqrt(p**2), p),
        (sp.sqrt(sp.Symbol(p.name) ** 2), p),
        ([x, 1], sp.Matrix([[x, 1]])),
        (2 * u * u.diff(x), sp.Derivative(u**2, x)),
    ],
)
def test_equal_expressions(answer, reference):
    assert verify.same_expression(answer, reference, "e") is None


@pytest.mark.parametrize(
    ("answer", "reference"),
    [
        (sp.Abs(x), x),
        (sp.Symbol(p.name) + 1, p),
        (x + 1e-6, x),
        (y, x),
        (u, u.diff(x)),
        ([x, y], [y, x]),
        (x, [x, x]),
        ("x", x),
        (sp.nan, x),
        (sp.oo, 1),
    ],
)
def test_different_expressions(answer, reference):
    with rejects("^e : "):
        verify.same_expression(answer, reference, "e")
