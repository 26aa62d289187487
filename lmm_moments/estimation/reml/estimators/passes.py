"""Pair sampled sources with their targets, in every group of a level at once. See `means`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Term
from lmm_moments.estimation.reml.estimators.families import Family, combined
from lmm_moments.estimation.reml.estimators.powers import Powers, Products
from lmm_moments.estimation.reml.estimators.summands import Summands
from lmm_moments.estimation.reml.residuals.factored import indicators
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.samples import Floats, Indices


@dataclass(frozen=True)
class Stratum:
    """The targets in the source's group of a level, less those in its group of `hole`."""

    source: Family
    target: Family
    hole: Groups | None


class Passes:
    """A few passes of one level. An array has a column for each pass, or one that serves all."""

    def __init__(self, weighted: Weighted, level: Groups, summands: Summands) -> None:
        self._weighted, self._level, self._summands = weighted, level, summands
        self._own_columns: dict[Term, Floats] = {}
        self._row: _Vector | None = None
        self._weights: dict[tuple[Groups, Groups | None], Floats] = {}

    def blocks(self, strata: Sequence[Stratum]) -> list[Floats]:
        """What each stratum adds to J. Source's direction by target's direction."""
        rows: dict[Stratum, list[Floats]] = {stratum: [] for stratum in strata}
        for source in dict.fromkeys(stratum.source for stratum in strata):
            own_strata = [stratum for stratum in strata if stratum.source is source]
            for summand in self._sources(source):
                for stratum in own_strata:
                    rows[stratum].append(self._paired(stratum, summand))
        return [np.array(rows[stratum]) for stratum in strata]

    def _sources(self, family: Family) -> Iterator[_Source]:
        """The sampled summands of each of the family's tensors."""
        if family.is_error:
            yield _Source(self._own_row())
        elif not family.term:
            assert self._summands.partners is not None
            yield _Source(_Vector(self._at_rows(self._summands.partners)), self._own_row())
        else:
            columns, y = self._of_term(family.term), self._own_row() if family.is_guard else None
            for direction in family.directions:
                yield _Source(_Vector(combined(direction, columns)), y)

    def _paired(self, stratum: Stratum, source: _Source) -> Floats:
        target = stratum.target
        parts = target.tensor.pairings[stratum.source.tensor.vectors](_Pair(source, target))
        weights = self._stratum_weights(target.groups, stratum.hole)
        return parts.reshape(len(target.directions), -1) @ weights.ravel()

    def _stratum_weights(self, targets: Groups, hole: Groups | None) -> Floats:
        """The source's weight for each target group, or 0 for one in its group of `hole`."""
        if (targets, hole) not in self._weights:
            holders = targets.holders(self._level)
            weights = self._summands.weights.take(holders, axis=0)
            if hole:
                of_sources = hole.codes.take(self._summands.rows).take(holders, axis=0)
                weights *= targets.holders(hole)[:, None] != of_sources
            self._weights[targets, hole] = weights
        return self._weights[targets, hole]

    def _own_row(self) -> _Vector:
        """`P e_j` for the summand's row."""
        self._row = self._row or _Vector(self._at_rows(self._summands.rows))
        return self._row

    def _at_rows(self, rows: Indices) -> Floats:
        """`P e_j`. A group that has no summand left takes any of its rows, with the weight 0."""
        weighted, level = self._weighted, self._level
        if level is weighted.design.rows:
            return weighted.diagonal[:, None]
        rows = np.where(self._summands.weights > 0, rows, level.first_rows[:, None])
        if level is not weighted.design.whole:
            return weighted.blocks[level].columns(rows)
        return weighted.weights.apply(indicators(weighted.design.n_rows, rows))

    def _of_term(self, term: Term) -> Floats:
        """`P z` for each column, in the group that holds the summand. Column by row by pass."""
        if term.groups is self._level:
            return self._weighted.own_columns[term].T[:, :, None]
        if term not in self._own_columns:
            chosen = self._level.to_rows(term.groups.codes[self._summands.rows])
            is_inside = term.groups.codes[:, None] == chosen
            applied = [self._apply(is_inside * column[:, None]) for column in term.columns.T]
            self._own_columns[term] = np.array(applied)
        return self._own_columns[term]

    def _apply(self, values: Floats) -> Floats:
        """P, within each group of the level."""
        weighted = self._weighted
        if self._level is weighted.design.whole:
            return weighted.weights.apply(values)
        return weighted.blocks[self._level].apply(values)


class _Vector(Powers):
    """P times one of a source's two vectors, with its powers and its products with targets."""

    def __init__(self, values: Floats) -> None:
        super().__init__(values)
        self._scores: dict[Term, Floats] = {}
        self._along: dict[Family, Floats] = {}

    def along(self, family: Family) -> Floats:
        """`z'x`. Direction by group by pass."""
        term = family.term
        assert term is not None
        if term not in self._scores:
            self._scores[term] = term.project(self.values)
        if family not in self._along:
            self._along[family] = combined(family.directions, self._scores[term])
        return self._along[family]


class _Source(Products):
    """P applied to a summand `x^a y^b`. One that is a power of x alone has no y."""

    def __init__(self, x: _Vector, y: _Vector | None = None) -> None:
        self.x, self.y = x, y or x
        super().__init__(x=self.x, y=self.y)


@dataclass(frozen=True)
class _Pair:
    """A source and a target, with the inner products that a generated pairing function reads."""

    source: _Source
    target: Family

    @property
    def zx(self) -> Floats:
        return self.source.x.along(self.target)

    @property
    def zy(self) -> Floats:
        return self.source.y.along(self.target)

    def total(self, **exponents: int) -> Floats:
        return self.source.total(self.target.groups, **exponents)
