"""Reduce the rows to what the kernels need: a few numbers for each group."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import log2, sqrt

import numpy as np

from lmm_moments.estimation.groups import Centred
from lmm_moments.estimation.options import MAX_ORDER
from lmm_moments.estimation.regression import Regression
from lmm_moments.estimation.tails import Tails, keep_ends
from lmm_moments.estimation.units import part, runs, summarize_block, units_of
from lmm_moments.generated.units import Unit
from lmm_moments.samples import Floats

_KEPT_FOR_PLOTS = 50_000


@dataclass
class Residuals:
    """One entry for each group, from the smallest group to the largest."""

    groups: Unit
    """In units of `2**exponent`."""
    exponent: int
    scores: Floats
    """The sums of centred covariate times residual, in the data's units. Covariate by group."""
    some_deviations: Floats
    """Residuals about their group's mean, in the data's units; thinned if there are many."""
    error_ends: dict[int, Floats]
    """The most extreme errors in the groups of each size or more, as `keep_ends` keeps them."""
    _centred: dict[int, Floats] = field(default_factory=dict)
    _tails: dict[tuple[str, int], Tails] = field(default_factory=dict)

    @property
    def sizes(self) -> Floats:
        return self.groups.size

    def first_of_size(self, min_size: int) -> int:
        return self._firsts[min_size]

    def count(self, min_size: int) -> int:
        return len(self.sizes) - self.first_of_size(min_size)

    def centred_means(self, first: int) -> Floats:
        """The mean residuals of the groups from `first` on, about their own mean.

        Groups that are left out may differ in mean from the rest. Centring on all of them would
        turn that difference into skewness.
        """
        if first not in self._centred:
            self._centred = {first: self.groups.mean[first:] - self.groups.mean[first:].mean()}
        return self._centred[first]

    def tails(self, component: str, min_size: int) -> Tails:
        first = self.first_of_size(min_size)
        if (component, first) not in self._tails:
            if component == "effect":
                count = self.count(min_size)
                ends = keep_ends(np.empty(0), self.centred_means(first), count)
            else:
                count = int(self.sizes[first:].sum())
                ends = self.error_ends[min(int(self.sizes[first]), MAX_ORDER)]
            self._tails[component, first] = Tails.of(ends, count)
        return self._tails[component, first]

    def chunks(self, first: int) -> Iterator[tuple[slice, Unit]]:
        """The groups from `first` on, centred on themselves, in runs."""
        for run in runs(self.sizes, first):
            mean = self.centred_means(first)[run.start - first : run.stop - first]
            yield run, part(self.groups, run)._replace(mean=mean)

    @cached_property
    def _firsts(self) -> list[int]:
        return self.sizes.searchsorted(np.arange(MAX_ORDER + 1.0)).tolist()


def summarize(data: Centred, regression: Regression, order: int) -> Residuals:
    """Uses up `data.blocks`, so that their memory is freed as the summaries grow."""
    exponent = _unit_exponent(regression)
    unit = 2.0**exponent
    weights = regression.row_combination / unit
    thinning = regression.n_rows // _KEPT_FOR_PLOTS + 1
    summaries, scores, kept, ends, error_ends = [], [], [], np.empty(0), {}
    while data.blocks:
        block = data.blocks.pop()
        deviations = (weights @ block.reshape(len(block), -1)).reshape(block.shape[1:])
        scores.append(np.einsum("vjg,jg->vg", block[:-1], deviations) * unit)
        summaries.append(summarize_block(deviations, order))
        if (size := len(deviations)) > 1:
            # A row less the mean of the others in its group is its error, plus noise.
            ends = keep_ends(ends, deviations.ravel(), regression.n_rows, size / (size - 1))
            error_ends[min(size, MAX_ORDER)] = ends
            kept.append(deviations.ravel()[::thinning] * unit)
    table, all_scores = _joined(summaries), _joined(scores)
    groups = units_of(data.sizes, regression.mean_residuals / unit, table, order)
    return Residuals(groups, exponent, all_scores, np.concatenate(kept), error_ends)


def _joined(parts: list[Floats]) -> Floats:
    """Uses them up; they came largest first."""
    whole = np.concatenate(parts[::-1], axis=1)
    parts.clear()
    return whole


def _unit_exponent(regression: Regression) -> int:
    """A power of two between the two components' spreads keeps high powers in range, exactly."""
    means = regression.mean_residuals
    spreads = regression.row_spread, sqrt(means @ means / len(means))
    logs = [log2(spread) for spread in spreads if spread]
    return round(sum(logs) / len(logs)) if logs else 0
