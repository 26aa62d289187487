"""The nesting: groups, groups of groups and so on, each with its variables' means.

A *unit* is a group or anything above it. Its *children* are the rows or units just inside it, and
its mean is the unweighted mean of theirs. The outermost units are children of the whole sample.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lmm_moments.errors import InputError
from lmm_moments.estimation.groups import Centred, Grouping
from lmm_moments.samples import Floats, Indices, Sample


@dataclass(frozen=True)
class Tier:
    """The units of one level, from the one with the fewest children to the one with the most."""

    name: str
    sizes: Floats
    deviations: Floats
    """Each unit's means less its parent's. Variable by unit."""
    above: "Tier | None"
    parents: Indices
    outermost: Indices | None
    """The outermost unit that holds each one; None for those units themselves."""
    in_families: Indices | None = None
    """The units in an order that keeps siblings together; None if any does."""

    @property
    def n_parents(self) -> int:
        return len(self.above.sizes) if self.above else 1

    @property
    def n_outermost(self) -> int:
        return self.above.n_outermost if self.above else len(self.sizes)

    @property
    def offsets(self) -> Floats:
        """Each unit's means less the whole sample's."""
        if not self.above:
            return self.deviations
        return self.deviations + self.above.offsets.take(self.parents, axis=1)

    def families(self, first: int) -> Grouping:
        """The units from `first` on, by parent."""
        order = np.arange(len(self.sizes)) if self.in_families is None else self.in_families
        return Grouping.along(order[order >= first] if first else order, [self.parents])

    def by_parent(self, values: Floats) -> Floats:
        return sum_by(self.parents, values, self.n_parents)

    def by_outermost(self, values: Floats) -> Floats:
        if self.outermost is None:
            return values
        return sum_by(self.outermost, values, self.n_outermost)


def sum_by(index: Indices, values: Floats, count: int) -> Floats:
    """Along the last axis."""
    if values.ndim == 1:
        return np.asarray(np.bincount(index, values, count), dtype=np.float64)
    return np.reshape([np.bincount(index, row, count) for row in values], (len(values), count))


def stack(data: Centred, sample: Sample) -> tuple[list[Tier], Floats]:
    """The tiers from the groups outward, and the whole sample's means. Uses up `data.means`."""
    tier, offset = _tier(sample.levels, data.sizes, data.means, data.holders)
    tiers = [tier]
    while tiers[-1].above:
        tiers.append(tiers[-1].above)
    _check_tiers(tiers)
    return tiers, data.origin + offset


def _tier(
    names: tuple[str, ...], sizes: Floats, means: Floats, holders: list[Grouping]
) -> tuple[Tier, Floats]:
    if not holders:
        offset = means.mean(axis=1)
        means -= offset[:, None]
        return Tier(names[-1], sizes, means, None, np.broadcast_to(0, len(sizes)), None), offset
    grouping = holders[0]
    parents, counts = grouping.numbers(), grouping.sizes.astype(np.float64)
    above_means = np.zeros((len(means), len(counts)))
    for _ in range(2):  # centre twice: the first mean is rounded
        step = sum_by(parents, means, len(counts)) / counts
        means -= step.take(parents, axis=1)
        above_means += step
    above, offset = _tier(names[:-1], counts, above_means, holders[1:])
    outermost = parents if above.outermost is None else above.outermost.take(parents)
    return Tier(names[-1], sizes, means, above, parents, outermost, grouping.rows), offset


def _check_tiers(tiers: list[Tier]) -> None:
    """Each level must hold more than the one outside it."""
    if len(tiers[-1].sizes) == 1:
        which = f" of {tiers[-1].name!r}" if len(tiers) > 1 else ""
        raise InputError(
            f"the data hold only one group{which}; effects can be told from the intercept only "
            "with two groups or more. Check the grouping column"
        )
    if tiers[0].sizes[-1] == 1:
        which = f" of {tiers[0].name!r}" if len(tiers) > 1 else ""
        raise InputError(
            f"all {len(tiers[0].sizes)} groups{which} are singletons, with one row each; effects "
            "can be told from errors only in groups of two rows or more. Check the grouping column"
        )
    for inner, outer in pairwise(tiers):
        if outer.sizes[-1] == 1:
            raise InputError(
                f"each group of {outer.name!r} holds one group of {inner.name!r}, so their effects "
                "cannot be told apart; drop a level, or put the outer one first"
            )
