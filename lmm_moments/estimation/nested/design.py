"""Nested levels: groups, groups of groups and so on, each with its variables' means.

A group's *children* are the rows or groups just inside it, and its mean is the unweighted mean of
theirs. The outermost groups are children of the whole sample.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.estimation.common.design.blocks import Blocks, centre_in_groups
from lmm_moments.estimation.common.design.layout import Layout, run_edges
from lmm_moments.samples import Floats, Indices, Sample

_FAR_OUT = 1e4
"""A value is far out if it is so many times as large as those of a typical group."""


@dataclass(frozen=True)
class Level:
    """One level of a nest, with its groups in increasing order of their number of children."""

    name: str
    sizes: Floats
    deviations: Floats
    """Each group's means less its parent's. Variable by group."""
    above: Level | None
    parents: Indices
    outermost: Indices | None
    """The outermost group that holds each one; None for those groups themselves."""
    by_siblings: Indices | None = None
    """The groups in an order that keeps siblings together; None at the outermost level."""
    uncentred: Floats | None = None
    """The outermost groups' means, kept if one is so extreme that centring rounds the others."""

    @property
    def n_parents(self) -> int:
        return len(self.above.sizes) if self.above else 1

    @property
    def n_outermost(self) -> int:
        return self.above.n_outermost if self.above else len(self.sizes)

    @property
    def offsets(self) -> Floats:
        """Each group's means less the whole sample's."""
        if not self.above:
            return self.deviations
        return self.deviations + self.above.offsets.take(self.parents, axis=1)

    def first_of_size(self, min_size: int) -> int:
        """The index of the first group with at least `min_size` children."""
        return int(self.sizes.searchsorted(float(min_size)))

    def count(self, min_size: int) -> int:
        return len(self.sizes) - self.first_of_size(min_size)

    def total(
        self, formula: Callable[..., Floats], min_size: int, *values: Floats | float
    ) -> float:
        """The sum of `formula(size, *values)` over the groups with at least `min_size` children.

        Each of the `values` is one number, or has one for each group.
        """
        if any(map(np.ndim, values)):
            run = slice(self.first_of_size(min_size), None)
            own = (np.broadcast_to(each, self.sizes.shape)[run] for each in values)
            return float(np.sum(formula(self.sizes[run], *own)))
        sizes, counts = self._distinct_sizes
        return float(np.sum(counts[sizes >= min_size] * formula(sizes[sizes >= min_size], *values)))

    @cached_property
    def _distinct_sizes(self) -> tuple[Floats, Indices]:
        edges = run_edges(self.sizes)
        return self.sizes[edges[:-1]], np.diff(edges)

    def n_independent(self, min_size: int) -> int:
        """The number of outermost groups that contain a group of at least `min_size` children."""
        if self.outermost is None:
            return self.count(min_size)
        if not (first := self.first_of_size(min_size)):
            return self.n_outermost
        return int(np.count_nonzero(np.bincount(self.outermost[first:])))

    def layout_in_parents(self, first: int) -> Layout:
        """The layout, within their parents, of the groups from index `first` on."""
        order = np.arange(len(self.sizes)) if self.by_siblings is None else self.by_siblings
        return Layout.along(order[order >= first] if first else order, [self.parents])

    def by_parent(self, values: Floats) -> Floats:
        if not self.above:
            return values.sum(axis=-1, keepdims=True)
        return sum_by(self.parents, values, self.n_parents)

    def products_by_parent(self, first: Floats, second: Floats) -> Floats:
        return self.by_parent(first * second) if self.above else np.array([first @ second])

    def from_parents(self, values: Floats) -> Floats:
        """Each group's parent's value, or one that broadcasts to them."""
        return values.take(self.parents, axis=-1) if self.above else values

    def by_outermost(self, values: Floats) -> Floats:
        if self.outermost is None:
            return values
        return sum_by(self.outermost, values, self.n_outermost)


