"""Reduce the rows to what the kernels need: a few numbers for each group."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import log2, sqrt

import numpy as np

from lmm_moments.estimation.groups import Centred, group_means, size_changes
from lmm_moments.estimation.options import MAX_ORDER
from lmm_moments.estimation.regression import Regression
from lmm_moments.estimation.tails import Tails, keep_ends
from lmm_moments.samples import Floats

_GROUPS_AT_ONCE = 24_000
_KEPT_FOR_PLOTS = 50_000


@dataclass
class Residuals:
    """One entry for each group, from the smallest group to the largest."""

    sizes: Floats
    m: dict[int, Floats]
    """The mean residual, m[1], and the moments about it, in units of `2**exponent`."""
    exponent: int
    scores: Floats
    """The sums of centred covariate times residual, in the data's units. Covariate by group."""
    some_deviations: Floats
    """Residuals about their group's mean, in the data's units; thinned if there are many."""
    error_ends: dict[int, Floats]
    """The most extreme errors in the groups of each size or more, as `keep_ends` keeps them."""
    _centred: dict[int, Floats] = field(default_factory=dict)
    _tails: dict[tuple[str, int], Tails] = field(default_factory=dict)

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
            self._centred = {first: self.m[1][first:] - self.m[1][first:].mean()}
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

    def chunks(self, first: int) -> Iterator[tuple[slice, Floats, dict[int, Floats]]]:
        """The groups from `first` on, in cache-sized runs, with the arguments of a kernel.

        A run of one size gets a scalar, so that its coefficients are computed once.
        """
        means = self.centred_means(first) if first < len(self.sizes) else np.empty(0)
        for start, stop in pairwise([first, *(cut for cut in self._cuts if cut > first)]):
            sizes = self.sizes[start:stop]
            m = {r: moment[start:stop] for r, moment in self.m.items()}
            m[1] = means[start - first : stop - first]
            yield slice(start, stop), sizes[0] if sizes[0] == sizes[-1] else sizes, m

    @cached_property
    def _firsts(self) -> list[int]:
        return self.sizes.searchsorted(np.arange(MAX_ORDER + 1.0)).tolist()

    @cached_property
    def _cuts(self) -> list[int]:
        """Each common size gets runs of its own; rare sizes share theirs."""
        cuts = {*range(0, len(self.sizes), _GROUPS_AT_ONCE), len(self.sizes)}
        for first, last in pairwise(size_changes(self.sizes)):
            if last - first > _GROUPS_AT_ONCE // 4:
                cuts = {cut for cut in cuts if not first < cut < last}
                cuts |= {*range(first, last, _GROUPS_AT_ONCE), last}
        return sorted(cuts)


def summarize(data: Centred, regression: Regression, order: int) -> Residuals:
    """Uses up `data.blocks`, so that their memory is freed as the summaries grow."""
    exponent = _unit_exponent(regression)
    unit = 2.0**exponent
    weights = regression.row_combination / unit
    thinning = regression.n_rows // _KEPT_FOR_PLOTS + 1
    summaries, kept, ends, error_ends = [], [], np.empty(0), {}
    while data.blocks:
        block = data.blocks.pop()
        deviations = (weights @ block.reshape(len(block), -1)).reshape(block.shape[1:])
        summary = np.empty((order - 1 + len(block) - 1, block.shape[2]))
        power = deviations
        for row in summary[: order - 1]:
            power = power * deviations
            group_means(power, out=row)
        np.einsum("vjg,jg->vg", block[:-1], deviations, out=summary[order - 1 :])
        summaries.append(summary)
        if (size := len(deviations)) > 1:
            # A row less the mean of the others in its group is its error, plus noise.
            ends = keep_ends(ends, deviations.ravel(), regression.n_rows, size / (size - 1))
            error_ends[min(size, MAX_ORDER)] = ends
            kept.append(deviations.ravel()[::thinning] * unit)
    table = np.concatenate(summaries[::-1], axis=1)
    table[order - 1 :] *= unit
    m = dict(enumerate([regression.mean_residuals / unit, *table[: order - 1]], start=1))
    return Residuals(data.sizes, m, exponent, table[order - 1 :], np.concatenate(kept), error_ends)


def _unit_exponent(regression: Regression) -> int:
    """A power of two between the two components' spreads keeps high powers in range, exactly."""
    means = regression.mean_residuals
    spreads = regression.row_spread, sqrt(means @ means / len(means))
    logs = [log2(spread) for spread in spreads if spread]
    return round(sum(logs) / len(logs)) if logs else 0
