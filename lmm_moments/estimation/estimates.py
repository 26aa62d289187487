"""Attach standard errors to the estimates, and put them back in the data's units."""

from math import inf, ldexp, nan

from lmm_moments.estimation.asymptotic import Limits
from lmm_moments.estimation.moments import Moments
from lmm_moments.estimation.normality import normality
from lmm_moments.results.records import Component, Estimate

_NORMAL_KURTOSIS = 3


def coefficients(moments: Moments, limits: Limits | None) -> dict[str, Estimate]:
    n_groups = len(moments.residuals.sizes)
    fitted = moments.coefficients()
    errors = limits.coefficient_errors() if limits else [x.std_error(n_groups) for x in fitted]
    # A slope that one group alone determines shows no spread over groups, only rounding.
    floors = 1e-6 * moments.regression.classical_errors
    errors[1:] = [x if x >= floor else nan for x, floor in zip(errors[1:], floors, strict=True)]
    names = ["Intercept", *moments.regression.names]
    return {
        name: Estimate(each.value, error, n_groups)
        for name, each, error in zip(names, fitted, errors, strict=True)
    }


def component(
    name: str, orders: tuple[int, ...], moments: Moments, limits: Limits | None
) -> Component:
    def moment(order: int) -> Estimate:
        estimate, n_groups = moments.moment(name, order), moments.n_groups(name, order)
        error = limits.moment_error(name, order) if limits else estimate.std_error(n_groups)
        exponent = order * moments.residuals.exponent
        return Estimate(_scaled(estimate.value, exponent), _scaled(error, exponent), n_groups)

    def shape(order: int, less: float = 0) -> Estimate:
        estimate, n_groups = moments.standardized(name, order), moments.n_groups(name, order)
        if not estimate:
            return Estimate(nan, nan, n_groups)
        error = limits.standardized_error(name, order) if limits else estimate.std_error(n_groups)
        return Estimate(estimate.value - less, error, n_groups)

    return Component(
        {order: moment(order) for order in orders},
        skewness=shape(3),
        excess_kurtosis=shape(4, less=_NORMAL_KURTOSIS),
        normality=normality(moments, name),
    )


def _scaled(value: float, exponent: int) -> float:
    try:
        return ldexp(value, exponent)
    except OverflowError:
        return value * inf
