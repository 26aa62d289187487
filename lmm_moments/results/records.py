"""The parts of a result."""

from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist

from lmm_moments.errors import InputError


@dataclass(frozen=True)
class Estimate:
    """A figure and its standard error, from `n_groups` groups. NaN where there is none."""

    value: float
    std_error: float
    n_groups: int

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The Wald interval: the value, give or take a normal quantile times the error."""
        if not (isinstance(level, Real) and 0 < float(level) < 1):
            raise InputError(f"level lies between 0 and 1, such as 0.95; got {level!r}")
        margin = -NormalDist().inv_cdf((1 - level) / 2) * self.std_error
        return self.value - margin, self.value + margin


@dataclass(frozen=True)
class Test:
    """A z statistic and its two-sided p-value."""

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
