"""A grouping factor stored as each row's group number, which suits crossed and nested levels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmm_moments.estimation.reml.design.sparse_forms import Sparse, SparseForms
from lmm_moments.samples import Floats, Indices, codes_of

CELLS_AT_ONCE = 1_000_000
_LONG_RUN = 5_000


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of one level. The rows themselves are a level, and so is the whole sample."""

    name: str
    codes: Indices
    """Each row's group, numbered from 0."""
    _within: dict[Groups, bool] = field(default_factory=dict, repr=False)
    _cells: dict[Groups, Groups] = field(default_factory=dict, repr=False)

    @cached_property
    def sizes(self) -> Indices:
        return np.bincount(self.codes)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @cached_property
    def are_the_rows(self) -> bool:
        return self.are_in_order and self.count == len(self.codes) and bool(self.sizes.all())

    @cached_property
    def are_in_order(self) -> bool:
        """Whether the rows come group by group."""
        return not (self.codes[1:] < self.codes[:-1]).any()

    @cached_property
    def rows(self) -> Indices:
        """The rows, group by group."""
        if self.are_in_order:
            return np.arange(len(self.codes))
        # NumPy sorts narrow integers by radix, in linear time.
        return np.argsort(self.codes.astype(np.min_scalar_type(self.count)), kind="stable")

    @cached_property
    def starts(self) -> Indices:
        """Where each group begins in `rows`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def first_rows(self) -> Indices:
        return self.starts if self.are_in_order else self.rows[self.starts]

    def batches(self, n_rows: int) -> list[Indices]:
        """The rows in batches of whole groups, with about `n_rows` rows in each."""
        firsts = np.flatnonzero(np.diff(self.starts // n_rows)) + 1
        return [np.sort(rows, kind="stable") for rows in np.split(self.rows, self.starts[firsts])]

    def of_equal_size(self, width: int) -> Iterator[tuple[Indices, Indices]]:
        """Yield some groups of one size at a time, with a matrix of their rows.

        They are few enough to hold their square blocks, or `width` numbers for each of their rows.
        """
        for size in np.unique(self.sizes[self.sizes > 0]).tolist():
            alike = np.flatnonzero(self.sizes == size)
            step = max(CELLS_AT_ONCE // (size * max(width, size)), 1)
            for start in range(0, len(alike), step):
                members = alike[start : start + step]
                yield members, self.rows[self.starts[members, None] + np.arange(size)]

    def total(self, values: Floats) -> Floats:
        """Each group's sum of a vector, or of a matrix's rows."""
        if self.are_the_rows:
            return values
        if self._runs and values.size == len(values):  # a dense product is three times faster
            totals = [values[rows].reshape(-1, size) @ np.ones(size) for rows, size in self._runs]
            return np.concatenate(totals).reshape(-1, *values.shape[1:])
        return self._members @ values

    def total_of_products(self, first: Floats, second: Floats) -> Floats:
        """`total(first * second)` for two matrices, one of which may have a single column."""
        if first.shape == second.shape or self.are_the_rows:
            return self.total(first * second)
        single, other = (first, second) if first.shape[1] == 1 else (second, first)
        return self.summing(single) @ other

    def summing(self, columns: Floats) -> Sparse:
        """A sparse matrix that multiplies values by each column, and sums them in each group."""
        return self._forms.summing(columns)

    def to_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give each row its group's value."""
        return values.take(self.codes, axis=0)

    def cross_products(self, first: Floats, second: Floats) -> Floats:
        """Each group's `first' second`. Group by column of the first by column of the second."""
        products = self.by_group(first).T @ second
        return products.reshape(self.count, first.shape[1], second.shape[1])

    def by_group(self, columns: Floats) -> Sparse:
        """A sparse matrix that gives each group its own copy of the columns."""
        return self._forms.by_group(columns)

    def lie_within(self, other: Groups) -> bool:
        if other is self or self.are_the_rows:
            return True
        if other not in self._within:
            self._within[other] = np.array_equal(self.to_rows(self.holders(other)), other.codes)
        return self._within[other]

    def holders(self, outer: Groups) -> Indices:
        """For each group, the one of `outer` that it lies within."""
        return outer.codes if self.are_the_rows else outer.codes.take(self.first_rows)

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
        if len(firsts) * _LONG_RUN > len(self.codes) or not self.are_in_order:
            return []
        edges = pairwise([*self.starts[firsts].tolist(), len(self.codes)])
        return [
            (slice(*x), size) for x, size in zip(edges, self.sizes[firsts].tolist(), strict=True)
        ]

    @cached_property
    def _members(self) -> Sparse:
        return self.summing(np.ones((len(self.codes), 1)))

    @cached_property
    def _forms(self) -> SparseForms:
        return SparseForms(self.codes, self.count, self.starts if self.are_in_order else None)
