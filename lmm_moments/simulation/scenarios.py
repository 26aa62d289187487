"""One data-generating model, and the fits to its samples."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from lmm_moments.errors import InputError
from lmm_moments.fitting import fit_arrays
from lmm_moments.samples import Floats, Indices
from lmm_moments.simulation.laws import Law, Sizes

INTERCEPT = 1.0
CORRELATION = 0.8


@dataclass(frozen=True)
class Scenario:
    """The paper's design: slopes 1, 2, ... on standard normal covariates correlated at 0.8."""

    effect: Law
    error: Law
    groups: int
    sizes: Sizes
    covariates: int
    orders: tuple[int, ...]
    methods: tuple[str, ...]

    def truth(self) -> dict[str, float]:
        return {
            "Intercept": INTERCEPT,
            **{f"x{j}": float(j) for j in range(1, self.covariates + 1)},
            **{f"error{k}": self.error.moment(k) for k in self.orders},
            **{f"effect{k}": self.effect.moment(k) for k in self.orders},
        }

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Indices]:
        group = np.repeat(np.arange(self.groups), self.sizes.draw(self.groups, random))
        shared = np.sqrt(CORRELATION) * random.standard_normal((len(group), 1))
        X = shared + np.sqrt(1 - CORRELATION) * random.standard_normal(
            (len(group), self.covariates)
        )
        noise = self.effect.draw(self.groups, random)[group] + self.error.draw(len(group), random)
        return INTERCEPT + X @ np.arange(1.0, self.covariates + 1) + noise, X, group

    def replicate(self, seeds: list[np.random.SeedSequence]) -> Floats:
        """Replication by method by quantity by (estimate, lower end, upper end).

        A sample that cannot be fitted gives NaN.
        """
        quantities = 1 + self.covariates + 2 * len(self.orders)
        figures = np.full((len(seeds), len(self.methods), quantities, 3), np.nan)
        with _thread_pools().limit(limits=1):  # threads would change the order of the sums
            for seed, by_method in zip(seeds, figures, strict=True):
                sample = self.draw(np.random.default_rng(seed))
                for method, row in zip(self.methods, by_method, strict=True):
                    try:
                        fit = fit_arrays(*sample, self.orders, method=method)
                    except InputError:
                        continue
                    parts = fit.coefficients, fit.error.moments, fit.effect.moments
                    row[:] = [(x.value, *x.conf_int()) for part in parts for x in part.values()]
        return figures


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
