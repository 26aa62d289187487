"""Each group's part of each tensor's statistic, for one response or for many at once."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.estimators.families import Family, combined
from lmm_moments.estimation.reml.estimators.powers import Powers, Products
from lmm_moments.estimation.reml.residuals.weighted import Weighted, quadratic_forms
from lmm_moments.generated import reml as generated
from lmm_moments.samples import Floats


class Statistics:
    """The tensors' statistics for weighted `residuals`, which have a column for each response."""

    def __init__(self, weighted: Weighted, residuals: Floats, diagonal: Powers) -> None:
        """`diagonal` is P's. The statistics of all the responses can share its powers."""
        self.weighted, self.residuals = weighted, residuals
        self._powers = {"v": Powers(residuals), "Pjj": diagonal}
        self.products = Products(**self._powers)
        self.scores: dict[Term, Floats] = {x: x.project(residuals) for x in weighted.design.terms}
        self._with_own_columns: dict[tuple[Term, str, int], Floats] = {}
        self._totals: dict[Family, Floats] = {}
        self._influences: dict[Family, Floats] = {}

    def summed_by(self, family: Family) -> Groups:
        """The groups that each have a part of the family's statistics."""
        return self.weighted.design.error_groups if family.is_error else family.groups

    def totals(self, family: Family) -> Floats:
        """The family's statistics. Tensor by response."""
        if family not in self._totals:
            self._totals[family] = np.array([x.statistic().sum(axis=0) for x in self._of(family)])
        return self._totals[family]

    def influences(self, family: Family) -> Floats:
        """Their influence values, which several estimates share. Tensor by group by response."""
        if family not in self._influences:
            shape = len(family.directions), self.summed_by(family).count, self.residuals.shape[1]
            influences, totals = np.empty(shape), []
            for at, own in enumerate(self._of(family)):
                parts = own.statistic()
                influences[at] = own.influence(parts)
                totals.append(parts.sum(axis=0))
            self._influences[family], self._totals[family] = influences, np.array(totals)
        return self._influences[family]

    def with_own_columns(self, term: Term, name: str, exponent: int) -> Floats:
        """The groups' sums of `P Z` times a power of v or of Pjj. Column by group by response."""
        if (key := (term, name, exponent)) not in self._with_own_columns:
            sums = self.weighted.summing_own_columns[term] @ self._powers[name].power(exponent)
            self._with_own_columns[key] = sums.reshape(term.width, term.groups.count, -1)
        return self._with_own_columns[key]

    def _of(self, family: Family) -> Iterator["Own"]:
        return (Own(self, family, direction) for direction in family.directions)


class Own:
    """The within-group sums that one tensor's generated statistic reads, a row for each group."""

    def __init__(self, data: Statistics, family: Family, direction: Floats) -> None:
        self._data, self._family, self._groups = data, family, data.summed_by(family)
        self._direction = direction
        if term := family.term:
            self.zv = combined(direction, data.scores[term])
            self.zPz = data.weighted.information(term, direction)[:, None]

    def total(self, Pz: int = 0, **exponents: int) -> Floats:
        """A sum that involves `P z` is a form in the direction, so it needs no pass over rows."""
        if not Pz:
            return self._data.products.total(self._groups, **exponents)
        term, direction = self._family.term, self._direction
        assert term is not None
        if Pz == 2 and not exponents:
            return quadratic_forms(self._data.weighted.own_squares[term], direction)[:, None]
        assert Pz == 1, "the statistics up to order 4 have no other sums"
        ((name, exponent),) = exponents.items()
        return combined(direction, self._data.with_own_columns(term, name, exponent))

    @property
    def vPv(self) -> Floats:
        groups, residuals = self._groups, self._data.residuals
        return groups.total(residuals * self._data.weighted.blocks[groups].apply(residuals))

    @property
    def PP(self) -> Floats:
        return self._data.weighted.block_squares[self._groups][:, None]

    def statistic(self) -> Floats:
        return self._family.tensor.statistic(self)

    def influence(self, parts: Floats) -> Floats:
        """Each group's part of the `statistic`, less its share of the whole."""
        if self._family.order == 4:
            parts = parts - self._through_centring()
        weight = self._weight()
        return parts - weight * _rate(parts, weight)

    def _weight(self) -> Floats:
        """Weights roughly proportional to the expectation of each group's statistic."""
        tensor = self._family.tensor
        of_effects = (self.zPz for _ in range(tensor.z))
        return reduce(np.multiply, [*of_effects, *(self.total(Pjj=k) for k in tensor.rows)])

    def _through_centring(self) -> Floats | float:
        """The first-order effect of estimating the intercept on a statistic of order 4.

        Each value shifts the intercept, which lowers the statistic by that value times a mean
        statistic of order 3.
        """
        family = self._family
        if family.is_effect:
            weight = self.zPz * self.zPz * self.zPz
            return 4 * _rate(generated.statistic_z3(self), weight) * weight * self.zv
        if max(family.tensor.rows) < 3:
            return 0.0
        third = _rate(generated.statistic_e3(self), self.total(Pjj=3))
        if family.is_error:
            return 4 * third * self.total(Pjj=3, v=1)
        return third * self.total(Pjj=3) * self.zv


def _rate(parts: Floats, weights: Floats) -> Floats | float:
    """The sum of the parts for each unit of weight."""
    total = weights.sum()
    return parts.sum(axis=0) / total if total > 0 else 0.0
