"""Partitions of an integer, which name the products of power sums and of moments."""

from collections.abc import Iterator

Partition = tuple[int, ...]
"""Positive parts, largest first."""


def partitions(total: int, smallest: int = 1, largest: int | None = None) -> Iterator[Partition]:
    """The partitions of `total`, from `(total,)` down to the finest."""
    if total == 0:
        yield ()
    for first in range(min(total, largest or total), smallest - 1, -1):
        for rest in partitions(total - first, smallest, first):
            yield (first, *rest)


def partition(*parts: int) -> Partition:
    return tuple(sorted(parts, reverse=True))


def hook(first: int, total: int) -> Partition:
    """`(first, 1, ..., 1)`, the shape of the paper's `f(first, total)`."""
    return (first,) + (1,) * (total - first)
