"""A result as plain data: the rows of its tidy table, and its JSON record."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict
from math import nan
from typing import TYPE_CHECKING, Any

from lmm_moments.results.causes import Cause
from lmm_moments.results.export import strict
from lmm_moments.results.records import Estimate, Normality, Pairs, Test
from lmm_moments.results.verdicts import Verdict

if TYPE_CHECKING:
    from lmm_moments.results.result import Result

_TIDY_COLUMNS = (
    "estimate",
    "std_error",
    "conf_low",
    "conf_high",
    "n_groups",
    "statistic",
    "p_value",
)


def tidy_rows(result: Result, level: float) -> Iterator[dict[str, Any]]:
    def row(
        component: str, term: str, x: Estimate | None, test: Test | Normality | None = None
    ) -> dict[str, Any]:
        numbers = (x.value, x.std_error, *x.conf_int(level), x.n_groups) if x else (nan,) * 5
        tested = (test.statistic, test.p_value) if test else (nan, nan)
        cells = zip(_TIDY_COLUMNS, (*numbers, *tested), strict=True)
        return {"component": component, "term": term, **dict(cells)}

    for name, estimate in result.coefficients.items():
        yield row("coefficient", name, estimate)
    for name, each in result._components().items():
        for order, estimate in each.moments.items():
            yield row(name, f"moment_{order}", estimate)
        yield row(name, "skewness", each.skewness, each.normality.skewness)
        yield row(name, "excess_kurtosis", each.excess_kurtosis, each.normality.kurtosis)
        yield row(name, "normality", None, each.normality)
    yield row("model", "icc", result.icc)
    for name, test in result.checks.items():
        yield row("check", name, None, test)
    for kind, pairs in (("covariance", result.covariances), ("correlation", result.correlations)):
        for names, estimate in pairs.items():
            yield row(kind, ", ".join(names), estimate)


def json_record(result: Result, explain: bool) -> dict[str, Any]:
    coefficients = {
        name: {key: x for key, x in _record(each).items() if key != "n_groups"}
        for name, each in result.coefficients.items()
    }
    *of_effects, of_error = map(_component_record, result._details.verdicts)
    return strict(
        {
            "method": result.method,
            "n_obs": result.n_obs,
            "n_groups": result.n_groups,
            "n_dropped": result.n_dropped,
            "coefficients": coefficients,
            "error": of_error,
            "effect": of_effects[0],
            "notes": result.notes,
            "icc": _record(result.icc),
            "checks": {name: asdict(test) for name, test in result.checks.items()},
            "slopes": result.slopes,
            "intervals": result.intervals,
            "effects": dict(zip(result.effects, of_effects, strict=True)),
            "covariances": _pair_records(result.covariances),
            "correlations": _pair_records(result.correlations),
            "converged": result.converged,
            **({"causes": list(map(_cause_record, result.causes))} if explain else {}),
        }
    )


def _record(estimate: Estimate) -> dict[str, Any]:
    low, high = estimate.conf_int()
    return {
        "value": estimate.value,
        "std_error": estimate.std_error,
        "n_groups": estimate.n_groups,
        "conf_low": low,
        "conf_high": high,
    }


def _cause_record(cause: Cause) -> dict[str, Any]:
    labels = [x if isinstance(x, str | int | float) else str(x) for x in cause.groups]
    return asdict(cause) | {"groups": labels}


def _pair_records(pairs: Pairs) -> list[dict[str, Any]]:
    return [{"between": list(names), **_record(each)} for names, each in pairs.items()]


def _component_record(verdict: Verdict) -> dict[str, Any]:
    component = verdict.evidence.estimates
    return {
        "moments": {order: _record(each) for order, each in component.moments.items()},
        "skewness": _record(component.skewness),
        "excess_kurtosis": _record(component.excess_kurtosis),
        "normality": asdict(component.normality),
        "verdict": verdict.to_dict(),
    }
