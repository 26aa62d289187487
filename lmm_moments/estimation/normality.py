"""Tests that one component is normal, valid whatever the law of the other.

Each test sums a score over groups and divides by its standard deviation under the null. The scores
for skewness and kurtosis are then uncorrelated, so their squares add to a chi-square on 2 degrees.
"""

from math import erfc, exp, nan, sqrt

from lmm_moments.estimation.kernels import check_kernel, kernel_for
from lmm_moments.estimation.moments import Moments
from lmm_moments.generated import normality as generated
from lmm_moments.results.records import Normality, Test

NORMAL_KURTOSIS = 3

MIN_UNITS = {"effect": 5, "error": 12}
"""No test is given with fewer groups for the effect, or fewer rows for the error."""


def normality(moments: Moments, component: str) -> Normality:
    skewness, kurtosis = (_z(moments, component, order) for order in (3, 4))
    joint = skewness**2 + kurtosis**2
    return Normality(joint, exp(-joint / 2), two_sided(skewness), two_sided(kurtosis))


def two_sided(z: float) -> Test:
    return Test(z, erfc(abs(z) / sqrt(2)))


def _z(moments: Moments, component: str, order: int) -> float:
    first = moments.residuals.first_of_size(order)
    sizes = moments.residuals.sizes[first:]
    by_row = component == "error"
    count = sizes.sum() if by_row else len(sizes)
    if count < MIN_UNITS[component]:
        return nan
    if not moments.variance(component, order):
        return nan
    error, effect = ({2: moments.moment(each, 2, order).value} for each in ("error", "effect"))
    null_variance = getattr(generated, f"{component}_null_variance_{order}")
    variance = 0.0
    for _, unit in moments.residuals.chunks(first):
        each = (unit.size if by_row else 1.0) ** 2 * null_variance(unit.size, error, effect)
        variance += each.sum() * len(unit.mean) / unit.size.size
    return float(_mean_score(moments, component, order) * count / sqrt(variance))


def _mean_score(moments: Moments, component: str, order: int) -> float:
    """The efficient estimate, less what a normal law would give."""
    moment = moments.average(kernel_for(component, order, "efficient")).value
    if order == 3:
        return moment
    if component == "error":  # the square within groups, which makes this Fisher's k-statistic
        return moment - NORMAL_KURTOSIS * moments.average(check_kernel("spread")).value
    return moment - NORMAL_KURTOSIS * moments.moment(component, 2, order).value ** 2
