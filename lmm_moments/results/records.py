"""The parts of a result."""

from dataclasses import dataclass, field
from math import exp, expm1, inf, log1p
from numbers import Real
from statistics import NormalDist
from typing import Self

from lmm_moments.errors import InputError


def _quantile(level: float) -> float:
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise InputError(f"level lies between 0 and 1, such as 0.95; got {level!r}")
    return -NormalDist().inv_cdf((1 - level) / 2)


Z95 = _quantile(0.95)


@dataclass(frozen=True)
class Estimate:
    """A figure and its standard error, from `n_groups` groups. NaN where there is none."""

    value: float
    std_error: float
    n_groups: int
    _stretch: tuple[float, float] = field(default=(1.0, 1.0), repr=False, compare=False)
    """How many times as far as Wald's the interval reaches, below and above."""

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The value, give or take a normal quantile times the error; further if it is extended."""
        below, above = (_quantile(level) * self.std_error * each for each in self._stretch)
        return self.value - below, self.value + above


@dataclass(frozen=True)
class Share(Estimate):
    """A share of the total variance. Its interval is made for `-log(1 - share)`."""

    @classmethod
    def from_log_ratio(cls, ratio: Estimate) -> Self:
        error = ratio.std_error * exp(-ratio.value)
        return cls(-expm1(-ratio.value), error, ratio.n_groups, ratio._stretch)

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        if self.value >= 1:
            return Estimate(self.value, 0.0, self.n_groups).conf_int(level)
        error = self.std_error / (1 - self.value)
        ratio = Estimate(-log1p(-self.value), error, self.n_groups, self._stretch)
        low, high = (-inf if end < -700 else -expm1(-end) for end in ratio.conf_int(level))
        return max(low, 0.0) if self.value >= 0 else low, high


@dataclass(frozen=True)
class Test:
    """A statistic, a z unless its test says otherwise, and its p-value."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class Normality:
    """The joint test, a chi-square on 2 degrees of freedom, and its two parts."""

    statistic: float
    p_value: float
    skewness: Test
    kurtosis: Test


@dataclass(frozen=True)
class Component:
    """What is estimated of the law of the effect, or of the error."""

    moments: dict[int, Estimate]
    skewness: Estimate
    excess_kurtosis: Estimate
    normality: Normality
