"""REML's criterion and its derivatives, at given covariances of the random terms."""

from functools import cached_property
from math import inf, log, sqrt

import numpy as np

from lmm_moments.estimation.reml.design.mixed import Design, Term
from lmm_moments.estimation.reml.regression.weights import Roots, Weights
from lmm_moments.estimation.reml.threads import in_threads
from lmm_moments.samples import Floats


class Point:
    """The fit at given relative covariances, with the error's variance profiled out."""

    def __init__(self, design: Design, roots: Roots) -> None:
        self.design, self.roots = design, roots
        self.weights = Weights(design, roots)
        self.residuals = self.weights.apply(design.fixed.response)
        self.degrees_of_freedom = design.n_observations - design.fixed.basis.shape[1]
        sum_of_squares = float(design.fixed.response @ self.residuals)
        self.error_variance = sum_of_squares / self.degrees_of_freedom

    @property
    def criterion(self) -> float:
        """Minus twice the restricted log likelihood, up to a constant."""
        if not self.error_variance > 0:
            return inf
        return self.weights.log_determinant + self.degrees_of_freedom * log(self.error_variance)

    @cached_property
    def scores(self) -> dict[Term, Floats]:
        """`Z' v` for each group, in units of the error's sd."""
        standardized = self.residuals / sqrt(self.error_variance)
        return {term: term.project(standardized).T for term in self.design.terms}

    @cached_property
    def expected_squares(self) -> dict[Term, Floats]:
        """The sum of the groups' `Z' P Z`, which is the mean of `scores' scores`."""
        terms = self.design.terms
        return dict(zip(terms, in_threads(self.weights.own_products, terms), strict=True))

    @cached_property
    def gradients(self) -> dict[Term, Floats]:
        """The criterion's gradient with respect to each term's covariance matrix."""
        return {x: self.expected_squares[x] - u.T @ u for x, u in self.scores.items()}

    def relative_rounding(self, term: Term) -> float:
        """About the relative error of the term's `Z' P Z`, and so of its variance.

        That product is a difference of numbers that are larger by the group's size times the
        ratio of the variances. In a large group, the errors of the long sums add to the loss.
        """
        size = term.typical_size
        cancellation = 1 + size * float(np.sum(self.roots[term] ** 2))
        return float(np.finfo(float).eps) * cancellation * max(size / 5, 1)

    def average_information(self, changes: list[tuple[Term, Floats]]) -> Floats:
        """The average-information approximation to the Hessian, along these changes."""
        moved = np.column_stack(
            [term.matrix @ (self.scores[term] @ change).ravel() for term, change in changes]
        )
        along_residuals = self.residuals @ moved / sqrt(self.error_variance)
        profiled = np.outer(along_residuals, along_residuals) / self.degrees_of_freedom
        return moved.T @ self.weights.apply(moved) - profiled

    def along(self, term: Term, direction: Floats) -> tuple[float, float]:
        """The criterion's first two derivatives along the change `direction direction'`."""
        change = np.outer(direction, direction)
        derivative = float(direction @ self.gradients[term] @ direction)
        return derivative, float(self.average_information([(term, change)])[0, 0])
