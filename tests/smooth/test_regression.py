import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Ridge

import talweg as tw

pytestmark = pytest.mark.filterwarnings("error")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 8), st.integers(1, 8), st.integers(0, 8), st.sampled_from([0, 1e-25]))
def test_any_shape_and_rank_gives_the_pseudo_inverse(m, n, rank, gamma):
    rng = np.random.default_rng([m, n, rank])
    A, b = rng.normal(size=(m, rank)) @ rng.normal(size=(rank, n)), rng.normal(size=m)
    result = tw.least_squares(A, b, gamma=gamma)
    assert result.success and result.info["rank"] == min(m, n, rank)
    assert result.x == pytest.approx(np.linalg.pinv(A, 1e-12) @ b)
    assert result.fun == pytest.approx(np.sum(result.info["residual"] ** 2))


@pytest.mark.parametrize("shape", [(12, 4), (4, 12)])
def test_weighted_ridge_agrees_with_scikit_learn(shape):
    rng = np.random.default_rng(0)
    A, b, w = rng.normal(size=shape), rng.normal(size=shape[0]), np.arange(shape[0])
    result = tw.least_squares(A, b, weights=w, gamma=0.7)
    assert result.success
    assert result.x == pytest.approx(Ridge(0.7, fit_intercept=False).fit(A, b, w).coef_)
    assert result.fun == pytest.approx(w @ (A @ result.x - b) ** 2 + 0.7 * result.x @ result.x)


def test_a_matrix_of_weights():
    rng = np.random.default_rng(0)
    A, b, R = rng.normal(size=(5, 2)), rng.normal(size=5), rng.normal(size=(5, 5))
    Q = R.T @ R
    expected = np.linalg.solve(A.T @ Q @ A, A.T @ Q @ b)
    assert tw.least_squares(A, b, weights=Q).x == pytest.approx(expected)


def test_a_cubic_in_calendar_years_keeps_its_small_columns():
    t = np.arange(1990, 2025)
    result = tw.least_squares(np.vander(t, 4), (t - 2000) ** 3)
    assert result.success
    assert result.x == pytest.approx([1, -6e3, 12e6, -8e9], rel=1e-6)


def test_scalars_and_lists():
    assert tw.least_squares(2, 6).x == pytest.approx([3])
    assert tw.least_squares([1, 1], 2).x == pytest.approx([1, 1])


@pytest.mark.parametrize(
    "change",
    [
        {"A": [[1, np.nan], [0, 1]]},
        {"A": []},
        {"b": [1, 2, 3]},
        {"weights": [1, -1]},
        {"weights": [1]},
        {"weights": [[1, 2], [2, 1]]},
        {"gamma": -1},
    ],
)
def test_bad_arguments(change):
    with pytest.raises(ValueError, match=f"^{next(iter(change))}"):
        tw.least_squares(**{"A": np.eye(2), "b": [1, 2]} | change)
