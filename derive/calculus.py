"""Expansions, expectations and variances of one group's statistics, as SymPy expressions."""

import sympy

from derive.algebra.expansion import double_sum
from derive.algebra.expectations import covary, expect
from derive.language.evaluation import evaluate, polynomial_of
from derive.language.reading import Formula, read
from derive.language.tree import check_size, multiply
from derive.notation import f_parts


def lemma(m: int, k: int) -> sympy.Expr:
    """Lemma 2.1 for `f(m, k)`: in `b`, `l` and the errors' power sums `S_eps(r)`."""
    if f_parts(m, k) == (2, 2):
        return (double_sum(2, 2) ** 2).to_sympy()
    return double_sum(int(m), int(k)).to_sympy()


def expectation(statistic: Formula) -> sympy.Expr:
    """The exact expectation of a polynomial in the power sums, with `l` symbolic."""
    return expect(polynomial_of(statistic)).to_sympy()


def covariance(first: Formula, second: Formula) -> sympy.Expr:
    """The exact covariance of two statistics of the same group."""
    left, right = read(first), read(second)
    check_size(multiply(left, right))
    return covary(evaluate(left), evaluate(right)).to_sympy()


def variance(statistic: Formula) -> sympy.Expr:
    """The exact variance of a statistic in one group of `l` rows."""
    return covariance(statistic, statistic)
