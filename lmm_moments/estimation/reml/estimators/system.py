"""Solve `t = J theta` for one order's cumulants `theta`, where `t` holds the statistics.

Guards are nuisance cumulants that absorb a dependence of the error's distribution on the group.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.estimators.families import Family, combined
from lmm_moments.estimation.reml.estimators.powers import Powers
from lmm_moments.estimation.reml.estimators.statistics import Statistics
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.samples import Floats, Mask

MAX_PRICE = 3.0
"""Guards are left out if they would multiply a standard error by more than this."""

_NO_INFORMATION = 1e-10

Contrast = Callable[[Family], Floats | float]
"""A linear function of the cumulants: its weight on each tensor of a family."""

Parts = dict[Groups, Floats]
"""Influence values for each level that has any, the rows too. Group by response."""


def cumulant_of(term: Term | None, *columns: int) -> Contrast:
    """The contrast for the joint cumulant of these columns; with no term, the error's cumulant."""

    def weights(family: Family) -> Floats | float:
        if term is None:
            return float(family.is_error)
        if not (family.is_effect and family.term is term):
            return 0.0
        return np.prod(family.directions @ term.to_effects[list(columns)].T, axis=1)

    return weights


@dataclass(frozen=True)
class System:
    """The linear equations for one order's cumulants, with one equation for each tensor."""

    weighted: Weighted
    families: Sequence[Family]
    means: Floats
    """The matrix J, such that the statistics have the expectation `J theta`."""

    def without_guards(self, levels: Sequence[Groups]) -> "System":
        are_kept = [not (each.is_guard and each.groups in levels) for each in self.families]
        kept = np.repeat(are_kept, [len(each.directions) for each in self.families])
        families = [each for each, is_kept in zip(self.families, are_kept, strict=True) if is_kept]
        return System(self.weighted, families, self.means[np.ix_(kept, kept)])

    @property
    def guarded(self) -> list[Groups]:
        return list(dict.fromkeys(each.groups for each in self.families if each.is_guard))

    def loadings(self, contrast: Contrast) -> Floats:
        """Under normality, the estimate's error is this times independent standard normals."""
        return np.sqrt(factorial(self.families[0].order)) * self._whitened(contrast)

    def can_estimate(self, contrast: Contrast) -> bool:
        squares = self._whitened(contrast) ** 2
        _, is_informed = self._whitening
        return bool(squares[~is_informed].sum() < squares[is_informed].sum())

    def weights(self, contrast: Contrast) -> Floats:
        """The estimate is the sum of the statistics times these."""
        whitening, is_informed = self._whitening
        return whitening @ (self._whitened(contrast) * is_informed)

    def totals(self, statistics: Statistics) -> Floats:
        """The statistics t, with a row for each tensor and a column for each response."""
        return np.vstack([statistics.totals(family) for family in self.families])

    def influences(self, statistics: Statistics, contrasts: Sequence[Contrast]) -> list[Parts]:
        weights = np.array([self.weights(each) for each in contrasts])
        edges = np.cumsum([len(family.directions) for family in self.families])[:-1]
        sums: Parts = {}
        for family, own in zip(self.families, np.hsplit(weights, edges), strict=True):
            groups = statistics.summed_by(family)
            sums[groups] = sums.get(groups, 0) + combined(own, statistics.influences(family))
        return [{groups: x[at] for groups, x in sums.items()} for at in range(len(contrasts))]

    def _whitened(self, contrast: Contrast) -> Floats:
        vector = [np.broadcast_to(contrast(x), len(x.directions)) for x in self.families]
        return np.concatenate(vector) @ self._whitening[0]

    @cached_property
    def _whitening(self) -> tuple[Floats, Mask]:
        """A matrix W such that `W W'` inverts J, and which of its columns are identified."""
        own = np.concatenate([self._own_information(each) for each in self.families])
        scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(self.means)), own))
        values, vectors = np.linalg.eigh(self.means * np.outer(scale, scale))
        is_informed = np.abs(values) > _NO_INFORMATION
        roots = np.sqrt(np.maximum(np.abs(values), _NO_INFORMATION / 1000))
        return scale[:, None] * vectors / roots, is_informed

    def _own_information(self, family: Family) -> Floats:
        """A scale for J's diagonal, which itself can cancel to zero in very few groups."""
        if family.is_error:
            return np.array([Powers(self.weighted.diagonal).power(family.order).sum()])
        if not (family.term and family.is_effect):
            return np.full(len(family.directions), _NO_INFORMATION)
        own = [self.weighted.information(family.term, each) for each in family.directions]
        return np.array([Powers(each).power(family.order).sum() for each in own])


def affordable(system: System, contrasts: Sequence[Contrast]) -> System:
    """Drop guards, the costliest level first, until no sd is inflated by over `MAX_PRICE`."""
    bare = system.without_guards(system.guarded)
    wanted = [each for each in contrasts if bare.can_estimate(each)]
    least = [np.linalg.norm(bare.loadings(each)) for each in wanted]

    def prices(candidate: System) -> Floats:
        return np.divide([np.linalg.norm(candidate.loadings(each)) for each in wanted], least)

    while system.guarded and np.any(prices(system) > MAX_PRICE):
        fewer = (system.without_guards([level]) for level in system.guarded)
        system = min(fewer, key=lambda candidate: float(np.log(prices(candidate)).sum()))
    return system
