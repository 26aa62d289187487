"""What the estimators of one level of a nest have in common."""

from abc import abstractmethod
from collections.abc import Iterable
from math import isnan, nan, sqrt
from typing import Any

import numpy as np

from lmm_moments.estimation.common.estimators.base import CANCELLED, Scored
from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.common.residuals.tails import Tails
from lmm_moments.estimation.nested.residuals.levels import LevelResiduals
from lmm_moments.generated import normality as generated
from lmm_moments.results.records import NORMAL_KURTOSIS
from lmm_moments.samples import Floats

MIN_OUTERMOST, MIN_INNER = 5, 12
"""The fewest values for a test of normality: of the outermost effect, and of other components."""

OTHER_SCALE = 3.0
"""A rescaling that reveals rounding error. It is not a power of two, so rounding differs."""


class Nested(Scored):
    """An estimator in a nest. `residuals` are its level's, or the innermost for the error."""

    def __init__(self, residuals: LevelResiduals, inner: "Nested | None") -> None:
        self.residuals, self.level, self.inner = residuals, residuals.level, inner
        self._tails: dict[int, Tails] = {}

    @abstractmethod
    def min_size(self, order: int) -> int: ...

    @abstractmethod
    def _tails_of_values(self, min_size: int) -> Tails: ...

    @abstractmethod
    def _null_variance(self, order: int, variance: float) -> float:
        """The variance of the sum of scores, if the component is normal with this variance."""

    def tails(self, order: int) -> Tails | None:
        count = self.support(order).n_groups
        if count < 2:
            return None
        if count not in self._tails:
            self._tails[count] = self._tails_of_values(self.min_size(order))
        return self._tails[count]

    def negligible_variance(self) -> float:
        if not self.inner:
            return 0.0
        inner = self.inner.moment(2).value
        return self.inner.negligible_variance() + (0.0 if isnan(inner) else CANCELLED * abs(inner))

    def normal_z(self, order: int) -> float:
        support = self.support(order)
        is_outermost = self.inner and not self.level.above
        if support.is_thin or support.n_values < (MIN_OUTERMOST if is_outermost else MIN_INNER):
            return nan
        if not (variance := self.positive_variance_at(order)):
            return nan
        cumulant = self.moment(order).value
        if order == 4:
            cumulant -= NORMAL_KURTOSIS * self._squared_variance(variance)
        return cumulant / self.normal_sd(order)

    def normal_sd(self, order: int) -> float:
        variance = self._null_variance(order, self.variance_at(order).value)
        return sqrt(variance) / self.support(order).n_values

    def _squared_variance(self, variance: Linearized) -> float:
        return variance.value**2

    def noise_for_parents(self, order: int) -> Floats | float:
        """For each group of the next level out, the mean variance of a child's mean."""
        if not (self.inner and self.level.above):  # the children are rows
            return self.variance_at(order).value
        effect = np.fmax(self.moment(2).value, 0)
        noise = np.nan_to_num(self.inner.noise_for_parents(2))
        of_means = generated.effect_null_variance_1(self.level.sizes, {2: noise}, {2: effect})
        return self.level.by_parent(of_means) / self.level.above.sizes


def hermite_variance(order: int, sizes: Floats, noise: Any, variance: Any) -> Floats:
    """The null variance of the statistic whose mean, given the effect, is a Hermite polynomial."""
    return getattr(generated, f"effect_null_variance_{order}")(sizes, {2: noise}, {2: variance})


def rounding_between(order: int, pairs: Iterable[list[Floats]], count: int) -> float:
    """The mean absolute difference between values computed as usual and at `OTHER_SCALE`."""
    total = sum(np.abs(other / OTHER_SCALE**order - usual).sum() for usual, other in pairs)
    return float(total) / max(count, 1)
