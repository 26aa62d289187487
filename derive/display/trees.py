"""Turn exact results back into trees, with factored coefficients and the paper's names."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from itertools import chain

from derive.algebra.coefficients import Factor, Factored
from derive.algebra.partitions import Partition
from derive.algebra.polynomial import Monomial, Polynomial, monomial, separate
from derive.algebra.short import in_order, term_order
from derive.language.tree import Label, Name, Node, Number, Power, add, multiply
from derive.language.vocabulary import SYMBOLS

_SIZE = Name("l")


def tree_of(polynomial: Polynomial) -> Node:
    return add(*(term_tree(value, atom_trees(term)) for term, value in polynomial.factored()))


def labelled_tree(polynomial: Polynomial, size: str = "l") -> Node:
    """For a short form, whose symbols are its own."""

    def labels(term: Monomial) -> list[Node]:
        return [
            raised(Label(name, () if name == "mean" else (index,)), power)
            for (name, index), power in Counter(in_order(term)).items()
        ]

    return add(
        *(
            term_tree(value, labels(term), Label(size))
            for term, value in polynomial.factored(term_order)
        )
    )


def combination_tree(
    weights: Mapping[Partition, Polynomial | Fraction], size: Node = _SIZE
) -> Node:
    return add(
        *(
            term_tree(value, [Name("U", parts)], size)
            for parts, weight in weights.items()
            for _, value in Polynomial.of(weight).factored()
        )
    )


def statistic_tree(parts: Partition) -> Node:
    return multiply(*atom_trees(monomial("S", parts)))


def term_tree(value: Factored, atoms: list[Node], size: Node = _SIZE) -> Node:
    """The constant, the factors in `l`, the atoms, and last whatever divides them."""
    constant = value.constant
    above = [raised(_in_l(factor, size), power) for factor, power in value.above]
    below = [raised(_in_l(factor, size), power) for factor, power in value.below]
    if below and constant.denominator > 1:
        below.insert(0, Number(Fraction(constant.denominator)))
        constant = Fraction(constant.numerator)
    divisor = [Power(multiply(*below), -1)] if below else []
    return multiply(Number(constant), *above, *atoms, *divisor)


def _in_l(factor: Factor, size: Node) -> Node:
    if factor == (1, 0):
        return size
    powers = range(len(factor) - 1, -1, -1)
    return add(
        *(
            multiply(Number(Fraction(value)), *([raised(size, power)] if power else []))
            for power, value in zip(powers, factor, strict=True)
            if value
        )
    )


def atom_trees(term: Monomial) -> list[Node]:
    parts, rest = separate(term, "S")
    if parts == (2, 2):
        return [*atom_trees(rest), Name("f", (5, 4))]
    if sum(parts) > 1 and set(parts[1:]) <= {1}:
        return [*atom_trees(rest), Name("f", (parts[0], sum(parts)))]
    ordered = chain(sorted(rest, key=_place), (("S", r) for r in parts))
    return [
        raised(Name(name) if name in SYMBOLS else Name(name, (index,)), power)
        for (name, index), power in Counter(ordered).items()
    ]


def _place(atom: tuple[str, int]) -> tuple[bool, bool, bool, str, int]:
    """Design constants, then moments, then `b` and `eps`, then sums."""
    name, index = atom
    return index > 0, name == "S_eps", not name.startswith(("gamma", "kappa")), name, -index


def raised(base: Node, exponent: int) -> Node:
    return base if exponent == 1 else Power(base, exponent)