@dataclass(frozen=True)
class Nest:
    """The covariates and then the response, split into what varies at each level."""

    rows: Blocks
    levels: tuple[Level, ...]
    """From the innermost outward."""
    centre: Floats
    """The whole sample's means."""
    far_out: Floats
    """The magnitude past which each variable's values are far out."""


def nest_of(sample: Sample) -> Nest:
    """Build the nest of a sample whose terms are random intercepts, outermost first."""
    labels = sample.terms[-1].labels
    layout = Layout.of(labels)
    far_out = _FAR_OUT * _typical_magnitudes(sample, layout)
    origin = np.append(sample.X[0], sample.y[0])
    origin[np.abs(origin) > far_out] = 0
    rows, means = centre_in_groups(sample, layout, origin)
    sizes = layout.sizes.astype(np.float64)
    innermost, offset = _level(sample.levels, sizes, means, layout.outward(labels[:-1]), far_out)
    levels = [innermost]
    while levels[-1].above:
        levels.append(levels[-1].above)
    _check_levels(levels)
    return Nest(rows, tuple(levels), origin + offset, far_out)


def _typical_magnitudes(sample: Sample, layout: Layout) -> Floats:
    """Each variable's median over groups, leaving out zeros; infinite if only zeros are seen."""
    rows = layout.scattered_rows(n_rows=7, n_groups=100)
    by_group = [*np.abs(sample.X[rows]).max(axis=0).T, np.abs(sample.y[rows]).max(axis=0)]
    ordered = (np.sort(each[each > 0]) for each in by_group)
    return np.array([x[(len(x) - 1) // 2] if len(x) else np.inf for x in ordered])


def sum_by(index: Indices, values: Floats, count: int) -> Floats:
    """Sum the values along the last axis into the `count` bins that `index` assigns."""
    if values.ndim == 1:
        return np.asarray(np.bincount(index, values, count), dtype=np.float64)
    return np.reshape([np.bincount(index, row, count) for row in values], (len(values), count))


def _level(
    names: tuple[str, ...], sizes: Floats, means: Floats, outward: list[Layout], far_out: Floats
) -> tuple[Level, Floats]:
    """The last of the named levels, and the whole sample's means. `means` become its deviations."""
    if not outward:
        centre = means.mean(axis=1)
        uncentred = means.copy() if (np.abs(centre) > far_out).any() else None
        means -= centre[:, None]
        parents = np.broadcast_to(0, len(sizes))
        return Level(names[-1], sizes, means, None, parents, None, uncentred=uncentred), centre
    in_parents = outward[0]
    parents, counts = in_parents.codes(), in_parents.sizes.astype(np.float64)
    parents_means = np.zeros((len(means), len(counts)))
    for _ in range(2):  # centre twice: the first mean is rounded
        step = sum_by(parents, means, len(counts)) / counts
        means -= step.take(parents, axis=1)
        parents_means += step
    above, centre = _level(names[:-1], counts, parents_means, outward[1:], far_out)
    outermost = parents if above.outermost is None else above.outermost.take(parents)
    return Level(names[-1], sizes, means, above, parents, outermost, in_parents.rows), centre


def _check_levels(levels: list[Level]) -> None:
    """Refuse a nest in which a level cannot be told from the intercept, the error or another."""
    innermost, outermost = levels[0], levels[-1]

    def which(level: Level) -> str:
        return f" of {level.name!r}" if len(levels) > 1 else ""

    if len(outermost.sizes) == 1:
        raise InputError(
            f"the data hold only one group{which(outermost)}; effects can be told "
            "from the intercept only with two groups or more. Check the grouping column"
        )
    if innermost.sizes[-1] == 1:
        raise InputError(
            f"all {len(innermost.sizes)} groups{which(innermost)} are singletons, "
            "with one row each; effects can be told from errors only in groups of two rows or "
            "more. Check the grouping column"
        )
    for inner, outer in pairwise(levels):
        if outer.sizes[-1] == 1:
            raise InputError(
                f"each group of {outer.name!r} holds one group of {inner.name!r}, so their effects "
                "cannot be told apart; drop a level, or put the outer one first"
            )
