"""The remark on code that ``autodiff`` differentiates, but slowly."""

import numpy as np
import pytest

from talweg.verify.batteries import tracing


@pytest.mark.parametrize(
    ("layer", "slow"),
    [
        (lambda U, A: np.tanh(A @ U), False),
        (lambda U, A: np.tanh(np.dot(A, U)), False),
        (lambda U, A: np.stack([np.tanh(A @ u) for u in U.T], axis=1), False),
        (lambda U, A: np.tanh(A.dot(U)), True),
        (lambda U, A: [np.tanh(a @ U) for a in A], True),
    ],
)
def test_only_a_tape_that_grows_with_the_batch_earns_a_remark(layer, slow, monkeypatch):
    remarks = []
    monkeypatch.setattr(tracing, "note", remarks.append)
    U, A = np.random.default_rng(0).normal(size=(2, 4, 4))
    tracing.differentiable(layer, (U, A[:2]), (U, A))
    assert len(remarks) == slow
