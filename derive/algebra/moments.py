"""Moments and cumulants of a law with mean zero."""

from collections import Counter
from math import factorial, prod

from derive.algebra.coefficients import RING
from derive.algebra.partitions import Partition, partitions
from derive.algebra.polynomial import ZERO, Polynomial, monomial


def moments(name: str, *orders: int) -> Polynomial:
    """A product of moments. Order 0 gives 1 and order 1 gives 0."""
    return ZERO if 1 in orders else Polynomial.product(name, *filter(None, orders))


def cumulant(name: str, order: int) -> Polynomial:
    """The cumulant in terms of the moments called `name`: Faa di Bruno's formula for the log."""
    return Polynomial.collect(
        (monomial(name, parts), RING(_log_derivative(len(parts)) * _set_partitions(parts)))
        for parts in partitions(order, smallest=2)
        if parts
    )


def _log_derivative(count: int) -> int:
    return (-1) ** (count - 1) * factorial(count - 1)


def _set_partitions(sizes: Partition) -> int:
    """The number of ways to split a set into blocks of these sizes."""
    return factorial(sum(sizes)) // prod(map(factorial, [*sizes, *Counter(sizes).values()]))
