"""Attach standard errors and intervals to the estimates, and put them back in the data's units."""

from dataclasses import replace
from math import inf, ldexp, nan

from lmm_moments.estimation.asymptotic import Limits
from lmm_moments.estimation.intervals import MOMENT_REACH, SHAPE_REACH, Part, estimate_of
from lmm_moments.estimation.linearized import Linearized
from lmm_moments.estimation.moments import Moments
from lmm_moments.estimation.normality import NORMAL_KURTOSIS, normality
from lmm_moments.estimation.options import COMPONENTS, Options
from lmm_moments.results.records import Component, Estimate, Share

_NORMAL_SHAPES = {3: 0, 4: NORMAL_KURTOSIS}


class Estimator:
    """The figures that a result reports."""

    def __init__(self, moments: Moments, options: Options) -> None:
        self._moments, self._options = moments, options
        self._limits = Limits(moments) if options.variance == "asymptotic" else None

    def coefficients(self) -> dict[str, Estimate]:
        moments, limits = self._moments, self._limits
        n_groups, fitted = len(moments.residuals.sizes), moments.coefficients()
        errors = limits.coefficient_errors() if limits else [x.std_error(n_groups) for x in fitted]
        # A slope that one group alone determines shows no spread over groups, only rounding.
        floors = 1e-6 * moments.regression.classical_errors
        errors[1:] = [x if x >= floor else nan for x, floor in zip(errors[1:], floors, strict=True)]
        names = ["Intercept", *moments.regression.names]
        return {
            name: Estimate(each.value, error, n_groups)
            for name, each, error in zip(names, fitted, errors, strict=True)
        }

    def component(self, name: str) -> Component:
        return Component(
            {order: self._moment(name, order) for order in self._options.orders},
            skewness=self._shape(name, 3),
            excess_kurtosis=self._shape(name, 4),
            normality=normality(self._moments, name),
        )

    def icc(self) -> Estimate:
        """Worked out as the total variance over the error's, whose log is nearer to normal."""
        parts = [self._part(name, 2, 2) for name in COMPONENTS]
        n_groups = self._moments.n_groups("error", 2)
        if not sum(part.estimate.value for part in parts) > 0:
            return Estimate(nan, nan, n_groups)
        if not self._moments.variance("error"):
            return Estimate(1.0, 0.0, n_groups)
        return Share.from_log_ratio(estimate_of(_log_ratio, parts, n_groups, MOMENT_REACH[2]))

    def _moment(self, name: str, order: int) -> Estimate:
        n_groups = self._moments.n_groups(name, order)
        parts, reach = [self._part(name, order, order)], MOMENT_REACH[min(order, 4)]
        found = estimate_of(lambda moment: moment, parts, n_groups, reach)
        error = self._limits.moment_error(name, order) if self._limits else found.std_error
        exponent = order * self._moments.residuals.exponent
        return replace(
            found, value=_scaled(found.value, exponent), std_error=_scaled(error, exponent)
        )

    def _shape(self, name: str, order: int) -> Estimate:
        """The moment over a power of the variance, both from the same groups."""
        moments = self._moments
        n_groups = moments.n_groups(name, order)
        if not moments.variance(name, moments.min_size(name, order)):
            return Estimate(nan, nan, n_groups)
        parts = [self._part(name, k, order) for k in (order, 2)]
        found = estimate_of(
            lambda top, variance: top * variance ** (-order / 2),
            parts,
            n_groups,
            SHAPE_REACH[order],
        )
        error = self._limits.standardized_error(name, order) if self._limits else found.std_error
        return replace(found, value=found.value - _NORMAL_SHAPES[order], std_error=error)

    def _part(self, name: str, order: int, groups_of: int) -> Part:
        """A moment, from the groups that count at the order `groups_of`."""
        moments = self._moments
        estimate = moments.moment(name, order, moments.min_size(name, groups_of))
        extended = self._options.intervals == "extended" and moments.n_groups(name, groups_of) > 1
        return Part(estimate, order, moments.tails(name, groups_of) if extended else None)


def _log_ratio(effect: Linearized, error: Linearized) -> Linearized:
    return (effect + error).log() - error.log()


def _scaled(value: float, exponent: int) -> float:
    try:
        return ldexp(value, exponent)
    except OverflowError:
        return value * inf
