"""Symmetric matrices A that the response's covariance may lack. None is ever formed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.samples import Floats, Indices, Mask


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
    rows: Indices
    """It runs through each group in turn, in the order of time."""
    by_lag: Mapping[int, float]
    """The correlation of rows that are so many places apart."""

    def apply(self, values: Floats) -> Floats:
        ordered = np.ascontiguousarray(values.take(self.rows, axis=0).T)
        sums = np.zeros_like(ordered)
        for lag, correlation in self.by_lag.items():
            weights = correlation * self._are_together[lag]
            sums[:, :-lag] += weights * ordered[:, lag:]
            sums[:, lag:] += weights * ordered[:, :-lag]
        applied = np.empty(values.shape)
        applied.T[:, self.rows] = sums
        return applied

    def trace(self, weighted: Weighted) -> float:
        blocks = weighted.blocks[self.groups]
        sums = (x * blocks.entries(*self.pairs(lag)).sum() for lag, x in self.by_lag.items())
        return 2 * float(sum(sums))

    def pairs(self, lag: int) -> tuple[Indices, Indices]:
        """The earlier and the later row of each pair in one group."""
        are_together = self._are_together[lag]
        return self.rows[:-lag][are_together], self.rows[lag:][are_together]

    @cached_property
    def _are_together(self) -> dict[int, Mask]:
        codes = self.groups.codes[self.rows]
        return {lag: codes[:-lag] == codes[lag:] for lag in self.by_lag}
