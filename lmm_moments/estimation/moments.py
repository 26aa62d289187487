"""Average the generated kernels over groups, and follow each group's influence."""

from math import nan

import numpy as np

from lmm_moments.estimation.kernels import Kernel, kernel_for
from lmm_moments.estimation.linearized import Linearized
from lmm_moments.estimation.options import COMPONENTS
from lmm_moments.estimation.regression import Regression
from lmm_moments.estimation.residuals import Residuals
from lmm_moments.estimation.tails import Tails
from lmm_moments.generated.units import Unit
from lmm_moments.samples import Floats

_CANCELLED = 1e-13
"""An effect variance below this share of the error's is what rounding leaves of zero."""


class Moments:
    """The moment estimates of one sample, in the residuals' units, each made on first use."""

    def __init__(self, regression: Regression, residuals: Residuals, method: str) -> None:
        self.regression, self.residuals, self.method = regression, residuals, method
        self._fit_influence = regression.influence(residuals.scores)
        self._made: dict[tuple[Kernel, int], Linearized] = {}

    def coefficients(self) -> list[Linearized]:
        """The intercept and the slopes, in the data's units."""
        intercept = np.append(1, -self.regression.centre[:-1]) @ self._fit_influence
        influences = [intercept, *self._fit_influence[1:]]
        return list(map(Linearized, self.regression.coefficients.tolist(), influences))

    def min_size(self, component: str, order: int) -> int:
        return kernel_for(component, order, self.method).min_size

    def n_groups(self, component: str, order: int) -> int:
        return self.residuals.count(self.min_size(component, order))

    def tails(self, component: str, order: int) -> Tails:
        return self.residuals.tails(component, self.min_size(component, order))

    def moment(self, component: str, order: int, min_size: int = 0) -> Linearized:
        """From the groups that are large enough for the order, and have `min_size` rows."""
        return self.average(kernel_for(component, order, self.method), min_size)

    def variance(self, component: str, min_size: int = 0) -> Linearized | None:
        """The component's variance, if it is positive."""
        variance = self.moment(component, 2, min_size)
        floor = _CANCELLED * self.moment("error", 2, min_size).value
        return variance if variance.value > floor else None

    def rounding_error(self, component: str, order: int) -> float:
        """How far the estimate moves when it is worked out in other units, three times smaller."""
        kernel = kernel_for(component, order, self.method)
        first = self.residuals.first_of_size(kernel.min_size)
        difference = np.zeros(len(self.residuals.sizes))
        for groups, unit in self.residuals.chunks(first):
            m, c = ({r: x * 3.0**r for r, x in each.items()} for each in (unit.m, unit.c))
            tripled = Unit(unit.size, 3 * unit.mean, m, c)
            difference[groups] = kernel.value(tripled) / 3.0**order - kernel.value(unit)
        return float(np.abs(difference).sum()) / max(len(difference) - first, 1)

    def average(self, kernel: Kernel, min_size: int = 0) -> Linearized:
        """The kernel's mean over the groups that count, once they are centred on themselves."""
        first = self.residuals.first_of_size(max(min_size, kernel.min_size))
        if (kernel, first) not in self._made:
            estimate = self._average(kernel, first)
            if kernel.correction:
                orders = range(2, kernel.order - 1)
                lower = {each: {k: self.moment(each, k) for k in orders} for each in COMPONENTS}
                estimate -= kernel.correction(**lower)
            self._made[kernel, first] = estimate
        return self._made[kernel, first]

    def _average(self, kernel: Kernel, first: int) -> Linearized:
        sizes = self.residuals.sizes
        if first == len(sizes):
            return Linearized(nan, np.full(len(sizes), nan))
        total_weight = sizes[first:].sum() if kernel.by_row else len(sizes) - first
        values, slopes = np.zeros(len(sizes)), np.empty(len(sizes))
        total, weights = 0.0, []
        for groups, unit in self.residuals.chunks(first):
            weight = (unit.size if kernel.by_row else 1) / total_weight
            values[groups] = kernel.value(unit)
            total += (values[groups] * weight).sum()
            weights.append((groups, weight))
            if kernel.slope:
                np.multiply(kernel.slope(unit), weight, out=slopes[groups])
        for groups, weight in weights:
            values[groups] -= total
            values[groups] *= weight
        if kernel.slope:
            self.subtract_fitting(values, slopes[first:])
        return Linearized(float(total), values)

    def subtract_fitting(self, influence: Floats, slopes: Floats) -> None:
        """Allow for the slopes and the centring, in a statistic of the last `len(slopes)` groups.

        `slopes` are its derivatives in their mean residuals, and are used up. The fit moves the
        deviations from those means too, but a kernel is symmetric in the rows and the centred
        covariates sum to zero, so that part has mean zero and is of second order.
        """
        first, share = len(influence) - len(slopes), slopes.mean()
        influence[first:] -= share * self.residuals.centred_means(first)
        slopes -= share
        gradient = self.regression.covariate_means[:, first:] @ slopes
        influence -= (gradient / 2.0**self.residuals.exponent) @ self._fit_influence[1:]
