"""The tree of a formula, and the limits on its size."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import comb, prod
from typing import NamedTuple

from derive.errors import DeriveError, unknown
from derive.notation import MAX_DEGREE, f_parts

MAX_LENGTH = 50_000
MAX_NESTING = 50
MAX_TERMS = 100_000
MAX_DIGITS = 1_000

SYMBOLS = {
    "l": 0,
    "b": 1,
    "eps": 1,
    "delta": 1,
    "c": 0,
    "d": 0,
    "q": 0,
    "w": 0,
    "l_bar": 0,
    "alpha": 1,
}
"""Each symbol's degree in the data's units."""

INDEXED = {"S": 1, "S_eps": 1, "gamma_b": 1, "gamma_eps": 1, "kappa_eps": 1, "f": 2}
"""Each name's number of indices."""

AVERAGES = ("U", "U_eps")
OPERATORS = {"E": 1, "Var": 1, "Cov": 2, "IF": 1, "AVar": 1}
"""Each operator's number of arguments."""

NAMES = (*SYMBOLS, *INDEXED, *AVERAGES, *OPERATORS)


@dataclass(frozen=True)
class Number:
    value: Fraction


@dataclass(frozen=True)
class Name:
    name: str
    indices: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if self.name in AVERAGES:
            if min(self.indices, default=0) < 1:
                raise DeriveError(f"{self.name} takes powers of 1 or more, as in {self.name}[3,1]")
        elif self.name not in SYMBOLS and self.name not in INDEXED:
            raise DeriveError(unknown("name", self.name, NAMES))
        elif len(self.indices) != (wanted := INDEXED.get(self.name, 0)):
            raise DeriveError(f"{self.name} takes {wanted} number(s), not {len(self.indices)}")
        if not all(0 <= index <= MAX_DEGREE for index in self.indices):
            raise DeriveError(f"the indices of {self.name} run from 0 to the limit, {MAX_DEGREE}")
        if self.name == "f":
            f_parts(*self.indices)


@dataclass(frozen=True)
class Label(Name):
    """A symbol that a page defines for itself. It can be shown, but is no part of the language."""

    def __post_init__(self) -> None:
        pass


@dataclass(frozen=True)
class Sum:
    terms: tuple[Node, ...]


@dataclass(frozen=True)
class Product:
    factors: tuple[Node, ...]


@dataclass(frozen=True)
class Power:
    base: Node
    exponent: int


@dataclass(frozen=True)
class Operator:
    name: str
    arguments: tuple[Node, ...]

    def __post_init__(self) -> None:
        if len(self.arguments) != (wanted := OPERATORS[self.name]):
            raise DeriveError(f"{self.name} takes {wanted} argument(s), not {len(self.arguments)}")


Node = Number | Name | Sum | Product | Power | Operator
MINUS_ONE = Number(Fraction(-1))


@dataclass(frozen=True)
class Claim:
    left: Node
    right: Node


def add(*terms: Node) -> Node:
    if not terms:
        return Number(Fraction(0))
    return terms[0] if len(terms) == 1 else Sum(terms)


def multiply(*factors: Node) -> Node:
    flat = tuple(each for factor in factors for each in factors_of(factor))
    if not flat:
        return Number(Fraction(1))
    return flat[0] if len(flat) == 1 else Product(flat)


def terms_of(node: Node) -> tuple[Node, ...]:
    return node.terms if isinstance(node, Sum) else (node,)


def factors_of(node: Node) -> tuple[Node, ...]:
    return node.factors if isinstance(node, Product) else (node,)


def children(node: Node) -> tuple[Node, ...]:
    match node:
        case Sum(nodes) | Product(nodes) | Operator(_, nodes):
            return nodes
        case Power(base, _):
            return (base,)
    return ()


def walk(node: Node) -> list[Node]:
    return [node, *(each for child in children(node) for each in walk(child))]


def is_scalar(node: Node) -> bool:
    """Whether the node holds nothing but numbers and `l`."""
    if isinstance(node, Name):
        return node.name == "l"
    return not isinstance(node, Operator) and all(map(is_scalar, children(node)))


class Size(NamedTuple):
    """Upper bounds on what a tree expands to."""

    degree: int
    """In the data's units."""
    digits: int = 1
    """Of its numbers, or its degree in `l`."""
    terms: int = 1


def check_size(node: Node) -> Size:
    """Refuse a tree that is too large to expand, without expanding it."""
    size = _size(node, [check_size(child) for child in children(node)])
    if size.degree > MAX_DEGREE:
        raise DeriveError(f"the formula's degree is past the limit, {MAX_DEGREE}")
    if size.digits > MAX_DIGITS:
        raise DeriveError(f"a number or power is past the limit, about {MAX_DIGITS:,} digits")
    if size.terms > MAX_TERMS:
        raise DeriveError(f"multiplied out, the formula is past the limit, {MAX_TERMS:,} terms")
    return size


def _size(node: Node, parts: list[Size]) -> Size:
    match node:
        case Number(value):
            return Size(0, max(abs(value.numerator), value.denominator).bit_length() // 4 + 1)
        case Name(name, indices):
            return Size(indices[1] if name == "f" else SYMBOLS.get(name, sum(indices)))
        case Power(_, exponent):
            base, times = parts[0], min(abs(exponent), MAX_DIGITS + 1)
            products = comb(base.terms + times - 1, times)
            return Size(base.degree * times, base.digits * max(times, 1), products)
        case Operator("Var" | "AVar"):
            return _size(Power(node, 2), parts)
    degrees, digits, terms = zip(*parts, strict=True)
    if isinstance(node, Sum):
        return Size(max(degrees), max(digits), 1 if is_scalar(node) else sum(terms))
    return Size(sum(degrees), sum(digits), prod(terms))
