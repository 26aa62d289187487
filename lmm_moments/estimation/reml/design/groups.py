"""A grouping factor stored as each row's group number, which suits crossed and nested levels."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from lmm_moments.samples import Floats, Indices, codes_of

Sparse = Any
_LONG_RUN = 5_000


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of one level. The rows themselves are a level, and so is the whole sample."""

    name: str
    codes: Indices
    """Each row's group, numbered from 0."""
    _within: dict[Groups, bool] = field(default_factory=dict, repr=False)
    _patterns: dict[int, tuple[Any, Any]] = field(default_factory=dict, repr=False)
    _cells: dict[Groups, Groups] = field(default_factory=dict, repr=False)

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @cached_property
    def are_the_rows(self) -> bool:
        return bool(np.array_equal(self.codes, np.arange(len(self.codes))))

    @cached_property
    def rows(self) -> Indices:
        """The rows, group by group."""
        return np.argsort(self.codes, kind="stable")

    @cached_property
    def starts(self) -> Indices:
        """Where each group begins in `rows`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def first_rows(self) -> Indices:
        return self.rows[self.starts]

    def total(self, values: Floats) -> Floats:
        """Each group's sum of a vector, or of a matrix's rows."""
        if self.are_the_rows:
            return values
        if self._runs and values.size == len(values):  # a dense product is three times faster
            totals = [values[rows].reshape(-1, size) @ np.ones(size) for rows, size in self._runs]
            return np.concatenate(totals).reshape(-1, *values.shape[1:])
        return self._members @ values

    def to_rows(self, values: Floats) -> Floats:
        """Give each row its group's value."""
        return values.take(self.codes, axis=0)

    def cross_products(self, first: Floats, second: Floats) -> Floats:
        """Each group's `first' second`. Group by column of the first by column of the second."""
        products = self.by_group(first).T @ second
        return products.reshape(self.count, first.shape[1], second.shape[1])

    def by_group(self, columns: Floats) -> Sparse:
        """A sparse matrix that gives each group its own copy of the columns."""
        n_rows, width = columns.shape
        if width not in self._patterns:
            kind = np.int32 if max(n_rows, self.count) * width < 2**31 else np.intp
            places = (self.codes[:, None] * width + np.arange(width)).astype(kind)
            self._patterns[width] = places.ravel(), np.arange(n_rows + 1, dtype=kind) * kind(width)
        return sparse.csr_array(
            (columns.ravel(), *self._patterns[width]), (n_rows, self.count * width)
        )

    def lie_within(self, other: Groups) -> bool:
        if other not in self._within:
            holders = other.codes[self.first_rows]
            self._within[other] = bool(np.array_equal(holders[self.codes], other.codes))
        return self._within[other]

    def holders(self, outer: Groups) -> Indices:
        """For each group, the one of `outer` that it lies within."""
        return outer.codes[self.first_rows]

    def gather(self, values: Floats, outer: Groups) -> Floats:
        """From a row of values for each of these groups, their sums in each group of `outer`."""
        if outer is self:
            return values
        if self.are_the_rows:
            return outer.total(values)
        holders = self.holders(outer)
        return np.column_stack([np.bincount(holders, each, outer.count) for each in values.T])

    def cells_with(self, other: Groups) -> Groups:
        """The grouping formed by the intersections of this level's groups with the other's."""
        if self.lie_within(other):
            return self
        if other.lie_within(self):
            return other
        if other not in self._cells:
            codes = codes_of([self.codes * other.count + other.codes])
            self._cells[other] = Groups(f"{self.name}:{other.name}", codes)
        return self._cells[other]

    @cached_property
    def _runs(self) -> list[tuple[slice, int]]:
        """The slice of rows for each group size; empty unless the rows form a few long runs."""
        firsts = np.flatnonzero(np.diff(self.sizes, prepend=0))
        if len(firsts) * _LONG_RUN > len(self.codes) or (np.diff(self.codes) < 0).any():
            return []
        edges = pairwise([*self.starts[firsts].tolist(), len(self.codes)])
        return [
            (slice(*x), size) for x, size in zip(edges, self.sizes[firsts].tolist(), strict=True)
        ]

    @cached_property
    def _members(self) -> Sparse:
        parts = np.ones(len(self.codes)), self.rows, np.append(self.starts, len(self.codes))
        return sparse.csr_array(parts, shape=(self.count, len(self.codes)))
