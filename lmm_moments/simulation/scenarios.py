"""One data-generating model, and the fits to its samples."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import inf, nan
from typing import TypeVar

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.estimation.options import Options
from lmm_moments.fitting import estimate
from lmm_moments.inputs.arrays import sample_from_arrays
from lmm_moments.results.result import Result
from lmm_moments.samples import Floats, Indices
from lmm_moments.simulation.laws import Law, Sizes
from lmm_moments.simulation.threads import one_thread

INTERCEPT = 1.0
CORRELATION = 0.8
MAX_VALUES = 10**9

T = TypeVar("T")


@dataclass(frozen=True)
class Figures:
    """What a study keeps of one fit."""

    estimates: dict[str, tuple[float, ...]]
    """Each value, and its interval's two ends."""
    p_values: dict[str, float]


Outcome = dict[str, Figures]
"""One sample's fits, by method."""


@dataclass(frozen=True)
class Scenario:
    """The paper's design: slopes 1, 2, ... on standard normal covariates correlated at 0.8."""

    effects: tuple[Law, ...]
    """One for each level, outermost first."""
    error: Law
    groups: int
    """At the outermost level."""
    sizes: tuple[Sizes, ...]
    """How many children a unit of each level has."""
    covariates: int
    fits: tuple[Options, ...]
    """One for each method. They differ in nothing else."""

    def truth(self) -> dict[str, float]:
        """The coefficients and the moments."""
        orders = self.fits[0].orders
        return {
            "Intercept": INTERCEPT,
            **{f"x{j}": float(j) for j in range(1, self.covariates + 1)},
            **{_moment_name(name, k): law.moment(k) for name, law in self._laws() for k in orders},
        }

    def true_ratios(self) -> dict[str, float]:
        shapes = {
            f"{name}_{x}": value for name, law in self._laws() for x, value in law.shape().items()
        }
        shared = sum(law.moment(2) for law in self.effects)
        total = shared + self.error.moment(2)
        return {**shapes, "icc": shared / total if 0 < total < inf else nan}

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Indices]:
        counts, labels = [self.groups], np.empty((self.groups, 0), dtype=np.intp)
        for sizes in self.sizes:
            labels = np.column_stack([labels, np.arange(len(labels))])
            children = sizes.draw(len(labels), random)
            if (values := children.sum(dtype=float) * (self.covariates + 1)) > MAX_VALUES:
                raise InputError(
                    f"a sample would hold {values:.2g} values, past the limit of {MAX_VALUES:,}; "
                    "use fewer or smaller groups, or fewer covariates"
                )
            labels = np.repeat(labels, children, axis=0)
            counts.append(len(labels))
        shared = np.sqrt(CORRELATION) * random.standard_normal((len(labels), 1))
        X = shared + np.sqrt(1 - CORRELATION) * random.standard_normal(
            (len(labels), self.covariates)
        )
        levels = zip(self.effects, counts, labels.T, strict=False)
        noise = sum(law.draw(count, random)[unit] for law, count, unit in levels)
        noise += self.error.draw(len(labels), random)
        return INTERCEPT + X @ np.arange(1.0, self.covariates + 1) + noise, X, labels

    def _laws(self) -> list[tuple[str, Law]]:
        return _named(self.error, self.effects)

    def replicate(self, seeds: list[np.random.SeedSequence]) -> list[Outcome]:
        """A sample that cannot be fitted has no figures."""
        outcomes = []
        with one_thread():
            for seed in seeds:
                outcome: Outcome = {}
                arrays = self.draw(np.random.default_rng(seed))
                with suppress(InputError):
                    sample = sample_from_arrays(*arrays)
                    for options in self.fits:
                        outcome[options.method] = _figures(estimate(sample, options))
                outcomes.append(outcome)
        return outcomes


def _named(error: T, effects: Iterable[T]) -> list[tuple[str, T]]:
    """The outermost level is the "effect", and those inside it "level2", "level3", ..."""
    outermost, *inner = effects
    return [
        ("error", error),
        ("effect", outermost),
        *((f"level{n}", x) for n, x in enumerate(inner, 2)),
    ]


def _moment_name(component: str, order: int) -> str:
    return f"{component}_{order}" if component[-1].isdigit() else f"{component}{order}"


def _figures(fit: Result) -> Figures:
    estimates, tests = {**fit.coefficients, "icc": fit.icc}, {}
    for name, each in _named(fit.error, fit.effects.values()):
        estimates |= {_moment_name(name, order): moment for order, moment in each.moments.items()}
        estimates[f"{name}_skewness"] = each.skewness
        estimates[f"{name}_excess_kurtosis"] = each.excess_kurtosis
        tests[f"{name}_normality"] = each.normality.p_value
    tests |= {name: test.p_value for name, test in fit.checks.items()}
    return Figures({name: (x.value, *x.conf_int()) for name, x in estimates.items()}, tests)
