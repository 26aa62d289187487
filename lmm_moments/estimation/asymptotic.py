"""Standard errors from the paper's limit variances, Theorems 2.1 to 2.4. They need large groups."""

from math import nan, sqrt

import numpy as np

from lmm_moments.estimation.kernels import limit_for
from lmm_moments.estimation.moments import Moments
from lmm_moments.estimation.regression import Regression
from lmm_moments.generated import Method

_NAMES = ("error", "effect")


class Limits:
    """A limit variance of order k holds moments up to 2k.

    Each is the efficient estimate or, where fewer than half the groups are large enough for that,
    the `cox_hall` one.
    """

    def __init__(self, regression: Regression, moments: Moments) -> None:
        self._regression, self._moments = regression, moments
        self._from_pairs = Moments(moments.residuals, Method.cox_hall)
        self._sizes = regression.top.tier.sizes

    def coefficient_errors(self) -> list[float]:
        regression, unit = self._regression, 4.0**self._moments.residuals.exponent
        error, effect = (self._moments.moment(each, 2).value * unit for each in range(2))
        within, between = regression.within.whitening, regression.top.whitening
        at_zero = 1 / len(self._sizes) + np.sum((regression.centre[:-1] @ between) ** 2)
        slopes = error * (within**2).sum(axis=1) + effect * (between**2).sum(axis=1)
        return [_root(variance) for variance in (effect * at_zero, *slopes)]

    def moment_error(self, component: int, order: int) -> float:
        gamma = self._gamma(component, 2 * order)
        return self._error(limit_for(_NAMES[component], "variance", order)(gamma), component, order)

    def standardized_error(self, component: int, order: int) -> float:
        gamma = self._gamma(component, 2 * order)
        if not gamma[2] > 0:
            return nan
        slope = order / 2 * gamma[order] / gamma[2]
        variance = (
            limit_for(_NAMES[component], "variance", order)(gamma)
            - 2 * slope * limit_for(_NAMES[component], "covariance", order)(gamma)
            + slope**2 * limit_for(_NAMES[component], "variance", 2)(gamma)
        )
        return self._error(variance / gamma[2] ** order, component, order)

    def _gamma(self, component: int, highest: int) -> dict[int, float]:
        middle = np.median(self._sizes)
        return {
            k: (self._moments if k <= middle else self._from_pairs).moment(component, k).value
            for k in range(2, highest + 1)
        }

    def _error(self, limit: float, component: int, order: int) -> float:
        kernel = self._moments.kernel(component, order)
        sizes = self._sizes[self._sizes >= kernel.min_size]
        return _root(limit / (sizes.sum() if kernel.by_row else len(sizes))) if len(sizes) else nan


def _root(variance: float) -> float:
    return sqrt(variance) if variance >= 0 else nan
