import numpy as np
import pandas as pd
import pytest

from tests.oracles import grouped_data


@pytest.fixture
def frame():
    y, X, groups = grouped_data(0, np.random.default_rng(0).integers(4, 9, 60))
    kind = np.random.default_rng(1).choice(["a", "bé", "c"], len(y))
    return pd.DataFrame({"y": y, "x": X[:, 0], "z": X[:, 1], "kind": kind, "g": groups})
