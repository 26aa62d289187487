"""The intercept and slopes: equations (2.3) to (2.5), extended to group-level covariates.

What varies within groups is estimated within groups. The group means of what is left are then
regressed, unweighted, on the intercept and on every direction that does not vary within groups.
"""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from lmm_moments.errors import InputError, listed
from lmm_moments.estimation.elimination import COLLINEAR, Elimination, eliminate
from lmm_moments.estimation.groups import Centred
from lmm_moments.samples import Floats, Sample

ROUNDING = 8 * float(np.finfo(np.float64).eps)
"""Variation below this share of a variable's magnitude is rounding noise."""

SINGLE_ROUNDING = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Regression:
    names: tuple[str, ...]
    n_rows: int
    within: Elimination
    between: Elimination
    centre: Floats
    """The mean over groups of the group means: the covariates', then the response's."""
    covariate_means: Floats
    """Less `centre`. Covariate by group."""
    mean_residuals: Floats

    @cached_property
    def directions(self) -> Floats:
        """The combinations of covariates that are constant within groups, one in each column."""
        return self.within.weights[:-1, :-1][:, ~self.within.independent]

    @cached_property
    def coefficients(self) -> Floats:
        """The intercept, then the slopes."""
        slopes = -self.within.weights[:-1, -1] - self.directions @ self.between.weights[:-1, -1]
        # Adding 0.0 turns a negative zero into a plain one.
        return np.append(self.centre[-1] - self.centre[:-1] @ slopes, slopes) + 0.0

    @cached_property
    def between_whitening(self) -> Floats:
        return self.directions @ self.between.whitening

    @cached_property
    def classical_errors(self) -> Floats:
        """The slopes' least-squares standard errors: a yardstick for those from the influences."""
        within = self.within.whitening * (self.within.lengths[-1] / sqrt(self.n_rows))
        spread = self.between.lengths[-1] / sqrt(len(self.mean_residuals))
        return np.hypot.reduce(
            np.hstack([within, self.between_whitening * spread]), axis=1, initial=0.0
        )

    def slope_influence(self, scores: Floats) -> Floats:
        """Each group's influence on the slopes, from its sums of covariate times residual."""
        whitening = self.within.whitening
        influence = whitening @ (whitening.T @ scores)
        if self.directions.size:
            levels = self.between_whitening.T @ self.covariate_means
            passed_on = (levels @ self.covariate_means.T) @ influence
            influence += self.between_whitening @ (levels * self.mean_residuals - passed_on)
        return influence


def regress(data: Centred, sample: Sample) -> Regression:
    names = sample.names
    n_groups, n_rows = len(data.sizes), len(sample.y)
    _check_groups(n_groups, n_rows)
    offset = data.means.mean(axis=1)
    means = data.means
    means -= offset[:, None]
    spread = np.sqrt(np.einsum("vg,vg->v", means, means) / n_groups)
    shares = [SINGLE_ROUNDING if name in sample.single_precision else ROUNDING for name in names]
    noise = np.append(shares, ROUNDING) * (np.abs(data.origin + offset) + spread)

    rows = (block.reshape(len(block), -1) for block in data.blocks)
    within = eliminate(rows, noise * sqrt(n_rows))
    if within.independent.sum() >= n_rows - n_groups:
        raise InputError(
            f"{n_rows} rows in {n_groups} groups leave nothing for the error once "
            f"{within.independent.sum()} slope(s) are fitted within groups; use fewer covariates"
        )

    constant = np.append(~within.independent, True)
    combinations = within.weights[:, constant]
    levels = combinations.T @ means
    variation = within.full_lengths / sqrt(n_rows)
    level_noise = np.abs(combinations.T) @ (noise + ROUNDING * variation)
    level_noise[:-1] += COLLINEAR * variation[constant][:-1]
    between = eliminate([levels], level_noise * sqrt(n_groups))
    _check_levels(
        between, [name for name, kept in zip(names, constant, strict=False) if kept], n_groups
    )

    residuals = between.weights[:, -1] @ levels if between.lengths[-1] else np.zeros(n_groups)
    return Regression(names, n_rows, within, between, data.origin + offset, means[:-1], residuals)


def _check_groups(n_groups: int, n_rows: int) -> None:
    if n_groups == 1:
        raise InputError(
            "the data hold only one group; effects can be told from the intercept only with two "
            "groups or more. Check the grouping column"
        )
    if n_groups == n_rows:
        raise InputError(
            f"all {n_groups} groups are singletons, with one row each; effects can be told from "
            "errors only in groups of two rows or more. Check the grouping column"
        )


def _check_levels(between: Elimination, names: list[str], n_groups: int) -> None:
    if between.independent.sum() >= n_groups - 1:
        raise InputError(
            f"the intercept and the covariates that are constant within groups "
            f"({listed(map(repr, names))}) fit all {n_groups} group means exactly, leaving "
            "nothing for the effect; drop some"
        )
    repeats = [name for name, own in zip(names, between.independent, strict=True) if not own]
    if repeats:
        raise InputError(
            f"collinear covariates: {listed(map(repr, repeats))} repeat(s) the intercept or a "
            "combination of the columns before, so no slope can be estimated; drop it"
        )
