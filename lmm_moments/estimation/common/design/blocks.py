"""Arrange the rows in rectangular blocks of groups of one size, centred within each group.

A rectangle turns every sum over a group into a dense matrix product, and a block is small enough
to stay in the processor's cache while it is worked on.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lmm_moments.estimation.common.design.layout import Layout
from lmm_moments.samples import Floats, Indices, Sample

_BLOCK_CELLS = 60_000
_CELLS_PER_CACHE_LINE = 8


class Blocks:
    """The centred covariates and response, in arrays indexed by variable, row and group.

    The blocks are a full copy of the data, so the last stage that reads them frees them as it goes.
    They are the only argument that a stage of a fit modifies.
    """

    def __init__(self, blocks: list[Floats]) -> None:
        self._blocks: list[Floats] | None = blocks

    def __iter__(self) -> Iterator[Floats]:
        """From the smallest groups to the largest."""
        return iter(self._unspent())

    def drain(self) -> Iterator[Floats]:
        """Yield the blocks from the largest groups to the smallest, and free each in turn."""
        blocks, self._blocks = self._unspent(), None
        return (blocks.pop() for _ in range(len(blocks)))

    def _unspent(self) -> list[Floats]:
        if self._blocks is None:
            raise RuntimeError("the rows were freed when they were summarised")
        return self._blocks


def centre_in_groups(sample: Sample, layout: Layout, origin: Floats) -> tuple[Blocks, Floats]:
    """The deviations from each group's means, and those means. Variable by group.

    The means are measured from `origin`, so that a large offset costs no digits.
    """
    width = len(origin)
    gather = _Gatherer(sample, is_in_order=layout.rows is None)
    runs = layout.runs(max(_BLOCK_CELLS // width, 4 * width))
    means, blocks = np.empty((width, len(layout.sizes))), {}
    # Blocks of different sizes interleave in the data; visit neighbours while they are in cache.
    for run in sorted(runs, key=lambda run: layout.starts[run.stop - 1]):
        block = blocks[run.start] = gather(layout.rows_of(run))
        # Centre twice: on the first row, which is exact for a constant, and then on the mean.
        first = block[:, 0].copy()
        block -= first[:, None]
        remainder = group_means(block)
        block -= remainder[:, None]
        means[:, run] = (first - origin[:, None]) + remainder
    return Blocks([blocks[run.start] for run in runs]), means


class _Gatherer:
    """Copies rows into a block. `take` is much faster than indexing, but needs flat arrays."""

    def __init__(self, sample: Sample, is_in_order: bool) -> None:
        X = sample.X if sample.X.flags.forc else np.ascontiguousarray(sample.X)
        self._X, self._cells, self._y = X, X.ravel(order="K"), np.ascontiguousarray(sample.y)
        self._steps = (X.shape[1], 1) if X.flags.c_contiguous else (1, len(X))
        self._n_fetched = 0 if is_in_order else len(X)

    def __call__(self, rows: Indices) -> Floats:
        self._fetch_up_to(int(rows[-1, -1]))
        (row_step, column_step), block = self._steps, np.empty((self._X.shape[1] + 1, *rows.shape))
        self._y.take(rows, out=block[-1], mode="clip")  # no index is clipped; it spares a buffer
        rows = rows * row_step
        for column, variable in enumerate(block[:-1]):
            self._cells[column * column_step :].take(rows, out=variable, mode="clip")
        return block

    def _fetch_up_to(self, row: int) -> None:
        """Read the next rows in order, which fills the cache faster than scattered reads do."""
        if row > self._n_fetched:
            ahead, self._n_fetched = slice(self._n_fetched, row), row
            X = self._X[ahead]
            for values in (self._y[ahead], X.ravel() if X.flags.c_contiguous else X.T):
                values[..., ::_CELLS_PER_CACHE_LINE].sum()  # only to touch the memory


def group_means(block: Floats, out: Floats | None = None) -> Floats:
    return np.matmul(_equal_weights(block.shape[-2]), block, out=out)


@lru_cache(maxsize=32)
def _equal_weights(size: int) -> Floats:
    return np.full(size, 1 / size)
