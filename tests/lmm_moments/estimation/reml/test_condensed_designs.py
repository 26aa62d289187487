"""A condensed design has the criterion of the whole, and the search finds the same optimum."""

import numpy as np
import pandas as pd
import pytest

from lmm_moments import InputError, fit
from lmm_moments.estimation.reml.design import condensed as condensing
from lmm_moments.estimation.reml.design.mixed import design_of
from lmm_moments.estimation.reml.regression.criterion import Point
from lmm_moments.estimation.reml.regression.search import maximize
from lmm_moments.inputs.read.dialects import Dialect
from lmm_moments.inputs.stages import sample_from_formula
from tests.dense_reml import profiled_criterion


@pytest.fixture
def always_condensed(monkeypatch):
    monkeypatch.setattr(condensing, "_FEWEST_ROWS", 0)


def awkward_table():
    """Some groups have one row, `x` is constant or 0 in others, and `u` is constant in all."""
    random = np.random.default_rng(0)
    a = np.append(random.integers(9, size=500), [9, 10, 11])
    x = np.select([a == 0, a == 1], [0, 2.5], random.normal(size=len(a)))
    b, c = random.integers(2, size=len(a)), random.integers(3, size=len(a))
    y = x + random.normal(size=12)[a] + random.exponential(size=len(a))
    weight = random.uniform(0.5, 2, len(a))
    return pd.DataFrame({"y": y, "x": x, "u": np.sin(a), "a": a, "b": b, "c": c, "w": weight})


@pytest.mark.usefixtures("always_condensed")
@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "formula",
    [
        "y ~ x + u + (x | a)",
        "y ~ 0 + (0 + x | a)",
        "y ~ x + (x || a)",
        "y ~ x + (x | a/b)",
        "y ~ u + (x | a) + (1 | c)",
    ],
)
def test_the_criterion_is_that_of_all_the_rows(formula, weights):
    design = design_of(sample_from_formula(formula, awkward_table(), None, Dialect(), weights))
    shorter, random = condensing.condensed(design), np.random.default_rng(1)
    assert shorter.n_rows < design.n_rows / 2
    terms, gaps = [(term.groups.codes, term.columns) for term in design.terms], []
    for scale in (0, 0.1, 1, 30):
        roots = [scale * random.normal(size=(term.width,) * 2) for term in design.terms]
        dense = profiled_criterion(design.fixed.response, design.fixed.basis, terms, roots)
        gaps.append(Point(shorter, dict(zip(shorter.terms, roots, strict=True))).criterion - dense)
    assert np.ptp(gaps) < 1e-7


@pytest.mark.usefixtures("always_condensed")
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ C(a) + (1 | a)", "fit its groups exactly"),
        ("y ~ (0 + x | a) + (0 + I(2 * x) | a)", "cannot be told from those of"),
    ],
)
def test_a_design_that_is_not_identified_is_still_refused(formula, message):
    with pytest.raises(InputError, match=message):
        fit(formula, awkward_table(), method="reml")


def test_a_variance_keeps_its_digits_in_very_large_groups():
    random, g = np.random.default_rng(0), np.repeat(range(10), 2000)
    y = 1000 * random.normal(size=10)[g] + random.normal(size=len(g))
    rows = y.reshape(10, -1)
    by_anova = rows.mean(axis=1).var(ddof=1) - rows.var(axis=1, ddof=1).mean() / 2000
    found = fit("y ~ (1 | g)", {"y": y, "g": g}, method="reml").effect.moments[2].value
    assert found == pytest.approx(by_anova, rel=1e-5)


def test_rounding_in_large_groups_does_not_keep_a_singular_fit_off_the_boundary():
    shortest_axes = []
    for seed in range(8):
        random = np.random.default_rng(seed)
        a, c = random.integers(3125, size=25_000), random.integers(3, size=25_000)
        x = random.normal(size=25_000)
        y = random.normal(size=3125)[a] + 2 * (c - 1) + random.normal(size=25_000)
        table = {"y": y, "x": x, "a": a, "c": c}
        design = design_of(sample_from_formula("y ~ (x | a) + (1 | c)", table, None, Dialect()))
        roots = maximize(design, lambda: None).point.roots
        shortest_axes.append(min(np.linalg.norm(root, -2) for root in roots.values()))
    assert 0 in shortest_axes
    assert all(length == 0 or length > 1e-4 for length in shortest_axes)
