"""The paper's estimators: a kernel's average over the groups that are large enough."""

from functools import partial
from typing import ClassVar

import numpy as np

from lmm_moments.estimation.common.estimators.support import Support
from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.common.residuals.tails import Tails, keep_ends
from lmm_moments.estimation.nested.estimators.level import (
    OTHER_SCALE,
    Nested,
    hermite_variance,
    rounding_between,
)
from lmm_moments.estimation.nested.estimators.support import support_of_groups
from lmm_moments.estimation.nested.kernels import Kernel, Part, check_kernel, kernel_for
from lmm_moments.estimation.nested.residuals.levels import LevelResiduals
from lmm_moments.estimation.nested.residuals.reduction import Residuals
from lmm_moments.estimation.nested.residuals.summaries import rescaled
from lmm_moments.generated import MAX_ORDER
from lmm_moments.generated import normality as generated


class Average(Nested):
    part: ClassVar[Part]

    def __init__(self, residuals: LevelResiduals, inner: Nested | None, method: str) -> None:
        super().__init__(residuals, inner)
        self._method = method

    def kernel(self, order: int) -> Kernel:
        return kernel_for(self.part, order, self._method)

    def min_size(self, order: int) -> int:
        return self.kernel(order).min_size

    def moment(self, order: int) -> Linearized:
        return self.residuals.average(self.kernel(order))

    def variance_at(self, order: int) -> Linearized:
        return self.residuals.average(self.kernel(2), self.min_size(order))

    def rounding_error(self, order: int) -> float:
        kernel = self.kernel(order)
        pairs = (
            [kernel.value(rescaled(summaries, scale)) for scale in (1.0, OTHER_SCALE)]
            for _, summaries in self.residuals.centred_runs(kernel.min_size)
        )
        return rounding_between(order, pairs, self.level.count(kernel.min_size))


class ErrorAverage(Average):
    """The error's estimator: a kernel's mean over the innermost groups, weighted by size."""

    part = "error"

    def __init__(self, residuals: Residuals, method: str) -> None:
        super().__init__(residuals.levels[0], None, method)
        self._ends = residuals.error_ends
        self._supports: dict[int, Support] = {}

    def support(self, order: int) -> Support:
        level, min_size = self.level, self.min_size(order)
        if min_size not in self._supports:
            count, independent = level.count(min_size), level.n_independent(min_size)
            rows, all_rows = (int(level.total(lambda size: size, x)) for x in (min_size, 1))
            self._supports[min_size] = Support(count, independent, count, rows, all_rows)
        return self._supports[min_size]

    def _tails_of_values(self, min_size: int) -> Tails:
        sizes = self.level.sizes[self.level.first_of_size(min_size) :]
        return Tails.of(self._ends[min(int(sizes[0]), MAX_ORDER)], int(sizes.sum()))

    def _squared_variance(self, variance: Linearized) -> float:
        """The squared variance, estimated within groups as in Fisher's k-statistic."""
        return self.residuals.average(check_kernel("spread")).value

    def _null_variance(self, order: int, variance: float) -> float:
        of_kernel = getattr(generated, f"error_null_variance_{order}")
        return self.level.total(lambda size: size**2 * of_kernel(size, {2: variance}, {}), order)


class EffectAverage(Average):
    """An effect's estimator: a kernel's unweighted mean over groups, about the intercept."""

    part = "effect"
    inner: Nested

    def support(self, order: int) -> Support:
        return support_of_groups(self.level, self.min_size(order))

    def _tails_of_values(self, min_size: int) -> Tails:
        means = self.residuals.centred_means(self.level.first_of_size(min_size))
        return Tails.of(keep_ends(np.empty(0), means, len(means)), len(means))

    def _null_variance(self, order: int, variance: float) -> float:
        noise = self.inner.noise_for_parents(order)
        return self.level.total(partial(hermite_variance, order), order, noise, variance)
