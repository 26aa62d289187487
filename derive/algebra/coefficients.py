"""Coefficients: polynomials in the group size `l`, over the integers."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from math import gcd, prod
from typing import Any, Self, TypeAlias

import sympy

from derive.budget import TooMuchWorkError, is_limited, keep_to_budget
from derive.notation import l

Coefficient: TypeAlias = Any
"""An element of `RING`."""

RING, L = sympy.ring([l], sympy.ZZ)

Factor = tuple[int, ...]
"""A polynomial in `l` as its integer coefficients, highest power first."""

_ROOTS = {(1, -root): root for root in range(-40, 41)}
_FULLY_FACTORED_DEGREE = 8
_LONGEST_NUMBER, _LONGEST_CANCELLED = 10_000, 200_000
"""In bits."""


def falling(top: Any, count: int) -> Any:
    """`top (top - 1) ... (top - count + 1)`."""
    return prod((top - step for step in range(count)), start=top**0)


def dense(coefficient: Coefficient) -> Factor:
    return tuple(int(coefficient.get((power,), 0)) for power in range(coefficient.degree(), -1, -1))


def check_length(*coefficients: Coefficient) -> None:
    """Under a budget, refuse numbers too long to print."""
    if is_limited() and any(_bits(each) > _LONGEST_NUMBER for each in coefficients):
        raise TooMuchWorkError("a number in this has thousands of digits")


def cancel(above: Coefficient, below: Coefficient) -> tuple[Coefficient, Coefficient]:
    """In lowest terms. This cannot be interrupted, so under a budget its size is bounded."""
    keep_to_budget()
    if is_limited() and above and not (above.is_ground or below.is_ground):
        length = max(above.degree(), below.degree()) * max(_bits(above), _bits(below))
        if length > _LONGEST_CANCELLED:
            raise TooMuchWorkError("a fraction in this has a very high degree in the size")
    return above.cancel(below)


def _bits(coefficient: Coefficient) -> int:
    return int(max(map(abs, coefficient.values()), default=0)).bit_length()


@dataclass(frozen=True)
class Packing:
    """A polynomial held as one integer, its value at `l = 2**bits` (Kronecker substitution).

    Sums and products of polynomials become single integer operations, which is what keeps order
    32 within seconds. The result reads back exactly while its coefficients fit in `bits`.
    """

    bits: int

    @classmethod
    def covering(cls, coefficients: Iterable[Coefficient], growth: int) -> Self:
        """Wide enough for a linear map that grows the sum of absolute values `growth`-fold."""
        total = sum(abs(int(value)) for each in coefficients for value in each.values())
        return cls((total * growth).bit_length() + 2)

    @property
    def size(self) -> int:
        """The value that stands for `l`."""
        return 1 << self.bits

    def pack(self, coefficient: Coefficient) -> int:
        return sum(int(value) << (self.bits * power) for (power,), value in coefficient.items())

    def unpack(self, packed: int) -> Coefficient:
        keep_to_budget()
        coefficient, power = RING.zero, 0
        half, mask = self.size >> 1, self.size - 1
        while packed:
            packed += half
            if digit := (packed & mask) - half:
                coefficient[power,] = sympy.ZZ.dtype(digit)
            packed >>= self.bits
            power += 1
        return coefficient


@dataclass(frozen=True)
class Factored:
    """A ratio of polynomials in `l`, in lowest terms and in one canonical order."""

    constant: Fraction
    above: tuple[tuple[Factor, int], ...] = ()
    below: tuple[tuple[Factor, int], ...] = ()

    @classmethod
    def of(cls, numerator: Coefficient, denominator: Coefficient = RING.one) -> Self:
        if not numerator:
            return cls(Fraction(0))
        check_length(numerator, denominator)
        if any(factor not in _ROOTS for factor in _factor(dense(denominator))[1]):
            numerator, denominator = cancel(numerator, denominator)  # slow, and seldom needed
        top, above = _factor(dense(numerator))
        bottom, below = _factor(dense(denominator))
        return cls(Fraction(top, bottom), _in_order(above - below), _in_order(below - above))

    def to_sympy(self) -> sympy.Expr:
        powers = [*self.above, *((factor, -power) for factor, power in self.below)]
        return sympy.Mul(*(_expression(factor) ** power for factor, power in powers), self.constant)


def _expression(factor: Factor) -> sympy.Expr:
    return sympy.Add(*(value * l**power for power, value in enumerate(reversed(factor))))


@lru_cache(maxsize=4096)
def _factor(polynomial: Factor) -> tuple[int, Counter[Factor]]:
    """Take out the content and the small integer roots, then factor the rest if it is short.

    A long rest is nearly always irreducible, and proving so would take minutes at order 32.
    """
    content = gcd(*polynomial) * (1 if polynomial[0] > 0 else -1)
    rest = tuple(value // content for value in polynomial)
    factors: Counter[Factor] = Counter()
    for factor, root in _ROOTS.items():
        while quotient := _divide_by_root(rest, root):
            factors[factor] += 1
            rest = quotient
    if 2 <= len(rest) - 1 <= _FULLY_FACTORED_DEGREE and max(map(abs, rest)) < 10**100:
        _, irreducible = sympy.Poly(rest, l).factor_list()
        factors.update({tuple(map(int, part.all_coeffs())): n for part, n in irreducible})
    elif len(rest) > 1:
        factors[rest] += 1
    return content, factors


def _in_order(factors: Counter[Factor]) -> tuple[tuple[Factor, int], ...]:
    ordered = sorted(factors, key=lambda factor: (len(factor), [*map(abs, factor)], factor))
    return tuple((factor, factors[factor]) for factor in ordered)


def _divide_by_root(polynomial: Factor, root: int) -> Factor | None:
    if root and polynomial[-1] % root:
        return None
    *quotient, remainder = accumulate(polynomial, lambda total, value: total * root + value)
    return None if remainder else tuple(quotient)
