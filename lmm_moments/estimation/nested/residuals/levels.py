"""One level's residuals: average a kernel over its groups, and follow each group's influence."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.nested.design import Level
from lmm_moments.estimation.nested.kernels import Kernel
from lmm_moments.estimation.nested.residuals.siblings import Siblings
from lmm_moments.estimation.nested.residuals.summaries import part, runs
from lmm_moments.generated.units import Unit
from lmm_moments.samples import Floats


@dataclass(frozen=True)
class Evaluated:
    """A kernel's values on a run of consecutive groups."""

    run: slice
    sizes: Floats
    values: Floats
    derivatives: Floats | None
    """The derivatives with respect to each group's mean; None if they are zero."""


class LevelResiduals:
    """The residuals of one level's groups.

    The groups are sorted by size, so those large enough for an order start at some index `first`.
    """

    def __init__(
        self, level: Level, summaries: Unit, deviations: Floats, on_beta: Floats, scale: float
    ) -> None:
        """`on_beta` is each outermost group's influence on `beta`, in the data's units."""
        self.level, self.summaries = level, summaries
        self.deviations = deviations
        """Each group's mean residual less its parent's."""
        self._on_beta, self._scale = on_beta, scale
        self._centred: tuple[int, Floats] = -1, np.empty(0)
        self._averages: dict[tuple[Kernel, int], Linearized] = {}
        self._siblings: dict[int, Siblings] = {}

    def centred_means(self, first: int) -> Floats:
        """The mean residuals of the groups from `first` on, about their own mean.

        Groups that are left out may differ in mean from the rest. Centring on all of them would
        turn that difference into skewness.
        """
        if first != self._centred[0]:
            means = self.summaries.mean[first:]
            self._centred = first, means - means.mean()
        return self._centred[1]

    def centred_runs(self, min_size: int) -> Iterator[tuple[slice, Unit]]:
        """The summaries of the groups of at least `min_size`, centred on their own mean."""
        first = self.level.first_of_size(min_size)
        for run in runs(self.level.sizes, first):
            mean = self.centred_means(first)[run.start - first : run.stop - first]
            yield run, part(self.summaries, run)._replace(mean=mean)

    def siblings(self, min_size: int) -> Siblings:
        """The groups of at least `min_size`, each compared with its siblings of that size."""
        if (first := self.level.first_of_size(min_size)) not in self._siblings:
            summaries = self.summaries._replace(mean=self.deviations)
            self._siblings[first] = Siblings(self.level, summaries, first)
        return self._siblings[first]

    def average(self, kernel: Kernel, min_size: int = 0) -> Linearized:
        """The kernel's mean over the groups that are large enough, without any correction."""
        min_size = max(min_size, kernel.min_size)
        first = self.level.first_of_size(min_size)
        if (kernel, first) not in self._averages:
            pieces = (_evaluate(kernel, *each) for each in self.centred_runs(min_size))
            self._averages[kernel, first] = self.mean_of(pieces, first, kernel.by_row)
        return self._averages[kernel, first]

    def mean_of(self, pieces: Iterable[Evaluated], first: int, by_size: bool) -> Linearized:
        sizes = self.level.sizes
        if first == len(sizes):
            return Linearized.missing(self.level.n_outermost)
        total_weight = sizes[first:].sum() if by_size else len(sizes) - first
        terms, derivatives = np.zeros(len(sizes)), np.zeros(len(sizes))
        mean, weights, depends_on_the_fit = 0.0, [], False
        for piece in pieces:
            weight = (piece.sizes if by_size else 1) / total_weight
            weights.append((piece.run, weight))
            mean += float(np.multiply(piece.values, weight, out=terms[piece.run]).sum())
            if piece.derivatives is not None:
                depends_on_the_fit = True
                np.multiply(piece.derivatives, weight, out=derivatives[piece.run])
        for run, weight in weights:
            terms[run] -= mean * weight
        if not depends_on_the_fit:
            return Linearized(mean, self.level.by_outermost(terms))
        return Linearized(mean, self.net_of_fitting(terms, derivatives[first:], first))

    def net_of_fitting(self, terms: Floats, derivatives: Floats, first: int) -> Floats:
        """The influence on a sum of `terms`, allowing for the centring and for the regression.

        `derivatives` are the sum's, in the mean residuals of the groups from `first` on. The fit
        moves the deviations from those means too, but a kernel is symmetric in the children and
        the centred covariates sum to zero, so that part is of second order.

        To spare a copy, this overwrites `terms`.
        """
        mean_derivative, gradient = derivatives.mean(), np.zeros(len(self._on_beta))
        for run in runs(self.level.sizes, first):
            own = slice(run.start - first, run.stop - first)
            terms[run] -= mean_derivative * self.centred_means(first)[own]
            gradient += self._offsets[:-1, run] @ (derivatives[own] - mean_derivative)
        influence = self.level.by_outermost(terms)
        influence -= self.through_beta(gradient)
        return influence

    def through_beta(self, gradient: Floats) -> Floats:
        """Each outermost group's influence on the product of `gradient` with `beta`."""
        return (gradient / self._scale) @ self._on_beta

    @cached_property
    def _offsets(self) -> Floats:
        return self.level.offsets


def _evaluate(kernel: Kernel, run: slice, summaries: Unit) -> Evaluated:
    derivatives = kernel.derivative(summaries) if kernel.derivative else None
    return Evaluated(run, summaries.size, kernel.value(summaries), derivatives)
