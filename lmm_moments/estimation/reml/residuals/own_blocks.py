"""The diagonal blocks of P, one for the rows of each group of a level.

A block is stored as `I - F F'`, or in full if it is small beside the number of F's columns. Neither
form needs an array of rows by crossed coefficients.
"""

from typing import Protocol

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.limits import allowed_numbers
from lmm_moments.estimation.reml.regression.weights import Weights
from lmm_moments.estimation.reml.residuals.factored import Factored, indicators
from lmm_moments.estimation.reml.residuals.written_out import WrittenOut
from lmm_moments.samples import Floats, Indices, Mask, codes_of

_ROWS_PER_COLUMN = 3
"""A block is written out if it has no more rows than this for each column of its F."""

_FEW_COLUMNS = 8
"""If F has no more columns than this, and none is crossed, then no block is written out."""


class OwnBlocks(Protocol):
    diagonal: Floats

    def apply(self, values: Floats) -> Floats:
        """Multiply a matrix by the block-diagonal part of P."""

    def columns(self, chosen: Indices) -> Floats:
        """The columns of each group's block at its `chosen` rows, which are group by choice."""

    def entries(self, first: Indices, second: Indices) -> Floats:
        """`P_jk`, for pairs of rows that share a group."""

    def squares(self) -> Floats:
        """Each block's sum of squares."""


def own_blocks(weights: Weights, groups: Groups) -> OwnBlocks:
    is_small = groups.sizes <= _largest_written_out(weights, groups)
    if is_small.any() and not is_small.all():
        return _InBothForms(weights, groups, is_small)
    return (WrittenOut if is_small.any() else Factored)(weights, groups, weights.design.rows.codes)


def _largest_written_out(weights: Weights, groups: Groups) -> int:
    rank = sum(step.columns.shape[1] for step in weights.steps) + weights.dense_rank
    if rank <= _FEW_COLUMNS and not weights.crossed:
        return 0
    sizes = np.sort(groups.sizes)
    is_too_large = np.cumsum(sizes**2) > allowed_numbers(weights.design)
    return int(sizes[is_too_large].min(initial=_ROWS_PER_COLUMN * rank + 1)) - 1


class _InBothForms:
    def __init__(self, weights: Weights, groups: Groups, is_small: Mask) -> None:
        self._groups = groups
        self._parts: list[tuple[Mask, Indices, OwnBlocks]] = []
        self.diagonal = np.empty(len(groups.codes))
        for form, is_member in ((WrittenOut, is_small), (Factored, ~is_small)):
            rows = np.flatnonzero(is_member[groups.codes])
            part = form(weights, Groups(groups.name, codes_of([groups.codes[rows]])), rows)
            self._parts.append((is_member, rows, part))
            self.diagonal[rows] = part.diagonal

    def apply(self, values: Floats) -> Floats:
        applied = np.empty(values.shape)
        for _, rows, part in self._parts:
            applied[rows] = part.apply(values[rows])
        return applied

    def columns(self, chosen: Indices) -> Floats:
        return self.apply(indicators(len(self.diagonal), chosen))

    def entries(self, first: Indices, second: Indices) -> Floats:
        entries = np.empty(len(first))
        for _, rows, part in self._parts:
            places = np.full(len(self.diagonal), -1)
            places[rows] = np.arange(len(rows))
            is_here = places[first] >= 0
            entries[is_here] = part.entries(places[first[is_here]], places[second[is_here]])
        return entries

    def squares(self) -> Floats:
        squares = np.empty(self._groups.count)
        for is_member, _, part in self._parts:
            squares[is_member] = part.squares()
        return squares
