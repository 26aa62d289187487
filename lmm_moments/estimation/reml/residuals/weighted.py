"""REML's weighted residuals, with the parts of P that every statistic of them needs."""

from functools import cached_property
from math import ldexp, sqrt
from typing import Self

import numpy as np

from lmm_moments.estimation.common.residuals.blups import Blups
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.design.sparse_forms import Sparse
from lmm_moments.estimation.reml.regression.criterion import Point
from lmm_moments.estimation.reml.regression.weights import Weights
from lmm_moments.estimation.reml.residuals.own_blocks import own_blocks
from lmm_moments.samples import Floats, Indices


class Weighted:
    """The weighted residuals `v = P y`, in units of the error's sd, so their covariance is P."""

    def __init__(self, weights: Weights, residuals: Floats, error_sd: float) -> None:
        self.weights, self.design, self.roots = weights, weights.design, weights.roots
        self.residuals = residuals
        self.error_sd = error_sd
        """The error's sd, in the units of `Fixed.response`."""
        self.unit = ldexp(self.error_sd, self.design.fixed.exponent)
        """The error's sd, in the data's units."""
        self.blocks = {level: own_blocks(weights, level) for level in self.design.levels}
        self.diagonal = self.blocks[self.design.levels[0]].diagonal
        self.own_columns = {x: self.blocks[x.groups].apply(x.columns) for x in self.design.terms}
        """`P Z`, in each group's own rows."""

    @classmethod
    def at(cls, point: Point) -> Self:
        error_sd = sqrt(point.error_variance)
        return cls(point.weights, point.residuals / error_sd, error_sd)

    def on_rows(self, rows: Indices) -> Self:
        return type(self)(self.weights.on_rows(rows), self.residuals.take(rows), self.error_sd)

    @cached_property
    def block_squares(self) -> dict[Groups, Floats]:
        """The sum of squares of each group's block of P."""
        return {level: blocks.squares() for level, blocks in self.blocks.items()}

    @cached_property
    def own_products(self) -> dict[Term, Floats]:
        """`Z' P Z` for each group."""
        return {x: x.groups.cross_products(x.columns, own) for x, own in self.own_columns.items()}

    @cached_property
    def own_squares(self) -> dict[Term, Floats]:
        """The cross products of `own_columns` in each group."""
        return {x: x.groups.cross_products(own, own) for x, own in self.own_columns.items()}

    @cached_property
    def summing_own_columns(self) -> dict[Term, Sparse]:
        return {x: x.groups.summing(own) for x, own in self.own_columns.items()}

    def covariance(self, term: Term) -> Floats:
        """The covariance matrix of the term's effects, as the user wrote them."""
        root = term.to_effects @ self.roots[term]
        return root @ root.T

    def information(self, term: Term, direction: Floats) -> Floats:
        """Each group's `z' P z`, for `z = Z direction`."""
        return quadratic_forms(self.own_products[term], direction)

    def blups(self, term: Term | None, column: int, residuals: Floats) -> Blups:
        """An effect's BLUPs, or the error's if `term` is None. `residuals` may be a matrix."""
        if term is None:
            return Blups.of(residuals, self.diagonal, 1.0)
        variance = float(self.covariance(term)[column, column])
        return Blups.of(*self.raw_blups(term, column, residuals), variance)

    def raw_blups(self, term: Term, column: int, residuals: Floats) -> tuple[Floats, Floats]:
        """Each group's BLUP of one effect as the user wrote it, and the variance of that BLUP."""
        along = self.roots[term] @ self.roots[term].T @ term.to_effects[column]
        return np.tensordot(along, term.project(residuals), 1), self.information(term, along)

    def effects(self, term: Term) -> Floats:
        """The BLUPs of the coefficients of the term's own columns. Group by column."""
        return (self.roots[term] @ self.roots[term].T @ term.project(self.residuals)).T

    def marginal_residuals(self) -> Floats:
        """`y - X beta`, which is `V P y`."""
        return sum((x.matrix @ self.effects(x).ravel() for x in self.roots), start=self.residuals)


def quadratic_forms(matrices: Floats, direction: Floats) -> Floats:
    """`direction' M direction` for each M of a stack."""
    return matrices.reshape(len(matrices), -1) @ np.outer(direction, direction).ravel()
