"""Symmetric matrices A that the response's covariance may lack. None is ever formed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.sparse_forms import Sparse
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.samples import Floats, Indices


class Pattern(Protocol):
    def apply(self, values: Floats) -> Floats:
        """`A values`, for a matrix."""

    def trace(self, weighted: Weighted) -> float:
        """`tr(P A)`, which is the mean of `v' A v`."""


@dataclass(frozen=True)
class Diagonal:
    """Each row's error has this much more variance."""

    variances: Floats

    def apply(self, values: Floats) -> Floats:
        return self.variances[:, None] * values

    def trace(self, weighted: Weighted) -> float:
        return float(self.variances @ weighted.diagonal)


@dataclass(frozen=True)
class Effects:
    """In each group, the columns have random coefficients: `A = scale * Z covariance Z'`."""

    groups: Groups
    columns: Floats
    covariance: Floats
    scales: Floats
    """One for each group."""

    @classmethod
    def independent(cls, groups: Groups, columns: Floats) -> "Effects":
        return cls(groups, columns, np.eye(columns.shape[1]), np.ones(groups.count))

    def apply(self, values: Floats) -> Floats:
        matrix = self.groups.by_group(self.columns)
        sums = (matrix.T @ values).reshape(self.groups.count, len(self.covariance), -1)
        effects = self.scales[:, None, None] * (self.covariance @ sums)
        return matrix @ effects.reshape(-1, values.shape[1])

    def trace(self, weighted: Weighted) -> float:
        weighted_columns = weighted.blocks[self.groups].apply(self.columns)
        by_row = np.sum(self.columns @ self.covariance * weighted_columns, axis=1)
        return float(self.scales @ self.groups.total(by_row))


@dataclass(frozen=True)
class Neighbours:
    """Pairs of rows in one group have correlated errors."""

    groups: Groups
    first: Indices
    second: Indices
    correlations: Floats

    @classmethod
    def along(cls, groups: Groups, rows: Indices, by_lag: dict[int, float]) -> "Neighbours":
        """`rows` runs through each group in turn, in the order of time."""
        pairs = []
        for lag, correlation in by_lag.items():
            are_together = groups.codes[rows[:-lag]] == groups.codes[rows[lag:]]
            first, second = rows[:-lag][are_together], rows[lag:][are_together]
            pairs.append((first, second, np.full(len(first), correlation)))
        return cls(groups, *map(np.concatenate, zip(*pairs, strict=True)))

    def apply(self, values: Floats) -> Floats:
        return self._matrix @ values

    def trace(self, weighted: Weighted) -> float:
        entries = weighted.blocks[self.groups].entries(self.first, self.second)
        return 2 * float(self.correlations @ entries)

    @cached_property
    def _matrix(self) -> Sparse:
        shape = (len(self.groups.codes),) * 2
        half = sparse.csr_array((self.correlations, (self.first, self.second)), shape)
        return half + half.T
