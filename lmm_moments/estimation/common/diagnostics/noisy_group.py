"""Is one group's error more variable than the rest?

A test whose standard error comes from the groups cannot see that: the one group inflates the
standard error as much as the estimate. So this test compares the group with a random choice from
all the rows. It needs several large deviations in one group, which a heavy tail does not give.
"""

from collections.abc import Iterable
from math import sqrt

import numpy as np

from lmm_moments.estimation.common.diagnostics.subset_sums import upper_tail
from lmm_moments.estimation.common.inference.p_values import UNSUPPORTED
from lmm_moments.results.records import Test
from lmm_moments.samples import Floats

MIN_DEVIATIONS = 3
"""The fewest deviations with which a group is tested. With an intercept alone, that is 4 rows."""

_MIN_GROUPS = 3
_ROUNDS = 30


def noisiest_group(blocks: Iterable[Floats]) -> Test:
    """Test the noisiest group, with Bonferroni's correction. A block has a column per group."""
    usable = [block for block in blocks if block.size and len(block) >= MIN_DEVIATIONS]
    n_groups = sum(block.shape[1] for block in usable)
    if n_groups < _MIN_GROUPS:
        return UNSUPPORTED
    typical = np.concatenate([block.ravel() for block in usable]).mean()
    if not typical > 0:
        return UNSUPPORTED
    # The score of a scale in a heavy-tailed distribution, so that one outlier counts for little.
    scores = [np.log1p((block / (2 * typical)) ** 2) for block in usable]
    pool = np.concatenate([block.ravel() for block in scores])
    mean, sd = pool.mean(), pool.std()
    if sd < 1e-6 * mean:
        return UNSUPPORTED

    def z(total: float, count: int) -> float:
        return total / sqrt(count * (len(pool) - count) / (len(pool) - 1))

    tops = ((float((x.sum(axis=0).max() - len(x) * mean) / sd), len(x)) for x in scores)
    total, count = max(tops, key=lambda top: z(*top))
    p_value = n_groups * upper_tail((pool - mean) / sd, count, total)
    return Test(z(total, count), min(p_value, 1.0))


def from_medians(residuals: Floats) -> Floats:
    """Each row's distance from its group's median row, which is left out. Row by group.

    An outlier would move a mean, and so make the whole group look noisy. Of two middle rows, the
    one further from the mean serves, so that the response's sign does not matter.
    """
    ordered = np.sort(residuals, axis=0)
    low, high = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    median = np.where(ordered.mean(axis=0) > (low + high) / 2, low, high)
    return np.sort(np.abs(ordered - median), axis=0)[1:]


def from_own_fits(residuals: Floats, columns: Floats) -> Floats:
    """As `from_medians`, about each group's least-absolute-deviations fit, roughly found.

    `columns` is row by group by column. The fit passes through as many rows as it has columns.
    """
    columns = np.ascontiguousarray(columns.transpose(2, 0, 1))  # groups last, for long inner loops
    floor = 1e-6 * (np.abs(residuals).mean() or 1.0)
    left = np.ones_like(residuals)
    for _ in range(_ROUNDS):
        weighted = columns / np.maximum(left, floor)
        products = np.einsum("arg,brg->gab", weighted, columns)
        # A small ridge, for a group in which a column is constant.
        ridge = 1e-12 * np.trace(products, axis1=1, axis2=2)[:, None, None] + 1e-12
        sums = np.einsum("arg,rg->ga", weighted, residuals)[:, :, None]
        fits = np.linalg.solve(products + ridge * np.eye(len(columns)), sums)[:, :, 0]
        left = np.abs(residuals - np.einsum("arg,ag->rg", columns, fits.T.copy()))
    return np.sort(left, axis=0)[len(columns) :]
