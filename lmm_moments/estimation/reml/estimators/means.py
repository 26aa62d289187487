"""The matrix J of the statistics' means: `J_ab = <T_a, (P x ... x P) T_b>`, for the tensors T.

Each entry is a double sum. Take one summand `x^a y^b` of a tensor, called the *source*, and apply P
to its two vectors. Then pair the result with every summand of the other tensor, the *target*.

Targets in the source's own group contribute most, those in the rest of the next group out less,
and the rest of the sample little. So the targets are split into these *strata*, and each is summed
by itself. One *pass* over the rows handles one source in every group of a level at once. A level
gets a limited number of passes. If it has more sources than that, they are sampled.

In a nest, only the rest of the sample reaches outside the source's outermost group. So in large
data the other strata are summed in batches of such groups, each small enough for the cache.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.mixed import Design, outward_from
from lmm_moments.estimation.reml.estimators.families import Family
from lmm_moments.estimation.reml.estimators.passes import Passes, Stratum
from lmm_moments.estimation.reml.estimators.summands import choose_groups, choose_pairs
from lmm_moments.estimation.reml.residuals.weighted import Weighted
from lmm_moments.estimation.reml.threads import in_threads
from lmm_moments.samples import Floats, Indices

EXACT_UP_TO = 700
"""J is computed exactly up to this many rows. In a larger sample, the sources are sampled."""

_FEW_PASSES = 12
_MANY_SOURCES = 64
"""In each group, `_FEW_PASSES` sources are sampled.

A level of very few groups would then have too small a sample. So it gets more passes, until it has
`_MANY_SOURCES` sources in all.
"""

_SLIGHT_OUTER_STRATUM, _NO_OUTER_STRATUM = 30, 2000
"""Numbers of outermost groups from which pairs across them are sampled lightly, and then ignored.

With n outermost groups in a nest, such pairs contribute only about `J / n^2`.
"""

_SLIGHT_IF_CROSSED = 500
"""In a crossed design, such pairs are sampled lightly if every level has this many groups."""

_VERY_MANY_GROUPS, _AMPLE_SIZE = 20_000, 8
"""If the only level has so many groups, of this mean size, one pair of rows in each is enough.

In smaller groups, or in a nest, the pairs differ too much from each other.
"""

_EXACT_CELLS = 1_000_000
"""Even in a small sample, pairs of rows are sampled if the pairs times the rows exceed this."""

_BATCH_ROWS = 40_000

_FEW_CELLS, _MANY_CELLS = 40_000, 500_000
"""Rows times passes: so few fit a core's own cache, and so many fit the cache that cores share."""


@dataclass(frozen=True)
class _Sampling:
    """Sources that use the same sampled summands: groups of `inner`, or pairs of rows in them."""

    level: Groups
    inner: Groups
    is_over_pairs: bool


Plan = Mapping[_Sampling, Sequence[Stratum]]
Sums = list[tuple[Stratum, Floats]]


def means(
    weighted: Weighted, orders: Sequence[Sequence[Family]], on_step: Callable[[], None]
) -> list[Floats]:
    """J for each list of families."""
    design, plan = weighted.design, _plan(weighted.design, orders)
    sums: Sums = []
    if not design.crossed and design.n_rows > 2 * _BATCH_ROWS:
        within = {key: plan.pop(key) for key in list(plan) if key.level is not design.whole}
        on_step()
        batches = design.nest[-1].batches(_BATCH_ROWS)
        sums += chain(*in_threads(partial(_sums_in_batch, weighted, within), batches))
    for sampling, strata in plan.items():
        on_step()
        blocks = _blocks(weighted, sampling, strata, _most_passes(design, sampling))
        sums += zip(strata, blocks, strict=True)
    return [_assembled(families, sums) for families in orders]


