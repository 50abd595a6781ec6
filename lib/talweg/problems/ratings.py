"""Ratings given by users to items: the known entries of a matrix to complete."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from talweg.core import inputs
from talweg.core.types import Array


@dataclass(frozen=True, eq=False, repr=False)
class Ratings:
    """``users[rows[k]]`` gave ``items[columns[k]]`` the rating ``values[k]``; no pair comes twice.

    Attributes:
        users: The label of each row of the matrix.
        items: The label of each column.
        rows, columns, values: One entry per rating.
        skipped: The title and header lines of the file that was read, if any.
    """

    users: tuple[str, ...]
    items: tuple[str, ...]
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    values: Array
    skipped: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.values.size

    def __repr__(self) -> str:
        return f"Ratings(notes : {len(self)}, abonnés : {self.shape[0]}, films : {self.shape[1]})"

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of users and of items."""
        return len(self.users), len(self.items)

    @property
    def mean(self) -> float:
        """The mean rating."""
        return float(self.values.mean())

    @property
    def matrix(self) -> sparse.csr_array:
        """A new users × items matrix whose stored entries, zeros included, are the ratings."""
        return sparse.csr_array((self.values, (self.rows, self.columns)), shape=self.shape)

    def centered(self) -> "Ratings":
        """The ratings minus their mean, so that shrinking X towards 0 predicts the mean."""
        return replace(self, values=self.values - self.mean)

    def split(self, test_fraction: float = 0.2, *, seed: int = 0) -> tuple["Ratings", "Ratings"]:
        """A random partition (train, test). Both keep every label, and neither is empty."""
        fraction = inputs.between(test_fraction, "test_fraction", 0, 1)
        if len(self) < 2:
            raise ValueError(f"a split needs at least 2 ratings, not {len(self)}")
        n_test = min(max(round(fraction * len(self)), 1), len(self) - 1)
        held_out = _generator(seed).permutation(len(self)) < n_test
        return self._subset(~held_out), self._subset(held_out)

    def rmse(self, prediction: ArrayLike) -> float:
        """The root mean square error, on these ratings, of a users × items matrix or a constant."""
        X = inputs.array(prediction, "prediction", finite=False)
        if X.shape not in ((), self.shape):
            raise ValueError(f"prediction must be a number or of shape {self.shape}, not {X.shape}")
        predicted = np.broadcast_to(X, self.shape)[self.rows, self.columns]
        errors = inputs.array(predicted, "prediction") - self.values
        return float(np.sqrt(np.mean(errors**2)))

    def _subset(self, kept: NDArray[np.bool_]) -> "Ratings":
        rows, columns, values = self.rows[kept], self.columns[kept], self.values[kept]
        return replace(self, rows=rows, columns=columns, values=values)


def generate_ratings(
    n_users: int, n_items: int, n_ratings: int, rank: int, seed: int = 0, *, noise: float = 0.3
) -> Ratings:
    """Ratings from 1 to 5 by half stars, at places drawn uniformly without repetition.

    A rating is 3 + uᵢᵀvⱼ/√rank plus Gaussian noise of standard deviation ``noise``, rounded and
    clipped. The tastes uᵢ and the traits vⱼ are standard Gaussian vectors of size ``rank``.
    """
    n_users, n_items = inputs.count(n_users, "n_users", 1), inputs.count(n_items, "n_items", 1)
    n_ratings, rank = inputs.count(n_ratings, "n_ratings", 1), inputs.count(rank, "rank", 1)
    noise = inputs.non_negative(noise, "noise")
    if n_ratings > n_users * n_items:
        raise ValueError(f"n_ratings must be at most {n_users} × {n_items}, not {n_ratings}")
    if rank > min(n_users, n_items):
        raise ValueError(f"rank must be at most {min(n_users, n_items)}, not {rank}")
    rng = _generator(seed)
    U, V = rng.standard_normal((n_users, rank)), rng.standard_normal((n_items, rank))
    places = np.sort(rng.choice(n_users * n_items, n_ratings, replace=False))
    rows, columns = np.divmod(places, n_items)
    scores = 3 + (U[rows] * V[columns]).sum(axis=1) / rank**0.5 + rng.normal(0, noise, n_ratings)
    users, items = (tuple(str(k + 1) for k in range(n)) for n in (n_users, n_items))
    return Ratings(users, items, rows, columns, np.clip(np.round(2 * scores) / 2, 1, 5))


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(inputs.count(seed, "seed"))
