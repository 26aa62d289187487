"""Find a small concrete case in which a false claim fails."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count, cycle, islice
from random import Random
from typing import Any

from derive.algebra.expectations import RANDOM
from derive.algebra.polynomial import Polynomial
from derive.claims.enumeration import Law, Model, Outcome
from derive.display.trees import tree_of
from derive.language.tree import AVERAGES, SYMBOLS, Claim, Name, Node, add, walk

_MAX_WORK = 2_000_000
"""Outcomes times the claim's nodes: several seconds of enumeration."""


@dataclass(frozen=True)
class Counterexample:
    """A group size and two laws, each `{value: probability}`, at which the two sides differ."""

    group_size: int
    effect_law: dict[int, Fraction]
    error_law: dict[int, Fraction]
    left: Fraction
    right: Fraction
    values: dict[str, int | tuple[int, ...]]
    """The constants that the claim uses and, if a side is random, the draw of `b` and `eps`."""

    def __str__(self) -> str:
        given = "".join(f", {name} = {value}" for name, value in self.values.items())
        return (
            f"with l = {self.group_size}, b in {_law(self.effect_law)}, "
            f"eps in {_law(self.error_law)}{given}, "
            f"the left side is {self.left} and the right side is {self.right}"
        )


def find_counterexample(
    claim: Claim, residual: Polynomial, random_sides: bool
) -> Counterexample | None:
    """Screen small models with the residual, then work out both sides by enumeration."""
    nodes = walk(add(claim.left, claim.right))
    names = [node for node in nodes if isinstance(node, Name)]
    smallest = max([2, *(len(name.indices) for name in names if name.name in AVERAGES)])
    free = ({name.name for name in names} | residual.names) & (SYMBOLS.keys() - RANDOM - {"l"})
    screen = tree_of(residual)
    for model, outcome in _candidates(smallest, sorted(free), residual):
        if model.outcome_count * len(nodes) > _MAX_WORK:
            continue
        if sides := _sides(claim, screen, model, outcome):
            draw: dict[str, Any] = (
                {"b": outcome.effect, "eps": outcome.errors} if random_sides else {}
            )
            laws = dict(model.effect_law), dict(model.error_law)
            return Counterexample(model.size, *laws, *sides, {**model.constants, **draw})
    return None


def _sides(
    claim: Claim, screen: Node, model: Model, outcome: Outcome
) -> tuple[Fraction, Fraction] | None:
    try:
        if not model.value(screen, outcome):
            return None
        left, right = model.value(claim.left, outcome), model.value(claim.right, outcome)
    except (ZeroDivisionError, KeyError):  # not defined at this size, or no value for a constant
        return None
    return (left, right) if left != right else None


def _candidates(
    smallest: int, constants: list[str], residual: Polynomial
) -> Iterator[tuple[Model, Outcome]]:
    """Two-point laws at every size first. More points are for residuals that vanish on those."""
    degree = max(residual.degrees)
    sizes = range(smallest, smallest + 45 + max(map(len, residual.terms.values())))
    random = Random(0)
    for points in range(2, degree + 4):
        for size in sizes:
            laws = (
                {-1: Fraction(2, 3), 2: Fraction(1, 3)},
                {-1: Fraction(3, 4), 3: Fraction(1, 4)},
            )
            if points > 2:
                laws = (_skewed_law(points, random), _skewed_law(points, random))
            values = dict(zip(constants, count(points), strict=False))
            errors = tuple(islice(cycle(reversed(laws[1])), size))
            yield Model(size, *laws, values), Outcome(max(laws[0]), errors)


def _skewed_law(points: int, random: Random) -> dict[int, Fraction]:
    """Positive values, and enough weight on -1 to bring the mean to zero."""
    weights = {value: random.randint(1, 3) for value in range(1, points)}
    weights = {-1: sum(value * weight for value, weight in weights.items()), **weights}
    return {value: Fraction(weight, sum(weights.values())) for value, weight in weights.items()}


def _law(law: Law) -> str:
    return "{" + ", ".join(f"{value}: {chance}" for value, chance in law.items()) + "}"
