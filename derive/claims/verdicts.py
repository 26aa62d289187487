"""Decide a claim exactly, and say what is wrong with a false one."""

from collections import Counter
from functools import cached_property
from typing import Any

import sympy

from derive.algebra.expectations import RANDOM, expect
from derive.algebra.polynomial import Polynomial, degree
from derive.claims.counterexamples import Counterexample, find_counterexample
from derive.claims.repairs import Repair, find_repair, residual_of
from derive.display.pages import Literal, Page, Printable, Relation
from derive.display.styles import CODE, TEXT
from derive.display.trees import tree_of
from derive.language.evaluation import evaluate
from derive.language.reading import Formula, read, read_claim
from derive.language.tree import Claim


class Verdict(Printable):
    """Whether a claim holds for every `l` and all laws with the moments that it needs."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self._residual = residual_of(claim)

    @property
    def holds(self) -> bool:
        return not self._residual

    def __bool__(self) -> bool:
        return self.holds

    @property
    def residual(self) -> sympy.Expr:
        """The left side minus the right: 0 if the claim holds."""
        return self._residual.to_sympy()

    @cached_property
    def counterexample(self) -> Counterexample | None:
        """None if the claim holds, or if it fails only in cases too large to enumerate."""
        if self.holds:
            return None
        random_sides = any(side.names & RANDOM for side in self._sides)
        return find_counterexample(self._claim, self._residual, random_sides)

    @cached_property
    def repair(self) -> Repair | None:
        """The change of one coefficient that makes the claim true, if there is one."""
        return None if self.holds else find_repair(self._claim, self._residual)

    @cached_property
    def remarks(self) -> list[str]:
        if self.holds:
            return []
        return [*_on_degrees(self._sides), *_on_randomness(self._sides)]

    def to_dict(self) -> dict[str, Any]:
        """The verdict for JSON, with formulas as text that `verify` reads."""
        return {
            "claim": CODE(self._claim),
            "holds": self.holds,
            "residual": CODE(tree_of(self._residual)),
            "counterexample": self.counterexample and str(self.counterexample),
            "repair": self.repair and str(self.repair),
            "remarks": self.remarks,
        }

    @cached_property
    def _sides(self) -> list[Polynomial]:
        return [evaluate(self._claim.left), evaluate(self._claim.right)]

    def _page(self) -> Page:
        claim = Relation(self._claim.left, self._claim.right)
        if self.holds:
            return ["True for every l:", claim]
        difference = Literal("residual (left - right)", r"\text{residual (left $-$ right)}")
        return [
            "False:",
            claim,
            Relation(difference, tree_of(self._residual)),
            *([f"Repair: {self.repair}."] if self.repair else []),
            *(f"Remark: {remark}." for remark in self.remarks),
            f"Counterexample: {self.counterexample or 'none is small enough to enumerate'}.",
        ]


def verify(claim: Formula, right: Formula | None = None) -> Verdict:
    """Decide `E[...] = ...`, `Var[...] = ...`, `Cov[..., ...] = ...` or a plain identity.

    Give the claim as text, as a `sympy.Eq`, or as its two sides.
    """
    return Verdict(read_claim(claim) if right is None else Claim(read(claim), read(right)))


def _on_degrees(sides: list[Polynomial]) -> list[str]:
    """Rescaling the data multiplies a term by a power, so a true claim balances in each degree."""
    terms = [term for side in sides for term in side.terms]
    tally = Counter(map(degree, terms))
    if len(tally) < 2:
        return []
    usual = tally.most_common(1)[0][0]
    odd = next(term for term in reversed(terms) if degree(term) != usual)
    name = TEXT(tree_of(Polynomial.single(odd)))
    return [
        f"the terms differ in degree: {name} has degree {degree(odd)} where others have {usual}, "
        "so the claim would change with the units of the data"
    ]


def _on_randomness(sides: list[Polynomial]) -> list[str]:
    left, right = sides
    one_is_random = bool(left.names & RANDOM) != bool(right.names & RANDOM)
    if one_is_random and "eps" not in left.names | right.names and not expect(left - right):
        return ["the sides are equal in expectation; write E[...] around the statistic"]
    return []
