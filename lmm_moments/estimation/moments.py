"""Average the generated kernels over groups, and follow each group's influence."""

from math import nan

import numpy as np

from lmm_moments.estimation.kernels import Kernel, kernel_for
from lmm_moments.estimation.linearized import Linearized
from lmm_moments.estimation.options import COMPONENTS
from lmm_moments.estimation.regression import Regression
from lmm_moments.estimation.residuals import Residuals
from lmm_moments.samples import Floats

_CANCELLED = 1e-13
"""An effect variance below this share of the error's is what rounding leaves of zero."""


class Moments:
    """The moment estimates of one sample, in the residuals' units, each made on first use."""

    def __init__(self, regression: Regression, residuals: Residuals, method: str) -> None:
        self.regression, self.residuals, self.method = regression, residuals, method
        # Row 0 is each group's influence on the fitted value at the centre; the rest, on slopes.
        self._fit_influence = np.vstack(
            [
                regression.mean_residuals / len(residuals.sizes),
                regression.slope_influence(residuals.scores),
            ]
        )
        self._made: dict[tuple[str, int, int], Linearized] = {}

    def coefficients(self) -> list[Linearized]:
        """The intercept and the slopes, in the data's units."""
        intercept = np.append(1, -self.regression.centre[:-1]) @ self._fit_influence
        influences = [intercept, *self._fit_influence[1:]]
        return list(map(Linearized, self.regression.coefficients.tolist(), influences))

    def min_size(self, component: str, order: int) -> int:
        return kernel_for(component, order, self.method).min_size

    def n_groups(self, component: str, order: int) -> int:
        sizes = self.residuals.sizes
        return len(sizes) - self.residuals.first_of_size(self.min_size(component, order))

    def moment(self, component: str, order: int, min_size: int = 0) -> Linearized:
        """From the groups that are large enough for the order, and have `min_size` rows."""
        kernel = kernel_for(component, order, self.method)
        first = self.residuals.first_of_size(max(min_size, kernel.min_size))
        if (component, order, first) not in self._made:
            estimate = self._average(kernel, first)
            if kernel.correction:
                lower = {
                    each: {k: self.moment(each, k) for k in range(2, order - 1)}
                    for each in COMPONENTS
                }
                estimate -= kernel.correction(**lower)
            self._made[component, order, first] = estimate
        return self._made[component, order, first]

    def variance(self, component: str, min_size: int = 0) -> Linearized | None:
        """The component's variance, if it is positive."""
        variance = self.moment(component, 2, min_size)
        floor = _CANCELLED * self.moment("error", 2, min_size).value
        return variance if variance.value > floor else None

    def standardized(self, component: str, order: int) -> Linearized | None:
        """The moment over a power of the variance, both from the same groups."""
        variance = self.variance(component, self.min_size(component, order))
        return variance and self.moment(component, order) * variance ** (-order / 2)

    def rounding_error(self, component: str, order: int) -> float:
        """How far the estimate moves when it is worked out in other units, three times smaller."""
        kernel = kernel_for(component, order, self.method)
        first = self.residuals.first_of_size(kernel.min_size)
        difference = np.zeros(len(self.residuals.sizes))
        for groups, size, m in self.residuals.chunks(first):
            tripled = {r: moment * 3.0**r for r, moment in m.items()}
            difference[groups] = kernel.value(size, tripled) / 3.0**order - kernel.value(size, m)
        return float(np.abs(difference).sum()) / max(len(difference) - first, 1)

    def _average(self, kernel: Kernel, first: int) -> Linearized:
        sizes = self.residuals.sizes
        if first == len(sizes):
            return Linearized(nan, np.full(len(sizes), nan))
        total_weight = sizes[first:].sum() if kernel.by_row else len(sizes) - first
        values = np.zeros(len(sizes))
        gradient = np.zeros(len(self._fit_influence))
        total, weights = 0.0, []
        for groups, size, m in self.residuals.chunks(first):
            weight = (size if kernel.by_row else 1) / total_weight
            values[groups] = kernel.value(size, m)
            total += (values[groups] * weight).sum()
            weights.append((groups, weight))
            if kernel.slope:
                gradient += self._gradient(kernel.slope(size, m) * weight, groups)
        for groups, weight in weights:
            values[groups] = (values[groups] - total) * weight
        if kernel.slope:
            values -= (gradient / 2.0**self.residuals.exponent) @ self._fit_influence
        return Linearized(float(total), values)

    def _gradient(self, slopes: Floats, groups: slice) -> Floats:
        """The fit moves a kernel through the group's mean residual.

        It moves the deviations from that mean too, but the kernel is symmetric in the rows and the
        centred covariates sum to zero, so that part has mean zero and is of second order.
        """
        return np.append(slopes.sum(), self.regression.covariate_means[:, groups] @ slopes)
