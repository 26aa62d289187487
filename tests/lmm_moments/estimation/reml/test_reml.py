"""The method reml against its dense definition, and what it says of a model."""

import io
import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

from lmm_moments import InputError, fit, fit_arrays
from lmm_moments.estimation.common.inference import tilting
from lmm_moments.estimation.common.inference.tilting import tilted_pool
from lmm_moments.estimation.reml.design.mixed import design_of
from lmm_moments.estimation.reml.estimators import means
from lmm_moments.estimation.reml.inference.crossed_sums import CrossedSums
from lmm_moments.inputs.read.dialects import Dialect
from lmm_moments.inputs.stages import sample_from_formula
from tests import dense_reml
from tests.oracles import figures, grouped_data


def sample(n, seed=0, count=12):
    """`b` is nested in `a`, and `c` crosses both. Some groups have one row."""
    random = np.random.default_rng(seed)
    a, c = random.integers(count, size=n), random.integers(7, size=n)
    b, x = 3 * a + random.choice(3, n, p=[0.6, 0.35, 0.05]), random.normal(1, 1, n)
    y = x + random.exponential(size=n)
    for groups, column in ((a, 1), (a, x), (b, 1), (b, x), (c, 1)):
        y += random.exponential(size=3 * count)[groups] * column
    return pd.DataFrame({"y": y, "x": x, "a": a, "b": b, "c": c, "one": 1.0})


@cache
def growth():
    return fit("y ~ x + (x | a)", sample(400, count=40))


def components(result):
    return [*result.effects.values(), result.error]


def note_with(text, result):
    (note,) = (each for each in result.notes if text in each)
    return note


@pytest.mark.parametrize(
    ("part", "terms"),
    [
        ("(x | a)", [("a", ["one", "x"])]),
        ("(x || a)", [("a", ["one"]), ("a", ["x"])]),
        ("(1 | a) + (1 | c) + (x | b)", [("a", ["one"]), ("c", ["one"]), ("b", ["one", "x"])]),
    ],
)
def test_the_shapes_are_those_of_the_dense_system(part, terms):
    data = sample(72, count=6)
    result = fit(f"y ~ x + {part}", data)
    names, covariances = iter(result.effects), []
    for _, columns in terms:
        own = [next(names) for _ in columns]
        covariances.append(np.diag([result.effects[name].moments[2].value for name in own]))
        if own[1:]:
            covariances[-1][0, 1] = covariances[-1][1, 0] = result.covariances[tuple(own)].value
    terms = [(data[groups].to_numpy(), data[columns].to_numpy()) for groups, columns in terms]
    X, error = data[["one", "x"]].to_numpy(), result.error.moments[2].value
    P = dense_reml.weights_matrix(X, terms, covariances, error)
    variances = np.array([each.moments[2].value for each in components(result)])
    assert not [note for note in result.notes if "shapes assume" in note]
    for order, shape in ((3, "skewness"), (4, "excess_kurtosis")):
        expected = dense_reml.cumulants(data.y.to_numpy(), P, terms, order)
        found = [getattr(each, shape).value for each in components(result)]
        assert found * variances ** (order / 2) == pytest.approx(expected, rel=1e-7)


def test_in_equal_groups_it_is_the_unbiased_method():
    y, _, groups = grouped_data(0, [6] * 30, covariates=0)
    ours, papers = (fit_arrays(y, None, groups, method=x) for x in ("reml", "unbiased"))
    for part, orders in (("effect", (2, 3)), ("error", (2, 3, 4))):
        found, expected = (getattr(x, part).moments for x in (ours, papers))
        for order in orders:
            assert found[order].value == pytest.approx(expected[order].value, rel=1e-6)
    assert ours.coefficients["Intercept"].conf_int() == pytest.approx(
        papers.coefficients["Intercept"].conf_int()
    )


@pytest.mark.parametrize("part", ["(x | a/b)", "(1 | a) + (1 | c)"])
def test_a_sampled_system_is_within_a_twentieth_of_a_standard_error(part, monkeypatch):
    data = sample(650, count=35)
    exact = components(fit(f"y ~ x + {part}", data))
    monkeypatch.setattr(means, "EXACT_UP_TO", 0)
    gaps = [
        (getattr(ours, shape).value - getattr(true, shape).value) / getattr(true, shape).std_error
        for ours, true in zip(components(fit(f"y ~ x + {part}", data)), exact, strict=True)
        for shape in ("skewness", "excess_kurtosis")
    ]
    assert 0 < np.abs(gaps).max() < 0.05


