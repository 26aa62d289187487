"""P's diagonal blocks stored as `I - F F'`, where each column of F belongs to one group."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations_with_replacement
from operator import iadd

import numpy as np
from scipy import sparse

from lmm_moments.estimation.reml.design.groups import CELLS_AT_ONCE, Groups
from lmm_moments.estimation.reml.design.limits import allowed_numbers
from lmm_moments.estimation.reml.regression.weights import Crossed, Step, Weights
from lmm_moments.samples import Floats, Indices, codes_of


class Factored:
    """F is sparse, but for the crossed terms' dense factor. `rows` are row indices in P."""

    def __init__(self, weights: Weights, groups: Groups, rows: Indices) -> None:
        self._groups, self._rows, self._crossed = groups, rows, weights.crossed
        self._steps = list(_steps_within(weights, groups, rows))
        self.diagonal = np.ones(len(rows))
        for step in self._steps:
            self.diagonal -= _row_products(step.columns, step.columns)
        if self._crossed:
            self._find_the_coefficients(self._crossed, groups, allowed_numbers(weights.design))
            every_row = np.arange(len(rows))
            self.diagonal -= self._crossed_entries(every_row, every_row)

    def apply(self, values: Floats) -> Floats:
        left = values.copy()
        for step in self._steps:
            left -= step.fit(values)
        if self._crossed:
            sums = self._loadings.T @ values
            for _, own, factors in self._dense_factors():
                sums[own] = factors @ (factors.swapaxes(1, 2) @ sums[own])
            left -= self._loadings @ sums
        return left

    def columns(self, chosen: Indices) -> Floats:
        if self._crossed:
            return self.apply(indicators(len(self._rows), chosen))
        passes, parts = np.arange(chosen.shape[1]), []
        for step in self._steps:  # `-F' e_j` is a row of F, so it needs no sum
            sums = -step.columns.take(chosen, axis=0).swapaxes(1, 2)
            if step.groups is not self._groups:  # only the chosen row's own cell has any
                owners = step.groups.holders(self._groups)
                is_own = step.groups.codes[chosen][owners] == np.arange(len(owners))[:, None]
                sums = sums[owners] * is_own[:, None]
            parts.append(step.matrix @ sums.reshape(-1, len(passes)))
        columns = reduce(iadd, parts)
        columns[chosen, passes] += 1
        return columns

    def entries(self, first: Indices, second: Indices) -> Floats:
        entries = (first == second).astype(float)
        for step in self._steps:
            products = _row_products(*(step.columns.take(x, axis=0) for x in (first, second)))
            if step.groups is not self._groups:
                products *= step.groups.codes[first] == step.groups.codes[second]
            entries -= products
        return entries - self._crossed_entries(first, second) if self._crossed else entries

    def squares(self) -> Floats:
        """The sum of squares of `I - F F'` is the trace of `I - 2 F F'` plus that of `F' F`."""
        squares = self._groups.total(2 * self.diagonal - 1)
        for finer, coarser in combinations_with_replacement(self._steps, 2):
            products = finer.groups.cross_products(finer.columns, coarser.columns)
            by_cell = np.einsum("gab,gab->g", products, products) * (1 if finer is coarser else 2)
            squares += finer.groups.gather(by_cell[:, None], self._groups)[:, 0]
        return squares + self._crossed_squares() if self._crossed else squares

    def _crossed_entries(self, first: Indices, second: Indices) -> Floats:
        assert self._crossed
        entries, step = np.empty(len(first)), max(CELLS_AT_ONCE // self._crossed.rank, 1)
        for run in (slice(start, start + step) for start in range(0, len(first), step)):
            left = self._crossed.columns(self._rows[first[run]])
            right = left if second is first else self._crossed.columns(self._rows[second[run]])
            entries[run] = _row_products(left, right)
        return entries

    def _find_the_coefficients(self, crossed: Crossed, groups: Groups, allowed: int) -> None:
        """Give each group its own copy of each random coefficient that its rows have."""
        loadings = crossed.loadings[self._rows]
        owners = np.repeat(groups.codes, np.diff(loadings.indptr))
        pairs, places = np.unique(
            owners * loadings.shape[1] + loadings.indices, return_inverse=True
        )
        owners, self._coefficients = np.divmod(pairs, loadings.shape[1])
        self._loadings = sparse.csr_array(
            (loadings.data, places, loadings.indptr), (len(self._rows), len(pairs))
        )
        self._copies = Groups("", owners)
        self._kept: list[tuple[Indices, Indices, Floats]] = []
        if len(pairs) * crossed.rank <= allowed:
            self._kept = list(self._dense_factors())

    def _dense_factors(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield batches of groups, their coefficients' indices, and those rows of the factor."""
        assert self._crossed
        if self._kept:
            yield from self._kept
            return
        for members, own in self._copies.of_equal_size(self._crossed.rank):
            factors = self._crossed.factors(self._coefficients[own.ravel()])
            yield members, own, factors.reshape(*own.shape, -1)

    def _crossed_squares(self) -> Floats:
        """What the crossed terms' F adds to the sum of squares of the whole `F' F`."""
        groups, squares = self._groups, np.empty(self._groups.count)
        the_rest = sparse.hstack([step.matrix for step in self._steps], format="csr")
        owners = np.concatenate(
            [np.repeat(step.groups.holders(groups), step.columns.shape[1]) for step in self._steps]
        )
        products = (self._loadings.T @ self._loadings).tocsr()
        with_the_rest = (self._loadings.T @ the_rest).tocsr()
        for members, own, factors in self._dense_factors():
            stacked = factors.reshape(own.size, -1)
            moved = (products[own.ravel()][:, own.ravel()] @ stacked).reshape(factors.shape)
            crossing = with_the_rest[own.ravel()]
            used = np.unique(crossing.indices)
            by_column = np.sum((crossing[:, used].T @ stacked) ** 2, axis=1)
            between = np.bincount(owners[used], by_column, groups.count)
            squares[members] = (
                np.sum((factors.swapaxes(1, 2) @ moved) ** 2, axis=(1, 2)) + 2 * between[members]
            )
        return squares


def indicators(n_rows: int, chosen: Indices) -> Floats:
    """A matrix with a 1 at each of the `chosen` rows, in the column in which it was chosen."""
    ones = np.zeros((n_rows, chosen.shape[1]))
    ones[chosen, np.arange(chosen.shape[1])] = 1
    return ones


def _steps_within(weights: Weights, groups: Groups, rows: Indices) -> Iterator[Step]:
    """The F of the nest and of the fixed terms, cut up by the `groups` of these rows."""
    is_every_row = len(rows) == weights.design.n_rows
    for step in weights.steps:
        if is_every_row:
            yield Step(groups.cells_with(step.groups), step.columns)
        else:
            cells = Groups("", codes_of([groups.codes, step.groups.codes[rows]]))
            yield Step(cells, step.columns[rows])
    yield Step(groups, weights.fixed_columns if is_every_row else weights.fixed_columns[rows])


def _row_products(first: Floats, second: Floats) -> Floats:
    return np.einsum("ra,ra->r", first, second)
