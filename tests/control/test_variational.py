"""The direct method, against exact extremals."""

import math

import numpy as np
import pytest

import talweg as tw
from talweg.problems import Brachistochrone

T = np.linspace(-1, 1, 41)


def length(u, v, t):
    return np.sqrt(1 + v**2)


@pytest.mark.parametrize("width", [1.0, 3.0])
@pytest.mark.parametrize(("grading", "time_order", "curve_order"), [(1, 1, 2 / 3), (3, 2, 2)])
def test_brachistochrone_converges_to_the_cycloid(width, grading, time_order, curve_order):
    slide, errors = Brachistochrone(width), []
    for N in (40, 80, 160):
        x = width * np.linspace(0, 1, N + 1) ** grading
        result = tw.direct_method(slide.lagrangian, x, 0, slide.depth)
        assert result.success and result.fun > slide.time
        errors.append([result.fun - slide.time, np.abs(result.u - slide.cycloid(x)).max()])
    for orders in -np.diff(np.log2(errors), axis=0):
        assert orders == pytest.approx([time_order, curve_order], abs=0.1)


def test_dido_finds_a_circular_arc():
    radius = 1.25
    angle = np.arcsin(1 / radius)
    result = tw.direct_method(lambda u, v, t: -u, T, 0, 0, integral=(length, 2 * radius * angle))
    assert result.success
    assert result.u == pytest.approx(np.sqrt(radius**2 - T**2) - 0.75, abs=1e-3)
    assert result.multipliers.eq == pytest.approx([radius], abs=1e-3)


def test_hanging_chain():
    result = tw.direct_method(
        lambda u, v, t: u * length(u, v, t), T, 0, 0, integral=(length, 2 * np.sinh(1))
    )
    assert result.success
    assert result.u == pytest.approx(np.cosh(T) - np.cosh(1), abs=1e-3)


def test_free_end_and_a_function_of_numbers_only():
    result = tw.direct_method(lambda u, v, t: math.hypot(u, v) ** 2, T, 1, None, guess=math.cos)
    assert result.success
    assert result.u == pytest.approx(np.cosh(1 - T) / np.cosh(2), abs=1e-4)


def test_geodesic_of_the_half_plane():
    result = tw.direct_method(
        lambda u, v, t: (v[0] ** 2 + v[1] ** 2) / u[1] ** 2, T, [-1, 1], [1, 1]
    )
    assert result.success
    assert np.hypot(*result.u.T) == pytest.approx(np.sqrt(2), abs=1e-3)


@pytest.mark.parametrize(("end", "status"), [(0, "NOT_A_MINIMUM"), (1, "UNBOUNDED")])
def test_past_a_conjugate_point(end, status):
    assert tw.direct_method(lambda u, v, t: v**2 - 4 * u**2, T, 0, end).status.name == status


def test_a_constant_that_hides_the_gradient_is_no_success():
    assert not tw.direct_method(lambda u, v, t: v**2 + u + 1e16, T, 0, 0).success


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"t": [0, 1]}, "t must"),
        ({"t": [0, 2, 1]}, "t must"),
        ({"t": np.arange(20_000)}, "too large"),
        ({"start": np.nan}, "start"),
        ({"end": [0, 1]}, "start and end"),
        ({"guess": [0, 1]}, "guess"),
        ({"integral": length}, "integral"),
        ({"integral": (length, np.inf)}, "integral"),
        ({"lagrangian": lambda u, v, t: [u, v]}, "lagrangian"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(ValueError, match=words):
        tw.direct_method(**{"lagrangian": length, "t": T, "start": 0, "end": 1, **change})
