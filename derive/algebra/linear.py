"""Linear systems whose unknowns are rational in `l`."""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import ZZ
from sympy.polys.matrices import DomainMatrix

from derive.algebra.coefficients import RING, Coefficient, cancel
from derive.algebra.polynomial import ONE, ZERO, Polynomial


@dataclass(frozen=True)
class Solution:
    particular: list[Polynomial]
    directions: list[list[Polynomial]]


def combine(columns: Sequence[Polynomial], target: Polynomial) -> Solution | None:
    """All `x` with `sum(x[j] * columns[j]) == target`, one equation for each monomial."""
    augmented = [*columns, target]
    monomials = sorted({term for column in augmented for term in column.terms})
    entries = [[column.terms.get(term, RING.zero) for column in augmented] for term in monomials]
    matrix = DomainMatrix(entries, (len(monomials), len(augmented)), RING.to_domain()).to_sparse()
    if all(value.is_ground for column in augmented for value in column.terms.values()):
        matrix = matrix.convert_to(ZZ)  # many times faster
    reduced, scale, pivots = matrix.rref_den()
    if len(columns) in pivots:
        return None
    rows = dict(zip(pivots, reduced.to_list(), strict=False))

    def in_pivots(index: int) -> list[Polynomial]:
        """Column `index` as a combination of the pivot columns."""
        below: Coefficient = scale * augmented[index].denominator
        return [
            Polynomial.ratio(*cancel(rows[j][index] * column.denominator, below))
            if j in rows
            else ZERO
            for j, column in enumerate(columns)
        ]

    directions = [
        [ONE if j == free else value * -1 for j, value in enumerate(in_pivots(free))]
        for free in range(len(columns))
        if free not in rows
    ]
    return Solution(in_pivots(len(columns)), directions)
