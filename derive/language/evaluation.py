"""The exact value of a tree, as a polynomial."""

from fractions import Fraction
from functools import lru_cache
from math import prod

from derive.algebra.distinct import to_power_sums
from derive.algebra.expectations import covary, expect
from derive.algebra.moments import cumulant, moments
from derive.algebra.partitions import partition
from derive.algebra.polynomial import ONE, SIZE, Polynomial
from derive.algebra.projection import Projection
from derive.language.reading import Formula, read
from derive.language.tree import SYMBOLS, Name, Node, Number, Operator, Power, Product, Sum
from derive.notation import f_parts


def polynomial_of(formula: Formula) -> Polynomial:
    return evaluate(read(formula))


def evaluate(node: Node) -> Polynomial:
    match node:
        case Number(value):
            return Polynomial.of(value)
        case Name(name, indices):
            return _named(name, indices)
        case Sum(terms):
            return Polynomial.sum(map(evaluate, terms))
        case Product(factors):
            return prod(map(evaluate, factors), start=ONE)
        case Power(base, exponent):
            return evaluate(base) ** exponent
        case Operator():
            return _apply(node)


def _named(name: str, indices: tuple[int, ...]) -> Polynomial:
    match name:
        case "l" | "S" | "S_eps" if not any(indices):
            return SIZE
        case "S" | "S_eps":
            return Polynomial.product(name, *indices)
        case "f":
            return Polynomial.product("S", *f_parts(*indices))
        case "U" | "U_eps":
            return to_power_sums({partition(*indices): Fraction(1)}, name.replace("U", "S"))
        case "gamma_b" | "gamma_eps":
            return moments(name, *indices)
        case "kappa_eps":
            return cumulant("gamma_eps", *indices)
    return Polynomial.product(name, SYMBOLS[name])


@lru_cache(maxsize=32)  # the search for a repair evaluates the same operators many times
def _apply(operator: Operator) -> Polynomial:
    arguments = list(map(evaluate, operator.arguments))
    match operator.name:
        case "E":
            return expect(*arguments)
        case "IF":
            return Projection.of(*arguments).influence()
        case "AVar":
            return Projection.of(*arguments).limit_variance()
    return covary(arguments[0], arguments[-1])
