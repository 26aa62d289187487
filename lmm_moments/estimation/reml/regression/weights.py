"""`P = V^-1 - V^-1 X (X' V^-1 X)^-1 X' V^-1`, which turns a response into weighted residuals.

P is never formed. With the error's variance as 1, it is the identity less `F F'` for each thing
that is fitted in turn, where F is that thing's columns, weighted by what came before and whitened:

1. each level of the largest nest, from the innermost out, in one small block for each group;
2. the terms that cross it, in one dense block;
3. the fixed terms.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, sparse

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.limits import allowed_numbers
from lmm_moments.estimation.reml.design.mixed import Design, Term
from lmm_moments.estimation.reml.design.sparse_forms import Sparse
from lmm_moments.samples import Floats, Indices

Roots = Mapping[Term, Floats]
"""For each term, an R such that `R R'` is its covariance divided by the error's variance."""

_CELLS_AT_ONCE = 4_000_000
_DENSE_ENOUGH = 0.05
_NARROW = 4


@dataclass(frozen=True, eq=False)
class Step:
    """The F of one level of the nest: a row has entries in its own group's columns only."""

    groups: Groups
    columns: Floats

    @cached_property
    def matrix(self) -> Sparse:
        return self.groups.by_group(self.columns)

    @cached_property
    def transposed(self) -> Sparse:
        return self.matrix.T

    def fit(self, values: Floats) -> Floats:
        """`F F' values`."""
        return self.matrix @ (self.transposed @ values)


class Weights:
    """The matrix P at given covariances, stored as the factors F described above."""

    def __init__(self, design: Design, roots: Roots) -> None:
        self.design, self.roots = design, roots
        self.log_determinant = 0.0
        """The sum of the log determinants of V and of `X' V^-1 X`."""
        self.steps: list[Step] = []
        for level in design.nest:
            terms = (term for term in design.terms if term.groups is level)
            self._fit_level(level, np.hstack([term.columns @ roots[term] for term in terms]))
        self.crossed = Crossed(design, roots, self.steps) if design.crossed else None
        if self.crossed:
            self.log_determinant += self.crossed.log_determinant
        weighted = self._inverse(design.fixed.basis)
        self.fixed_whitening, log_determinant = _whitening(design.fixed.basis.T @ weighted)
        self.fixed_columns = weighted @ self.fixed_whitening
        self.log_determinant += log_determinant

    def apply(self, values: Floats) -> Floats:
        return self._inverse(values) - self.fixed_columns @ (self.fixed_columns.T @ values)

    def on_rows(self, rows: Indices) -> Self:
        """The entries of P among these rows. The design must have no crossed terms."""
        assert not self.crossed
        part = copy(self)
        part.design = self.design.on_rows(rows)
        own = self.design.counterparts(part.design)
        part.roots = {own[term]: root for term, root in self.roots.items()}
        part.steps = [Step(own[x.groups], x.columns.take(rows, axis=0)) for x in self.steps]
        part.fixed_columns = self.fixed_columns.take(rows, axis=0)
        return part

    def own_products(self, term: Term) -> Floats:
        """The sum, over the term's groups, of `Z' P Z`."""
        parts = [(step.groups.cells_with(term.groups), step.columns) for step in self.steps]
        products = term.columns.T @ term.columns
        for cells, columns in [*parts, (term.groups, self.fixed_columns)]:
            fitted = cells.cross_products(term.columns, columns)
            products -= np.tensordot(fitted, fitted, ([0, 2], [0, 2]))
        return products - self.crossed.fitted_products(term) if self.crossed else products

    @property
    def dense_rank(self) -> int:
        """The number of columns of F for the crossed and the fixed terms together."""
        return self.fixed_columns.shape[1] + self.design.n_crossed

    def _fit_level(self, level: Groups, columns: Floats) -> None:
        weighted = self._without_the_nest(columns)
        blocks = level.cross_products(columns, weighted) + np.eye(columns.shape[1])
        whitening, log_determinant = _whitening(blocks)
        whitened = level.by_group(weighted) @ whitening.reshape(-1, columns.shape[1])
        self.steps.append(Step(level, whitened))
        self.log_determinant += log_determinant

    def _without_the_nest(self, values: Floats) -> Floats:
        left = values
        for step in self.steps:
            left = left - step.fit(values)
        return left

    def _inverse(self, values: Floats) -> Floats:
        """`V^-1 values`."""
        left = self._without_the_nest(values)
        return left - self._without_the_nest(self.crossed.fit(left)) if self.crossed else left


