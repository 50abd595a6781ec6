import numpy as np
import pytest

from talweg.problems import Ratings, generate_ratings


def entries(ratings):
    return set(zip(ratings.rows, ratings.columns, ratings.values, strict=True))


@pytest.fixture
def small():
    rows, columns = np.array([0, 0, 1]), np.array([0, 2, 1])
    return Ratings(("a", "b"), ("x", "y", "z"), rows, columns, np.array([0.0, 2.0, 4.0]))


def test_matrix_stores_a_rating_of_zero(small):
    assert small.matrix.nnz == len(small) == 3
    assert small.matrix.toarray().tolist() == [[0, 0, 2], [0, 4, 0]]


def test_centering_keeps_every_entry(small):
    assert small.centered().matrix.data.tolist() == [-2, 0, 2]
    assert small.mean == 2


def test_rmse_looks_at_known_entries_only(small):
    assert small.rmse([[3, np.nan, 2], [99, 4, 99]]) == pytest.approx(3**0.5)
    assert small.rmse(small.mean) == pytest.approx(np.std([0, 2, 4]))


@pytest.mark.parametrize("prediction", [np.zeros((3, 2)), np.zeros(3), np.full((2, 3), np.nan)])
def test_rmse_refuses_a_bad_prediction(small, prediction):
    with pytest.raises(ValueError, match="prediction"):
        small.rmse(prediction)


def test_split_is_a_seeded_partition():
    ratings = generate_ratings(20, 30, 200, 2, seed=1)
    train, test = ratings.split(0.25, seed=3)
    assert (len(train), len(test)) == (150, 50)
    assert entries(train) | entries(test) == entries(ratings)
    assert train.matrix.shape == test.matrix.shape == (20, 30)
    assert entries(test) == entries(ratings.split(0.25, seed=3)[1])
    assert entries(test) != entries(ratings.split(0.25, seed=4)[1])


def test_split_leaves_no_side_empty(small):
    assert [len(part) for part in small.split(0.01)] == [2, 1]
    assert [len(part) for part in small.split(0.99)] == [1, 2]
    with pytest.raises(ValueError, match="at least 2"):
        small.split()[1].split()
    with pytest.raises(ValueError, match="test_fraction"):
        small.split(20)


def test_generated_ratings_are_distinct_seeded_half_stars():
    ratings = generate_ratings(40, 50, 900, 3, seed=0)
    assert ratings.matrix.nnz == 900
    assert set(ratings.values) == set(np.arange(2, 11) / 2)
    assert entries(ratings) == entries(generate_ratings(40, 50, 900, 3, seed=0))
    assert entries(ratings) != entries(generate_ratings(40, 50, 900, 3, seed=1))


def test_generated_ratings_are_close_to_the_given_rank():
    full = generate_ratings(80, 100, 8000, 3, seed=0).centered().matrix.toarray()
    sigma = np.linalg.svd(full, compute_uv=False)
    assert sigma[2] > 3 * sigma[3]


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((0, 3, 1, 1), "n_users"),
        ((3, 3, 10, 1), "n_ratings"),
        ((3, 3, 4, 4), "rank"),
        ((3, 3, 4, 1, -1), "seed"),
    ],
)
def test_generate_names_a_bad_argument(arguments, name):
    with pytest.raises(ValueError, match=name):
        generate_ratings(*arguments)
