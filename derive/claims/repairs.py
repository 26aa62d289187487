"""Find the one coefficient whose change makes a false claim true."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from textwrap import shorten
from typing import Literal

import sympy

from derive.algebra.expansion import expand
from derive.algebra.linear import combine
from derive.algebra.partitions import partitions
from derive.algebra.polynomial import ZERO, Polynomial
from derive.display.styles import CODE
from derive.display.trees import statistic_tree, tree_of
from derive.errors import DeriveError
from derive.language import tree
from derive.language.evaluation import evaluate
from derive.language.tree import Claim, Node, Operator, Sum, add, multiply

_MAX_MISSING_STATISTICS = 30


@dataclass(frozen=True)
class Repair:
    """Giving `term` the `coefficient`, in place of `found`, makes the true `claim`."""

    term: str
    found: sympy.Expr
    coefficient: sympy.Expr
    claim: str
    _description: str = field(repr=False)

    def __str__(self) -> str:
        return self._description


@dataclass(frozen=True)
class _Place:
    """A sum inside a claim, at a place where the claim is linear in it."""

    terms: dict[Node, Polynomial]
    """Each term, and its coefficient in `l`."""
    put: Callable[[Node], Claim]
    """The claim with another sum in this place."""
    contribution: Callable[[Node], Node]
    """What a term in this place adds to the residual."""
    kind: Literal["side", "bracket", "argument"] = "side"


def residual_of(claim: Claim) -> Polynomial:
    """Left minus right, in terms that are independent of each other."""
    difference = evaluate(claim.left) - evaluate(claim.right)
    mixed = "S" in difference.names and difference.names & {"b", "S_eps"}
    return expand(difference) if mixed else difference


def find_repair(claim: Claim, residual: Polynomial) -> Repair | None:
    """The repair that leaves the shortest claim: of a written term, or else of one left out."""
    right = _Place(_collect(claim.right), partial(Claim, claim.left), _negated)
    left = _Place(_collect(claim.left), lambda new: Claim(new, claim.right), lambda term: term)
    places = list(chain(_places(right), _places(left)))
    written = [(place, term) for place in places for term in place.terms]
    # Scaling the whole of E[...] can mend a claim too, but is seldom what was meant.
    plain = (site for site in written if not isinstance(site[1], Operator))
    whole = (site for site in written if isinstance(site[1], Operator))
    missing = ((place, term) for place in places for term in _missing(place, residual))
    goal = expand(residual)
    for sites in (plain, whole, missing):
        if repairs := [repair for site in sites if (repair := _repair(*site, goal))]:
            return min(repairs, key=lambda repair: len(repair.claim))
    return None


def _repair(place: _Place, term: Node, residual: Polynomial) -> Repair | None:
    try:
        step = expand(evaluate(place.contribution(term)))
    except DeriveError:  # a term that was left out may have no meaning here
        return None
    if step.terms.keys() != residual.terms.keys() or not (solution := combine([step], residual)):
        return None
    found = place.terms.get(term, ZERO)
    needed = found - solution.particular[0]
    if (
        not needed
        and len(place.terms) == 1
        and (place.kind != "side" or isinstance(term, Operator))
    ):
        return None  # wiping out the statistic leaves a claim that is true but empty
    claim = place.put(_assemble({**place.terms, term: needed}.items()))
    name = f"({CODE(term)})" if isinstance(term, Sum) else CODE(term)
    subject = "the constant term" if name == "1" else f"the coefficient of {name}"
    description = f"{subject} should be {CODE(tree_of(needed))}, not {CODE(tree_of(found))}"
    if place.kind == "bracket":
        bracket = CODE(_assemble(place.terms.items()))
        description += f", inside ({shorten(bracket, 50, placeholder=' ...')})"
    return Repair(CODE(term), found.to_sympy(), needed.to_sympy(), CODE(claim), description)


def _missing(place: _Place, residual: Polynomial) -> list[Node]:
    """Terms that a sum might lack: statistics like its own, or the residual's only term."""
    value = evaluate(_assemble(place.terms.items()))
    if value.names == {"S"}:
        shapes = islice(partitions(max(value.degrees)), _MAX_MISSING_STATISTICS)
        return list(map(statistic_tree, shapes))
    return list(_collect(tree_of(residual))) if len(residual.terms) == 1 else []


def _places(place: _Place) -> Iterator[_Place]:
    yield place
    for term in place.terms:
        for at, factor in enumerate(tree.factors_of(term)):
            if isinstance(factor, Sum):
                yield from _places(_within(place, term, at, factor, lambda inner: inner))
            elif isinstance(factor, Operator) and factor.name in ("E", "Cov"):
                for which, argument in enumerate(factor.arguments):
                    wrap = partial(_with_argument, factor, which)
                    yield from _places(_within(place, term, at, argument, wrap))


def _within(outer: _Place, term: Node, at: int, sum_: Node, wrap: Callable[[Node], Node]) -> _Place:
    """The place of `sum_`, where `wrap(sum_)` is factor number `at` of `term`."""
    factors = tree.factors_of(term)

    def changed(inner: Node) -> Node:
        return multiply(*factors[:at], wrap(inner), *factors[at + 1 :])

    def put(inner: Node) -> Claim:
        terms = ((changed(inner) if each == term else each, x) for each, x in outer.terms.items())
        return outer.put(_assemble(terms))

    def contribution(inner: Node) -> Node:
        return outer.contribution(multiply(tree_of(outer.terms[term]), changed(inner)))

    return _Place(
        _collect(sum_), put, contribution, "bracket" if wrap(sum_) is sum_ else "argument"
    )


def _with_argument(operator: Operator, at: int, new: Node) -> Node:
    return Operator(operator.name, (*operator.arguments[:at], new, *operator.arguments[at + 1 :]))


def _negated(term: Node) -> Node:
    return multiply(tree.MINUS_ONE, term)


def _collect(node: Node) -> dict[Node, Polynomial]:
    """The sum as `{term: its coefficient in l}`, with like terms gathered."""
    coefficients: dict[Node, Polynomial] = {}
    for summand in tree.terms_of(node):
        factors = tree.factors_of(summand)
        term = multiply(*(factor for factor in factors if not tree.is_scalar(factor)))
        scalar = evaluate(multiply(*filter(tree.is_scalar, factors)))
        coefficients[term] = coefficients.get(term, ZERO) + scalar
    return coefficients


def _assemble(terms: Iterable[tuple[Node, Polynomial]]) -> Node:
    return add(*(multiply(tree_of(value), term) for term, value in terms if value))
