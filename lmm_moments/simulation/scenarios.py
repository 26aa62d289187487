"""One data-generating model, and the fits to its samples."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from math import inf, nan

import numpy as np
from threadpoolctl import ThreadpoolController

from lmm_moments.errors import InputError
from lmm_moments.estimation.options import Options
from lmm_moments.fitting import estimate
from lmm_moments.inputs.arrays import sample_from_arrays
from lmm_moments.results.result import Result
from lmm_moments.samples import Floats, Indices
from lmm_moments.simulation.laws import Law, Sizes

INTERCEPT = 1.0
CORRELATION = 0.8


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

    effect: Law
    error: Law
    groups: int
    sizes: Sizes
    covariates: int
    fits: tuple[Options, ...]
    """One for each method. They differ in nothing else."""

    def truth(self) -> dict[str, float]:
        """The coefficients and the moments."""
        orders = self.fits[0].orders
        return {
            "Intercept": INTERCEPT,
            **{f"x{j}": float(j) for j in range(1, self.covariates + 1)},
            **{f"error{k}": self.error.moment(k) for k in orders},
            **{f"effect{k}": self.effect.moment(k) for k in orders},
        }

    def true_ratios(self) -> dict[str, float]:
        laws, variance = {"error": self.error, "effect": self.effect}, self.effect.moment(2)
        total = variance + self.error.moment(2)
        shapes = {
            f"{name}_{x}": value for name, law in laws.items() for x, value in law.shape().items()
        }
        return {**shapes, "icc": variance / total if 0 < total < inf else nan}

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Indices]:
        group = np.repeat(np.arange(self.groups), self.sizes.draw(self.groups, random))
        shared = np.sqrt(CORRELATION) * random.standard_normal((len(group), 1))
        X = shared + np.sqrt(1 - CORRELATION) * random.standard_normal(
            (len(group), self.covariates)
        )
        noise = self.effect.draw(self.groups, random)[group] + self.error.draw(len(group), random)
        return INTERCEPT + X @ np.arange(1.0, self.covariates + 1) + noise, X, group

    def replicate(self, seeds: list[np.random.SeedSequence]) -> list[Outcome]:
        """A sample that cannot be fitted has no figures."""
        outcomes = []
        with _thread_pools().limit(limits=1):  # threads would change the order of the sums
            for seed in seeds:
                outcome: Outcome = {}
                arrays = self.draw(np.random.default_rng(seed))
                with suppress(InputError):
                    sample = sample_from_arrays(*arrays)
                    for options in self.fits:
                        outcome[options.method] = _figures(estimate(sample, options))
                outcomes.append(outcome)
        return outcomes


def _figures(fit: Result) -> Figures:
    components = {"error": fit.error, "effect": fit.effect}
    estimates, tests = {**fit.coefficients, "icc": fit.icc}, {}
    for name, each in components.items():
        estimates |= {f"{name}{order}": moment for order, moment in each.moments.items()}
        estimates[f"{name}_skewness"] = each.skewness
        estimates[f"{name}_excess_kurtosis"] = each.excess_kurtosis
        tests[f"{name}_normality"] = each.normality.p_value
    tests |= {name: test.p_value for name, test in fit.checks.items()}
    return Figures({name: (x.value, *x.conf_int()) for name, x in estimates.items()}, tests)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