def test_the_order_of_the_rows_the_labels_and_the_units_change_nothing():
    data, formula = sample(900, count=30).round({"y": 0, "x": 0}), "y ~ x + (x | a) + (1 | c)"
    base = fit(formula, data)
    shuffled = data.sample(frac=1, random_state=0).assign(a=lambda x: "g" + (99 - x.a).astype(str))
    np.testing.assert_allclose(figures(fit(formula, shuffled)), figures(base), rtol=1e-6)
    scaled = fit(formula, data.assign(y=1e-8 * data.y + 1e-3, x=3e7 * data.x))
    for ours, theirs in zip(components(scaled), components(base), strict=True):
        assert ours.excess_kurtosis.conf_int() == pytest.approx(theirs.excess_kurtosis.conf_int())
        assert ours.normality.statistic == pytest.approx(theirs.normality.statistic, rel=1e-5)


def test_in_equal_groups_the_standard_errors_are_the_papers():
    y, _, groups = grouped_data(1, [6] * 3000, covariates=0)
    ours, papers = (fit_arrays(y, None, groups, method=x) for x in ("reml", "efficient"))
    for found, expected in zip(components(ours), components(papers), strict=True):
        for order, estimate in found.moments.items():
            assert estimate.std_error == pytest.approx(expected.moments[order].std_error, rel=0.02)
    assert ours.icc.std_error == pytest.approx(papers.icc.std_error, rel=0.01)


def test_crossed_sums_count_once_each_pair_of_values_that_share_a_group():
    data = sample(900, count=25).assign(c=lambda each: each.index % 21)
    formula = "y ~ (1 | a) + (1 | b) + (1 | c) + (1 | e)"
    data["e"] = np.arange(900) // 200  # too few groups to sum by
    design = design_of(sample_from_formula(formula, data, None, Dialect(None, None, None)))
    levels = {level.name: level for level in (*design.levels, design.rows)}
    random = np.random.default_rng(0)
    parts = {level: random.normal(size=(level.count, 1)) for level in levels.values()}

    def groups_of(name):  # NaN for a value that lies in no one group of the level
        return np.concatenate(
            [
                level.holders(levels[name])
                if level.lie_within(levels[name])
                else np.full(level.count, np.nan)
                for level in parts
            ]
        )

    values = np.concatenate(list(parts.values()))[:, 0]
    are_tied = np.eye(len(values), dtype=bool)
    for name in "ac":
        are_tied |= np.equal.outer(groups_of(name), groups_of(name))
    found = CrossedSums(design, levels["b"], {}).products(parts)
    assert found[0, 0] == pytest.approx(values @ are_tied @ values)


def test_a_slope_that_no_group_can_show_is_noted():
    assert note_with("constant within every group", fit("y ~ (a | a)", sample(300)))


def test_tilting_reaches_the_moments():
    pool = tilted_pool(np.random.default_rng(0).gamma(8, 0.4, size=2000), 1.0, 1.8)
    assert [stats.skew(pool), stats.kurtosis(pool)] == pytest.approx([1.0, 1.8], abs=0.05)


@pytest.mark.parametrize("outlier", [0, 300])
def test_a_large_pool_is_the_same_whether_or_not_its_values_are_binned(outlier, monkeypatch):
    values = np.append(np.random.default_rng(0).gamma(8, size=50_000), 8 + outlier)
    values /= values.std()
    binned = tilted_pool(values, 1.0, 2.5)
    monkeypatch.setattr(tilting, "_POOL", len(values))
    assert np.abs(binned - tilted_pool(values, 1.0, 2.5)).mean() < 1e-3


def test_names_and_pairs():
    result = growth()
    assert (result.method, result.slopes) == ("reml", "gls")
    assert list(result.effects) == ["a", "x | a"]
    covariance, correlation = result.covariances["x | a", "a"], result.correlations["a", "x | a"]
    first, second = (each.moments[2].value for each in result.effects.values())
    assert correlation.value == pytest.approx(covariance.value / np.sqrt(first * second))
    assert -1 < correlation.conf_int(0.9999)[0] < correlation.conf_int(0.9999)[1] < 1
    assert ("x | a", "a") in result.covariances
    assert result.covariances.get(("a", "a")) is None
    x = sample(400, count=40).x
    added = np.mean(first + 2 * x * covariance.value + x**2 * second)
    assert result.icc.value == pytest.approx(added / (added + result.error.moments[2].value))


