"""A cumulant's sd when one component is normal and the others are as estimated, by simulation.

The sd with every component normal can be too small: a skewed error makes the estimates for a
normal random slope far more variable.
"""

from collections.abc import Mapping
from math import sqrt

import numpy as np

from lmm_moments.estimation.common.inference.tilting import resampled
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.estimators.cumulants import Cumulants, Place, own
from lmm_moments.estimation.reml.inference.crossed_sums import CrossedSums
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.samples import Floats

_MANY_GROUPS = 50
"""From this many independent groups on, a few samples' influence values give the variance."""

_FEW_SAMPLES_ROWS = 60_000
_MANY_SAMPLES_ROWS = 250_000
"""The total rows to simulate: when using influence values, and when using many samples."""

_MIN_SAMPLES, _MAX_SAMPLES = 60, 1000
"""The range of the number of samples, when the variance is taken across the samples."""


class NullSimulation:
    def __init__(self, cumulants: Cumulants, pools: Mapping[Place, Floats]) -> None:
        """A component's pool holds standardised values. One that has none is taken as normal."""
        self._cumulants, self._pools, self._weighted = cumulants, pools, cumulants.weighted

    def std_errors(self, normal: Place, sums: CrossedSums) -> dict[int, float]:
        """The null sds of the cumulants of orders 3 and 4, at least their all-normal values."""
        n_rows = self._weighted.design.n_rows
        n_samples = min(_MANY_SAMPLES_ROWS // n_rows, _MAX_SAMPLES)
        by_simulation = sums.n_independent < _MANY_GROUPS and n_samples >= _MIN_SAMPLES
        if not by_simulation:
            n_samples = max(_FEW_SAMPLES_ROWS // n_rows, 1)
        random = np.random.default_rng(0)
        responses = null_responses(self._weighted, normal, self._pools, n_samples, random)
        statistics = self._cumulants.statistics_of(self._weighted.weights.apply(responses))
        found = {}
        for order in (3, 4):
            system, contrast = self._cumulants.systems[order], own(normal, order)
            if by_simulation:
                variance = np.mean((system.weights(contrast) @ system.totals(statistics)) ** 2)
            else:
                (parts,) = system.influences(statistics, [contrast])
                variance = np.diag(sums.products(parts)).mean()
            found[order] = sqrt(max(variance, np.sum(system.loadings(contrast) ** 2)))
        return found


def null_responses(
    weighted: Weighted,
    normal: Place,
    pools: Mapping[Place, Floats],
    n_samples: int,
    random: np.random.Generator,
) -> Floats:
    """Simulate responses, one per column, with no fixed part and in units of the error's sd."""

    def draw(component: Place, count: int) -> Floats:
        pool = None if component == normal else pools.get(component)
        return resampled(pool, (count, n_samples), random)

    responses = draw((None, 0), weighted.design.n_rows)
    for term in weighted.design.terms:
        # A normal effect goes first, so that none of the others' shape reaches it.
        columns = sorted(range(term.width), key=lambda column: (term, column) != normal)
        shocks = np.array([draw((term, column), term.groups.count) for column in columns])
        root = _triangular_root(term, weighted.roots[term], columns)
        effects = np.tensordot(root, shocks, 1).swapaxes(0, 1)
        responses += term.matrix @ effects.reshape(-1, n_samples)
    return responses


def _triangular_root(term: Term, root: Floats, columns: list[int]) -> Floats:
    """A square root of the covariance that is triangular for the effects in this order."""
    turn, triangle = np.linalg.qr((term.to_effects[columns] @ root).T)
    return root @ turn * np.where(np.diag(triangle) < 0, -1, 1)