class Crossed:
    """The terms outside the nest, whose F is `(C - N N' C) W`.

    C is their design matrix times their roots, N is the nest's F, and W is the whitening matrix.
    """

    def __init__(self, design: Design, roots: Roots, steps: list[Step]) -> None:
        self.rank, self._allowed_numbers = design.n_crossed, allowed_numbers(design)
        columns = [term.groups.by_group(term.columns @ roots[term]) for term in design.crossed]
        self._own = sparse.hstack(columns, format="csr")
        self._nest = sparse.hstack([step.matrix for step in steps], format="csr")
        self._links = (self._nest.T @ self._own).tocsr()
        links = _dense_if_faster(self._links)
        block = _dense(self._own.T @ self._own) - _dense(links.T @ links)
        block[np.diag_indices_from(block)] += 1
        root = linalg.cholesky(block, overwrite_a=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(np.diag(root)).sum())
        self._whitening = np.ascontiguousarray(linalg.lapack.dtrtri(root, overwrite_c=True)[0])

    def fit(self, weighted: Floats) -> Floats:
        """The crossed terms' fitted values, given values from which the nest has been removed."""
        whitened = self._whitening.T @ (self._own.T @ weighted)
        return self._own @ (self._whitening @ whitened)

    def fitted_products(self, term: Term) -> Floats:
        """The sum, over the term's groups, of `Z' F F' Z`."""
        through_nest = _dense_if_faster(term.matrix.T @ self._nest)
        links = self._links if sparse.issparse(through_nest) else _dense_if_faster(self._links)
        reach = _dense_if_faster(term.matrix.T @ self._own - through_nest @ links)
        products = np.zeros((term.width, term.width))
        step = term.width * max(_CELLS_AT_ONCE // (len(self._whitening) * term.width), 1)
        for start in range(0, reach.shape[0], step):
            fitted = self._whitened(reach[start : start + step])
            fitted = fitted.reshape(-1, term.width, len(self._whitening))
            products += np.tensordot(fitted, fitted, ([0, 2], [0, 2]))
        return products

    def _whitened(self, rows: Sparse) -> Floats:
        """`rows W`. W is upper triangular, which halves the work of a dense product."""
        if sparse.issparse(rows):
            return rows @ self._whitening
        return linalg.blas.dtrmm(1.0, self._whitening.T, rows.T, lower=True).T

    @cached_property
    def loadings(self) -> Sparse:
        """`[C N]`. This times the `factors` is F."""
        return sparse.hstack([self._own, self._nest], format="csr")

    def factors(self, coefficients: Indices) -> Floats:
        """These rows of `[I; -N' C] W`."""
        if self._all_factors is None:
            return self._unwhitened[coefficients] @ self._whitening
        return self._all_factors[coefficients]

    def columns(self, rows: Indices) -> Floats:
        """These rows of F."""
        if self._all_factors is None:
            return self.loadings[rows] @ self._unwhitened @ self._whitening
        return self.loadings[rows] @ self._all_factors

    @cached_property
    def _unwhitened(self) -> Sparse:
        return sparse.vstack([sparse.eye_array(self.rank), -self._links], format="csr")

    @cached_property
    def _all_factors(self) -> Floats | None:
        if self._unwhitened.shape[0] * self.rank > 2 * self._allowed_numbers:
            return None
        return np.vstack([self._whitening, -_dense_if_faster(self._links) @ self._whitening])


def _whitening(blocks: Floats) -> tuple[Floats, float]:
    """For a matrix or a stack, the W such that `W W'` is its inverse; and the log determinant."""
    if blocks.ndim == 2 or blocks.shape[1] > _NARROW:
        roots = np.linalg.cholesky(blocks)
        log_determinant = 2 * float(np.log(np.diagonal(roots, axis1=-2, axis2=-1)).sum())
        return np.linalg.inv(roots).swapaxes(-1, -2), log_determinant
    # Gram and Schmidt's process, on all the blocks at once: LAPACK would be called for each.
    blocks, width = np.ascontiguousarray(blocks.transpose(1, 2, 0)), blocks.shape[1]
    whitening, log_determinant = np.zeros_like(blocks), 0.0
    for at in range(width):
        earlier = np.einsum("abg,ag->bg", whitening[:at, :at], blocks[:at, at])
        square = blocks[at, at] - np.sum(earlier**2, axis=0)
        if not (square > 0).all():
            raise np.linalg.LinAlgError("a block is not positive definite")
        whitening[at, at] = 1 / np.sqrt(square)
        whitening[:at, at] = (
            -np.einsum("abg,bg->ag", whitening[:at, :at], earlier) * whitening[at, at]
        )
        log_determinant += float(np.log(square).sum())
    return whitening.transpose(2, 0, 1), log_determinant


def _dense(matrix: Sparse) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _dense_if_faster(matrix: Sparse) -> Sparse:
    if sparse.issparse(matrix) and matrix.nnz < _DENSE_ENOUGH * np.prod(matrix.shape):
        return matrix.tocsr()
    return _dense(matrix)
