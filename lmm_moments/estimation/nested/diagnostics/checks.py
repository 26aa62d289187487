"""Checks of the model in a nest. Each holds its level whatever the components' distributions."""

from math import isnan, nan, sqrt

import numpy as np

from lmm_moments.elimination import COLLINEAR, eliminate, triangular_factor
from lmm_moments.estimation.common.diagnostics.noisy_group import from_medians, noisiest_group
from lmm_moments.estimation.common.estimators.support import FEWEST_GROUPS_TO_CHECK
from lmm_moments.estimation.common.inference.p_values import (
    UNSUPPORTED,
    chi_square,
    one_sided,
    strongest,
    two_sided,
)
from lmm_moments.estimation.common.inference.standard_errors import std_error
from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.nested.kernels import check_kernel, kernel_for
from lmm_moments.estimation.nested.regression.within import LevelRegression, Regression
from lmm_moments.estimation.nested.residuals.levels import LevelResiduals
from lmm_moments.estimation.nested.residuals.reduction import Residuals
from lmm_moments.estimation.nested.residuals.summaries import runs
from lmm_moments.results.records import Test
from lmm_moments.samples import Floats


def checks(regression: Regression, residuals: Residuals) -> dict[str, Test]:
    innermost = residuals.levels[0]
    noisiest = noisiest_group(map(from_medians, residuals.some_deviations))
    return {
        "size": strongest(map(two_sided, size_statistics(regression, residuals).values())),
        "spread": strongest([_spread(innermost), noisiest]),
        "spread_with_effect": _spread_with_effect(innermost),
        "slopes": _slopes(regression, residuals.scores),
    }


def size_statistics(regression: Regression, residuals: Residuals) -> dict[str, float]:
    """The z of each level that supports the check, by its name."""
    pairs = zip(regression.between, residuals.levels, strict=True)
    found = {groups.level.name: _size(among, groups) for among, groups in pairs}
    return {name: z for name, z in found.items() if not isnan(z)}


def _size(regression: LevelRegression, groups: LevelResiduals) -> float:
    """The z statistic for the covariance of a group's mean residual and size, among siblings."""
    level, sizes = groups.level, groups.level.sizes
    if level.n_outermost < FEWEST_GROUPS_TO_CHECK or sizes[0] == sizes[-1]:
        return nan
    if level.above:
        centred = sizes - (level.by_parent(sizes) / level.above.sizes).take(level.parents)
        means, degrees = groups.deviations, len(sizes) - level.n_parents
    else:
        centred, means, degrees = sizes - sizes.mean(), groups.centred_means(0), len(sizes)
    # What the covariates of a whole group explain of its size has left the residuals already.
    unexplained = regression.net(centred)
    if unexplained @ unexplained <= 1e-12 * (centred @ centred):
        return nan
    terms = unexplained * means
    total = Linearized(float(terms.sum()), groups.net_of_fitting(terms, unexplained, first=0))
    robust = std_error(total, level.n_outermost)
    # If few groups differ in size, a skewed effect often makes the robust error too small.
    pooled = sqrt(unexplained @ unexplained * (means @ means) / degrees)
    return total.value / max(robust, pooled) if robust > 0 else nan


def _spread(groups: LevelResiduals) -> Test:
    """A one-sided test that the error's variance is the same in every group."""
    of_square = check_kernel("spread")
    mean = groups.average(kernel_for("error", 2), of_square.min_size)
    variance = groups.average(of_square) - mean * mean
    return one_sided(_z(variance, groups.level.n_independent(of_square.min_size)))


def _spread_with_effect(groups: LevelResiduals) -> Test:
    """Test that the effect is uncorrelated with the group's error variance."""
    kernel = check_kernel("spread_with_effect")
    return two_sided(_z(groups.average(kernel), groups.level.n_independent(kernel.min_size)))


def _slopes(regression: Regression, scores: Floats) -> Test:
    """Mundlak's test as a score test: do the covariates' group means explain the mean residuals?

    The scores are adjusted to the within-group coefficients, so the test also holds after GLS.
    """
    top, *further_in = reversed(regression.between)
    if further_in:
        return UNSUPPORTED
    means, within = top.level.deviations, regression.within.whitening
    directions, with_covariates = _shared_directions(regression)
    degrees, n_groups = len(directions), len(top.residuals)
    if not degrees or n_groups < max(FEWEST_GROUPS_TO_CHECK, 2 * len(regression.names) + 1):
        return UNSUPPORTED
    adjustment = with_covariates @ within @ within.T
    total, products = np.zeros(degrees), np.zeros((degrees, degrees))
    for run in runs(top.level.sizes, 0):
        terms = directions @ means[:-1, run] * top.residuals[run] - adjustment @ scores[:, run]
        total += terms.sum(axis=1)
        products += terms @ terms.T
    return chi_square(total, products)


def _shared_directions(regression: Regression) -> tuple[Floats, Floats]:
    """The combinations of the covariates that vary both within and between groups.

    Their group means are orthonormal. Also give those means' products with the covariates' means.
    """
    top, n_groups = regression.top, len(regression.top.residuals)
    # A few columns with the cross products of all the groups' means stand in for those.
    means = triangular_factor([top.level.deviations], len(regression.centre)).T
    chosen = np.append(regression.within.independent, True)  # `eliminate` wants a response last
    lengths = np.hypot.reduce(means[chosen], axis=1)
    noise = regression.noise[chosen] * sqrt(n_groups) + COLLINEAR * lengths
    unfitted = np.eye(len(means))[chosen]
    unfitted[:, :-1] -= means[chosen] @ (means[:-1].T @ top.whitening) @ top.whitening.T
    directions = eliminate([unfitted @ means], noise).whitening.T @ unfitted[:-1, :-1]
    return directions, directions @ means[:-1] @ means[:-1].T


def _z(estimate: Linearized, n_groups: int) -> float:
    error = std_error(estimate, n_groups)
    return estimate.value / error if n_groups >= FEWEST_GROUPS_TO_CHECK and error > 0 else nan
