"""Would the method reml estimate a variance far better on this design?

The paper's methods weigh a small group like a large one, and reml weighs each by its information.
Both standard errors are worked out for normal distributions, at variances near reml's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, sqrt

import numpy as np

from lmm_moments.estimation.common.estimators.base import ComponentFit
from lmm_moments.estimation.common.options import Options
from lmm_moments.estimation.nested.design import Level
from lmm_moments.estimation.nested.estimators.level import hermite_variance
from lmm_moments.estimation.nested.residuals.reduction import Residuals
from lmm_moments.generated import Method
from lmm_moments.results.notes import Note, warning
from lmm_moments.samples import Floats

_WORTH_SAYING = 2.0
_ROUNDS = 8


@dataclass(frozen=True)
class _Means:
    """The mean residuals of one level's groups, and their sampling variances."""

    values: Floats
    """Each group's mean, with its children weighted by their inverse variances."""
    noise: Floats
    """Their variances, apart from the groups' own effects."""
    child_noise: Floats | float
    """The mean variance of a child's plain mean."""


def on_efficiency(
    fits: Sequence[ComponentFit], residuals: Residuals, options: Options
) -> Iterator[Note]:
    """Warn if reml would halve a variance's standard error. `fits` run from the error outward."""
    error, *effects = fits
    levels = [each.level for each in residuals.levels]
    is_uneven = any(level.sizes[0] != level.sizes[-1] for level in levels)
    if not (is_uneven and error.divisor() and options.allows(method=Method.reml, orders=(2,))):
        return
    variance = error.variance.value
    noise = variance / levels[0].sizes
    means = _Means(residuals.levels[0].summaries.mean, noise, variance)
    gains = {}
    for level, fit in zip(levels, effects, strict=True):
        variance, information = _scored(level, means, start=np.fmax(fit.variance.value, 0))
        gains[fit.called] = sqrt(_plain_variance(level, means, variance) * information)
        means = _of_parents(level, means, variance)
    called = max(gains, key=gains.__getitem__)
    if gains[called] >= _WORTH_SAYING:
        gain = f"about {gains[called]:.1f} times" if gains[called] < 10 else "over 10 times"
        yield warning(
            "use_reml",
            f"The groups differ in size, and the method reml would give the {called}'s variance a "
            f"standard error {gain} smaller. Try method='reml' (--method reml), which gives "
            "orders 2 to 4.",
        )


def _scored(level: Level, means: _Means, start: float) -> tuple[float, float]:
    """The level's variance by Fisher scoring, and the information on it."""
    variance, information = start, 0.0
    for _ in range(_ROUNDS):
        weights = 1 / (variance + means.noise)
        totals, squares = level.by_parent(weights), level.products_by_parent(weights, weights)
        cubes = level.products_by_parent(weights * weights, weights)
        centres = level.products_by_parent(weights, means.values) / totals
        residuals = (means.values - level.from_parents(centres)) * weights
        absorbed = squares / totals
        information = float(np.sum(squares - 2 * cubes / totals + absorbed**2)) / 2
        score = float(residuals @ residuals - np.sum(totals - absorbed)) / 2
        step = max(score / information, -variance)
        if abs(step) < 0.02 * (variance + means.noise[-1]):
            break
        variance += step
    return variance, information


def _plain_variance(level: Level, means: _Means, variance: float) -> float:
    """The sampling variance of the unweighted estimate, from groups of two children or more."""
    first = level.first_of_size(2)
    n_parents = np.count_nonzero(np.bincount(level.parents[first:])) if level.above else 1
    degrees = level.count(2) - n_parents
    if not degrees:
        return inf
    total = level.total(partial(hermite_variance, 2), 2, means.child_noise, variance)
    return total / level.count(2) / degrees


def _of_parents(level: Level, means: _Means, variance: float) -> _Means:
    if not level.above:
        return means
    weights = 1 / (variance + means.noise)
    totals = level.by_parent(weights)
    plain = level.by_parent(variance + means.child_noise / level.sizes) / level.above.sizes
    return _Means(level.by_parent(weights * means.values) / totals, 1 / totals, plain)
