"""Sparse polynomials in named atoms, with coefficients rational in `l`.

SymPy's own rings fix their generators in advance and store an exponent for each, and here there
are over a hundred. A monomial is instead the sorted list of the few atoms that it holds.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, reduce
from itertools import chain, islice
from math import prod
from typing import Any

import sympy

from derive.algebra.coefficients import (
    RING,
    Coefficient,
    Factor,
    Factored,
    L,
    cancel,
    check_length,
    dense,
)
from derive.algebra.partitions import Partition
from derive.budget import TooMuchWorkError, is_limited, keep_to_budget
from derive.errors import DeriveError
from derive.notation import FUNCTIONS

Atom = tuple[str, int]
"""A name and an index: `("S", 3)`. The index is the atom's degree in the data's units."""

Monomial = tuple[Atom, ...]
"""Sorted atoms, repeated for powers."""

MAX_WORK = 20_000_000
"""The most multiplications of integers that one product may take: a few seconds' worth."""


def monomial(name: str, indices: Iterable[int], rest: Monomial = ()) -> Monomial:
    return tuple(sorted([*rest, *((name, index) for index in indices)]))


def degree(term: Monomial) -> int:
    return sum(index for _, index in term)


def separate(term: Monomial, name: str) -> tuple[Partition, Monomial]:
    """The indices of the atoms called `name`, and the other atoms."""
    indices = tuple(index for atom, index in reversed(term) if atom == name)
    return indices, tuple(atom for atom in term if atom[0] != name)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """`sum(coefficient * monomial) / denominator`. No coefficient is zero."""

    terms: Mapping[Monomial, Coefficient]
    denominator: Coefficient = field(default_factory=lambda: RING.one)

    def __reduce__(self) -> tuple[Any, ...]:
        """SymPy's rings cannot be pickled, so coefficients travel as lists of integers."""
        terms = {term: dense(value) for term, value in self.terms.items()}
        return _from_lists, (terms, dense(self.denominator))

    @staticmethod
    def of(value: Polynomial | Fraction | int) -> Polynomial:
        if isinstance(value, Polynomial):
            return value
        return Polynomial.ratio(RING(value.numerator), RING(value.denominator))

    @staticmethod
    def ratio(numerator: Coefficient, denominator: Coefficient = RING.one) -> Polynomial:
        return Polynomial({(): numerator} if numerator else {}, denominator)

    @staticmethod
    def product(name: str, *indices: int) -> Polynomial:
        """`product("S", 3, 1)` is `S(3) S(1)`."""
        return Polynomial.single(monomial(name, indices))

    @staticmethod
    def single(term: Monomial) -> Polynomial:
        return Polynomial({term: RING.one})

    @staticmethod
    def collect(
        terms: Iterable[tuple[Monomial, Coefficient]], denominator: Coefficient = RING.one
    ) -> Polynomial:
        totals: dict[Monomial, Coefficient] = {}
        for count, (term, value) in enumerate(terms):
            if not count % 256:
                keep_to_budget()
            totals[term] = totals[term] + value if term in totals else value
        return Polynomial({term: value for term, value in totals.items() if value}, denominator)

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        parts = list(parts)
        denominators = {part.denominator for part in parts}
        if len(denominators) == 1:
            return Polynomial.collect(chain(*(x.terms.items() for x in parts)), *denominators)
        common = reduce(lambda a, b: a * cancel(b, a)[0], denominators, RING.one)
        scales = {denominator: _quotient(common, denominator) for denominator in denominators}
        scaled = (
            (term, value * scales[part.denominator])
            for part in parts
            for term, value in part.terms.items()
        )
        return Polynomial.collect(scaled, common)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Polynomial | Fraction | int) -> Polynomial:
        return Polynomial.sum([self, Polynomial.of(other)])

    def __sub__(self, other: Polynomial | Fraction | int) -> Polynomial:
        return self + other * -1

    def __mul__(self, other: Polynomial | Fraction | int) -> Polynomial:
        other = Polynomial.of(other)
        if self._bulk() * other._bulk() > MAX_WORK:
            raise TooMuchWorkError(
                f"this multiplies {len(self.terms):,} terms by {len(other.terms):,}"
            )
        products = (
            (tuple(sorted(left + right)), x * y)
            for left, x in self.terms.items()
            for right, y in other.terms.items()
        )
        product = Polynomial.collect(products, self.denominator * other.denominator)
        if is_limited():
            check_length(product.denominator, *islice(product.terms.values(), 3))
        return product

    def __pow__(self, exponent: int) -> Polynomial:
        if exponent >= 0:
            return prod([self] * exponent, start=ONE)
        if not self:
            raise DeriveError("division by zero")
        if self.names:
            raise RuntimeError("only a Ratio can divide by atoms")
        return Polynomial.ratio(self.denominator, self.terms[()]) ** -exponent

    def _bulk(self) -> int:
        # Forming a monomial costs about as much as 6 * 6 integer products.
        return sum(len(value) + 5 for value in self.terms.values())

    @property
    def names(self) -> set[str]:
        return {name for term in self.terms for name, _ in term}

    @property
    def atoms(self) -> set[Atom]:
        return {atom for term in self.terms for atom in term}

    @property
    def degrees(self) -> set[int]:
        return set(map(degree, self.terms))

    def coefficient(self, term: Monomial) -> Polynomial:
        return Polynomial.ratio(*cancel(self.terms.get(term, RING.zero), self.denominator))

    def reduced(self) -> Polynomial:
        """In lowest terms."""
        return Polynomial.sum(self.coefficient(x) * Polynomial.single(x) for x in self.terms)

    def by_product(self, name: str) -> dict[Monomial, dict[Partition, Coefficient]]:
        """Numerators, grouped by the other atoms and then by the indices of those called `name`."""
        groups: dict[Monomial, dict[Partition, Coefficient]] = defaultdict(dict)
        for term, value in self.terms.items():
            indices, rest = separate(term, name)
            groups[rest][indices] = value
        return groups

    def split(self, test: Callable[[str], bool]) -> dict[Monomial, Polynomial]:
        """What multiplies each product of the atoms whose names pass the test."""
        chosen = set(filter(test, self.names))
        groups: dict[Monomial, dict[Monomial, Coefficient]] = defaultdict(dict)
        for term, value in self.terms.items():
            rest = tuple(atom for atom in term if atom[0] not in chosen)
            groups[tuple(atom for atom in term if atom[0] in chosen)][rest] = value
        return {product: Polynomial(terms, self.denominator) for product, terms in groups.items()}

    def replace_where(
        self, test: Callable[[str], bool], image: Callable[[Monomial], Polynomial]
    ) -> Polynomial:
        """Put `image(product)` for each term's product of the atoms whose names pass the test."""
        return Polynomial.sum(rest * image(product) for product, rest in self.split(test).items())

    def cofactors(self, name: str) -> dict[Partition, Polynomial]:
        """What multiplies each product of the atoms called `name`, by their indices."""
        groups = self.split(lambda each: each == name).items()
        return {tuple(index for _, index in reversed(term)): rest for term, rest in groups}

    def replace(self, name: str, image: Callable[[Partition], Polynomial]) -> Polynomial:
        """Put `image(indices)` for each term's product of the atoms called `name`."""
        cofactors = self.cofactors(name).items()
        return Polynomial.sum(cofactor * image(indices) for indices, cofactor in cofactors)

    def derivative(self, atom: Atom) -> Polynomial:
        def lowered() -> Iterator[tuple[Monomial, Coefficient]]:
            for term, value in self.terms.items():
                if atom in term:
                    at = term.index(atom)
                    yield term[:at] + term[at + 1 :], value * term.count(atom)

        return Polynomial.collect(lowered(), self.denominator)

    def factored(
        self, order: Callable[[Monomial], Any] | None = None, most: int | None = None
    ) -> Iterator[tuple[Monomial, Factored]]:
        """The terms in reading order: highest atoms first."""
        for term in sorted(self.terms, key=order or _reading_order, reverse=True)[:most]:
            keep_to_budget()
            yield term, Factored.of(self.terms[term], self.denominator)

    def to_sympy(self) -> sympy.Expr:
        return sympy.Add(
            *(sympy.Mul(value.to_sympy(), *_powers(term)) for term, value in self.factored())
        )


def _quotient(above: Coefficient, below: Coefficient) -> Coefficient:
    keep_to_budget()
    check_length(above)
    return above.exquo(below)


def _reading_order(term: Monomial) -> list[tuple[int, str]]:
    return sorted(((index, name) for name, index in term), reverse=True)


def _powers(term: Monomial) -> list[sympy.Expr]:
    return [_symbol(*atom) ** power for atom, power in Counter(term).items()]


@cache
def _symbol(name: str, index: int) -> sympy.Expr:
    return FUNCTIONS[name](index) if name in FUNCTIONS else sympy.Symbol(name)


ZERO, ONE = Polynomial.of(0), Polynomial.of(1)
SIZE = Polynomial.ratio(L)
EFFECT, ERROR = Polynomial.product("b", 1), Polynomial.product("eps", 1)


def _from_lists(terms: Mapping[Monomial, Factor], denominator: Factor) -> Polynomial:
    above = {term: RING.from_list(list(value)) for term, value in terms.items()}
    return Polynomial(above, RING.from_list(list(denominator)))
