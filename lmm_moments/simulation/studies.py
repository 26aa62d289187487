"""A Monte Carlo study of one scenario."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from math import isnan
from typing import TYPE_CHECKING, Any

from lmm_moments.errors import InputError
from lmm_moments.estimation.options import Options
from lmm_moments.results import layout
from lmm_moments.results.export import strict
from lmm_moments.results.layout import Table, number
from lmm_moments.samples import Floats
from lmm_moments.simulation.laws import Law, Sizes
from lmm_moments.simulation.performance import Performance
from lmm_moments.simulation.scenarios import Scenario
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

    def summary(self) -> str:
        return layout.as_text(self._report)

    def tidy(self) -> pd.DataFrame:
        """One row for each quantity. `mcse` is a Monte Carlo standard error."""
        import pandas as pd

        return pd.DataFrame(self._rows)

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON: the settings, and the tidy rows as `results`."""
        return strict({**self._settings, "results": self._rows})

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
) -> Study:
    """Fit many samples from a known model, and report bias, spread and coverage.

    Args:
        effect, error: The paper's "normal", "t8" or "gamma", or a SciPy distribution, which is
            moved to mean zero.
        groups: The number of groups.
        sizes: A whole number, "poisson(5)", "4+poisson(5)", or a discrete SciPy distribution.
        methods: Each is fitted to the same samples.
        seed: It fixes every figure, whatever `jobs` and `scheduler` are.
        jobs: Local processes; -1 for one on each core.
        scheduler: The address of a Dask scheduler to use instead.
        progress: Show a progress bar if standard error is a terminal.
    """
    check_count("groups", groups, least=2)
    check_count("covariates", covariates, least=0)
    names = tuple(dict.fromkeys([methods] if isinstance(methods, str) else methods or ()))
    if not names:
        raise InputError("methods lists one method or more, such as ['efficient']")
    for name in names:
        orders = Options.checked(orders, name, "influence").orders
    laws = Law.of(effect), Law.of(error)
    scenario = Scenario(*laws, int(groups), Sizes.of(sizes), int(covariates), tuple(orders), names)
    (figures,) = Run(replications, seed, jobs, scheduler, progress).replicate([scenario])
    settings = {
        "effect": scenario.effect.name,
        "error": scenario.error.name,
        "groups": scenario.groups,
        "sizes": scenario.sizes.name,
        "covariates": scenario.covariates,
        "replications": int(replications),
        "seed": int(seed),
    }
    rows = performance_rows(scenario, figures)
    return Study(settings, rows, _report(settings, rows, names))


def performance_rows(scenario: Scenario, figures: Floats) -> list[dict[str, Any]]:
    truth = scenario.truth()
    return [
        {"method": method, "quantity": quantity, **asdict(Performance.of(true, figures[:, i, j]))}
        for i, method in enumerate(scenario.methods)
        for j, (quantity, true) in enumerate(truth.items())
    ]


def _report(
    settings: dict[str, Any], rows: list[dict[str, Any]], methods: tuple[str, ...]
) -> layout.Report:
    heading = (
        "Effect {effect}, error {error}; {groups:,} groups of {sizes} rows; {covariates} "
        "covariate(s); {replications:,} replications; seed {seed}"
    ).format(**settings)
    tables = [
        Table(
            [
                (method, "true", "mean", "sd", "rmse", "coverage, %"),
                *(_cells(row) for row in rows if row["method"] == method),
            ]
        )
        for method in methods
    ]
    legend = (
        "In brackets: the Monte Carlo standard error, in units of the last digit shown. "
        "Coverage is that of the 95% interval."
    )
    fewest = min(row["replications"] for row in rows)
    if fewest < settings["replications"]:
        legend += (
            f" Some samples gave no estimate, their groups being too small or too few: a row "
            f"rests on as few as {fewest:,}."
        )
    return [heading, *tables, legend]


def _cells(row: dict[str, Any]) -> tuple[str, ...]:
    figures = (_with_error(row[name], row[f"{name}_mcse"]) for name in ("mean", "sd", "rmse"))
    coverage = _with_error(100 * row["coverage"], 100 * row["coverage_mcse"])
    return row["quantity"], number(row["true"]), *figures, coverage


def _with_error(value: float, error: float) -> str:
    """`0.2497(18)`: the error to two digits, and the value to the same place."""
    if isnan(value) or not error > 0:
        return number(value)
    digits, exponent = f"{error:.1e}".replace(".", "").split("e")
    place = int(exponent) - 1
    if -6 <= place <= 0:
        return f"{value:.{-place}f}({digits})"
    return f"{value / 10.0 ** (place + 1):.1f}({digits})e{place + 1}"
