"""A polynomial as straight-line arithmetic that is fast and accurate in floating point."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, count, takewhile

from derive.algebra.coefficients import Factor, Factored
from derive.algebra.polynomial import Atom, Polynomial
from derive.algebra.short import MEAN, Form, in_order, term_order

SIZE: Factor = (1, 0)
_ARRAYS = {"gamma_eps": "error", "gamma_b": "effect"}
_IN_A_UNIT = ("mean", "m", "c")

Operand = str | Factor
"""A variable's name, or a polynomial in `size`."""


@dataclass(frozen=True)
class Read:
    """`name = record.array[index]`, without the parts that are None."""

    name: str
    record: str | None
    array: str
    index: int | None


@dataclass(frozen=True)
class Local:
    """`name` is the product of `factors`."""

    name: str
    factors: tuple[Operand, ...]


@dataclass(frozen=True)
class Term:
    """`constant * above / below * variables`, in that order, so that nothing overflows early."""

    constant: Fraction
    above: tuple[Operand, ...]
    below: tuple[Operand, ...]
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Routine:
    """A function that returns the sum of its terms."""

    name: str
    doc: str
    parameters: tuple[str, ...]
    reads: tuple[Read, ...]
    locals: tuple[Local, ...]
    steps: Mapping[str, tuple[Term, ...]]
    """Named sums, each of which may use those before it."""
    terms: tuple[Term, ...]


def power_name(variable: str, exponent: int) -> str:
    return variable if exponent == 1 else f"{variable}_{exponent}"


def routine(name: str, doc: str, parameters: tuple[str, ...], form: Form | Polynomial) -> Routine:
    """Powers become repeated products, each formed once: `pow` is many times slower."""
    form = form if isinstance(form, Form) else Form(form, {})
    sums = [
        [(Counter(in_order(atoms)), value) for atoms, value in each.factored(term_order)]
        for each in (*form.steps.values(), form.value)
    ]
    highest: Counter[Atom] = Counter()
    for powers, _ in chain(*sums):
        highest |= powers
    reads = {atom: _read(atom) for atom in sorted(highest) if atom not in form.steps}
    if leftover := {x.array for x in reads.values() if (x.record or x.array) not in parameters}:
        raise RuntimeError(f"{name} has leftover symbols: {sorted(leftover)}")
    coefficients = [coefficient for _, coefficient in chain(*sums)]
    size_power = max(map(_highest_power_of_size, coefficients))
    size = [Read("size", "unit", "size", None)] if size_power and "size" not in parameters else []
    locals_ = (
        *_powers("size", size_power),
        *_falling_products(max(_run_length(dict(each.below)) for each in coefficients)),
        *(local for atom, read in reads.items() for local in _powers(read.name, highest[atom])),
    )
    *steps, terms = (
        tuple(
            _term(coefficient, [power_name(_variable(atom), n) for atom, n in powers.items()])
            for powers, coefficient in each
        )
        for each in sums
    )
    named = dict(zip(map(_variable, form.steps), steps, strict=True))
    return Routine(name, doc, parameters, (*size, *reads.values()), locals_, named, terms)


def _variable(atom: Atom) -> str:
    return "mean" if atom == MEAN else f"{_ARRAYS.get(atom[0], atom[0])}{atom[1]}"


def _read(atom: Atom) -> Read:
    name, index = atom
    record = "unit" if name in _IN_A_UNIT else None
    return Read(_variable(atom), record, _ARRAYS.get(name, name), None if atom == MEAN else index)


def _term(coefficient: Factored, variables: list[str]) -> Term:
    below = Counter(dict(coefficient.below))
    run = _run_length(below)
    below -= Counter((1, -step) for step in range(1, run + 1))
    divisors = (*_operands(below.items()), *([f"fall{run}"] if run > 0 else []))
    return Term(coefficient.constant, _operands(coefficient.above), divisors, tuple(variables))


def _operands(factors: Iterable[tuple[Factor, int]]) -> tuple[Operand, ...]:
    operands: list[Operand] = []
    for factor, power in factors:
        operands += [power_name("size", power)] if factor == SIZE else [factor] * power
    return tuple(operands)


def _run_length(factors: dict[Factor, int]) -> int:
    """How many of `size - 1`, `size - 2`, ... are there, without a gap."""
    return len(list(takewhile(lambda step: (1, -step) in factors, count(1))))


def _highest_power_of_size(coefficient: Factored) -> int:
    factors = coefficient.above + coefficient.below
    return max((n if factor == SIZE else len(factor) - 1 for factor, n in factors), default=0)


def _powers(variable: str, highest: int) -> Iterator[Local]:
    for exponent in range(2, highest + 1):
        yield Local(power_name(variable, exponent), (power_name(variable, exponent - 1), variable))


def _falling_products(longest: int) -> Iterator[Local]:
    for step in range(1, longest + 1):
        before = [f"fall{step - 1}"] if step > 1 else []
        yield Local(f"fall{step}", (*before, (1, -step)))
