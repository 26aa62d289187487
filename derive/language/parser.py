"""A recursive-descent parser for formulas. No text is ever run as Python.

claim   = sum "=" sum
sum     = product {("+" | "-") product}
product = signed {"*" signed | "/" signed | power}
signed  = {"+" | "-"} power
power   = atom ["^" signed]
atom    = number | symbol | name "(" sum {"," sum} ")" | "(" sum ")"
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from math import prod
from typing import TypeVar

from derive.errors import DeriveError, unknown
from derive.language import tree
from derive.language.tokens import Token, error_at, tokenize
from derive.language.tree import Claim, Name, Node, Number, Operator, Power, Product, Sum

T = TypeVar("T")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}


def parse_expression(text: str) -> Node:
    parser = _Parser(text)
    node = parser.sum()
    parser.expect("", "an operator or the end")
    return node


def parse_claim(text: str) -> Claim:
    parser = _Parser(text.rstrip().rstrip(".,;"))  # a displayed formula ends its sentence
    left = parser.sum()
    parser.expect("=", "'=' (a claim reads like E[f(2,2)] = ...)")
    right = parser.sum()
    parser.expect("", "an operator or the end")
    return Claim(left, right)


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > tree.MAX_LENGTH:
            raise DeriveError(
                f"the formula has {len(text):,} characters; the limit is {tree.MAX_LENGTH:,}"
            )
        self.text = text
        self.tokens = tokenize(text)
        self.token = next(self.tokens)
        self.depth = 0

    def sum(self) -> Node:
        terms = [self.product()]
        while self.token.text in ("+", "-"):
            terms.append(self.product())
        return tree.add(*terms)

    def product(self) -> Node:
        factors = [self.signed()]
        while True:
            if self.accept("*"):
                factors.append(self.signed())
            elif self.accept("/"):
                factors.append(Power(self.signed(), -1))
            elif self.token.kind == "name" or self.token.text in _BRACKETS:
                factors.append(self.juxtaposed(factors))
            else:
                return tree.multiply(*factors)

    def juxtaposed(self, before: list[Node]) -> Node:
        """On paper `x/2l` divides by both factors, in a program by 2 alone. `1/2 l` is clear."""
        start, factor = self.token, self.power()
        divided = isinstance(before[-1], Power) and before[-1].exponent == -1
        if divided and tree.is_scalar(factor):
            parts = tree.walk(tree.multiply(*before))
            if any(isinstance(part, Name) for part in parts):
                raise self.error(start, "does this factor divide or multiply? Add brackets or '*'")
        return factor

    def signed(self) -> Node:
        negative = False
        while self.token.text in ("+", "-"):
            negative ^= self.advance().text == "-"
        return tree.multiply(tree.MINUS_ONE, self.power()) if negative else self.power()

    def power(self) -> Node:
        base = self.atom()
        if not self.accept("^"):
            return base
        start = self.token
        with self.nested():
            exponent = self.signed()
        return self.checked(start, lambda: Power(base, _whole_number(exponent)))

    def atom(self) -> Node:
        start = self.token
        if start.kind == "number":
            if len(start.text) > tree.MAX_DIGITS:
                raise self.error(start, f"a number is past the limit, {tree.MAX_DIGITS:,} digits")
            return Number(Fraction(self.advance().text))
        if start.kind == "name":
            return self.named()
        if start.text not in _BRACKETS:
            raise self.unexpected("a number, a name or a bracket")
        inner, *extra = self.bracketed()
        if extra:
            raise self.error(start, "only a name's brackets may hold commas")
        return inner

    def named(self) -> Node:
        start = self.advance()
        name = start.text
        if name not in tree.NAMES:
            raise self.error(start, unknown("name", name, tree.NAMES))
        if name in tree.SYMBOLS:
            return Name(name)
        if self.token.text not in _BRACKETS:
            raise self.unexpected(f"a bracket after {name}")
        arguments = self.bracketed()
        if name in tree.OPERATORS:
            return self.checked(start, lambda: Operator(name, arguments))
        return self.checked(start, lambda: Name(name, tuple(map(_whole_number, arguments))))

    def bracketed(self) -> tuple[Node, ...]:
        closing = _BRACKETS[self.advance().text]
        with self.nested():
            items = [self.sum()]
            while self.accept(","):
                items.append(self.sum())
        self.expect(closing, repr(closing))
        return tuple(items)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > tree.MAX_NESTING:
            raise self.error(self.token, f"nesting is past the limit, {tree.MAX_NESTING} levels")
        yield
        self.depth -= 1

    def checked(self, start: Token, build: Callable[[], T]) -> T:
        try:
            return build()
        except DeriveError as problem:
            raise self.error(start, str(problem)) from None

    def advance(self) -> Token:
        passed, self.token = self.token, next(self.tokens, self.token)
        return passed

    def accept(self, text: str) -> bool:
        found = self.token.text == text
        if found:
            self.advance()
        return found

    def expect(self, text: str, wanted: str) -> None:
        if not self.accept(text):
            raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> DeriveError:
        found = repr(self.token.text[:20]) if self.token.text else "the end"
        return self.error(self.token, f"expected {wanted}, found {found}")

    def error(self, token: Token, problem: str) -> DeriveError:
        return error_at(self.text, token.position, problem)


def _whole_number(node: Node) -> int:
    tree.check_size(node)
    value = _constant(node)
    if value is None or value.denominator != 1:
        raise DeriveError("exponents and indices must be whole numbers")
    return int(value)


def _constant(node: Node) -> Fraction | None:
    values = [value for child in tree.children(node) if (value := _constant(child)) is not None]
    if len(values) < len(tree.children(node)):
        return None
    match node:
        case Number(value):
            return value
        case Sum():
            return sum(values, Fraction(0))
        case Product():
            return prod(values, start=Fraction(1))
        case Power(_, exponent) if values[0] or exponent >= 0:
            return values[0] ** exponent
    return None
