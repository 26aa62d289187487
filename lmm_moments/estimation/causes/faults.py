"""The tests of what a model may lack: one function for each kind of fault."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from lmm_moments.estimation.causes import pictures, remedies
from lmm_moments.estimation.causes.models import Model
from lmm_moments.estimation.causes.patterns import Diagonal, Effects, Neighbours
from lmm_moments.estimation.causes.scores import Scores
from lmm_moments.estimation.causes.suspects import Suspect
from lmm_moments.estimation.causes.variables import (
    MOST_LEVELS,
    Contrast,
    columns_of,
    contrasts_of,
    is_constant_within,
    ranks_of,
)
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.samples import Indices, codes_of

FITTED_VALUE = "fitted value"
_DECAYING = {lag: 0.7 ** (lag - 1) for lag in range(1, 6)}
"""Correlations by lag, relative to the first. One lag alone takes a strong AR(1) for a slope."""
_FEWEST_ROWS, _FEWEST_GROUPS = 10, 5
"""On each side of a contrast of variances."""


def curves(model: Model, scores: Scores) -> Iterator[Suspect]:
    design = model.weighted.design
    for x in (each for each in model.covariates if not each.levels):
        centred = x.values - x.values.mean()
        is_a_fixed_term = not scores.of_column(centred * design.root_weights)
        if is_a_fixed_term and (score := scores.of_column(centred**2 * design.root_weights)):
            yield Suspect(
                "curve",
                x.name,
                2 * score.tail,
                2 * score.z**2,  # a missing curve fakes other faults, and they seldom fake it
                f"The response curves with {x.name}",
                partial(pictures.residuals_against, model, x.name, x.values),
                partial(remedies.with_square, model.sample, x.name),
            )


def slopes(model: Model, scores: Scores) -> Iterator[Suspect]:
    for level in model.weighted.design.levels:
        for x in model.covariates:
            if is_constant_within(x.values, level) or len(x.levels) > MOST_LEVELS:
                continue
            patterns = partial(_slope, level.name, x.name)
            (pattern,) = patterns(model)
            if not _has_slope(model, pattern) and (score := scores.of_pattern(pattern)):
                yield Suspect(
                    "slope",
                    x.name,
                    score.tail if score.z > 0 else 1.0,
                    score.z**2,
                    f"The effect of {x.name} differs between the groups of {level.name}",
                    partial(pictures.lines_by_group, model, level, x),
                    partial(remedies.with_slope, model.sample, level.name, x.name),
                    "These data cannot fit that random slope.",
                    patterns,
                )


def _slope(level: str, name: str, model: Model) -> list[Effects]:
    columns = columns_of(model.covariate(name)) * model.weighted.design.root_weights[:, None]
    return [Effects.independent(model.level(level), columns)]


def _has_slope(model: Model, slope: Effects) -> bool:
    """A slope that the user made independent of the intercept is not missing."""
    design, columns = model.weighted.design, slope.columns
    own = np.column_stack(
        [design.root_weights, *(x.columns for x in design.terms if x.groups is slope.groups)]
    )
    left = columns - own @ np.linalg.lstsq(own, columns, rcond=None)[0]
    return bool(np.linalg.norm(left) < 1e-6 * np.linalg.norm(columns))


def serial_correlations(model: Model, scores: Scores) -> Iterator[Suspect]:
    for level in (x for x in model.weighted.design.innermost if x.sizes.max() > 2):
        for variable, rows in _orders_in_time(model, level).items():
            order = f"the order of {variable}" if variable else "the order of the input"
            for by_lag in ({1: 1.0}, _DECAYING):
                if score := scores.of_pattern(Neighbours(level, rows, by_lag)):
                    how = "correlated" if score.z > 0 else "negatively correlated"
                    yield Suspect(
                        "serial",
                        variable,
                        2 * score.tail,
                        score.z**2,
                        f"Within {level.name}, errors that are neighbours in {order} are {how}",
                        partial(pictures.neighbours, model, level, rows),
                        advice="We cannot fit that; nlme's lme can, with corAR1. Until then, the "
                        "shapes and the coefficients' intervals may be wrong.",
                        patterns=partial(_each_lag, level.name, variable),
                    )


def _orders_in_time(model: Model, level: Groups) -> dict[str | None, Indices]:
    """The distinct orders of the rows: by each covariate that has few ties, and as they came."""
    orders: dict[str | None, Indices] = {}
    for name in (*(x.name for x in model.covariates if not x.levels), None):
        rows, times = _in_order(model, level, name)
        are_tied = np.diff(times)[np.diff(level.codes[rows]) == 0] == 0
        if are_tied.mean() < 0.25 and not any(np.array_equal(rows, x) for x in orders.values()):
            orders[name] = rows
    return orders


def _in_order(model: Model, level: Groups, name: str | None) -> tuple[Indices, NDArray[Any]]:
    """The rows, group by group, and their times. The default time is the place in the input."""
    times = model.covariate(name).values if name else model.weighted.design.order
    rows = np.argsort(level.codes * len(times) + codes_of([times]), kind="stable")
    return rows, times[rows]


def _each_lag(level: str, name: str | None, model: Model) -> list[Neighbours]:
    rows, _ = _in_order(model, model.level(level), name)
    return [Neighbours(model.level(level), rows, {lag: 1.0}) for lag in _DECAYING]


def error_variances(model: Model, scores: Scores) -> Iterator[Suspect]:
    for x in model.covariates:
        for contrast in contrasts_of(x, x.values, _FEWEST_ROWS):
            patterns = partial(_error_variance, contrast)
            if score := scores.of_pattern(*patterns(model)):
                yield Suspect(
                    "error_spread",
                    x.name,
                    2 * score.tail,
                    score.z**2,
                    f"The error's variance {contrast.trend(score.z)}",
                    partial(pictures.sizes_against, model.error.values, x, x.values),
                    partial(remedies.with_weights, model, x.name),
                    "In R, give nlme's lme a variance function such as varIdent.",
                    patterns,
                )
    if len(model.covariates) > 1 and (score := scores.of_pattern(*_variance_with_the_fit(model))):
        yield Suspect(
            "error_spread",
            FITTED_VALUE,
            2 * score.tail,
            score.z**2,
            f"The error's variance {'rises' if score.z > 0 else 'falls'} with the fitted value",
            partial(pictures.sizes_against_the_fit, model),
            advice="In R, give nlme's lme the variance function varPower or varExp.",
            patterns=_variance_with_the_fit,
        )


def _error_variance(contrast: Contrast, model: Model) -> list[Diagonal]:
    return [Diagonal(contrast.of(model.covariate(contrast.covariate.name).values))]


def _variance_with_the_fit(model: Model) -> list[Diagonal]:
    return [Diagonal(ranks_of(model.marginal_fit))]


def effect_variances(model: Model, scores: Scores) -> Iterator[Suspect]:
    for effect in model.effects:
        term, column = effect.place
        if not (term and term.source.has_intercept and column == 0):
            continue
        level = term.groups
        for x in (each for each in model.covariates if is_constant_within(each.values, level)):
            by_group = x.values[level.first_rows]
            for contrast in contrasts_of(x, by_group, _FEWEST_GROUPS):
                patterns = partial(_effect_variance, level.name, contrast)
                if score := scores.of_pattern(*patterns(model)):
                    yield Suspect(
                        "effect_spread",
                        x.name,
                        2 * score.tail,
                        score.z**2,
                        f"The variance of the {level.name} effect {contrast.trend(score.z)}",
                        partial(pictures.sizes_against, effect.values, x, by_group, "BLUP"),
                        partial(
                            remedies.with_more_variance, model.sample, level.name, contrast, score.z
                        ),
                        f"Cut {x.name} into a few classes, and fit each separately.",
                        patterns,
                    )


def _effect_variance(level: str, contrast: Contrast, model: Model) -> list[Effects]:
    groups, intercept = model.level(level), model.weighted.design.root_weights[:, None]
    scales = contrast.of(model.covariate(contrast.covariate.name).values[groups.first_rows])
    return [Effects(groups, intercept, np.ones((1, 1)), scales)]


def scales(model: Model, scores: Scores) -> Iterator[Suspect]:
    """Does the error's variance rise with the fixed part of the mean, with the effects, or both?

    A skewed error moves its own group's BLUP, so the effects' part is the fit's own check, which
    allows for that. The strength is found later, from the fit on the other scale.
    """
    sample = model.sample
    if sample.y.min() < 0 or sample.provenance.offset is not None:
        return
    zs = [model.result.checks["spread_with_effect"].statistic]
    if sample.names and (score := scores.of_pattern(*_variance_with_the_fit(model))):
        zs.append(np.sign(score.z) * -ndtri(max(score.tail, 1e-300)))
    if zs := [z for z in zs if not np.isnan(z)]:
        zs += [sum(zs) / np.sqrt(2)] * (len(zs) - 1)
        formula = sample.provenance.formula
        yield Suspect(
            "scale",
            formula.response if formula else "y",
            len(zs) * float(ndtr(-max(zs))),
            0.0,
            "The error's variance rises with the mean, and another scale fits better",
            partial(pictures.sizes_against_the_fit, model),
        )


TESTS = {
    "a missing curve": curves,
    "a missing random slope": slopes,
    "serial correlation": serial_correlations,
    "an error variance that follows a covariate": error_variances,
    "an effect's variance that follows one": effect_variances,
    "the response's scale": scales,
}
