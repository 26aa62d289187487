"""A design with fewer rows and the same REML criterion, so that the search need not read the data.

The rows that share all their groups form a *cell*. An orthogonal rotation within a cell leaves the
criterion as it is, and can move the cell's random-effect columns into a few *leading* rows. The
other rows then have no random effects, so they matter only through their pooled cross products.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from lmm_moments.elimination import ROUNDING, triangular_factor
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Design
from lmm_moments.samples import Floats, Indices

_FEWEST_ROWS = 10_000
"""With fewer rows, the search's time goes to the overhead of NumPy's calls, and not to the rows."""


def condensed(design: Design) -> Design:
    """The condensed design, or the design itself if condensing would not halve its rows."""
    if design.n_rows < _FEWEST_ROWS:
        return design
    cells, fixed = reduce(Groups.cells_with, design.levels), design.fixed
    widths = [term.width for term in design.terms]
    n_random = sum(widths)
    if 2 * (cells.count * n_random + fixed.basis.shape[1] + 1) > design.n_rows:
        return design

    variables = np.empty((n_random + fixed.basis.shape[1] + 1, design.n_rows))
    columns = [*(term.columns.T for term in design.terms), fixed.basis.T, fixed.response[None]]
    np.concatenate(columns, out=variables)
    leading, owners = _take_out_leading_rows(variables, cells, n_random)
    pooled = triangular_factor([variables[n_random:]], len(variables) - n_random)
    table = np.vstack([leading, np.pad(pooled, ((0, 0), (n_random, 0)))])
    owners = np.pad(owners, (0, len(pooled)), mode="edge")  # any cell will do for these rows

    *random, basis, response = map(np.copy, np.hsplit(table, [*np.cumsum(widths), -1]))
    like_rows = design.on_rows(cells.first_rows[owners])
    return replace(
        like_rows,
        fixed=replace(fixed, basis=basis, response=response[:, 0]),
        terms=tuple(replace(x, columns=z) for x, z in zip(like_rows.terms, random, strict=True)),
        n_observations=design.n_observations,
    )


def _take_out_leading_rows(
    variables: Floats, cells: Groups, n_random: int
) -> tuple[Floats, Indices]:
    """Modified Gram-Schmidt in all the cells at once: the leading rows, and the cell of each.

    `variables` is variable by row, and is left holding what the leading rows do not explain.
    """
    leading = np.zeros((cells.count, n_random, len(variables)))
    for at, column in enumerate(variables[:n_random]):
        lengths = np.sqrt(cells.total(column * column))
        explained = np.sqrt(np.sum(leading[:, :at, at] ** 2, axis=1))
        lengths[lengths < ROUNDING * explained] = 0  # the column repeats earlier ones in this cell
        leading[:, at, at] = lengths
        column /= cells.to_rows(np.where(lengths > 0, lengths, np.inf))
        for later, other in enumerate(variables[at + 1 :], start=at + 1):
            leading[:, at, later] = along = cells.total(column * other)
            other -= column * cells.to_rows(along)
    is_kept = np.diagonal(leading, axis1=1, axis2=2) > 0
    is_kept[:, 0] = True  # every group needs a row
    return leading[is_kept], np.nonzero(is_kept)[0]