def _plan(design: Design, orders: Sequence[Sequence[Family]]) -> dict[_Sampling, list[Stratum]]:
    """List the strata by how their sources are sampled.

    Of two families, the earlier is the source, since its summands are fewer or more alike.
    """
    levels = [design.rows, *design.levels]
    if design.crossed or design.nest[-1].count < _NO_OUTER_STRATUM:
        levels.append(design.whole)
    plan = defaultdict(list)
    for families in orders:
        for at, source in enumerate(families):
            inner = source.groups if source.is_effect or source.is_over_pairs else design.rows
            for target in families[at:]:
                hole = None
                for level in outward_from([source.groups, target.groups], levels):
                    sampling = _Sampling(level, inner, source.is_over_pairs)
                    plan[sampling].append(Stratum(source, target, hole))
                    hole = level
    return plan


def _most_passes(design: Design, sampling: _Sampling) -> int:
    level = sampling.level
    if design.n_rows <= EXACT_UP_TO:
        return max(_EXACT_CELLS // design.n_rows, design.n_rows)
    are_ample = _VERY_MANY_GROUPS <= level.count <= design.n_rows / _AMPLE_SIZE
    if sampling.is_over_pairs and design.levels == [level] and are_ample:
        return 1
    enough = _SLIGHT_IF_CROSSED if design.crossed else _SLIGHT_OUTER_STRATUM
    is_slight = sampling.is_over_pairs or min(x.count for x in design.levels) >= enough
    if level is design.whole and is_slight:
        return _FEW_PASSES
    return max(_FEW_PASSES, _MANY_SOURCES // level.count)


def _blocks(
    weighted: Weighted, sampling: _Sampling, strata: Sequence[Stratum], most_passes: int
) -> list[Floats]:
    """What each stratum adds to J, over all the passes."""
    choose = choose_pairs if sampling.is_over_pairs else choose_groups
    summands = choose(sampling.inner, sampling.level, most_passes)
    step = _passes_at_once(weighted.design)

    def some_passes(first: int) -> list[Floats]:
        chosen = summands.passes(slice(first, first + step))
        return Passes(weighted, sampling.level, chosen).blocks(strata)

    found = in_threads(some_passes, range(0, summands.n_passes, step))
    return [np.sum([each[at] for each in found], axis=0) for at in range(len(strata))]


def _passes_at_once(design: Design) -> int:
    """Passes that run together share some of their work, but each needs room in the cache."""
    fewest = 4 if design.crossed else 1
    return max(_FEW_CELLS // design.n_rows, min(_MANY_CELLS // design.n_rows, _FEW_PASSES), fewest)


def _sums_in_batch(weighted: Weighted, plan: Plan, rows: Indices) -> Sums:
    """Carry out the plan on some outermost groups, which have levels and terms of their own."""
    design, batch = weighted.design, weighted.on_rows(rows)
    own: dict[Any, Any] = {None: None, **design.counterparts(batch.design)}
    for family in {x for strata in plan.values() for y in strata for x in (y.source, y.target)}:
        own[family] = replace(family, groups=own[family.groups], term=own[family.term])
    sums: Sums = []
    for sampling, strata in plan.items():
        own_sampling = replace(sampling, level=own[sampling.level], inner=own[sampling.inner])
        own_strata = [Stratum(own[x.source], own[x.target], own[x.hole]) for x in strata]
        blocks = _blocks(batch, own_sampling, own_strata, _most_passes(design, sampling))
        sums += zip(strata, blocks, strict=True)
    return sums


def _assembled(families: Sequence[Family], sums: Sums) -> Floats:
    blocks = {
        (first, second): np.zeros((len(first.directions), len(second.directions)))
        for first in families
        for second in families
    }
    for stratum, block in sums:
        if (key := (stratum.source, stratum.target)) in blocks:
            blocks[key] += block / (2 if stratum.source is stratum.target else 1)
    upper = np.block([[blocks[first, second] for second in families] for first in families])
    return upper + upper.T
