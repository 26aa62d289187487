"""The systems of orders 2 to 4 for one fit, and what they give for its response."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.estimators.families import families_of
from lmm_moments.estimation.reml.estimators.means import means
from lmm_moments.estimation.reml.estimators.powers import Powers
from lmm_moments.estimation.reml.estimators.statistics import Statistics
from lmm_moments.estimation.reml.estimators.system import Contrast, System, affordable, cumulant_of
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.generated.reml import TENSORS
from lmm_moments.samples import Floats

Place = tuple[Term | None, int]
"""A component: its term and its column. The error has no term."""


class Cumulants:
    """The estimated cumulants of all the components, in units of the error's sd.

    An influence vector holds the values of each level's groups, then those of the rows if they are
    the `error_groups`, and last the loadings of each order under normal distributions. `places`
    says where each of those lies.
    """

    def __init__(self, weighted: Weighted, on_step: Callable[[], None]) -> None:
        self.weighted, design = weighted, weighted.design
        self.components: list[Place] = [(x, at) for x in design.terms for at in range(x.width)]
        self.components.append((None, 0))
        families = [list(families_of(weighted, order)) for order in TENSORS]
        matrices = means(weighted, families, on_step)
        present = [each for each in self.components if self.variance(each) > 0]
        self.systems = {
            order: affordable(
                System(weighted, kinds, matrix), [own(each, order) for each in present]
            )
            for order, kinds, matrix in zip(TENSORS, families, matrices, strict=True)
        }
        self._diagonal = Powers(weighted.diagonal[:, None])
        self._statistics = self.statistics_of(weighted.residuals[:, None])
        lengths: dict[Groups | int, int] = {
            x: x.count for x in (*design.levels, design.error_groups)
        }
        lengths |= {order: len(system.means) for order, system in self.systems.items()}
        ends = dict(zip(lengths, accumulate(lengths.values()), strict=True))
        self.places = {key: slice(ends[key] - length, ends[key]) for key, length in lengths.items()}
        self._length = sum(lengths.values())

    def statistics_of(self, residuals: Floats) -> Statistics:
        return Statistics(self.weighted, residuals, self._diagonal)

    def variance(self, component: Place) -> float:
        term, column = component
        return float(self.weighted.covariance(term)[column, column]) if term else 1.0

    def estimates(self, order: int, contrasts: Sequence[Contrast]) -> list[Linearized]:
        """Estimate each contrast at this order; NaN for one that the design does not identify."""
        system = self.systems[order]
        influences = system.influences(self._statistics, contrasts)
        totals = system.totals(self._statistics)[:, 0]
        found = []
        for contrast, parts in zip(contrasts, influences, strict=True):
            if not system.can_estimate(contrast):
                found.append(Linearized.missing(self._length))
                continue
            influence: Floats = np.zeros(self._length)
            for groups, values in parts.items():
                influence[self.places[groups]] = values[:, 0]
            influence[self.places[order]] = system.loadings(contrast)
            found.append(Linearized(float(system.weights(contrast) @ totals), influence))
        return found

    def second_order(self, known: Sequence[tuple[Contrast, float]]) -> list[Linearized]:
        """Pair REML's constrained estimates with influence values from the system of order 2."""
        solved = self.estimates(2, [contrast for contrast, _ in known])
        return [Linearized(value, x.influence) for (_, value), x in zip(known, solved, strict=True)]


def own(component: Place, order: int) -> Contrast:
    term, column = component
    return cumulant_of(term, *[column] * order)
