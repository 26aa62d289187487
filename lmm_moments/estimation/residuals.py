"""Reduce the rows to what the kernels need: a few numbers for each unit."""

from dataclasses import dataclass
from math import log2

import numpy as np

from lmm_moments.estimation.groups import Centred
from lmm_moments.estimation.levels import Level
from lmm_moments.estimation.regression import Regression
from lmm_moments.estimation.tails import Tails, keep_ends
from lmm_moments.estimation.units import summarize_block, units_of
from lmm_moments.generated import MAX_ORDER
from lmm_moments.samples import Floats

_KEPT_FOR_PLOTS = 50_000


@dataclass(frozen=True)
class Residuals:
    levels: list[Level]
    """From the groups outward, in units of `2**exponent`."""
    exponent: int
    scores: Floats
    """The sums of centred covariate times residual, in the data's units. Covariate by group."""
    fit_influence: Floats
    """As `Regression.influence` gives it."""
    some_deviations: Floats
    """Residuals about their group's mean, in the data's units; thinned if there are many."""
    error_ends: dict[int, Floats]
    """The most extreme errors in the groups of each size or more, as `keep_ends` keeps them."""

    def error_tails(self, min_size: int) -> Tails:
        sizes = self.levels[0].sizes[self.levels[0].first_of_size(min_size) :]
        return Tails.of(self.error_ends[min(int(sizes[0]), MAX_ORDER)], int(sizes.sum()))


def summarize(data: Centred, regression: Regression, order: int) -> Residuals:
    """Uses up `data.blocks`, so that their memory is freed as the summaries grow."""
    exponent = _unit_exponent(regression)
    unit = 2.0**exponent
    weights = regression.row_combination / unit
    thinning = regression.n_rows // _KEPT_FOR_PLOTS + 1
    summaries, products, kept, ends, error_ends = [], [], [], np.empty(0), {}
    while data.blocks:
        block = data.blocks.pop()
        deviations = (weights @ block.reshape(len(block), -1)).reshape(block.shape[1:])
        products.append(np.einsum("vjg,jg->vg", block[:-1], deviations) * unit)
        summaries.append(summarize_block(deviations, order))
        if (size := len(deviations)) > 1:
            # A row less the mean of the others in its group is its error, plus noise.
            ends = keep_ends(ends, deviations.ravel(), regression.n_rows, size / (size - 1))
            error_ends[min(size, MAX_ORDER)] = ends
            kept.append(deviations.ravel()[::thinning] * unit)
    table, scores = _joined(summaries), _joined(products)
    influence = regression.influence(scores)
    levels = _levels(regression, table, influence[1:], unit, order)
    return Residuals(levels, exponent, scores, influence, np.concatenate(kept), error_ends)


def _levels(
    regression: Regression, table: Floats, slopes: Floats, unit: float, order: int
) -> list[Level]:
    tiers = [stage.tier for stage in regression.stages]
    deviations = [stage.residuals / unit for stage in regression.stages]
    means = deviations.copy()
    for at in reversed(range(len(tiers) - 1)):
        means[at] = deviations[at] + means[at + 1].take(tiers[at].parents)
    levels: list[Level] = []
    for tier, mean, deviation in zip(tiers, means, deviations, strict=True):
        if levels:
            units = levels[-1].families(1).parents._replace(mean=mean)
        else:
            units = units_of(tier.sizes, mean, table, order)
        levels.append(Level(tier, units, deviation, slopes, unit))
    return levels


def _joined(parts: list[Floats]) -> Floats:
    """Uses them up; they came largest first."""
    whole = np.concatenate(parts[::-1], axis=1)
    parts.clear()
    return whole


def _unit_exponent(regression: Regression) -> int:
    """A power of two amid the components' spreads keeps high powers in range, exactly."""
    spreads = regression.row_spread, *(stage.spread for stage in regression.stages)
    logs = [log2(spread) for spread in spreads if spread]
    return round((min(logs) + max(logs)) / 2) if logs else 0
