import mpmath
import numpy as np
import pytest

from dimension.traffic.counts import Counter
from dimension.traffic.map import MAP
from tests.support.reference import close

CAP = 5


def by_matrix_exponential(process, time):
    """The chain (count, phase) in 150 digits, beside an identity that integrates it."""
    rises = np.eye(CAP + 1, k=1)
    rises[CAP, CAP] = 1
    rates = np.kron(np.eye(CAP + 1), process.d0) + np.kron(rises, process.d1)
    size = len(rates)
    with mpmath.workdps(150):
        whole = mpmath.matrix(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]).tolist())
        for state in range(size):
            whole[state, state] -= mpmath.fsum(whole[state, :size])
        found = np.array(mpmath.expm(whole * time)[:2, :].tolist(), dtype=float).reshape(2, 2, CAP + 1, 2)
    return found[:, 0], found[:, 1] / time


@pytest.mark.parametrize(
    ("silent", "arriving"),
    [
        ([[0, 1e-3], [1e8, 0]], [[1e-6, 0], [0, 1e9]]),
        ([[0, 1e-12], [1e-9, 0]], [[0, 1e-11], [40, 3]]),
    ],
)
def test_stiff_counts_are_accurate_in_every_entry(silent, arriving):
    process = MAP.of(np.array(silent), np.array(arriving))
    counter = Counter(process, CAP, lambda multiplications, size: None)
    ends, shares = by_matrix_exponential(process, 1.75)
    for table in (counter.at(1.75), list(counter.along([0, 0.25, 0.5, 1, 1.75]))[-1]):
        assert table[:, :, :2] == close(ends, 1e-12)
        assert table[:, :, 2] == close(shares.sum(axis=2), 1e-12)
        assert table[:, :, 3] * counter.peak == close(shares @ process.d1.sum(axis=1), 1e-12)
