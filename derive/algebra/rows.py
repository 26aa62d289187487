"""Single rows of a group, such as `e_1` or `eps_j`. Rows with different labels are distinct."""

from collections import Counter
from fractions import Fraction
from math import prod

from derive.algebra.distinct import to_power_sums
from derive.algebra.partitions import partition
from derive.algebra.polynomial import EFFECT, ONE, SIZE, Monomial, Polynomial


def row_name(kind: str, label: str) -> str:
    """`kind` is "e" or "eps"."""
    return f"{kind}#{label}" if label else kind


def row_of(name: str) -> tuple[str, str] | None:
    """The kind and the label, if the name is a row's."""
    kind, _, label = name.partition("#")
    return (kind, label) if kind in ("e", "eps") else None


def rows_in_errors(value: Polynomial) -> Polynomial:
    """Put `b + eps_j` for each `e_j`."""

    def image(term: Monomial) -> Polynomial:
        errors = (Polynomial.product("eps" + name[1:], 1) for name, _ in term)
        return prod((EFFECT + error for error in errors), start=ONE)

    return value.replace_where(lambda name: name.partition("#")[0] == "e", image)


def sum_over(label: str, value: Polynomial) -> Polynomial:
    """The sum over the rows that `label` runs through."""
    name, sums = row_name("e", label), "S"
    if row_name("eps", label) in value.names:
        value, name, sums = rows_in_errors(value), row_name("eps", label), "S_eps"
    return value.replace(name, lambda ones: Polynomial.product(sums, len(ones)) if ones else SIZE)


def symmetrized(value: Polynomial) -> Polynomial:
    """A statistic without single rows that has the same mean: they are averaged over the group."""

    def image(term: Monomial) -> Polynomial:
        powers = partition(*Counter(term).values())
        return to_power_sums({powers: Fraction(1)}, "S_eps") if powers else ONE

    if not any(map(row_of, value.names)):
        return value
    return rows_in_errors(value).replace_where(lambda name: bool(row_of(name)), image)