def test_every_form_of_output():
    result = growth()
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert record["correlations"][0]["between"] == ["a", "x | a"]
    assert record["covariances"][0]["value"] == result.covariances["a", "x | a"].value
    assert list(result.tidy().component[-2:]) == ["covariance", "correlation"]
    assert max(map(len, result.summary().splitlines())) <= 80
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    figure = result.plot(explain=False)
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == 6
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x + (x | a)", {"method": "efficient"}, r"\(x \| a\) has random slopes.*method reml"),
        ("y ~ (1 | a) + (1 | c)", {"method": "unbiased"}, "are crossed.*method reml"),
        ("y ~ 0 + x + (1 | a)", {"method": "cox_hall"}, "no intercept.*method reml"),
        ("y ~ x + (x | a)", {"orders": [5]}, "orders 2 to 4. Higher orders need another method"),
        ("y ~ x + (x | a)", {"variance": "asymptotic"}, "asymptotic"),
        ("y ~ (I(a > 5) | a)", {}, r"identify \(I\(a > 5\) \| a\).*constant within"),
        ("y ~ (x | row)", {}, r"identify \(x \| row\).*too few rows"),
        ("y ~ factor(c) + (1 | a) + (1 | c)", {}, r"identify \(1 \| c\).*fixed factor"),
        ("y ~ (factor(x > 1) || a)", {}, r"cannot be told from those of \(1 \| a\)"),
        ("y ~ (one | a)", {}, "'one' is constant"),
        ("y ~ (x | one)", {}, "only one group"),
        ("y ~ (factor(b) | c)", {}, "past the limit of 12"),
        ("a ~ (x | a)", {}, "almost exactly"),
        ("one ~ (x | a)", {}, "response is constant"),
        ("y ~ x + I(2 * x) + (x | a)", {}, "collinear"),
        ("y ~ (0 | a)", {}, "no columns"),
        ("y ~ (1 | a) + (x | a)", {}, "same groups an intercept"),
        ("y ~ (x | a + c)", {}, "does not name its groups"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_term_at_fault(formula, options, message):
    with pytest.raises(InputError, match=message):
        fit(formula, sample(150).assign(row=range(150)), **options)


def test_too_many_crossed_coefficients_are_refused_at_once():
    rows = np.arange(40_000)
    with pytest.raises(InputError, match="past the limit of 10,000"):
        fit("y ~ (1 | a) + (1 | b)", {"y": np.sin(rows), "a": rows // 3, "b": rows % 11_000})


def test_a_component_at_zero_has_no_shape_and_the_fit_says_so():
    data = sample(200)
    data["y"] -= data.groupby("c").y.transform("mean")
    result = fit("y ~ (1 | c)", data, method="reml")
    assert result.effect.moments[2].value == 0
    assert np.isnan([result.effect.skewness.value, result.effect.normality.p_value]).all()
    assert result.error.moments[2].value == pytest.approx(data.y.var())
    assert note_with("Singular fit", result)


def test_pairs_cannot_carry_the_guards_and_the_fit_says_what_it_assumes():
    result = fit_arrays(*grouped_data(0, [2] * 150), method="reml")
    assert note_with("At order 3 and 4, the shapes assume", result)
    assert np.isfinite(result.effect.excess_kurtosis.std_error)
    assert np.isnan(result.checks["spread"].p_value)


def test_two_groups_have_no_third_moment():
    result = fit_arrays(*grouped_data(1, [20] * 2, covariates=0), method="reml")
    assert np.isnan(result.effect.skewness.value)
    assert np.isfinite(result.error.skewness.value)


def test_an_intercept_far_outside_the_data_is_noted_and_the_advice_cures_it():
    data = sample(200).assign(year=lambda each: each.x + 2000)
    far = fit("y ~ year + (year | a)", data)
    assert "I(year - 2001" in note_with("far outside the data", far)
    near = fit("y ~ year + (I(year - 2001) | a)", data)
    assert not [note for note in near.notes if "far outside" in note]
    assert components(near)[1].skewness.value == pytest.approx(components(far)[1].skewness.value)


@pytest.mark.parametrize("fault", ["size", "spread", "spread_with_effect", "slopes"])
def test_each_check_finds_its_fault(fault):
    random = np.random.default_rng(0)
    sizes = random.integers(3, 12, 400)
    g = np.repeat(range(400), sizes)
    b, slope, errors = random.normal(size=400), random.normal(size=400), random.normal(size=len(g))
    x = random.normal(size=len(g)) + (b[g] if fault == "slopes" else 0)
    b += 0.3 * sizes * (fault == "size")
    errors *= {"spread": random.choice([0.5, 1.5], 400), "spread_with_effect": np.exp(0.2 * b)}.get(
        fault, np.ones(400)
    )[g]
    result = fit("y ~ x + (x | g)", {"y": b[g] + slope[g] * x + errors, "x": x, "g": g})
    failed = {name for name, test in result.checks.items() if test.p_value < 0.001}
    assert fault in failed <= {fault, "spread" if fault == "spread_with_effect" else fault}
    assert note_with(f"(the {fault} check,", result)


@pytest.mark.parametrize(
    ("sizes", "is_advised"), [([2, 2, 2, 60] * 40, True), ([6, 8] * 80, False)]
)
def test_another_method_points_to_reml_where_it_halves_a_standard_error(sizes, is_advised):
    random, g = np.random.default_rng(0), np.repeat(range(160), sizes)
    y = 0.2 * random.normal(size=160)[g] + random.normal(size=len(g))
    plain, weighted = (fit_arrays(y, None, g, method=x) for x in ("efficient", "reml"))
    gain = plain.effect.moments[2].std_error / weighted.effect.moments[2].std_error
    assert (gain > 2) == is_advised == any("times smaller" in x for x in plain.notes[:1])
