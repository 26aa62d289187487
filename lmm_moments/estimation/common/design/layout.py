"""Find where each group's rows are, without sorting rows that come in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmm_moments.samples import Indices

_AT_ONCE = 90_000


@dataclass(frozen=True)
class Layout:
    """The position of each group's rows, with the groups ordered from smallest to largest.

    At an outer level, the "rows" are the groups of the next level in.
    """

    starts: Indices
    sizes: Indices
    rows: Indices | None
    """The rows in label order, or None if they came that way."""
    ranks: Indices
    """Each group's place in label order."""

    @classmethod
    def of(cls, labels: Sequence[NDArray[Any]]) -> Layout:
        """The layout in which rows form a group if they agree in all of the `labels`."""
        edges = run_edges(*labels)
        if _ascending([each.take(edges[:-1]) for each in labels]):
            return cls._between(edges, None)
        rows = np.lexsort(labels[::-1]) if len(labels) > 1 else np.argsort(labels[0])
        return cls.along(rows, labels)

    @classmethod
    def along(cls, rows: Indices, labels: Sequence[NDArray[Any]]) -> Layout:
        """The layout of the given rows, which must already be sorted by label."""
        return cls._between(run_edges(*(each[rows] for each in labels)), rows)

    @classmethod
    def _between(cls, edges: Indices, rows: Indices | None) -> Layout:
        sizes = np.diff(edges)
        # NumPy sorts narrow integers by radix, in linear time.
        ranks = np.argsort(sizes.astype(np.min_scalar_type(sizes.max())), kind="stable")
        return cls(edges.take(ranks), sizes.take(ranks), rows, ranks)

    def runs(self, max_rows: int) -> list[slice]:
        """Runs of groups of one size, each of about `max_rows` rows at most."""
        runs = []
        for first, last in pairwise(run_edges(self.sizes).tolist()):
            step = max(max_rows // int(self.sizes[first]), 1)
            runs += [slice(start, min(start + step, last)) for start in range(first, last, step)]
        return runs

    def rows_of(self, run: slice) -> Indices:
        """The row indices of a run of equal-sized groups, with a column for each group."""
        places = np.arange(self.sizes[run.start])[:, None] + self.starts[run]
        return places if self.rows is None else self.rows.take(places)

    def first_rows(self) -> Indices:
        return self.starts if self.rows is None else self.rows.take(self.starts)

    def scattered_rows(self, n_rows: int, n_groups: int) -> Indices:
        """Evenly spaced rows of about `n_groups` evenly spaced groups. Row by group."""
        some = slice(None, None, len(self.sizes) // n_groups + 1)
        places = self.starts[some] + np.arange(n_rows)[:, None] * self.sizes[some] // n_rows
        return places if self.rows is None else self.rows.take(places)

    def outward(self, outer_labels: Sequence[NDArray[Any]]) -> list[Layout]:
        """The layout of these groups by the `outer_labels` of their rows, and so on outward."""
        if not outer_labels:
            return []
        first_rows = self.first_rows()
        labels = [each[first_rows] for each in outer_labels]
        in_label_order = np.empty_like(self.ranks)
        in_label_order[self.ranks] = np.arange(len(self.ranks))
        outer = Layout.along(in_label_order, labels)
        return [outer, *outer.outward(labels[:-1])]

    def codes(self) -> Indices:
        """Each row's group."""
        codes = np.empty(self.sizes.sum(), dtype=np.intp)
        for run in self.runs(_AT_ONCE):
            codes[self.rows_of(run)] = np.arange(run.start, run.stop)
        return codes


def run_edges(first: NDArray[Any], *others: NDArray[Any]) -> Indices:
    """Where each run of equal values starts, and where the last one ends."""
    changes = np.ones(len(first) + 1, dtype=bool)
    np.not_equal(first[1:], first[:-1], out=changes[1:-1])
    for values in others:
        changes[1:-1] |= values[1:] != values[:-1]
    return np.flatnonzero(changes)


def _ascending(labels: Sequence[NDArray[Any]]) -> bool:
    """Whether the rows are in lexicographic order of their labels."""
    *outer, last = labels
    falls = last[1:] < last[:-1]
    for each in reversed(outer):
        falls = (each[1:] < each[:-1]) | (falls & (each[1:] == each[:-1]))
    return not falls.any()
