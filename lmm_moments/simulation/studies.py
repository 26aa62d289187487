"""A Monte Carlo study of one scenario."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from math import isfinite, isnan, nan, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from lmm_moments.errors import InputError, listed
from lmm_moments.estimation.options import Options
from lmm_moments.results import layout
from lmm_moments.results.export import strict
from lmm_moments.results.layout import Table, number
from lmm_moments.simulation.laws import Law, Sizes
from lmm_moments.simulation.performance import Performance
from lmm_moments.simulation.scenarios import Outcome, Scenario
from lmm_moments.simulation.workers import Run, check_count

if TYPE_CHECKING:
    import pandas as pd

PAPER_SIZES = "4+poisson(5)"


@dataclass(frozen=True, repr=False)
class Study:
    """Made by `simulate` and `simulate_paper`."""

    _settings: dict[str, Any]
    _rows: list[dict[str, Any]]
    _report: layout.Report
    _tests: list[dict[str, Any]] = field(default_factory=list)

    def summary(self) -> str:
        return layout.as_text(self._report)

    def tidy(self) -> pd.DataFrame:
        """One row for each quantity. `mcse` is a Monte Carlo standard error."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: the settings, the tidy rows as `results`, and how often `tests` rejected."""
        return strict({**self._settings, "results": self._rows, "tests": self._tests})

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return layout.as_html(self._report)


