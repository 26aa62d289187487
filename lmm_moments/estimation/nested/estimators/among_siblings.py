"""The moments of a level's effect, from its groups' differences from their siblings.

A group's efficient effect kernel of order r is unbiased for the r-th power of the sum of its own
and all outer effects. So groups can take the place of rows in the error's estimating equation, at
every level, and the intercept and the outer effects cancel.
"""

import numpy as np

from lmm_moments.estimation.common.estimators.support import Support
from lmm_moments.estimation.common.linearized import Linearized
from lmm_moments.estimation.common.residuals.tails import Tails, keep_ends
from lmm_moments.estimation.nested.estimators.level import (
    OTHER_SCALE,
    Nested,
    hermite_variance,
    rounding_between,
)
from lmm_moments.estimation.nested.estimators.support import support_of_siblings
from lmm_moments.estimation.nested.kernels import kernel_for, level_routine
from lmm_moments.estimation.nested.residuals.levels import LevelResiduals
from lmm_moments.estimation.nested.residuals.siblings import Members, Siblings
from lmm_moments.estimation.nested.residuals.summaries import rescaled
from lmm_moments.generated import normality as generated
from lmm_moments.samples import Floats


class AmongSiblings(Nested):
    """An effect's estimator. At order k a group needs k children, and k - 1 such siblings."""

    inner: Nested

    def __init__(self, residuals: LevelResiduals, inner: Nested) -> None:
        super().__init__(residuals, inner)
        self._moments: dict[tuple[int, int], Linearized] = {}
        self._supports: dict[int, Support] = {}

    def min_size(self, order: int) -> int:
        return order

    def moment(self, order: int) -> Linearized:
        return self._moment(order, order)

    def variance_at(self, order: int) -> Linearized:
        return self._moment(2, order)

    def support(self, order: int) -> Support:
        if order not in self._supports:
            siblings = self.residuals.siblings(order)
            self._supports[order] = support_of_siblings(self.level, siblings, order)
        return self._supports[order]

    def rounding_error(self, order: int) -> float:
        siblings = self.residuals.siblings(order)
        pairs = (
            [_shares(siblings, members, order, scale)[0] for scale in (1.0, OTHER_SCALE)]
            for members in siblings.members(order)
        )
        return rounding_between(order, pairs, siblings.count(order))

    def _moment(self, order: int, min_size: int) -> Linearized:
        siblings = self.residuals.siblings(min_size)
        key = order, siblings.count(min_size)  # an equal count means the same members
        if key not in self._moments:
            self._moments[key] = self._mean_share(siblings, order, min_size)
        return self._moments[key]

    def _mean_share(self, siblings: Siblings, order: int, min_size: int) -> Linearized:
        """The mean over the members, which weights each parent by its size."""
        level, count = self.level, siblings.count(min_size)
        if not count:
            return Linearized.missing(level.n_outermost)
        terms, derivatives = np.zeros((2, len(level.sizes)))
        for members in siblings.members(min_size):
            terms[members.where], derivatives[members.where] = _shares(siblings, members, order)
        mean, mean_derivative = terms.sum() / count, derivatives.sum() / count
        for members in siblings.members(min_size):
            # As with an intercept, a member also moves the mean that its siblings are taken about.
            terms[members.where] -= mean + mean_derivative * members.summaries.mean
            derivatives[members.where] -= mean_derivative
        through_beta = self.residuals.through_beta(level.deviations[:-1] @ derivatives)
        return Linearized(float(mean), (level.by_outermost(terms) - through_beta) / count)

    def _tails_of_values(self, min_size: int) -> Tails:
        siblings = self.residuals.siblings(min_size)
        ends, count = np.empty(0), siblings.count(min_size)
        for members in siblings.members(min_size):
            sizes = members.parents_sizes
            from_the_others = members.summaries.mean * (sizes / (sizes - 1))
            ends = keep_ends(ends, from_the_others, count)
        return Tails.of(ends, count)

    def _null_variance(self, order: int, variance: float) -> float:
        siblings, noise = self.residuals.siblings(order), self.inner.noise_for_parents(order)

        def of_power(r: int, members: Members) -> Floats:
            own_noise = noise[members.where] if isinstance(noise, np.ndarray) else noise
            return hermite_variance(r, members.summaries.size, own_noise, variance)

        of_means = np.zeros(len(self.level.sizes))
        for members in siblings.members(order):
            of_means[members.where] = of_power(1, members)
        of_a_sibling = self.level.by_parent(of_means) / np.maximum(siblings.parents.size, 1)
        of_share = getattr(generated, f"share_null_variance_{order}")
        total = 0.0
        for members in siblings.members(order):
            own = {r: of_power(r, members) for r in range(1, order + 1)}
            others = {1: of_a_sibling.take(members.parents)}
            total += of_share(members.parents_sizes, own, others).sum()
        return total


def _shares(
    siblings: Siblings, members: Members, order: int, scale: float = 1.0
) -> tuple[Floats, Floats]:
    """Each member's share of its parent's kernel, and roughly its derivative in its own mean."""
    summaries = rescaled(members.summaries, scale)
    powers = {r: kernel_for("effect", r).value(summaries) for r in range(2, order + 1)}
    powers[1] = summaries.mean
    products = {r: siblings.parents.c[r].take(members.parents) * scale**r for r in range(2, order)}
    shares = level_routine("share", order)(members.parents_sizes, powers, {1: 0.0, **products})
    return shares, order * powers[order - 1]
