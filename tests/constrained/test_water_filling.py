import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import talweg as tw


def test_closed_form():
    result = tw.water_filling([3, 1, 2, 9], 4.5)
    assert result.success
    assert result.x == pytest.approx([0.5, 2.5, 1.5, 0])
    assert result.info["level"] == pytest.approx(3.5)
    assert result.multipliers.eq == pytest.approx([1 / 3.5])
    assert result.multipliers.lower == pytest.approx([0, 0, 0, 1 / 3.5 - 1 / 9])


def test_agrees_with_cvxpy():
    cp = pytest.importorskip("cvxpy")
    alpha = np.random.default_rng(0).uniform(0.05, 1, 12)
    x = cp.Variable(12)
    value = cp.Problem(cp.Minimize(-cp.sum(cp.log(alpha + x))), [x >= 0, cp.sum(x) == 1]).solve()
    result = tw.water_filling(alpha)
    assert result.fun == pytest.approx(value, abs=1e-6)
    assert result.x == pytest.approx(x.value, abs=1e-3)


def test_huge_floors_cost_no_digit():
    assert tw.water_filling([1e20, 1e20, 2e20], 1e-3).x.tolist() == [5e-4, 5e-4, 0]
    assert tw.water_filling([1e15 + 0.5, 1e15]).x.tolist() == [0.25, 0.75]


def test_one_floor_and_no_water():
    assert tw.water_filling(2, 3).x.tolist() == [3]
    assert tw.water_filling([2, 1], 0).x.tolist() == [0, 0]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.floats(1e-100, 1e100), min_size=1, max_size=20), st.floats(1e-100, 1e100))
def test_kkt_conditions(alpha, total):
    result = tw.water_filling(alpha, total)
    x, nu, lam = result.x, result.multipliers.eq[0], result.multipliers.lower
    assert result.success
    assert x.sum() == pytest.approx(total, rel=1e-12, abs=0)
    assert min(x.min(), lam.min()) >= 0 and not (x * lam).any()
    assert 1 / (alpha + x) + lam == pytest.approx(nu, rel=1e-12, abs=0)


@pytest.mark.parametrize("alpha", [[], [1, 0], [1, -1], [1, np.nan], [[1, 2], [3, 4]]])
def test_bad_alpha(alpha):
    with pytest.raises(ValueError, match="alpha"):
        tw.water_filling(alpha)


@pytest.mark.parametrize("total", [-1, np.inf, np.nan, "1"])
def test_bad_total(total):
    with pytest.raises(ValueError, match="total"):
        tw.water_filling([1, 2], total)
