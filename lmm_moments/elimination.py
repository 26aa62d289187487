"""Least squares that finds, in column order, which columns repeat the earlier ones."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from lmm_moments.samples import Floats

COLLINEAR = 1e-7
"""A column repeats the others if less than this share of its length is left; R's `lm` agrees."""

ROUNDING = 8 * float(np.finfo(np.float64).eps)
"""Variation below this share of a variable's magnitude is rounding noise."""

_CELLS_AT_ONCE = 90_000

_NARROW, _LONG = 6, 3000
"""For so few variables in so many rows, Gram-Schmidt is several times faster than LAPACK."""

_SAFE_SQUARE = 1e200
"""A sum of squares between this and its reciprocal has neither overflowed nor underflowed."""


@dataclass(frozen=True)
class Elimination:
    """Column j less its fit on the independent columns before it is `columns @ weights[:, j]`."""

    weights: Floats
    lengths: Floats
    """The length of what is left of each column; 0 where that is mere rounding."""
    full_lengths: Floats
    factor: Floats
    """Upper triangular, with the columns' cross products, less what was taken for rounding."""

    @cached_property
    def independent(self) -> NDArray[np.bool_]:
        """Which covariates stand on their own. The last column is the response."""
        return self.lengths[:-1] > 0

    @cached_property
    def whitening(self) -> Floats:
        """`W` such that `W @ W.T` inverts the independent covariates' cross-product matrix."""
        return self.weights[:-1, :-1][:, self.independent] / self.lengths[:-1][self.independent]


def eliminate(pieces: Iterable[Floats], noise: Floats, collinear: float = COLLINEAR) -> Elimination:
    """Gram-Schmidt on the triangular factor of the stacked `pieces`, each variable by row.

    `noise` is the length that rounding alone could give each variable. Every threshold is
    relative, so the outcome does not depend on units.
    """
    factor = triangular_factor(pieces, len(noise))
    weights, lengths = np.eye(len(noise)), np.zeros(len(noise))
    triangle = np.zeros_like(weights)
    full_lengths = np.hypot.reduce(factor, axis=0, initial=0.0)
    floors = collinear * full_lengths
    floors[-1] = 0  # a response may be fitted as closely as rounding allows
    for j, floor in enumerate(floors):
        length = np.hypot.reduce(factor[:, j], initial=0.0)
        if length > max(floor, np.abs(weights[:, j]) @ noise):
            lengths[j] = length
            slopes = (factor[:, j] / length) @ factor[:, j + 1 :] / length
            triangle[j, j:] = length * np.append(1, slopes)
            factor[:, j + 1 :] -= factor[:, j, None] * slopes
            weights[:, j + 1 :] -= weights[:, j, None] * slopes
    return Elimination(weights, lengths, full_lengths, triangle)


def triangular_factor(pieces: Iterable[Floats], width: int) -> Floats:
    """A short matrix with the same cross products as the pieces: their QR factors R, stacked."""
    factors: list[Floats] = []
    step = max(_CELLS_AT_ONCE // width, 4 * width)
    for piece in (x[:, at : at + step] for x in pieces for at in range(0, x.shape[1], step)):
        if len(factors) * width > max(1000, 2 * width):
            factors = [_by_householder(np.concatenate(factors).T)]
        is_long_and_narrow = width <= _NARROW and piece.shape[1] >= _LONG
        factors.append(_by_gram_schmidt(piece) if is_long_and_narrow else _by_householder(piece))
    return np.concatenate(factors)


def _by_householder(piece: Floats) -> Floats:
    return np.asarray(np.linalg.qr(piece.T, mode="r"))


def _by_gram_schmidt(piece: Floats) -> Floats:
    """The modified process, whose R is as accurate as Householder's, though its Q is not."""
    left, factor = list(piece), np.zeros((len(piece), len(piece)))
    for at, column in enumerate(left):
        square = np.vdot(column, column)  # unlike `@`, it does not warn of an overflow
        if not 1 / _SAFE_SQUARE < square < _SAFE_SQUARE:
            if column.any():
                return _by_householder(piece)
            continue
        factor[at, at] = length = sqrt(square)
        for later in range(at + 1, len(left)):
            factor[at, later] = left[later] @ column / length
            fitted = column * (factor[at, later] / length)
            left[later] = np.subtract(left[later], fitted, out=fitted)
    return factor
