"""Arrange the rows in rectangular blocks of groups of one size, centred within each group.

A rectangle turns every sum over a group into a dense matrix product, and a block is small enough
to stay in the processor's cache while it is worked on.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_BLOCK_CELLS = 90_000


@dataclass(frozen=True)
class Sample:
    """Checked data: finite floats, and labels that sort."""

    y: Floats
    X: Floats
    labels: NDArray[Any]
    names: tuple[str, ...]
    n_dropped: int = 0
    notes: tuple[str, ...] = ()
    """What the user should know about how the input was read."""


@dataclass(frozen=True)
class Grouping:
    """Where each group's rows are. Groups run from the smallest to the largest."""

    starts: Indices
    sizes: Indices
    rows: Indices | None
    """The rows in label order, or None if they came that way."""

    @classmethod
    def of(cls, labels: NDArray[Any]) -> Self:
        rows = None
        if (labels[1:] < labels[:-1]).any():
            rows = np.argsort(labels)
            labels = labels.take(rows)
        edges = np.flatnonzero(np.concatenate(([True], labels[1:] != labels[:-1], [True])))
        sizes = np.diff(edges)
        # NumPy sorts narrow integers by radix, in linear time.
        by_size = np.argsort(sizes.astype(np.min_scalar_type(sizes.max())), kind="stable")
        return cls(edges.take(by_size), sizes.take(by_size), rows)

    def blocks(self, max_rows: int) -> Iterator[tuple[slice, Indices]]:
        """Some groups of one size, and their rows as a matrix with a column for each group."""
        changes = np.flatnonzero(self.sizes[1:] != self.sizes[:-1]) + 1
        for first, last in pairwise([0, *changes.tolist(), len(self.sizes)]):
            size = int(self.sizes[first])
            step = max(max_rows // size, 1)
            for start in range(first, last, step):
                groups = slice(start, min(start + step, last))
                places = np.arange(size)[:, None] + self.starts[groups]
                yield groups, places if self.rows is None else self.rows.take(places)


@dataclass(frozen=True)
class Centred:
    """The covariates and then the response, split into group means and deviations from them."""

    sizes: Floats
    origin: Floats
    means: Floats
    """Measured from `origin`, so that a large offset costs no digits. Variable by group."""
    blocks: list[Floats]
    """Variable by row by group."""


def centre(sample: Sample) -> Centred:
    grouping = Grouping.of(sample.labels)
    width = sample.X.shape[1] + 1
    origin = np.append(sample.X[0], sample.y[0])
    means = np.empty((width, len(grouping.sizes)))
    blocks = []
    for groups, rows in grouping.blocks(max(_BLOCK_CELLS // width, 4 * width)):
        block = np.empty((width, *rows.shape))
        for variable, column in zip(block, [*sample.X.T, sample.y], strict=True):
            variable[...] = column[rows]
        # Centre twice: on the first row, which is exact for a constant, and then on the mean.
        first = block[:, 0].copy()
        block -= first[:, None]
        remainder = group_means(block)
        block -= remainder[:, None]
        means[:, groups] = (first - origin[:, None]) + remainder
        blocks.append(block)
    return Centred(grouping.sizes.astype(np.float64), origin, means, blocks)


def group_means(block: Floats) -> Floats:
    size = block.shape[-2]
    return np.full(size, 1 / size) @ block