def simulate(
    effect: Any = "normal",
    error: Any = "normal",
    groups: int = 100,
    sizes: Any = PAPER_SIZES,
    *,
    covariates: int = 2,
    orders: Iterable[int] = (2, 3, 4),
    methods: Iterable[str] = ("efficient",),
    replications: int = 1000,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    intervals: str = "extended",
    slopes: str = "within",
) -> Study:
    """Fit many samples from a known model, and report bias, spread and coverage.

    Args:
        effect, error: The paper's "normal", "t8" or "gamma", or a SciPy distribution, which is
            moved to mean zero.
        groups: The number of groups.
        sizes: A whole number, "poisson(5)", "4+poisson(5)", or a discrete SciPy distribution.
            A list, outermost level first, gives a nested design; `effect` may then be a list too.
        methods: Each is fitted to the same samples.
        seed: It fixes every figure, whatever `jobs` and `scheduler` are.
        jobs: Local processes; -1 for one on each core.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Show a progress bar if standard error is a terminal.
        intervals, slopes: As for `fit`.
    """
    check_count("groups", groups, least=2, most=10**8)
    check_count("covariates", covariates, least=0, most=1000)
    names = tuple(dict.fromkeys([methods] if isinstance(methods, str) else methods or ()))
    if not names:
        raise InputError("methods lists one method or more, such as ['efficient']")
    orders = Options.checked(orders, names[0], "influence", intervals, slopes).orders
    fits = tuple(Options.checked(orders, name, "influence", intervals, slopes) for name in names)
    size_laws, effects = (
        tuple(map(Sizes.of, _by_level(sizes))),
        tuple(map(Law.of, _by_level(effect))),
    )
    if not size_laws or len(effects) not in (1, len(size_laws)):
        raise InputError(
            "give sizes for each level, and one effect for them all or one for each; "
            f"got {len(size_laws)} and {len(effects)}"
        )
    for options in fits if len(size_laws) > 1 else ():
        options.check_nested()
    every = effects * (len(size_laws) // len(effects))
    scenario = Scenario(every, Law.of(error), int(groups), size_laws, int(covariates), fits)
    (outcomes,) = Run(replications, seed, jobs, scheduler, progress).replicate([scenario])
    settings = {
        "effect": " / ".join(law.name for law in effects),
        "error": scenario.error.name,
        "groups": scenario.groups,
        "sizes": " groups of ".join(law.name for law in size_laws),
        "covariates": scenario.covariates,
        "replications": int(replications),
        "seed": int(seed),
        "intervals": intervals,
        "slopes": slopes,
    }
    rows = [
        row
        for truth in (scenario.truth(), scenario.true_ratios())
        for method in names
        for row in performance_rows(method, truth, outcomes)
    ]
    tests = [row for method in names for row in _rejection_rows(method, outcomes)]
    return Study(settings, rows, _report(settings, rows, tests), tests)


def _by_level(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def performance_rows(
    method: str, truth: dict[str, float], outcomes: list[Outcome]
) -> Iterator[dict[str, Any]]:
    fits = [outcome[method] for outcome in outcomes if method in outcome]
    for quantity, true in truth.items():
        figures = np.reshape([fit.estimates[quantity] for fit in fits], (-1, 3))
        yield {"method": method, "quantity": quantity, **asdict(Performance.of(true, figures))}


def _rejection_rows(method: str, outcomes: list[Outcome]) -> Iterator[dict[str, Any]]:
    """At the 5% level, of the samples that supported each test."""
    fits = [outcome[method] for outcome in outcomes if method in outcome]
    for test in fits[0].p_values if fits else ():
        rejected = [p < 0.05 for fit in fits if not isnan(p := fit.p_values[test])]
        share = sum(rejected) / len(rejected) if rejected else nan
        error = sqrt(share * (1 - share) / max(len(rejected), 1))
        row = {"method": method, "test": test, "replications": len(rejected)}
        yield {**row, "rejected": share, "rejected_mcse": error}


def _report(
    settings: dict[str, Any], rows: list[dict[str, Any]], tests: list[dict[str, Any]]
) -> layout.Report:
    heading = (
        "Effect {effect}, error {error}; {groups:,} groups of {sizes} rows; {covariates} "
        "covariate(s); {replications:,} replications; seed {seed}; {intervals} intervals; "
        "{slopes} slopes"
    ).format(**settings)
    methods = list(dict.fromkeys(row["method"] for row in rows))
    tables = [
        Table(
            [
                (method, "true", "mean", "sd", "rmse", "coverage, %"),
                *(_cells(row) for row in rows if row["method"] == method),
            ]
        )
        for method in methods
    ]
    rates: dict[str, list[str]] = {}
    for row in tests:
        rate = _with_error(100 * row["rejected"], 100 * row["rejected_mcse"])
        rates.setdefault(row["test"], []).append(rate)
    if rates:
        tables.append(Table([("Rejected at 5%, %", *methods), *((x, *rates[x]) for x in rates)]))
    legend = (
        "In brackets: the Monte Carlo standard error, in units of the last digit shown. "
        "Coverage is that of the 95% interval. Kurtosis is in excess of 3."
    )
    short = {
        x["quantity"]: x["replications"]
        for x in rows
        if x["replications"] < settings["replications"]
    }
    if short:
        legend += (
            " Some samples gave no estimate, their groups being too small or too few, or a "
            "variance not positive: the fits that count are "
            + listed(f"{count:,} for {name}" for name, count in short.items())
            + "."
        )
    if unknown := dict.fromkeys(x["quantity"] for x in rows if not isfinite(x["true"])):
        legend += (
            f" There is no RMSE or coverage for {listed(unknown)}: the law lacks a moment that is "
            "needed, or its density does not give that moment to 6 digits."
        )
    return [heading, *tables, legend]


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    figures = (_with_error(row[name], row[f"{name}_mcse"]) for name in ("mean", "sd", "rmse"))
    coverage = _with_error(100 * row["coverage"], 100 * row["coverage_mcse"])
    return row["quantity"].replace("_excess", ""), number(row["true"]), *figures, coverage


def _with_error(value: float, error: float) -> str:
    """`0.2497(18)`: the error to two digits, and the value to the same place."""
    if isnan(value) or not error > 0:
        return number(value)
    digits, exponent = f"{error:.1e}".replace(".", "").split("e")
    place = int(exponent) - 1
    if -6 <= place <= 0:
        return f"{value:.{-place}f}({digits})"
    return f"{value / 10.0 ** (place + 1):.1f}({digits})e{place + 1}"
