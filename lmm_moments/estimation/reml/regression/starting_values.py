"""Where the search for REML's variances starts."""

from contextlib import suppress
from math import sqrt

import numpy as np

from lmm_moments.estimation.reml.design.mixed import Design, Term
from lmm_moments.estimation.reml.regression.criterion import Point
from lmm_moments.estimation.reml.regression.weights import Roots
from lmm_moments.samples import Floats

_DOMINANT = 0.9
"""Once the effects explain this share of the variance, the share says little about their size."""

_LARGE_RATIO = 1e3
"""At this ratio of an effect's sd to the error's, its BLUPs are hardly shrunk."""

_MAX_UPDATES = 10


def starting_point(design: Design) -> Point:
    shares = {term: _explained_shares(design, term) for term in design.terms}
    moderate = Point(design, {term: _root_from(each) for term, each in shares.items()})
    if sum(each.sum() for each in shares.values()) < _DOMINANT:
        return moderate
    with suppress(np.linalg.LinAlgError):  # the error may be too small for any weights
        return min(moderate, _from_above(design), key=lambda point: point.criterion)
    return moderate


def _explained_shares(design: Design, term: Term) -> Floats:
    """The share of the residuals' variance that each column's group sums explain."""
    count = design.n_observations
    response = design.fixed.response / sqrt(np.sum(design.fixed.response**2) / count)
    lengths = term.groups.total(term.columns**2)
    explained = np.sum(term.project(response).T ** 2 / np.maximum(lengths, 1e-9), axis=0)
    return np.maximum((explained - term.groups.count) / count, 0.02)


def _root_from(shares: Floats) -> Floats:
    shares = np.minimum(shares, _DOMINANT)
    return np.diag(np.sqrt(shares / (1 - min(shares.sum(), _DOMINANT))))


def _from_above(design: Design) -> Point:
    """Take every effect to be large, and update the covariances while the criterion falls fast.

    From below, a large effect inflates the error's variance, and so hides the smaller effects.
    """
    point = Point(design, {term: _LARGE_RATIO * np.eye(term.width) for term in design.terms})
    for _ in range(_MAX_UPDATES):
        if not np.isfinite(point.criterion):
            break
        updated = Point(design, _roots_from_blups(point))
        if not updated.criterion < point.criterion - 1:
            break
        point = updated
    return point


def _roots_from_blups(point: Point) -> Roots:
    """Divide the squares of the BLUPs and of the residuals by their degrees of freedom."""
    degrees = {
        term: max(np.trace(root.T @ point.expected_squares[term] @ root), 1e-6)
        for term, root in point.roots.items()
    }
    left = max(point.degrees_of_freedom - sum(degrees.values()), 1e-6)
    error_variance = point.residuals @ point.residuals / point.error_variance / left
    roots = {}
    for term, root in point.roots.items():
        blups = point.scores[term] @ root @ root.T
        variances, axes = np.linalg.eigh(blups.T @ blups * term.width / degrees[term])
        roots[term] = axes * np.sqrt(np.maximum(variances, 0) / error_variance)
    return roots
