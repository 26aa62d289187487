"""Sparse matrices in which each row's entries belong to its own group."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import sparse

from lmm_moments.samples import Floats, Indices

Sparse = Any
Pattern = tuple[Any, Any]
"""A compressed matrix's indices, and where each of its rows or columns starts among them."""


@dataclass(frozen=True)
class SparseForms:
    """The matrices of one level. Those of one width share their indices, which are made once."""

    codes: Indices
    count: int
    starts: Indices | None
    """Where each group begins, if the rows come group by group."""
    _patterns: dict[tuple[str, int], Pattern] = field(default_factory=dict)

    def by_group(self, columns: Floats) -> Sparse:
        """Give each group its own copy of the columns."""
        n_rows, width = columns.shape
        pattern = self._by_row(width, order="C")
        return sparse.csr_array((columns.ravel(), *pattern), (n_rows, self.count * width))

    def summing(self, columns: Floats) -> Sparse:
        """The transpose of `by_group`, with its rows ordered by column and then by group.

        It is stored in whichever form lets a product read its other factor in order.
        """
        n_rows, width = columns.shape
        shape = width * self.count, n_rows
        if self.starts is None:
            return sparse.csc_array((columns.ravel(), *self._by_row(width, order="F")), shape)
        return sparse.csr_array((columns.T.ravel(), *self._by_run(width, self.starts)), shape)

    def _by_row(self, width: int, order: Literal["C", "F"]) -> Pattern:
        """`order` is that in which the matrix lists the cells of a table of groups by columns."""
        if (order, width) not in self._patterns:
            kind = self._index_type(width)
            places = np.arange(self.count * width, dtype=kind).reshape(
                self.count, width, order=order
            )
            starts = np.arange(len(self.codes) + 1, dtype=kind) * kind(width)
            self._patterns[order, width] = places.take(self.codes, axis=0).ravel(), starts
        return self._patterns[order, width]

    def _by_run(self, width: int, starts: Indices) -> Pattern:
        if ("runs", width) not in self._patterns:
            n_rows, kind = len(self.codes), self._index_type(width)
            starts = np.append(np.arange(width)[:, None] * n_rows + starts, width * n_rows)
            rows = np.tile(np.arange(n_rows, dtype=kind), width)
            self._patterns["runs", width] = rows, starts.astype(kind)
        return self._patterns["runs", width]

    def _index_type(self, width: int) -> type[np.signedinteger[Any]]:
        return np.int32 if max(len(self.codes), self.count) * width < 2**31 else np.intp
