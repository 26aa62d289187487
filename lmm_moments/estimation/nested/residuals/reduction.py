"""Reduce the rows to what the kernels need: a summary of each group, at every level."""

from dataclasses import dataclass
from itertools import groupby
from math import log2

import numpy as np

from lmm_moments.estimation.common.design.blocks import Blocks
from lmm_moments.estimation.common.design.thinning import BlockThinner
from lmm_moments.estimation.common.residuals.tails import keep_ends
from lmm_moments.estimation.nested.regression.within import Regression
from lmm_moments.estimation.nested.residuals.levels import LevelResiduals
from lmm_moments.estimation.nested.residuals.summaries import from_table, summarize_block
from lmm_moments.generated import MAX_ORDER
from lmm_moments.samples import Floats


@dataclass(frozen=True)
class Residuals:
    levels: list[LevelResiduals]
    """From the innermost outward, on the scale `2**exponent`."""
    exponent: int
    scores: Floats
    """The sums of centred covariate times residual, in the data's units. Covariate by group."""
    fit_influence: Floats
    """Each outermost group's influence on the coefficients: see `Regression.influence`."""
    n_deviations: int
    """The number of rows in groups of two or more."""
    some_deviations: list[Floats]
    """A subsample of those rows' scaled residuals about the group's mean. Each is row by group."""
    error_ends: dict[int, Floats]
    """The most extreme errors in the groups of each size or more, as `keep_ends` keeps them."""


def reduce_rows(rows: Blocks, regression: Regression, order: int) -> Residuals:
    """Summarise the residuals at every level, freeing each block of rows once it is used."""
    exponent = _scale_exponent(regression)
    scale = 2.0**exponent
    to_residuals = regression.row_combination / scale
    n_deviations = regression.n_rows - regression.innermost.first_of_size(2)
    thinner = BlockThinner(n_deviations)
    tables, products, kept = [], [], []
    ends, error_ends = np.empty(0), {}
    for block in rows.drain():
        deviations = (to_residuals @ block.reshape(len(block), -1)).reshape(block.shape[1:])
        products.append(np.einsum("vjg,jg->vg", block[:-1], deviations) * scale)
        tables.append(summarize_block(deviations, order))
        if (size := len(deviations)) > 1:
            # A row less the mean of the others in its group is its error, plus noise.
            ends = keep_ends(ends, deviations.ravel(), regression.n_rows, size / (size - 1))
            error_ends[min(size, MAX_ORDER)] = ends
            kept.append(thinner.some_of(deviations))
    kept = [np.hstack(list(alike)) for _, alike in groupby(kept, len)]
    table = np.concatenate(tables[::-1], axis=1)
    del tables
    scores = np.concatenate(products[::-1], axis=1)
    del products
    influence = regression.influence(scores)
    levels = _levels(regression, table, influence[1:], scale, order)
    return Residuals(levels, exponent, scores, influence, n_deviations, kept, error_ends)


def _levels(
    regression: Regression, table: Floats, on_beta: Floats, scale: float, order: int
) -> list[LevelResiduals]:
    levels = [each.level for each in regression.between]
    deviations = [each.residuals / scale for each in regression.between]
    if (uncentred := levels[-1].uncentred) is not None:
        # Every estimate centres the groups that contribute to it, so any origin will do.
        deviations[-1] = regression.combination @ uncentred / scale
        deviations[-1] -= np.median(deviations[-1])
    means = deviations.copy()
    for at in reversed(range(len(levels) - 1)):
        means[at] = deviations[at] + means[at + 1].take(levels[at].parents)
    made: list[LevelResiduals] = []
    for level, mean, deviation in zip(levels, means, deviations, strict=True):
        if made:
            summaries = made[-1].siblings(1).parents._replace(mean=mean)
        else:
            summaries = from_table(level.sizes, mean, table, order)
        made.append(LevelResiduals(level, summaries, deviation, on_beta, scale))
    return made


def _scale_exponent(regression: Regression) -> int:
    """The exponent of a power of two between the components' sds, to keep high powers in range."""
    sds = regression.row_sd, *(each.sd for each in regression.between)
    logs = [log2(sd) for sd in sds if sd]
    return round((min(logs) + max(logs)) / 2) if logs else 0
