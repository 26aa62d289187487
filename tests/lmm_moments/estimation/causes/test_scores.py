"""The score tests, which never form a matrix, against dense matrices."""

import numpy as np
import pandas as pd
import pytest

from lmm_moments.estimation.causes.patterns import Diagonal, Effects, Neighbours
from lmm_moments.estimation.causes.scores import Scores
from lmm_moments.estimation.reml.fit import find_variances
from lmm_moments.inputs.read.dialects import Dialect
from lmm_moments.inputs.stages import sample_from_formula


@pytest.fixture(scope="module", params=["(1 | a)", "(1 | a) + (1 | b)"])
def model(request):
    random = np.random.default_rng(0)
    a, b, x = random.integers(25, size=300), random.integers(12, size=300), random.normal(size=300)
    y = random.normal(size=25)[a] * (1 + x / 2) + random.normal(size=12)[b] + x * x / 4
    y += random.normal(size=300) * np.exp(x / 4)
    data = pd.DataFrame({"y": y, "x": x, "a": a, "b": b})
    sample = sample_from_formula(f"y ~ x + {request.param}", data, None, Dialect())
    weighted = find_variances(sample).weighted
    return weighted, data.iloc[weighted.design.order]


def same(labels):
    return 1.0 * np.equal.outer(labels.to_numpy(), labels.to_numpy())


def test_each_pattern_has_the_z_of_its_dense_matrix(model):
    weighted, data = model
    P, v, x = weighted.weights.apply(np.eye(len(data))), weighted.residuals, data.x.to_numpy()
    fitted = [np.eye(len(data)), *(same(data[each.name]) for each in weighted.design.levels)]
    level = next(each for each in weighted.design.levels if each.name == "a")
    ranks = data.groupby("a").x.rank().to_numpy()
    cases = [
        (Diagonal(x), np.diag(x)),
        (Effects.independent(level, x[:, None]), same(data.a) * np.outer(x, x)),
        (
            Neighbours(level, np.lexsort([x, level.codes]), {1: 1.0}),
            same(data.a) * (np.abs(np.subtract.outer(ranks, ranks)) == 1),
        ),
    ]

    def product(A, B):
        return np.trace(P @ A @ P @ B)

    for pattern, A in cases:
        assert pattern.trace(weighted) == pytest.approx(np.trace(P @ A))
        gram = [[product(B, C) for B in fitted] for C in fitted]
        A = A - np.tensordot(np.linalg.solve(gram, [product(A, B) for B in fitted]), fitted, 1)
        z = (v @ A @ v - np.trace(P @ A)) / np.sqrt(2 * product(A, A))
        assert Scores(weighted, {}, []).of_pattern(pattern).z == pytest.approx(z, rel=0.05)


def test_a_column_has_its_exact_z_and_a_fitted_term_has_none(model):
    weighted, data = model
    P, x = weighted.weights.apply(np.eye(len(data))), data.x.to_numpy()
    scores, w = Scores(weighted, {}, []), x * x
    assert scores.of_column(w).z == pytest.approx(w @ weighted.residuals / np.sqrt(w @ P @ w))
    assert scores.of_column(3 * x + 1) is None
    assert scores.of_pattern(Diagonal(np.ones(len(x)))) is None


def test_heavy_tails_make_a_test_of_variances_more_cautious(model):
    weighted, data = model
    pattern = Diagonal(data.x.to_numpy())
    normal, heavy = (Scores(weighted, {(None, 0): k}, []).of_pattern(pattern) for k in (0, 6))
    assert normal.z == heavy.z and heavy.tail > 10 * normal.tail
