"""Any design of lme4's: `y = X beta + sum_t Z_t b_t + eps`, in well-conditioned coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import frexp, sqrt
from typing import Any, Self

import numpy as np

from lmm_moments.elimination import ROUNDING, Elimination, eliminate
from lmm_moments.errors import InputError, listed
from lmm_moments.estimation.reml.design.canonical import canonical
from lmm_moments.estimation.reml.design.groups import Groups
from lmm_moments.estimation.reml.design.sparse_forms import Sparse
from lmm_moments.samples import Floats, Indices, RandomTerm, Sample, codes_of

FEWEST_CLUSTERS = 20
"""The groups that a level needs before every cluster-robust standard error sums over them."""


@dataclass(frozen=True, eq=False)
class Term:
    """A random term, whose columns are made orthogonal, in order, with mean square 1."""

    source: RandomTerm
    groups: Groups
    columns: Floats
    to_effects: Floats
    """The matrix that maps coefficients of `columns` to the effects as the user wrote them."""
    typical_size: float
    """The mean, over the whole sample's observations, of the size of their group."""

    @property
    def width(self) -> int:
        return self.columns.shape[1]

    @cached_property
    def matrix(self) -> Sparse:
        """The term's sparse design matrix, Z."""
        return self.groups.by_group(self.columns)

    def project(self, values: Floats) -> Floats:
        """`Z' values`, by column and then by group."""
        return (self._by_column @ values).reshape(self.width, self.groups.count, *values.shape[1:])

    @cached_property
    def _by_column(self) -> Sparse:
        return self.groups.summing(self.columns)


@dataclass(frozen=True)
class Fixed:
    """An orthonormal basis for X, and the response less its least-squares fit."""

    basis: Floats
    to_coefficients: Floats
    least_squares: Floats
    response: Floats
    """The least-squares residuals, divided by `2**exponent`."""
    exponent: int

    def net(self, values: Floats) -> Floats:
        return values - self.basis @ (self.basis.T @ values)


@dataclass(frozen=True)
class Design:
    fixed: Fixed
    terms: tuple[Term, ...]
    """The random terms, with those of outer levels first."""
    order: Indices
    """Each row's place in the sample."""
    root_weights: Floats
    """The square roots of the weights. Each row is multiplied by its own, to equalise variances."""
    n_observations: int
    """The sample size. A `condensed` design has fewer rows, with no real order or weights."""

    @property
    def n_rows(self) -> int:
        return len(self.fixed.response)

    @cached_property
    def levels(self) -> list[Groups]:
        return list(dict.fromkeys(term.groups for term in self.terms))

    @cached_property
    def rows(self) -> Groups:
        return Groups("row", np.arange(self.n_rows))

    @cached_property
    def whole(self) -> Groups:
        return Groups("sample", np.zeros(self.n_rows, dtype=np.intp))

    @cached_property
    def nest(self) -> list[Groups]:
        """The largest nest that starts within the level of most coefficients. Innermost first."""
        base = max(self.levels, key=self.n_coefficients)
        nests = (outward_from([x], self.levels) for x in self.levels if x.lie_within(base))
        return max(nests, key=lambda nest: sum(map(self.n_coefficients, nest)))

    @property
    def error_groups(self) -> Groups:
        """The finest groups in which a standard error needs the error's influence values."""
        innermost = self.nest[0]
        return self.rows if self.crossed or innermost.count < FEWEST_CLUSTERS else innermost

    @property
    def innermost(self) -> list[Groups]:
        """The levels that hold no other."""
        levels = self.levels
        return [x for x in levels if not any(y.count > x.count and y.lie_within(x) for y in levels)]

    @property
    def crossed(self) -> list[Term]:
        """The terms whose levels are not in `nest`."""
        return [term for term in self.terms if term.groups not in self.nest]

    @property
    def n_crossed(self) -> int:
        """The number of random coefficients in the crossed terms."""
        return sum(term.groups.count * term.width for term in self.crossed)

    @property
    def mean_weight(self) -> float:
        return float(np.mean(self.root_weights**2))

    @property
    def is_worth_threads(self) -> bool:
        """Whether threads help. A small fit gains nothing, and LAPACK suits a huge dense block."""
        return self.n_rows >= 30_000 and self.n_crossed <= 3_000

    def n_coefficients(self, level: Groups) -> int:
        return sum(level.count * term.width for term in self.terms if term.groups is level)

    def on_rows(self, rows: Indices) -> Self:
        """These rows, in the whole design's coordinates. The levels and terms keep their order."""
        levels = {x: Groups(x.name, codes_of([x.codes.take(rows)])) for x in self.levels}
        terms = (
            replace(term, groups=levels[term.groups], columns=term.columns.take(rows, axis=0))
            for term in self.terms
        )
        basis, response = self.fixed.basis.take(rows, axis=0), self.fixed.response.take(rows)
        fixed = replace(self.fixed, basis=basis, response=response)
        order, root_weights = self.order.take(rows), self.root_weights.take(rows)
        return type(self)(fixed, tuple(terms), order, root_weights, len(rows))

    def counterparts(self, part: Self) -> dict[Any, Any]:
        """Map each level and term to the same one in a design that was made from this one."""
        ours, theirs = ([*each.levels, each.rows, *each.terms] for each in (self, part))
        return dict(zip(ours, theirs, strict=True))


