"""Write a value in the names of its setting, and of the formula that it came from."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import sympy

from derive import notation
from derive.algebra.moments import in_cumulants
from derive.algebra.polynomial import SIZE, Monomial, Polynomial
from derive.algebra.ratios import Ratio
from derive.algebra.rows import row_of
from derive.algebra.totals import Total, of_the_design
from derive.display.trees import atom_trees, raised, term_tree
from derive.language import tree as trees
from derive.language.canonical import Root
from derive.language.reading import Reading
from derive.language.tree import Name, Node, Number, Operator, Power, Product, Sum
from derive.language.vocabulary import MODEL, SAMPLE

_FAMILIES = {
    SAMPLE: {"gamma_eps": ("mu", "kappa", "sigma")},
    MODEL: {
        x: (x, x.replace("gamma", "kappa"), x.replace("gamma", "sigma"))
        for x in ("gamma_b", "gamma_eps")
    },
}
"""For each law: the names of its moments, of its cumulants, and of its standard deviation."""


@dataclass(frozen=True)
class Naming:
    setting: str = MODEL
    cumulants: frozenset[str] = frozenset()
    """The laws that are described by their cumulants."""
    sigmas: frozenset[str] = frozenset()
    """Those whose variance is a sigma squared."""
    size: str = "l"

    @classmethod
    def of(cls, reading: Reading, cumulants: bool | None = None) -> Self:
        """A law that the formula does not mention follows the other one."""
        setting = reading.context.setting
        used = {
            name.name
            for name in trees.names_in(*reading.sides)
            if name.indices or name.name != "mu"
        }
        laws = _FAMILIES[setting]
        styles = {law: {at for at, x in enumerate(laws[law]) if x in used} for law in laws}
        styles = {law: own or set().union(*styles.values()) for law, own in styles.items()}
        return cls(
            setting,
            frozenset(
                x for x in laws if (styles[x] & {0, 1} == {1} if cumulants is None else cumulants)
            ),
            frozenset(law for law in laws if 2 in styles[law]),
            "l" if setting == MODEL else "N" if "N" in used else "n",
        )

    def rewritten(self, value: Ratio) -> Ratio:
        """In cumulants, where those are wanted."""
        for law in sorted(self.cumulants & value.names):
            value = value.map(partial(in_cumulants, name=law))
        return value

    def tree(self, value: Ratio, most: int | None = None) -> Node:
        """At most `most` terms. The design's part of each is gathered into one coefficient."""
        value = self.rewritten(value)
        if not value.below and not any(map(of_the_design, value.names)):
            return self._sum(value.above, most)
        terms = []
        groups = value.above.split(lambda name: not of_the_design(name))
        for term, _ in Polynomial.sum(map(Polynomial.single, groups)).factored(most=most):
            part = Ratio(groups[term] * Polynomial.single(term), value.below).cancelled()
            ((own, cofactor),) = part.above.split(lambda name: not of_the_design(name)).items()
            below = [
                raised(self._bracket(divisor, most), power) for divisor, power in part.divisors
            ]
            above = trees.factors_of(self._bracket(cofactor, most))
            divisor = [Power(trees.multiply(*below), -1)] if below else []
            terms.append(trees.multiply(*above, *self._atoms(own), *divisor))
        return trees.add(*terms)

    def _sum(self, value: Polynomial, most: int | None = None) -> Node:
        terms = value.factored(most=most)
        return trees.add(*(term_tree(x, self._atoms(term), Name(self.size)) for term, x in terms))

    def _bracket(self, value: Polynomial, most: int | None) -> Node:
        """A sum that opens with a positive term if it has one, or else a product without a 1."""
        terms = trees.terms_of(self._sum(value, most))
        signs = [getattr(trees.factors_of(term)[0], "value", 1) < 0 for term in terms]
        ordered = trees.add(*(terms[at] for at in sorted(range(len(terms)), key=signs.__getitem__)))
        return trees.multiply(*(x for x in trees.factors_of(ordered) if x != trees.multiply()))

    def _atoms(self, term: Monomial) -> list[Node]:
        own = [(self._atom(*atom), power) for atom, power in Counter(term).items()]
        plain = tuple(atom for atom in term if self._atom(*atom) is None)
        renamed = [
            Power(node.base, 2 * power) if isinstance(node, Power) else raised(node, power)
            for node, power in own
            if node is not None
        ]
        return [*renamed, *atom_trees(plain)]

    def _atom(self, name: str, index: int) -> Node | None:
        """None for an atom that keeps the paper's name."""
        law = name.replace("kappa", "gamma")
        if isinstance(name, Total):
            if not name.summand - SIZE:
                return Name("N")
            return Operator("sum", (self._sum(name.summand),), "i")
        if isinstance(name, Root):
            return Name(str(name))
        if name == "mean":
            return Name("xbar" if self.setting == SAMPLE else "ebar")
        if row := row_of(name):
            return Name("x" if self.setting == SAMPLE else row[0], row=row[1])
        if law in _FAMILIES[self.setting]:
            moment, cumulant, sigma = _FAMILIES[self.setting][law]
            if index == 2 and law in self.sigmas:
                return Power(Name(sigma), 2)
            return (
                Name(moment if name == law else cumulant, (index,))
                if self.setting == SAMPLE
                else None
            )
        if self.setting == SAMPLE and name == "S":
            return Operator("sum", (raised(Name("x"), index),))
        return Name("mu") if self.setting == SAMPLE and name == "b" else None


def to_sympy(node: Node) -> Any:
    match node:
        case Number(value):
            return sympy.Rational(*value.as_integer_ratio())
        case Name(name, (), row):
            return sympy.Symbol(f"{name}_{row}" if row else name)
        case Name(name, indices):
            return getattr(notation, name)(*indices)
        case Sum(terms):
            return sympy.Add(*map(to_sympy, terms))
        case Product(factors):
            return sympy.Mul(*map(to_sympy, factors))
        case Power(base, exponent):
            return to_sympy(base) ** exponent
        case Operator(name, arguments, index):
            return sympy.Function(f"{name}_{index}" if index else name)(*map(to_sympy, arguments))
