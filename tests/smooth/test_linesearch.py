import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from talweg import Status
from talweg.core.status import Halt
from talweg.smooth.line import Line
from talweg.smooth.linesearch import armijo, exact, strong_wolfe, wolfe

every_search = pytest.mark.parametrize("search", [armijo, wolfe, strong_wolfe, exact])


def parabola(centre=1.0, offset=0.0, sign=1):
    return Line(
        lambda a: offset + (a / centre - 1) ** 2, lambda a: sign * 2 * (a / centre - 1) / centre
    )


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.floats(0, 0.9), st.floats(0.5, 30), st.floats(-8, 8), st.floats(0.05, 0.9))
def test_each_search_meets_its_conditions(ripple, frequency, exponent, c2):
    def value(a):
        return (a - 3) ** 2 / 6 + ripple * math.sin(frequency * a) / frequency

    def slope(a):
        return (a - 3) / 3 + ripple * math.cos(frequency * a)

    phi, trial, c1 = Line(value, slope), 10**exponent, 0.01
    steps = armijo(phi, trial, c1), wolfe(phi, trial, c1, c2), strong_wolfe(phi, trial, c1, c2)
    assert all(value(a) <= value(0) + c1 * a * slope(0) for a in steps)
    assert slope(steps[1]) >= c2 * slope(0)
    assert abs(slope(steps[2])) <= c2 * abs(slope(0))
    assert abs(slope(exact(phi, trial))) < 1e-7


def test_armijo_takes_the_first_half_that_works():
    assert armijo(parabola(), 24.0) == 1.5
    assert armijo(parabola(), 24.0, c1=0.5) == 0.75


@pytest.mark.parametrize("centre", [1e-40, 1, 1e40])
@pytest.mark.parametrize("offset", [0, 1e9, -1e20])
def test_neither_scale_nor_offset_hides_the_minimum(centre, offset):
    assert exact(parabola(centre, offset)) / centre == pytest.approx(1)
    assert 0.1 <= wolfe(parabola(centre, offset)) / centre < 2
    assert armijo(parabola(centre, offset)) / centre < 2


def test_equal_values_a_period_apart_are_not_taken_for_rounding():
    turn = 2 * math.pi
    phi = Line(lambda a: 5 - math.sin(turn * a), lambda a: -turn * math.cos(turn * a))
    assert phi(armijo(phi)) < 4.5


@every_search
@pytest.mark.parametrize("outside", [np.nan, np.inf, -np.inf])
def test_a_non_finite_value_or_slope_shortens_the_step(search, outside):
    inner = parabola()
    assert 0 < search(Line(lambda a: inner(a) if a < 0.3 else outside, inner.slope)) < 0.3
    assert 0 < search(Line(inner, lambda a: inner.slope(a) if a < 0.3 else outside)) < 0.3


@every_search
@pytest.mark.parametrize(
    ("phi", "status"),
    [
        (parabola(-1, sign=-1), Status.WRONG_GRADIENT),
        (parabola(-1, 1e6, sign=-1), Status.WRONG_GRADIENT),
        (parabola(-1), Status.LINE_SEARCH_FAILED),
        (Line(lambda a: np.nan if a else 0, lambda a: -1), Status.NON_FINITE),
    ],
)
def test_a_failure_has_a_name(search, phi, status):
    with pytest.raises(Halt) as failure:
        search(phi)
    assert failure.value.status is status


def test_an_endless_descent_is_unbounded():
    with pytest.raises(Halt) as failure:
        wolfe(Line(lambda a: -a, lambda a: -1))
    assert failure.value.status is Status.UNBOUNDED
