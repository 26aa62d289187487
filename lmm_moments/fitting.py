"""Fit the model, from arrays or from a formula and a table."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from lmm_moments.estimation import estimates
from lmm_moments.estimation.asymptotic import Limits
from lmm_moments.estimation.groups import centre
from lmm_moments.estimation.moments import Moments
from lmm_moments.estimation.notes import notes
from lmm_moments.estimation.options import COMPONENTS, Options
from lmm_moments.estimation.regression import regress
from lmm_moments.estimation.residuals import summarize
from lmm_moments.inputs.arrays import sample_from_arrays
from lmm_moments.results.result import Result
from lmm_moments.samples import Sample


def fit(
    formula: str,
    data: Any,
    groups: str | ArrayLike | None = None,
    *,
    orders: Iterable[int] = (2, 3, 4),
    method: str = "efficient",
    variance: str = "influence",
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Result:
    """Estimate the coefficients, and the moments of the effect and of the error.

    Args:
        formula: Such as `"y ~ x1 + x2 + (1 | g)"`. It is run as Python, so it must be your own.
        data: A pandas, Polars or Arrow table, a dict of columns, or a file's path.
        groups: The grouping column, or its values, if the formula has no `(1 | g)`.
        orders: The moments to estimate, from 2 to 32.
        method: "efficient" needs groups of k rows for order k, "first_step" k - 1, "cox_hall" 2.
        variance: "influence" holds at any group size; "asymptotic" is the paper's limit.
        sep, decimal, encoding: For a text file; each is detected unless it is given.
    """
    from lmm_moments.inputs.design import sample_from_formula
    from lmm_moments.inputs.files import Dialect

    options = Options.checked(orders, method, variance)
    sample = sample_from_formula(formula, data, groups, Dialect(sep, decimal, encoding))
    return _estimate(sample, options, formula)


def fit_arrays(
    y: ArrayLike,
    X: ArrayLike | None,
    groups: ArrayLike,
    orders: Iterable[int] = (2, 3, 4),
    *,
    method: str = "efficient",
    variance: str = "influence",
) -> Result:
    """As `fit`, from arrays with one entry or row for each observation, in any order.

    `X` has no intercept column and may be None. Its columns are named `x1`, `x2`, ...
    """
    options = Options.checked(orders, method, variance)
    return _estimate(sample_from_arrays(y, X, groups), options)


def _estimate(sample: Sample, options: Options, formula: str | None = None) -> Result:
    data = centre(sample)
    regression = regress(data, sample)
    residuals = summarize(data, regression, options.highest_moment)
    moments = Moments(regression, residuals, options.method)
    limits = Limits(moments) if options.variance == "asymptotic" else None
    coefficients = estimates.coefficients(moments, limits)
    components = {
        name: estimates.component(name, options.orders, moments, limits) for name in COMPONENTS
    }
    return Result(
        method=options.method,
        n_obs=len(sample.y),
        n_groups=len(residuals.sizes),
        n_dropped=sample.n_dropped,
        coefficients=coefficients,
        effect=components["effect"],
        error=components["error"],
        notes=notes(moments, options, coefficients, components, sample),
        _formula=formula,
        _group_means=regression.mean_residuals,
        _deviations=residuals.some_deviations,
    )
