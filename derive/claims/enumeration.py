"""The value of a formula in one small discrete model, by listing every outcome.

Expectations here are plain weighted sums, and share no code with the algebra.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations_with_replacement
from math import comb, factorial, perm, prod

from derive.display.trees import tree_of
from derive.language.evaluation import evaluate
from derive.language.tree import Name, Node, Number, Operator, Power, Product, Sum
from derive.notation import f_parts

Law = Mapping[int, Fraction]
"""Each value's probability."""


@dataclass(frozen=True)
class Outcome:
    effect: int
    errors: tuple[int, ...]


@dataclass(frozen=True)
class Model:
    size: int
    effect_law: Law
    error_law: Law
    constants: Mapping[str, int]
    _operators: dict[Operator, Fraction] = field(default_factory=dict)

    @property
    def outcome_count(self) -> int:
        return len(self.effect_law) * comb(self.size + len(self.error_law) - 1, self.size)

    def outcomes(self) -> Iterator[tuple[Outcome, Fraction]]:
        """Each outcome up to the order of the rows, and its probability."""
        for errors in combinations_with_replacement(self.error_law, self.size):
            orderings = factorial(self.size) // prod(map(factorial, Counter(errors).values()))
            chance = orderings * prod(self.error_law[error] for error in errors)
            for effect, probability in self.effect_law.items():
                yield Outcome(effect, errors), chance * probability

    def value(self, node: Node, outcome: Outcome) -> Fraction:
        match node:
            case Number(value):
                return value
            case Name(name, indices):
                return Fraction(self._named(name, indices, outcome))
            case Sum(terms):
                return sum((self.value(term, outcome) for term in terms), Fraction(0))
            case Product(factors):
                return prod((self.value(factor, outcome) for factor in factors), start=Fraction(1))
            case Power(base, exponent):
                return self.value(base, outcome) ** exponent
            case Operator("IF" | "AVar"):  # a limit has no outcomes to list
                return self.value(tree_of(evaluate(node)), outcome)
            case Operator():
                if node not in self._operators:
                    self._operators[node] = self._operate(node)
                return self._operators[node]

    def _operate(self, operator: Operator) -> Fraction:
        first, last = operator.arguments[0], operator.arguments[-1]
        if operator.name == "E":
            return self._mean(first)
        return self._mean(Product((first, last))) - self._mean(first) * self._mean(last)

    def _mean(self, node: Node) -> Fraction:
        total = Fraction(0)
        for outcome, chance in self.outcomes():
            for error, count in Counter(outcome.errors).items():  # `eps` is any row's error
                at = outcome.errors.index(error)
                turned = Outcome(outcome.effect, outcome.errors[at:] + outcome.errors[:at])
                total += chance * Fraction(count, self.size) * self.value(node, turned)
        return total

    def _named(self, name: str, indices: tuple[int, ...], outcome: Outcome) -> Fraction | int:
        shift = 0 if name.endswith("_eps") else outcome.effect
        rows = [error + shift for error in outcome.errors]
        match name:
            case "S" | "S_eps" | "f":
                powers = f_parts(*indices) if name == "f" else indices
                return prod(sum(row**power for row in rows) for power in powers)
            case "U" | "U_eps":
                return Fraction(_over_distinct(rows, indices), perm(self.size, len(indices)))
            case "gamma_b":
                return _moment(self.effect_law, *indices)
            case "gamma_eps":
                return _moment(self.error_law, *indices)
            case "kappa_eps":
                return _cumulant(self.error_law, *indices)
        drawn = {"l": self.size, "b": outcome.effect, "eps": outcome.errors[0]}
        return {**drawn, **self.constants}[name]


def _over_distinct(rows: list[int], powers: tuple[int, ...]) -> int:
    """Hand the powers out to distinct rows, one row at a time."""
    sums = Counter({tuple(sorted(powers)): 1})
    for row in rows:
        for left, total in list(sums.items()):
            for at, power in enumerate(left):
                sums[left[:at] + left[at + 1 :]] += total * row**power
    return sums[()]


def _moment(law: Law, order: int) -> Fraction:
    return sum((chance * value**order for value, chance in law.items()), Fraction(0))


def _cumulant(law: Law, order: int) -> Fraction:
    cumulants = [Fraction(0)]
    for n in range(1, order + 1):
        lower = sum(comb(n - 1, j - 1) * cumulants[j] * _moment(law, n - j) for j in range(1, n))
        cumulants.append(_moment(law, n) - lower)
    return cumulants[order]
