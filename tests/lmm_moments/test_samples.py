import numpy as np
import pytest

from lmm_moments.samples import codes_of


@pytest.mark.parametrize(
    "labels",
    [
        np.array([3, 1, 2, 1]),
        np.array([-5, -2, -5, 0]),
        np.tile(np.array([127, -128, 0], dtype=np.int8), 100),
        np.array([2**63 - 1, 2**63 - 3, 2**63 - 1]),
        np.array([2**63 - 1, -(2**63), 0]),
        np.array([], dtype=int),
    ],
)
def test_integer_labels_are_numbered_in_their_order(labels):
    distinct = sorted(set(labels.tolist()))
    assert codes_of([labels]).tolist() == [distinct.index(each) for each in labels.tolist()]