def outward_from(inner: Sequence[Groups], levels: Sequence[Groups]) -> list[Groups]:
    """A chain of nested levels, innermost first, that each contain all the `inner` levels."""
    found: list[Groups] = []
    for level in sorted(levels, key=lambda level: (-level.count, level not in inner)):
        if all(each.lie_within(level) for each in (*inner, *found)):
            found.append(level)
    return found


def design_of(sample: Sample) -> Design:
    labels = {term.level: term.labels for term in sample.terms}
    slopes = [column for term in sample.terms for column in term.slopes.values()]
    weights = [] if sample.weights is None else [sample.weights]
    variables = [sample.y, *slopes, *sample.X.T, *weights]
    order, codes = canonical(variables, [*map(codes_of, labels.values())])
    roots = np.sqrt(weights[0][order]) if weights else np.ones(len(order))
    levels = {name: Groups(name, each) for name, each in zip(labels, codes, strict=True)}
    terms = [_term(each, levels[each.level], order, roots) for each in sample.terms]

    def depth(term: Term) -> int:
        return sum(term.groups.lie_within(level) for level in levels.values())

    terms.sort(key=depth)
    return Design(_fixed(sample, order, roots), tuple(terms), order, roots, len(order))


def _fixed(sample: Sample, order: Indices, root_weights: Floats) -> Fixed:
    variables = np.vstack([sample.X[order].T, sample.y[order]])
    rounding = np.append(np.broadcast_to(sample.rounding, len(sample.names)), 0)
    basis = _Basis(variables, sample.has_intercept, rounding, root_weights)
    if repeats := basis.repeats(sample.names):
        raise InputError(
            f"collinear covariates: {listed(map(repr, repeats))} repeat(s) the intercept or a "
            "combination of the columns before, so it has no coefficient; drop it"
        )
    sd = basis.solved.lengths[-1] / sqrt(len(order))
    if not sd:
        raise InputError(
            "the response is constant, or the covariates fit it exactly, so there are no variances "
            "for the method reml to weigh by"
        )
    to_residuals = basis.solved.weights[:, -1]
    intercept = [basis.centre @ to_residuals] if sample.has_intercept else []
    least_squares = np.append(intercept, -to_residuals[:-1])
    exponent = frexp(sd)[1]
    response = np.ldexp(to_residuals @ basis.centred, -exponent)
    return Fixed(basis.columns(), basis.to_coefficients(), least_squares, response, exponent)


def _term(term: RandomTerm, groups: Groups, order: Indices, root_weights: Floats) -> Term:
    if groups.count == 1:
        raise InputError(
            f"the data hold only one group of {term.level!r}, so {term.written} has no variance "
            "to estimate. Check the grouping column"
        )
    no_response = np.zeros(len(order))
    variables = np.vstack([*(each[order] for each in term.slopes.values()), no_response])
    basis = _Basis(variables, term.has_intercept, 0.0, root_weights)
    if repeats := basis.repeats(list(term.slopes)):
        raise InputError(
            f"in {term.written}, {listed(map(repr, repeats))} is constant or repeats the columns "
            "before it, so it has no slope of its own; drop it from that term"
        )
    scale = sqrt(len(order))
    typical_size = float(np.average(groups.sizes, weights=groups.sizes))
    columns, to_effects = basis.columns() * scale, basis.to_coefficients() * scale
    return Term(term, groups, columns, to_effects, typical_size)


class _Basis:
    """Orthonormal columns for any intercept, and for all the variables but the last."""

    def __init__(
        self, variables: Floats, has_intercept: bool, rounding: Floats | float, root_weights: Floats
    ) -> None:
        self._has_intercept, self._root_weights = has_intercept, root_weights
        self._length = float(np.linalg.norm(root_weights))
        shares = (root_weights / self._length) ** 2
        noise = ROUNDING * np.abs(variables).mean(axis=1) + rounding
        self.centre = np.zeros(len(variables))
        self.centred = variables
        for _ in range(2 if has_intercept else 0):  # centre twice: the first mean is rounded
            step = self.centred @ shares
            self.centre, self.centred = self.centre + step, self.centred - step[:, None]
        self.centred = self.centred * root_weights
        self.solved: Elimination = eliminate([self.centred], noise * self._length)

    def repeats(self, names: Sequence[str]) -> list[str]:
        return [name for name, own in zip(names, self.solved.independent, strict=True) if not own]

    def columns(self) -> Floats:
        columns = self.centred[:-1].T @ self.solved.whitening
        constant = self._root_weights / self._length
        return np.column_stack([constant, columns]) if self._has_intercept else columns

    def to_coefficients(self) -> Floats:
        whitening = self.solved.whitening
        if not self._has_intercept:
            return whitening
        matrix = np.zeros((len(whitening) + 1,) * 2)
        matrix[0] = 1 / self._length, *(-self.centre[:-1] @ whitening)
        matrix[1:, 1:] = whitening
        return matrix
