"""Say plainly which figures deserve little trust, and why."""

from collections.abc import Iterator, Mapping
from math import isnan, log10

import numpy as np

from lmm_moments.errors import listed
from lmm_moments.estimation.moments import Moments
from lmm_moments.estimation.normality import MIN_UNITS
from lmm_moments.estimation.options import Options
from lmm_moments.results.records import Component, Estimate
from lmm_moments.results.result import Result

Components = Mapping[str, Component]

FEW_GROUPS = 50
_HIGHEST_SAFE_ORDER = 8
_VERY_HEAVY = 10
"""An excess kurtosis past that of the laws for which the extended intervals were tuned."""


_FAILS = 0.01
"""So that the four checks together raise a false alarm in at most 4% of true models."""

_ON_FAILURE = {
    "size": "Large groups have other effects than small ones (check size). The effect's figures "
    "then describe only the groups that count at each order; the error's hold. Try adding the "
    "group's size as a covariate, or fitting one size at a time.",
    "spread": "The error's variance differs between groups (check spread). The error's figures are "
    "then those of a mixture, with a larger kurtosis; the effect's moments hold, as they need no "
    "common error variance. Try another scale for the response, such as its log.",
    "spread_with_effect": "The error's variance moves with the effect (check spread_with_effect). "
    "The error's figures are then those of a mixture; the effect's moments hold, but only with the "
    "efficient method. Try another scale for the response, such as its log.",
    "slopes": "Slopes between groups differ from those within (check slopes). Slopes within "
    "groups and the error's figures from them hold, but the effect takes up the difference, and "
    "GLS slopes are biased. Try adding the covariates' group means to the formula.",
}


def notes(result: Result, moments: Moments, options: Options) -> list[str]:
    components, n_dropped = {"effect": result.effect, "error": result.error}, result.n_dropped
    return [
        *([f"Dropped {_count(n_dropped, 'row')} with a missing value."] if n_dropped else []),
        *_on_covariates(moments, options),
        *_on_standard_errors(moments, options, result.coefficients, components),
        *_on_group_sizes(moments, options),
        *(_ON_FAILURE[name] for name, test in result.checks.items() if test.p_value < _FAILS),
        *_on_variances(moments, components),
        *_on_tests(moments, components),
        *_on_tails(components, options),
        *_on_rounding(moments, options),
    ]


def _on_covariates(moments: Moments, options: Options) -> Iterator[str]:
    regression, sizes = moments.regression, moments.residuals.sizes
    names, varies = np.array(regression.names, dtype=object), regression.within.independent
    if options.slopes == "within":
        if not varies.all():
            yield (
                f"Estimated from the group means: {listed(names[~varies])} (constant within "
                "groups, or in step there with earlier covariates)."
            )
        # The variance that each slope's error adds to the mean residuals, over the error's.
        whitened = regression.within.whitening.T @ regression.covariate_means
        whitened = regression.net_of_levels(whitened)
        added = np.einsum("vg,vg->v", whitened, whitened) / len(sizes)
        if (weak := (added > 0.1) & (added * regression.n_rows > 20)).any():
            yield (
                f"Almost no variation within groups, beyond earlier covariates: "
                f"{listed(names[varies][weak])}. The slope, and so the effect's moments, are "
                "poorly determined; slopes='gls' (--slopes gls) uses the group means too."
            )
    shares = varies.sum() / (regression.n_rows - len(sizes)), (~varies).sum() / len(sizes)
    if max(shares) > 0.1:
        yield (
            f"The slopes use {max(shares):.0%} of the degrees of freedom. The estimators make no "
            "correction for that, so the even moments are biased toward zero."
        )


def _on_standard_errors(
    moments: Moments, options: Options, coefficients: Mapping[str, Estimate], components: Components
) -> Iterator[str]:
    regression, sizes = moments.regression, moments.residuals.sizes
    if options.variance == "asymptotic":
        estimates = (x for each in components.values() for x in each.moments.values())
        undefined = any(isnan(x.std_error) and not isnan(x.value) for x in estimates)
        yield (
            "The standard errors are the paper's limits, which need every group to be large; "
            f"in small groups they are too small (here the median size is {np.median(sizes):g})."
            + " Where the estimated limit is negative, none is given."
            * undefined
        )
        return
    pairs = zip(regression.names, regression.classical_errors, strict=True)
    if low := [name for name, error in pairs if not coefficients[name].std_error >= 0.3 * error]:
        yield (
            f"The standard error is missing or likely too small for {listed(low)}: "
            "very few groups carry the information on that slope."
        )


