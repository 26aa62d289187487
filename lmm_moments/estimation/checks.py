"""Checks of the model. Each holds its level whatever the laws of the effect and the error."""

from math import erfc, exp, lgamma, log, nan, sqrt

import numpy as np

from lmm_moments.estimation.kernels import check_kernel
from lmm_moments.estimation.linearized import Linearized
from lmm_moments.estimation.moments import Moments
from lmm_moments.estimation.normality import two_sided
from lmm_moments.results.records import Test
from lmm_moments.samples import Floats

MIN_GROUPS = 10

_UNSUPPORTED = Test(nan, nan)


def checks(moments: Moments) -> dict[str, Test]:
    return {
        "size": _size(moments),
        "spread": _spread(moments),
        "spread_with_effect": _spread_with_effect(moments),
        "slopes": _slopes(moments),
    }


def _size(moments: Moments) -> Test:
    """The covariance of a group's mean residual with its size."""
    sizes = moments.residuals.sizes
    if len(sizes) < MIN_GROUPS or sizes[0] == sizes[-1]:
        return _UNSUPPORTED
    # What the covariates of a whole group explain of its size has left the residuals already.
    centred = sizes - sizes.mean()
    unexplained = moments.regression.net_of_levels(centred)
    if unexplained @ unexplained < 1e-12 * (centred @ centred):
        return _UNSUPPORTED
    terms = unexplained * moments.residuals.centred_means(0)
    total = float(terms.sum())
    moments.subtract_fitting(terms, unexplained)
    return two_sided(_z(Linearized(total, terms), len(sizes)))


def _spread(moments: Moments) -> Test:
    """The variance, over groups, of the error's variance. It cannot be negative: one-sided."""
    kernel = check_kernel("spread")
    mean_variance = moments.moment("error", 2, kernel.min_size)
    z = _z(moments.average(kernel) - mean_variance * mean_variance, _count(moments, "spread"))
    return Test(z, erfc(z / sqrt(2)) / 2)


def _spread_with_effect(moments: Moments) -> Test:
    """The covariance of the effect with the group's error variance."""
    name = "spread_with_effect"
    return two_sided(_z(moments.average(check_kernel(name)), _count(moments, name)))


def _slopes(moments: Moments) -> Test:
    """Mundlak's test as a score test: do the covariates' group means explain the mean residuals?

    Only what the slopes within groups would leave counts, so either kind of slopes can be checked.
    """
    regression, scores = moments.regression, moments.residuals.scores
    means = regression.shared_directions()
    degrees, n_groups = means.shape
    if not degrees or n_groups < max(MIN_GROUPS, 2 * len(regression.names) + 1):
        return _UNSUPPORTED
    within = regression.within.whitening
    terms = means * regression.mean_residuals
    terms -= (means @ regression.covariate_means.T @ within) @ (within.T @ scores)
    return _chi_square(terms.sum(axis=1), terms @ terms.T)


def _count(moments: Moments, name: str) -> int:
    return moments.residuals.count(check_kernel(name).min_size)


def _z(estimate: Linearized, n_groups: int) -> float:
    error = estimate.std_error(n_groups)
    return estimate.value / error if n_groups >= MIN_GROUPS and error > 0 else nan


def _chi_square(total: Floats, covariance: Floats) -> Test:
    scale = np.sqrt(np.diag(covariance))
    if not scale.all():
        return _UNSUPPORTED
    z = total / scale
    solution, _, rank, _ = np.linalg.lstsq(covariance / np.outer(scale, scale), z, rcond=1e-12)
    statistic = float(z @ solution)
    return Test(statistic, _chi_square_tail(statistic, int(rank)))


def _chi_square_tail(statistic: float, degrees: int) -> float:
    """The finite series of the incomplete gamma function, which spares importing SciPy."""
    half = statistic / 2
    if half <= 0:
        return 1.0
    powers = (degrees / 2 - step for step in range(1, degrees // 2 + 1))
    series = sum(exp(power * log(half) - half - lgamma(power + 1)) for power in powers)
    return min(series + (erfc(sqrt(half)) if degrees % 2 else 0.0), 1.0)
