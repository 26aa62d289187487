"""The BLUPs for reml's Q-Q plots, from all the rows or from a random subsample.

A subsample's BLUPs, observed or simulated, use only its own rows, with the covariances estimated
from all the data.
"""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from lmm_moments.estimation.common.design.thinning import (
    FEWEST_GROUPS_KEPT,
    KEPT_ROWS,
    some_members,
)
from lmm_moments.estimation.common.inference.bands import Pools, SimulatedBands
from lmm_moments.estimation.common.residuals.blups import Blups
from lmm_moments.estimation.reml.design.mixed import Design, Fixed
from lmm_moments.estimation.reml.estimators.cumulants import Place
from lmm_moments.estimation.reml.inference.null_simulation import null_responses
from lmm_moments.estimation.reml.regression.criterion import Point
from lmm_moments.estimation.reml.regression.weights import Roots
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.samples import Floats, Indices, RandomTerm

_KEPT_CROSSED = 1200
"""The most random coefficients kept of a crossed level. The cost grows as their number cubed."""

_KEPT_FIXED_CELLS = 200_000
"""If X has more entries than this, or the rows are subsampled, `beta` is taken as known."""


@dataclass(frozen=True)
class RemlPredictions(SimulatedBands):
    design: Design
    roots: Roots
    is_thinned: bool

    @classmethod
    def of(cls, weighted: Weighted) -> RemlPredictions:
        design, rows = weighted.design, _some_rows(weighted.design)
        kept = design.on_rows(rows)
        # A term's source holds all of the user's rows, which a result must not keep.
        terms = tuple(replace(x, source=RandomTerm(x.source.level, ())) for x in kept.terms)
        roots = {x: weighted.roots[whole] for x, whole in zip(terms, design.terms, strict=True)}
        kept = replace(kept, fixed=_fixed(weighted, rows), terms=terms)
        return cls(kept, roots, len(rows) < design.n_rows)

    @property
    def n_components(self) -> int:
        return sum(term.width for term in self.design.terms) + 1

    def predictor(self) -> _Predictor:
        kept = deepcopy(self)  # a design caches its matrices, which a result must not keep
        return _Predictor(Weighted.at(Point(kept.design, kept.roots)), self.is_thinned)


class _Predictor:
    def __init__(self, weighted: Weighted, is_thinned: bool) -> None:
        self._weighted, self._is_thinned = weighted, is_thinned
        self.n_rows = weighted.design.n_rows
        effects = [(term, at) for term in weighted.design.terms for at in range(term.width)]
        self._places: list[Place] = [*effects, (None, 0)]

    def observed(self, component: int) -> Blups | None:
        term, column = self._places[component]
        if term and not self._weighted.covariance(term)[column, column] > 0:
            return None
        return self._weighted.blups(term, column, self._weighted.residuals)

    def is_thinned(self, component: int) -> bool:
        return self._is_thinned

    def sources(self, component: int) -> list[int]:
        return [at for at in range(len(self._places)) if at != component]

    def simulated(
        self, component: int, pools: Pools, n_samples: int, random: np.random.Generator
    ) -> Floats:
        normal, by_place = self._places[component], {self._places[at]: pools[at] for at in pools}
        responses = null_responses(self._weighted, normal, by_place, n_samples, random)
        return self._weighted.blups(*normal, self._weighted.weights.apply(responses)).standardized


def _some_rows(design: Design) -> Indices:
    """A subsample of the rows, in whole groups of the outermost level that keeps enough groups."""
    rows = _in_some_crossed_groups(design)
    share = KEPT_ROWS / len(rows)
    ample = [level for level in design.nest if share * level.count >= FEWEST_GROUPS_KEPT]
    level = ample[-1] if ample else design.nest[0]
    return rows[some_members(level.codes[rows], level.count, KEPT_ROWS)]


def _in_some_crossed_groups(design: Design) -> Indices:
    random, rows = np.random.default_rng(0), np.arange(design.n_rows)
    for level in dict.fromkeys(term.groups for term in design.crossed):
        present = np.unique(level.codes[rows])
        limit = _KEPT_CROSSED * level.count // design.n_coefficients(level)
        if len(present) > limit:
            rows = rows[np.isin(level.codes[rows], random.choice(present, limit, replace=False))]
    return rows


def _fixed(weighted: Weighted, rows: Indices) -> Fixed:
    fixed = weighted.design.fixed
    if len(rows) == weighted.design.n_rows and fixed.basis.size <= _KEPT_FIXED_CELLS:
        return fixed
    return replace(
        fixed,
        basis=np.empty((len(rows), 0)),
        to_coefficients=np.empty((0, 0)),
        least_squares=np.empty(0),
        response=weighted.marginal_residuals()[rows],
    )