def _on_group_sizes(moments: Moments, options: Options) -> Iterator[str]:
    total = len(moments.residuals.sizes)
    used = {k: moments.n_groups("error", k) for k in sorted({*options.orders, 3, 4})}
    if out := [f"{total - n:,} from order {k}" for k, n in used.items() if 0 < n < total]:
        yield f"Of {total:,} groups, some were too small and left out: {listed(out)}."
    if empty := [k for k, n in used.items() if not n]:
        yield (
            f"No group is large enough for order {listed(map(str, empty))}; the largest has "
            f"{moments.residuals.sizes[-1]:.0f} rows. The method cox_hall works on pairs."
        )
    if few := [k for k, n in used.items() if 0 < n < FEW_GROUPS]:
        count = _count(total, "group")
        if total >= FEW_GROUPS:
            count = f"{_count(used[few[0]], 'group')} at order {few[0]}"
        yield (
            f"Only {count}: too few to trust the intervals, which may run narrow, or the effect's "
            "test of normality."
        )


def _on_variances(moments: Moments, components: Components) -> Iterator[str]:
    for name, component in components.items():
        variance = moments.moment(name, 2)
        negative = [k for k, x in component.moments.items() if k % 2 == 0 and x.value < 0]
        if not moments.variance(name):
            yield (
                f"The {name}'s variance is estimated as "
                f"{'negative' if variance.value < 0 else 'zero'}: the data show no {name}, "
                "so it has no skewness, kurtosis or test of normality."
            )
            continue
        if variance.value < 2 * variance.std_error(moments.n_groups(name, 2)):
            yield (
                f"The {name}'s variance is within two standard errors of zero, so its skewness "
                "and kurtosis, which divide by it, are unstable."
            )
        if negative:
            yield (
                f"The {name}'s moment of order {listed(map(str, negative))} is estimated as "
                "negative, which no law has: noise outweighs it. It is reported as it is."
            )
        shapes = (component.skewness, component.excess_kurtosis)
        if any(isnan(shape.value) and shape.n_groups for shape in shapes):
            yield (
                f"In the groups large enough for skewness or kurtosis, the {name}'s variance "
                "is not positive, so that figure is not given."
            )


def _on_tests(moments: Moments, components: Components) -> Iterator[str]:
    untested = [
        name
        for name, component in components.items()
        if isnan(component.normality.statistic) and moments.variance(name)
    ]
    if untested:
        yield (
            f"No joint test of normality for the {' or the '.join(untested)}: the groups are too "
            "small or too few. It needs groups of 4 rows or more, with a positive variance: "
            f"{MIN_UNITS['effect']} groups for the effect, {MIN_UNITS['error']} rows for the error."
        )


def _on_tails(components: Components, options: Options) -> Iterator[str]:
    def long_tailed(component: Component) -> bool:
        marked = abs(component.skewness.value) > 0.5 or component.excess_kurtosis.value > 1
        return marked and not component.normality.p_value > 0.05

    names = [name for name, component in components.items() if long_tailed(component)]
    heavy = [name for name in names if components[name].excess_kurtosis.value > _VERY_HEAVY]
    if names and options.intervals == "wald":
        yield (
            f"Skewed or heavy-tailed: the {' and the '.join(names)}. Wald intervals for skewness, "
            "kurtosis and the higher moments then cover far less than they claim."
        )
    elif heavy:
        yield (
            f"Very heavy-tailed: the {' and the '.join(heavy)}. A few values decide the higher "
            "moments, and even the extended intervals may then cover far less than they claim."
        )


def _on_rounding(moments: Moments, options: Options) -> Iterator[str]:
    for name in ("effect", "error"):
        for order in (k for k in options.orders if k > _HIGHEST_SAFE_ORDER):
            error, value = moments.rounding_error(name, order), moments.moment(name, order).value
            if error > 1e-9 * abs(value) > 0:
                digits = max(int(log10(abs(value) / error)), 0)
                yield (
                    f"Rounding leaves about {_count(digits, 'correct digit')} in the {name}'s "
                    f"moment of order {order}: it is a small difference of large terms."
                )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
