"""Checks of the model under reml: its guards' own estimates, and score tests for left-out terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lmm_moments.elimination import COLLINEAR, triangular_factor
from lmm_moments.estimation.common.design.layout import Layout
from lmm_moments.estimation.common.design.thinning import BlockThinner
from lmm_moments.estimation.common.diagnostics.noisy_group import (
    MIN_DEVIATIONS,
    from_medians,
    from_own_fits,
    noisiest_group,
)
from lmm_moments.estimation.common.estimators.support import FEWEST_GROUPS_TO_CHECK
from lmm_moments.estimation.common.inference.p_values import (
    UNSUPPORTED,
    chi_square_tail,
    one_sided,
    strongest,
    two_sided,
)
from lmm_moments.estimation.common.inference.standard_errors import std_error
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.estimators.cumulants import Cumulants
from lmm_moments.estimation.reml.estimators.families import Family
from lmm_moments.estimation.reml.estimators.system import Contrast
from lmm_moments.estimation.reml.inference.crossed_sums import CrossedSums
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.results.records import Test
from lmm_moments.samples import Floats


@dataclass(frozen=True)
class LevelTest:
    """One level's part of a check."""

    level: str
    test: Test


@dataclass(frozen=True)
class LevelTests:
    by_check: Mapping[str, list[LevelTest]]
    variance_per_mean: float
    """How fast the error's variance rises with the intercepts, in units of the error's sd."""

    @property
    def checks(self) -> dict[str, Test]:
        return {name: strongest(x.test for x in found) for name, found in self.by_check.items()}

    def worst_level(self, check: str) -> str:
        made = (each for each in self.by_check[check] if each.test.p_value >= 0)
        return min(
            made, key=lambda each: each.test.p_value, default=LevelTest("", UNSUPPORTED)
        ).level


@dataclass(frozen=True)
class _Guard:
    family: Family
    direction: int
    value: float
    z: float


def findings(cumulants: Cumulants, sums: Mapping[Groups, CrossedSums]) -> LevelTests:
    weighted = cumulants.weighted
    with_intercepts = [x.groups for x in weighted.design.terms if x.source.has_intercept]
    levels = [level for level in with_intercepts if level.count >= FEWEST_GROUPS_TO_CHECK]
    unequal = list(_guards(cumulants, sums, order=4, over_pairs=True))
    with_effects = list(_guards(cumulants, sums, order=3, over_pairs=False))
    # Further out, one outlier would disturb its whole inner group, and so look like many.
    innermost = weighted.design.innermost
    by_check = {
        "size": [LevelTest(level.name, _size(weighted, level)) for level in levels],
        "spread": [
            *(LevelTest(x.family.groups.name, one_sided(x.z)) for x in unequal),
            *(LevelTest(x.name, noisiest_group(_deviations(weighted, x))) for x in innermost),
        ],
        "spread_with_effect": [
            LevelTest(x.family.groups.name, two_sided(x.z)) for x in with_effects
        ],
        "slopes": [LevelTest(level.name, _slopes(weighted, level)) for level in levels],
    }
    return LevelTests(by_check, _variance_per_mean(weighted, with_effects))


def _guards(
    cumulants: Cumulants, sums: Mapping[Groups, CrossedSums], order: int, over_pairs: bool
) -> Iterator[_Guard]:
    places = [
        (family, direction)
        for family in cumulants.systems[order].families
        if family.is_guard and family.is_over_pairs == over_pairs
        if family.groups.count >= FEWEST_GROUPS_TO_CHECK
        for direction in range(len(family.directions))
    ]
    estimates = cumulants.estimates(order, [_one_tensor(*x) for x in places]) if places else []
    for (family, direction), estimate in zip(places, estimates, strict=True):
        own = sums[family.groups]
        error = std_error(estimate, own.n_independent, own)
        yield _Guard(family, direction, estimate.value, estimate.value / error)


def _variance_per_mean(weighted: Weighted, guards: list[_Guard]) -> float:
    """The slope of the error's variance on the random intercepts.

    A guard's cumulant is 3 times the covariance of its effect with the error's variance.
    """
    covariance = variance = 0.0
    for guard in guards:
        term = guard.family.term
        if term and term.source.has_intercept and guard.direction == 0:
            covariance += guard.value * guard.family.directions[0, 0] / 3
            variance += np.sum(weighted.roots[term][0] ** 2)
    return float(covariance / variance) if variance > 0 else 0.0


def _one_tensor(chosen: Family, at: int) -> Contrast:
    return lambda family: np.eye(len(chosen.directions))[at] if family is chosen else 0.0


def _deviations(weighted: Weighted, groups: Groups) -> Iterator[Floats]:
    """The residuals' distances from a robust fit of each group's own effects; thinned."""
    terms = [term for term in weighted.design.terms if term.groups is groups]
    slopes = [term.columns[:, int(term.source.has_intercept) :] for term in terms]
    columns = np.hstack([weighted.design.root_weights[:, None], *slopes])
    is_plain = columns.shape[1] == 1 and not np.ptp(columns)
    layout, thinner = Layout.of([groups.codes]), BlockThinner(len(groups.codes))
    for run in layout.runs(len(groups.codes)):
        rows = thinner.some_of(layout.rows_of(run))
        if rows.size and len(rows) >= columns.shape[1] + MIN_DEVIATIONS:
            values = weighted.residuals[rows]
            yield from_medians(values) if is_plain else from_own_fits(values, columns[rows])


def _size(weighted: Weighted, groups: Groups) -> Test:
    """Would the log of the group's size, as a covariate, explain the residuals?"""
    sizes = (groups.to_rows(np.log(groups.sizes)) * weighted.design.root_weights)[:, None]
    added = _unexplained(weighted, sizes / max(float(np.linalg.norm(sizes)), 1.0))
    if not added.size:
        return UNSUPPORTED
    direction = added[:, 0] * np.sign(added[:, 0] @ sizes[:, 0])
    return two_sided(float(direction @ weighted.residuals))


def _slopes(weighted: Weighted, groups: Groups) -> Test:
    """Mundlak's test as a score test: would the covariates' group means explain the residuals?"""
    basis = weighted.design.fixed.basis
    if not basis.size:
        return UNSUPPORTED
    roots = weighted.design.root_weights[:, None]
    means = roots * groups.to_rows(groups.total_of_products(roots, basis) / groups.total(roots**2))
    directions = _unexplained(weighted, means)
    degrees = directions.shape[1]
    if not degrees or groups.count <= 2 * degrees:
        return UNSUPPORTED
    statistic = float(np.sum((weighted.residuals @ directions) ** 2))
    return Test(statistic, chi_square_tail(statistic, degrees))


def _unexplained(weighted: Weighted, columns: Floats) -> Floats:
    """A basis for what the columns, of length at most 1, add to the fixed terms.

    Its products with the weighted residuals are uncorrelated and have variance 1.
    """
    left = weighted.design.fixed.net(columns)
    _, lengths, axes = np.linalg.svd(triangular_factor([left.T], left.shape[1]), False)
    added = left @ (axes[lengths > COLLINEAR].T / lengths[lengths > COLLINEAR])
    root = np.linalg.cholesky(added.T @ weighted.weights.apply(added))
    return added @ np.linalg.inv(root).T
