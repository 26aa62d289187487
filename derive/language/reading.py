"""The edge: text or a SymPy object becomes a tree that is known to be within the limits."""

from fractions import Fraction
from typing import Any, TypeAlias

import sympy

from derive.errors import DeriveError
from derive.language import tree
from derive.language.parser import parse_claim, parse_expression
from derive.language.tree import Claim, Name, Node, Number, Operator, Power

Formula: TypeAlias = Any
"""Text, a SymPy expression or a number."""


def read(formula: Formula) -> Node:
    node = parse_expression(formula) if isinstance(formula, str) else _from_sympy(formula, 0)
    tree.check_size(node)
    return node


def read_claim(claim: Formula) -> Claim:
    if isinstance(claim, sympy.Equality):
        return Claim(read(claim.lhs), read(claim.rhs))
    if claim is sympy.true:  # sympy.Eq(x, x) has already decided itself
        return parse_claim("0 = 0")
    if not isinstance(claim, str):
        raise DeriveError(
            f"a claim is text or sympy.Eq(left, right, evaluate=False), not {type(claim).__name__}"
        )
    parsed = parse_claim(claim)
    tree.check_size(tree.add(parsed.left, parsed.right))
    return parsed


def _from_sympy(value: Any, depth: int) -> Node:
    if depth > 2 * tree.MAX_NESTING:
        raise DeriveError(f"nesting is past the limit, {tree.MAX_NESTING} levels")
    if isinstance(value, sympy.Poly):
        value = value.as_expr()
    if isinstance(value, int | Fraction | sympy.Rational):
        return Number(Fraction(int(value.numerator), int(value.denominator)))
    if isinstance(value, float | sympy.Float):
        raise DeriveError(f"{value} is a float, and the algebra is exact: use sympy.Rational")
    if isinstance(value, sympy.Symbol):
        return Name(value.name)
    if isinstance(value, sympy.Pow) and value.exp.is_Integer:
        return Power(_from_sympy(value.base, depth + 1), int(value.exp))
    if isinstance(value, sympy.Add):
        return tree.add(*(_from_sympy(term, depth + 1) for term in value.args))
    if isinstance(value, sympy.Mul):
        return tree.multiply(*(_from_sympy(factor, depth + 1) for factor in value.args))
    if isinstance(value, sympy.Function):
        name = type(value).__name__
        if name in tree.OPERATORS:
            return Operator(name, tuple(_from_sympy(each, depth + 1) for each in value.args))
        if name in tree.NAMES and all(index.is_Integer for index in value.args):
            return Name(name, tuple(map(int, value.args)))
    raise DeriveError(
        f"cannot use {value!s:.60}: a formula is a polynomial in S(r), U[...] and the moments, "
        "with whole-number indices and coefficients rational in l"
    )
