"""The tensors of one design, in families: one kind of tensor on one term or level.

A term has a tensor for each monomial in its columns. In their place we take the powers of `z = Z d`
for an equal number of directions d, which span the same space.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.generated.reml import TENSORS, Tensor
from lmm_moments.samples import Floats


@dataclass(frozen=True, eq=False)
class Family:
    """The tensors of one kind on one term or level. Each has one unknown cumulant."""

    tensor: Tensor
    groups: Groups
    """The groups over which each tensor is a sum. For the error's tensor, they are the rows."""
    term: Term | None
    directions: Floats
    """One row for each tensor. A family without a term has one, which is empty."""

    @property
    def order(self) -> int:
        return self.tensor.z + sum(self.tensor.rows)

    @property
    def is_effect(self) -> bool:
        return not self.tensor.rows

    @property
    def is_error(self) -> bool:
        return self.tensor.rows == (self.order,)

    @property
    def is_guard(self) -> bool:
        return not (self.is_effect or self.is_error)

    @property
    def is_over_pairs(self) -> bool:
        return len(self.tensor.rows) == 2


def families_of(weighted: Weighted, order: int) -> Iterator[Family]:
    """The effects', the error's, and then the guards; of each kind, the coarsest first.

    The guards over pairs of rows come finest first. Few of an outer group's pairs share an inner
    group, so a sample of them would say little about the inner guard.
    """
    design, no_direction = weighted.design, np.empty((1, 0))
    for tensor in TENSORS[order]:
        if tensor.z:
            for term in sorted(design.terms, key=lambda term: term.groups.count):
                directions = _directions(term.width, tensor.z) @ _whitening(weighted, term).T
                yield Family(tensor, term.groups, term, directions)
        elif len(tensor.rows) == 1:
            yield Family(tensor, design.rows, None, no_direction)
        else:
            for level in sorted(design.levels, key=lambda level: -level.count):
                yield Family(tensor, level, None, no_direction)


def combined(weights: Floats, arrays: Floats) -> Floats:
    """Linear combinations of a stack of arrays, with one vector of weights or a row for each."""
    flat = weights @ arrays.reshape(len(arrays), -1)
    return flat.reshape(*weights.shape[:-1], *arrays.shape[1:])


def _whitening(weighted: Weighted, term: Term) -> Floats:
    """A triangular matrix, so the first direction is kept, that equalises the information."""
    information = weighted.own_products[term].mean(axis=0)
    information += 1e-10 * np.trace(information) * np.eye(term.width)
    return np.linalg.inv(np.linalg.cholesky(information)).T


@cache
def _directions(width: int, degree: int) -> Floats:
    """The points of a lattice on the simplex, which determine any form of the degree."""
    points = np.zeros((comb(width + degree - 1, degree), width))
    for point, chosen in zip(
        points, combinations_with_replacement(range(width), degree), strict=True
    ):
        np.add.at(point, list(chosen), 1)
    # Spread them out of the positive corner, where their powers would be nearly alike.
    points -= (width > 1 and degree > 1) * 0.7 * points.mean()
    return points / np.linalg.norm(points, axis=1, keepdims=True)
