"""What a large fit does to save time and memory changes none of its results."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lmm_moments import InputError, fit
from lmm_moments.estimation.reml.design import limits
from lmm_moments.estimation.reml.design.mixed import Design
from lmm_moments.estimation.reml.estimators import means
from lmm_moments.estimation.reml.regression import weights
from lmm_moments.estimation.reml.residuals import factored, own_blocks
from tests.oracles import figures

FORMULAS = ["y ~ x + (x | a)", "y ~ x + (1 | a/b)", "y ~ x + (x | a) + (1 | a:b) + (x | c)"]


def table(n_rows, counts=(14, 3, 9)):
    random = np.random.default_rng(3)
    a, b, c = (
        random.choice(count, n_rows, p=random.dirichlet(np.full(count, 3))) for count in counts
    )
    x = random.normal(size=n_rows)
    y = x + random.exponential(size=n_rows)
    for groups, column in ((a, 1), (a, x), (a * counts[1] + b, 1), (c, 1), (c, x)):
        y += random.exponential(size=groups.max() + 1)[groups] * column
    return pd.DataFrame({"y": y, "x": x, "a": a, "b": b, "c": c})


def assert_alike(first, second):
    np.testing.assert_allclose(figures(first), figures(second), rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("formula", FORMULAS)
def test_blocks_of_p_give_the_same_in_every_form(formula, monkeypatch):
    data = table(260)
    usual = fit(formula, data)
    monkeypatch.setattr(own_blocks, "_FEW_COLUMNS", 0)
    for rows_per_column in (0, 3, 1000):  # none, some and all of the blocks are written out
        monkeypatch.setattr(own_blocks, "_ROWS_PER_COLUMN", rows_per_column)
        assert_alike(fit(formula, data), usual)
    for module in (
        own_blocks,
        factored,
        weights,
    ):  # nothing may be kept, so all is worked out again
        monkeypatch.setattr(module, "allowed_numbers", lambda _: 0)
    assert_alike(fit(formula, data), usual)


@pytest.mark.parametrize("formula", FORMULAS)
def test_threads_give_the_same_and_hand_the_cores_back(formula, monkeypatch):
    data = table(900)
    usual = fit(formula, data)
    monkeypatch.setattr(Design, "is_worth_threads", True)
    with threadpool_limits(2):
        before = threadpool_info()
        assert_alike(fit(formula, data), usual)
        assert threadpool_info() == before


@pytest.mark.parametrize("part", ["(x | a)", "(x | a) + (1 | a:b)", "(1 | a/b/c)"])
def test_batches_of_groups_give_the_same_as_the_whole(part, monkeypatch):
    data = table(200, counts=(40, 2, 2))
    data.loc[:7, "a"] = np.arange(
        40, 48
    )  # a batch in which the levels are all the same as the rows
    usual = fit(f"y ~ x + {part}", data, method="reml").tidy()
    monkeypatch.setattr(means, "_BATCH_ROWS", 8)
    in_batches = fit(f"y ~ x + {part}", data, method="reml").tidy()
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(in_batches[column], usual[column], rtol=1e-8)


def test_sampled_pairs_of_rows_suffice_where_few_share_an_inner_group(monkeypatch):
    random = np.random.default_rng(0)
    a = np.arange(3000) // 60
    b = 30 * a + random.integers(30, size=3000)
    errors = random.normal(size=3000) * random.choice([0.3, 2], 1500)[b]
    data = {"y": errors + random.normal(size=50)[a] + random.normal(size=1500)[b], "a": a, "b": b}
    sampled = fit("y ~ (1 | a/b)", data, method="reml").error.excess_kurtosis
    monkeypatch.setattr(means, "_FEW_PASSES", 150)
    nearly_exact = fit("y ~ (1 | a/b)", data, method="reml").error.excess_kurtosis
    assert 0 < abs(sampled.value - nearly_exact.value) < 0.005 * sampled.std_error


def test_an_inner_level_with_fewer_coefficients_than_its_parent_is_not_crossed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CROSSED", 0)
    result = fit("y ~ x + (x + I(x^2) | a) + (1 | a:b)", table(400, counts=(30, 2, 1)))
    assert result.error.moments[2].n_groups > result.n_groups


def test_a_dense_crossing_keeps_no_number_for_each_row_and_coefficient():
    data = table(20_000, counts=(600, 1, 500))
    tracemalloc.start()
    fit("y ~ x + (1 | a) + (1 | c)", data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20_000 * 500 * 8


def test_a_group_that_meets_too_many_coefficients_is_refused_at_once():
    rows = np.arange(200_000)
    data = pd.DataFrame({"y": np.sin(rows), "a": rows // 2, "b": rows % 3001, "c": rows % 2})
    with pytest.raises(InputError, match="make c a fixed factor"):
        fit("y ~ (1 | a) + (1 | b) + (1 | c)", data)
