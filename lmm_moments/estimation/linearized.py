"""An estimate with each group's influence on it. Arithmetic applies the delta method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, nan, sqrt

import numpy as np

from lmm_moments.samples import Floats


@dataclass(frozen=True)
class Linearized:
    """To first order, the estimate's error is the sum of the independent `influence` values."""

    value: float
    influence: Floats

    def __add__(self, other: Linearized) -> Linearized:
        return Linearized(self.value + other.value, self.influence + other.influence)

    def __sub__(self, other: Linearized) -> Linearized:
        return Linearized(self.value - other.value, self.influence - other.influence)

    def __mul__(self, other: Linearized) -> Linearized:
        influence = self.influence * other.value
        influence += other.influence * self.value
        return Linearized(self.value * other.value, influence)

    def __rmul__(self, constant: float) -> Linearized:
        return Linearized(constant * self.value, constant * self.influence)

    def __pow__(self, exponent: float) -> Linearized:
        value = self.value**exponent
        return Linearized(value, self.influence * (exponent * value / self.value))

    def log(self) -> Linearized:
        return Linearized(log(self.value), self.influence / self.value)

    def std_error(self, n_groups: int) -> float:
        """From the `n_groups` groups that gave the estimate; one group cannot show any spread."""
        if n_groups < 2:
            return nan
        return sqrt(self.influence @ self.influence * n_groups / (n_groups - 1))


def compress(estimates: Sequence[Linearized]) -> list[Linearized]:
    """The same estimates and covariances, with as few influence values as there are estimates."""
    products = np.array([[x.influence @ y.influence for y in estimates] for x in estimates])
    lengths = np.sqrt(np.diag(products))
    if len(estimates) == 1 or not (np.isfinite(products).all() and lengths.all()):
        factor = np.diag(lengths)
    else:  # by way of the correlations, since the estimates may differ greatly in scale
        roots, vectors = np.linalg.eigh(products / np.outer(lengths, lengths))
        factor = lengths[:, None] * vectors * np.sqrt(roots.clip(0))
    return [Linearized(each.value, row) for each, row in zip(estimates, factor, strict=True)]
